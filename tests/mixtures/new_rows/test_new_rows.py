"""Rows unlike the training rows: just out of range, far away, or new to an overfitted model."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.metrics import adjusted_rand_score

from mixtures import AutoClassifier, AutoMixture, MSPEMixture, load
from mspe_dist import FitWarning

NORMAL = {"beta": 1, "skew": False, "n_init": 1, "random_state": 0}


def amounts(seed, size=400):
    """Two log-normal classes, a last column of little use, and new rows of the same law."""
    y, rng = np.arange(size) % 2, np.random.default_rng(seed)
    centres = np.outer(y, [2, 2, 0]) + rng.normal(size=(2, size, 1)) * [0.3, 0.3, 0.6]
    return *rng.lognormal(centres, [0.4, 0.4, 0.8]), y


@pytest.mark.parametrize(("seed", "unit", "cell"), [(0, 1, -0.3), (1, 1e4, 0), (2, -1e-3, 1e-9)])
def test_a_cell_just_out_of_range_does_not_outweigh_its_row(seed, unit, cell, tmp_path):
    X, new, y = amounts(seed)
    new[:, 2] = cell
    X, new = X * unit, new * unit
    model = AutoClassifier().fit(X, y)
    assert model.score(new, y) > 0.95
    assert_array_equal(model.predict_proba(new).argmax(axis=1), model.predict(new))
    assert np.isfinite(scores := model.score_samples(new)).all()
    assert scores.max() < np.median(model.score_samples(X))
    model.save(tmp_path / "model.json")
    assert_array_equal(load(tmp_path / "model.json").predict_proba(new), model.predict_proba(new))


def test_a_telling_cell_just_out_of_range_speaks_for_the_lowest_cluster():
    X, new, y = amounts(0)
    model = AutoMixture().fit(X)
    new[:, 2] = -0.2
    assert adjusted_rand_score(y, model.predict(new)) > 0.85
    new[y == 0, :2] = -0.05
    assert adjusted_rand_score(y, model.predict(new)) > 0.85


def plain_groups(apart=6):
    y = np.arange(150) % 3
    return np.random.default_rng(0).normal(apart * np.array([[0, 0], [1, 0], [0.5, 0.9]])[y]), y


@pytest.mark.parametrize("model", [AutoMixture(), AutoClassifier(), MSPEMixture(3, **NORMAL)])
def test_far_rows_are_counted_in_a_warning(model):
    X, y = plain_groups()
    model.fit(pd.DataFrame(X, columns=["a", "b"]), y)
    new = pd.DataFrame([[0, 0], [5, 1e3], [np.pi, -1e6], [9, 9]], columns=["a", "b"])
    for method in model.predict, model.predict_proba:
        with pytest.warns(FitWarning, match="2 of 4 rows lie far from every group, in column 'b'"):
            method(new)
        method(new.iloc[[0, 3]])


def test_a_row_between_tight_groups_is_far_and_a_heavy_tail_is_not():
    X, y = plain_groups(2000)
    model = AutoClassifier().fit(X, y)
    with pytest.warns(FitWarning, match="1 of 1 rows lies far"):
        model.predict([[1000, 600]])
    lazy = model.predict(da.from_array(np.array([[1000.0, 600]])))
    with pytest.warns(FitWarning, match="far from every group"):
        lazy.compute()
    draws = np.random.default_rng(0).lognormal(0, 3, (20_000, 2))
    AutoMixture(1).fit(draws[:300]).predict(draws)


def test_a_rare_small_count_in_a_column_of_zeros_is_not_far():
    X, y = plain_groups()
    X, y = np.c_[np.tile(X, (20, 1)), np.arange(3_000) == 0], np.tile(y, 20)
    X[:, :2] += np.random.default_rng(0).normal(0, 0.1, (3_000, 2))
    model = AutoClassifier(kinds="continuous").fit(X, y)
    assert model.predict([[6, 0, 2]]).tolist() == [1]
    with pytest.warns(FitWarning, match="far from every group, in column 2"):
        model.predict([[6, 0, 99]])


@pytest.mark.parametrize("model", [AutoMixture(), MSPEMixture(noise=True, kinds="auto", **NORMAL)])
def test_outliers_score_lower_the_farther_they_are(model):
    X = np.r_[plain_groups()[0], [[90, 0], [0, -70], [-60, 60]]]
    far = np.outer([1e3, 1e4, 1e6, 1e30], [1, 0])
    scores = model.fit(X).score_samples(np.r_[X[-1:], far])
    assert np.isfinite(scores).all()
    assert (np.diff(scores) < -1).all()
    assert_array_equal(model.predict(far), -1)
    assert_allclose(model.score_samples(X), model.distribution_.logpdf(X))


def wide_groups(size, dim):
    y, rng = np.arange(size) % 3, np.random.default_rng(0)
    return rng.normal(rng.normal(0, 0.7, (3, dim))[y]), y


@pytest.mark.parametrize("model", [AutoMixture(3), AutoClassifier()])
def test_tail_probabilities_hold_for_new_rows_of_a_wide_table(model, tmp_path):
    X, y = wide_groups(1_090, 40)
    new = X[90:] @ (mixing := np.eye(40) + np.random.default_rng(1).normal(0, 0.2, (40, 40)))
    tails = model.fit(X[:90] @ mixing, y[:90]).tail_probability(new)
    assert np.mean(tails < 0.01) < 0.04
    assert np.mean(tails < 0.5) > 0.1
    new[:, :4] += 20
    assert np.mean(model.tail_probability(new) < 0.01) > 0.95
    model.save(tmp_path / "model.json")
    assert_array_equal(
        load(tmp_path / "model.json").tail_probability(new), model.tail_probability(new)
    )


def test_tail_probabilities_hold_with_more_columns_than_rows():
    X, y = wide_groups(340, 210)
    model = AutoClassifier().fit(X[:40], y[:40])
    assert np.mean(model.tail_probability(X[40:]) < 0.01) < 0.04
    assert np.mean(model.tail_probability(2 * X[40:]) < 0.01) > 0.95


def test_tail_probabilities_stay_uniform_where_the_model_is_right():
    X, y = wide_groups(3_000, 3)
    model = AutoClassifier().fit(X[:2_000], y[:2_000])
    X[2_500:, 0] = np.nan
    assert stats.kstest(model.tail_probability(X[2_000:]), "uniform").statistic < 0.06


def test_an_overfitted_law_warns_of_its_tail_probabilities():
    X, _ = wide_groups(40, 20)
    with pytest.warns(FitWarning, match="230 parameters from 40 rows"):
        MSPEMixture(**NORMAL).fit(X).tail_probability(X)
    MSPEMixture(structure="VII", **NORMAL).fit(X).tail_probability(X)

"""The two `Auto` estimators as probability models, and what their answers do not depend on."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from sklearn.base import clone
from sklearn.datasets import load_iris, load_wine

from mixtures import AutoClassifier, AutoMixture, load, plot
from mspe_dist import FitWarning

WINE, CULTIVAR = load_wine(return_X_y=True)
SOME = np.where(np.arange(178) % 5 == 0, CULTIVAR, -1)
ESTIMATORS = [AutoMixture(random_state=0), AutoClassifier(random_state=0)]
both = pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)


def log_normal_groups(n_rows, dim):
    groups = (np.arange(n_rows) % 3 == 0).astype(int)
    return np.random.default_rng(0).lognormal(4 * groups[:, None], 0.5, (n_rows, dim)), groups


@both
def test_the_order_and_scale_of_the_columns_change_only_the_jacobian(estimator):
    rng = np.random.default_rng(0)
    order, scales = rng.permutation(13), 10 ** rng.uniform(-6, 6, 13)
    other = (WINE * scales)[:, order]
    first, second = clone(estimator).fit(WINE, SOME), clone(estimator).fit(other, SOME)
    assert_allclose(second.predict_proba(other), first.predict_proba(WINE), atol=1e-6)
    jacobian = np.log(scales).sum()
    assert_allclose(second.score_samples(other) + jacobian, first.score_samples(WINE), atol=1e-5)


@both
def test_threads_memory_maps_and_dask_change_nothing(estimator, tmp_path):
    x, groups = log_normal_groups(12_000, 2)
    y = np.where(np.arange(len(x)) < 300, groups, -1)
    np.save(tmp_path / "x.npy", x)
    expected = clone(estimator).fit(x, y).predict_proba(x[:99])
    for table in np.load(tmp_path / "x.npy", mmap_mode="r"), da.from_array(x, chunks=(5_000, 2)):
        model = clone(estimator).set_params(n_jobs=2).fit(table, y)
        assert_allclose(model.predict_proba(x[:99]), expected, atol=1e-9)
        assert_array_equal(np.asarray(model.predict(table)), groups)


@both
def test_the_density_integrates_to_one_in_the_users_units_and_draws_follow_it(estimator):
    x, groups = log_normal_groups(600, 1)
    model = clone(estimator).fit(x, groups)
    assert model.powers_.tolist() == [0]
    grid = np.r_[np.linspace(-5, 0, 200), np.geomspace(1e-3, 1e4, 20_000)]
    cdf = integrate.cumulative_trapezoid(
        np.exp(model.score_samples(grid[:, None])), grid, initial=0
    )
    assert cdf[-1] == pytest.approx(1, abs=1e-4)
    assert (
        stats.kstest(model.sample(2000)[0][:, 0], lambda v: np.interp(v, grid, cdf)).pvalue > 0.01
    )


@both
def test_a_row_beyond_the_range_of_a_logarithm_gets_finite_probabilities(estimator):
    model = clone(estimator).fit(*log_normal_groups(300, 2))
    with pytest.warns(FitWarning, match="1 of 4 rows lies far"):
        chances = model.predict_proba([[0, 0], [-5, 1], [1e12, 0], [np.nan, np.nan]])
    assert_allclose(chances.sum(axis=1), 1)
    assert chances[0].argmax() == 0


@both
def test_a_saved_model_predicts_and_summarises_as_before(estimator, tmp_path):
    frame = pd.DataFrame(WINE[:, :6], columns=[f"<b>größe {j}" for j in range(6)])
    model = clone(estimator).fit(frame, SOME)
    model.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert_array_equal(loaded.predict_proba(frame), model.predict_proba(frame))
    assert loaded.summary() == model.summary()
    assert "<b>" not in model.summary()._repr_html_()


@both
def test_plots_show_each_row_where_it_has_cells(estimator):
    x, groups = log_normal_groups(300, 2)
    x[:20, 1] = np.nan
    model = clone(estimator).fit(x, groups)
    figure = plot.pairs(model, x)
    assert sum(patch.get_data().values.sum() for patch in figure.axes[0].patches) == 300
    assert sum(patch.get_data().values.sum() for patch in figure.axes[2].patches) == 280
    assert sum(len(ax.collections[-1].get_offsets()) for ax in plot.qq(model, x).axes) == 280


def test_weights_act_as_repeats():
    x, counts = load_iris().data, 1 + np.arange(150) % 2
    weighted, repeated = AutoMixture().fit(x, None, counts), AutoMixture().fit(x.repeat(counts, 0))
    assert_allclose(weighted.score_samples(x), repeated.score_samples(x))


@pytest.mark.parametrize(("asked", "found"), [(1, 1), (2, 2), (7, 7), (40, 40), ([2, 3, 9], 3)])
def test_a_number_of_clusters_is_obeyed_and_a_list_is_chosen_from(asked, found):
    model = AutoMixture(asked).fit(WINE)
    assert model.n_clusters_ == found == len(set(model.labels_) - {-1})
    assert (np.diff(np.bincount(model.labels_[model.labels_ >= 0])) <= 0).all()


def test_every_alternative_is_a_whole_model_and_leaves_the_first_as_it_was():
    model = AutoMixture().fit(WINE)
    assert (np.diff(model.alternatives_["support"]) <= 0).all()
    for size in model.alternatives_["n_clusters"]:
        other = model.with_clusters(size)
        assert_array_equal(other.predict(WINE), other.labels_)
        assert len(set(other.labels_) - {-1}) == len(other.stability_) == size
    assert model.n_clusters_ == 3
    assert len(plot.criteria(model).lines[0].get_xdata()) == len(model.alternatives_["support"])
    with pytest.raises(ValueError, match=r"k is 50.*AutoMixture\(n_clusters=50\)"):
        model.with_clusters(50)


@pytest.mark.parametrize(
    ("x", "size", "cause"),
    [
        (np.ones((9, 2)), None, "rows of X are the same"),
        ([[0, np.nan], [1, np.nan], [2, np.nan]], None, "no value in column 1"),
        ([[0, 1], [1, np.inf], [2, 3]], None, "inf.*column 1"),
        ([[0], [1], [1], [0]], 3, "only 2 distinct rows"),
        (WINE, 0, "n_clusters"),
    ],
)
def test_an_impossible_request_is_refused_with_its_cause(x, size, cause):
    with pytest.raises(ValueError, match=cause):
        AutoMixture(size).fit(x)

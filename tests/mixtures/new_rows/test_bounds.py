"""Draws and imputed values keep within the bounds that a column plainly has."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mixtures import AutoClassifier, AutoMixture, MSPEMixture, MSPESearch, load
from mixtures._data.rows import ArrayRows
from mixtures._new_rows.extent import Extent

# An amount, a percentage, a share, a count, a rating, a debt, a clipped sensor and a free column.
LOWER = np.array([0, 0, 0, 0, 1, -np.inf, -np.inf, -np.inf])
UPPER = np.array([np.inf, 100, 1, np.inf, 5, 0, 3.3, np.inf])
NORMAL = {"beta": 1, "skew": False, "n_init": 1, "missing": "marginalize"}


def bounded(size=300):
    y, rng = np.arange(size) % 2, np.random.default_rng(0)
    X = np.column_stack(
        [
            rng.gamma(1.5 + 10 * y, 20),
            100 * rng.beta(1.2 + 8 * y, 6 - 5 * y),
            rng.random(size),
            rng.poisson(1 + 150 * y),
            rng.normal(2 + 2 * y).round().clip(1, 5),
            -rng.exponential(50, size),
            rng.normal(3 * y).clip(max=3.3),
            rng.normal(size=size),
        ]
    )
    return np.where(rng.random(X.shape) < 0.15, np.nan, X), y


@pytest.mark.parametrize(
    "model",
    [
        AutoMixture(2),
        AutoClassifier(),
        MSPEMixture(2, kinds="auto", **NORMAL),
        MSPESearch([2], structures="VVI", kinds="auto", **NORMAL),
    ],
)
def test_draws_and_imputed_values_keep_within_bounds_and_keep_their_spread(model, tmp_path):
    X, y = bounded()
    model.fit(X, y).save(tmp_path / "model.json")
    draws = model.sample(4_000, 0)[0]
    for table in draws, model.impute(X), model.impute(X, random_state=0):
        assert ((table >= LOWER) & (table <= UPPER)).all()
    assert_allclose(draws.std(axis=0), np.nanstd(X, axis=0), rtol=0.25)
    assert len(np.unique(draws[:, 1])) == len(draws)
    assert np.mean(draws[:, 6] == 3.3) > 0.05
    assert draws[:, 7].max() > np.nanmax(X[:, 7])
    assert_array_equal(load(tmp_path / "model.json").sample(4_000, 0)[0], draws)

    new = np.repeat(np.nanmedian(X[1::2], axis=0)[None], 2, axis=0)
    new[:, 1], new[:, 0] = [101, 130], np.nan
    assert_allclose(model.predict_proba(new).sum(axis=1), 1)
    assert np.isfinite(model.score_samples(new)).all()
    assert model.impute(new)[:, 1].tolist() == [101, 130]
    inside = np.where(new > UPPER, 99, new)
    assert (model.score_samples(new) < model.score_samples(inside) - 5).all()


def test_without_kinds_the_draws_of_an_mspe_mixture_are_those_of_its_law():
    model = MSPEMixture(2, **NORMAL).fit(bounded()[0])
    assert_array_equal(model.sample(500, 0)[0], model.distribution_.rvs(500, 0))


def test_the_bounds_are_those_of_all_blocks_and_of_rows_with_weight():
    X = np.tile(bounded()[0], (200, 1))
    X[:, [0, 1, 2, 5, 7]] *= np.random.default_rng(0).uniform(0.999, 1, (len(X), 1))
    X[7], weights = -1e3, np.ones(len(X))
    weights[7] = 0
    extent = Extent.of(ArrayRows(X, weights), np.arange(8))
    expected = np.where(np.isinf([LOWER, UPPER]), np.nan, [LOWER, UPPER])
    # Each copy has the greatest count and the least reading again, so they are piles.
    expected[1, 3], expected[0, 6] = np.nanmax(X[:, 3]), np.nanmin(X[8:, 6])
    assert_array_equal(extent.bounds, expected)


def test_a_version_3_file_keeps_its_bounds_and_is_saved_again_as_it_was(tmp_path):
    sample = Path(__file__).parents[1] / "files/samples/bounded_classifier.v3.json"
    model, rows = load(sample), [[-0.1, 20], [20, 101], [1, 30], [5, 60]]
    assert model.predict(rows[:3]).tolist() == [0, 1, 0]
    losses = model.distribution_.logpdf(rows) - model.score_samples(rows)
    assert_allclose(losses, np.log([1e3, 1e3, 1, 1]), atol=1e-12)
    assert model.tail_probability(rows)[3] > model.distribution_.tail_probability(rows[3])
    model.save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_bytes()) == json.loads(sample.read_bytes())

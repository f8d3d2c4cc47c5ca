"""Fits to categories, ratings and counts, alone and beside measurements."""

import itertools
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats
from sklearn.metrics import adjusted_rand_score

from mixtures import (
    AutoClassifier,
    AutoMixture,
    Categorical,
    Count,
    Mixture,
    MSPEClassifier,
    MSPEMixture,
    MSPESearch,
    Product,
    load,
)
from mspe_dist import FitWarning, mpe

N = 240
RNG, GROUPS = np.random.default_rng(0), np.arange(N) % 2
WHOLE = pd.DataFrame(
    {
        "town": np.where(RNG.random(N) < 0.15 + 0.7 * GROUPS, "Oslo", RNG.choice(["A", "B"], N)),
        "x": RNG.normal(4 * GROUPS),
        "note": "none",
        "size": pd.Categorical.from_codes(RNG.binomial(3, 0.25 + GROUPS / 2), list("SMLX"), True),
        "visits": RNG.poisson(1 + 5 * GROUPS),
    }
)
TABLE = WHOLE.mask(RNG.random(WHOLE.shape) < 0.04)
KINDS = {2: "ignore", 4: "count"}
LABELS = np.where(np.arange(N) % 5 == 0, np.array(["a", "b"], dtype=object)[GROUPS], None)
NORMAL = {"beta": 1, "skew": False, "random_state": 0}
GAPS = {**NORMAL, "missing": "marginalize", "kinds": KINDS}

# How often each pattern of Stouffer and Toby's (1951) four yes/no items was given.
PATTERNS = np.array(list(itertools.product([1, 0], repeat=4)))
COUNTS = np.array([42, 23, 6, 25, 6, 24, 7, 38, 1, 4, 1, 6, 2, 9, 2, 20])
PLAIN = {"kinds": "categorical", "penalty": None, "random_state": 0}


def test_latent_classes_are_polcas_and_are_reported_as_it_reports_them():
    """poLCA(cbind(A, B, C, D) ~ 1, values, nclass = 1:3)"""
    X = PATTERNS.repeat(COUNTS, axis=0)
    search = MSPESearch([1, 2, 3], criterion="bic", prune=False, **PLAIN).fit(X)
    results, totals = search.results_, np.array([-543.6498, -504.4677, -503.3011])
    sizes = np.array([4, 9, 14])
    assert_allclose(results["log_likelihood"], totals, atol=0.02)
    assert_array_equal(results["n_parameters"], sizes)
    for name, price in ("aic", 2), ("bic", np.log(216)), ("sabic", np.log(218 / 24)):
        assert_allclose(results[name], price * sizes - 2 * totals, atol=0.04)
    doubt = special.entr(search.predict_proba(X)).sum() / (216 * np.log(2))
    assert results["entropy"][1] == search.entropy_ == pytest.approx(1 - doubt)
    assert_allclose(search.weights_, [0.721, 0.279], atol=0.005)
    assert "SABIC" in search.summary()
    weighted = MSPEMixture(2, **PLAIN).fit(PATTERNS, sample_weight=COUNTS)
    assert weighted.log_likelihood_ == pytest.approx(search.log_likelihood_, abs=0.01)


def test_the_errors_of_response_probabilities_are_binomial_where_the_classes_are_plain():
    X = np.random.default_rng(0).random((400, 10)) < np.repeat([[0.1], [0.85]], [240, 160], axis=0)
    model = MSPEMixture(2, **PLAIN).fit(X)
    errors = model.standard_errors(X, n_resamples=100).probabilities
    for j, shares in model.probabilities_.items():
        assert_allclose(errors[j], np.sqrt(shares * (1 - shares) / [[240], [160]]), rtol=0.25)


def test_a_count_reaches_the_maximum_that_a_general_optimiser_finds():
    k = Count(6, 0.5, 0.25).rvs(600, random_state=0)

    def loss(values):
        size, chance, zeros = np.exp(values[0]), *special.expit(values[1:])
        return -np.log((1 - zeros) * stats.nbinom.pmf(k, size, chance) + zeros * (k == 0)).sum()

    model = MSPEMixture(kinds="count", penalty=None).fit(k[:, None])
    assert model.log_likelihood_ == pytest.approx(-optimize.minimize(loss, [0] * 3).fun, abs=0.02)
    assert model.n_parameters_ == 3


def test_ratings_reach_the_maximum_of_the_adjacent_category_logit():
    tallies = pd.crosstab(GROUPS, WHOLE["size"]).to_numpy()

    def loss(values):
        logits = np.r_[0, values[:3]] + np.outer([0, values[3]], range(4))
        return -(tallies * special.log_softmax(logits, axis=1)).sum()

    model = MSPEClassifier(kinds="auto", penalty=None).fit(WHOLE[["size"]], GROUPS)
    best = N * np.log(0.5) - optimize.minimize(loss, [0] * 4).fun
    assert model.log_likelihood_ == pytest.approx(best, abs=0.02)


def test_the_likelihood_of_a_mixed_table_is_that_of_its_distribution():
    model = MSPEMixture(2, **GAPS).fit(TABLE)
    assert model.log_likelihood_ == pytest.approx(model.score_samples(TABLE).sum())
    # A weight, two normal laws, two laws of three levels, a rating with one slope, two counts.
    assert model.n_parameters_ == 1 + 4 + 4 + 4 + 6


@pytest.mark.parametrize(
    "model",
    [
        MSPEMixture(2, **GAPS),
        MSPESearch([1, 2], structures="VVI", **GAPS),
        MSPEClassifier(structures="VVI", **GAPS),
        AutoClassifier(kinds=KINDS),
    ],
    ids=lambda model: type(model).__name__,
)
def test_every_library_gives_one_model_with_gaps_weights_and_labels(model, tmp_path):
    weights = np.arange(N) % 3 + 1
    expected = model.fit(TABLE, LABELS, weights).predict_proba(TABLE)
    assert adjusted_rand_score(GROUPS, expected.argmax(axis=1)) > 0.9
    assert "Ordinal (levels): size (4)" in model.summary()
    model.save(tmp_path / "model.json")
    assert_allclose(load(tmp_path / "model.json").predict_proba(TABLE), expected, atol=1e-12)
    in_polars = pl.from_pandas(TABLE).cast({"size": pl.Enum(list("SMLX"))})
    for table in in_polars, pa.table(TABLE), dd.from_pandas(TABLE, 2):
        assert_allclose(model.fit(table, LABELS, weights).predict_proba(table), expected, atol=1e-6)


def test_auto_mixture_of_a_dask_frame_shows_dates_and_can_be_pickled():
    days = pd.Timestamp("2024-05-01") + pd.to_timedelta(WHOLE.x.round(2), unit="D")
    table = dd.from_pandas(WHOLE[["town"]].assign(day=days), 2)
    model = AutoMixture(2).fit(table)
    assert "2024-05-0" in model.summary().partition("Medians")[2]
    assert_array_equal(pickle.loads(pickle.dumps(model)).labels_, model.labels_)


def test_auto_classifier_does_not_count_copies_of_a_column_as_evidence():
    rng, y = np.random.default_rng(1), np.arange(1200) % 2
    weak, strong = (np.where(rng.random(1200) < right, y, 1 - y) for right in (0.7, 0.9))
    X = np.column_stack([*[weak] * 6, strong, *rng.integers(2, size=(3, 1200))]).astype(bool)
    model = AutoClassifier().fit(X[:300], y[:300])
    assert model.score(X[300:], y[300:]) > 0.87


def test_auto_classifier_ignores_the_names_of_levels_and_the_order_of_columns():
    X = WHOLE[["town", "x", "size"]]
    other = X.replace({"town": {"Oslo": "0", "A": "z"}}).iloc[:, ::-1]
    expected = AutoClassifier().fit(X, LABELS).predict_proba(X)
    assert_allclose(AutoClassifier().fit(other, LABELS).predict_proba(other), expected, atol=1e-4)


def test_mixture_fit_moves_discrete_laws_and_products():
    truth = Mixture([Count(1), Count(12)], [0.7, 0.3])
    fitted = Mixture([Count(2), Count(5)]).fit(truth.rvs(3000, random_state=0))
    assert_allclose([law.mean()[0] for law in fitted.components], [1, 12], rtol=0.07)

    def products(means, shares):
        pairs = zip(means, shares, strict=True)
        return Mixture([Product([Categorical([s, 1 - s]), mpe(m)], [0, -1, 1]) for m, s in pairs])

    x = products([0, 6], [0.2, 0.9]).rvs(2000, random_state=0)
    fitted = products([1, 4], [0.5, 0.5]).fit(x)
    means = [law.mean()[[0, 2]] for law in fitted.components]
    assert_allclose(means, [[0.8, 0], [0.1, 6]], atol=0.08)
    assert isinstance(fitted.components[0].laws[0], Categorical)


def test_mixture_fit_names_a_discrete_law_that_it_cannot_move():
    with pytest.warns(FitWarning, match="Component 1 stays as it is"):
        fitted = Mixture([stats.poisson(1), Count(50)]).fit([0, 1, 2, 50])
    assert_allclose(fitted.weights, [0.75, 0.25], atol=1e-6)

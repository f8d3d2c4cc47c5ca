"""Tables as people have them: offsets, mixed units, ties, outliers, redundancy and few rows."""

import os
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score

from mixtures import Mixture, MSPEClassifier, MSPEMixture, MSPESearch
from mspe_dist import FitWarning, mpe, mspe, multivariate_skewnorm

# MSPE_VARIANTS=12 runs every test here on that many tables.
pytestmark = pytest.mark.parametrize("seed", range(int(os.environ.get("MSPE_VARIANTS", 1))))
penalties = pytest.mark.parametrize("penalty", ["auto", None])


def two_clusters(seed, n=200, dim=None):
    """Normal clusters ten standard deviations apart, their labels, and the generator."""
    rng, labels = np.random.default_rng(seed), np.arange(n) % 2
    dim = dim or (3, 2, 5, 1)[seed % 4]
    return rng.normal(size=(n, dim)) + 10 * labels[:, None] / np.sqrt(dim), labels, rng


def single(n_components=2, **settings):
    return MSPEMixture(n_components, **{"random_state": 0, "n_init": 4, **settings})


def search(n_components=(1, 2, 3), **settings):
    defaults = {"structures": ["EII", "VVI", "EEE", "VVV"], "beta": [1, "variable"], "n_init": 4}
    return MSPESearch(n_components, **{**defaults, "random_state": 0, **settings})


both = pytest.mark.parametrize("make", [single, search])
may_be_cut = pytest.mark.filterwarnings("ignore:In col.*, most of a cluster's rows share one value")


def assert_found(labels, model, bar=0.95):
    assert adjusted_rand_score(labels, model.labels_[: len(labels)]) > bar


def fit_quietly(model, x):
    """Whether the fit ends without a FitWarning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        model.fit(x)
    assert np.isfinite([model.log_likelihood_, *model.covariances_.flat]).all()
    return not caught


@both
@penalties
@pytest.mark.parametrize(("dtype", "offset", "spread"), [(np.float32, 1e4, 0.1), (float, 1e9, 1)])
def test_an_offset_changes_nothing(seed, make, penalty, dtype, offset, spread):
    x = (two_clusters(seed)[0] * spread + offset).astype(dtype)
    far, centred = (make(penalty=penalty).fit(table) for table in (x, x.astype(float) - offset))
    assert_array_equal(far.labels_, centred.labels_)
    assert far.log_likelihood_ == pytest.approx(centred.log_likelihood_, abs=1e-3)


@penalties
@pytest.mark.parametrize("structure", [None, "VVV", "EEE", "VVI", "EEI"])
def test_the_columns_units_and_order_change_nothing(seed, structure, penalty):
    x, _, rng = two_clusters(seed, dim=3)
    scales, order = np.array([1e6, 1e-6, 1]), rng.permutation(3)
    # Without a penalty, skewness may have no maximum for two runs to agree on.
    settings = {"penalty": penalty, "skew": penalty is not None, "tol": 1e-6}
    model = single(structure=structure, **settings) if structure else search(**settings)
    plain, scaled = clone(model).fit(x), model.fit((x * scales)[:, order])
    assert_array_equal(plain.labels_, scaled.labels_)
    assert_allclose(scaled.score_samples((x * scales)[:, order]), plain.score_samples(x), atol=0.01)


@both
def test_the_order_of_the_rows_changes_nothing(seed, make):
    x, order = load_iris().data, np.random.default_rng(seed).permutation(150)
    first, second = (make(4, random_state=seed).fit(table) for table in (x, x[order]))
    assert adjusted_rand_score(first.labels_[order], second.labels_) == 1
    assert (np.diff(np.bincount(first.labels_)) <= 0).all()


@both
def test_reordered_and_negated_columns_change_nothing(seed, make):
    x, rng = load_iris().data, np.random.default_rng(seed)
    turned = (x * rng.choice([-1, 1], 4))[:, rng.permutation(4)]
    first, second = (make(3, random_state=seed).fit(table) for table in (x, turned))
    assert_array_equal(first.labels_, second.labels_)
    assert first.log_likelihood_ == pytest.approx(second.log_likelihood_, abs=0.02)


@both
@penalties
def test_long_parallel_clusters_are_found(seed, make, penalty):
    rng, labels = np.random.default_rng(seed), np.arange(300) % 2
    x = np.c_[rng.normal(0, 10, 300), rng.normal(3 * labels, 0.3)] @ [[1, 1], [-1, 1]] / np.sqrt(2)
    assert_found(labels, make(penalty=penalty, n_init=10).fit(x))


@penalties
def test_a_likelihood_that_creeps_before_it_climbs_is_followed(seed, penalty):
    x, labels, _ = two_clusters(seed, n=400, dim=1)
    lean = 0.03 * (labels - 0.5)
    init = np.c_[0.5 + lean, 0.5 - lean]
    model = single(init=init, beta=1, skew=False, penalty=penalty).fit(x)
    assert model.converged_
    assert model.history_[2] - model.history_[0] < model.tol
    assert model.history_[-1] - model.history_[0] > 300
    with pytest.warns(ConvergenceWarning, match="raise max_iter"):
        model.set_params(max_iter=4).fit(x)
    assert not model.converged_


@both
def test_everything_belongs_to_the_one_best_start(seed, make):
    x = load_iris().data
    model = make(4, random_state=seed)
    assert_array_equal(model.fit_predict(x), clone(model).fit(x).predict(x))
    assert model.log_likelihood_ == pytest.approx(model.distribution_.logpdf(x).sum(), rel=1e-9)
    assert model.bic_ == pytest.approx(model.bic(x), rel=1e-9)
    assert model.icl_ == pytest.approx(model.icl(x), abs=0.5)


@penalties
def test_a_third_of_the_rows_identical_do_not_win_a_component(seed, penalty):
    x, _, _ = two_clusters(seed, n=300)
    x[200:] = x[0]
    model = search(penalty=penalty).fit(x)
    assert np.linalg.eigvalsh(model.covariances_).min() > 0.01
    assert model.score_samples(x).max() < 0
    assert model.best_estimator_.n_components == 2


ROUNDED = {
    "ratings": lambda x, rng: np.clip(np.round(2 + x / x.std(axis=0)), 1, 5),
    "tight ratings": lambda x, rng: np.clip(np.round(2 + 0.6 * x / x.std(axis=0)), 1, 5),
    "whole numbers": lambda x, rng: np.round(x),
    "noisy arithmetic": lambda x, rng: np.round(x) + (base := 9 * rng.random(x.shape)) - base,
    "counts": lambda x, rng: rng.poisson(0.3 + np.abs(x)).astype(float),
    "indicator": lambda x, rng: np.c_[np.round(x), rng.random(len(x)) < 0.3],
    "group indicator": lambda x, rng: np.c_[np.round(x), np.arange(len(x)) % 2],
    "zero-inflated": lambda x, rng: np.c_[np.round(x), rng.poisson(4, len(x)) * (x[::-1, 0] > 1)],
}


@pytest.mark.parametrize("kind", ROUNDED)
@pytest.mark.parametrize(
    "model",
    [search(), single(), single(4), single(3, beta=0.3), single(3, beta=20, structure="VVI")],
    ids=["search", "two", "four", "heavy", "light"],
)
@may_be_cut
def test_the_rounding_bounds_every_components_variance(seed, model, kind):
    x, _, rng = two_clusters(seed, n=300)
    x = ROUNDED[kind](x, rng)
    if len(np.unique(x.round(), axis=0)) < 30 and isinstance(model, MSPEMixture):
        model = clone(model).set_params(n_components=2, structure="EII")
    model.fit(x)
    # A group on one value gets the rounding's 1/12. The lightest tails have p / (p + 2) of that,
    # and the sharpest edge takes up to three quarters of what is left.
    least = x.shape[1] / (x.shape[1] + 2) / 12 / (1 if model.beta == 0.3 else 4)
    assert np.diagonal(model.covariances_, axis1=1, axis2=2).min() > least
    # The normal law with the variance 1/12 peaks at 1.38, and skewing at most doubles a density.
    assert model.score_samples(x).max() < x.shape[1] * np.log(1.39) + np.log(2)


@both
@pytest.mark.parametrize("kind", ["whole numbers", "indicator", "group indicator"])
def test_rounded_clusters_are_found(seed, make, kind):
    x, labels, rng = two_clusters(seed, n=300)
    assert_found(labels, make().fit(ROUNDED[kind](x, rng)), bar=0.9)


@penalties
@may_be_cut
def test_the_zeros_of_a_continuous_column_do_not_win_a_component(seed, penalty):
    x, _, rng = two_clusters(seed, n=300)
    spending = rng.exponential(size=300) * (rng.random(300) < 0.4)
    model = search(penalty=penalty).fit(np.c_[x, spending])
    assert model.covariances_[:, -1, -1].min() > 1e-3


@penalties
@pytest.mark.parametrize("beta", [0.3, 0.7, 3])
def test_a_row_may_lie_exactly_at_a_location(seed, beta, penalty):
    x, labels, _ = two_clusters(seed)
    init = Mixture([mpe(x[0], 1, beta), mpe(x[1], 1, beta)])
    assert_found(labels, single(init=init, penalty=penalty, skew=False).fit(x))


OUTLYING = {
    "one": lambda dim, rng: np.full((1, dim), 1e6),
    "one cell": lambda dim, rng: 9999.0 * np.eye(1, dim),
    "several": lambda dim, rng: 1e6 * rng.normal(size=(dim, dim)),
    "a far cluster": lambda dim, rng: 1e6 + rng.normal(size=(8, dim)),
}


@pytest.mark.parametrize("kind", OUTLYING)
@pytest.mark.parametrize("decimals", [9, 1])
def test_a_search_finds_the_clusters_beside_outlying_rows(seed, kind, decimals):
    x, labels, rng = two_clusters(seed)
    x = np.vstack([x, OUTLYING[kind](x.shape[1], rng)]).round(decimals)
    assert_found(labels, search(range(1, 8), skew=False).fit(x), bar=0.9)


@pytest.mark.parametrize("n", [200, 20_000])
@pytest.mark.parametrize("decimals", [9, 1])
@pytest.mark.parametrize(
    "model",
    [single(), single(standardize=True), single(penalty=None), single(noise=True)],
    ids=["default", "standardised", "plain", "noise"],
)
def test_two_components_find_two_clusters_beside_an_outlying_row(seed, model, decimals, n):
    x, labels, rng = two_clusters(seed, n)
    fit_quietly(model, np.vstack([x, OUTLYING["one"](x.shape[1], rng)]).round(decimals))
    assert_found(labels, model, bar=0.9)


@both
def test_noise_takes_the_scattered_rows(seed, make):
    x, labels, rng = two_clusters(seed, n=400, dim=3)
    table = np.vstack([x, rng.uniform(-40, 40, (40, 3))])
    model = make(noise=True).fit(table)
    assert_found(labels, model)
    assert np.mean(model.labels_[400:] == -1) > 0.9
    assert model.noise_weight_ == pytest.approx(40 / 440, abs=0.02)
    assert model.weights_.sum() + model.noise_weight_ == pytest.approx(1)
    assert model.log_likelihood_ == pytest.approx(model.distribution_.logpdf(table).sum())
    assert model.predict([[1e9, 0, 0]]).tolist() == [-1]
    assert model.predict_proba(table).shape == (440, 3)
    assert set(model.sample(500)[1]) == {-1, 0, 1}


def test_tail_probabilities_are_uniform_and_expose_the_short_side(seed):
    truth = Mixture([mspe([0, 0], 1, 0.7, [6, 0]), mspe([0, 20], 1, 2)])
    model = single().fit(truth.rvs(4000, random_state=seed))
    tails = model.tail_probability(truth.rvs(1000, random_state=100 + seed))
    assert stats.kstest(tails, "uniform").pvalue > 1e-3
    short, long = model.tail_probability([[-1.5, 0], [1.5, 0]])
    assert short < 1e-4 < 0.3 < long
    assert model.tail_probability([[1.5, 0]]).tolist() == [long]


def test_memberships_sum_to_one_where_every_density_underflows(seed):
    x, _, rng = two_clusters(seed)
    model = single(beta=20).fit(x)
    far = rng.normal(size=(4, x.shape[1])) * [[1e3], [1e9], [1e100], [1e300]]
    with pytest.warns(FitWarning, match="4 of 4 rows lie far from every group"):
        chances, labels = model.predict_proba(far), model.predict(far)
    assert_allclose(chances.sum(axis=1), 1)
    assert_array_equal(labels, chances.argmax(axis=1))


@penalties
def test_too_few_rows_refuse_one_model_and_leave_a_search_the_simpler_ones(seed, penalty):
    x, _, _ = two_clusters(seed, n=30, dim=10)
    with pytest.raises(ValueError, match=r"n_components=5.*10 columns.*55 distinct rows.*has 30"):
        single(5, penalty=penalty).fit(x)
    model = search([2, 5], penalty=penalty).fit(x)
    table = pd.DataFrame(model.results_).query("n_components == 5 and structure == 'VVV'")
    assert table["status"].str.startswith("too few rows").all()
    assert model.best_estimator_.n_components == 2


def test_a_table_wider_than_it_is_long_is_clustered(seed):
    x, labels, _ = two_clusters(seed, n=30, dim=60)
    assert_found(labels, search().fit(x + labels[:, None]))


REDUNDANT = {
    "constant": lambda x: np.c_[x, np.full(len(x), 0.1)],
    "sum": lambda x: np.c_[x, x[:, 0] + x[:, 1]],
    "copy": lambda x: np.c_[x, x[:, 0]],
    "percentages": lambda x: np.c_[x + 20, 100 - (x + 20).sum(axis=1)],
    "sum of rounded": lambda x: np.c_[x.round(1), x.round(1).sum(axis=1)],
    "rounded sum": lambda x: np.c_[x, x.sum(axis=1)].round(1),
    "nearly a sum": lambda x: np.c_[x, x.sum(axis=1).round(4)],
    "single precision": lambda x: np.c_[x, x.sum(axis=1)].astype(np.float32),
}


@both
@pytest.mark.parametrize("kind", REDUNDANT)
def test_a_redundant_column_does_not_spoil_the_clusters(seed, make, kind):
    x, labels, _ = two_clusters(seed, dim=3)
    assert_found(labels, make().fit(REDUNDANT[kind](x)), bar=0.9)


@pytest.mark.parametrize(
    ("kind", "columns"), [("constant", "column 'd'"), ("sum", "columns 'a', 'b', 'd'")]
)
def test_plain_maximum_likelihood_names_redundant_columns(seed, kind, columns):
    frame = pd.DataFrame(REDUNDANT[kind](two_clusters(seed, dim=3)[0]), columns=list("abcd"))
    for model in (single(penalty=None), search(penalty=None, structures="VVV")):
        with pytest.raises(ValueError, match=f"dependent in {columns}. Try dropping"):
            model.fit(frame)


@pytest.mark.parametrize("make", [MSPEMixture, MSPESearch, MSPEClassifier])
@pytest.mark.parametrize("library", [pd, pl])
def test_a_table_that_cannot_be_fitted_is_refused_with_its_column(seed, make, library):
    good, y = [1.0, 2.0, 4.0], [0, 1, 0]
    for column, cause in [
        ([1.0, None, 2.0], "NaN.*'größe'.*missing='marginalize'"),
        ([1.0, np.inf, 2.0], "infinity.*'größe'"),
        (["a", "b", "c"], "real numbers.*'größe'"),
        ([1e200, 0.0, 1.0], "too large"),
        ([1e-200, 0.0, 0.0], "'größe', which is too little"),
    ]:
        with pytest.raises(ValueError, match=cause):
            make().fit(library.DataFrame({"a": good, "größe": column}), y)
    for table, cause in [(np.empty((0, 2)), "0 sample"), ([good], "1 sample"), (good, "1D array")]:
        with pytest.raises(ValueError, match=cause):
            make().fit(table, y)


@penalties
@pytest.mark.parametrize("n", [150, 6000])
def test_whole_weights_are_repeats_and_zero_weights_drop_rows(seed, n, penalty):
    _, labels, rng = two_clusters(seed, n)
    x = (
        multivariate_skewnorm.rvs([0, 0], 1, [2, 0], size=n, random_state=seed)
        + 4 * labels[:, None]
    )
    counts = rng.integers(4, size=n)
    x[counts == 0] = 1e12
    settings = {"penalty": penalty, "standardize": True, "structure": "VII", "tol": 1e-7}
    weighted = single(init=labels, **settings).fit(x, sample_weight=counts)
    table = x.repeat(counts, axis=0)
    repeated = single(init=labels.repeat(counts), **settings).fit(table)
    assert weighted.n_samples_ == len(table)
    assert_allclose(weighted.means_, repeated.means_, atol=1e-3)
    for name in ("bic", "icl", "aic"):
        value = getattr(weighted, name)(x, sample_weight=counts)
        assert value == pytest.approx(getattr(repeated, name)(table), abs=0.1)
    assert weighted.bic_ == pytest.approx(repeated.bic_, abs=0.01)


@both
def test_weights_are_repeats_through_the_starts_too(seed, make):
    x, _, rng = two_clusters(seed, n=100)
    counts = rng.integers(4, size=100)
    weighted, repeated = make().fit(x, sample_weight=counts), make().fit(x.repeat(counts, axis=0))
    assert_allclose(weighted.score_samples(x), repeated.score_samples(x), rtol=1e-7)
    assert weighted.bic_ == pytest.approx(repeated.bic_, rel=1e-9)
    with pytest.raises(ValueError, match="Negative"):
        make().fit(x, sample_weight=counts - 1)


def test_a_few_rows_of_a_large_table_may_hold_nearly_all_the_weight(seed):
    x, labels, rng = two_clusters(seed, n=60, dim=2)
    light = rng.normal(size=(100_000, 2)) + 200 * rng.integers(2, size=(100_000, 1))
    weights = np.r_[np.ones(60), np.full(len(light), 1e-12)]
    with pytest.warns(FitWarning, match="sums to 60"):
        model = single(beta=1, skew=False).fit(np.vstack([x, light]), sample_weight=weights)
    assert_found(labels, model)


def test_weights_that_count_no_rows_get_a_warning(seed):
    x, labels, _ = two_clusters(seed)
    with pytest.warns(FitWarning, match="sums to 1"):
        assert_found(labels, single().fit(x, sample_weight=np.full(len(x), 1 / len(x))))


def test_every_container_gives_the_result_of_the_float64_array(seed):
    x = (100 * two_clusters(seed, n=60, dim=2)[0]).round()
    frozen = x.copy()
    frozen.flags.writeable = False
    expected = single().fit(x)
    assert_array_equal(x, frozen)
    for table in [
        *(x.tolist(), x.astype(np.int16), x.astype(object), x.astype(">f8"), frozen),
        *(np.asfortranarray(x), x.repeat(2, axis=1)[:, ::2], pl.DataFrame(x)),
        *(pd.DataFrame(x).astype(dtype) for dtype in ("Int64", "Float32")),
    ]:
        model = single().fit(table)
        assert_array_equal(model.Sigma_, expected.Sigma_)
        assert_array_equal(model.predict_proba(table), expected.predict_proba(x))

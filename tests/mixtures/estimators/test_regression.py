"""`MSPERegression`, against the textbook's least squares and likelihoods written with SciPy."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats
from sklearn.exceptions import NotFittedError

from mixtures import MSPEMixture, MSPERegression, load, plot
from mspe_dist import FitWarning, mspe

RNG = np.random.default_rng(0)
X = RNG.normal([5, -3], [1, 20], (300, 2))
SLOPES = np.array([2.0, -0.1])
Y = 1 + X @ SLOPES + mspe.rvs(0, 1, 0.8, 3, size=300, random_state=RNG)
PAIR = np.column_stack([Y, X[:, 0] + Y / 2 + RNG.normal(size=300)])
SECOND = RNG.random(300) < 0.35
CROSSED = np.where(SECOND, 20 - 2 * X[:, 0], 2 * X[:, 0]) + 0.3 * RNG.normal(size=300)
ONES = np.column_stack([np.ones(300), X])
NORMAL = {"beta": 1, "skew": False, "penalty": None, "random_state": 0}


def curvature(function, at, steps):
    """The Hessian, by central differences."""
    moves = np.diag(steps)
    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    found = [
        [sum(s * t * function(at + s * a + t * b) for s, t in signs) for a in moves] for b in moves
    ]
    return np.array(found) / np.outer(2 * steps, 2 * steps)


def test_normal_errors_give_least_squares_and_students_intervals():
    model = MSPERegression(**NORMAL).fit(X, Y)
    line, (squares,), *_ = np.linalg.lstsq(ONES, Y, rcond=None)
    inverse = np.linalg.inv(ONES.T @ ONES)
    table = pd.DataFrame(model.table())
    assert table.term.tolist() == ["intercept", "x0", "x1"]
    assert_allclose(table.estimate, line, rtol=1e-7)
    assert_allclose(table.std_error, np.sqrt(squares / 300 * inverse.diagonal()), rtol=1e-5)
    unbiased = np.sqrt(squares / 297 * inverse.diagonal())
    assert_allclose(table.pvalue, 2 * stats.t.sf(abs(line / unbiased), 297), rtol=0.01)
    high = line + stats.t.ppf(0.95, 297) * unbiased
    assert_allclose(model.confidence_intervals(0.9)[1].coef[0, 0], high[1:], rtol=1e-6)
    new = np.array([[1, 5, 0], [1, 30, 100]])
    half = stats.t.ppf(0.9, 297) * np.sqrt(squares / 297 * (1 + (new @ inverse * new).sum(axis=1)))
    expected = new @ line - half, new @ line + half
    assert_allclose(model.predict_interval(new[:, 1:], 0.8), expected, rtol=1e-5)
    assert model.bic_ == pytest.approx(
        300 * np.log(2 * np.pi * np.e * squares / 300) + 4 * np.log(300)
    )


@pytest.mark.parametrize(
    ("settings", "law", "shape"),
    [
        ({"beta": 1}, stats.skewnorm, 3.0),
        ({"skew": False}, stats.gennorm, 2.0),
        ({"family": "t", "skew": False}, stats.t, 5.0),
    ],
)
def test_the_maximum_and_its_curvature_are_those_of_scipys_likelihood(settings, law, shape):
    y = X @ SLOPES + law.rvs(shape, size=300, random_state=1)
    model = MSPERegression(**settings, penalty=None, random_state=0).fit(X, y)

    def cost(v):
        return -law.logpdf(y, np.exp(v[3]), ONES @ v[:3], np.exp(v[4])).sum()

    best = optimize.minimize(cost, [0, *SLOPES, np.log(shape), 0])
    assert model.log_likelihood_ == pytest.approx(-best.fun, abs=1e-4)
    assert model.log_density(X, y).sum() == pytest.approx(model.log_likelihood_)
    assert_allclose(model.coef_[0, 0], best.x[1:3], rtol=1e-4)
    errors = np.linalg.inv(curvature(cost, best.x, np.array([1, 0.2, 0.02, 1, 1]) / 1000))
    assert_allclose(model.table()["std_error"], np.sqrt(errors.diagonal()[:3]), rtol=0.01)
    mean = law.mean(np.exp(best.x[3]), ONES @ best.x[:3], np.exp(best.x[4]))
    assert_allclose(model.predict(X), mean, atol=1e-3)


def test_under_a_steep_edge_the_intervals_have_hubers_correction():
    y = X @ SLOPES + stats.skewnorm.rvs(5, size=300, random_state=0)
    model = MSPERegression(beta=1, penalty=None, random_state=0).fit(X, y)
    psi = model.psi_.item()
    s = psi * model.residuals(X, y) / np.sqrt(model.Sigma_.item())
    mills = stats.norm.pdf(s) / stats.norm.cdf(s)
    bends = 1 + psi**2 * mills * (s + mills)
    huber = 1 + 4 / 300 * bends.var() / bends.mean() ** 2
    table = model.table(0.9)
    widening = (table["high"] - table["estimate"]) / table["std_error"] / stats.t.ppf(0.95, 296)
    assert_allclose(widening / np.sqrt(300 / 296) - 1, huber - 1, rtol=0.1)


def test_many_covariates_seldom_buy_a_cusp_on_the_rows_that_a_plane_can_pass_through():
    tables = (np.random.default_rng(seed).gamma(3, size=(100, 11)) for seed in range(12))
    shapes = [MSPERegression(random_state=0).fit(t[:, 1:], t[:, 0]).beta_[0] for t in tables]
    assert np.sort(shapes)[2] > 0.4  # The gamma law's tail is Laplace's, at 0.5.


def test_two_regressions_reach_the_maximum_of_their_likelihood():
    model = MSPERegression(2, **NORMAL).fit(X[:, :1], CROSSED)

    def cost(v):
        terms = stats.norm.logpdf(CROSSED[:, None], v[:2] + X[:, :1] * v[2:4], np.exp(v[4:6]))
        return -special.logsumexp(terms + special.log_softmax([0, v[6]]), axis=1).sum()

    best = optimize.minimize(cost, [0, 20, 2, -2, -1, -1, 0])
    assert model.log_likelihood_ == pytest.approx(-best.fun, abs=1e-4)
    assert model.n_parameters_ == 7
    errors = np.sqrt(np.linalg.inv(curvature(cost, best.x, np.full(7, 1e-4))).diagonal())
    assert_allclose(model.standard_errors().coef.ravel(), errors[2:4], rtol=0.01)
    assert np.mean(model.labels_ == SECOND) > 0.85
    assert_array_equal(model.memberships(X[:, :1], CROSSED).argmax(axis=1), model.labels_)

    new = np.full((20_000, 1), 7.0)
    (low,), (high,) = model.predict_interval(new[:1])
    drawn, _ = model.sample(new)
    assert_allclose([np.mean(drawn < low), np.mean(drawn > high)], 0.05, atol=0.01)
    swapped = MSPERegression(2, init=1 - model.labels_, **NORMAL).fit(X[:, :1], CROSSED)
    assert_allclose(swapped.coef_[::-1], model.coef_, rtol=1e-4)


@pytest.mark.parametrize("family", ["mspe", "t", "gh"])
def test_several_responses_follow_a_change_of_the_covariates_units(family):
    model = MSPERegression(family=family, random_state=0).fit(X, PAIR)
    moved = MSPERegression(family=family, random_state=0).fit(X * [1e-6, 1e6] + [1, 0], PAIR)
    assert_allclose(moved.coef_ * [1e-6, 1e6], model.coef_, atol=2e-3)
    truth = np.array([SLOPES, SLOPES / 2 + [1, 0]])
    assert (abs(model.coef_[0] - truth) < 3.5 * model.standard_errors().coef[0]).all()
    assert model.log_density(X, PAIR).sum() == pytest.approx(model.log_likelihood_)
    assert model.predict(X).shape == model.predict_interval(X)[0].shape == PAIR.shape


def test_weights_repeat_rows():
    counts = np.arange(300) % 3
    weighted = MSPERegression(random_state=0).fit(X, Y, counts)
    repeated = MSPERegression(random_state=0).fit(X.repeat(counts, axis=0), Y.repeat(counts))
    for column in "estimate", "std_error":
        assert_allclose(weighted.table()[column], repeated.table()[column], rtol=1e-4)


def test_a_long_table_gives_least_squares_in_memory_in_threads_and_on_dask():
    x = np.random.default_rng(0).normal(size=(40_000, 2))
    y = x @ SLOPES + np.random.default_rng(1).normal(size=40_000)
    line = np.linalg.lstsq(x - x.mean(axis=0), y, rcond=None)[0]
    lazy = da.from_array(x, (15_000, 1)), da.from_array(y, 9_000)
    for table, n_jobs in ((x, y), None), ((x, y), 2), (lazy, None):
        model = MSPERegression(**NORMAL, n_jobs=n_jobs).fit(*table)
        assert_allclose(model.coef_[0, 0], line, rtol=1e-6)
    assert_allclose(model.predict(lazy[0]).compute(), model.predict(x))


def test_a_gap_in_one_response_leaves_the_other_in_the_fit():
    gappy = np.where(np.outer(np.arange(300) % 4 == 0, [0, 1]), np.nan, PAIR)
    model = MSPERegression(**NORMAL, missing="marginalize").fit(X, gappy)
    assert_allclose(model.coef_[0, 0], np.linalg.lstsq(ONES, Y, rcond=None)[0][1:], rtol=1e-4)
    assert model.log_density(X, gappy).sum() == pytest.approx(model.log_likelihood_)


def test_noise_takes_the_wild_rows():
    y = X @ SLOPES + np.random.default_rng(1).normal(size=300)
    y[:6] += [90, -70, 50, 120, -40, 60]
    model = MSPERegression(**NORMAL, noise=True).fit(X, y)
    assert np.flatnonzero(model.labels_ == -1).tolist() == list(range(6))
    clean = np.linalg.lstsq(ONES[6:], y[6:], rcond=None)[0]
    assert_allclose(model.coef_[0, 0], clean[1:], rtol=0.01)


@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
def test_text_becomes_dummy_columns(library):
    site = np.array(["a", "b", "c"])[np.arange(300) % 3]
    model = MSPERegression(**NORMAL).fit(library.DataFrame({"x": X[:, 0], "site": site}), Y)
    assert model.coef_names_ == ["x", "site[b]", "site[c]"]
    dummies = np.column_stack([ONES[:, :2], site == "b", site == "c"])
    assert_allclose(model.table()["estimate"], np.linalg.lstsq(dummies, Y, rcond=None)[0])
    assert "site[c]" in model.summary()
    with pytest.raises(ValueError, match=r"unknown level in .*'site'"):
        model.predict(library.DataFrame({"x": [1.0], "site": ["d"]}))


def test_collinear_covariates_are_named_and_get_the_fit_of_least_norm():
    frame = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "twice": 2 * X[:, 0]})
    with pytest.warns(FitWarning, match="collinear in columns 'a', 'twice'"):
        model = MSPERegression(**NORMAL).fit(frame, Y)
    assert_allclose(model.coef_[0, 0], np.linalg.pinv(frame - frame.mean(), 1e-10) @ Y)
    assert model.n_parameters_ == 4


@pytest.mark.parametrize(
    ("settings", "x", "y", "message"),
    [
        ({}, X, Y[:-1], "300 rows and y has 299"),
        ({}, np.where(X > 40, np.nan, X), Y, "covariates hold NaN"),
        ({}, X, np.where(Y > 15, np.nan, Y), "responses cannot be used"),
        ({"kinds": "count"}, X, Y, "must be 'continuous'"),
        ({"init": [0, 1]}, X, Y, r"labels of shape \(300,\)"),
    ],
)
def test_bad_input_is_named_and_leaves_no_fit(settings, x, y, message):
    model = MSPERegression(**NORMAL).fit(X, Y).set_params(**settings)
    with pytest.raises(ValueError, match=message):
        model.fit(x, y)
    with pytest.raises(NotFittedError):
        model.predict(X)


def test_a_file_and_a_pickle_give_the_same_answers(tmp_path):
    frame = pd.DataFrame({"x": X[:, 0], "side": np.where(X[:, 1] > 0, "left", "right")})
    y = np.column_stack([CROSSED, Y])
    model = MSPERegression(2, noise=True, n_init=2, random_state=0).fit(frame, y)
    model.save(tmp_path / "model.json")
    for copy in load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model)):
        assert copy.summary() == model.summary()
        assert_array_equal(copy.predict_interval(frame[:3]), model.predict_interval(frame[:3]))
        assert_array_equal(copy.memberships(frame, y), model.memberships(frame, y))
        assert_array_equal(copy.labels_, model.labels_)


def test_the_residual_plot_sets_ranked_residuals_against_the_errors_quantiles():
    model = MSPERegression(**NORMAL).fit(X, Y)
    (ax,) = plot.residuals(model, X, Y, fig=Figure()).axes
    residuals = np.sort(Y - ONES @ np.linalg.lstsq(ONES, Y, rcond=None)[0])
    quantiles = stats.norm.ppf((np.arange(300) + 0.5) / 300, scale=residuals.std())
    assert_allclose(ax.collections[-1].get_offsets().T, [quantiles, residuals], atol=1e-6)
    with pytest.raises(ValueError, match="must be an MSPERegression"):
        plot.residuals(MSPEMixture(), X, Y)

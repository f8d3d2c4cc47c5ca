"""Margins and conditionals, against direct integration of the joint density."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from mspe_dist import FrozenMargin, FrozenMPE, FrozenSkewNormal, mpe, mspe, multivariate_skewnorm

MU, PSI = np.array([1, -1, 0.5, 2]), np.array([3, -2, 1, 0.5])
SIGMA = np.array(
    [[2, 0.6, 0.3, -0.4], [0.6, 1, 0.2, 0.1], [0.3, 0.2, 1.5, 0.5], [-0.4, 0.1, 0.5, 1.2]]
)
ROW = [1.8, -1.2, 1]


@pytest.mark.parametrize(
    ("beta", "n_known", "log_density", "mean"),
    [
        (0.7, 3, -4.1221990, [2.025196]),
        (0.7, 2, -2.6838417, [0.941925, 2.128549]),
        (0.7, 1, -1.6392462, [-1.547010, 0.989412, 2.135818]),
        (3, 3, -1.5303304, [1.885188]),
        (3, 2, -0.9239726, [0.568640, 1.730132]),
        (3, 1, -0.6205765, [-0.856694, 0.665387, 1.876345]),
    ],
)
def test_margins_and_conditional_means_are_those_of_a_grid(beta, n_known, log_density, mean):
    law, known = mspe(MU, SIGMA, beta, PSI), ROW[:n_known]
    assert_allclose(law.marginal(range(n_known)).logpdf(known), log_density, atol=1e-7)
    assert_allclose(law.conditional(dict(enumerate(known))).mean(), mean, atol=1e-6)


def line_rule(reach, n_panels):
    """Gauss–Legendre panels on (−reach, reach), which narrow towards 0."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    edges = np.linspace(-1, 1, n_panels + 1) * np.arcsinh(reach)
    half = np.diff(edges)[:, None] / 2
    t = (edges[:-1, None] + half * (1 + nodes)).ravel()
    return np.sinh(t), (half * weights).ravel() * np.cosh(t)


def reach_of(beta):
    return 3 * 200 ** (1 / (2 * beta))


@pytest.mark.parametrize(
    ("beta", "size"), list(itertools.product([0.2, 0.6, 1, 2.5, 20], [0, 2, 50]))
)
@pytest.mark.parametrize("first", [-0.3, 1, 2.1])
def test_one_coordinate_is_integrated_out_as_a_fine_rule_does_it(beta, size, first):
    law = mspe(MU[:2], SIGMA[:2, :2], beta, size * np.array([0.8, -0.6]))
    offsets, weights = line_rule(reach_of(beta), 4000)
    second = offsets - 1 + 0.3 * (first - 1)
    logs = law.logpdf(np.column_stack([np.full(len(second), first), second]))
    masses = weights * np.exp(logs - logs.max())
    mean = masses @ second / masses.sum()
    variance = masses @ (second - mean) ** 2 / masses.sum()
    rest = law.conditional({0: first})
    assert_allclose(law.marginal(0).logpdf(first), np.log(masses.sum()) + logs.max(), atol=1e-6)
    assert_allclose(rest.mean(), [mean], atol=1e-6 * variance**0.5)
    assert_allclose(rest.cov(), [[variance]], rtol=1e-6)


@pytest.mark.parametrize(("beta", "size"), [(0.2, 50), (0.5, 0), (4, 3), (20, 50), (20, 0)])
def test_a_margin_integrates_to_the_margin_with_one_coordinate_fewer(beta, size):
    law = mspe(MU, SIGMA, beta, size * PSI / np.linalg.norm(PSI))
    offsets, weights = line_rule(reach_of(beta), 300)
    for known in [1.3], [1.3, -1.2]:
        last = MU[len(known)] + offsets
        points = np.column_stack([np.tile(known, (len(last), 1)), last])
        masses = weights * law.marginal(range(len(known) + 1)).pdf(points)
        assert_allclose(law.marginal(range(len(known))).pdf(known), masses.sum(), rtol=1e-6)
        rest = law.conditional(dict(enumerate(known)))
        mean = masses @ last / masses.sum()
        assert_allclose(rest.cov()[0, 0], masses @ (last - mean) ** 2 / masses.sum(), rtol=1e-6)


LAWS = st.builds(
    lambda log_beta, size: mspe(MU, SIGMA, np.exp(log_beta), size * PSI / np.linalg.norm(PSI)),
    st.floats(np.log(0.2), np.log(20)),
    st.floats(0, 50),
)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(LAWS, st.permutations(range(4)), st.integers(1, 3))
def test_the_joint_density_is_the_margin_times_the_conditional(law, order, n_known):
    x, known, rest = law.rvs(random_state=0), order[:n_known], sorted(order[n_known:])
    conditional = law.conditional({j: x[j] for j in known})
    parts = law.marginal(known).logpdf(x[known]) + conditional.logpdf(x[rest])
    assert_allclose(parts, law.logpdf(x), atol=1e-7)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(LAWS, st.permutations(range(4)))
def test_a_margin_of_a_margin_is_the_margin(law, order):
    columns = [order[2], order[0]]
    x = law.rvs(3, random_state=0)[:, columns]
    twice = law.marginal(order).marginal([0, 1, 2]).marginal([2, 0])
    assert_allclose(twice.logpdf(x), law.marginal(columns).logpdf(x), atol=1e-7)


def test_a_skew_normal_margin_is_the_limit_of_the_quadrature():
    closed = multivariate_skewnorm(MU, SIGMA, PSI).marginal([3, 1])
    near = mspe(MU, SIGMA, 1 + 1e-10, PSI).marginal([3, 1])
    assert (type(closed), type(near)) == (FrozenSkewNormal, FrozenMargin)
    x = np.array([[2, -1], [0, 3], [9, 12.0]])
    assert_allclose(closed.logpdf(x), near.logpdf(x), rtol=1e-7)
    assert_allclose(closed.cdf(x[0]), near.cdf(x[0]), atol=2e-4)


def test_a_normal_conditional_is_the_regression():
    law = mpe(MU, SIGMA).conditional({0: 3, -1: 1})
    slopes = np.linalg.solve(SIGMA[np.ix_([0, 3], [0, 3])], SIGMA[[0, 3], 1:3]).T
    assert type(law) is FrozenMPE
    assert_allclose(law.mu, MU[1:3] + slopes @ [2, -1])
    assert_allclose(law.Sigma, SIGMA[1:3, 1:3] - slopes @ SIGMA[[0, 3], 1:3], atol=1e-14)


@pytest.mark.parametrize(("beta", "size"), [(0.4, 5), (0.4, 0), (1, 3), (8, 1), (3, 0)])
def test_conditional_draws_follow_the_conditional_density(beta, size):
    law = mspe(MU, SIGMA, beta, size * PSI).conditional({0: 0.4})
    draws = law.rvs(4000, random_state=0)
    whitened = np.linalg.solve(np.linalg.cholesky(law.cov()), (draws - law.mean()).T)
    assert_allclose(np.cov(whitened), np.eye(3), atol=0.12)
    for j in range(3):
        grid = np.linspace(draws[:, j].min(), draws[:, j].max(), 400)
        heights = law.marginal(j).pdf(grid)
        below = (np.cumsum(heights) - heights / 2) * (grid[1] - grid[0])
        assert stats.kstest(np.interp(draws[:, j], grid, below), "uniform").pvalue > 1e-3


def test_a_conditional_cdf_is_that_of_the_extended_skew_normal_law():
    law = multivariate_skewnorm([0, 0], 1, [3, 0]).conditional({1: 0.7})
    assert_allclose(law.cdf([0.2, 1]), stats.skewnorm(3).cdf([0.2, 1]), atol=4e-3)


def test_units_do_not_matter():
    law, scale = mspe(MU, SIGMA, 0.6, PSI), np.array([1e-9, 1, 1e12, 1e5])
    scaled = law.affine(np.diag(scale))
    expected = law.marginal([0, 2]).logpdf([1.5, 1]) - np.log(1e3)
    assert_allclose(scaled.marginal([0, 2]).logpdf([1.5e-9, 1e12]), expected)
    assert_allclose(
        scaled.conditional({0: 2e-9}).mean(), law.conditional({0: 2}).mean() * scale[1:]
    )


@pytest.mark.parametrize("beta", [0.2, 0.7, 20])
def test_far_points_get_falling_densities_and_nan_gets_nan(beta):
    law = mspe(MU, SIGMA, beta, PSI).marginal([0, 1])
    for sign in 1, -1:
        values = law.logpdf(sign * np.outer([10, 1e3, 1e6, 1e30, 1e300, np.inf], [1, -1]))
        assert np.isfinite(values[:3]).all()
        assert (values[1:] <= values[:-1]).all()
    assert np.isnan(law.logpdf([np.nan, 0]))


def test_a_margin_survives_pickling_and_says_what_it_is():
    law = mspe([0, 0, 0], beta=2, seed=1).conditional({1: 0.5}).marginal([1])
    assert repr(law).endswith(".conditional({1: 0.5}).marginal([1])")
    assert_allclose(pickle.loads(pickle.dumps(law)).rvs(3), law.rvs(3))


@pytest.mark.parametrize(
    ("method", "argument", "message"),
    [
        ("marginal", [], "must name some column"),
        ("marginal", [0, -4], "none twice"),
        ("marginal", [4], "positions from 0 to 3"),
        ("marginal", [True, False], "not a column"),
        ("conditional", [0, 1], "must be a dict"),
        ("conditional", {0: np.nan}, "contains NaN"),
        ("conditional", {"a": 1}, "not a column"),
        ("conditional", {0: [1, 2]}, "one number for each"),
        ("conditional", dict.fromkeys(range(4), 0), "every column"),
        ("conditional", {0: 1e300}, "so far out"),
    ],
)
def test_bad_columns_and_values_are_named(method, argument, message):
    with pytest.raises(ValueError, match=message):
        getattr(mspe(MU, SIGMA, 2, PSI), method)(argument)

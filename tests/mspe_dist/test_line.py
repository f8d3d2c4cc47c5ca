"""Tails, quantiles and expectations in one dimension, and the affine maps that lead there."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from mspe_dist import AccuracyWarning, FrozenMargin, FrozenSkewNormal, mpe, mspe
from mspe_dist import multivariate_genhyperbolic as gh
from mspe_dist import multivariate_skew_t as skew_t
from mspe_dist import multivariate_skewnorm as skewnorm

BODY = np.array([0.001, 0.05, 0.3, 0.5, 0.8, 0.999])
SIGMA = np.array([[2, 0.6, 0.3], [0.6, 1, 0.2], [0.3, 0.2, 1.5]])
TWINS = [
    (skewnorm(1, 4, -3), stats.skewnorm(-3, 1, 2)),
    (mpe(1, 4, 0.3), stats.gennorm(0.6, 1, 2 * 2 ** (1 / 0.6))),
    (mpe(1, 4, 8), stats.gennorm(16, 1, 2 * 2 ** (1 / 16))),
    (skew_t(1, 4, 0, 2.5), stats.t(2.5, 1, 2)),
    (gh(1, 4, 2, 1, -0.8), stats.genhyperbolic(-0.8, math.sqrt(2), 1, 1, 2)),
]


@pytest.mark.parametrize(("law", "twin"), TWINS)
def test_the_body_is_scipys(law, twin):
    x = law.ppf(BODY)
    assert_allclose(twin.cdf(x), BODY, rtol=1e-8)
    assert_allclose(law.isf(BODY), law.ppf(1 - BODY), rtol=1e-11)
    assert_allclose(law.sf(x), twin.sf(x), rtol=1e-8)
    assert_allclose(law.logsf(x), twin.logsf(x), rtol=1e-7)
    assert_allclose([law.median(), *law.interval(0.9)], twin.ppf([0.5, 0.05, 0.95]), rtol=1e-8)
    assert_allclose(law.expect(), twin.mean(), rtol=1e-11)
    assert_allclose(law.expect(lambda x: (x - twin.mean()) ** 2), twin.var(), rtol=1e-10)


def power_exponential(beta, psi):
    k = 1 / (mp.gamma(1 + 1 / (2 * mp.mpf(beta))) * 2 ** (1 / (2 * mp.mpf(beta))))
    return lambda x: k * mp.exp(-(abs(x) ** (2 * beta)) / 2) * mp.ncdf(psi * x)


def hyperbolic(alpha, omega, lam):
    def density(x):
        q, c, nu = omega + alpha**2, omega + x**2, lam - 0.5
        top = (c / q) ** (nu / 2) * mp.besselk(nu, mp.sqrt(c * q)) * mp.exp(alpha * x)
        return top / mp.sqrt(2 * mp.pi) / mp.besselk(lam, omega)

    return density


def tail_of(density, x, side, width):
    """By Gauss's rule, in units of the density at x, so that the tolerance is relative."""
    x = mp.mpf(x)
    edges = [0, 3, 10, 25, 60]
    scaled = mp.quad(
        lambda u: density(x + side * width * u) / density(x),
        edges,
        method="gauss-legendre",
        maxdegree=3,
    )
    return float(scaled * density(x) * width)


@pytest.mark.parametrize(
    ("law", "density"),
    [
        (skewnorm(0, 1, 5), power_exponential(1, 5)),
        (mspe(0, 1, 0.4, -2), power_exponential(0.4, -2)),
        (mspe(0, 1, 3, 1), power_exponential(3, 1)),
        (gh(0, 1, 0.7, 1.3, -1), hyperbolic(0.7, 1.3, -1)),
    ],
)
def test_the_far_tails_are_mpmaths(law, density):
    for q in 1e-12, 1e-200:
        for side, x in (-1, law.ppf(q)), (1, law.isf(q)):
            assert_allclose(tail_of(density, x, side, q / law.pdf(x)), q, rtol=1e-9)


def test_students_tails_are_the_incomplete_beta_function():
    for df, x in (0.3, 1e40), (3, 1e4), (3, 1e200), (50, 30.0), (50, 1e308):
        ratio = df / (df + mp.mpf(x) ** 2)
        expected = mp.log(mp.betainc(df / 2, 0.5, 0, ratio, regularized=True) / 2)
        assert_allclose(skew_t(df=df).logsf(x), float(expected), rtol=1e-11)
        assert_allclose(skew_t(df=df).logcdf(-x), float(expected), rtol=1e-11)


@pytest.mark.parametrize(("beta", "psi"), [(1, 3), (0.02, -2), (0.5, 0), (20, 1), (1, 1e6)])
def test_logsf_goes_on_where_sf_underflows(beta, psi):
    x = np.array([-2, 0, 0.5, 1.3, 50, 1e3, 1e7])
    expected = mspe(0, 1, beta, -psi).logcdf(-x)
    assert_allclose(mspe(0, 1, beta, psi).logsf(x), expected, rtol=1e-10, atol=1e-15)


def test_a_margin_of_a_laplace_law_has_the_tails_of_its_bessel_density():
    law = mpe([0, 0], 1, 0.5).marginal(0)
    x = law.isf(1e-12)
    tail = tail_of(lambda x: x * special.k1(float(x) / 2) / (4 * mp.pi), x, 1, 2)
    assert_allclose([tail, law.sf(x), law.cdf(-x)], 1e-12, rtol=1e-8)


def test_a_conditional_has_the_quantiles_of_a_slice_through_the_density():
    whole = mspe([1, -1], SIGMA[:2, :2], 0.7, [3, -2])
    law = whole.conditional({1: 0.5})
    nodes, weights = np.polynomial.legendre.leggauss(400)

    def mass(low, high):
        x = (low + high) / 2 + (high - low) / 2 * nodes
        return (high - low) / 2 * weights @ whole.pdf(np.column_stack([x, 0 * x + 0.5]))

    for q in 1e-12, 0.3:
        assert_allclose(mass(-30, law.ppf(q)) / mass(-30, 60), q, rtol=1e-8)


LAWS = st.one_of(
    st.builds(mspe, st.just(0), st.floats(1e-6, 1e6), st.floats(0.1, 20), st.floats(-50, 50)),
    st.builds(skew_t, st.just(0), st.floats(0.1, 10), st.floats(-5, 5), st.floats(0.5, 200)),
    st.builds(gh, st.just(0), st.just(1), st.floats(-5, 5), st.floats(0.01, 99), st.floats(-9, 9)),
)


@given(LAWS, st.floats(-28, -0.01))
@settings(max_examples=40)
def test_cdf_undoes_ppf(law, log_q):
    q = math.exp(log_q)
    assert_allclose([law.cdf(law.ppf(q)), law.sf(law.isf(q))], q, rtol=1e-10)


@given(st.integers(0, 2**32 - 1), st.sampled_from([(3, 2), (2, 2), (2, 1), (3, 1)]))
@settings(max_examples=12)
def test_affine_maps_compose(seed, sizes):
    rng = np.random.default_rng(seed)
    A, B = rng.normal(size=(sizes[0], 3)), rng.normal(size=sizes[::-1])
    a, b = rng.normal(size=sizes[0]), rng.normal(size=sizes[1])
    for law in mspe([1, 0, 2], SIGMA, 0.6, [3, -1, 0]), gh([1, 0, 2], SIGMA, [1, -1, 0]):
        x = law.rvs(4, random_state=rng) @ (B @ A).T + B @ a + b
        expected = law.affine(B @ A, B @ a + b).logpdf(x)
        assert_allclose(law.affine(A, a).affine(B, b).logpdf(x), expected, atol=1e-6)


@pytest.mark.parametrize(
    "law",
    [
        mspe([1, 0, 2], SIGMA, 0.6, [3, -1, 0]),
        skew_t([1, 0, 2], SIGMA, [1, -1, 0], 6),
        mspe([1, 0, 2, 0], 1, 2, [3, -1, 0, 1]).conditional({1: 0.3}),
    ],
)
def test_a_portfolio_has_the_law_of_the_weighted_draws(law):
    weights = np.array([0.5, -0.2, 0.7])
    portfolio, draws = law.affine(weights, 3), law.rvs(20_000, random_state=0) @ weights + 3
    assert stats.kstest(draws, portfolio.cdf).pvalue > 0.01
    assert_allclose(portfolio.expect(), law.mean() @ weights + 3, rtol=1e-8)
    assert_allclose(portfolio.cov()[0, 0], weights @ law.cov() @ weights, rtol=1e-7)


def test_a_projection_stays_in_its_family_where_it_can_whatever_the_units():
    units = np.array([1e-6, 1, 1e6])
    law = skewnorm([0, 0, 0], SIGMA, [3, -1, 0])
    ours = law.affine(np.diag(units)).affine([1, 2, 3] / units)
    assert type(ours) is FrozenSkewNormal
    assert_allclose(ours.ppf(BODY), law.affine([1, 2, 3]).ppf(BODY), rtol=1e-9)
    assert type(mpe([0, 0], 1, 2).affine([1, 1])) is FrozenMargin


def test_expectations_take_limits_kinks_and_steep_functions():
    law, norm = mpe(0, 1, 1), stats.norm()
    assert_allclose(law.expect(lambda x: max(x - 1, 0)), norm.pdf(1) - norm.sf(1), rtol=1e-11)
    assert_allclose(law.expect(lambda x: math.exp(9 * x)), math.exp(40.5), rtol=1e-10)
    assert_allclose(law.expect(lb=20, conditional=True), norm.pdf(20) / norm.sf(20), rtol=1e-11)
    assert_allclose(law.expect(lb=2, ub=-1), norm.pdf(2) - norm.pdf(-1), rtol=1e-11)
    with pytest.raises(ValueError, match="no probability"):
        law.expect(lb=100, conditional=True)
    for df in 0.2, 1:
        with pytest.warns(AccuracyWarning, match="may not exist"):
            skew_t(df=df).expect()


def test_edges_and_shapes_are_scipys():
    law, q = mspe(0, 1, 2, 3), np.array([[0, 1, np.nan], [-0.1, 1.1, np.inf]])
    assert_array_equal(law.ppf(q), stats.norm.ppf(q))
    assert_array_equal(law.isf(q), stats.norm.isf(q))
    assert_array_equal(law.sf([-np.inf, np.inf, np.nan]), [1, 0, np.nan])
    assert (law.ppf([]).shape, law.ppf([[0.5]]).shape, np.ndim(law.ppf(0.5))) == ((0,), (1, 1), 0)
    assert mspe.ppf(0.2, 0, 1, 2, 3) == law.ppf(0.2) == pickle.loads(pickle.dumps(law)).ppf(0.2)
    with pytest.raises(ValueError, match="confidence"):
        law.interval(95)
    with pytest.raises(ValueError, match=r"dimension 2.*affine"):
        mspe([0, 0]).ppf(0.5)
    with pytest.raises(ValueError, match="beyond the range of floats"):
        mpe(0, 1, 0.001).ppf(0.9)

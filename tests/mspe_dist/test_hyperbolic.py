"""The skew-t and generalised hyperbolic laws."""

import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from mspe_dist import FitWarning
from mspe_dist import multivariate_genhyperbolic as gh
from mspe_dist import multivariate_skew_t as skew_t
from mspe_dist._hyperbolic.missing import GivenHyperbolic

MU, ALPHA = np.array([0, 0.1, 0.2]), np.array([1, -0.5, 0.3])
SIGMA = np.array([[2, 0.6, 0.3], [0.6, 1, 0.2], [0.3, 0.2, 1.5]])
LAWS = [gh(MU, SIGMA, ALPHA, 1.3, -0.8), skew_t(MU, SIGMA, ALPHA, 9), skew_t(MU, SIGMA, 0, 5)]
POINTS = np.random.default_rng(0).normal(size=(5, 3)) * 2

quick = settings(max_examples=20, deadline=None, derandomize=True)
alphas, lams = st.floats(-4, 4), st.floats(-8, 8)
omegas, dfs = st.floats(-3, 4).map(np.exp), st.floats(0.5, 50)


def scipys(mu, Sigma, alpha, omega, lam):
    d = np.sqrt(omega * Sigma)
    b = alpha * d / Sigma
    return stats.genhyperbolic(lam, np.hypot(omega, b), b, mu, d)


def exact_logpdf(x, alpha, omega=None, lam=None, df=None):
    """At μ = 0 and Σ = I, by the Bessel functions."""
    with mpmath.workdps(160):
        x, alpha, p = mpmath.matrix(list(x)), mpmath.matrix(list(alpha)), mpmath.mpf(len(x))
        if df is None:
            chi = psi = mpmath.mpf(omega)
            constant = 1 / mpmath.besselk(lam, chi)
        else:
            chi, psi, lam = mpmath.mpf(df), 0, -mpmath.mpf(df) / 2
            constant = 2 * (chi / 2) ** -lam / mpmath.gamma(-lam)
        c, q, nu = chi + (x.T * x)[0], psi + (alpha.T * alpha)[0], lam - p / 2
        bessel = mpmath.besselk(nu, mpmath.sqrt(c * q))
        rest = nu / 2 * mpmath.log(c / q) + (x.T * alpha)[0] - p / 2 * mpmath.log(2 * mpmath.pi)
        return float(mpmath.log(constant * bessel) + rest)


def test_the_density_is_that_of_rs_mixture():
    # mixture::dmgh at these arguments.
    assert LAWS[0].logpdf([1, -2, 0.5]) == pytest.approx(-5.53498772, abs=1e-8)


@quick
@given(alphas, omegas, lams)
def test_in_one_dimension_it_is_scipys_genhyperbolic(alpha, omega, lam):
    ours, theirs, x = gh(1, 2, alpha, omega, lam), scipys(1, 2, alpha, omega, lam), POINTS[:, 0]
    assert_allclose(ours.logpdf(x), theirs.logpdf(x), rtol=1e-9, atol=1e-9)
    assert_allclose([ours.mean()[0], ours.cov()[0, 0]], theirs.stats(), rtol=1e-7, atol=1e-12)


@quick
@given(dfs)
def test_without_skewness_it_is_scipys_t(df):
    expected = stats.multivariate_t(MU, SIGMA, df).logpdf(POINTS)
    assert_allclose(skew_t.logpdf(POINTS, MU, SIGMA, 0, df), expected, rtol=1e-11)


@pytest.mark.parametrize("dim", [1, 3, 401])
@pytest.mark.parametrize(
    "tails",
    [
        {"omega": 1e-12, "lam": 0.2},
        {"omega": 1e-6, "lam": -300.3},
        {"omega": 1e9, "lam": 2.2},
        {"omega": 0.7, "lam": 120.2},
        {"df": 0.01},
        {"df": 700.3},
    ],
    ids=str,
)
def test_the_density_is_mpmaths_far_out_and_near_the_limits(dim, tails):
    alpha, law = np.eye(dim)[0] / 2, skew_t if "df" in tails else gh
    for x in np.full(dim, 1e-3), np.full(dim, -1e7), 2e40 * alpha, -2e40 * alpha:
        expected = exact_logpdf(x, alpha, **tails)
        assert law.logpdf(x, alpha=alpha, **tails) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@quick
@given(alphas, omegas, lams, dfs)
def test_the_density_integrates_to_one_and_to_the_cdf(alpha, omega, lam, df):
    t = np.linspace(-100, 100, 40_001)
    for law in gh(0, 1, alpha, omega, lam), skew_t(0, 1, alpha, df):
        values = law.pdf(np.sinh(t)) * np.cosh(t)
        assert integrate.simpson(values, x=t) == pytest.approx(1, abs=1e-7)
        below = integrate.simpson(values[:20_201], x=t[:20_201])
        assert law.cdf(np.sinh(1)) == pytest.approx(below, abs=1e-6)


@quick
@given(dfs, st.sampled_from([0, 1]), lams)
def test_the_limits_are_the_t_the_skew_t_and_the_normal_law(df, skew, lam):
    omega = 1e-30
    near = gh(MU, SIGMA * df / omega, skew * ALPHA * df / omega, omega, -df / 2)
    assert_allclose(near.logpdf(POINTS), skew_t.logpdf(POINTS, MU, SIGMA, skew * ALPHA, df))
    normal = stats.multivariate_normal(MU + skew * ALPHA, SIGMA).logpdf(POINTS)
    assert_allclose(gh.logpdf(POINTS, MU, SIGMA, skew * ALPHA, 1e14, lam), normal, rtol=1e-8)
    assert_allclose(skew_t.logpdf(POINTS, MU, SIGMA, skew * ALPHA, 1e14), normal, rtol=1e-8)


@quick
@given(st.integers(0, 1000), st.sampled_from(LAWS))
def test_the_laws_are_affine_equivariant(seed, law):
    rng = np.random.default_rng(seed)
    A, b = rng.normal(size=(3, 3)) * 10.0 ** rng.integers(-3, 4, (3, 1)), rng.normal(size=3)
    expected = law.logpdf(POINTS) - np.linalg.slogdet(A)[1]
    assert_allclose(law.affine(A, b).logpdf(POINTS @ A.T + b), expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("law", LAWS, ids=["gh", "skew-t", "t"])
class TestOneLaw:
    def test_draws_have_its_margins_moments_and_boxes(self, law):
        x = law.rvs(100_000, random_state=0)
        assert stats.kstest(x[:1000, 0], law.marginal(0).cdf).pvalue > 0.01
        assert_allclose(x.mean(axis=0), law.mean(), atol=0.02)
        assert_allclose(np.cov(x.T), law.cov(), atol=0.08)
        assert law.cdf([1, 0, 2]) == pytest.approx((x < [1, 0, 2]).all(axis=1).mean(), abs=0.005)
        radii = np.exp(law._law.log_radii(np.array([0.9, 0.5, 0.01])))
        assert_allclose(radii, np.quantile(law.mahalanobis(x), [0.1, 0.5, 0.99]), rtol=0.02)

    def test_a_margin_times_a_conditional_is_the_density(self, law):
        for x in POINTS:
            rest = law.conditional({2: x[2], 0: x[0]}).logpdf(x[1])
            assert law.marginal([2, 0]).logpdf(x[[2, 0]]) + rest == pytest.approx(law.logpdf(x))

    def test_rows_with_gaps_have_the_margin_and_the_conditional(self, law):
        x = np.tile([[1.5, np.nan, np.nan], [np.nan, -2, 1]], (20_000, 1))
        cells, rest = GivenHyperbolic(law._law, x), law.conditional({0: 1.5})
        expected = law.marginal(0).logpdf(1.5), law.marginal([1, 2]).logpdf([-2, 1])
        assert_allclose(cells.log_density()[:2], expected)
        assert_allclose(cells.mean()[0, 1:], rest.mean())
        assert_allclose(cells.cumulants()[0][0, 1:], rest.cov().diagonal())
        draws = cells.draw(np.random.default_rng(0))[::2, 1:]
        assert_allclose(np.cov(draws.T), rest.cov(), atol=0.1)

    def test_it_survives_pickling_and_odd_points(self, law):
        values = pickle.loads(pickle.dumps(law)).logpdf([[np.inf, 0, 0], [np.nan, 0, 0], MU])
        assert_allclose(values, [-np.inf, np.nan, law.logpdf(MU)])


@pytest.mark.parametrize("df", [0.5, 1, 1.5, 2, 3])
def test_missing_moments_are_reported_as_scipys_t_does(df):
    law = skew_t(df=df)
    assert_allclose([law.mean()[0], law.cov()[0, 0]], stats.t(df).stats())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gh(omega=0), "omega is 0"),
        (lambda: gh(lam=np.nan), "lam contains NaN"),
        (lambda: skew_t(df=-1), "df is -1"),
        (lambda: skew_t([0, 0], alpha=[1, 2, 3]), "alpha has shape"),
        (lambda: gh(Sigma=[[1, 2], [2, 1]]), "Sigma is indefinite"),
        (lambda: skew_t.fit(POINTS, fix_df=0), "fix_df is 0"),
        (lambda: gh.fit(POINTS[:3]), "needs at least 4"),
        (lambda: skew_t.fit([0.0] * 50 + [1, -2, 3]), "no usable maximum"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("family", "fixed"),
    [
        (skew_t, {}),
        (skew_t, {"alpha": 0}),
        (skew_t, {"mu": 0.3, "df": 3}),
        (skew_t, {"alpha": 0.5}),
        (gh, {}),
        (gh, {"lam": -0.5}),
        (gh, {"mu": 0.1}),
        (gh, {"Sigma": 1.5}),
        (gh, {"alpha": 0.5}),
    ],
    ids=str,
)
def test_a_general_optimiser_gains_nothing_on_a_fit(family, fixed):
    x = gh.rvs(0, 1, 1, 1, -1, size=300, random_state=0)
    names = ["mu", "Sigma", "alpha", *(["df"] if family is skew_t else ["omega", "lam"])]
    estimates = family.fit(x, **{f"fix_{name}": value for name, value in fixed.items()})
    found = {name: np.ravel(value)[0] for name, value in zip(names, estimates, strict=True)}
    assert found.items() >= fixed.items()
    free = [name for name in names if name not in fixed]

    def loss(moves):
        moved = {name: found[name] * np.exp(move) for name, move in zip(free, moves, strict=True)}
        return -family.logpdf(x, **found | moved).sum()

    start = np.zeros(len(free))
    assert loss(start) - optimize.minimize(loss, start, options={"maxiter": 10}).fun < 1e-3


def test_weights_count_as_repeats_and_units_do_not_matter():
    x, counts = LAWS[1].rvs(200, random_state=0), np.arange(200) % 3
    units = np.array([1e-8, 1, 1e8])
    mu, _, alpha, df = skew_t.fit(x * units, weights=counts)
    expected = skew_t.fit(x.repeat(counts, axis=0))
    assert_allclose([*mu / units, *alpha / units, df], np.hstack(expected[:1] + expected[2:]), 0.01)


def test_a_fit_that_stops_early_says_so():
    with pytest.warns(FitWarning, match="did not converge"):
        gh.fit(LAWS[0].rvs(100, random_state=0), max_iter=2)

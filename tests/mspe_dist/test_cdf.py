import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

from mspe_dist import AccuracyWarning, mpe, mspe, multivariate_skewnorm


# sn::pmsn(x, xi = mu, Omega = Sigma, alpha = diag(Sigma)^½ Sigma^(−½) psi)
@pytest.mark.parametrize(
    ("x", "mu", "Sigma", "psi", "expected"),
    [
        (
            [[-0.66, 1.87], [0.76, 2.06]],
            [0.4, 1.7],
            [[0.91, -0.01], [-0.01, 0.54]],
            [1.4, 1],
            [0.0014697, 0.1765025],
        ),
        (
            [0.86, 1.09, -0.84],
            [1.1, 0.4, -1.8],
            [[1.19, 0.81, 0.03], [0.81, 4.28, 0.05], [0.03, 0.05, 0.68]],
            [-1.4, -3.9, 2.4],
            0.447949,
        ),
        (
            [-1.14, 0.23, -1.01, 1.77, 0.05],
            [-0.3, -0.5, -1.3, 2, -0.8],
            [
                [1.53, -0.07, -0.24, 0.57, -0.35],
                [-0.07, 0.83, -0.03, -0.55, 0.13],
                [-0.24, -0.03, 1.45, 0.23, 0.47],
                [0.57, -0.55, 0.23, 2.15, -0.59],
                [-0.35, 0.13, 0.47, -0.59, 1.32],
            ],
            [-0.5, 2.2, -1.9, -2.3, -1.8],
            0.0740511,
        ),
    ],
)
def test_cdf_matches_r(x, mu, Sigma, psi, expected):
    assert_allclose(multivariate_skewnorm.cdf(x, mu, Sigma, psi), expected, atol=1e-4)


@pytest.mark.parametrize("beta", [0.2, 0.7, 20])
@pytest.mark.parametrize("dim", [2, 5])
def test_an_orthant_at_equal_correlations_of_one_half_holds_one_in_dim_plus_one(beta, dim):
    assert_allclose(mpe.cdf(np.zeros(dim), None, np.eye(dim) + 1, beta), 1 / (dim + 1), atol=1e-4)


@pytest.mark.parametrize(("beta", "skew"), [(0.3, 2), (1.5, 50), (6, 3)])
@pytest.mark.parametrize(("low", "high"), [([-0.5, -0.7], [0.8, 0.4]), ([1.0, 0.2], [1.1, 0.25])])
def test_a_box_holds_the_integral_of_the_density(beta, skew, low, high):
    law = mspe([0, 0], [[1, 0.6], [0.6, 2]], beta, [skew, -skew / 2])
    u, v = (np.linspace(a, b, 211) for a, b in zip(low, high, strict=True))
    density = law.pdf(np.stack(np.meshgrid(u, v, indexing="ij"), axis=-1))
    expected = integrate.simpson(integrate.simpson(density, x=v), x=u)
    assert abs(law.cdf(high, lower_limit=low) - expected) < min(1e-4, 2e-3 * expected)


@pytest.mark.parametrize("beta", [0.02, 0.2, 0.5, 1, 3, 20, 1000])
def test_the_symmetric_cdf_in_one_dimension_is_gennorms(beta):
    reference = stats.gennorm(2 * beta, scale=2 ** (0.5 / beta))
    x = reference.ppf([1e-12, 1e-3, 0.1, 0.9, 0.999])
    assert_allclose(mpe.cdf(x, beta=beta), reference.cdf(x), rtol=1e-10)


def test_the_skewed_cdf_in_one_dimension_is_skewnorms():
    x = np.linspace(-4, 6, 700)
    assert_allclose(mspe.cdf(x, 1, 4, 1, -3), stats.skewnorm.cdf(x, -3, 1, 2), atol=1e-13)
    expected = stats.skewnorm.cdf(x, 3) - stats.skewnorm.cdf(0.5, 3)
    assert_allclose(mspe.cdf(x, psi=3, lower_limit=0.5), expected, atol=1e-13)


def test_logcdf_keeps_its_digits_in_both_normal_tails():
    x = np.array([-1e200, -1e9, -1e5, -40, -1e-9, 0, 6, 30, np.inf, np.nan])
    assert_allclose(mspe.logcdf(x), special.log_ndtr(x), rtol=1e-12)


@pytest.mark.parametrize(
    ("x", "beta", "psi", "reach"),
    [(-3, 1, 50, 1e-4), (-1e6, 0.3, -2, 1e3), (-200, 0.3, 2, 1e-3), (-1.5, 20, 1, 1e-8)],
)
def test_logcdf_tails_in_one_dimension_match_mpmath(x, beta, psi, reach):
    with mpmath.workdps(25):

        def kernel(t):
            return mpmath.exp(-(abs(t) ** (2 * beta)) / 2) * mpmath.ncdf(psi * t)

        top = kernel(mpmath.mpf(x))
        mass = mpmath.quad(lambda u: kernel(x - reach * u) / top, [0, 1, 4, 16, 64, 256])
        constant = 2 ** (-0.5 / beta) / mpmath.gamma(1 + 0.5 / beta)
        expected = float(mpmath.log(constant * mass * reach * top))
    assert_allclose(mspe.logcdf(x, beta=beta, psi=psi), expected, rtol=1e-12)


@pytest.mark.parametrize(
    "x", [[-3, -3], [-40, -40], [-1e4, -5], [-40, 3, 0, -1, np.inf], [-1e200, 0]]
)
def test_logcdf_tails_of_independent_coordinates_add_up(x):
    psi = 2 * np.eye(len(x))[0]
    expected = mspe.logcdf(x[0], psi=2) + special.log_ndtr(x[1:]).sum()
    assert_allclose(mspe.logcdf(x, psi=psi), expected, atol=2e-3, rtol=1e-10)


@pytest.mark.parametrize(("beta", "reach"), [(0.2, 1e6), (0.5, 300), (4, 2.5)])
def test_the_far_tail_of_a_margin_matches_its_radial_integral(beta, reach):
    # In three dimensions a sphere of radius r has the share (1 − reach / r) / 2 beyond a plane.
    with mpmath.workdps(30):
        b, w = mpmath.mpf(beta), mpmath.mpf(reach) ** (2 * beta) / 2
        mass = mpmath.gammainc(1.5 / b, w) - reach * 2 ** (-0.5 / b) * mpmath.gammainc(1 / b, w)
        expected = float(mpmath.log(mass / (2 * mpmath.gamma(1.5 / b))))
    Sigma = [[1, 0.9, 0], [0.9, 1, 0.3], [0, 0.3, 1]]
    assert_allclose(mpe.logcdf([np.inf, -reach, np.inf], None, Sigma, beta), expected, atol=2e-3)


def test_cdf_is_repeatable_whatever_else_is_in_the_call(make_law):
    law = make_law(3, 0.7, 2)
    x = law.mu + np.array([[0, 1, 1], [-4, -3, 0], [2, 2, 2]])
    assert_array_equal(law.cdf(x), [law.cdf(row) for row in x])
    assert_allclose(np.log(law.cdf(x)), law.logcdf(x))


def test_infinite_empty_and_nan_limits_need_no_integral():
    law = mspe(beta=0.7, psi=[1, 2])
    assert_array_equal(law.cdf([[np.inf, np.inf], [-np.inf, 1], [np.nan, 1]]), [1, 0, np.nan])
    assert law.cdf([1, 2], lower_limit=[1, 0]) == 0
    assert law.cdf(np.empty((0, 2))).shape == (0,)


def test_reversed_limits_change_the_sign_as_in_scipy():
    x, lower = [[1, 1], [-1, 1], [-1, -1]], [0, 0.2]
    normal = stats.multivariate_normal([0, 0])
    assert_allclose(
        mpe([0, 0]).cdf(x, lower_limit=lower), normal.cdf(x, lower_limit=lower), atol=1e-4
    )
    assert_allclose(
        mpe([0, 0]).logcdf(x, lower_limit=lower), normal.logcdf(x, lower_limit=lower), atol=2e-3
    )


def test_running_out_of_points_is_reported():
    with pytest.warns(AccuracyWarning, match="maxpts"):
        mspe.cdf([1, 1, 1], psi=[3, 1, 2], abseps=1e-9, maxpts=5000)


@pytest.mark.parametrize(
    "options",
    [{"lower_limit": [0, 0, 0]}, {"lower_limit": np.zeros((2, 2))}, {"abseps": 0}, {"maxpts": 0}],
)
def test_bad_cdf_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        mspe([0, 0]).cdf(np.ones((3, 2)), **options)

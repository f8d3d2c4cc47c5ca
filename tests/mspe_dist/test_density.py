import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, linalg, special, stats

from mspe_dist import FrozenMSPE, mpe, mspe, multivariate_skewnorm

dims = st.integers(1, 6)
betas = st.floats(np.log(0.2), np.log(20)).map(np.exp)
skews = st.floats(0, 50)
conditions = st.floats(0, 6)
seeds = st.integers(0, 2**16)


def exact_logpdf(x, mu, Sigma, beta, psi):
    with mpmath.workdps(150):
        p, beta = len(mu), mpmath.mpf(beta)
        values, vectors = mpmath.eigsy(mpmath.matrix(np.asarray(Sigma).tolist()))
        residual = mpmath.matrix(list(x)) - mpmath.matrix(list(mu))
        z = vectors * mpmath.diag([v**-0.5 for v in values]) * vectors.T * residual
        shape, half = p / (2 * beta), mpmath.mpf(p) / 2
        k = p * mpmath.gamma(half) / (mpmath.pi**half * mpmath.gamma(1 + shape) * 2 ** (1 + shape))
        s = (mpmath.matrix(list(psi)).T * z)[0]
        skew = 2 * mpmath.ncdf(min(s, 100))
        return float(
            mpmath.log(k * skew / mpmath.fprod(values) ** 0.5) - mpmath.norm(z) ** (2 * beta) / 2
        )


# mixSPE::dspe(x, location, scale, psi, beta), in logs; the row with β = 1 is also sn::dmsn.
@pytest.mark.parametrize(
    ("x", "parameters", "expected"),
    [
        (
            [-1.09, 0.45],
            ([-1, -0.9], [[3.86, -0.56], [-0.56, 0.82]], 0.3, [1.5, -0.2]),
            -6.97891572229989,
        ),
        (
            [-0.66, 1.87],
            ([0.4, 1.7], [[0.91, -0.01], [-0.01, 0.54]], 1, [1.4, 1]),
            -3.82097241809478,
        ),
        (
            [1.86, 2.72],
            ([1.3, 0.7], [[1.15, 0.78], [0.78, 1.54]], 2, [0.9, -1.8]),
            -12.0760203413218,
        ),
    ],
)
def test_logpdf_matches_r(x, parameters, expected):
    assert_allclose(mspe.logpdf(x, *parameters), expected, rtol=1e-12)


@given(dim=st.integers(1, 3), beta=betas, skew=skews, condition=conditions, seed=seeds)
def test_the_density_integrates_to_one_by_quadrature(make_law, dim, beta, skew, condition, seed):
    law = make_law(dim, beta, skew, condition, seed)
    root = np.linalg.cholesky(law.Sigma)
    directions = np.random.default_rng(seed).normal(size=(4, dim))
    directions /= np.linalg.norm(directions, axis=1)[:, None]
    directions = np.vstack([directions, -directions]) @ root.T
    log_radii = np.linspace(-25, np.log(200) / (2 * beta), 6000)
    density = law.pdf(law.mu + np.exp(log_radii)[:, None, None] * directions).mean(axis=1)
    sphere = 2 * np.pi ** (dim / 2) / special.gamma(dim / 2) * np.linalg.det(root)
    total = sphere * integrate.trapezoid(density * np.exp(dim * log_radii), log_radii)
    assert_allclose(total, 1, rtol=1e-7)


@given(dim=st.integers(4, 12), beta=betas, skew=skews, condition=conditions, seed=seeds)
def test_the_density_integrates_to_one_by_importance_sampling(
    make_law, dim, beta, skew, condition, seed
):
    law, rng = make_law(dim, beta, skew, condition, seed), np.random.default_rng(seed)
    root = np.linalg.cholesky(law.Sigma)
    spread = np.sqrt(special.polygamma(1, dim / (2 * beta))) / (2 * beta)
    proposal = stats.t(4, (special.digamma(dim / (2 * beta)) + np.log(2)) / (2 * beta), spread)
    log_radii = proposal.rvs(20_000, random_state=rng)
    u = rng.normal(size=(20_000, dim))
    u /= np.linalg.norm(u, axis=1)[:, None]
    log_sphere = np.log(2 * np.pi ** (dim / 2) / special.gamma(dim / 2) * np.linalg.det(root))
    log_f = law.logpdf(law.mu + np.exp(log_radii)[:, None] * u @ root.T)
    weights = np.exp(log_f + log_sphere + dim * log_radii - proposal.logpdf(log_radii))
    assert abs(weights.mean() - 1) < 4.5 * stats.sem(weights) < 0.06


@given(dim=dims, condition=conditions, seed=seeds)
def test_beta_one_without_skew_is_the_normal_law(make_law, dim, condition, seed):
    law = make_law(dim, 1, 0, condition, seed)
    normal = stats.multivariate_normal(law.mu, law.Sigma)
    x = normal.rvs(10, seed)
    assert_allclose(law.logpdf(x), normal.logpdf(x), atol=1e-8)


@given(st.floats(-50, 50), st.floats(1e-3, 1e3), st.floats(-30, 30))
def test_beta_one_in_one_dimension_is_skewnorm(psi, scale, z):
    expected = stats.skewnorm.logpdf(1 + scale * z, psi, 1, scale)
    assert_allclose(
        multivariate_skewnorm.logpdf(1 + scale * z, 1, scale**2, psi),
        expected,
        rtol=1e-11,
        atol=1e-11,
    )


@given(dim=dims, skew=skews, condition=conditions, seed=seeds)
def test_beta_one_is_the_skew_normal_law(make_law, dim, skew, condition, seed):
    law = make_law(dim, 1, skew, condition, seed)
    normal = stats.multivariate_normal(law.mu, law.Sigma)
    x = normal.rvs(10, seed).reshape(10, dim)
    s = (x - law.mu) @ np.linalg.solve(linalg.sqrtm(law.Sigma), law.psi)
    assert_allclose(law.logpdf(x), np.log(2) + normal.logpdf(x) + stats.norm.logcdf(s), 1e-7, 1e-7)


@given(betas, st.floats(-3, 3))
def test_no_skew_in_one_dimension_is_gennorm(beta, x):
    expected = stats.gennorm.logpdf(x, 2 * beta, 0.5, 2 ** (0.5 / beta) * 1.5)
    assert_allclose(mpe.logpdf(x, 0.5, 2.25, beta), expected, rtol=1e-12)


@given(dims, seeds)
def test_beta_one_half_is_a_laplace_law(dim, seed):
    x = np.random.default_rng(seed).normal(size=dim)
    constant = special.gamma(dim / 2) / (2 * np.pi ** (dim / 2) * special.gamma(dim) * 2**dim)
    expected = constant * np.exp(-np.linalg.norm(x) / 2)
    assert_allclose(mpe.pdf(x, np.zeros(dim), beta=0.5), expected, rtol=1e-13)


@given(dim=dims, condition=conditions, seed=seeds)
def test_a_huge_beta_is_uniform_on_the_ellipsoid(make_law, dim, condition, seed):
    law = make_law(dim, 1e8, 0, condition, seed)
    root = np.linalg.cholesky(law.Sigma)
    volume = np.pi ** (dim / 2) / special.gamma(1 + dim / 2) * np.linalg.det(root)
    x = law.mu + np.outer([0, 0.5, -0.999, 1.001], root[:, 0])
    assert_allclose(law.pdf(x) * volume, [1, 1, 1, 0], rtol=1e-7)


@given(dim=dims, beta=betas, skew=skews, condition=conditions, seed=seeds)
def test_opposite_points_average_to_the_symmetric_density(
    make_law, dim, beta, skew, condition, seed
):
    law = make_law(dim, beta, skew, condition, seed)
    r = law.rvs(10, seed).reshape(10, dim) - law.mu
    symmetric = mpe.pdf(law.mu + r, law.mu, law.Sigma, beta)
    assert_allclose(law.pdf(law.mu + r) + law.pdf(law.mu - r), 2 * symmetric, rtol=1e-9)


@given(dim=dims, beta=betas, skew=skews, condition=conditions, seed=seeds)
def test_an_affine_map_changes_the_density_by_its_jacobian(
    make_law, dim, beta, skew, condition, seed
):
    law, rng = make_law(dim, beta, skew, condition, seed), np.random.default_rng(seed + 1)
    units = 10 ** rng.uniform(-6, 6, dim)
    A = units[:, None] * (rng.normal(size=(dim, dim)) + 5 * np.eye(dim))
    b, x = units * rng.normal(size=dim), law.rvs(10, seed).reshape(10, dim)
    expected = law.logpdf(x) - np.linalg.slogdet(A)[1]
    assert_allclose(law.affine(A, b).logpdf(x @ A.T + b), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("beta", "distance"),
    [(0.01, 1e-200), (0.01, 1e300), (0.3, 1e300), (0.8, 1e3), (1, -1e6), (0.2, -1e12), (20, 50)],
)
def test_tails_match_mpmath(beta, distance):
    parameters = [0, 0], [[2, 1], [1, 3]], beta, [3, -1]
    x = [distance, 0.3 * distance]
    assert_allclose(mspe.logpdf(x, *parameters), exact_logpdf(x, *parameters), rtol=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_the_symmetric_root_is_right_across_sixteen_orders_of_scale(make_law, seed):
    base, rng = make_law(4, 0.7, 3, 2, seed), np.random.default_rng(seed)
    units = rng.permutation([1e-8, 1e-2, 1e3, 1e8])
    parameters = np.zeros(4), base.Sigma * np.outer(units, units), 0.7, base.psi
    x = units * rng.normal(size=4)
    assert_allclose(mspe.logpdf(x, *parameters), exact_logpdf(x, *parameters), rtol=1e-11)


@pytest.mark.parametrize("condition", [0, 6, 12])
def test_from_eta_keeps_eta_and_can_be_rebuilt_to_the_bit(make_law, condition):
    base, units = make_law(4, 0.7, 3, condition), np.array([1e3, 1e-8, 1e8, 1])
    law = FrozenMSPE.from_eta(
        base.mu * units, base.Sigma * np.outer(units, units), 0.7, base.eta / units
    )
    assert_allclose(law.eta * units, base.eta, atol=1e-12 * np.abs(base.eta).max())
    x = law.rvs(20, 0)
    assert_array_equal(mspe(law.mu, law.Sigma, law.beta, law.psi).logpdf(x), law.logpdf(x))


def test_a_badly_scaled_sigma_is_not_singular():
    expected = stats.norm.logpdf(2e-6, scale=1e-6) + stats.norm.logpdf(0.5)
    assert_allclose(mspe.logpdf([2e-6, 0.5], Sigma=np.diag([1e-12, 1])), expected, rtol=1e-14)


def test_the_thin_side_of_a_sharp_skew_is_finite():
    assert_allclose(mspe.logpdf(-3, psi=50), stats.skewnorm.logpdf(-3, 50), rtol=1e-14)


@pytest.mark.parametrize("psi", [[0, 0], [2, -1]])
def test_infinite_rows_have_no_density_and_nan_stays_in_its_row(psi):
    x = [[np.inf, 0], [0, -np.inf], [np.inf, np.inf], [np.nan, 0], [np.inf, np.nan], [1, 1]]
    law = mspe(None, [[2, 1], [1, 2]], 0.7, psi)
    assert_allclose(law.logpdf(x), [-np.inf] * 3 + [np.nan] * 2 + [law.logpdf([1, 1])])


def test_mahalanobis_neither_overflows_nor_underflows():
    law = mspe([0, 0], [4, 9])
    x = [[6, 12], [6e300, 12e300], [6e-300, 12e-300], [0, 0], [np.inf, 1]]
    assert_allclose(law.mahalanobis(x), [5, 5e300, 5e-300, 0, np.inf], rtol=1e-15)
    assert_allclose(mspe(-1e308, 100).mahalanobis(1e308), 2e307)


@pytest.mark.parametrize(("beta", "skew"), [(0.05, 1), (0.7, 50), (1, 0), (20, 3)])
def test_a_large_call_gives_the_values_of_small_ones(make_law, beta, skew):
    law = make_law(3, beta, skew)
    x = np.asfortranarray(2 * law.rvs(60_000, 0))
    x[:5] = [[np.nan, 0, 0], [np.inf, 0, 0], [1e300, 0, 0], [-1e70, 1, 1], law.mu]
    expected = np.concatenate([law.logpdf(part) for part in np.split(x, 6)])
    assert_allclose(law.logpdf(x), expected, rtol=1e-12, atol=1e-12)

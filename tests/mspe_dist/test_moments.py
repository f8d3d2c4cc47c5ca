import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from mspe_dist import mpe, mspe, multivariate_skewnorm

AXES = np.array([[0.36, 0.48, -0.8], [-0.8, 0.6, 0], [0.48, 0.64, 0.6]])


# The components of the paper's parameter recovery study.
@pytest.mark.parametrize(
    ("mu", "beta", "psi", "mean", "variances"),
    [
        ([12, 14, 0], 0.85, [-5, -10, 0], [11.499, 12.366, -0.084], [2.61, 2.97, 3.88]),
        ([-3, -10, 0], 0.9, [15, 10, 0], [-2.059, -9.101, 0.248], [1.54, 3.97, 3.23]),
        ([3, 1, 0], 2, [15, 10, 0], [3.501, 1.479, 0.132], [0.39, 1.04, 0.86]),
    ],
)
def test_mean_and_cov_are_the_true_moments_not_mu_and_sigma(mu, beta, psi, mean, variances):
    law = mspe(mu, AXES @ np.diag([4, 3, 1]) @ AXES.T, beta, psi)
    assert_allclose(law.mean(), mean, atol=5e-4)
    assert_allclose(np.diag(law.cov()), variances, atol=5e-3)


@pytest.mark.parametrize("beta", [0.1, 0.5, 1.7, 20])
@pytest.mark.parametrize("psi", [1e-3, 2, -50])
def test_moments_and_entropy_match_quadrature_of_the_density(beta, psi):
    law = mspe(0, 3, beta, psi)
    t = np.linspace(-40, 0.6 + np.log(300) / (2 * beta), 20_000)
    x = np.exp(t) * [[1], [-1]]
    f = law.pdf(x)

    def integral(values):
        return integrate.trapezoid((values * np.abs(x)).sum(axis=0), t)

    assert_allclose(law.mean(), integral(x * f), rtol=1e-11)
    assert_allclose(law.cov(), integral(x * x * f) - integral(x * f) ** 2, rtol=1e-11)
    assert_allclose(law.entropy(), integral(special.entr(f)), atol=1e-11)


@pytest.mark.parametrize("dim", [2, 5, 200])
@pytest.mark.parametrize("skew", [0.1, 3, 1e4])
def test_the_radial_integrals_give_the_skew_normals_moments(dim, skew):
    psi = skew * np.eye(dim)[0]
    first = stats.skewnorm(skew)
    for beta in (1, 1 + 1e-14):
        assert_allclose(mspe.mean(beta=beta, psi=psi)[0], first.mean(), rtol=1e-11)
        assert_allclose(mspe.cov(beta=beta, psi=psi)[0, 0], first.var(), rtol=1e-11)
    expected = multivariate_skewnorm.entropy(psi=skew) + (dim - 1) * stats.norm.entropy()
    assert_allclose(multivariate_skewnorm.entropy(psi=psi), expected, rtol=1e-12)


def test_symmetric_entropies_are_scipys():
    Sigma = [[2, 1], [1, 3]]
    assert_allclose(mpe.entropy(Sigma=Sigma), stats.multivariate_normal(cov=Sigma).entropy())
    assert_allclose(mpe.entropy(beta=3), stats.gennorm(6, scale=2 ** (1 / 6)).entropy())


def test_entropy_is_the_mean_surprise_of_draws(make_law):
    law = make_law(4, 0.4, 0.3)
    surprise = -law.logpdf(law.rvs(45_000, 0))
    assert abs(law.entropy() - surprise.mean()) < 4 * stats.sem(surprise)


def test_a_huge_skew_and_shape_give_half_a_disc():
    law = mspe(beta=1e9, psi=[1e200, 0])
    assert_allclose(law.mean(), [4 / (3 * np.pi), 0], rtol=1e-7)
    assert_allclose(law.entropy(), np.log(np.pi / 2), rtol=1e-7)


def test_moments_beyond_the_range_of_floats_are_refused():
    with pytest.raises(ValueError, match="range of floats"):
        mpe.cov(beta=1e-3)

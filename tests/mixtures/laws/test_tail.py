import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from mixtures._laws.noise import UniformNoise
from mixtures._mixture import Mixture
from mspe_dist import mpe, mspe, multivariate_skewnorm

LEVELS = np.array([0.9, 0.5, 0.05, 1e-3, 1e-6, 1e-12, 1e-40])
SIGMA = np.array([[4.0, 1, 0], [1, 2, 0], [0, 0, 1]])


def at_distances(delta):
    return np.outer(np.sqrt(delta), [0, 0, 1])


@pytest.mark.parametrize("law", [mpe(None, SIGMA), stats.multivariate_normal(cov=SIGMA)])
def test_a_normal_law_gives_the_chi_square_tail(law):
    tails = Mixture([law]).tail_probability(at_distances(stats.chi2.isf(LEVELS, 3)))
    assert_allclose(tails, LEVELS, rtol=0.01)


@pytest.mark.parametrize("beta", [0.1, 0.5, 20])
def test_a_power_exponential_law_gives_the_gamma_tail(beta):
    levels = LEVELS[1:]
    x = at_distances(stats.gamma.isf(levels, 1.5 / beta, scale=2) ** (1 / beta))
    assert_allclose(Mixture([mpe(None, SIGMA, beta)]).tail_probability(x), levels, rtol=0.01)


def test_a_t_law_gives_the_f_tail():
    delta = np.array([1, 10, 1e3, 1e10])
    tails = Mixture([stats.multivariate_t(shape=SIGMA, df=4)]).tail_probability(at_distances(delta))
    assert_allclose(tails, stats.f.sf(delta / 3, 3, 4), rtol=0.01)


@pytest.mark.parametrize("psi", [1, 20])
def test_both_sides_of_a_skewed_law_count_far_into_the_tail(psi):
    law, right = stats.skewnorm(psi), np.array([2.0, 4, 7])
    left = [optimize.brentq(lambda x, r=r: law.logpdf(x) - law.logpdf(r), -9, 0) for r in right]
    tails = Mixture([multivariate_skewnorm(0, 1, psi)]).tail_probability([right, left])
    assert_allclose(tails, [law.cdf(left) + law.sf(right)] * 2, rtol=0.01)


def test_a_rare_wide_component_owns_the_far_tail():
    mixture = Mixture([stats.norm(), stats.norm(scale=10)], [1 - 1e-9, 1e-9])
    assert mixture.tail_probability(30) == pytest.approx(2e-9 * stats.norm.sf(3), rel=0.01, abs=0)


@pytest.mark.parametrize("with_noise", [False, True])
def test_values_are_uniform_for_the_mixtures_own_draws(with_noise):
    inner = Mixture([mspe([3, 0], [1, 3], 0.6, [4, -2]), stats.multivariate_t([0, 3], df=3)])
    laws = [mspe([0, 0], 1, 3, [0, 5]), inner] + [UniformNoise([-9, -9], 9)] * with_noise
    mixture = Mixture(laws)
    tails = mixture.tail_probability(mixture.rvs(10_000, random_state=1))
    assert stats.kstest(tails, "uniform").pvalue > 0.01
    assert stats.binomtest(int((tails < 0.005).sum()), len(tails), 0.005).pvalue > 0.01


@pytest.mark.parametrize("law", [stats.invgauss(1), stats.beta(0.5, 0.5), stats.cauchy()])
def test_values_are_uniform_for_scipys_univariate_laws(law):
    tails = Mixture([law]).tail_probability(law.rvs(2000, random_state=0), n_draws=5000)
    assert stats.kstest(tails, "uniform").pvalue > 0.01


def test_a_value_is_repeatable_whatever_rows_come_with_it():
    mixture = Mixture([mspe([0, 0], 1, 2, [3, 0]), mpe([2, 1])])
    tails = mixture.tail_probability([[3, 3], [np.inf, 0], [np.nan, 0]], n_draws=1000)
    assert_array_equal(tails, [mixture.tail_probability([3, 3], n_draws=1000), 0, np.nan])
    with pytest.raises(ValueError, match="n_draws is 0"):
        mixture.tail_probability([0, 0], n_draws=0)

"""SciPy's laws as components of a mixture."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from mixtures import Mixture

needs_random_variables = pytest.mark.skipif(not hasattr(stats, "Normal"), reason="SciPy < 1.15")


def equicorrelated(dim, rho=0.5):
    return rho + (1 - rho) * np.eye(dim)


@pytest.mark.parametrize(
    "law", [stats.norm(), stats.multivariate_normal(0), stats.multivariate_t([0], df=np.inf)]
)
def test_an_interval_in_either_tail_keeps_its_digits(law):
    mixture, tail = Mixture([law]), special.ndtr(-9)
    assert_allclose(mixture.cdf(np.inf, lower_limit=9), tail, rtol=1e-12)
    assert_allclose(mixture.cdf(-9, lower_limit=-np.inf), tail, rtol=1e-12)
    assert_allclose(mixture.cdf(9, lower_limit=10), special.ndtr(-10) - tail, rtol=1e-12)


@pytest.mark.parametrize(("dim", "limit", "error"), [(2, -8, 1e-9), (2, 1, 1e-9), (4, -8, 1e-2)])
def test_a_normal_orthant_equals_the_integral_over_its_common_factor(dim, limit, error):
    def integrand(t):
        return stats.norm.pdf(t) * special.ndtr(limit * 2**0.5 - t) ** dim

    expected = integrate.quad(integrand, -20, 10, epsabs=0, points=[-10, 0])[0]
    mixture = Mixture([stats.multivariate_normal(np.zeros(dim), equicorrelated(dim))])
    assert mixture.logcdf([limit] * dim) == pytest.approx(np.log(expected), abs=error)
    assert_allclose(mixture.cdf([np.inf] * dim, lower_limit=[-limit] * dim), expected, rtol=error)
    assert mixture.cdf([limit] * dim) == mixture.cdf([limit] * dim)


@pytest.mark.parametrize("df", [0.5, 4])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_t_law_has_the_margins_and_the_orthants_of_theory(dim, df):
    mixture = Mixture([stats.multivariate_t(np.ones(dim), 4 * equicorrelated(dim), df=df)])
    for t in (1.5, -1e6):
        margin = mixture.cdf([np.inf] * (dim - 1) + [1 + 2 * t])
        assert_allclose(margin, stats.t.cdf(t, df), rtol=1e-9)
    assert mixture.cdf(np.ones(dim)) == pytest.approx(1 / (dim + 1), abs=2e-5)


def test_a_t_laws_box_equals_the_integral_of_its_density():
    law = stats.multivariate_t([0, 1], equicorrelated(2, -0.7), df=0.7)
    expected = integrate.dblquad(lambda y, x: law.pdf([x, y]), -1, 2, 0.5, 4, epsabs=1e-6)[0]
    assert Mixture([law]).cdf([2, 4], lower_limit=[-1, 0.5]) == pytest.approx(expected, abs=1e-7)


@needs_random_variables
def test_random_variables_act_as_the_frozen_laws_do():
    gamma = stats.make_distribution(stats.gamma)
    new = Mixture([stats.Normal(), 2 * gamma(a=3) + 1, stats.Mixture([stats.Normal(mu=-4.0)])])
    old = Mixture([stats.norm(), stats.gamma(3, 1, 2), stats.norm(-4)])
    x = np.array([-np.inf, -5, 0, 0.5, 3, 40, np.inf])
    for method in ("logpdf", "cdf", "logcdf", "tail_probability"):
        assert_allclose(getattr(new, method)(x), getattr(old, method)(x), rtol=1e-7)
    assert_allclose([new.mean()[0], new.cov()[0, 0]], [old.mean()[0], old.cov()[0, 0]])
    assert stats.kstest(new.rvs(2000, 0), old.cdf).pvalue > 0.01
    assert_allclose(pickle.loads(pickle.dumps(Mixture([stats.Normal()]))).cdf(0), 0.5)


@needs_random_variables
def test_an_array_of_random_variables_is_refused():
    with pytest.raises(ValueError, match="not one law"):
        Mixture([stats.Normal(mu=[0.0, 1.0])])

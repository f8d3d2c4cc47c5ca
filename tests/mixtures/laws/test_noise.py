import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mixtures._laws.noise import UniformNoise
from mixtures._laws.weighted_sum import log_densities
from mixtures._mixture import Mixture

NOISE = UniformNoise([-4, 0], [6, 2])
MARGINS = stats.uniform([-4, 0], [10, 2])
POINTS = np.array([[0, 1], [-4, 2], [7, 1], [0, -1], [9, 9], [np.inf, 1], [np.nan, 1]])


@pytest.mark.parametrize("method", ["pdf", "cdf"])
def test_the_law_is_a_product_of_uniform_laws(method):
    expected = getattr(MARGINS, method)(POINTS).prod(axis=1)
    assert_allclose(getattr(NOISE, method)(POINTS), expected)
    assert_allclose(np.exp(getattr(NOISE, f"log{method}")(POINTS)), expected)


def test_moments_draws_and_boxes_are_those_of_uniform_laws():
    assert_allclose(NOISE.mean(), MARGINS.mean())
    assert_allclose(NOISE.cov(), np.diag(MARGINS.var()))
    assert NOISE.cdf([1, 5], lower_limit=[-1, 1]) == pytest.approx(0.2 * 0.5)
    assert stats.kstest(MARGINS.cdf(NOISE.rvs(2000, 0)).ravel(), "uniform").pvalue > 0.01


def test_the_volume_may_be_beyond_the_range_of_doubles():
    assert UniformNoise(0, np.full(500, 100)).logpdf(np.ones(500)) == pytest.approx(
        -500 * np.log(100)
    )


@pytest.mark.parametrize("noise", [NOISE, Mixture([NOISE])])
def test_rows_outside_the_box_are_noise_while_the_density_stays_true(noise):
    normal = stats.multivariate_normal([0, 1])
    mixture = Mixture([normal, noise], [0.9, 0.1])
    x = np.array([[0, 1], [0, 2.1], [20, 1], [1e9, 0]])
    assert_array_equal(mixture.predict(x), [0, 0, 1, 1])
    assert_allclose(mixture.predict_proba(x)[:, 1], 0.005 / (0.9 * normal.pdf(x) + 0.005))
    assert_allclose(mixture._log_score(x), np.log(0.9 * normal.pdf(x) + 0.005))
    assert_allclose(mixture.logpdf(x[1:]), np.log(0.9) + normal.logpdf(x[1:]))
    assert_allclose(log_densities([noise], x, noise_everywhere=True), -np.log(20))


def test_noise_pickles_and_keeps_its_own_corners():
    upper = np.array([1.0, 2.0])
    noise = UniformNoise(0, upper)
    upper[:] = 9
    assert repr(pickle.loads(pickle.dumps(noise))) == "UniformNoise(lower=[0, 0], upper=[1, 2])"


@pytest.mark.parametrize(
    ("lower", "upper", "message"),
    [
        ([0, 1], [1, 1], "from 1 to 1 in coordinate 1"),
        (2, 1, "lower < upper"),
        (0, np.inf, "finite"),
        (np.nan, 1, "finite"),
        (-1e308, 1e308, "finite, positive width"),
        ([0, 0], [1, 1, 1], "same length"),
        ([[0, 0]], [[1, 1]], "vectors"),
        ([], [], "vectors"),
        ("a", 1, "real numbers"),
    ],
)
def test_a_box_without_a_finite_volume_is_refused(lower, upper, message):
    with pytest.raises(ValueError, match=message):
        UniformNoise(lower, upper)

import numpy as np
import pytest
from scipy import stats

from mspe_dist import mspe
from mspe_dist._skewness import marginal_skewness


@pytest.mark.parametrize("dim", [1, 2, 7, 100])
def test_a_skew_normal_has_the_skewness_of_its_skew_normal_margins(dim):
    rng = np.random.default_rng(dim)
    root = rng.normal(size=(dim, 2 * dim))
    law = mspe(np.full(dim, 1e9), root @ root.T, 1, 3 * rng.normal(size=dim))
    shift = law.Sigma @ law.eta / np.sqrt(1 + law.psi @ law.psi)
    delta = shift / np.sqrt(np.diag(law.Sigma))
    expected = stats.skewnorm.stats(delta / np.sqrt(1 - delta**2), moments="s")
    np.testing.assert_allclose(marginal_skewness(law._law), expected, atol=1e-10)


@pytest.mark.parametrize(("beta", "reach"), [(0.6, 60), (3, 5)])
def test_skewness_is_that_of_the_density_summed_over_a_grid(beta, reach):
    law = mspe([0, 0], [[1, 0.6], [0.6, 2]], beta, [2, -1])
    side = np.linspace(-reach, reach, 700)
    points = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    mass = np.concatenate([law.pdf(part) for part in np.split(points, 10)])
    mass /= mass.sum()
    residuals = points - mass @ points
    expected = mass @ residuals**3 / (mass @ residuals**2) ** 1.5
    np.testing.assert_allclose(marginal_skewness(law._law), expected, atol=1e-4)


def test_a_symmetric_law_has_no_skewness():
    assert marginal_skewness(mspe([1, 2], 1, 0.3)._law).tolist() == [0, 0]

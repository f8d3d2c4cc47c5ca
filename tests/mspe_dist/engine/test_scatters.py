import numpy as np
import pytest
from numpy.testing import assert_allclose

from mspe_dist._engine import scatters


@pytest.mark.parametrize(("n_rows", "dim"), [(1, 1), (17, 2), (241, 5), (500, 30)])
def test_scatters_are_weighted_covariances_times_the_weights(n_rows, dim):
    rng = np.random.default_rng(dim)
    x, z = 1e6 + rng.normal(size=(n_rows, dim)), rng.random((3, n_rows))
    means = z @ x / z.sum(axis=1)[:, None]
    expected = np.array([(w * (x - mean).T) @ (x - mean) for w, mean in zip(z, means, strict=True)])
    assert_allclose(scatters(x, z, means, False), expected, atol=1e-11)
    assert_allclose(scatters(x, z, means, True)[:, 0], expected.diagonal(0, 1, 2), atol=1e-11)

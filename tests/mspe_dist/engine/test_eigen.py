import numpy as np
import pytest
from numpy.testing import assert_allclose

from mspe_dist._engine.eigen import eigh


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
@pytest.mark.parametrize("size", [1, 2, 3, 6, 7])
def test_eigenvalues_are_lapacks_and_their_vectors_are_orthonormal(size, scale):
    a = np.random.default_rng(size).normal(size=(size, size))
    ones = np.ones((size, size))
    matrices = np.array([a @ a.T, a + a.T, ones, np.eye(size), 0 * ones, ones + np.eye(size)])
    values, vectors = eigh(scale * matrices)
    assert_allclose(values / scale, np.linalg.eigvalsh(matrices), atol=1e-13)
    assert_allclose(matrices @ vectors, vectors * (values / scale)[:, None], atol=1e-13)
    assert_allclose(vectors @ vectors.swapaxes(1, 2) - np.eye(size), 0, atol=1e-14)

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mspe_dist._engine import matrices
from mspe_dist._jit import compiled
from mspe_dist._jit.blas import PLAIN, TRANSPOSED, product
from mspe_dist._types import FloatArray

pytestmark = pytest.mark.parametrize("size", [1, 2, 5, 15, 16, 17, 32, 45])


@compiled
def solve(a: FloatArray, factor: FloatArray, b: FloatArray):
    definite = matrices.cholesky(a, factor)
    matrices.solve_factored(factor, b)
    return definite


@compiled
def invert(a: FloatArray, diagonal: bool, root: FloatArray, out: FloatArray):
    return matrices.invert(a, diagonal, root, out)


@compiled
def forms(a: FloatArray, b: FloatArray, x: FloatArray, out: FloatArray):
    return matrices.multiply(a, x, out), matrices.trace_of_product(a, b)


@compiled
def products(a: FloatArray, b: FloatArray, out: FloatArray):
    product(a, PLAIN, b, PLAIN, out[0])
    product(a, TRANSPOSED, b, PLAIN, out[1])
    product(a, PLAIN, b, TRANSPOSED, out[2])


def definite(size, seed=0):
    root = np.random.default_rng(seed).normal(size=(size, size + 3))
    return root @ root.T / size + np.eye(size)


@pytest.mark.parametrize("in_place", [False, True])
def test_the_factor_and_the_solution_are_numpys_from_the_lower_triangle_alone(size, in_place):
    a, b = definite(size), np.arange(1.0, size + 1)
    lower = np.where(np.tri(size), a, np.nan)
    factor, solution = lower if in_place else np.full_like(a, np.nan), b.copy()
    assert solve(lower, factor, solution)
    assert_allclose(factor, np.linalg.cholesky(a).T, atol=1e-14)
    assert_allclose(solution, np.linalg.solve(a, b), atol=1e-12)


@pytest.mark.parametrize("entry", [0.0, -1.0, np.nan, np.inf])
def test_a_matrix_that_is_not_definite_is_flagged(size, entry):
    a = definite(size)
    a[-1, -1] = entry
    assert not solve(a, np.empty_like(a), np.ones(size))
    for diagonal in False, True:
        assert np.isnan(invert(a, diagonal, np.empty_like(a), np.empty_like(a)))


@pytest.mark.parametrize("diagonal", [False, True])
def test_the_inverse_is_numpys_whatever_the_units(size, diagonal):
    a = definite(size) * (np.eye(size) if diagonal else 1)
    units = np.logspace(-60, 40, size)
    root, inverse = np.full((2, size, size), 0.0 if diagonal else np.nan)
    log_det = invert(a * np.outer(units, units), diagonal, root, inverse)
    assert_allclose(log_det, np.linalg.slogdet(a)[1] + 2 * np.log(units).sum(), rtol=1e-13)
    assert_allclose(root * units, np.linalg.inv(np.linalg.cholesky(a)), atol=1e-14)
    assert_allclose(inverse * np.outer(units, units), np.linalg.inv(a), atol=1e-14)
    assert_array_equal(inverse, inverse.T)


def test_the_quadratic_form_and_the_trace_are_numpys(size):
    a, b, x = definite(size), definite(size, 1), np.cos(np.arange(size))
    out = np.zeros(size + 1)
    assert_allclose(forms(a, b, x, out), [x @ a @ x, np.trace(a @ b)], rtol=1e-13)
    assert_allclose(out, [*a @ x, 0], atol=1e-13)


def test_products_are_numpys(size):
    a, b = np.random.default_rng(0).normal(size=(2, size, size))
    out = np.full((3, size, size), np.nan)
    products(a, b, out)
    assert_allclose(out, [a @ b, a.T @ b, a @ b.T], atol=1e-13)

import ctypes
import sys

import numpy as np
import pytest
from llvmlite import binding
from numpy.testing import assert_allclose

from mspe_dist._jit.blas import PLAIN, TRANSPOSED, product
from mspe_dist._jit.compiler import compiled
from mspe_dist._types import FloatArray

A, B = np.random.default_rng(0).normal(size=(2, 5, 5))


def multiply(a: FloatArray, b: FloatArray, out: FloatArray):
    product(a, PLAIN, b, TRANSPOSED, out)


def test_a_product_is_numpys():
    out = np.empty((5, 5))
    compiled(multiply)(A, B, out)
    assert_allclose(out, A @ B.T, rtol=1e-12)


@pytest.mark.skipif(sys.byteorder == "big", reason="only 32-bit integers are passed there")
def test_a_blas_with_64_bit_integers_reads_the_same_sizes():
    def recorded(a: FloatArray, b: FloatArray, out: FloatArray):
        product(a, TRANSPOSED, b, PLAIN, out)

    seen = []

    @ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 13)
    def dgemm(*pointers):
        for kind in ctypes.c_int32, ctypes.c_int64:
            seen.extend(kind.from_address(pointers[k]).value for k in (2, 3, 4, 7, 9, 12))

    real = binding.address_of_symbol("mspe_dist_dgemm")
    binding.add_symbol("mspe_dist_dgemm", ctypes.cast(dgemm, ctypes.c_void_p).value)
    try:
        compiled(recorded)(A, B, np.empty((5, 5)))
    finally:
        binding.add_symbol("mspe_dist_dgemm", real)
    assert seen == [5] * 12

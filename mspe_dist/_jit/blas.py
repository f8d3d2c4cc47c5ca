"""The product of square matrices inside compiled code, by SciPy's BLAS."""

import sys
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address

from .arrays import intrinsic

binding.add_symbol(
    "mspe_dist_dgemm", get_cython_function_address("scipy.linalg.cython_blas", "dgemm")
)

PLAIN, TRANSPOSED = ord("N"), ord("T")
# BLAS reads its integers through pointers, as 32 or 64 bits by how SciPy was built. With the low
# bytes first, 64 bits serve both.
_INTEGER = ir.IntType(64 if sys.byteorder == "little" else 32)


@intrinsic
def product(typing: Any, a: Any, form_a: Any, b: Any, form_b: Any, out: Any) -> Any:
    """Write ab to `out`, another array. Each factor is taken PLAIN or TRANSPOSED."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def reference(value: Any) -> Any:
            return cgutils.alloca_once_value(builder, value)

        a, b, out = (builder.extract_value(view, 0) for view in arguments[::2])
        form_a, form_b = (reference(builder.trunc(form, ir.IntType(8))) for form in arguments[1::2])
        n = reference(builder.trunc(builder.extract_value(arguments[0], [1, 0]), _INTEGER))
        one, zero = reference(ir.DoubleType()(1.0)), reference(ir.DoubleType()(0.0))
        # Fortran sees the transposes, and (ab)′ = b′a′.
        values = [form_b, form_a, n, n, n, one, b, n, a, n, zero, out, n]
        prototype = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        dgemm = cgutils.get_or_insert_function(builder.module, prototype, "mspe_dist_dgemm")
        builder.call(dgemm, values)
        return context.get_dummy_value()

    return types.none(a, types.intp, b, types.intp, out), generate

"""Small dense matrices, inside compiled code.

At these sizes a LAPACK call costs more than its arithmetic, compiles slowly, and raises where a
fit needs a flag.
"""

import math

from .._types import FloatArray
from .compiler import inner_loop


@inner_loop
def cholesky(a: FloatArray, out: FloatArray) -> bool:
    """Write L, where a = LL′, to `out` (which may be `a`). False unless positive definite."""
    size = a.shape[0]
    for j in range(size):
        for k in range(j + 1):
            rest = a[j, k]
            for i in range(k):
                rest -= out[j, i] * out[k, i]
            if k < j:
                out[j, k] = rest / out[k, k]
                out[k, j] = 0.0
            elif 0.0 < rest < math.inf:
                out[j, j] = math.sqrt(rest)
            else:
                return False
    return True


@inner_loop
def invert_lower(lower: FloatArray, out: FloatArray) -> None:
    """Write the inverse of a lower-triangular matrix to `out`, another array."""
    size = lower.shape[0]
    for j in range(size):
        for k in range(size):
            out[j, k] = 0.0
        pivot = 1.0 / lower[j, j]
        for i in range(j):
            factor = lower[j, i] * pivot
            for k in range(i + 1):
                out[j, k] -= factor * out[i, k]
        out[j, j] = pivot


@inner_loop
def log_determinant(lower: FloatArray) -> float:
    """log|LL′|."""
    total = 0.0
    for j in range(lower.shape[0]):
        total += math.log(lower[j, j])
    return 2.0 * total


@inner_loop
def solve_factored(lower: FloatArray, b: FloatArray) -> None:
    """Overwrite b with (LL′)⁻¹ b."""
    size = lower.shape[0]
    for j in range(size):
        rest = b[j]
        for k in range(j):
            rest -= lower[j, k] * b[k]
        b[j] = rest / lower[j, j]
    for j in range(size - 1, -1, -1):
        b[j] /= lower[j, j]
        for k in range(j):
            b[k] -= lower[j, k] * b[j]


@inner_loop
def invert(a: FloatArray, diagonal: bool, root: FloatArray, out: FloatArray) -> float:
    """Write L⁻¹ to `root` and a⁻¹ to `out`. Returns log|a|, or NaN unless positive definite.

    Of a `diagonal` matrix's results, only the diagonals are written.
    """
    size = a.shape[0]
    if diagonal:
        log_det = 0.0
        for j in range(size):
            if not 0.0 < a[j, j] < math.inf:
                return math.nan
            log_det += math.log(a[j, j])
            out[j, j] = 1.0 / a[j, j]
            root[j, j] = math.sqrt(out[j, j])
        return log_det
    if not cholesky(a, out):
        return math.nan
    log_det = log_determinant(out)
    invert_lower(out, root)
    for j in range(size):
        for k in range(j + 1):
            total = 0.0
            for i in range(j, size):
                total += root[i, j] * root[i, k]
            out[j, k] = total
            out[k, j] = total
    return log_det


@inner_loop
def multiply(a: FloatArray, x: FloatArray, out: FloatArray) -> float:
    """Write ax to `out`, and return x′ax."""
    form = 0.0
    for j in range(a.shape[0]):
        total = 0.0
        for k in range(a.shape[1]):
            total += a[j, k] * x[k]
        out[j] = total
        form += total * x[j]
    return form


@inner_loop
def trace_of_product(a: FloatArray, b: FloatArray) -> float:
    """tr(ab), for symmetric matrices."""
    total = 0.0
    for j in range(a.shape[0]):
        below = 0.0
        for k in range(j):
            below += a[j, k] * b[j, k]
        total += 2.0 * below + a[j, j] * b[j, j]
    return total

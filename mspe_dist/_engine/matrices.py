"""Small dense matrices, inside compiled code.

At these sizes a LAPACK call costs more than its arithmetic, compiles slowly, and raises where a
fit needs a flag.
"""

import math

from .._jit import reshaped, subroutine
from .._jit.lanes import WIDTH, load, splat, store
from .._types import FloatArray


@subroutine
def _cross_row(a: FloatArray, b: FloatArray, k: int, start: int, out: FloatArray) -> None:
    """Write row k of a′b to out[k], from column `start` on or a little before."""
    size = b.shape[1]
    if size < WIDTH:
        for j in range(start, size, 2):
            other, total, other_total = min(j + 1, size - 1), 0.0, 0.0
            for i in range(len(a)):
                total += a[i, k] * b[i, j]
                other_total += a[i, k] * b[i, other]
            out[k, j], out[k, other] = total, other_total
        return
    for j in range(start, size, WIDTH):
        first, totals = min(j, size - WIDTH), splat(0.0)
        for i in range(len(a)):
            totals += a[i, k] * load(b, i, first)
        store(out, k, first, totals)


@subroutine
def cholesky(a: FloatArray, out: FloatArray) -> bool:
    """Write the upper-triangular L′, where a = LL′, to `out`. False unless positive definite.

    Only the lower triangle of `a` is read, and `out` may be `a`.
    """
    for k in range(len(a)):
        entry = a[k, k]
        _cross_row(out[:k], out, k, k, out)
        rest = entry - out[k, k]
        if not 0.0 < rest < math.inf:
            return False
        out[k, k] = math.sqrt(rest)
        pivot = 1.0 / out[k, k]
        for j in range(k):
            out[k, j] = 0.0
        for j in range(k + 1, len(a)):
            out[k, j] = (a[j, k] - out[k, j]) * pivot
    return True


@subroutine
def invert_lower(factor: FloatArray, out: FloatArray) -> None:
    """Write L⁻¹ to `out`, another array, from the L′ that `cholesky` gives."""
    for k in range(len(factor)):
        _cross_row(factor[:k], out, k, 0, out)
        pivot = 1.0 / factor[k, k]
        for j in range(k):
            out[k, j] *= -pivot
        out[k, k] = pivot


@subroutine
def log_determinant(factor: FloatArray) -> float:
    """log|LL′|."""
    total = 0.0
    for j in range(len(factor)):
        total += math.log(factor[j, j])
    return 2.0 * total


@subroutine
def solve_factored(factor: FloatArray, b: FloatArray) -> None:
    """Overwrite b with (LL′)⁻¹ b."""
    size = len(factor)
    for j in range(size):
        b[j] = solved = b[j] / factor[j, j]
        for k in range(j + 1, size):
            b[k] -= factor[j, k] * solved
    for j in range(size - 1, -1, -1):
        b[j] = solved = b[j] / factor[j, j]
        for k in range(j):
            b[k] -= factor[k, j] * solved


@subroutine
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
    for k in range(size):
        _cross_row(root[k:], root[k:], k, 0, out)
    return log_det


@subroutine
def multiply(a: FloatArray, x: FloatArray, out: FloatArray) -> float:
    """Write ax to `out`, another array, and return x′ax. The matrix is symmetric."""
    size = len(a)
    _cross_row(reshaped(x, size, 1), a, 0, 0, reshaped(out, 1, size))
    form = 0.0
    for j in range(len(a)):
        form += out[j] * x[j]
    return form


@subroutine
def trace_of_product(a: FloatArray, b: FloatArray) -> float:
    """tr(ab), for symmetric matrices."""
    total = 0.0
    for j in range(a.shape[0]):
        below = 0.0
        for k in range(j):
            below += a[j, k] * b[j, k]
        total += 2.0 * below + a[j, j] * b[j, j]
    return total

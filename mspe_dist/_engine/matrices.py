"""Small dense matrices, inside compiled code.

At these sizes a LAPACK call costs more than its arithmetic, compiles slowly, and raises where a
fit needs a flag.
"""

import math

from .._types import FloatArray
from .compiler import subroutine


@subroutine
def _row_products(a: FloatArray, x: FloatArray, start: int, stop: int, out: FloatArray) -> None:
    """out = a[:, start:stop] x[start:stop], four rows at a time so that their sums overlap."""
    last = len(a) - 1
    for j in range(0, len(a), 4):
        j1, j2, j3 = min(j + 1, last), min(j + 2, last), min(j + 3, last)
        total = total1 = total2 = total3 = 0.0
        for k in range(start, stop):
            total += a[j, k] * x[k]
            total1 += a[j1, k] * x[k]
            total2 += a[j2, k] * x[k]
            total3 += a[j3, k] * x[k]
        out[j], out[j1], out[j2], out[j3] = total, total1, total2, total3


@subroutine
def cholesky(a: FloatArray, out: FloatArray) -> bool:
    """Write L, where a = LL′, to `out` (which may be `a`). False unless positive definite.

    Only the lower triangle of `a` is read, and any columns beyond its square are ignored.
    """
    for k in range(len(a)):
        entry, row = a[k, k], out[k]
        _row_products(out[k : len(a)], row, 0, k, row[k:])
        rest = entry - row[k]
        if not 0.0 < rest < math.inf:
            return False
        row[k] = math.sqrt(rest)
        pivot = 1.0 / row[k]
        for j in range(k + 1, len(a)):
            out[j, k] = (a[j, k] - row[j]) * pivot
            row[j] = 0.0
    return True


@subroutine
def _invert_to_upper(lower: FloatArray, out: FloatArray) -> None:
    """Write L′⁻¹ to `out`, a column at a time."""
    for j in range(len(lower)):
        row, pivot = out[j], 1.0 / lower[j, j]
        _row_products(out[:j], lower[j], 0, j, row)
        for k in range(j):
            out[k, j], row[k] = -pivot * row[k], 0.0
        row[j] = pivot


@subroutine
def _upper_to_lower(a: FloatArray) -> None:
    for j in range(len(a)):
        for k in range(j):
            a[j, k], a[k, j] = a[k, j], 0.0


@subroutine
def invert_lower(lower: FloatArray, out: FloatArray) -> None:
    """Write the inverse of a lower-triangular matrix to `out`, another array."""
    _invert_to_upper(lower, out)
    _upper_to_lower(out)


@subroutine
def log_determinant(lower: FloatArray) -> float:
    """log|LL′|."""
    total = 0.0
    for j in range(lower.shape[0]):
        total += math.log(lower[j, j])
    return 2.0 * total


@subroutine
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
    _invert_to_upper(out, root)
    for j in range(size):
        _row_products(root[: j + 1], root[j], j, size, out[j])
        for k in range(j):
            out[k, j] = out[j, k]
    _upper_to_lower(root)
    return log_det


@subroutine
def multiply(a: FloatArray, x: FloatArray, out: FloatArray) -> float:
    """Write ax to `out`, another array, and return x′ax."""
    _row_products(a, x, 0, len(a), out)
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

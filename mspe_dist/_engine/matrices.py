"""Small dense matrices, and products with compact ones, inside compiled code.

At these sizes a LAPACK call costs more than its arithmetic, compiles slowly, and raises where a
fit needs a flag.
"""

import math

from .._jit import reshaped, subroutine
from .._jit.lanes import WIDTH, load, splat, store, total
from .._types import FloatArray


@subroutine
def _cross_row(a: FloatArray, b: FloatArray, k: int, start: int, out: FloatArray) -> None:
    """Write row k of a′b to out[k], from column `start` on or a little before."""
    size = b.shape[1]
    if size < WIDTH:
        for j in range(start, size, 2):
            other, one_total, other_total = min(j + 1, size - 1), 0.0, 0.0
            for i in range(len(a)):
                one_total += a[i, k] * b[i, j]
                other_total += a[i, k] * b[i, other]
            out[k, j], out[k, other] = one_total, other_total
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
    half = 0.0
    for j in range(len(factor)):
        half += math.log(factor[j, j])
    return 2.0 * half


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
def dot(a: FloatArray, b: FloatArray) -> float:
    """a′b, over the length of a."""
    whole, products = len(a) & -WIDTH, splat(0.0)
    first, second = reshaped(a, 1, whole), reshaped(b, 1, whole)
    for j in range(0, whole, WIDTH):
        products += load(first, 0, j) * load(second, 0, j)
    result = total(products)
    for j in range(whole, len(a)):
        result += a[j] * b[j]
    return result


@subroutine
def add_multiple(factor: float, a: FloatArray, out: FloatArray) -> None:
    """Add factor·a to `out`."""
    whole = len(a) & -WIDTH
    first, second = reshaped(a, 1, whole), reshaped(out, 1, whole)
    for j in range(0, whole, WIDTH):
        store(second, 0, j, load(second, 0, j) + factor * load(first, 0, j))
    for j in range(whole, len(a)):
        out[j] += factor * a[j]


@subroutine
def _product(a: FloatArray, sign: float, x: FloatArray, out: FloatArray) -> float:
    """Write ax to `out`, another array, and return x′ax. The matrix is symmetric.

    A compact one is its first row as a diagonal, plus `sign` times the other rows' outer products.
    """
    rows, size = a.shape
    if rows < size:
        for j in range(size):
            out[j] = a[0, j] * x[j]
        for k in range(1, rows):
            add_multiple(sign * dot(a[k], x), a[k], out)
    else:
        _cross_row(reshaped(x, size, 1), a, 0, 0, reshaped(out, 1, size))
    form = 0.0
    for j in range(size):
        form += out[j] * x[j]
    return form


@subroutine
def multiply(a: FloatArray, x: FloatArray, out: FloatArray) -> float:
    """Write ax to `out`, another array, and return x′ax, for a scale matrix or a floor."""
    return _product(a, 1.0, x, out)


@subroutine
def divide(precision: FloatArray, x: FloatArray, out: FloatArray) -> float:
    """Write Σ⁻¹x to `out`, and return x′Σ⁻¹x."""
    return _product(precision, -1.0, x, out)


@subroutine
def precision_entry(precision: FloatArray, j: int) -> float:
    """(Σ⁻¹)_jj."""
    if len(precision) == precision.shape[1]:
        return float(precision[j, j])
    entry = precision[0, j]
    for k in range(1, len(precision)):
        entry -= precision[k, j] * precision[k, j]
    return float(entry)


@subroutine
def trace_of_product(precision: FloatArray, b: FloatArray) -> float:
    """tr(Σ⁻¹b), for a symmetric b. With a compact precision, b counts as diagonal."""
    trace, square = 0.0, len(precision) == precision.shape[1]
    for j in range(precision.shape[1]):
        below = 0.0
        for k in range(j if square else 0):
            below += precision[j, k] * b[j, k]
        trace += 2.0 * below + precision_entry(precision, j) * b[min(j, len(b) - 1), j]
    return trace

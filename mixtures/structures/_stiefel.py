"""One orientation for all components, by line search on the Stiefel manifold.

With volumes and shapes at their best, the orthogonal matrix D minimises a function of the
geometric means m_g of the diagonals of B_g = D′ scatter_g D:

    Σ_g n_g log m_g   (variable volume),        n log Σ_g m_g   (equal volume).

A step is an angle for each pair of axes. Its direction comes from limited-memory BFGS on top of
the diagonal of the Hessian, and its length from Armijo's backtracking along the QR retraction.
"""

import math

import numpy as np

from mspe_dist._engine import cholesky, invert_lower
from mspe_dist._engine.matrices import add_multiple, dot
from mspe_dist._jit import compiled, subroutine
from mspe_dist._jit.blas import PLAIN, TRANSPOSED, product
from mspe_dist._types import FloatArray

from ._axes import principal_axes
from ._variances import EQUAL

_COLD_STEPS = 500
_FIRST_STEPS, _WARM_STEPS = 40, 12
# A warm search ends when a step promises this fraction of what its first step promised.
_WARM_REDUCTION = 1e-4
# Any search ends when a step promises less than this, in log-likelihood a row and a column.
_TOLERANCE = 1e-14
_HISTORY = 8
_HALVINGS = 20
_ARMIJO = 1e-4
_MAX_ANGLE = 0.5
_MIN_CURVATURE = 1e-9


def common_axes(
    scatter: FloatArray,
    counts: FloatArray,
    current: FloatArray | None,
    axes: FloatArray | None,
    volume: int,
) -> tuple[FloatArray, FloatArray]:
    """Better axes than `axes`, or than those of `current`, and the scatters in them."""
    if axes is not None:
        return _search(scatter, counts, axes, volume, _WARM_STEPS, _WARM_REDUCTION)[1:]
    best = _best_start(scatter, counts, current, volume)
    return _search(scatter, counts, best, volume, _COLD_STEPS, 0.0)[1:]


def first_axes(
    scatter: FloatArray, counts: FloatArray, current: FloatArray | None, volume: int
) -> FloatArray:
    """Rough axes to begin a run with. Its later steps move the scatters, and go on from these."""
    best = _best_start(scatter, counts, current, volume)
    return _search(scatter, counts, best, volume, _FIRST_STEPS, _WARM_REDUCTION)[1]


def _best_start(
    scatter: FloatArray, counts: FloatArray, current: FloatArray | None, volume: int
) -> FloatArray:
    starts = _starts(scatter, counts, current)
    values = np.array([_search(scatter, counts, start, volume, 0, 0.0)[0] for start in starts])
    return np.asarray(starts[np.where(np.isnan(values), np.inf, values).argmin()])


def _starts(scatter: FloatArray, counts: FloatArray, current: FloatArray | None) -> FloatArray:
    """The axes of the pooled scatter, of each scatter, of the columns and of `current`."""
    G, p, _ = scatter.shape
    # The axes of a component with too few rows would lead straight to a singular matrix.
    matrices = [scatter.sum(axis=0), *scatter[counts > p + 1], np.eye(p)]
    if current is not None:
        # Matrices with common axes share them with any weighted_sum. Irrational weights keep the
        # weighted_sum's eigenvalues from tying, as they would in diag(1, 2) + diag(2, 1).
        with np.errstate(all="ignore"):
            weights = np.exp(np.arange(G) / G) / np.trace(current, axis1=1, axis2=2)
            matrices.append((weights[:, None, None] * current).sum(axis=0))
    return principal_axes(np.array(matrices))[1]


def _search(
    scatter: FloatArray,
    counts: FloatArray,
    start: FloatArray,
    volume: int,
    max_steps: int,
    reduction: float,
) -> tuple[float, FloatArray, FloatArray]:
    """The objective, the axes and the B_g at the end of a descent from `start`."""
    axes, rotated = start.copy(), np.empty(scatter.shape)
    G, p, _ = scatter.shape
    vectors = np.empty((3 + 2 * _HISTORY, p * (p - 1) // 2))
    scratch = np.empty((3, p, p)), vectors, np.empty(G), np.empty((_HISTORY, 2))
    value = _descend(scatter, counts, volume, max_steps, reduction, *scratch, axes, rotated)
    return value, axes, rotated


@subroutine
def _objective(
    scatter: FloatArray,
    counts: FloatArray,
    axes: FloatArray,
    volume: int,
    half: FloatArray,
    rotated: FloatArray,
    weights: FloatArray,
) -> float:
    """The objective a row. Fills in each B_g, and the objective's derivative in log m_g."""
    G, p, _ = scatter.shape
    value = all_counts = all_weights = 0.0
    for g in range(G):
        product(scatter[g], PLAIN, axes, PLAIN, half)
        product(axes, TRANSPOSED, half, PLAIN, rotated[g])
        log_mean = 0.0
        for j in range(p):
            log_mean += math.log(rotated[g, j, j]) / p
        weights[g] = math.exp(log_mean) if volume == EQUAL else counts[g]
        value += counts[g] * log_mean
        all_counts += counts[g]
        all_weights += weights[g]
    for g in range(G):
        weights[g] /= all_weights
    return math.log(all_weights) if volume == EQUAL else value / all_counts


@subroutine
def _derivatives(
    rotated: FloatArray, weights: FloatArray, gradient: FloatArray, curvature: FloatArray
) -> None:
    """The gradient in the angles, and a positive stand-in for the diagonal of the Hessian."""
    G, p, _ = rotated.shape
    k = 0
    for i in range(p):
        for j in range(i):
            slope, bend = 0.0, _MIN_CURVATURE
            for g in range(G):
                first, second, cross = rotated[g, i, i], rotated[g, j, j], rotated[g, i, j]
                gap = second - first
                factor = 2 * weights[g] / (p * first * second)
                slope += factor * gap * cross
                # Exact where B_g is diagonal. The cross term keeps every angle below ½.
                bend += factor * (gap * gap + cross * cross)
            gradient[k], curvature[k] = slope, bend
            k += 1


@subroutine
def _direction(
    gradient: FloatArray,
    curvature: FloatArray,
    history: FloatArray,
    stored: int,
    shares: FloatArray,
    out: FloatArray,
) -> float:
    """The two-loop recursion of L-BFGS. Returns the slope along the direction.

    `history` is a ring of pairs of rows: a step, and the change that it made in the gradient.
    `shares` is scratch.
    """
    size = len(gradient)
    kept = stored if stored < _HISTORY else _HISTORY
    for k in range(size):
        out[k] = -gradient[k]
    for age in range(kept):
        pair = history[2 * ((stored - 1 - age) % _HISTORY) :]
        shares[age, 0] = dot(pair[0], pair[1])
        shares[age, 1] = share = dot(pair[0], out) / shares[age, 0]
        add_multiple(-share, pair[1], out)
    for k in range(size):
        out[k] /= curvature[k]
    for age in range(kept - 1, -1, -1):
        pair = history[2 * ((stored - 1 - age) % _HISTORY) :]
        share = shares[age, 1] - dot(pair[1], out) / shares[age, 0]
        add_multiple(share, pair[0], out)
    return dot(gradient, out)


@subroutine
def _retract(
    axes: FloatArray, angles: FloatArray, length: float, scratch: FloatArray, out: FloatArray
) -> None:
    """The Q of D(I + length A) = QR, which also clears any drift from orthogonality."""
    p = len(axes)
    work, moved = scratch[0], scratch[1]
    k = 0
    for i in range(p):
        work[i, i] = 1.0
        for j in range(i):
            work[j, i] = length * angles[k]
            work[i, j] = -work[j, i]
            k += 1
    product(axes, PLAIN, work, PLAIN, moved)
    product(moved, TRANSPOSED, moved, PLAIN, out)
    cholesky(out, out)
    invert_lower(out, work)
    product(moved, PLAIN, work, TRANSPOSED, out)


@compiled
def _descend(
    scatter: FloatArray,
    counts: FloatArray,
    volume: int,
    max_steps: int,
    reduction: float,
    matrices: FloatArray,
    vectors: FloatArray,
    weights: FloatArray,
    shares: FloatArray,
    axes: FloatArray,
    rotated: FloatArray,
) -> float:
    """Move `axes` downhill, fill in each B_g, and return the objective.

    The four arrays before `axes` are scratch.
    """
    p, size = len(axes), vectors.shape[1]
    gradient, curvature, angles, history = vectors[0], vectors[1], vectors[2], vectors[3:]
    half, trial = matrices[0], matrices[2]
    value = _objective(scatter, counts, axes, volume, half, rotated, weights)

    stored, enough = 0, _TOLERANCE
    for step in range(max_steps):
        pair = history[2 * (stored % _HISTORY) :]
        _derivatives(rotated, weights, gradient, curvature)
        if step > 0:
            add_multiple(1.0, gradient, pair[1])
            stored = stored + 1 if dot(pair[0], pair[1]) > 0 else 0
        slope = _direction(gradient, curvature, history, stored, shares, angles)
        if not enough < -slope < math.inf:
            break
        if step == 0:
            enough -= reduction * slope
        length = 1.0
        for k in range(size):
            if length * abs(angles[k]) > _MAX_ANGLE:
                length = _MAX_ANGLE / abs(angles[k])
        for _ in range(_HALVINGS):
            _retract(axes, angles, length, matrices, trial)
            candidate = _objective(scatter, counts, trial, volume, half, rotated, weights)
            if candidate <= value + _ARMIJO * length * slope or -length * slope < _TOLERANCE:
                break
            length /= 2
        if not candidate < value:
            _objective(scatter, counts, axes, volume, half, rotated, weights)
            break
        value = candidate
        for i in range(p):
            for j in range(p):
                axes[i, j] = trial[i, j]
        pair = history[2 * (stored % _HISTORY) :]
        for k in range(size):
            pair[0, k], pair[1, k] = length * angles[k], -gradient[k]
    return value

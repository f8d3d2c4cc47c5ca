"""One orientation for all components, by line search on the Stiefel manifold.

With volumes and shapes at their best, the orthogonal matrix D minimises a function of the
geometric means m_g of the diagonals of B_g = D′ scatter_g D:

    Σ_g n_g log m_g   (variable volume),        n log Σ_g m_g   (equal volume).

A step is an angle for each pair of axes. Its direction comes from limited-memory BFGS on top of
the diagonal of the Hessian, and its length from Armijo's backtracking along the QR retraction.
"""

import math

import numpy as np

from mspe_dist._engine import cholesky, compiled, invert_lower, subroutine
from mspe_dist._types import FloatArray

from ._axes import principal_axes
from ._variances import EQUAL

_COLD_STEPS = 500
_WARM_STEPS = 12
# A warm search ends when a step promises this fraction of what its first step promised.
_WARM_REDUCTION = 1e-5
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
    """Better axes, of shape (1, p, p), and each component's sums of squares along them."""
    if axes is not None:
        return _descend(scatter, counts, axes, volume, _WARM_STEPS, _WARM_REDUCTION)
    return _descend(scatter, counts, _starts(scatter, current), volume, _COLD_STEPS, 0.0)


def _starts(scatter: FloatArray, current: FloatArray | None) -> FloatArray:
    """The axes of the pooled scatter, of each scatter, of the columns and of `current`."""
    G, p, _ = scatter.shape
    matrices = [scatter.sum(axis=0), *scatter, np.eye(p)]
    if current is not None:
        # Matrices with common axes share them with any blend. Irrational weights keep the
        # blend's eigenvalues from tying, as they would in diag(1, 2) + diag(2, 1).
        with np.errstate(all="ignore"):
            weights = np.exp(np.arange(G) / G) / np.trace(current, axis1=1, axis2=2)
            matrices.append((weights[:, None, None] * current).sum(axis=0))
    return principal_axes(np.array(matrices))[1]


@subroutine
def _objective(
    scatter: FloatArray,
    counts: FloatArray,
    axes: FloatArray,
    volume: int,
    rotated: FloatArray,
    weights: FloatArray,
) -> float:
    """The objective a row. Fills in each B_g, and the objective's derivative in log m_g."""
    G, p, _ = scatter.shape
    half = np.empty((p, p))
    value = all_counts = all_weights = 0.0
    for g in range(G):
        np.dot(scatter[g], axes, half)
        np.dot(axes.T, half, rotated[g])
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
    gradient: FloatArray, curvature: FloatArray, history: FloatArray, stored: int, out: FloatArray
) -> float:
    """The two-loop recursion of L-BFGS. Returns the slope along the direction.

    `history` is a ring of pairs: a step, and the change that it made in the gradient.
    """
    size = len(gradient)
    kept = stored if stored < _HISTORY else _HISTORY
    shares = np.empty((_HISTORY, 2))
    for k in range(size):
        out[k] = -gradient[k]
    for age in range(kept):
        pair = history[(stored - 1 - age) % _HISTORY]
        shares[age, 0] = np.dot(pair[0], pair[1])
        shares[age, 1] = share = np.dot(pair[0], out) / shares[age, 0]
        for k in range(size):
            out[k] -= share * pair[1, k]
    for k in range(size):
        out[k] /= curvature[k]
    for age in range(kept - 1, -1, -1):
        pair = history[(stored - 1 - age) % _HISTORY]
        share = shares[age, 1] - np.dot(pair[1], out) / shares[age, 0]
        for k in range(size):
            out[k] += share * pair[0, k]
    return np.dot(gradient, out)


@subroutine
def _retract(axes: FloatArray, angles: FloatArray, length: float, out: FloatArray) -> None:
    """The Q of D(I + length A) = QR, which also clears any drift from orthogonality."""
    p = len(axes)
    work, moved = np.empty((p, p)), np.empty((p, p))
    k = 0
    for i in range(p):
        work[i, i] = 1.0
        for j in range(i):
            work[j, i] = length * angles[k]
            work[i, j] = -work[j, i]
            k += 1
    np.dot(axes, work, moved)
    np.dot(moved.T, moved, out)
    cholesky(out, out)
    invert_lower(out, work)
    np.dot(moved, work.T, out)


@compiled
def _descend(
    scatter: FloatArray,
    counts: FloatArray,
    starts: FloatArray,
    volume: int,
    max_steps: int,
    reduction: float,
) -> tuple[FloatArray, FloatArray]:
    """Descend from the best of `starts`."""
    G, p, _ = scatter.shape
    size = p * (p - 1) // 2
    rotated, weights = np.empty((G, p, p)), np.empty(G)
    gradient, curvature, angles = np.empty(size), np.empty(size), np.empty(size)
    history = np.empty((_HISTORY, 2, size))
    axes, trial = np.empty((1, p, p)), np.empty((1, p, p))

    best, value = 0, np.inf
    for start in range(len(starts)):
        candidate = _objective(scatter, counts, starts[start], volume, rotated, weights)
        if candidate < value:
            best, value = start, candidate
    for i in range(p):
        for j in range(p):
            axes[0, i, j] = starts[best, i, j]
    if len(starts) > 1:
        _objective(scatter, counts, axes[0], volume, rotated, weights)

    stored, enough = np.int64(0), _TOLERANCE
    for step in range(max_steps):
        pair = history[stored % _HISTORY]
        _derivatives(rotated, weights, gradient, curvature)
        if step > 0:
            for k in range(size):
                pair[1, k] += gradient[k]
            stored = stored + 1 if np.dot(pair[0], pair[1]) > 0 else 0
        slope = _direction(gradient, curvature, history, stored, angles)
        if not enough < -slope < np.inf:
            break
        if step == 0:
            enough -= reduction * slope
        length = 1.0
        for k in range(size):
            if length * abs(angles[k]) > _MAX_ANGLE:
                length = _MAX_ANGLE / abs(angles[k])
        for _ in range(_HALVINGS):
            _retract(axes[0], angles, length, trial[0])
            candidate = _objective(scatter, counts, trial[0], volume, rotated, weights)
            if candidate <= value + _ARMIJO * length * slope or -length * slope < _TOLERANCE:
                break
            length /= 2
        if not candidate < value:
            _objective(scatter, counts, axes[0], volume, rotated, weights)
            break
        axes, trial, value = trial, axes, candidate
        pair = history[stored % _HISTORY]
        for k in range(size):
            pair[0, k], pair[1, k] = length * angles[k], -gradient[k]

    spread = np.empty((G, p))
    for g in range(G):
        for j in range(p):
            spread[g, j] = rotated[g, j, j]
    return axes, spread

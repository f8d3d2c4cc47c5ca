"""Volumes and shapes along given axes.

Once the axes are chosen, a component's scatter enters only through its `spread`, the sums of
squares along them, and the M-step is that of a diagonal structure.
"""

import math

import numpy as np

from mspe_dist._jit import compiled
from mspe_dist._jit.blas import PLAIN, product
from mspe_dist._types import FloatArray

from ._proportional import MAX_ALTERNATIONS, VOLUME_TOLERANCE

# The letters of a structure's name, as compiled code takes them.
IDENTITY, EQUAL, VARIABLE = range(3)


def along_columns(
    scatter: FloatArray, counts: FloatArray, start: FloatArray, volume: int, shape: int
) -> FloatArray:
    """The best diagonal matrices. If given as diagonals, (G, 1, p), they are returned so."""
    Sigma = np.zeros(scatter.shape)
    _best_variances(scatter, counts, start, volume, shape, np.empty(len(counts)), Sigma)
    return Sigma


def along_axes(
    axes: FloatArray,
    spread: FloatArray,
    counts: FloatArray,
    start: FloatArray,
    volume: int,
    shape: int,
) -> FloatArray:
    """The best matrices whose eigenvectors are the columns of `axes`: one set, or G sets."""
    Sigma = np.empty(start.shape)
    _best_variances(spread, counts, start, volume, shape, np.empty(len(counts)), Sigma)
    _turn(axes, np.empty(start.shape[1:]), Sigma)
    return Sigma


@compiled
def _best_variances(
    spread: FloatArray,
    counts: FloatArray,
    start: FloatArray,
    volume: int,
    shape: int,
    volumes: FloatArray,
    out: FloatArray,
) -> None:
    """Set the diagonals of `out` to maximise −½ Σ_gj [counts_g log v_gj + spread_gj / v_gj].

    Each stack is (G, p, p), or else (G, 1, p) with the diagonal as its one row. The traces of the
    matrices `start` are the first guess at the volumes; `volumes` is scratch.
    """
    G, _, p = out.shape
    stride, square = spread.shape[1] > 1, out.shape[1] > 1
    total = common = 0.0
    for g in range(G):
        total += counts[g]
        trace = 0.0
        for j in range(p):
            trace += start[g, j * square, j]
        volumes[g] = trace if volume == VARIABLE and 0 < trace < math.inf else 1.0
    for _ in range(MAX_ALTERNATIONS):
        # The best shapes for these volumes, up to a factor that the volumes then absorb.
        for j in range(p):
            pooled = 0.0
            for g in range(G):
                pooled += spread[g, j * stride, j] / volumes[g]
            for g in range(G):
                entry = spread[g, j * stride, j] if shape == VARIABLE else pooled / total
                out[g, j * square, j] = 1.0 if shape == IDENTITY else entry
        common, moving = 0.0, False
        for g in range(G):
            trace = log_size = 0.0
            for j in range(p):
                trace += spread[g, j * stride, j] / out[g, j * square, j]
                if volume == EQUAL and shape == VARIABLE:
                    log_size += math.log(out[g, j * square, j])
            size = math.exp(log_size / p)
            common += trace * size / (p * total)
            own = 1 / size if volume == EQUAL else trace / (p * counts[g])
            moving |= abs(own - volumes[g]) > VOLUME_TOLERANCE * own
            volumes[g] = own
        if not (moving and volume == VARIABLE and shape == EQUAL):
            break
    for g in range(G):
        for j in range(p):
            out[g, j * square, j] *= volumes[g] * (common if volume == EQUAL else 1.0)


@compiled
def _turn(axes: FloatArray, scaled: FloatArray, Sigma: FloatArray) -> None:
    """Replace each matrix by D diag(its diagonal) D′, exactly symmetric."""
    G, p, _ = Sigma.shape
    for g in range(G):
        own = axes[g if len(axes) > 1 else 0]
        for j in range(p):
            for i in range(p):
                scaled[j, i] = own[i, j] * Sigma[g, j, j]
        product(own, PLAIN, scaled, PLAIN, Sigma[g])
        for i in range(p):
            for j in range(i):
                Sigma[g, j, i] = Sigma[g, i, j]

"""Volumes and shapes along given axes.

Once the axes are chosen, a component's scatter enters only through its `spread`, the sums of
squares along them, and the M-step is that of a diagonal structure.
"""

import math

import numpy as np

from mspe_dist._engine import compiled, subroutine
from mspe_dist._types import FloatArray

# The letters of a structure's name, as compiled code takes them.
IDENTITY, EQUAL, VARIABLE = range(3)

# Variable volumes with an equal shape have no closed form, so the two are estimated in turn.
MAX_ALTERNATIONS = 500
VOLUME_TOLERANCE = 1e-9


@subroutine
def geometric_mean(values: FloatArray) -> float:
    """The geometric mean, without overflow."""
    total = 0.0
    for j in range(len(values)):
        total += math.log(values[j])
    return math.exp(total / len(values))


@subroutine
def best_variances(spread: FloatArray, counts: FloatArray, volume: int, shape: int) -> FloatArray:
    """The (G, p) variances that maximise −½ Σ_gj [counts_g log v_gj + spread_gj / v_gj]."""
    G, p = spread.shape
    variances = np.empty((G, p))
    volumes = np.empty(G)
    total = 0.0
    for g in range(G):
        total += counts[g]
        volumes[g] = 1.0
    for _ in range(MAX_ALTERNATIONS):
        # The shapes for these volumes, up to a factor that the volumes then absorb.
        for g in range(G):
            size = geometric_mean(spread[g]) if volume == EQUAL and shape == VARIABLE else 1.0
            for j in range(p):
                if shape == IDENTITY:
                    variances[g, j] = 1.0
                elif shape == VARIABLE:
                    variances[g, j] = spread[g, j] / size
                elif g > 0:
                    variances[g, j] = variances[0, j]
                else:
                    variances[0, j] = 0.0
                    for h in range(G):
                        variances[0, j] += spread[h, j] / (volumes[h] * total)
        pooled, moving = 0.0, False
        for g in range(G):
            trace = 0.0
            for j in range(p):
                trace += spread[g, j] / variances[g, j]
            pooled += trace / (p * total)
            moving |= abs(trace / (p * counts[g] * volumes[g]) - 1) > VOLUME_TOLERANCE
            volumes[g] = trace / (p * counts[g])
        if not (moving and volume == VARIABLE and shape == EQUAL):
            break
    for g in range(G):
        for j in range(p):
            variances[g, j] *= pooled if volume == EQUAL else volumes[g]
    return variances


@compiled
def along_columns(scatter: FloatArray, counts: FloatArray, volume: int, shape: int) -> FloatArray:
    """The best diagonal matrices."""
    G, p, _ = scatter.shape
    spread = np.empty((G, p))
    for g in range(G):
        for j in range(p):
            spread[g, j] = scatter[g, j, j]
    variances = best_variances(spread, counts, volume, shape)
    Sigma = np.empty((G, p, p))
    for g in range(G):
        for i in range(p):
            for j in range(p):
                Sigma[g, i, j] = 0.0
            Sigma[g, i, i] = variances[g, i]
    return Sigma


@compiled
def along_axes(
    axes: FloatArray, spread: FloatArray, counts: FloatArray, volume: int, shape: int
) -> FloatArray:
    """The best matrices whose eigenvectors are the columns of `axes`: one set, or G sets."""
    G, p = spread.shape
    variances = best_variances(spread, counts, volume, shape)
    Sigma = np.empty((G, p, p))
    scaled = np.empty((p, p))
    for g in range(G):
        own = axes[g % len(axes)]
        for i in range(p):
            for j in range(p):
                scaled[j, i] = own[i, j] * variances[g, j]
        np.dot(own, scaled, Sigma[g])
        for i in range(p):
            for j in range(i):
                Sigma[g, j, i] = Sigma[g, i, j]
    return Sigma

"""M-steps that need no axes: the matrices are multiples or weighted sums of the scatters."""

import math

import numpy as np

from mspe_dist._engine import cholesky, compiled, invert_lower, log_determinant
from mspe_dist._types import FloatArray

from ._variances import MAX_ALTERNATIONS, VOLUME_TOLERANCE


@compiled
def divided(scatter: FloatArray, divisors: FloatArray) -> FloatArray:
    """Each scatter over its divisor, made exactly symmetric."""
    G, p, _ = scatter.shape
    Sigma = np.empty((G, p, p))
    for g in range(G):
        factor = 0.5 / divisors[g]
        for i in range(p):
            for j in range(p):
                Sigma[g, i, j] = (scatter[g, i, j] + scatter[g, j, i]) * factor
    return Sigma


@compiled
def pooled(scatter: FloatArray, counts: FloatArray, volumes: FloatArray | None) -> FloatArray:
    """λ_g C for each g, where C = Σ_g (scatter_g / λ_g) / Σ_g counts_g. None is λ_g = 1."""
    G, p, _ = scatter.shape
    Sigma = np.empty((G, p, p))
    total = 0.0
    for g in range(G):
        total += counts[g]
    for i in range(p):
        for j in range(i + 1):
            entry = 0.0
            for g in range(G):
                entry += scatter[g, i, j] if volumes is None else scatter[g, i, j] / volumes[g]
            entry /= total
            for g in range(G):
                Sigma[g, i, j] = Sigma[g, j, i] = entry if volumes is None else entry * volumes[g]
    return Sigma


@compiled
def equal_volume_divisors(scatter: FloatArray, counts: FloatArray) -> FloatArray:
    """The counts, shared out anew in proportion to |scatter_g|^(1/p)."""
    G, p, _ = scatter.shape
    divisors = np.empty(G)
    lower = np.empty((p, p))
    all_counts = all_sizes = 0.0
    for g in range(G):
        divisors[g] = math.exp(log_determinant(lower) / p) if cholesky(scatter[g], lower) else 0.0
        all_counts += counts[g]
        all_sizes += divisors[g]
    for g in range(G):
        divisors[g] *= all_counts / all_sizes
    return divisors


@compiled
def proportional_volumes(scatter: FloatArray, counts: FloatArray, start: FloatArray) -> FloatArray:
    """The λ_g of Σ_g = λ_g C, found by estimating C and λ in turn from the matrices `start`."""
    G, p, _ = scatter.shape
    volumes = np.empty(G)
    common, inverse, precision = np.empty((p, p)), np.empty((p, p)), np.empty((p, p))
    total = 0.0
    for g in range(G):
        total += counts[g]
        volumes[g] = 0.0
        for j in range(p):
            volumes[g] += math.log(start[g, j, j]) / p
        volumes[g] = math.exp(volumes[g]) if math.isfinite(volumes[g]) else 1.0
    for _ in range(MAX_ALTERNATIONS):
        for g in range(G):
            weight = 1 / (volumes[g] * total)
            for i in range(p):
                for j in range(p):
                    common[i, j] = weight * scatter[g, i, j] + (common[i, j] if g else 0.0)
        if not cholesky(common, common):
            volumes[0] = np.nan
            break
        invert_lower(common, inverse)
        np.dot(inverse.T, inverse, precision)
        moving = False
        for g in range(G):
            trace = 0.0
            for i in range(p):
                for j in range(p):
                    trace += precision[i, j] * scatter[g, i, j]
            moving |= abs(trace / (p * counts[g] * volumes[g]) - 1) > VOLUME_TOLERANCE
            volumes[g] = trace / (p * counts[g])
        if not moving:
            break
    return volumes

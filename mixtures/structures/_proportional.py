"""M-steps that need no axes: the matrices are multiples or weighted sums of the scatters."""

import math

import numpy as np

from mspe_dist._engine import cholesky, invert, log_determinant, trace_of_product
from mspe_dist._jit import compiled
from mspe_dist._types import FloatArray

# Variable volumes with an equal shape have no closed form, so the two are estimated in turn.
MAX_ALTERNATIONS = 500
VOLUME_TOLERANCE = 1e-9


def divided(scatter: FloatArray, divisors: FloatArray) -> FloatArray:
    """Each scatter over its divisor, made exactly symmetric."""
    Sigma = np.empty(scatter.shape)
    _divide(scatter, divisors, Sigma)
    return Sigma


@compiled
def _divide(scatter: FloatArray, divisors: FloatArray, Sigma: FloatArray) -> None:
    G, p, _ = scatter.shape
    for g in range(G):
        factor = 0.5 / divisors[g]
        for i in range(p):
            for j in range(i + 1):
                Sigma[g, i, j] = Sigma[g, j, i] = (scatter[g, i, j] + scatter[g, j, i]) * factor


def pooled(scatter: FloatArray, counts: FloatArray) -> FloatArray:
    """G copies of Σ_g scatter_g / Σ_g counts_g."""
    Sigma = np.empty(scatter.shape)
    _pool(scatter, counts, Sigma)
    return Sigma


@compiled
def _pool(scatter: FloatArray, counts: FloatArray, Sigma: FloatArray) -> None:
    G, p, _ = scatter.shape
    total = 0.0
    for g in range(G):
        total += counts[g]
    for i in range(p):
        for j in range(i + 1):
            entry = 0.0
            for g in range(G):
                entry += scatter[g, i, j]
            entry /= total
            for g in range(G):
                Sigma[g, i, j] = Sigma[g, j, i] = entry


def equal_volume_divisors(scatter: FloatArray, counts: FloatArray) -> FloatArray:
    """The counts, shared out anew in proportion to |scatter_g|^(1/p)."""
    divisors = np.empty(len(counts))
    _share_out(scatter, counts, np.empty(scatter.shape[1:]), divisors)
    return divisors


@compiled
def _share_out(
    scatter: FloatArray, counts: FloatArray, root: FloatArray, divisors: FloatArray
) -> None:
    G, p, _ = scatter.shape
    all_counts = all_sizes = 0.0
    for g in range(G):
        divisors[g] = math.exp(log_determinant(root) / p) if cholesky(scatter[g], root) else 0.0
        all_counts += counts[g]
        all_sizes += divisors[g]
    for g in range(G):
        divisors[g] *= all_counts / all_sizes


def proportional(scatter: FloatArray, counts: FloatArray, start: FloatArray) -> FloatArray:
    """Σ_g = λ_g C, found by estimating C and λ in turn from the volumes of the matrices `start`."""
    volumes, work = np.empty(len(counts)), np.empty((3, *scatter.shape[1:]))
    Sigma = np.empty(scatter.shape)
    if not _alternate(scatter, counts, start, volumes, work, Sigma):
        Sigma.fill(np.nan)
    return Sigma


@compiled
def _alternate(
    scatter: FloatArray,
    counts: FloatArray,
    start: FloatArray,
    volumes: FloatArray,
    work: FloatArray,
    Sigma: FloatArray,
) -> bool:
    """Write the result to `Sigma`; the two arrays before it are scratch. False if singular."""
    common, root, inverse = work[0], work[1], work[2]
    G, p, _ = scatter.shape
    total = 0.0
    for g in range(G):
        total += counts[g]
        log_volume = 0.0
        for j in range(p):
            log_volume += math.log(start[g, j, j]) / p
        volumes[g] = math.exp(log_volume) if math.isfinite(log_volume) else 1.0
    for _ in range(MAX_ALTERNATIONS):
        for g in range(G):
            weight = 1 / (volumes[g] * total)
            for i in range(p):
                for j in range(i + 1):
                    common[i, j] = weight * scatter[g, i, j] + (common[i, j] if g else 0.0)
        if not math.isfinite(invert(common, False, root, inverse)):
            return False
        moving = False
        for g in range(G):
            trace = trace_of_product(inverse, scatter[g])
            moving |= abs(trace / (p * counts[g] * volumes[g]) - 1) > VOLUME_TOLERANCE
            volumes[g] = trace / (p * counts[g])
        if not moving:
            break
    for g in range(G):
        for i in range(p):
            for j in range(i + 1):
                Sigma[g, i, j] = Sigma[g, j, i] = volumes[g] * common[i, j]
    return True

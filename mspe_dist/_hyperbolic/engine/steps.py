"""The M-step of a stack of components, up to the constraint on their scale matrices."""

import math

import numpy as np

from mspe_dist._engine import Factors, Rules, Sums, trace_of_product
from mspe_dist._engine.records import FIXED, LOCATION, SKEWNESS
from mspe_dist._jit import compiled, subroutine
from mspe_dist._types import FloatArray

from . import records as R
from .records import HyperbolicComponents
from .tails import SYSTEM_SHAPE, tail_step

# A spike has B below the first figure, which is under half that of the heaviest t allowed, and
# lifts a row's log density by the second: about what five parameters cost in BIC.
_POLE, _SPIKE_HEIGHT = 0.04, 10.0


@subroutine
def drift_weight(factors: Factors, sums: Sums, g: int) -> float:
    """The weight of −α′Σ⁻¹α/2 in Q: Σ z E[W | x], and the tangent of the penalty."""
    return float(sums.scalars[g, R.MEAN] + 2.0 * factors.scalars[g, R.SKEW_SLOPE])


@subroutine
def scatter_about(
    factors: Factors,
    sums: Sums,
    rules: Rules,
    g: int,
    move: FloatArray,
    alpha: FloatArray,
    out: FloatArray,
) -> None:
    """Write Σ z E[(ee′ + R)/W] to `out`, where e = r − move − Wα."""
    n, w, v = sums.scalars[g, R.COUNT], sums.scalars[g, R.W], drift_weight(factors, sums, g)
    wr, r = sums.vectors[g, R.W_R], sums.vectors[g, R.PLAIN_R]
    for j in range(len(move)):
        for k in range(j if rules.diagonal else 0, j + 1):
            about = w * (move[j] * move[k] + rules.floor[j, k]) - wr[j] * move[k] - move[j] * wr[k]
            along = (r[j] - n * move[j]) * alpha[k] + alpha[j] * (r[k] - n * move[k])
            entry = sums.matrices[g, R.W_RR, j, k] + about - along + v * alpha[j] * alpha[k]
            out[j, k] = out[k, j] = entry


@subroutine
def _location_step(
    factors: Factors,
    sums: Sums,
    rules: Rules,
    g: int,
    length: float,
    move: FloatArray,
    alpha: FloatArray,
) -> None:
    """Write μ's move, and move α: the weighted regression of r on 1 and W."""
    n, w, v = sums.scalars[g, R.COUNT], sums.scalars[g, R.W], drift_weight(factors, sums, g)
    wr, r = sums.vectors[g, R.W_R], sums.vectors[g, R.PLAIN_R]
    reach = 0.0 if rules.free[g, LOCATION] == FIXED else 1.0 / w
    for j in range(len(move)):
        best = alpha[j]
        if rules.free[g, SKEWNESS] != FIXED:
            best = (r[j] - n * reach * wr[j]) / (v - n * reach * n)
        move[j] = length * reach * (wr[j] - n * best)
        alpha[j] += length * (best - alpha[j])


def component_steps(
    components: HyperbolicComponents, factors: Factors, sums: Sums, rules: Rules, length: float
) -> tuple[HyperbolicComponents, FloatArray, FloatArray]:
    """Step location with skewness, and tails with volume, and pose the scale step.

    Each is a step up the gradient, so a `length` that is short enough gains.
    """
    size, dim = components.mu.shape
    mu, alpha, tails, Sigma = components
    moved = HyperbolicComponents(mu.copy(), alpha.copy(), tails.copy(), Sigma.copy())
    scatter, counts = np.zeros(Sigma.shape), np.empty(size)
    scratch = np.zeros((size, *SYSTEM_SHAPE)), np.zeros((size, 6)), np.empty(size + dim)
    _steps(components, factors, sums, rules, length, *scratch, moved, scatter, counts)
    return moved, scatter, counts


@compiled
def _steps(
    components: HyperbolicComponents,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    length: float,
    systems: FloatArray,
    pools: FloatArray,
    vectors: FloatArray,
    moved: HyperbolicComponents,
    scatter: FloatArray,
    counts: FloatArray,
) -> None:
    size, dim = components.mu.shape
    mu, alpha, tails, Sigma = moved
    log_volumes, move = vectors[:size], vectors[size:]
    tail_step(components.tails, factors, sums, rules, length, systems, pools, tails, log_volumes)
    for g in range(size):
        _location_step(factors, sums, rules, g, length, move, alpha[g])
        scatter_about(factors, sums, rules, g, move, alpha[g], scatter[g])
        count, volume = sums.scalars[g, R.COUNT], math.exp(log_volumes[g])
        counts[g] = count / length
        shrinkage = math.exp(factors.scalars[g, R.MODE] - R.log_mode(tails[g]))
        for j in range(dim):
            mu[g, j] += move[j]
            alpha[g, j] *= shrinkage
            for k in range(dim):
                Sigma[g, j, k] *= volume
                scatter[g, j, k] = volume * scatter[g, j, k] + (counts[g] - count) * Sigma[g, j, k]


@compiled
def weakest(factors: Factors, sums: Sums, yardstick: FloatArray) -> tuple[float, float]:
    """The least count, and the greatest tr(Σ⁻¹ yardstick) over the mode of W."""
    least, thinnest = math.inf, 0.0
    for g in range(len(sums.scalars)):
        trace = trace_of_product(factors.precision[g], yardstick)
        least = min(least, sums.scalars[g, R.COUNT])
        thinnest = max(thinnest, trace / factors.scalars[g, R.TYPICAL])
    return least, thinnest


def has_spike(factors: Factors, sums: Sums) -> bool:
    """Whether a component holds μ on a row at which its density is about to diverge.

    As B → 0 with λ < p/2 the density gets a pole. A row on it has some k times the weight w of a
    typical row, and k^(p/2 − λ) times the density.
    """
    B, C, m = (factors.scalars[:, k] for k in (R.B, R.C, R.MODE))
    if B.min() >= _POLE:
        return False
    log_k = np.log(sums.scalars[:, R.W_SQUARED] / sums.scalars[:, R.W]) + m
    heights = (sums.vectors.shape[2] / 2 - (C - B)) * np.maximum(log_k, 0.0)
    return bool(((B < _POLE) & (heights > _SPIKE_HEIGHT)).any())

"""The M-step of a stack of components, up to the constraint on their scale matrices."""

import math

import numpy as np

from mspe_dist._engine import Factors, Rules, Sums, trace_of_product
from mspe_dist._engine.records import FIXED, LOCATION, SKEWNESS
from mspe_dist._jit import compiled, subroutine
from mspe_dist._types import BoolArray, FloatArray

from . import records as R
from .records import Components
from .tails import SYSTEM_SHAPE, tail_step

# A spike has B below the first figure, which is under half that of the heaviest t allowed, and
# weights w that exceed a typical row's by the second.
_POLE, _OUTWEIGHS = 0.04, 100.0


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
    components: Components, factors: Factors, sums: Sums, rules: Rules, length: float
) -> tuple[Components, FloatArray, FloatArray]:
    """Step location with skewness, and tails with volume, and pose the scale step.

    Each is a step up the gradient, so a `length` that is short enough gains.
    """
    size, dim = components.mu.shape
    mu, alpha, tails, Sigma = components
    moved = Components(mu.copy(), alpha.copy(), tails.copy(), Sigma.copy())
    scatter, counts = np.zeros(Sigma.shape), np.empty(size)
    scratch = np.zeros((size, *SYSTEM_SHAPE)), np.zeros((size, 6)), np.empty(size + dim)
    _steps(components, factors, sums, rules, length, *scratch, moved, scatter, counts)
    return moved, scatter, counts


@compiled
def _steps(
    components: Components,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    length: float,
    systems: FloatArray,
    pools: FloatArray,
    vectors: FloatArray,
    moved: Components,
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
        thinnest = max(thinnest, trace * math.exp(-factors.scalars[g, R.MODE]))
    return least, thinnest


def spiked(factors: Factors, sums: Sums) -> BoolArray:
    """Which components hold μ on a row at which their density grows without bound.

    As B → 0 with λ < p/2 the density gets a pole, and a row on it outweighs the others in Σ zw.
    """
    B, C = factors.scalars[:, R.B], factors.scalars[:, R.C]
    w, squares = sums.scalars[:, R.W], sums.scalars[:, R.W_SQUARED]
    has_pole = (B < _POLE) & (sums.vectors.shape[2] / 2 > C - B)
    return np.asarray(has_pole & (squares / w > _OUTWEIGHS * np.exp(-factors.scalars[:, R.MODE])))

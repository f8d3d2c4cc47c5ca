"""The M-step of a stack of components, up to the constraint on their scale matrices."""

import math

import numpy as np

from .._types import FloatArray
from . import records as R
from .compiler import compiled, inner_loop
from .location import location_step
from .matrices import multiply
from .records import Components, Factors, Rules, Sums
from .shape import log_power_sum, shape_step


@inner_loop
def _moved_scatter(
    sums: Sums, rules: Rules, g: int, a: FloatArray, move: FloatArray, out: FloatArray
) -> tuple[float, float]:
    """Write Σ zw (rr′ + R) about μ + move, where move = Σa, to `out`.

    Returns what that adds to tr(Σ⁻¹ scatter), and the second-order term that fixed w leaves out.
    """
    w, wr, matrices = sums.scalars[g, R.W], sums.vectors[g, R.W_R], sums.matrices[g]
    growth = bend = 0.0
    for j in range(len(move)):
        growth += a[j] * (w * move[j] - 2.0 * wr[j])
        for k in range(j if rules.diagonal else 0, j + 1):
            about = w * (move[j] * move[k] + rules.floor[j, k]) - wr[j] * move[k] - move[j] * wr[k]
            out[j, k] = out[k, j] = matrices[R.W_RR, j, k] + about
            bend += (1.0 if j == k else 2.0) * a[j] * matrices[R.BEND_RR, j, k] * a[k]
    return growth, bend


@inner_loop
def _scale_damping(sums: Sums, g: int, beta: float) -> float:
    """1/t: how much more sharply Q bends in Σ than a Gaussian likelihood does.

    For β ≤ 1 the Gaussian form minorises Q. Above 1 it is (p + 2β)/(p + 2) in a large sample, and
    up to β when a few rows carry all the weight.
    """
    dim, power = sums.vectors.shape[2], sums.scalars[g, R.POWER]
    leverage = dim * (sums.scalars[g, R.POWER2] / power) / power
    return float(1.0 + max(beta - 1.0, 0.0) * min(1.0, 2.0 / (dim + 2.0) + 0.5 * leverage))


@compiled
def component_steps(
    components: Components,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    length: float,
    minorise: bool,
) -> tuple[Components, FloatArray, FloatArray]:
    """Step location with skewness, then shape with volume, and pose the scale step.

    Returns the moved components, and the scatters and counts whose Gaussian M-step, under any
    constraint, is the scale step. A `length` below 1 shortens every step.
    """
    size, dim = components.mu.shape
    mu, eta, Sigma = components.mu.copy(), components.eta.copy(), components.Sigma.copy()
    scatter, counts = np.zeros((size, dim, dim)), np.empty(size)
    shift, trace, vector = np.empty(size), np.empty(size), np.empty(dim)
    scratch = np.empty((3, 2 * dim))

    for g in range(size):
        order = dim if rules.free[g, R.SKEWNESS] == R.FIXED else 2 * dim
        curvature = np.empty((order, order))
        location_step(
            components,
            factors,
            sums,
            rules,
            g,
            length,
            minorise,
            scratch,
            curvature,
            vector,
            eta[g],
        )
        for j in range(dim):
            mu[g, j] += vector[j]
        multiply(factors.precision[g], vector, scratch[0])
        growth, bend = _moved_scatter(sums, rules, g, scratch[0], vector, scatter[g])
        before = components.beta[g] * sums.scalars[g, R.POWER]
        trace[g] = max(before + growth, 1e-14 * before)
        shift[g] = math.log((trace[g] + bend) / before)

    beta, v = shape_step(sums, factors, rules, components.beta, shift, length)

    for g in range(size):
        # The weights w follow the new shape and volume: tr(Σ⁻¹ scatter) = β Σ zδ^β.
        log_sum = log_power_sum(sums, g, components.beta[g], beta[g], v[g] - shift[g])
        gain, volume = beta[g] * math.exp(log_sum + v[g]) / trace[g], math.exp(v[g])
        # The penalty takes shrink·Σηη′Σ from the scatter. Damping by its trace keeps that definite.
        shrink = 2.0 * factors.scalars[g, R.SKEW_SLOPE]
        spare = shrink * multiply(Sigma[g], eta[g], vector)
        count = sums.scalars[g, R.COUNT]
        counts[g] = (count * _scale_damping(sums, g, beta[g]) + spare) / length
        for j in range(dim):
            for k in range(j if rules.diagonal else 0, j + 1):
                Sigma[g, j, k] = Sigma[g, k, j] = volume * Sigma[g, j, k]
                pull = (counts[g] - count) * Sigma[g, j, k] - shrink * volume * vector[j] * vector[
                    k
                ]
                scatter[g, j, k] = scatter[g, k, j] = gain * scatter[g, j, k] + pull
    return Components(mu, eta, beta, Sigma), scatter, counts

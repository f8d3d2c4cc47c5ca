"""The M-step of a stack of components, up to the constraint on their scale matrices."""

import math

import numpy as np

from .._jit import compiled, subroutine
from .._types import FloatArray
from . import records as R
from .location import location_step
from .matrices import multiply
from .records import Components, Factors, Rules, Sums
from .shape import log_power_sum, shape_step


@subroutine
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


@subroutine
def damped_count(sums: Sums, g: int, beta: float, per_column: float) -> float:
    """The count times t: how much more sharply Q bends in Σ than a Gaussian likelihood does.

    For β ≤ 1 the Gaussian form minorises Q. Above 1, t is (p + 2β)/(p + 2) in a large sample, and
    up to β when the rows that carry the weight are few for Σ's parameters `per_column`.
    """
    dim, power = sums.vectors.shape[2], sums.scalars[g, R.POWER]
    leverage = per_column * (sums.scalars[g, R.POWER2] / power) / power
    damping = 1.0 + max(beta - 1.0, 0.0) * min(1.0, 2.0 / (dim + 2.0) + leverage)
    return float(sums.scalars[g, R.COUNT] * damping)


@subroutine
def shape_after_move(
    components: Components,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    length: float,
    zeros: FloatArray,
    beta: FloatArray,
) -> None:
    """Step shape and volume once μ has moved. `zeros` is (4K + 5, 2K), and scratch after two rows.

    Those come as the two results of `_moved_scatter` for each component. They leave as the factors
    by which its scatter and its Σ grow.
    """
    trace, shift, v = zeros[0], zeros[1], zeros[2]
    for g in range(len(beta)):
        before = components.beta[g] * sums.scalars[g, R.POWER]
        trace[g] = max(before + trace[g], 1e-14 * before)
        shift[g] = math.log((trace[g] + shift[g]) / before)
    shape_step(sums, factors, rules, components.beta, shift, length, zeros[3:], beta, v)
    for g in range(len(beta)):
        # The weights w follow the new shape and volume: tr(Σ⁻¹ scatter) = β Σ zδ^β.
        log_sum = log_power_sum(sums, g, components.beta[g], beta[g], v[g] - shift[g])
        zeros[0, g], zeros[1, g] = beta[g] * math.exp(log_sum + v[g]) / trace[g], math.exp(v[g])


def normal_steps(
    components: Components, sums: Sums, rules: Rules, length: float
) -> tuple[Components, FloatArray, FloatArray]:
    """`component_steps` where β is fixed at 1 and η at 0, so that μ's step is to the mean.

    A Gaussian fit then compiles none of Newton's method.
    """
    mu, eta, beta, Sigma = components
    moved = Components(np.empty(mu.shape), eta, beta, Sigma.copy())
    scatter, counts = np.zeros(Sigma.shape), np.empty(len(mu))
    _normal_steps(components, sums, rules, length, moved.mu, scatter, counts)
    return moved, scatter, counts


@compiled
def _normal_steps(
    components: Components,
    sums: Sums,
    rules: Rules,
    length: float,
    mu: FloatArray,
    scatter: FloatArray,
    counts: FloatArray,
) -> None:
    size, dim = mu.shape
    for g in range(size):
        move, count = mu[g], sums.scalars[g, R.COUNT]
        for j in range(dim):
            move[j] = length * sums.vectors[g, R.W_R, j] / sums.scalars[g, R.W]
        _moved_scatter(sums, rules, g, move, move, scatter[g])
        counts[g] = count / length
        for j in range(dim):
            mu[g, j] += components.mu[g, j]
            for k in range(dim if length < 1.0 else 0):
                scatter[g, j, k] += (counts[g] - count) * components.Sigma[g, j, k]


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
    mu, eta, beta, Sigma = components
    moved = Components(mu.copy(), eta.copy(), beta.copy(), Sigma.copy())
    scatter, counts = np.zeros(Sigma.shape), np.empty(size)
    scratch = np.empty((2 * dim + 4, 2 * dim)), np.zeros((4 * size + 5, 2 * size))
    _steps(components, factors, sums, rules, length, minorise, *scratch, moved, scatter, counts)
    return moved, scatter, counts


@compiled
def _steps(
    components: Components,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    length: float,
    minorise: bool,
    scratch: FloatArray,
    zeros: FloatArray,
    moved: Components,
    scatter: FloatArray,
    counts: FloatArray,
) -> None:
    size, dim = components.mu.shape
    mu, eta, beta, Sigma = moved
    vector = scratch[0][:dim]

    for g in range(size):
        location_step(
            components, factors, sums, rules, g, length, minorise, scratch[1:], vector, eta[g]
        )
        for j in range(dim):
            mu[g, j] += vector[j]
        multiply(factors.precision[g], vector, scratch[1])
        zeros[0, g], zeros[1, g] = _moved_scatter(sums, rules, g, scratch[1], vector, scatter[g])

    shape_after_move(components, factors, sums, rules, length, zeros, beta)

    for g in range(size):
        gain, volume = zeros[0, g], zeros[1, g]
        # The penalty takes shrink·Σηη′Σ from the scatter. Damping by its trace keeps that definite.
        shrink = 2.0 * factors.scalars[g, R.SKEW_SLOPE]
        spare = shrink * multiply(Sigma[g], eta[g], vector)
        count = sums.scalars[g, R.COUNT]
        counts[g] = (damped_count(sums, g, beta[g], 0.5 * dim) + spare) / length
        for j in range(dim):
            for k in range(j if rules.diagonal else 0, j + 1):
                Sigma[g, j, k] = Sigma[g, k, j] = entry = volume * Sigma[g, j, k]
                pull = (counts[g] - count) * entry - shrink * volume * vector[j] * vector[k]
                scatter[g, j, k] = scatter[g, k, j] = gain * scatter[g, j, k] + pull

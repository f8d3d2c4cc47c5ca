"""The step in shape and volume together.

With Σ scaled by e^v, the part of Q that moves is n [log k(β) − pv/2] − ½ Σ z (δe^(−v))^β. The log
of that sum is a cumulant generating function in β, and one pass gives its first two cumulants.
"""

import math

from .._jit import subroutine
from .._types import FloatArray
from . import records as R
from .matrices import cholesky, solve_factored
from .penalties import SHAPE_PRECISION
from .records import Factors, Rules, Sums
from .special import digamma_and_trigamma

_LONGEST_STEP = 0.7  # In log β: the two cumulants hold no further.


@subroutine
def log_power_sum(sums: Sums, g: int, beta: float, new_beta: float, v: float) -> float:
    """log Σ z (δe^(−v))^new_beta, from sums taken at `beta`."""
    power = sums.scalars[g, R.POWER]
    mean = sums.scalars[g, R.POWER_LOG] / power
    variance = sums.scalars[g, R.POWER_LOG2] / power - mean * mean
    change = new_beta - beta
    return math.log(power) + change * (mean + 0.5 * change * variance) - new_beta * v


@subroutine
def shape_derivatives(
    sums: Sums, factors: Factors, rules: Rules, g: int, beta: float, v: float
) -> tuple[float, float, float, float]:
    """∂Q/∂log β, and minus the second derivatives: β²∂²/∂β², ∂²/∂log β ∂v and ∂²/∂v².

    The second derivatives take the penalty on ψ as linear in log cΣ.
    """
    count, power = sums.scalars[g, R.COUNT], sums.scalars[g, R.POWER]
    mean = sums.scalars[g, R.POWER_LOG] / power
    variance = sums.scalars[g, R.POWER_LOG2] / power - mean * mean
    energy = 0.5 * power * math.exp(-beta * v)
    tilt = beta * (mean - v)
    shape = 0.5 * sums.vectors.shape[2] / beta
    digamma, trigamma = digamma_and_trigamma(1.0 + shape)
    constant = count * shape * (digamma + math.log(2.0))
    prior = SHAPE_PRECISION if rules.penalised else 0.0
    slope = constant - energy * tilt - prior * math.log(beta)
    bend = 2.0 * constant + count * shape * shape * trigamma + prior
    bend += energy * (tilt * tilt + beta * beta * variance)
    skew = factors.scalars[g, R.SKEW_SLOPE] * factors.scalars[g, R.PSI_SQUARED]
    if skew > 0.0:
        # The penalty on ψ grows with log c, which is log 2/β + log Γ(upper) − log Γ(shape).
        upper = shape + 1.0 / beta
        digamma_upper, trigamma_upper = digamma_and_trigamma(1.0 + upper)
        fall = math.log(2.0) / beta + upper * digamma_upper - shape * digamma
        slope += skew * fall
        bend += skew * (2.0 * fall + upper * upper * trigamma_upper - shape * shape * trigamma)
    return slope, bend, -energy * beta * (1.0 + tilt), energy * beta * beta


@subroutine
def volume_cost(sums: Sums, factors: Factors, g: int) -> float:
    """The derivative in v of what a larger volume pays: the determinant and the penalty on ψ."""
    skew = factors.scalars[g, R.SKEW_SLOPE] * factors.scalars[g, R.PSI_SQUARED]
    return 0.5 * sums.vectors.shape[2] * sums.scalars[g, R.COUNT] + skew


@subroutine
def _best_volumes(
    sums: Sums,
    factors: Factors,
    rules: Rules,
    beta: FloatArray,
    new_beta: FloatArray,
    shift: FloatArray,
    v: FloatArray,
) -> None:
    """Solve ∂Q/∂v = 0 in each group that shares a volume. In logs it is nearly linear in v."""
    size = len(beta)
    for g in range(size):
        v[g] = 0.0
    for group in range(size):
        shared = 0.0
        for _ in range(50):
            gain = slope = cost = 0.0
            for g in range(size):
                if rules.free[g, R.VOLUME] == group:
                    log_sum = log_power_sum(sums, g, beta[g], new_beta[g], shared - shift[g])
                    term = 0.5 * new_beta[g] * math.exp(min(log_sum, 600.0))
                    gain += term
                    slope += term * new_beta[g]
                    cost += volume_cost(sums, factors, g)
            if not gain > 0.0:
                break
            move = math.log(gain / cost) * gain / slope
            shared += move
            if abs(move) < 1e-7:
                break
        for g in range(size):
            if rules.free[g, R.VOLUME] == group:
                v[g] = shared


@subroutine
def _newton_system(
    sums: Sums,
    factors: Factors,
    rules: Rules,
    beta: FloatArray,
    v: FloatArray,
    shift: FloatArray,
    step: FloatArray,
    curvature: FloatArray,
) -> None:
    """Add up the gradient and minus the Hessian in the free log β, followed by the free v."""
    size = len(beta)
    for g in range(size):
        i, j = rules.free[g, R.SHAPE], rules.free[g, R.VOLUME]
        slope, bend, cross, stiffness = shape_derivatives(
            sums, factors, rules, g, beta[g], v[g] - shift[g]
        )
        if i != R.FIXED:
            step[i] += slope
            curvature[i, i] += bend
        if j != R.FIXED:
            curvature[size + j, size + j] += stiffness
            if i != R.FIXED:
                curvature[size + j, i] += cross
    for g in range(size):
        i = rules.free[g, R.SHAPE]
        if i != R.FIXED and (beta[g] >= R.BETA_MAX if step[i] >= 0.0 else beta[g] <= R.BETA_MIN):
            step[i] = 0.0
            for j in range(size):
                curvature[size + j, i] = 0.0


@subroutine
def _solve_with_ridge(curvature: FloatArray, step: FloatArray, factor: FloatArray) -> bool:
    """Overwrite `step` with Newton's, raising the diagonal until the matrix is definite."""
    ridge = 1e-10
    while ridge < 1e3:
        for i in range(len(step)):
            for j in range(i):
                factor[i, j] = curvature[i, j]
            factor[i, i] = curvature[i, i] * (1.0 + ridge) + 1e-100
        if cholesky(factor, factor):
            solve_factored(factor, step)
            return True
        ridge = max(1e-4, 10.0 * ridge)
    return False


@subroutine
def shape_step(
    sums: Sums,
    factors: Factors,
    rules: Rules,
    beta: FloatArray,
    shift: FloatArray,
    length: float,
    zeros: FloatArray,
    new_beta: FloatArray,
    v: FloatArray,
) -> None:
    """A Newton step in log β, for Q maximised over the free volumes, and then the best volumes.

    `shift` is how far log δ has moved since the sums, and `zeros` is scratch: (4K + 2, 2K).
    `new_beta` comes as a copy of `beta`, and the logs of the volumes' factors go to `v`.
    """
    size = len(beta)
    alone, step, curvature, factor = zeros[0], zeros[1], zeros[2:], zeros[2 + 2 * size :]
    _best_volumes(sums, factors, rules, beta, beta, shift, alone)
    any_free = False
    for g in range(size):
        any_free |= rules.free[g, R.SHAPE] != R.FIXED
    if any_free:
        _newton_system(sums, factors, rules, beta, alone, shift, step, curvature)
    if any_free and _solve_with_ridge(curvature, step, factor):
        for g in range(size):
            if rules.free[g, R.SHAPE] != R.FIXED:
                move = length * step[rules.free[g, R.SHAPE]]
                move = min(max(move, -_LONGEST_STEP), _LONGEST_STEP)
                new_beta[g] = min(max(beta[g] * math.exp(move), R.BETA_MIN), R.BETA_MAX)
    _best_volumes(sums, factors, rules, beta, new_beta, shift, v)
    for g in range(size):
        v[g] -= (1.0 - length) * alone[g]

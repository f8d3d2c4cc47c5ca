"""Quasi-Newton acceleration of the M-step.

The M-step is a gradient step, preconditioned by the complete-data information. L-BFGS learns what
that preconditioner misses from the last few steps and gradients (Jamshidian and Jennrich's QN2, in
limited memory), and the gradients come free with the sums.

It works on one flat vector: the log weights, then for each component μ, η, η′μ, log β,
the log volume, and the precision matrix scaled to determinant 1. Most constraints on Σ are linear
there.
"""

import math

import numpy as np

from .._jit import compiled, subroutine
from .._jit.lanes import WIDTH, load, splat, store, total
from .._types import FloatArray
from . import records as R
from .location import hold_edge, location_gradient
from .matrices import invert, multiply, trace_of_product
from .records import Components, Factors, Rules, Sums
from .shape import shape_derivatives, volume_cost

# Moves remembered. Many rows make a run follow flatter ridges, which a longer memory learns. On few
# rows it gains nothing, and with many parameters it would outweigh the data.
_MEMORY, _LONG_MEMORY = 8, 32
_MANY_ROWS, _MANY_PARAMETERS = 5_000, 20_000
# Rows of the history: three for this iteration, three for the last, four to work in, and then
# three for each remembered difference between iterations.
_POSITION, _GRADIENT, _STEP = range(3)
_LAST, _DIRECTION, _RESIDUAL, _SHARES, _SECANTS, _PAIRS = 3, 6, 7, 8, 9, 10


def new_history(
    components: Components, rules: Rules, n_log_weights: int, n_rows: float
) -> FloatArray:
    size, dim = components.mu.shape
    entries = dim if rules.diagonal else dim * (dim + 1) // 2
    length = n_log_weights + size * (2 * dim + 3 + entries)
    memory = _LONG_MEMORY if n_rows > _MANY_ROWS and length < _MANY_PARAMETERS else _MEMORY
    history = np.empty((_PAIRS + 3 * memory, -(-max(length, memory) // WIDTH) * WIDTH))
    history[:_PAIRS].fill(0.0)
    return history


def new_scratch(dim: int) -> FloatArray:
    """Two matrices to work in. Under a diagonal structure, their other entries stay 0."""
    return np.zeros((2, dim, dim))


@subroutine
def _dot(rows: FloatArray, a: int, b: int) -> float:
    product = splat(0.0)
    for i in range(0, rows.shape[1], WIDTH):
        product += load(rows, a, i) * load(rows, b, i)
    return total(product)


@subroutine
def _combine(rows: FloatArray, a: int, factor: float, b: int, out: int) -> None:
    for i in range(0, rows.shape[1], WIDTH):
        store(rows, out, i, load(rows, a, i) + factor * load(rows, b, i))


@subroutine
def _copy(rows: FloatArray, a: int, out: int) -> None:
    for i in range(0, rows.shape[1], WIDTH):
        store(rows, out, i, load(rows, a, i))


@compiled
def record(
    history: FloatArray,
    components: Components,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    stepped: Components,
    scatter: FloatArray,
    counts: FloatArray,
    log_weights: FloatArray,
    matrices: FloatArray,
) -> bool:
    """Enter the position, the gradient and the M-step's move. False if that move is singular.

    `log_weights` holds the same three, as rows, for the log weights. `matrices` is
    scratch from `new_scratch`.
    """
    size, dim = components.mu.shape
    position, gradient, step = history[_POSITION], history[_GRADIENT], history[_STEP]
    root, new_precision = matrices[0], matrices[1]
    lean, slopes = history[_DIRECTION][:dim], history[_RESIDUAL]
    at = log_weights.shape[1]
    for j in range(at):
        position[j], gradient[j], step[j] = log_weights[0, j], log_weights[1, j], log_weights[2, j]
    for g in range(size):
        Sigma, precision, new_Sigma = components.Sigma[g], factors.precision[g], stepped.Sigma[g]
        location_gradient(components, factors, sums, rules, g, lean, slopes)
        multiply(precision, slopes[:dim], gradient[at:])
        for j in range(dim):
            position[at + j], position[at + dim + j] = components.mu[g, j], components.eta[g, j]
            step[at + j] = stepped.mu[g, j] - components.mu[g, j]
            step[at + dim + j] = stepped.eta[g, j] - components.eta[g, j]
            gradient[at + dim + j] = slopes[dim + j]
        at += 2 * dim
        position[at] = step[at] = 0.0
        for j in range(dim):
            position[at] += components.mu[g, j] * components.eta[g, j]
            step[at] += stepped.mu[g, j] * stepped.eta[g, j]
        step[at] -= position[at]
        at += 1

        beta = components.beta[g]
        position[at], step[at] = math.log(beta), math.log(stepped.beta[g] / beta)
        gradient[at] = shape_derivatives(sums, factors, rules, g, beta, 0.0)[0]

        # What the constrained M-step leaves of its scatter is normal to the constraint. It is
        # taken out of the gradient, or a curved constraint would mislead the secants.
        v = factors.scalars[g, R.LOG_DET] / dim
        new_v = invert(new_Sigma, rules.diagonal, root, new_precision) / dim
        if not math.isfinite(new_v):
            return False
        trace = beta * sums.scalars[g, R.POWER] - 2.0 * volume_cost(sums, factors, g)
        new_trace = trace_of_product(new_precision, scatter[g])
        position[at + 1], step[at + 1] = v, new_v - v
        gradient[at + 1] = 0.5 * (trace - (new_trace - dim * counts[g]))
        at += 2

        volume, new_volume = math.exp(v), math.exp(new_v)
        w, shrink = sums.scalars[g, R.W], 2.0 * factors.scalars[g, R.SKEW_SLOPE]
        per_volume, per_new_volume = 1.0 / volume, 1.0 / new_volume
        level, new_level = sums.scalars[g, R.COUNT] + trace / dim, new_trace / dim
        for j in range(dim):
            for k in range(j if rules.diagonal else 0, j + 1):
                spread = sums.matrices[g, R.W_RR, j, k] + w * rules.floor[j, k]
                excess = (spread - shrink * lean[j] * lean[k] - level * Sigma[j, k]) * per_volume
                normal = (scatter[g, j, k] - new_level * new_Sigma[j, k]) * per_new_volume
                position[at] = precision[j, k] * volume
                step[at] = new_precision[j, k] * new_volume - position[at]
                gradient[at] = (0.5 if j == k else 1.0) * (normal - excess)
                at += 1
    return True


@compiled
def find_direction(history: FloatArray, n_pairs: int) -> tuple[int, float]:
    """Learn from the last move, and set the direction by the two-loop recursion.

    `n_pairs` counts the differences learnt so far, and is −1 to start afresh. Returns its new value
    and the slope of the objective along the direction.
    """
    memory, convex = (len(history) - _PAIRS) // 3, False
    if n_pairs >= 0:
        for row in range(3):
            _combine(history, row, -1.0, _LAST + row, _LAST + row)
        convex = not _dot(history, _LAST + _POSITION, _LAST + _GRADIENT) < 0.0
        if not convex:
            for row in range(3):
                _copy(history, _LAST + row, _PAIRS + 3 * (n_pairs % memory) + row)
            n_pairs += 1
    n_pairs = max(n_pairs, 0)

    _copy(history, _GRADIENT, _RESIDUAL)
    _copy(history, _STEP, _DIRECTION)
    used = min(n_pairs, memory)
    alpha, secant = history[_SHARES], history[_SECANTS]
    for age in range(used):
        pair = _PAIRS + 3 * ((n_pairs - 1 - age) % memory)
        secant[age] = -_dot(history, pair + _POSITION, pair + _GRADIENT)
        alpha[age] = _dot(history, pair + _POSITION, _RESIDUAL) / secant[age]
        _combine(history, _RESIDUAL, alpha[age], pair + _GRADIENT, _RESIDUAL)
        _combine(history, _DIRECTION, alpha[age], pair + _STEP, _DIRECTION)
    for age in range(used - 1, -1, -1):
        pair = _PAIRS + 3 * ((n_pairs - 1 - age) % memory)
        change = alpha[age] + _dot(history, pair + _GRADIENT, _DIRECTION) / secant[age]
        _combine(history, _DIRECTION, change, pair + _POSITION, _DIRECTION)
    if convex:
        # The climb grew steeper along the last move, so go further that way.
        _combine(history, _DIRECTION, 1.5, _LAST + _POSITION, _DIRECTION)

    for row in range(3):
        _copy(history, row, _LAST + row)
    return n_pairs, _dot(history, _GRADIENT, _DIRECTION)


@compiled
def extrapolate(
    history: FloatArray,
    fraction: float,
    components: Components,
    factors: Factors,
    stepped: Components,
    counts: FloatArray,
    rules: Rules,
    matrices: FloatArray,
    moved: Components,
    scatter: FloatArray,
    log_weights: FloatArray,
) -> bool:
    """The point that lies `fraction` of the way from the M-step's to the quasi-Newton one.

    It goes to `moved` and `log_weights`. `scatter` gets those whose M-step projects the scale
    matrices on the constraint. `moved.Sigma` comes as zeros. False unless positive definite.
    """
    size, dim = stepped.mu.shape
    _combine(history, _POSITION, 1.0 - fraction, _STEP, _RESIDUAL)
    _combine(history, _RESIDUAL, fraction, _DIRECTION, _RESIDUAL)
    target = history[_RESIDUAL]
    mu, eta, beta, Sigma = moved
    root, precision = matrices[0], matrices[1]
    at, definite = len(log_weights), True
    for j in range(at):
        log_weights[j] = target[j]
    for g in range(size):
        for j in range(dim):
            mu[g, j], eta[g, j] = target[at + j], target[at + dim + j]
        at += 2 * dim
        slip = -target[at]
        for j in range(dim):
            slip += mu[g, j] * eta[g, j]
        at += 1
        if rules.free[g, R.LOCATION] != R.FIXED and rules.free[g, R.SKEWNESS] != R.FIXED:
            spread = factors.scalars[g, R.SPREAD]
            hold_edge(components.Sigma[g], spread, eta[g], slip, mu[g], root[0])
        beta[g] = stepped.beta[g]
        if rules.free[g, R.SHAPE] != R.FIXED and R.BETA_MIN < beta[g] < R.BETA_MAX:
            beta[g] = min(max(math.exp(target[at]), R.BETA_MIN), R.BETA_MAX)
        v = target[at + 1]
        at += 2
        for j in range(dim):
            for k in range(j if rules.diagonal else 0, j + 1):
                precision[j, k] = target[at]
                at += 1
        log_volume = v + invert(precision, rules.diagonal, root, Sigma[g]) / dim
        definite = definite and abs(log_volume) < 500.0
        volume = math.exp(log_volume)
        for j in range(dim):
            for k in range(dim):
                Sigma[g, j, k] *= volume
                scatter[g, j, k] = counts[g] * Sigma[g, j, k]
    return definite

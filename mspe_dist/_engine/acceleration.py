"""The coordinates in which the M-step of MSPE components is accelerated. See docs/algorithm.md.

They are the log weights, then for each component μ, η, η′μ, log β, the log volume, and the
precision matrix scaled to determinant 1. Most constraints on Σ are linear there.
"""

import math
from collections.abc import Callable

import numpy as np

from .._jit import compiled
from .._types import FloatArray
from . import records as R
from .lbfgs import Accelerator
from .location import hold_edge, location_gradient
from .matrices import invert, multiply, trace_of_product
from .records import Components, Factors, Point, Rules, State, Step, Sums
from .shape import shape_derivatives, volume_cost


class PowerExponentialAccelerator(Accelerator):
    """`scale_step` is the problem's, and brings a point back within the constraint on Σ."""

    def __init__(self, start: State, rules: Rules, scale_step: Callable[..., Point | None]) -> None:
        size, dim = start.point.components.mu.shape
        entries = dim if rules.diagonal else dim * (dim + 1) // 2
        length = len(start.point.log_weights) + size * (2 * dim + 3 + entries)
        super().__init__(length, round(start.total_weight))
        self._rules, self._scale_step = rules, scale_step
        # Under a diagonal structure, the other entries of these matrices stay 0.
        self._matrices, self._vectors = np.zeros((2, dim, dim)), np.empty((2, 2 * dim))

    def record(self, state: State, step: Step, out: FloatArray) -> bool:
        now = state.point.components, state.factors, state.sums, self._rules
        stepped = step.point.components, step.scatter, step.counts, step.weight_moves
        return _record(out, *now, *stepped, self._matrices, self._vectors)

    def point_at(self, target: FloatArray, state: State, step: Step) -> Point | None:
        stepped, log_weights, memory = step.point
        shape = stepped.Sigma.shape
        moved = Components(
            np.empty(shape[:2]), np.empty(shape[:2]), np.empty(shape[0]), np.zeros(shape)
        )
        scatter, log_weights = np.empty(shape), np.empty(len(log_weights))
        known = state.point.components, state.factors, stepped, step.counts, self._rules
        if not _unpack(target, *known, self._matrices, moved, scatter, log_weights):
            return None
        point = Point(moved, log_weights, memory)
        return self._scale_step(point, scatter, step.counts, stepped.Sigma)


@compiled
def _record(
    out: FloatArray,
    components: Components,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    stepped: Components,
    scatter: FloatArray,
    counts: FloatArray,
    weight_moves: FloatArray,
    matrices: FloatArray,
    vectors: FloatArray,
) -> bool:
    size, dim = components.mu.shape
    position, gradient, step = out[0], out[1], out[2]
    root, new_precision = matrices[0], matrices[1]
    lean, slopes = vectors[0][:dim], vectors[1]
    at = weight_moves.shape[1]
    for j in range(at):
        for row in range(3):
            out[row, j] = weight_moves[row, j]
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
def _unpack(
    target: FloatArray,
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
    """Write the point to `moved`, whose Σ comes as zeros. False unless positive definite.

    `scatter` gets the matrices whose scale step projects Σ on the constraint.
    """
    size, dim = stepped.mu.shape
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

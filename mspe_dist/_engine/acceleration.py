"""The coordinates in which the M-step of MSPE components is accelerated. See docs/algorithm.md.

They are the log weights, then for each component μ, η, η′μ, log β, and those of
`scale_coordinates`.
"""

import math
from collections.abc import Callable

import numpy as np

from .._jit import compiled, subroutine
from .._types import FloatArray
from . import records as R
from .lbfgs import Accelerator
from .location import hold_edge, location_gradient
from .matrices import divide
from .records import Components, Factors, Point, Rules, State, Step, Sums
from .scale_coordinates import n_scale_coordinates, record_scale, unpack_scale
from .shape import shape_derivatives, volume_cost


class PowerExponentialAccelerator(Accelerator):
    """`scale_step` is the problem's, and brings a point back within the constraint on Σ."""

    def __init__(self, start: State, rules: Rules, scale_step: Callable[..., Point | None]) -> None:
        size, dim = start.point.components.mu.shape
        entries = n_scale_coordinates(dim, rules.diagonal)
        length = len(start.point.log_weights) + size * (2 * dim + 2 + entries)
        super().__init__(length, round(start.total_weight))
        self._rules, self._scale_step = rules, scale_step
        # Under a diagonal structure, the other entries of these matrices stay 0.
        self._matrices, self._vectors = np.zeros((3, dim, dim)), np.empty((2, 2 * dim))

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


@subroutine
def record_component(
    out: FloatArray,
    at: int,
    components: Components,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    stepped: Components,
    g: int,
    vectors: FloatArray,
) -> int:
    """Record μ, η, η′μ and log β from column `at`, and return the next. vectors[0] gets Ση."""
    dim = components.mu.shape[1]
    position, gradient, step, slopes = out[0], out[1], out[2], vectors[1]
    location_gradient(components, factors, sums, rules, g, vectors[0][:dim], slopes)
    divide(factors.precision[g], slopes[:dim], gradient[at:])
    edge = new_edge = 0.0
    for j in range(dim):
        position[at + j], position[at + dim + j] = components.mu[g, j], components.eta[g, j]
        step[at + j] = stepped.mu[g, j] - components.mu[g, j]
        step[at + dim + j] = stepped.eta[g, j] - components.eta[g, j]
        gradient[at + dim + j] = slopes[dim + j]
        edge += components.mu[g, j] * components.eta[g, j]
        new_edge += stepped.mu[g, j] * stepped.eta[g, j]
    at, beta = at + 2 * dim, components.beta[g]
    position[at], step[at] = edge, new_edge - edge
    position[at + 1], step[at + 1] = math.log(beta), math.log(stepped.beta[g] / beta)
    gradient[at + 1] = shape_derivatives(sums, factors, rules, g, beta, 0.0)[0]
    return at + 2


@subroutine
def unpack_component(
    target: FloatArray,
    at: int,
    components: Components,
    factors: Factors,
    rules: Rules,
    stepped: Components,
    g: int,
    scratch: FloatArray,
    moved: Components,
) -> int:
    """Write μ, η and β to `moved`, from what `record_component` lays out at `at`."""
    mu, eta, beta, _ = moved
    dim = mu.shape[1]
    slip = -target[at + 2 * dim]
    for j in range(dim):
        mu[g, j], eta[g, j] = target[at + j], target[at + dim + j]
        slip += mu[g, j] * eta[g, j]
    if rules.free[g, R.LOCATION] != R.FIXED and rules.free[g, R.SKEWNESS] != R.FIXED:
        hold_edge(components.Sigma[g], factors.scalars[g, R.SPREAD], eta[g], slip, mu[g], scratch)
    at, beta[g] = at + 2 * dim + 1, stepped.beta[g]
    if rules.free[g, R.SHAPE] != R.FIXED and R.BETA_MIN < beta[g] < R.BETA_MAX:
        beta[g] = min(max(math.exp(target[at]), R.BETA_MIN), R.BETA_MAX)
    return at + 1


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
    lean, at = vectors[0], weight_moves.shape[1]
    for j in range(at):
        for row in range(3):
            out[row, j] = weight_moves[row, j]
    for g in range(size):
        precision, spread = factors.precision[g], matrices[2]
        at = record_component(out, at, components, factors, sums, rules, stepped, g, vectors)
        w, shrink = sums.scalars[g, R.W], 2.0 * factors.scalars[g, R.SKEW_SLOPE]
        for j in range(dim):
            for k in range(j if rules.diagonal else 0, j + 1):
                about = w * rules.floor[j, k] - shrink * lean[j] * lean[k]
                spread[j, k] = sums.matrices[g, R.W_RR, j, k] + about
        count, beta = sums.scalars[g, R.COUNT], components.beta[g]
        trace = beta * sums.scalars[g, R.POWER] - 2.0 * volume_cost(sums, factors, g) + dim * count
        now = components.Sigma[g], precision, factors.scalars[g, R.LOG_DET]
        then = stepped.Sigma[g], scatter[g], counts[g]
        if not record_scale(out, at, rules.diagonal, now, (spread, count, trace), then, matrices):
            return False
        at += n_scale_coordinates(dim, rules.diagonal)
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
    Sigma, scratch = moved.Sigma, matrices[0, 0]
    at, definite = len(log_weights), True
    for j in range(at):
        log_weights[j] = target[j]
    for g in range(size):
        at = unpack_component(target, at, components, factors, rules, stepped, g, scratch, moved)
        definite &= unpack_scale(
            target[at:], rules.diagonal, counts[g], matrices, Sigma[g], scatter[g]
        )
        at += n_scale_coordinates(dim, rules.diagonal)
    return definite

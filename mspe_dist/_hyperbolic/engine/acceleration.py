"""The coordinates in which the M-step is accelerated.

They are the log weights, then for each component μ + e^m α, e^m α, the tails, and those of
`scale_coordinates` for Σ; or for e^m Σ, where each component has a volume of its own. The first two
and the last stay nearly still while the tails move.
"""

import math
from collections.abc import Callable

import numpy as np

from mspe_dist._engine import Factors, Point, Rules, State, Step, Sums
from mspe_dist._engine.lbfgs import Accelerator
from mspe_dist._engine.matrices import multiply
from mspe_dist._engine.records import FIXED, LOCATION, SKEWNESS
from mspe_dist._engine.scale_coordinates import n_scale_coordinates, record_scale, unpack_scale
from mspe_dist._jit import compiled, subroutine
from mspe_dist._types import FloatArray

from . import records as R
from .records import HyperbolicComponents
from .steps import drift_weight, scatter_about
from .tails import has_own_volumes, tail_bounds, tail_gradient, volume_gradient

_REACH = 0.7  # How far the tails may go beyond the M-step's, lest they leap to a pole.


class HyperbolicAccelerator(Accelerator):
    """`scale_step` is the problem's, and brings a point back within the constraint on Σ."""

    def __init__(self, start: State, rules: Rules, scale_step: Callable[..., Point | None]) -> None:
        mu, _, tails, _ = start.point.components
        size, dim = mu.shape
        each = 2 * dim + tails.shape[1] + n_scale_coordinates(dim, rules.diagonal)
        super().__init__(len(start.point.log_weights) + size * each, round(start.total_weight))
        self._rules, self._scale_step = rules, scale_step
        self._scratch = np.zeros((3, dim, dim)), np.zeros((3, dim))

    def record(self, state: State, step: Step, out: FloatArray) -> bool:
        out[:3, : step.weight_moves.shape[1]] = step.weight_moves
        now = state.point.components, state.factors, state.sums, self._rules
        stepped = step.point.components, step.scatter, step.counts
        return _record(out, step.weight_moves.shape[1], *now, *stepped, *self._scratch)

    def point_at(self, target: FloatArray, state: State, step: Step) -> Point | None:
        stepped, log_weights, memory = step.point
        mu, alpha, tails, Sigma = stepped
        moved = HyperbolicComponents(mu.copy(), alpha.copy(), tails.copy(), np.zeros(Sigma.shape))
        scatter, at = np.empty(Sigma.shape), len(log_weights)
        known = state.point.components.tails, state.factors, step.counts, self._rules
        if not _unpack(target[at:], *known, self._scratch[0], moved, scatter):
            return None
        point = Point(moved, target[:at].copy(), memory)
        return self._scale_step(point, scatter, step.counts, Sigma)


@subroutine
def _record_location(
    out: FloatArray,
    at: int,
    components: HyperbolicComponents,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    stepped: HyperbolicComponents,
    g: int,
    vectors: FloatArray,
) -> None:
    position, gradient, step = out[0][at:], out[1][at:], out[2][at:]
    mu, alpha, dim = components.mu[g], components.alpha[g], vectors.shape[1]
    mode, new_mode = factors.scalars[g, R.TYPICAL], math.exp(R.log_mode(stepped.tails[g]))
    # A fixed μ is no coordinate, and e^m α then moves the centre.
    centred, skewed = rules.free[g, LOCATION] != FIXED, rules.free[g, SKEWNESS] != FIXED
    for j in range(dim):
        pull = sums.vectors[g, R.W_R, j] - sums.scalars[g, R.COUNT] * alpha[j] if centred else 0.0
        drift = sums.vectors[g, R.PLAIN_R, j] - drift_weight(factors, sums, g) * alpha[j]
        vectors[0, j], vectors[1, j] = pull, drift / mode - pull if skewed else 0.0
        position[dim + j] = mode * alpha[j]
        step[dim + j] = new_mode * stepped.alpha[g, j] - position[dim + j]
        position[j] = mu[j] + position[dim + j]
        step[j] = stepped.mu[g, j] - mu[j] + step[dim + j]
    multiply(factors.precision[g], vectors[0], gradient)
    multiply(factors.precision[g], vectors[1], gradient[dim:])


@compiled
def _record(
    out: FloatArray,
    at: int,
    components: HyperbolicComponents,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    stepped: HyperbolicComponents,
    scatter: FloatArray,
    counts: FloatArray,
    matrices: FloatArray,
    vectors: FloatArray,
) -> bool:
    size, dim = components.mu.shape
    own, tails = has_own_volumes(rules.free), components.tails
    for g in range(size):
        _record_location(out, at, components, factors, sums, rules, stepped, g, vectors)
        at += 2 * dim
        slope = volume_gradient(factors, sums, g)
        for j in range(tails.shape[1]):
            out[0, at], out[2, at] = tails[g, j], stepped.tails[g, j] - tails[g, j]
            out[1, at] = tail_gradient(tails, sums, rules, g, j)
            out[1, at] += slope if j == R.LOG_MODE and not own else 0.0
            if out[2, at] == 0.0:  # It is fixed, or held at a bound.
                out[1, at] = 0.0
            at += 1

        count = sums.scalars[g, R.COUNT]
        scatter_about(factors, sums, rules, g, vectors[2], components.alpha[g], matrices[2])
        now = components.Sigma[g], factors.precision[g], factors.scalars[g, R.LOG_DET]
        parts = matrices[2], count, 2.0 * slope + dim * count
        then = stepped.Sigma[g], scatter[g], counts[g]
        if not record_scale(out, at, rules.diagonal, now, parts, then, matrices):
            return False
        if own:
            out[0, at] += R.log_mode(tails[g])
            out[2, at] += R.log_mode(stepped.tails[g]) - R.log_mode(tails[g])
        at += n_scale_coordinates(dim, rules.diagonal)
    return True


@compiled
def _unpack(
    target: FloatArray,
    old_tails: FloatArray,
    factors: Factors,
    counts: FloatArray,
    rules: Rules,
    matrices: FloatArray,
    moved: HyperbolicComponents,
    scatter: FloatArray,
) -> bool:
    """Write the point over the M-step's in `moved`. False unless positive definite."""
    size, dim = moved.mu.shape
    mu, alpha, tails, Sigma = moved
    own, at, definite = has_own_volumes(rules.free), 0, True
    for g in range(size):
        centre, drift = target[at:], target[at + dim :]
        at += 2 * dim
        for j in range(tails.shape[1]):
            low, high = tail_bounds(old_tails, factors, g, j)
            if low < tails[g, j] < high:
                near = min(max(target[at], tails[g, j] - _REACH), tails[g, j] + _REACH)
                tails[g, j] = min(max(near, low), high)
            at += 1
        m = R.log_mode(tails[g])
        for j in range(dim):
            if rules.free[g, LOCATION] != FIXED:
                mu[g, j] = centre[j] - drift[j]
            if rules.free[g, SKEWNESS] != FIXED:
                alpha[g, j] = drift[j] * math.exp(-m)
        target[at] -= m if own else 0.0
        definite &= unpack_scale(
            target[at:], rules.diagonal, counts[g], matrices, Sigma[g], scatter[g]
        )
        at += n_scale_coordinates(dim, rules.diagonal)
    return definite

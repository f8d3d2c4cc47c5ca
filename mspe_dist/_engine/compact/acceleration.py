"""The coordinates in which the M-step of compact components is accelerated.

They are those of `..acceleration`, with log Ψ and Ψ^(−½)Λ for the scale. Every diagonal structure
is linear there, and a change of volume leaves the second alone.
"""

from collections.abc import Callable

import numpy as np

from ..._jit import compiled
from ..._types import FloatArray
from .. import records as R
from ..acceleration import record_component, unpack_component
from ..lbfgs import Accelerator
from ..records import Components, Factors, Point, Rules, State, Step, Sums
from .algebra import inverse_root, scaled, times
from .steps import scatter_products


class CompactAccelerator(Accelerator):
    """`scale_step` is the problem's, and brings a point back within the constraint on Σ."""

    def __init__(self, start: State, rules: Rules, scale_step: Callable[..., Point | None]) -> None:
        size, rows, dim = start.point.components.Sigma.shape
        self._first = len(start.point.log_weights)
        begin = self._first + size * (2 * dim + 2)
        self._scales = slice(begin, begin + size * rows * dim)
        super().__init__(self._scales.stop, round(start.total_weight))
        self._rules, self._scale_step, self._vectors = rules, scale_step, np.empty((2, 2 * dim))

    @np.errstate(all="ignore")
    def record(self, state: State, step: Step, out: FloatArray) -> bool:
        now, stepped = state.point.components, step.point.components
        out[:3, : self._first] = step.weight_moves
        known = now, state.factors, state.sums, self._rules, stepped
        _record(out, self._first, *known, self._vectors)
        position, gradient, move = out[:3, self._scales]
        position[:] = _coordinates(now.Sigma).ravel()
        gradient[:] = scale_gradient(now, state.factors, state.sums, self._rules).ravel()
        move[:] = _coordinates(stepped.Sigma).ravel() - position
        return bool(np.isfinite(move.sum()))

    @np.errstate(all="ignore")
    def point_at(self, target: FloatArray, state: State, step: Step) -> Point | None:
        stepped = step.point.components
        Sigma = target[self._scales].reshape(stepped.Sigma.shape).copy()
        Sigma[:, 0] = np.exp(Sigma[:, 0])
        Sigma[:, 1:] *= np.sqrt(Sigma[:, :1])
        mu, eta, beta = (np.empty(part.shape) for part in stepped[:3])
        moved = Components(mu, eta, beta, Sigma)
        known = state.point.components, state.factors, self._rules, stepped
        _unpack(target, self._first, *known, self._vectors[0], moved)
        point = Point(moved, target[: self._first].copy())
        return self._scale_step(point, scaled(Sigma, step.counts), step.counts, stepped.Sigma)


def _coordinates(Sigma: FloatArray) -> FloatArray:
    out = Sigma / np.sqrt(Sigma[:, :1])
    out[:, 0] = np.log(Sigma[:, 0])
    return np.asarray(out)


def scale_gradient(
    components: Components, factors: Factors, sums: Sums, rules: Rules
) -> FloatArray:
    """The gradient of Q in those coordinates. In Σ it is ½ Σ⁻¹EΣ⁻¹, for the excess scatter E."""
    Sigma, B = components.Sigma, factors.precision[:, 1:]
    lean, count = times(components.eta[:, None], Sigma)[:, 0], sums.scalars[:, R.COUNT]
    pairs = [(lean, -2.0 * factors.scalars[:, R.SKEW_SLOPE, None] * lean)]
    out = scatter_products(Sigma, factors, sums, rules, np.ones(len(count)), -count, pairs)
    if B.size:
        root, _ = inverse_root(Sigma[:, 1:] / Sigma[:, :1] @ Sigma[:, 1:].swapaxes(1, 2))
        excess = root @ out[:, 1:]  # Λ′Σ⁻¹E
        out[:, 0] -= (excess * Sigma[:, 1:]).sum(axis=1)
        out[:, 1:] = (excess / Sigma[:, :1] - excess @ B.swapaxes(1, 2) @ B) * np.sqrt(Sigma[:, :1])
    out[:, 0] /= 2.0 * Sigma[:, 0]
    return out


@compiled
def _record(
    out: FloatArray,
    at: int,
    components: Components,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    stepped: Components,
    vectors: FloatArray,
) -> None:
    for g in range(len(stepped.beta)):
        at = record_component(out, at, components, factors, sums, rules, stepped, g, vectors)


@compiled
def _unpack(
    target: FloatArray,
    at: int,
    components: Components,
    factors: Factors,
    rules: Rules,
    stepped: Components,
    scratch: FloatArray,
    moved: Components,
) -> None:
    for g in range(len(stepped.beta)):
        at = unpack_component(target, at, components, factors, rules, stepped, g, scratch, moved)

"""The likelihood of one law alone."""

import math
from dataclasses import dataclass

import numpy as np

from mspe_dist._engine import Factors, Point, Problem, Rules, State, Step, Sums, read_block
from mspe_dist._engine.records import FIXED, VOLUME
from mspe_dist._jit import compiled
from mspe_dist._types import FloatArray

from . import records as R
from .acceleration import HyperbolicAccelerator
from .factors import factorise
from .kernel import accumulate_block, evaluate_block, lay_out, new_workspace
from .records import HyperbolicComponents
from .steps import component_steps, weakest

# A fit is singular once its spread in some direction is this small a part of a robust variance.
_SINGULAR = 1e-20


@dataclass(frozen=True)
class Likelihood(Problem):
    """The rows are taken in the units (x − units[0]) / units[1], which are robust spreads."""

    x: FloatArray
    weights: FloatArray
    units: FloatArray
    rules: Rules

    def e_step(self, point: Point, minorise: bool = False) -> State | None:
        factors, penalty = factorise(point.components, self.rules)
        if math.isnan(penalty):
            return None
        dim = self.x.shape[1]
        sums, memory = Sums(*map(np.zeros, R.sums_shapes(1, dim))), new_workspace(1, dim, 2)
        rows = self.x, self.weights, self.units
        objective = _add_rows(*rows, point.components, factors, self.rules, memory, sums) - penalty
        return State(point, factors, sums, objective) if math.isfinite(objective) else None

    def m_step(self, state: State, length: float = 1.0, minorise: bool = False) -> Step:
        components, no_weights, _ = state.point
        moved, *posed = component_steps(components, state.factors, state.sums, self.rules, length)
        point = self.scale_step(Point(moved, no_weights), posed[0], posed[1], components.Sigma)
        return Step(point, posed[0], posed[1], np.empty((3, 0)))

    def scale_step(
        self, moved: Point, scatter: FloatArray, counts: FloatArray, current: FloatArray
    ) -> Point:
        Sigma = current if self.rules.free[0, VOLUME] == FIXED else scatter / counts[0]
        return moved._replace(components=moved.components._replace(Sigma=Sigma))

    def degeneracy(self, state: State) -> str | None:
        _, thinness = weakest(state.factors, state.sums, _SINGULAR * np.eye(self.x.shape[1]))
        collapsed = thinness > 1 and self.rules.free[0, VOLUME] != FIXED
        return "the scale matrix collapsed" if collapsed else None

    def accelerator(self, start: State) -> HyperbolicAccelerator:
        return HyperbolicAccelerator(start, self.rules, self.scale_step)


@compiled
def _add_rows(
    x: FloatArray,
    weights: FloatArray,
    units: FloatArray,
    components: HyperbolicComponents,
    factors: Factors,
    rules: Rules,
    memory: FloatArray,
    sums: Sums,
) -> float:
    work, log_likelihood = lay_out(memory, 1, x.shape[1]), 0.0
    for start in range(0, len(x), memory.shape[1]):
        n_rows, size = read_block(x, start, units, work.block)
        evaluate_block(work, size, components, factors, rules, 0, work.z)
        part = 0.0
        for i in range(size):
            weight = weights[start + i] if i < n_rows else 0.0
            part += weight * work.z[0, i]
            work.z[0, i] = weight
        accumulate_block(work, size, components, factors, rules, 0, work.z, sums)
        log_likelihood += part
    return log_likelihood

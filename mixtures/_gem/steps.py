"""The generalised EM algorithm, for clustering and classification, wherever the rows are kept.

This file holds the two steps for any family. `Ascent` alternates them, accelerates them, and stops.
A family whose components have parameters besides the `Weights` overrides `factorise` and
`component_step`. See docs/algorithm.md.
"""

import math
from typing import Any

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._data.rows import Rows
from mspe_dist import _engine as engine
from mspe_dist._engine import Ascent, Point, State, Step, Sums
from mspe_dist._types import FloatArray

from .e_step import COUNTS, LOG_LIKELIHOOD, At, OffsetsAlone, Passes, add_up
from .groups import Groups
from .weights import Weights, WeightsAccelerator

EMPTIED = "a component emptied"
COLLAPSED = "a component collapsed: its scale matrix is singular"
NOISE_WEIGHT = 0.05  # Of each fixed component, in a start.


class GEM(engine.Problem):
    """The penalised likelihood of one model on some rows."""

    passes: Passes = OffsetsAlone()
    rules: Any = None  # What a family's passes need besides the parameters.

    def __init__(self, data: PreparedData, rows: Rows, weights: Weights) -> None:
        self.data, self.rows, self.weights = data, rows, weights
        self.size = weights.size - rows.fixed.shape[1]
        self.least_count = 0.5 * min(1.0, rows.total_weight / rows.n_rows)

    # An iteration.

    def e_step(self, point: Point, minorise: bool = False) -> State | None:
        factors, penalty = self.factorise(point.components)
        if math.isnan(penalty):
            return None
        if (log_weights := self.weights.normalised(point.log_weights)) is not point.log_weights:
            point = Point(point.components, log_weights, point.memory)
        sums, totals = self._sum_over_rows(point, factors, minorise)
        if self.weights.terms:
            penalty += self.weights.penalty(point.log_weights)
        objective = float(totals[LOG_LIKELIHOOD]) - penalty
        return State(point, factors, sums, objective, totals) if math.isfinite(objective) else None

    def m_step(self, state: State, length: float = 1.0, minorise: bool = False) -> Step | None:
        log_weights, weight_moves = self.weights.step(state.point.log_weights, state.totals, length)
        point, scatter, counts = self.component_step(state, log_weights, length, minorise)
        return None if point is None else Step(point, scatter, counts, weight_moves)

    def factorise(self, components: Any) -> tuple[Any, float]:
        """What a pass over the rows needs, and the penalty: NaN if there is no density."""
        return None, 0.0

    def component_step(
        self, state: State, log_weights: FloatArray, length: float, minorise: bool
    ) -> tuple[Point | None, Any, Any]:
        """The new point with these weights, and the two arrays that its accelerator reads.

        A `length` below 1 shortens the step, and `minorise` asks for one that cannot fall.
        """
        return state.point._replace(log_weights=log_weights), None, None

    def accelerator(self, start: State) -> engine.Accelerator | None:
        return WeightsAccelerator(len(start.point.log_weights), start.total_weight)

    def degeneracy(self, state: State) -> str | None:
        """What ends a run at once."""
        return None if self.counts(state.totals)[: self.size].min() >= self.least_count else EMPTIED

    def _at(self, point: Point, factors: Any, minorise: bool = False) -> At:
        proportions = point.log_weights[: self.weights.size]
        return At(self.data.units, proportions, point.components, factors, self.rules, minorise)

    def _sum_over_rows(self, point: Point, factors: Any, minorise: bool) -> tuple[Sums, FloatArray]:
        at = self._at(point, factors, minorise)
        if not self.weights.terms:
            return self.passes.sum_over_rows(self.rows, at)
        return add_up(self.rows, self.weights.of_block, point.log_weights, self.passes, at)

    # Starts.

    def start_run(self, start: Point | None) -> Ascent | None:
        """A run from `start`, not yet begun; None if the start has no density."""
        state = None if start is None else self._first_state(start)
        return None if state is None else Ascent(self, state)

    def _first_state(self, start: Point) -> State | None:
        return self.e_step(start)

    def start_from(self, groups: Groups, near: Point | None = None) -> Point | None:
        """The M-step on the groups. An iterative one sets out from `near`."""
        fixed = np.full(self.weights.size - self.size, NOISE_WEIGHT)
        shares = np.append(groups.counts / groups.counts.sum(), fixed)
        if not self.weights.terms:
            return Point(None, np.log(shares / shares.sum()))
        return Point(None, self.weights.start(shares / shares.sum(), groups.block, groups.z))

    def starts_from(self, groups: Groups) -> list[Point | None]:
        """The starts in the model's own family, likeliest first."""
        return [self.start_from(groups)]

    def constrained(self, point: Point) -> Point | None:
        """The nearest point that the model allows."""
        return point

    def for_start(self, start: Point) -> tuple["GEM", Point]:
        """The likelihood to climb from a user's start, and that start within a fit's bounds."""
        return self, start

    # The state at which a run stands.

    def verdict(self, state: State) -> tuple[str | None, Any]:
        """Why its likelihood comes from a collapse, if it does; and any `Ties` that it has."""
        return None, None

    def counts(self, totals: FloatArray) -> FloatArray:
        """Each component's weight of rows."""
        return totals[COUNTS : COUNTS + self.weights.size]

    def memberships(self, point: Point, factors: Any = None) -> FloatArray:
        """The fitted components' memberships times the row weights, (G, n)."""
        at = self._at(point, factors or self.factorise(point.components)[0])
        blocks = self.rows.map(self.weights.of_block, point.log_weights, self.passes, at, False)
        found = [z[: self.size] for *_, z in blocks]
        return np.ascontiguousarray(found[0]) if len(found) == 1 else np.hstack(found)

    def without_floor(self) -> "GEM":
        """The likelihood of the distribution that users get."""
        return self

    def plain_totals(self, state: State) -> FloatArray:
        """The totals of a pass under that likelihood."""
        if (gem := self.without_floor()) is self:
            return np.asarray(state.totals)
        return gem._sum_over_rows(state.point, gem.factorise(state.point.components)[0], False)[1]

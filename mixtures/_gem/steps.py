"""The generalised EM algorithm, for clustering and classification, wherever the rows are kept.

This file holds the two steps, for any family and structure. `Ascent` alternates them, accelerates
them, and stops. See docs/algorithm.md.
"""

import copy
import math
from typing import Any

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._data.rows import Rows
from mixtures.structures import Structure
from mspe_dist import _engine as engine
from mspe_dist._engine import Ascent, Point, Rules, State, Step
from mspe_dist._engine.compact import algebra
from mspe_dist._jit import compiled
from mspe_dist._types import FloatArray, IntArray

from .e_step import COUNTS, LOG_LIKELIHOOD
from .family import Family
from .gaps.passes import WithGaps

EMPTIED = "a component emptied"
COLLAPSED = "a component collapsed: its scale matrix is singular"

# What an edge as sharp as the rounding of the data costs a component, for each of its rows.
_EDGE_COST = 0.1


class GEM(engine.Problem):
    """The penalised likelihood of one model on some rows."""

    n_factors: int | None = None  # Of its compact scale matrices. None if they are square.

    def __init__(
        self, data: PreparedData, rows: Rows, family: Family, structure: Structure, free: IntArray
    ) -> None:
        self.data, self.rows, self.family, self.structure = data, rows, family, structure
        edge = _EDGE_COST * rows.total_weight / max(len(free), 1)
        self.rules = Rules(free, bool(structure.diagonal), data.floor, data.penalised, edge)
        self.passes = family if data.gaps is None else WithGaps(family, data.log_widths)
        if data.penalised:
            self.rules = self.rules._replace(piles=data.piles.blurred)
        self.least_count = 0.5 * min(1.0, rows.total_weight / rows.n_rows)

    def in_form(self, Sigma: FloatArray) -> FloatArray:
        """Square or compact matrices in the form that this fit holds them in."""
        return algebra.square(Sigma)

    def adopted(self, point: Point) -> Point:
        """Another fit's point, with its scale matrices in that form."""
        Sigma = self.in_form(point.components.Sigma)
        if Sigma is point.components.Sigma:
            return point
        return Point(point.components._replace(Sigma=Sigma), point.log_weights)

    def start_run(self, start: Point | None) -> Ascent | None:
        """A run from `start`, not yet begun; None if the start has no density."""
        if start is None:
            return None
        start = self.adopted(start)
        state = self.e_step(start) if self.structure.volume else self._sized(start)
        return None if state is None else Ascent(self, state)

    def _sized(self, start: Point) -> State | None:
        """The start brought within a structure that allows no volume step, and widened if it pays.

        A start with new tails was rescaled, and scale steps alone overshoot from a narrow one.
        """
        Sigma, best = start.components.Sigma, None
        counts = self.rows.total_weight * np.exp(start.log_weights[: len(Sigma)])
        for factor in 1.5 ** np.arange(40):
            point = self.scale_step(start, factor * counts[:, None, None] * Sigma, counts, Sigma)
            state = None if point is None else self.e_step(point)
            if best is not None and (state is None or state.objective <= best.objective):
                break
            best = state
        return best

    def e_step(self, point: Point, minorise: bool = False) -> State | None:
        factors, penalty = self.family.factorise(point.components, self.rules)
        if math.isnan(penalty):
            return None
        if log_mass := _log_mass(point.log_weights):
            point = Point(point.components, point.log_weights - log_mass, point.memory)
        sums, totals = self.passes.sum_over_rows(
            self.rows,
            self.data.units,
            point.log_weights,
            point.components,
            factors,
            self.rules,
            minorise,
        )
        objective = float(totals[LOG_LIKELIHOOD]) - penalty
        return State(point, factors, sums, objective, totals) if math.isfinite(objective) else None

    def m_step(self, state: State, length: float = 1.0, minorise: bool = False) -> Step | None:
        _, log_weights, memory = state.point
        # Weights.
        new_log_weights, weight_moves = _weight_step(log_weights, state.totals)
        # Location with skewness, then shape with volume.
        moved, scatter, counts = self._component_steps(state, length, minorise)
        # Scale.
        point = self.scale_step(Point(moved, new_log_weights, memory), scatter, counts, moved.Sigma)
        return None if point is None else Step(point, scatter, counts, weight_moves)

    def _component_steps(
        self, state: State, length: float, minorise: bool
    ) -> tuple[Any, FloatArray, FloatArray]:
        return self.family.component_steps(
            state.point.components, state.factors, state.sums, self.rules, length, minorise
        )

    def scale_step(
        self, moved: Point, scatter: FloatArray, counts: FloatArray, current: FloatArray | None
    ) -> Point | None:
        # LAPACK can hang on an infinity, so none may reach a structure.
        if not _is_finite(scatter):
            return None
        try:
            Sigma, memory = self._update(scatter, counts, current, moved.memory)
        except np.linalg.LinAlgError:
            return None
        # The compiled steps trust these shapes.
        Sigma = np.require(Sigma, float, ["C", "W", "E"]) if _is_unusual(Sigma) else Sigma
        if Sigma.shape != scatter.shape:
            raise ValueError(
                f"The structure {self.structure.name} returned scale matrices of shape "
                f"{Sigma.shape}. Return one matrix a component: shape {scatter.shape}."
            )
        return Point(moved.components._replace(Sigma=Sigma), moved.log_weights, memory)

    def _update(
        self, scatter: FloatArray, counts: FloatArray, current: FloatArray | None, memory: object
    ) -> tuple[FloatArray, object]:
        """The structure's step, in the units that it applies in."""
        if self.structure.standardizable:
            return self.structure.update(scatter, counts, current, memory)
        area = np.outer(self.data.units[1], self.data.units[1])
        current = None if current is None else current * area
        Sigma, memory = self.structure.update(scatter * area, counts, current, memory)
        return Sigma / area, memory

    def accelerator(self, start: State) -> engine.Accelerator:
        return self.family.accelerator(start, self.rules, self.scale_step)  # type: ignore[no-any-return]

    def degeneracy(self, state: State) -> str | None:
        """What ends a run at once."""
        count, thinness = self.family.weakest(
            state.point.components, state.factors, state.sums, self.data.yardstick
        )
        if not count >= self.least_count:
            return EMPTIED
        return COLLAPSED if thinness > 1.0 and not self.data.penalised else None

    def memberships(self, point: Point) -> FloatArray:
        """Memberships times the row weights, (G, n)."""
        factors, _ = self.family.factorise(point.components, self.rules)
        return self.passes.memberships(
            self.rows, self.data.units, point.log_weights, point.components, factors, self.rules
        )

    def sample_memberships(self, point: Point) -> FloatArray:
        """The same for the sample, whichever rows the run is on."""
        gem = type(self)(self.data, self.data.sample, self.family, self.structure, self.rules.free)
        return gem.with_piles(self.rules.piles).memberships(point)

    def with_piles(self, piles: FloatArray) -> "GEM":
        """The same likelihood with other floors on the piles."""
        gem = copy.copy(self)
        gem.rules = self.rules._replace(piles=piles)
        return gem

    def without_floor(self) -> "GEM":
        """The likelihood of the distribution that users get."""
        gem = self.with_piles(np.empty((0, 4)))
        gem.rules = gem.rules._replace(floor=np.zeros_like(self.rules.floor))
        return gem

    def plain_totals(self, state: State) -> FloatArray:
        """The totals of a pass without the floor."""
        if not self.data.penalised:
            return np.asarray(state.totals)
        rules = self.without_floor().rules
        components, log_weights, _ = state.point
        factors, _ = self.family.factorise(components, rules)
        return self.passes.sum_over_rows(
            self.rows, self.data.units, log_weights, components, factors, rules, False
        )[1]


def _is_unusual(Sigma: object) -> bool:
    return not (type(Sigma) is np.ndarray and Sigma.dtype == float and Sigma.flags.carray)


@compiled
def _is_finite(matrices: FloatArray) -> bool:
    total = 0.0
    for g in range(len(matrices)):
        for j in range(matrices.shape[1]):
            total += matrices[g, j, j]
    return total < 1e300


@compiled
def _log_mass(log_weights: FloatArray) -> float:
    mass = 0.0
    for g in range(len(log_weights)):
        mass += math.exp(log_weights[g])
    # Weights that sum to 1 already stay as they are, bit for bit.
    return math.log(mass) if abs(mass - 1.0) > 1e-14 else 0.0


def _weight_step(log_weights: FloatArray, totals: FloatArray) -> tuple[FloatArray, FloatArray]:
    """log(n_g / n), and the old values, their gradient and their move, for the acceleration."""
    new, moves = np.empty(len(log_weights)), np.empty((3, len(log_weights)))
    _step_weights(log_weights, totals, new, moves)
    return new, moves


@compiled
def _step_weights(
    log_weights: FloatArray, totals: FloatArray, new: FloatArray, moves: FloatArray
) -> None:
    size = len(log_weights)
    n = 0.0
    for g in range(size):
        n += totals[COUNTS + g]
    for g in range(size):
        # The noise or a fixed component may lose every row.
        new[g] = math.log(max(totals[COUNTS + g] / n, 1e-100))
        moves[0, g] = log_weights[g]
        moves[1, g] = totals[COUNTS + g] - n * math.exp(log_weights[g])
        moves[2, g] = new[g] - log_weights[g]

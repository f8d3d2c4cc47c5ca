"""The GEM for components with a location μ and a scale matrix Σ that a `Structure` constrains.

A family's `components` are a named tuple of arrays with a row for each. Code outside the family
reads only their `mu` and `Sigma`, which comes last.
"""

import copy
from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._data.rows import Rows
from mixtures._gem.groups import Groups
from mixtures._gem.steps import COLLAPSED, EMPTIED, GEM
from mixtures._gem.weights import Weights
from mixtures.structures import Structure
from mixtures.structures._base import is_built_in
from mspe_dist._engine import (
    Components,
    Factors,
    Point,
    Rules,
    State,
    Sums,
    records,
    with_shape,
)
from mspe_dist._engine.compact import algebra
from mspe_dist._jit import compiled
from mspe_dist._types import BoolArray, FloatArray, IntArray

from .family import LocationScale
from .kernel import Kernel
from .missing.passes import WithMissingCells

# What an edge as sharp as the rounding of the data costs a component, for each of its rows.
_EDGE_COST = 0.1

_GEM = TypeVar("_GEM", bound="LocationScaleGEM")


class Shrinkage(NamedTuple):
    """Each component also gets `n_rows` imaginary rows with this `covariance`.

    The penalty is that many times the Kullback–Leibler divergence of the normal law with the
    component's covariance from theirs: an inverse Wishart prior.
    """

    covariance: FloatArray
    n_rows: float
    log_determinant: float


class LocationScaleGEM(GEM):
    kernel: ClassVar[Kernel]
    rules: Rules
    n_factors: int | None = None  # Of its compact scale matrices. None if they are square.
    shrinkage: Shrinkage | None = None

    def __init__(
        self,
        data: PreparedData,
        rows: Rows,
        weights: Weights,
        family: LocationScale,
        structure: Structure,
        free: IntArray,
    ) -> None:
        super().__init__(data, rows, weights)
        self.family, self.structure, self._is_built_in = family, structure, is_built_in(structure)
        edge = _EDGE_COST * rows.total_weight / max(len(free), 1)
        self.rules = Rules(free, bool(structure.diagonal), data.floor, data.penalised, edge)
        if data.penalised:
            self.rules = self.rules._replace(piles=data.piles.blurred)
        self.passes = self.kernel
        if data.gaps is not None:
            self.passes = WithMissingCells.of(self.kernel, rows, data.units, data.log_widths)

    # What each family supplies.

    @abstractmethod
    def _factorise(self, components: Any) -> tuple[Factors, float]:
        """`factorise`, without the shrinkage."""

    @abstractmethod
    def _moved(
        self, state: State, length: float, minorise: bool
    ) -> tuple[Any, FloatArray, FloatArray]:
        """The M-step up to the scale: moved components, and a structure's (scatter, counts)."""

    @abstractmethod
    def _weakest(self, state: State) -> tuple[float, float]:
        """The least count, and the greatest tr(Σ⁻¹ yardstick) over a typical δ/p."""

    @abstractmethod
    def spike(self, state: State, degree: FloatArray) -> str | None:
        """Why a component owes its likelihood to a peak on a few rows, given `Ties.degree`."""

    def shape_gains(self, state: State, degree: FloatArray, blur: FloatArray) -> FloatArray | float:
        """What each component's shape gains over a normal law on its tied rows, for each row."""
        return 0.0

    def _spreads(self, components: Any) -> FloatArray:
        """The factors c that make cΣ about the components' covariance matrices."""
        return np.ones(self.size)

    # What each family supplies to a regression.

    @abstractmethod
    def skewed_along(
        self, components: Any, scalars: FloatArray, maps: FloatArray
    ) -> tuple[Any, FloatArray]:
        """The components and `Factors.scalars` for rows whose residuals are `maps` times them."""

    @abstractmethod
    def location_terms(self, state: State, sums: Sums) -> tuple[Any, ...]:
        """What a row's score in μ, wΣ⁻¹r − mη, and its curvature have besides w.

        That is η; Σ m (1, row) from these `sums` of longer rows; the `BEND_RR` of the residuals;
        and the sums of h, h row and h row row′, or None.
        """

    @abstractmethod
    def unit_moves(self, state: State, roots: FloatArray) -> tuple[FloatArray, ...]:
        """Typical sizes of √(δ/p); moves of the skewness, as columns; and of the tails, (G, ·).

        `roots` are those of Σ. Tails that are at a bound have the move 0.
        """

    def rough_peaks(self, state: State) -> BoolArray:
        """For each component, whether the rows nearest to μ rule the curvature there."""
        return np.zeros(self.size, dtype=bool)

    def cusp_height(self, state: State) -> float:
        """What one row on each μ gains in all, beyond what Laplace's tails would give it."""
        return 0.0

    def with_square_matrices(self) -> "LocationScaleGEM":
        return self

    # An iteration.

    def factorise(self, components: Any) -> tuple[Factors, float]:
        factors, penalty = self._factorise(components)
        if self.shrinkage is not None and self.shrinkage.n_rows:
            (target, n_rows, log_determinant), spreads = self.shrinkage, self._spreads(components)
            traces = factors.precision.reshape(self.size, -1) @ target.ravel() / spreads
            volumes = factors.scalars[:, records.LOG_DET] + self.rows.dim * np.log(spreads)
            least = self.size * (log_determinant + self.rows.dim)
            penalty += n_rows / 2 * (float((traces + volumes).sum()) - least)
        return factors, penalty

    def component_step(
        self, state: State, log_weights: FloatArray, length: float, minorise: bool
    ) -> tuple[Point | None, Any, Any]:
        # Location with skewness, then shape with volume.
        moved, scatter, counts = self._moved(state, length, minorise)
        # Scale.
        scatter, counts = self._shrunk(moved, scatter, counts)
        point = Point(moved, log_weights, state.point.memory)
        return self.scale_step(point, scatter, counts, moved.Sigma), scatter, counts

    def _shrunk(
        self, components: Any, scatter: FloatArray, counts: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        if self.shrinkage is None or not self.shrinkage.n_rows:
            return scatter, counts
        target, n_rows, _ = self.shrinkage
        return scatter + (n_rows / self._spreads(components))[
            :, None, None
        ] * target, counts + n_rows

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
        if not self._is_built_in:
            Sigma = np.require(Sigma, float, ["C", "W", "E"])
        if Sigma.shape != scatter.shape:
            raise ValueError(
                f"The structure {self.structure.name} returned scale matrices of shape "
                f"{Sigma.shape}. Return one matrix a component: shape {scatter.shape}."
            )
        # `_replace` takes three times as long.
        parts = moved.components
        return Point(type(parts)(*parts[:-1], Sigma), moved.log_weights, memory)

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

    def degeneracy(self, state: State) -> str | None:
        count, thinness = self._weakest(state)
        if not count >= self.least_count:
            return EMPTIED
        return COLLAPSED if thinness > 1.0 and not self.data.penalised else None

    # Starts.

    def in_form(self, Sigma: FloatArray) -> FloatArray:
        """Square or compact matrices in the form that this fit holds them in."""
        return algebra.square(Sigma)

    def adopted(self, point: Point) -> Point:
        """Another fit's point, with its scale matrices in that form."""
        Sigma = self.in_form(point.components.Sigma)
        if Sigma is point.components.Sigma:
            return point
        return Point(point.components._replace(Sigma=Sigma), point.log_weights)

    def _first_state(self, start: Point) -> State | None:
        start = self.adopted(start)
        return self.e_step(start) if self.structure.volume else self._sized(start)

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

    def start_from(self, groups: Groups, near: Point | None = None) -> Point | None:
        """The Gaussian M-step on the groups."""
        weighted, near = super().start_from(groups), near and self.adopted(near)
        assert weighted is not None
        means, scatter = groups.means, groups.scatter(self.n_factors)
        normal = Components(means, np.zeros_like(means), np.ones(len(means)), scatter)
        point = Point(normal, weighted.log_weights, near.memory if near else None)
        current = near.components.Sigma if near else None
        return self.scale_step(point, *self._shrunk(normal, scatter, groups.counts), current)

    def starts_from(self, groups: Groups) -> list[Point | None]:
        if (plain := self.start_from(groups)) is None:
            return [None]
        skewed = self.with_skewness(plain, groups) if self.family.skew else None
        return [self.in_family(start) for start in (skewed, plain) if start is not None]

    def with_skewness(self, point: Point, groups: Groups, sign: float = 1.0) -> Point | None:
        """Skew-normal components with the groups' third moments, times `sign`."""
        point, counts, means = self.adopted(point), groups.counts, groups.means
        scatter, (shifts, eta) = groups.scatter(self.n_factors), groups.skewness(self.n_factors)
        scatter = algebra.plus_outer(scatter, np.sqrt(counts)[:, None] * shifts)
        components = Components(means - sign * shifts, sign * eta, np.ones(len(means)), scatter)
        current = with_shape(point.components, 1.0).Sigma
        point = point._replace(components=components)
        return self.scale_step(point, *self._shrunk(components, scatter, counts), current)

    def in_family(self, skew_normal: Point) -> Point:
        """A normal or skew-normal point as a start for this family."""
        skew_normal = self.adopted(skew_normal)
        return skew_normal._replace(components=self.family.start(skew_normal.components))

    def constrained(self, point: Point) -> Point | None:
        point = self.adopted(point)
        Sigma = point.components.Sigma
        counts = self.rows.total_weight * np.exp(point.log_weights[: len(Sigma)])
        return self.scale_step(point, algebra.scaled(Sigma, counts), counts, Sigma)

    # Other forms of the likelihood.

    def shrunk_to_pooled(
        self: _GEM, groups: Groups, n_rows: float, to_diagonal: float = 0.0
    ) -> _GEM:
        """With `n_rows` rows of the groups' pooled scatter in each unfactored matrix.

        That scatter is first taken the share `to_diagonal` of the way to its diagonal.
        """
        pooled = algebra.square(groups.scatter(self.n_factors)).sum(axis=0) / groups.counts.sum()
        pooled += (1 if self.structure.diagonal else to_diagonal) * (
            np.diag(pooled.diagonal()) - pooled
        )
        gem, log_determinant = copy.copy(self), float(np.linalg.slogdet(pooled)[1])
        gem.shrinkage = Shrinkage(self.in_form(pooled[None])[0], n_rows, log_determinant)
        return gem

    def with_piles(self: _GEM, piles: FloatArray) -> _GEM:
        """With other floors on the piles."""
        gem = copy.copy(self)
        gem.rules = self.rules._replace(piles=piles)
        return gem

    def without_floor(self: _GEM) -> _GEM:
        if not self.data.penalised:
            return self
        gem = self.with_piles(np.empty((0, 4)))
        gem.rules = gem.rules._replace(floor=np.zeros_like(self.rules.floor))
        return gem

    def sample_memberships(self, point: Point, factors: Factors | None = None) -> FloatArray:
        """`memberships` of the sample, whichever rows the run is on."""
        if self.rows is self.data.sample:
            return self.memberships(point, factors)
        model = self.weights, self.family, self.structure, self.rules.free
        gem = type(self)(self.data, self.data.sample, *model)
        return gem.with_piles(self.rules.piles).memberships(point, factors)


@compiled
def _is_finite(matrices: FloatArray) -> bool:
    total = 0.0
    for g in range(len(matrices)):
        for j in range(matrices.shape[1]):
            total += matrices[g, j, j]
    return total < 1e300

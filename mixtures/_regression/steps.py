"""The GEM for components whose locations are linear in covariates.

A row is (x, y), and its residual under the slopes B is J (x, y − μ), where J = [−B, I]. So the
family's own kernel, given the whitener L⁻¹J, finds each row's density, and its sums over the whole
row hold both those of the residuals and the cross-products that the slopes need. The slopes follow
the log weights in a point, and are accelerated with them.
"""

import copy
from typing import Any

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._data.rows import Rows
from mixtures._families.location_scale.degeneracy import FLAT, SPIKED
from mixtures._families.location_scale.missing.passes import WithMissingCells
from mixtures._families.location_scale.steps import LocationScaleGEM
from mixtures._families.location_scale.ties import Ties
from mixtures._families.model import Model
from mixtures._gem.e_step import COUNTS, At
from mixtures._gem.steps import GEM
from mspe_dist._engine import Accelerator, Factors, Point, State, Step, Sums, records
from mspe_dist._types import FloatArray

TOO_FEW = "a component has too few rows for its coefficients"
_FLOOR_SHARE = 0.9  # A component has collapsed when the floor is this much of its scale.


class RegressionGEM(GEM):
    """`data` describes the residuals, and `rows` have the covariates before them.

    `log_widths`, of the noise's box, are given if the responses have gaps.
    """

    def __init__(
        self, data: PreparedData, rows: Rows, model: Model, log_widths: FloatArray | None
    ) -> None:
        errors = model.gem(data, rows)
        assert isinstance(errors, LocationScaleGEM)
        super().__init__(data, rows, errors.weights)
        self.errors, self.dim = errors.with_square_matrices(), data.units.shape[1]
        self.rank = rows.dim - self.dim
        self.units = np.hstack([np.outer([0, 1], np.ones(self.rank)), data.units])
        self.passes = errors.kernel
        if log_widths is not None:
            log_widths = np.append(np.zeros(self.rank), log_widths)
            self.passes = WithMissingCells.of(errors.kernel, rows, self.units, log_widths)

    def slopes(self, point: Point) -> FloatArray:
        """(G, responses, covariates), as a view."""
        return point.log_weights[self.weights.size :].reshape(self.size, self.dim, self.rank)

    def with_slopes(self, point: Point, slopes: FloatArray) -> Point:
        return point._replace(log_weights=np.append(point.log_weights[: self.weights.size], slopes))

    def _maps(self, point: Point) -> FloatArray:
        """Each component's J."""
        maps = np.zeros((self.size, self.dim, self.rows.dim))
        maps[..., : self.rank], maps[..., self.rank :] = -self.slopes(point), np.eye(self.dim)
        return maps

    # An iteration.

    def factorise(self, components: Any) -> tuple[Factors, float]:
        return self.errors.factorise(components)

    def _at(self, point: Point, factors: Any, minorise: bool = False) -> At:
        maps, shape = self._maps(point), (self.size, self.rows.dim)
        mu, whitener = np.zeros(shape), np.zeros((*shape, self.rows.dim))
        mu[:, self.rank :], whitener[:, self.rank :] = point.components.mu, factors.whitener @ maps
        precision = whitener.transpose(0, 2, 1) @ whitener
        # The kernel reads only the shape of Sigma.
        lifted = point.components._replace(mu=mu, Sigma=precision)
        lifted, scalars = self.errors.skewed_along(lifted, factors.scalars, maps)
        rules, proportions = self.errors.rules, point.log_weights[: self.weights.size]
        factors = Factors(whitener, precision, scalars)
        return At(
            self.units, proportions, lifted, factors, rules._replace(diagonal=False), minorise
        )

    def _sum_over_rows(self, point: Point, factors: Any, minorise: bool) -> tuple[Sums, FloatArray]:
        """The residuals' sums. Those of the whole rows follow the totals."""
        (scalars, vectors, lower), totals = super()._sum_over_rows(point, factors, minorise)
        maps, matrices = self._maps(point)[:, None], np.tril(lower)
        matrices += np.tril(lower, -1).swapaxes(2, 3)
        own = maps @ matrices @ maps.swapaxes(2, 3)
        if self.errors.rules.diagonal:
            own[:, : records.H_RR] *= np.eye(self.dim)
        sums = Sums(scalars, vectors @ maps[:, 0].swapaxes(1, 2), own)
        return sums, np.concatenate([totals, vectors.ravel(), matrices.ravel()])

    def whole_sums(self, state: State) -> Sums:
        scalars, vectors, _ = state.sums
        rest, dim = state.totals[COUNTS + self.weights.size :], self.rows.dim
        cut = self.size * vectors.shape[1] * dim
        shapes = (self.size, -1, dim), (self.size, -1, dim, dim)
        return Sums(scalars, rest[:cut].reshape(shapes[0]), rest[cut:].reshape(shapes[1]))

    def m_step(self, state: State, length: float = 1.0, minorise: bool = False) -> Step | None:
        """The errors' own step, and Newton's in the slopes with the move of μ that it implies."""
        log_weights, moves = self.weights.step(state.point.log_weights, state.totals)
        point, scatter, counts = self.errors.component_step(state, log_weights, length, minorise)
        if point is None:
            return None
        try:
            gradient, move = self._newton(state)
        except np.linalg.LinAlgError:
            return None
        own, slopes = slice(self.weights.size, None), self.slopes(state.point)
        moves[:, own] = slopes.ravel(), gradient[..., 1:].ravel(), length * move[..., 1:].ravel()
        point.log_weights[own] = moves[0, own] + moves[2, own]
        point.components.mu[...] += length * move[..., 0]
        return Step(point, scatter, counts, moves)

    def _moments(self, total: FloatArray, vector: FloatArray, matrix: FloatArray) -> FloatArray:
        """A weighted sum of (1, x)(1, x)′."""
        out = np.empty((self.size, self.rank + 1, self.rank + 1))
        out[:, 0, 0], out[:, 1:, 1:] = total, matrix[:, : self.rank, : self.rank]
        out[:, 0, 1:] = out[:, 1:, 0] = vector[:, : self.rank]
        return out

    def _newton(self, state: State) -> tuple[FloatArray, FloatArray]:
        """The gradient in (μ, B); and Newton's move in both, less that of μ when it moves alone.

        The curvature is K ⊗ Σ w x̃x̃′ + ηη′ ⊗ Σ h x̃x̃′, where x̃ = (1, x).
        """
        whole, precision = self.whole_sums(state), state.factors.precision
        weight, scatter = whole.scalars[:, records.W], whole.matrices[:, records.W_RR]
        pulls = self._maps(state.point) @ np.dstack(
            [whole.vectors[:, records.W_R], scatter[..., : self.rank]]
        )
        eta, skewing, bend, edge = self.errors.location_terms(state, whole)
        gradient = precision @ pulls - eta[..., None] * skewing[:, None, : self.rank + 1]
        plain = self._moments(weight, whole.vectors[:, records.W_R], scatter)
        # A component may have no row of some category.
        plain += 1e-10 * weight[:, None, None] * np.eye(self.rank + 1)
        stiffness = precision + precision @ bend @ precision / weight[:, None, None]
        lean = np.linalg.solve(stiffness, eta[..., None])
        kappa = eta[:, None] @ lean
        steep = plain if edge is None else plain + kappa * self._moments(*edge)
        scaled = np.linalg.solve(stiffness, gradient)
        along = lean @ (eta[:, None] @ scaled) / np.maximum(kappa, 1e-300)
        move = np.zeros(gradient.shape)
        for part, moments in (scaled - along, plain), (along, steep):
            move += np.linalg.solve(moments, part.swapaxes(1, 2)).swapaxes(1, 2)
            move[..., 0] -= part[..., 0] / moments[:, :1, 0]
        return gradient, move

    def accelerator(self, start: State) -> Accelerator | None:
        return self.errors.accelerator(start)

    def degeneracy(self, state: State) -> str | None:
        return self.errors.degeneracy(state)

    # The state at which a run stands.

    def verdict(self, state: State) -> tuple[str | None, Any]:
        rows = self.counts(state.totals)[: self.size] / (2 * self.least_count)
        if rows.min() < self.rank + self.dim + 0.5:
            return TOO_FEW, None
        weights = state.sums.scalars[:, records.W] / state.sums.scalars[:, records.COUNT]
        blurred = state.factors.whitener @ self.errors.rules.floor
        shares = np.linalg.eigvalsh(blurred @ state.factors.whitener.swapaxes(1, 2))[:, -1]
        if self.size > 1 and (weights * shares).max() > _FLOOR_SHARE:
            return FLAT, None
        is_spiked = self.errors.family.has_heaviest_tails(state.point.components)
        # A plane passes through rank + 1 rows whatever they are, so a cusp on those proves nothing.
        reward = (self.rank + 1) * self.errors.cusp_height(state)
        none = np.zeros((self.size, self.dim))
        return SPIKED if is_spiked else None, Ties(none, none, np.zeros(0, dtype=bool), reward)

    def without_floor(self) -> "RegressionGEM":
        if (errors := self.errors.without_floor()) is self.errors:
            return self
        gem = copy.copy(self)
        gem.errors = errors
        return gem

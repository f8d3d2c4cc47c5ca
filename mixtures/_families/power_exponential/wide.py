"""The GEM for diagonal and factor-analytic scales in wide tables, at O(npk) an iteration.

See "Wide tables" in docs/algorithm.md.
"""

from typing import Any

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._gem.groups import NARROW, START_STEPS
from mixtures._gem.steps import COLLAPSED
from mixtures.structures import FactorAnalytic, Structure
from mixtures.structures._base import is_built_in
from mspe_dist._engine import Accelerator, Components, Point, State
from mspe_dist._engine.compact import algebra
from mspe_dist._engine.compact.acceleration import CompactAccelerator
from mspe_dist._engine.compact.steps import component_steps
from mspe_dist._types import FloatArray

from .steps import PowerExponentialGEM

# Up to this many columns for each row of a compact matrix, exact steps on square ones are as quick.
_COLUMNS_A_ROW = 4
# EM steps that bring a square matrix down to k factors. It is a user's, and may have just k.
_RECOVERY_STEPS = 200


def suits_compact_form(data: PreparedData, structure: Structure) -> bool:
    """Whether compact scale matrices can be used, and pay."""
    has_form = structure.diagonal or isinstance(structure, FactorAnalytic)
    suited = has_form and is_built_in(structure) and data.gaps is None
    return suited and is_compact_quicker(data.rows.dim, _n_factors(structure))


def is_compact_quicker(dim: int, n_factors: int) -> bool:
    return dim > max(NARROW, _COLUMNS_A_ROW * (1 + n_factors))


def _n_factors(structure: Structure) -> int:
    return structure.n_factors if isinstance(structure, FactorAnalytic) else 0


class WideGEM(PowerExponentialGEM):
    """Its floor is the diagonal of the table's."""

    n_factors: int

    def __init__(self, *model: Any) -> None:
        super().__init__(*model)
        self.n_factors = _n_factors(self.structure)
        self.rules = self.rules._replace(floor=self.data.floor.diagonal()[None].copy())

    @np.errstate(all="ignore")
    def in_form(self, Sigma: FloatArray) -> FloatArray:
        k, spare = self.n_factors, 1 + self.n_factors - Sigma.shape[1]
        if spare >= 0:
            return np.pad(Sigma, [(0, 0), (0, spare), (0, 0)]) if spare else Sigma
        if k == 0:
            return algebra.diagonals(Sigma)[:, None].copy()
        if algebra.is_compact(Sigma):
            return np.array([algebra.factor_analysis(s[0], s[1:], k, START_STEPS) for s in Sigma])
        base = np.zeros(self.rows.dim)
        return np.array(
            [algebra.factor_analysis(base, _root(s), k, _RECOVERY_STEPS) for s in Sigma]
        )

    def accelerator(self, start: State) -> Accelerator | None:
        if self.shrinkage is not None:
            return None
        return CompactAccelerator(start, self.rules, self.scale_step)

    def degeneracy(self, state: State) -> str | None:
        """Also factors that fit a component's rows exactly, and leave most columns nothing."""
        Sigma = state.point.components.Sigma
        if self.n_factors:
            exact = Sigma[:, 0] < 2 * algebra.LEAST_UNIQUENESS * algebra.diagonals(Sigma)
            if 2 * exact.sum(axis=1).max() > self.rows.dim:
                return COLLAPSED
        return super().degeneracy(state)

    def _moved(
        self, state: State, length: float, minorise: bool
    ) -> tuple[Components, FloatArray, FloatArray]:
        components = state.point.components
        x, z = np.empty((0, self.rows.dim)), np.empty((len(components.mu), 0))
        if self.family.skew:
            x, z = self.data.sample_x(), self.sample_memberships(state.point, state.factors)
        known = components, state.factors, state.sums, self.rules
        return component_steps(*known, length, minorise, x, z)

    def scale_step(
        self, moved: Point, scatter: FloatArray, counts: FloatArray, current: FloatArray | None
    ) -> Point | None:
        scatter = self.in_form(scatter)
        if not scatter[:, 0].sum() < 1e300:
            return None
        if self.n_factors:
            Sigma = algebra.scaled(scatter, 1 / counts)
            least = algebra.LEAST_UNIQUENESS * algebra.diagonals(Sigma)
            Sigma[:, 0] = np.maximum(Sigma[:, 0], least)
        else:
            current = None if current is None else self.in_form(current)
            Sigma, _ = self.structure.update(scatter, counts, current, None)
        return Point(moved.components._replace(Sigma=Sigma), moved.log_weights)


def _root(Sigma: FloatArray) -> FloatArray:
    """Rows whose outer products add up to Σ, whatever the columns' units."""
    spread = np.sqrt(Sigma.diagonal())
    values, vectors = np.linalg.eigh(Sigma / np.outer(spread, spread))
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0))).T * spread)

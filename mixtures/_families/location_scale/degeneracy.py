"""States that a run may pass through but must not end in: components that rest on too few rows."""

import numpy as np

from mixtures._data.prepared import without
from mixtures._gem.steps import COLLAPSED, GEM
from mixtures.structures import EVE, VVE
from mspe_dist._engine import Point, State, records
from mspe_dist._engine.compact import algebra

from .steps import LocationScaleGEM
from .ties import Ties, as_sharp_as, find_ties, mean_weights

TIED = "a component collapsed onto tied values"
FLAT = "a component collapsed onto rows that span too few dimensions"
SPIKED = "a component collapsed into a spike on one row"
TOO_SMALL = "a component has too few rows for a shape of its own"

# A component has collapsed when the floor is this much of its scale in some direction.
_FLOOR_SHARE = 0.9


class JudgedGEM(LocationScaleGEM):
    """It knows a collapse from a group, and what equal values add to its likelihood."""

    def verdict(self, state: State) -> tuple[str | None, Ties]:
        ties = find_ties(self, state)
        return _degeneracy(self, state, ties) if self.size else None, ties

    def for_start(self, start: Point) -> tuple[GEM, Point]:
        start = start._replace(components=self.family.conformed(start.components, self.rules.free))
        return as_sharp_as(self, start), start


def _degeneracy(gem: LocationScaleGEM, state: State, ties: Ties) -> str | None:
    if _is_singular(state):
        return COLLAPSED
    if reason := gem.spike(state, ties.degree):
        return reason
    if (_rests_on_floor if gem.data.penalised else _is_below_rounding)(gem, state, ties):
        return FLAT
    return TOO_SMALL if _lacks_rows_for_shape(gem, state) else None


def _lacks_rows_for_shape(gem: LocationScaleGEM, state: State) -> bool:
    """With p rows or fewer, a component's own shape can turn the shared axes to its null space."""
    if not (gem.data.penalised and isinstance(gem.structure, EVE | VVE)):
        return False
    rows = state.sums.scalars[:, records.COUNT] / (2 * gem.least_count)
    return len(rows) > 1 and bool(rows.min() < gem.rows.dim + 0.5)


def _is_singular(state: State) -> bool:
    """Whether a scale matrix is singular to rounding, as one that spans a few outlying rows is."""
    Sigma = state.point.components.Sigma
    if algebra.is_compact(Sigma):
        return False
    least = 8 * Sigma.shape[1] * np.finfo(float).eps
    # At unit diagonal, the inverse's trace bounds the least eigenvalue and p bounds the greatest.
    trace = np.vdot(Sigma.diagonal(0, 1, 2), state.factors.precision.diagonal(0, 1, 2))
    if trace * Sigma.shape[1] * least < 1:
        return False
    roots = np.sqrt(np.diagonal(Sigma, axis1=1, axis2=2))
    values = np.linalg.eigvalsh(Sigma / roots[:, None] / roots[:, :, None])
    return bool((values[:, 0] <= least * values[:, -1]).any())


def _rests_on_floor(gem: LocationScaleGEM, state: State, ties: Ties) -> bool:
    """Whether w̄Σ⁻¹R has an eigenvalue near 1, once the columns with ties are taken out of R."""
    weights, factors = mean_weights(state), state.factors
    precisions, tied = algebra.inverse_diagonals(factors.precision), ties.degree == 1
    traces = factors.scalars[:, records.FLOOR] + (precisions * ties.floors).sum(axis=1)
    for g in np.flatnonzero(weights * traces > _FLOOR_SHARE):
        if gem.rules.diagonal or gem.n_factors:
            floors = gem.data.tie_floor.diagonal() + ties.floors[g]
            largest = (precisions[g] * floors * ~tied[g]).max()
        else:
            floor = gem.data.tie_floor + np.diag(ties.floors[g])
            # The trace over the other columns bounds the eigenvalue, and is far cheaper.
            if weights[g] * (~tied[g] @ (floor * factors.precision[g]) @ ~tied[g]) <= _FLOOR_SHARE:
                continue
            if tied[g].any():
                floor = without(floor, np.eye(len(floor))[:, tied[g]])
            largest = np.linalg.eigvalsh(factors.whitener[g] @ floor @ factors.whitener[g].T)[-1]
        if weights[g] * largest > _FLOOR_SHARE:
            return True
    return False


def _is_below_rounding(gem: LocationScaleGEM, state: State, ties: Ties) -> bool:
    """Without a floor: whether a component of a few rows is thinner than the rounding."""
    squares = algebra.diagonals(state.point.components.Sigma)
    thin = squares < mean_weights(state)[:, None] * gem.data.rounding
    return bool((thin & (ties.degree == 0)).any())

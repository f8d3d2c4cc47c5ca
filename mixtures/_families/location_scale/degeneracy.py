"""States that a run may pass through but must not end in: components that rest on too few rows."""

import numpy as np

from mixtures._gem.steps import COLLAPSED, GEM
from mixtures.structures import EVE, VVE
from mspe_dist._engine import Factors, Point, State, records
from mspe_dist._engine.compact import algebra
from mspe_dist._engine.matrices import add_multiple, cholesky, precision_entry
from mspe_dist._jit import compiled, subroutine
from mspe_dist._types import FloatArray

from .steps import LocationScaleGEM
from .ties import Ties, as_sharp_as, find_ties, mean_weight, mean_weights

TIED = "a component collapsed onto tied values"
FLAT = "a component collapsed onto rows that span too few dimensions"
SPIKED = "a component collapsed into a spike on one row"
TOO_SMALL = "a component has too few rows for a shape of its own"

# A component has collapsed when the floor is this much of its scale in some direction.
_FLOOR_SHARE = 0.9
_DEPENDENT = 1e-10  # The share of a variance that is left by rounding alone.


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
    Sigma, by_column = state.point.components.Sigma, gem.rules.diagonal or bool(gem.n_factors)
    scratch = np.empty((0 if by_column else Sigma.shape[2], Sigma.shape[2]))
    floors = gem.data.tie_floor, ties.floors, ties.degree
    return _any_on_floor(Sigma, state.factors, state.sums.scalars, *floors, scratch)


@compiled
def _any_on_floor(
    Sigma: FloatArray,
    factors: Factors,
    sums: FloatArray,
    floor: FloatArray,
    floors: FloatArray,
    degree: FloatArray,
    scratch: FloatArray,
) -> bool:
    """R is `floor` plus the diagonal `floors[g]`. Without scratch, only the columns are tried."""
    size, dim = degree.shape
    for g in range(size):
        most = _FLOOR_SHARE / mean_weight(sums, g)
        trace, largest = factors.scalars[g, records.FLOOR], 0.0
        for j in range(dim):
            precision = precision_entry(factors.precision[g], j)
            trace += precision * floors[g, j]
            if degree[g, j] < 1.0:
                largest = max(largest, precision * (floor[j, j] + floors[g, j]))
        if not trace > most:  # It bounds the eigenvalue.
            continue
        is_on_floor = largest > most
        if len(scratch):
            _untied_floor(floor, floors[g], degree[g], scratch)
            for j in range(dim):
                for k in range(j + 1):
                    scratch[j, k] = most * Sigma[g, j, k] - scratch[j, k]
            is_on_floor = not cholesky(scratch, scratch)
        if is_on_floor:
            return True
    return False


@subroutine
def _untied_floor(
    floor: FloatArray, added: FloatArray, degree: FloatArray, out: FloatArray
) -> None:
    """What is left of floor + diag(added) once the wholly tied columns are known."""
    dim = len(out)
    for j in range(dim):
        for k in range(dim):
            out[j, k] = floor[j, k]
        out[j, j] += added[j]
    for t in range(dim):
        if degree[t] == 1.0:
            # A column that the earlier ones explain has nothing to add.
            is_new = out[t, t] > _DEPENDENT * (floor[t, t] + added[t])
            for j in range(dim):
                if is_new and j != t and out[j, t] != 0.0:
                    add_multiple(-out[j, t] / out[t, t], out[t], out[j])
            for j in range(dim):
                out[j, t] = out[t, j] = 0.0


def _is_below_rounding(gem: LocationScaleGEM, state: State, ties: Ties) -> bool:
    """Without a floor: whether a component of a few rows is thinner than the rounding."""
    squares = algebra.diagonals(state.point.components.Sigma)
    thin = squares < mean_weights(state)[:, None] * gem.data.rounding
    return bool((thin & (ties.degree == 0)).any())

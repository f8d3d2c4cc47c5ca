"""States that a run may pass through but must not end in: components that rest on too few rows."""

import numpy as np
from scipy.special import gammainc

from mixtures._data.prepared import without
from mixtures.structures import EVE, VVE
from mspe_dist._engine import State, records
from mspe_dist._engine.compact import algebra
from mspe_dist._types import BoolArray

from .power_exponential import PowerExponential
from .steps import COLLAPSED, GEM
from .ties import Ties, mean_weights

TIED = "a component collapsed onto tied values"
FLAT = "a component collapsed onto rows that span too few dimensions"
SPIKED = "a component collapsed into a spike on one row"
TOO_SMALL = "a component has too few rows for a shape of its own"

# A component has collapsed when the floor is this much of its scale in some direction,
_FLOOR_SHARE = 0.9
# or when its density has a cusp (β below ½) and this much of its weight lies on the cusp.
_CUSP, _CORE_SHARE = 0.5, 0.1
_REPEATS = 3  # Fewer equal rows are a coincidence.


def degeneracy(gem: GEM, state: State, ties: Ties) -> str | None:
    """Why the state's likelihood comes from a collapse and not from a group, if it does."""
    components, has_beta = state.point.components, isinstance(gem.family, PowerExponential)
    if not len(components.mu):
        return None
    if _is_singular(state):
        return COLLAPSED
    if gem.family.has_spike(state.factors, state.sums) and not (
        gem.data.penalised and ties.degree.any()
    ):
        return SPIKED
    if has_beta and components.beta.min() < _CUSP and (reason := _cusp_on_rows(gem, state, ties)):
        return reason
    if (_rests_on_floor if gem.data.penalised else _is_below_rounding)(gem, state, ties):
        return FLAT
    return TOO_SMALL if _lacks_rows_for_shape(gem, state) else None


def _lacks_rows_for_shape(gem: GEM, state: State) -> bool:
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
    if np.einsum("gjj,gjj->", Sigma, state.factors.precision) * Sigma.shape[1] * least < 1:
        return False
    roots = np.sqrt(np.diagonal(Sigma, axis1=1, axis2=2))
    values = np.linalg.eigvalsh(Sigma / roots[:, None] / roots[:, :, None])
    return bool((values[:, 0] <= least * values[:, -1]).any())


def _cusp_on_rows(gem: GEM, state: State, ties: Ties) -> str | None:
    beta, sums = state.point.components.beta, state.sums.scalars
    counts, core = sums[:, records.COUNT], sums[:, records.CORE]
    cusps = (beta < _CUSP) & (gem.rules.free[:, records.SHAPE] != records.FIXED)
    if gem.data.penalised:
        # The floor bounds a cusp on a pile, and `ties` has what it earns.
        cusps &= ~ties.degree.any(axis=1)
    crowded = cusps & (core > _CORE_SHARE * counts)
    if crowded.any():
        return TIED if core[crowded].max() > 3 * gem.least_count else SPIKED
    if not gem.data.penalised and _cusp_on_repeats(gem, state, cusps):
        return TIED
    # With μ on a row, the likelihood grows without bound as β falls. That row's weight βδ^(β−1)
    # then dwarfs the rest. An outlier can hold β at its bound, but only that makes δ^β uneven.
    power = sums[:, records.POWER]
    pinned = sums[:, records.W] > 1e6 * counts * (power / counts) ** (1.0 - 1.0 / beta)
    even = sums[:, records.POWER2] * counts < 1.5 * power**2
    return SPIKED if (cusps & (beta <= records.BETA_MIN) & pinned & even).any() else None


def _cusp_on_repeats(gem: GEM, state: State, cusps: BoolArray) -> bool:
    """Whether a repeated row outweighs the probability of all that lies nearer to μ."""
    data, weights = gem.data, np.asarray(gem.data.sample.weights)
    shares = state.sums.scalars[:, records.COUNT] / gem.rows.total_weight
    suspects = cusps & (weights.max() > _CORE_SHARE * shares * data.sample.total_weight)
    if weights.max() < _REPEATS or not suspects.any():
        return False
    x, z = data.sample_x(), gem.sample_memberships(state.point)
    mu, _, beta, _ = state.point.components
    for g in np.flatnonzero(suspects):
        heavy = (z[g] > _CORE_SHARE * z[g].sum()) & (weights >= _REPEATS)
        delta = algebra.distances(x[heavy] - mu[g], state.factors.precision[g])
        nearer = gammainc(x.shape[1] / (2 * beta[g]), delta ** beta[g] / 2)
        if (nearer * z[g].sum() < z[g, heavy]).any():
            return True
    return False


def _rests_on_floor(gem: GEM, state: State, ties: Ties) -> bool:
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
            floor = without(floor, np.eye(len(floor))[:, tied[g]])
            largest = np.linalg.eigvalsh(factors.whitener[g] @ floor @ factors.whitener[g].T)[-1]
        if weights[g] * largest > _FLOOR_SHARE:
            return True
    return False


def _is_below_rounding(gem: GEM, state: State, ties: Ties) -> bool:
    """Without a floor: whether a component of a few rows is thinner than the rounding."""
    squares = algebra.diagonals(state.point.components.Sigma)
    thin = squares < mean_weights(state)[:, None] * gem.data.rounding
    return bool((thin & (ties.degree == 0)).any())

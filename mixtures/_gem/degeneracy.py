"""States that a run may pass through but must not end in: components that sit on single values."""

import numpy as np
from scipy.special import gammainc

from mixtures.structures import EVE, VVE
from mspe_dist import FrozenMSPE
from mspe_dist._engine import State, records
from mspe_dist._engine.compact import algebra
from mspe_dist._types import BoolArray

from .power_exponential import PowerExponential
from .steps import COLLAPSED, GEM

TIED = "a component collapsed onto tied values"
SPIKED = "a component collapsed into a spike on one row"
TOO_SMALL = "a component has too few rows for a shape of its own"

# A component sits on ties when the floor is this much of its scale in some direction;
_FLOOR_SHARE = 0.9
# when its variance in a column is below the rounding; when this much of its weight has one value
# in a column, and its variance there is below this part of the variance within the groups;
_TIE_SHARE, _THIN = 0.9, 0.01
# or when its density has a cusp (β below ½) and this much of its weight lies on the cusp.
_CUSP, _CORE_SHARE = 0.5, 0.1
_REPEATS = 3  # Fewer equal rows are a coincidence.


def degeneracy(gem: GEM, state: State) -> str | None:
    """Why the state's likelihood comes from a collapse and not from a group, if it does."""
    components, has_beta = state.point.components, isinstance(gem.family, PowerExponential)
    if not len(components.mu):
        return None
    if _is_singular(state):
        return COLLAPSED
    if gem.family.has_spike(state.factors, state.sums):
        return SPIKED
    if has_beta and components.beta.min() < _CUSP and (reason := _cusp_on_rows(gem, state)):
        return reason
    tied = (
        (gem.data.penalised and _rests_on_floor(gem, state))
        or state.factors.scalars[:, records.LOG_CONSTANT].max() > gem.data.log_peak
        or (has_beta and _is_too_thin(gem, state))
    )
    return TIED if tied else TOO_SMALL if _lacks_rows_for_shape(gem, state) else None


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


def _cusp_on_rows(gem: GEM, state: State) -> str | None:
    beta, sums = state.point.components.beta, state.sums.scalars
    counts, core = sums[:, records.COUNT], sums[:, records.CORE]
    cusps = (beta < _CUSP) & (gem.rules.free[:, records.SHAPE] != records.FIXED)
    crowded = cusps & (core > _CORE_SHARE * counts)
    if crowded.any():
        return TIED if core[crowded].max() > 3 * gem.least_count else SPIKED
    if _cusp_on_repeats(gem, state, cusps):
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


def _is_too_thin(gem: GEM, state: State) -> bool:
    """From the true variances, which skewness and light tails keep well below those of Σ."""
    data = gem.data
    shares = state.sums.scalars[:, records.COUNT] / gem.rows.total_weight
    # Only a component that is mostly on one value of a column can be so thin there.
    if data.ties.max() < shares.min() / 2:
        return False
    mu, eta, beta, Sigma = state.point.components
    scalars = state.factors.scalars
    squares = scalars[:, records.SPREAD, None] * algebra.diagonals(Sigma)
    # Skewness takes from the variance along Ση alone, and at most three quarters of it.
    reach = 0.75 * scalars[:, records.SPREAD] / (scalars[:, records.PSI_SQUARED] + 1e-100)
    lowest = squares - reach[:, None] * np.square(algebra.times(eta[:, None], Sigma)[:, 0])
    suspects = lowest < np.maximum(data.rounding / _FLOOR_SHARE, _THIN * data.spread**2)
    if not suspects.any():
        return False
    least = np.tile(data.rounding, (len(mu), 1))
    suspects &= data.ties >= _TIE_SHARE * shares[:, None]
    if suspects.any():
        x, z = data.sample_x(), gem.sample_memberships(state.point)
        masses = np.maximum(z.sum(axis=1), 1e-100)
        for g, j in np.argwhere(suspects):
            _, values = np.unique(x[:, j], return_inverse=True)
            if np.bincount(values, z[g]).max() >= _TIE_SHARE * masses[g]:
                residuals = x[:, j] - (z @ x[:, j] / masses)[:, None]
                within = min((z * residuals**2).sum() / masses.sum(), data.spread[j] ** 2)
                least[g, j] = max(least[g, j] / _FLOOR_SHARE, _THIN * within)
    least[data.ties < shares[:, None] / 2] = 0.0
    if (squares < least).any():
        return True
    return any(
        (
            FrozenMSPE.from_eta(mu[g], algebra.square(Sigma[g]), beta[g], eta[g]).cov().diagonal()
            < least[g]
        ).any()
        for g in np.flatnonzero((lowest < least).any(axis=1))
    )


def _rests_on_floor(gem: GEM, state: State) -> bool:
    """Whether the largest eigenvalue of w̄Σ⁻¹R is near 1, where Σ ≈ mean(w (rr′ + R))."""
    sums, floor = state.sums.scalars, gem.data.tie_floor
    mean_weights = sums[:, records.W] / sums[:, records.COUNT]
    traces = mean_weights * state.factors.scalars[:, records.FLOOR]
    for g in np.flatnonzero(traces > _FLOOR_SHARE):
        if gem.rules.diagonal or gem.n_factors:
            largest = max(algebra.inverse_diagonals(state.factors.precision[g]) * floor.diagonal())
        else:
            whitener = state.factors.whitener[g]
            largest = np.linalg.eigvalsh(whitener @ floor @ whitener.T)[-1]
        if mean_weights[g] * largest > _FLOOR_SHARE:
            return True
    return False

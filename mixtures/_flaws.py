"""States that a run may pass through but must not end in: components that sit on single values."""

import numpy as np

from mspe_dist._engine import State, records

from ._gem import GEM

TIED = "a component collapsed onto tied values"
SPIKED = "a component collapsed into a spike on one row"

# A component sits on ties when the floor is this much of its scale in some direction,
_FLOOR_SHARE = 0.9
# or when its density has a cusp (β below ½) and this much of its weight lies on the cusp.
_CUSP, _CORE_SHARE = 0.5, 0.1


def flaw(gem: GEM, state: State) -> str | None:
    """Why the state's likelihood comes from a collapse and not from a group, if it does."""
    if state.point.components.beta.min() < _CUSP and (reason := _cusp_on_rows(gem, state)):
        return reason
    return TIED if gem.data.penalised and _rests_on_floor(gem, state) else None


def _cusp_on_rows(gem: GEM, state: State) -> str | None:
    beta, sums = state.point.components.beta, state.sums.scalars
    counts, core = sums[:, records.COUNT], sums[:, records.CORE]
    cusps = (beta < _CUSP) & (gem.rules.free[:, records.SHAPE] != records.FIXED)
    crowded = cusps & (core > _CORE_SHARE * counts)
    if crowded.any():
        return TIED if core[crowded].max() > 3 * gem.least_count else SPIKED
    # With μ on a row, the likelihood grows without bound as β falls. That row's weight βδ^(β−1)
    # then dwarfs the rest. A wild row can also hold β at its bound, but only that makes δ^β uneven.
    power = sums[:, records.POWER]
    pinned = sums[:, records.W] > 1e6 * counts * (power / counts) ** (1.0 - 1.0 / beta)
    even = sums[:, records.POWER2] * counts < 1.5 * power**2
    return SPIKED if (cusps & (beta <= records.BETA_MIN) & pinned & even).any() else None


def _rests_on_floor(gem: GEM, state: State) -> bool:
    """Whether the largest eigenvalue of w̄Σ⁻¹R is near 1, where Σ ≈ mean(w (rr′ + R))."""
    sums, floor = state.sums.scalars, gem.data.tie_floor
    mean_weights = sums[:, records.W] / sums[:, records.COUNT]
    traces = mean_weights * state.factors.scalars[:, records.FLOOR]
    for g in np.flatnonzero(traces > _FLOOR_SHARE):
        whitener = state.factors.whitener[g]
        shares = whitener @ floor @ whitener.T
        largest = shares.diagonal().max() if gem.rules.diagonal else np.linalg.eigvalsh(shares)[-1]
        if mean_weights[g] * largest > _FLOOR_SHARE:
            return True
    return False

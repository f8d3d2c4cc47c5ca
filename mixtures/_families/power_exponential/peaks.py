"""What an MSPE law can gain from a cusp on a few rows, or from light tails on tied ones."""

import math

import numpy as np
from scipy.special import gammainc

from mixtures._families.location_scale.degeneracy import SPIKED, TIED
from mixtures._families.location_scale.steps import LocationScaleGEM
from mixtures._families.location_scale.ties import mean_weights
from mspe_dist._engine import State, records
from mspe_dist._engine.compact import algebra
from mspe_dist._types import BoolArray, FloatArray

# A component has collapsed when it has a cusp (β below ½) with this much of its weight on it.
_CUSP, _CORE_SHARE = 0.5, 0.1
_REPEATS = 3  # Fewer equal rows are a coincidence.


def cusp_on_rows(gem: LocationScaleGEM, state: State, degree: FloatArray) -> str | None:
    beta, sums = state.point.components.beta, state.sums.scalars
    if beta.min() >= _CUSP:
        return None
    counts, core = sums[:, records.COUNT], sums[:, records.CORE]
    cusps = (beta < _CUSP) & (gem.rules.free[:, records.SHAPE] != records.FIXED)
    if gem.data.penalised:
        # The floor bounds a cusp on a pile, and `ties` has what it earns.
        cusps &= ~degree.any(axis=1)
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


def _cusp_on_repeats(gem: LocationScaleGEM, state: State, cusps: BoolArray) -> bool:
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


def shape_gains(state: State, degree: FloatArray, blur: FloatArray) -> FloatArray:
    """What light tails and an edge gain over a normal law, on rows that the blur cannot spread."""
    sums, scalars, dim = state.sums.scalars, state.factors.scalars, blur.shape[1]
    own = scalars[:, records.LOG_CONSTANT] - sums[:, records.POWER] / sums[:, records.COUNT] / 2
    normal = (
        -(scalars[:, records.LOG_DET] + dim * np.log(2 * math.pi * math.e / mean_weights(state)))
        / 2
    )
    # An edge that is sharper than the blur doubles the density of the rows on it.
    sharpness = state.point.components.eta**2 * blur
    edge = math.log(2) * (degree * sharpness / (1 + sharpness)).max(axis=1)
    return np.asarray(degree.max(axis=1) * np.maximum(own - normal, 0) + edge)

"""What a component gains by sitting on equal values. See docs/equal-values.md."""

import math
from typing import Any, NamedTuple

import numpy as np

from mixtures._data.piles import LEAST_TIES
from mspe_dist._engine import Factors, Point, State, records, scatters
from mspe_dist._engine.compact import algebra
from mspe_dist._engine.matrices import divide, precision_entry
from mspe_dist._jit import compiled, subroutine
from mspe_dist._types import BoolArray, FloatArray, IntArray

from .steps import LocationScaleGEM

# A component begins to count as tied in a column when the floor is this much of its variance
# there, which takes about half of its rows on one value. It is wholly so at the second figure,
# which a cusp on a pile must reach too, though its tails hold other rows.
_PARTLY, _WHOLLY = 0.15, 0.55
# It is peaked when its rows' variance is this many times Σ / w̄, as at β = ½ in one column.
_PEAKED = 2.0
# A wholly tied component has a pile to itself when it holds this much of it.
_OWNED = 0.75


class Ties(NamedTuple):
    """How far each component owes its width in each column to the floor, and what that earns."""

    degree: FloatArray  # (G, p), from 0 to 1.
    floors: FloatArray  # (G, p): the mean variance that piles add to the component's rows.
    owned: BoolArray  # The piles that a wholly tied component has to itself.
    reward: float = 0.0  # The log-likelihood that the components have from being so thin.
    allowance: float = 0.0  # The part of it that counts among fits of one model.


@subroutine
def mean_weight(sums: FloatArray, g: Any) -> Any:
    """The w̄ of components g. At a maximum, Σ / w̄ is the w-weighted mean of rr′ + R."""
    return sums[g, records.W] / sums[g, records.COUNT]


def mean_weights(state: State) -> FloatArray:
    return np.asarray(mean_weight(state.sums.scalars, slice(None)))


class _Held(NamedTuple):
    """The sample's rows as each component holds them. All but the first two are (G, p)."""

    masses: FloatArray
    on_piles: FloatArray  # The weight on each pile, (G, k).
    means: FloatArray
    observed: FloatArray  # Their variances.
    blur: FloatArray
    variances: FloatArray  # The component's own, of Σ / w̄.


def find_ties(gem: LocationScaleGEM, state: State) -> Ties:
    """Which components are tied, judged on the sample."""
    data, piles, sums = gem.data, gem.data.piles, state.sums.scalars
    shape, owned = state.point.components.mu.shape, np.zeros(len(piles.shares), dtype=bool)
    degree, total_weight = np.zeros(shape), gem.rows.total_weight
    if not _may_be_tied(state.factors, sums, data.widest_blur, piles.shares, total_weight):
        return Ties(degree, degree, owned)

    x, z = data.sample_x(), gem.sample_memberships(state.point, state.factors)
    masses, on_piles = np.maximum(z.sum(axis=1), 1e-100), z @ data.on_piles
    per_row = masses[:, None]
    means, floors = z @ x / per_row, piles.by_column(on_piles, shape[1]) / per_row
    variances = algebra.diagonals(state.point.components.Sigma) / mean_weights(state)[:, None]
    observed = scatters(x, z, means, True).reshape(shape) / per_row
    held = _Held(masses, on_piles, means, observed, floors + data.rounding, variances)
    on_pile, owners = np.zeros(shape), np.zeros(len(owned), dtype=np.int64)
    fewest = (LEAST_TIES - 0.5) * 2 * gem.least_count
    if not _find_degrees(held, piles.blurred, sums, fewest, degree, on_pile, owners):
        return Ties(degree, floors, owned)

    gains, prices = np.empty(shape[0]), np.empty(shape[0])
    scratch = np.empty(shape[0]), np.empty((2, shape[1]))
    mu = state.point.components.mu
    _find_gains(held, mu, state.factors, sums, degree, on_pile, *scratch, gains, prices)
    gains += gem.shape_gains(state, degree, held.blur)
    counts = sums[:, records.COUNT]
    if data.sample.labels is not None:
        counts = counts * (z @ (data.sample.labels < 0)) / masses  # Labelled rows have no choice.
    reward, allowance = float(counts @ gains), float(counts @ np.minimum(gains, prices))
    return Ties(degree, floors, owners > 0, reward, allowance)


@compiled
def _may_be_tied(
    factors: Factors, sums: FloatArray, widest: FloatArray, shares: FloatArray, total_weight: float
) -> bool:
    """Whether a component is thin enough for a blur to matter, or a pile could half fill it."""
    found = False
    for g in range(len(sums)):
        for j in range(len(widest)):
            precision = mean_weight(sums, g) * precision_entry(factors.precision[g], j)
            found |= not widest[j] * precision <= _PARTLY
        for k in range(len(shares)):
            found |= 2 * shares[k] * total_weight > sums[g, records.COUNT]
    return found


@subroutine
def _ramp(value: float) -> float:
    return 0.0 if value < 0.0 else 1.0 if value > 1.0 else value


@compiled
def _find_degrees(
    held: _Held,
    piles: FloatArray,
    sums: FloatArray,
    fewest: float,
    degree: FloatArray,
    on_pile: FloatArray,
    owners: IntArray,
) -> bool:
    """Fill in the last three arrays, which come as zeros. False if no component can gain.

    They get `Ties.degree`, a component's greatest share on one pile of each column, and the number
    of wholly tied components that have each pile to themselves.
    """
    size, dim = degree.shape
    found = False
    for g in range(size):
        for k in range(len(piles)):
            j = int(piles[k, records.COLUMN])
            on_pile[g, j] = max(on_pile[g, j], held.on_piles[g, k] / held.masses[g])
        for j in range(dim):
            variance = held.variances[g, j]
            thin = _ramp((held.blur[g, j] / variance - _PARTLY) / (_WHOLLY - _PARTLY))
            # Heavy tails let a component peak on a pile that holds only a part of its rows.
            peaked = on_pile[g, j] * _ramp(held.observed[g, j] / variance / _PEAKED - 1)
            degree[g, j] = 0.0 if sums[g, records.COUNT] < fewest else max(thin, peaked)
            found |= degree[g, j] > 0.0 or on_pile[g, j] > 0.5
    for k in range(len(piles)):
        j, whole = int(piles[k, records.COLUMN]), 0.0
        for g in range(size):
            whole += held.on_piles[g, k]
        for g in range(size):
            own = held.on_piles[g, k]
            if own >= _OWNED * whole and 2 * own > held.masses[g] and degree[g, j] == 1.0:
                owners[k] += 1
    return found


@compiled
def _find_gains(
    held: _Held,
    mu: FloatArray,
    factors: Factors,
    sums: FloatArray,
    degree: FloatArray,
    on_pile: FloatArray,
    costs: FloatArray,
    scratch: FloatArray,
    gains: FloatArray,
    prices: FloatArray,
) -> None:
    """Write what each component's rows gain by its thinness, and what they may pay for, a row."""
    for g in range(len(gains)):
        _hosting_costs(mu, factors, sums, g, scratch, costs)
        gain = 0.0
        for j in range(degree.shape[1]):
            variance = held.variances[g, j]
            if degree[g, j] > 0.0:
                gain += degree[g, j] * math.log(max(_usual(held, costs, g, j) / variance, 1.0))
            # Where the scale is shared, rows on a pile gain instead by leaving their part unused.
            unused = _ramp(1 - (held.observed[g, j] + held.blur[g, j]) / variance)
            gain += _ramp(2 * on_pile[g, j] - 1) * (1 - degree[g, j]) * unused
        gains[g], prices[g] = gain / 2, _weight_price(held, g)


@subroutine
def _weight_price(held: _Held, g: int) -> float:
    """What rows that do lie on one value may pay for, for each row: their weight, and no more.

    Components on the same value count as one, or it would pay to cut their rows in two.
    """
    masses, _, means, observed, blur, _ = held
    together = whole = 0.0
    for h in range(len(masses)):
        same = False
        for j in range(means.shape[1]):
            if observed[g, j] < blur[g, j] and observed[h, j] < blur[h, j]:
                gap = means[g, j] - means[h, j]
                same |= gap * gap < blur[h, j]
        together += masses[h] if same else 0.0
        whole += masses[h]
    share = together / whole
    if not 0.0 < share < 1.0:
        return 0.0
    return -math.log(share) - (1 - share) * math.log(1 - share) / share


@subroutine
def _usual(held: _Held, costs: FloatArray, g: int, j: int) -> float:
    """The variance that a tied component is credited with: its host's, or its rows' own.

    Without a host, it is not below the square of the width that the equal values stand for.
    """
    least, credit = math.inf, 12 * held.blur[g, j]
    for h in range(len(costs)):
        if h != g and held.observed[h, j] > held.blur[h, j] and costs[h] < least:
            least, credit = costs[h], max(held.blur[g, j], held.observed[h, j])
    return float(max(held.observed[g, j], credit))


@subroutine
def _hosting_costs(
    mu: FloatArray, factors: Factors, sums: FloatArray, g: int, scratch: FloatArray, out: FloatArray
) -> None:
    """Least for the component that would take g's rows, judged as normal laws."""
    size, dim = mu.shape
    for h in range(size):
        for j in range(dim):
            scratch[0, j] = mu[h, j] - mu[g, j]
        weight, delta = mean_weight(sums, h), divide(factors.precision[h], scratch[0], scratch[1])
        out[h] = weight * delta + factors.scalars[h, records.LOG_DET] - dim * math.log(weight)


def with_sharp_piles(gem: LocationScaleGEM, chosen: BoolArray) -> LocationScaleGEM:
    """The likelihood without the blur on the chosen piles."""
    piles = gem.data.piles
    return gem.with_piles(np.where(chosen[:, None], piles.sharp, piles.blurred))


def as_sharp_as(gem: LocationScaleGEM, start: Point) -> LocationScaleGEM:
    """The likelihood for a given start, whose component on a pile the blur could empty."""
    if not len(gem.rules.piles):
        return gem
    trial = gem.with_piles(gem.data.piles.sharp)
    state = trial.e_step(trial.adopted(start))
    if state is None or gem.degeneracy(state):
        return gem
    return with_sharp_piles(gem, find_ties(trial, state).owned)

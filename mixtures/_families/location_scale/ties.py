"""What a component gains by sitting on equal values. See docs/equal-values.md."""

from typing import NamedTuple

import numpy as np
from scipy.special import entr

from mixtures._data.piles import LEAST_TIES
from mspe_dist._engine import Point, State, records, scatters
from mspe_dist._engine.compact import algebra
from mspe_dist._types import BoolArray, FloatArray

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


def mean_weights(state: State) -> FloatArray:
    """Each component's w̄. At a maximum, Σ / w̄ is the w-weighted mean of rr′ + R."""
    sums = state.sums.scalars
    return np.asarray(sums[:, records.W] / sums[:, records.COUNT])


def find_ties(gem: LocationScaleGEM, state: State) -> Ties:
    """Which components are tied, judged on the sample."""
    data, piles, weights = gem.data, gem.data.piles.blurred, mean_weights(state)[:, None]
    columns, pile_variances = data.piles.columns, piles[:, records.VARIANCE]
    precisions = weights * algebra.inverse_diagonals(state.factors.precision)
    floors = np.zeros_like(precisions)
    widest = data.rounding + np.bincount(columns, pile_variances, len(data.rounding))
    counts = state.sums.scalars[:, records.COUNT]
    fills_half = 2 * data.piles.shares * gem.rows.total_weight > counts.min(initial=np.inf)
    if (widest * precisions <= _PARTLY).all() and not fills_half.any():
        return Ties(floors, floors, np.zeros(len(piles), dtype=bool))

    x, z = data.sample_x(), gem.sample_memberships(state.point, state.factors)
    masses, held = np.maximum(z.sum(axis=1), 1e-100), z @ data.on_piles
    floors = data.piles.by_column(held, x.shape[1]) / masses[:, None]
    blur = floors + data.rounding
    variances = algebra.diagonals(state.point.components.Sigma) / weights
    degree = _ramp((blur / variances - _PARTLY) / (_WHOLLY - _PARTLY))
    # Heavy tails let a component peak on a pile that holds only a part of its rows.
    means = z @ x / masses[:, None]
    observed = scatters(x, z, means, True)[:, 0] / masses[:, None]
    on_pile = data.piles.greatest(held / masses[:, None], x.shape[1])
    degree = np.maximum(degree, on_pile * _ramp(observed / variances / _PEAKED - 1))
    degree[counts / (2 * gem.least_count) < LEAST_TIES - 0.5] = 0
    if not degree.any() and on_pile.max() <= 0.5:
        return Ties(degree, floors, np.zeros(len(piles), dtype=bool))
    owners = (held >= _OWNED * held.sum(axis=0)) & (2 * held > masses[:, None])
    owned = (owners & (degree[:, columns] == 1)).any(axis=0)

    thinness = np.maximum(_usual(state, degree, observed, blur) / variances, 1)
    gains = (degree * np.log(thinness)).sum(axis=1) / 2
    # Where the scale is shared, rows on a pile gain instead by leaving their part of it unused.
    unused = 1 - np.minimum((observed + blur) / variances, 1)
    gains += (_ramp(2 * on_pile - 1) * (1 - degree) * unused).sum(axis=1) / 2
    gains += gem.shape_gains(state, degree, blur)
    prices = _weight_prices(masses, means, observed, blur)
    if data.sample.labels is not None:
        counts = counts * (z @ (data.sample.labels < 0)) / masses  # Labelled rows have no choice.
    return Ties(degree, floors, owned, counts @ gains, counts @ np.minimum(gains, prices))


def _ramp(values: FloatArray) -> FloatArray:
    """Within 0 and 1. On small arrays `np.clip` takes several times as long."""
    return np.minimum(np.maximum(values, 0.0), 1.0)


def _weight_prices(
    masses: FloatArray, means: FloatArray, observed: FloatArray, blur: FloatArray
) -> FloatArray:
    """What rows that do lie on one value may pay for, for each row: their weight, and no more.

    Components on the same value count as one, or it would pay to cut their rows in two.
    """
    thin = observed < blur
    if not thin.any():
        return np.zeros(len(masses))
    same = (thin[:, None] & thin & (np.square(means[:, None] - means) < blur)).any(axis=2)
    shares = np.clip(same @ masses / masses.sum(), 1e-100, 1)
    return np.asarray((entr(shares) + entr(1 - shares)) / shares * thin.any(axis=1))


def _usual(state: State, degree: FloatArray, observed: FloatArray, blur: FloatArray) -> FloatArray:
    """The variances that tied components are credited with: their hosts', or their rows' own.

    Without a host, none is below the square of the width that the equal values stand for.
    """
    usual, spread_out = np.maximum(observed, 12 * blur), observed > blur
    g, j = np.nonzero(degree)
    costs = np.where(spread_out[:, j], _hosting_costs(state)[:, g], np.inf)
    costs[g, np.arange(len(g))] = np.inf
    hosted = np.maximum(np.maximum(observed[g, j], blur[g, j]), observed[costs.argmin(axis=0), j])
    usual[g, j] = np.where(costs.min(axis=0) < np.inf, hosted, usual[g, j])
    return np.asarray(usual)


def _hosting_costs(state: State) -> FloatArray:
    """Column g is least for the component that would take g's rows, judged as normal laws."""
    mu, weights = state.point.components.mu, mean_weights(state)
    delta = algebra.distances(mu[:, None] - mu, state.factors.precision)
    log_det = state.factors.scalars[:, records.LOG_DET] - mu.shape[1] * np.log(weights)
    return np.asarray(weights[:, None] * delta + log_det[:, None])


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

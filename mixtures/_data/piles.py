"""Piles: values that many rows share, such as zeros and limits. See docs/equal-values.md."""

from typing import NamedTuple

import numpy as np

from mspe_dist._engine import records
from mspe_dist._jit import compiled
from mspe_dist._types import BoolArray, FloatArray, IntArray

# Fewer equal rows are a coincidence.
LEAST_TIES = 5
# Each pile costs every pass a little, so only a column's few largest count.
_LEAST_SHARE, _MOST_PILES = 0.02, 5
# A pile is blurred until it is this many times as dense as the values next to it. With 4, a group
# of zeros swallowed its neighbours; with 16, groups that were half zeros fell apart.
_DENSER = 6.0
# Those values are the nearest of the other rows, up to this part of them.
_NEAR = 0.1
# A pile counts for at most this many times the other rows, or its blur would pass their range.
_HEAVIEST = 10.0
# A pile stands apart if the gap to those values is this many times their own span. Its blur is
# then at most this part of the gap, or a heavy pile would cover the groups beyond it.
_APART, _OF_GAP = 2.0, 0.5
# Labels show that a class keeps to a value when so many of its rows are on it by this chance. The
# blur is then at most this part of the class's mean square about the value.
_CHANCE, _OF_CLASS = 1e-3, 0.1


class Piles(NamedTuple):
    """Two versions of the engine's `Rules.piles`, with the variances beyond the rounding."""

    blurred: FloatArray  # Each pile is about as dense as the values next to it.
    sharp: FloatArray  # Each is as wide as one of those values.
    shares: FloatArray  # Of the weight of the rows.

    @property
    def columns(self) -> IntArray:
        return self.blurred[:, records.COLUMN].astype(np.int64)

    def holds(self, x: FloatArray) -> BoolArray:
        """Which rows lie on each pile, (n, k)."""
        values, piles = x[:, self.columns], self.blurred
        return np.asarray((piles[:, records.LOW] < values) & (values < piles[:, records.HIGH]))

    def by_column(self, held: FloatArray, dim: int) -> FloatArray:
        """The blur's sums over the rows of groups that hold these weights of each pile, (G, p)."""
        sums = np.zeros((len(held), dim))
        _add_blurs(self.blurred, held, sums)
        return sums


@compiled
def _add_blurs(piles: FloatArray, held: FloatArray, sums: FloatArray) -> None:
    for g in range(len(held)):
        for k in range(len(piles)):
            sums[g, int(piles[k, records.COLUMN])] += held[g, k] * piles[k, records.VARIANCE]


NO_PILES = Piles(np.empty((0, 4)), np.empty((0, 4)), np.empty(0))


def find_piles(
    x: FloatArray,
    weights: FloatArray,
    labels: IntArray | None,
    steps: FloatArray,
    slack: FloatArray,
) -> Piles:
    """The piles of columns that are rounded to `steps`. Values within `slack` are equal."""
    found, shares = [], []
    for j, column in enumerate(x.T):
        seen = ~np.isnan(column)
        values, inverse = np.unique(column[seen], return_inverse=True)
        starts = np.diff(values, prepend=-np.inf) > slack[j]
        places = (np.cumsum(starts) - 1)[inverse]
        values, masses = values[starts], np.bincount(places, weights[seen]).astype(float)
        least = max(LEAST_TIES, _LEAST_SHARE * masses.sum())
        # A column of two values has no others to compare a pile with.
        if len(values) < 3 or masses.max() < least:
            continue
        gaps = np.pad(np.diff(values), 1, mode="reflect")
        cells = np.minimum(gaps[:-1], gaps[1:])
        outranked = np.sort(masses)[-_MOST_PILES - 1] if len(masses) > _MOST_PILES else 0.0
        for k in np.flatnonzero((masses >= least) & (masses > outranked)).tolist():
            variances = np.square(_widths(values, masses, cells, k)) / 12
            if labels is not None:
                most = _OF_CLASS * _tightest_class(
                    values[places] - values[k], weights[seen], labels[seen]
                )
                variances[0] = np.clip(most, variances[1], variances[0])
            variances -= steps[j] ** 2 / 12
            # Less than the rounding's own variance is not worth a pile.
            if variances[0] > steps[j] ** 2 / 12:
                reach = min(cells[k] / 2, 1e3 * slack[j])
                found.append([j, values[k] - reach, values[k] + reach, *np.maximum(variances, 0)])
                shares.append(masses[k] / masses.sum())
    table = np.reshape(found, (-1, 5))
    return Piles(
        table.take([0, 1, 2, 3], axis=1), table.take([0, 1, 2, 4], axis=1), np.array(shares)
    )


def _widths(
    values: FloatArray, masses: FloatArray, cells: FloatArray, k: int
) -> tuple[float, float]:
    """The lengths of the interval that the rows on values[k] stand for: blurred, and sharp."""
    others = masses.sum() - masses[k]
    near = min(max(_NEAR * others, LEAST_TIES), others / 2) * (1 - 1e-9)
    density, cell, clearance = 0.0, 0.0, np.inf
    for side in (np.arange(k - 1, -1, -1), np.arange(k + 1, len(values))):
        held = np.cumsum(masses[side])
        if len(side) and held[-1] >= near:
            last = held.searchsorted(near)
            # The gap between the pile and its first neighbour says nothing of their density.
            span = abs(values[side[last]] - values[side[0]]) + cells[side[last]]
            density, cell = max(density, held[last] / span), max(cell, cells[side[0]])
            gap = abs(values[side[0]] - values[k])
            clearance = min(clearance, gap if gap > _APART * span else 0.0)
    # On an uneven grid, such as the logs of counts, the gaps beside a value show its width.
    sharp = min(cells[k], 2 * cell)
    blurred = min(masses[k], _HEAVIEST * others) / (density or np.inf) / _DENSER
    return max(min(blurred, _OF_GAP * clearance or np.inf), sharp), sharp


def _tightest_class(offsets: FloatArray, weights: FloatArray, labels: IntArray) -> float:
    """The least mean square of the offsets from a pile, among the classes that keep to it."""
    known, on = labels >= 0, offsets == 0
    counts, tied, squares = (
        np.bincount(labels[known], (weights * term)[known]) for term in (1.0, on, offsets**2)
    )
    shown = tied * np.log(weights[on].sum() / weights.sum()) < np.log(_CHANCE)
    return float((squares[shown] / counts[shown]).min(initial=np.inf))

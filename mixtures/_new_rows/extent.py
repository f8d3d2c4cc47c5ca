"""The range of each column in the training table, and the bounds that it plainly has."""

from typing import NamedTuple

import numpy as np

from mixtures._data.rows import Block, Rows
from mspe_dist._types import BoolArray, FloatArray, IntArray

# A bound that n rows respect cuts off about 1 / n of their law at most, so a wrong one is cheap.
_FEWEST_CELLS, _PILE = 10, 5
_TOPS_OF_RATINGS = 5, 7, 10
_OUTWARDS = np.array([[-1], [1]])


class Extent(NamedTuple):
    """Each array is (2, p), with the lower side first. A side without a bound has NaN.

    `ends` are the least and the greatest cell. A bound is `attained` if it is a usual value.
    """

    ends: FloatArray
    bounds: FloatArray
    attained: BoolArray

    @classmethod
    def of(cls, rows: Rows, continuous: IntArray) -> "Extent":
        """By one pass. Only the `continuous` columns have ends or bounds."""
        tally = rows.sum(_joined, _of_block)
        is_known = np.isin(np.arange(rows.dim), continuous) & (tally.n_cells > 0)
        low, high = ends = np.where(is_known, _OUTWARDS * tally.reach, np.nan)
        is_rating = tally.is_whole & (low >= 0) & np.isin(high, _TOPS_OF_RATINGS)
        is_correlation = (low >= -1) & (high <= 1)
        bounds = np.array(
            [
                np.select([is_rating & (low >= 1), low >= 0, is_correlation], [1, 0, -1], np.nan),
                np.select(
                    [is_rating, high <= 0, is_correlation, (low >= 0) & (high <= 100)],
                    [high, 0, 1, 100],
                    np.nan,
                ),
            ]
        )
        is_piled = tally.n_at_ends >= _PILE
        bounds = np.where(is_piled, ends, bounds)
        bounds[:, tally.n_cells < _FEWEST_CELLS] = np.nan
        return cls(ends, bounds, (bounds == ends) & (is_piled | tally.is_whole))

    def is_broken_by(self, x: FloatArray) -> BoolArray:
        """For each row, whether a cell lies beyond a bound."""
        return ((x < self.bounds[0]) | (x > self.bounds[1])).any(axis=1)

    def held_means(self, x: FloatArray) -> FloatArray:
        """Cells beyond a bound become the nearest that was seen."""
        lower, upper = self.bounds
        return np.where(x < lower, self.ends[0], np.where(x > upper, self.ends[1], x))

    def held_draws(self, x: FloatArray) -> FloatArray:
        """Cells beyond a bound stop on it if it is attained, and are otherwise reflected in it."""
        x = np.array(x)
        for j in np.flatnonzero(((x < self.bounds[0]) | (x > self.bounds[1])).any(axis=0)):
            lower, upper = self.bounds[:, j]
            stops = np.where(self.attained[:, j], self.bounds[:, j], [-np.inf, np.inf])
            cells = x[:, j].clip(*stops)
            below, above = cells < lower, cells > upper
            # A reflection that would pass the other bound starts again.
            width = upper - lower if upper > lower else np.inf
            cells[below] = lower + (lower - cells[below]) % width
            cells[above] = upper - (cells[above] - upper) % width
            x[:, j] = cells
        return x


class _Tally(NamedTuple):
    """`reach` is minus the least cell, and the greatest. The counts are sums of weights."""

    reach: FloatArray
    n_at_ends: FloatArray
    n_cells: FloatArray
    is_whole: BoolArray


def _of_block(block: Block) -> _Tally:
    weights = block.weights if len(block.weights) else np.ones(len(block.x))
    x, weights = (
        (block.x, weights) if weights.all() else (block.x[weights > 0], weights[weights > 0])
    )
    ends = np.array([np.fmin.reduce(x, initial=np.inf), np.fmax.reduce(x, initial=-np.inf)])
    n_at_ends = np.array([weights @ (x == end) for end in ends])
    is_whole = ~np.asarray((x > np.floor(x)).any(axis=0))
    return _Tally(_OUTWARDS * ends, n_at_ends, weights @ ~np.isnan(x), is_whole)


def _joined(first: _Tally, second: _Tally) -> _Tally:
    reach = np.maximum(first.reach, second.reach)
    return _Tally(
        reach,
        first.n_at_ends * (first.reach == reach) + second.n_at_ends * (second.reach == reach),
        first.n_cells + second.n_cells,
        first.is_whole & second.is_whole,
    )

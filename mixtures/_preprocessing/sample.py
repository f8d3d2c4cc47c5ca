"""The rows that the search sees: unweighted, at most 4,000, and in an order of their own."""

from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.random import Generator

from mixtures._data.rows import Rows
from mixtures._data.sample import draw_sample, unique_rows
from mixtures._input.sparse_table import SparseTable
from mspe_dist._types import FloatArray, IntArray

from .categories import by_frequency

# More rows would find slighter and slighter dips, so that the answer would grow with the table.
MOST_ROWS = 4_000
_LEAST_ON_A_GRID, _FEW_VALUES = 200, 20


@dataclass(frozen=True, eq=False)
class Sample:
    """Some `rows` of a table, of which each stands for `shares` of it, and the `columns` that vary.

    `positions` are the rows' places in the table, or −1 where those are not known.
    """

    rows: Any  # An array, or a `SparseTable`.
    positions: IntArray
    columns: IntArray
    shares: FloatArray
    is_whole: bool
    n_distinct: int

    def places_of(self, rows: FloatArray) -> IntArray:
        """Where the last copy of each of these rows is in the sample, or −1."""
        return np.array([self._places.get(key, -1) for key in row_keys(rows)], dtype=np.int64)

    @cached_property
    def _places(self) -> dict[bytes, int]:
        return {key: place for place, key in enumerate(row_keys(self.rows))}


def row_keys(x: FloatArray | SparseTable) -> list[bytes]:
    """Checksums, which are equal for equal rows."""
    if isinstance(x, SparseTable):
        return [key for block in x.blocks() for key in row_keys(block)]
    rows = np.where(np.isnan(x), np.inf, x + 0.0)
    return [blake2b(row.tobytes(), digest_size=16).digest() for row in rows]


def drawn_with(rows: Rows, rng: Generator, kept: IntArray) -> tuple[IntArray, FloatArray]:
    """Ascending positions, among which are those that are `kept`, and their weights."""
    index, weights = draw_sample(rows, None, MOST_ROWS, rng)
    if len(missed := np.setdiff1d(kept, index)):
        at = index.searchsorted(missed)
        index, weights = np.insert(index, at, missed), np.insert(weights, at, weights.min())
    return index, weights


def search_sample(rows: Rows, rng: Generator, kept: IntArray, nominal: IntArray) -> Sample:
    """A sample that has the rows at the positions `kept`.

    It does not depend on the order or the scale of the columns, or on the names of the levels in
    those that are `nominal`. If the table is short, nor does it depend on `rng`, or on the order of
    the rows, and a row of weight 2 is the same as that row twice.
    """
    index, weights = drawn_with(rows, rng, kept)
    x = rows.take(index)
    n_counted = rows.n_rows if rows.weights is None else np.count_nonzero(rows.weights)
    is_whole = len(index) == n_counted
    if (has_cells := ~np.isnan(x).all(axis=1)).any():
        x, weights, index = x[has_cells], weights[has_cells], index[has_cells]
    keys = x.copy()
    for j in nominal:
        keys[:, j] = by_frequency(x[:, j], weights)
    first, weights, columns, ranks = distinct_rows(keys, weights, np.zeros(len(x), dtype=np.int64))
    size = _size(ranks[:, columns], weights, bool(len(nominal)))
    # Systematic resampling, which repeats each row exactly by its weight if it can.
    ends = np.cumsum(weights / weights.sum()) * size
    drawn = first[np.searchsorted(ends, np.arange(size) + 0.5)]
    if len(wanted := np.flatnonzero(np.isin(index, kept))):
        missed = wanted[~np.isin(row_keys(x[wanted]), row_keys(x[drawn]))]
        drawn = np.append(drawn, missed)
    x = x[drawn]
    columns = columns[np.fmin.reduce(x[:, columns]) < np.fmax.reduce(x[:, columns])]
    n_distinct = len(np.unique(drawn))
    is_whole = is_whole and n_distinct >= len(first)
    return Sample(x, index[drawn], columns, np.full(len(x), 1 / len(x)), is_whole, n_distinct)


def distinct_rows(
    x: FloatArray, weights: FloatArray, labels: IntArray
) -> tuple[IntArray, FloatArray, IntArray, IntArray]:
    """Where each first occurs, its summed weight, the columns that vary, and every cell's rank.

    Labelled rows come first. Neither order depends on that of the table, or on its units.
    """
    ranks = np.column_stack([np.unique(column, return_inverse=True)[1] for column in x.T])
    columns = _column_order(x, weights, ranks)
    keys = np.column_stack([labels < 0, ranks[:, columns], labels])
    _, first, same = unique_rows(keys)
    return first, np.bincount(same.ravel(), weights).astype(float), columns, ranks


def _column_order(x: FloatArray, weights: FloatArray, ranks: IntArray) -> IntArray:
    """The columns that vary, sorted by what no change of scale alters."""
    varying = np.flatnonzero(np.fmin.reduce(x) < np.fmax.reduce(x))

    def key(j: int) -> tuple[float, float, bytes]:
        seen = ~np.isnan(x[:, j])
        values, shares = x[seen, j], weights[seen] / weights[seen].sum()
        values = (values - values.min()) / np.ptp(values)
        return round(shares @ values, 7), round(shares @ values**2, 7), ranks[:, j].tobytes()

    return np.array(sorted(varying.tolist(), key=key), dtype=np.int64)


def _size(ranks: IntArray, weights: FloatArray, has_categories: bool) -> int:
    """How many rows the distinct rows with these weights are worth as evidence.

    Copies of a measurement, and survey weights, would make every chance dip look certain. So
    weights are counted in units of an ordinary row's. On a grid that the rows fill, equal rows are
    ordinary, and the unit is that of a rare cell. So they are among answers to a questionnaire.
    """
    is_grid = np.log(len(weights) / 0.3) > np.log(ranks.max(axis=0, initial=0) + 1.0).sum()
    unit = max(np.quantile(weights, 0.1 if is_grid else 0.75), 1)
    if has_categories and ranks.max(initial=0) < _FEW_VALUES:
        unit = max(weights.min() / (2 if is_grid else 1), 1)
    is_coarse = is_grid and len(weights) < _LEAST_ON_A_GRID / 4
    count = max(weights.sum() / unit, min(weights.sum(), _LEAST_ON_A_GRID) * is_coarse)
    return max(round(min(count, MOST_ROWS)), len(weights))

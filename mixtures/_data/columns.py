"""What each column of a table is like: its range, its rounding, its density and its outliers."""

from typing import Any, NamedTuple

import numpy as np

from mixtures._input.limits import MAX_MAGNITUDE
from mixtures._input.tables import check_finite, name_columns
from mspe_dist._types import FloatArray, IntArray

from .rows import Block, Rows

# A value is outlying when it lies this many interdecile ranges from its column's median.
_OUTLYING = 10.0
# Values this close, as a part of the interdecile range, differ by arithmetic alone: 0.1 + 0.2, 0.3.
_ARITHMETIC = 1e-11
# So many neighbouring values show how dense a column is there. Fewer may lie close by chance.
_WINDOW = 10


class Columns(NamedTuple):
    """What a sample shows, an entry for each column."""

    centre: FloatArray
    reach: FloatArray  # Values further than this from the centre are outlying.
    step: FloatArray  # To what the values are rounded; 0 if they do not show it.
    n_values: FloatArray
    slack: FloatArray  # Values that differ by less are equal.
    tightest: FloatArray  # The column's range, were it everywhere as dense as at its densest.


class Ranges(NamedTuple):
    """What a pass over all the rows shows."""

    box: FloatArray  # Each column's least and greatest value, (2, p).
    holders: IntArray  # The rows that hold those.
    deviation: FloatArray


def describe_columns(x: FloatArray, n_rows: float) -> Columns:
    """From distinct rows that stand for `n_rows` observations."""
    return Columns(*np.array([_describe(column, n_rows) for column in x.T]).T)


def _describe(column: FloatArray, n_rows: float) -> tuple[float, ...]:
    values = np.unique(column[~np.isnan(column)])
    centre, gaps, width = values[(len(values) - 1) // 2], np.diff(values), 0.0
    if len(values) > 5:
        cut = -(-len(values) // 10)
        width = values[-1 - cut] - values[cut]
    elif 2 < len(values) <= n_rows / 4:
        # A few levels have no deciles, but may have a code such as 9999 beside them.
        width = 10 * gaps.min() if gaps.min() > 1e3 * np.spacing(abs(centre)) else 0.0
    reach = _OUTLYING * width or np.inf
    gaps = np.diff(values[np.abs(values - centre) <= reach])
    slack = _ARITHMETIC * (width or gaps.sum())
    gaps = gaps[gaps > slack]
    tightest = np.inf
    if len(gaps) >= _WINDOW:
        tightest = np.convolve(gaps, np.ones(_WINDOW), "valid").min() * len(gaps) / _WINDOW
    return centre, reach, _step(np.sort(gaps), n_rows), len(gaps) + 1, slack, tightest


def _step(gaps: FloatArray, n_rows: float) -> float:
    """The rounding, from the ascending gaps between a column's distinct values."""
    n_values = len(gaps) + 1
    if n_values == 1 or n_rows <= n_values < 10:
        return 0.0
    # Where most values repeat, a few odd ones (an imputed mean) must not hide the grid.
    return float(gaps[len(gaps) // 4 if 2 * n_values <= n_rows else 0])


def column_ranges(
    rows: Rows, centre: FloatArray, names: Any, observed: FloatArray | None = None
) -> Ranges:
    """The ranges and standard deviations over all the rows that have weight.

    If they may have gaps, `observed` is the weight of each column's other cells.
    """
    blocks = rows.map(_block_ranges, centre, rows.total_weight, names, observed is not None)
    lengths, ends, holders, moments = map(np.array, zip(*blocks, strict=True))
    holders += (np.cumsum(lengths) - lengths)[:, None, None]
    which = np.array([ends[:, 0].argmin(axis=0), ends[:, 1].argmax(axis=0)])[None]
    box = np.take_along_axis(ends, which, axis=0)[0]
    narrow = np.flatnonzero((box[0] < box[1]) & (box[1] - box[0] < 1 / MAX_MAGNITUDE))
    if narrow.size:
        raise ValueError(
            f"X varies by less than {1 / MAX_MAGNITUDE:g} in {name_columns(narrow, names)}, which "
            "is too little to square. Rescale such columns, or drop them."
        )
    mean, square = moments.sum(axis=0) * (1.0 if observed is None else rows.total_weight / observed)
    deviation = np.sqrt(np.maximum(square - mean**2, 0.0))
    return Ranges(box, np.take_along_axis(holders, which, axis=0)[0], deviation)


def _block_ranges(
    block: Block, centre: FloatArray, total: float, names: Any, gaps: bool
) -> tuple[Any, ...]:
    check_finite(block.x, names, gaps=gaps)
    weights = block.weights if len(block.weights) else np.ones(len(block.x))
    kept = np.flatnonzero(weights)
    if not len(kept):
        zeros = np.zeros((2, len(centre)))
        return len(weights), zeros + np.array([[np.inf], [-np.inf]]), zeros.astype(np.int64), zeros
    # Reductions are quick along the long axis only.
    columns = np.array((block.x if len(kept) == len(weights) else block.x[kept]).T, order="C")
    if gaps:
        # The centre is a cell of the table, so it moves no end of a range and adds to no moment.
        np.copyto(columns, centre[:, None], where=np.isnan(columns))
    places = np.array([columns.argmin(axis=1), columns.argmax(axis=1)])
    ends = np.take_along_axis(columns.T, places, axis=0)
    columns -= centre[:, None]
    shares = weights[kept] / total
    moments = np.array([columns @ shares, np.square(columns, out=columns) @ shares])
    return len(weights), ends, kept[places], moments

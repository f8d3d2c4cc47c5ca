"""Spread equal values over the interval that they stand for, so that a pile is not a cluster."""

import numpy as np
from numpy.random import Generator
from scipy import special

from mspe_dist._types import BoolArray, FloatArray

_TRUE_GAP = 2.5  # Between the roots or the logarithms of counts, gaps shrink by less than this.


def spread_ties(x: FloatArray, rng: Generator) -> tuple[FloatArray, BoolArray]:
    """The table with its ties spread, and the cells that lay in a pile at an end of their column.

    A repeated value is taken as rounded, and is spread evenly over its cell. A pile at the least
    or greatest value is taken as censored: it becomes a half-normal tail beyond the limit, which
    begins at the density of the values next to it. NaN stays.
    """
    spread, piled = np.array(x), np.zeros(x.shape, dtype=bool)
    for j, column in enumerate(x.T):
        seen = np.flatnonzero(~np.isnan(column))
        spread[seen, j], widths = spread_column(column[seen], rng)
        piled[seen, j] = widths > 0
    return spread, piled


def spread_column(column: FloatArray, rng: Generator) -> tuple[FloatArray, FloatArray]:
    """The spread values, and the scale of the tail that each was put in, or 0."""
    order = np.lexsort((rng.permutation(len(column)), column))
    values, counts = np.unique(column, return_counts=True)
    if len(values) in (1, len(column)):
        return column, np.zeros(len(column))
    # Each row's place in its own run of equal values, from 0 to 1.
    run = np.repeat(np.arange(len(values)), counts)
    ranks = np.arange(len(column)) - (np.cumsum(counts) - counts)[run]
    places = (ranks + rng.random(len(column))) / counts[run]
    # A cell reaches halfway to its neighbour, unless that leaps a gap far wider than the next.
    gaps = np.pad(np.diff(values), 1, mode="reflect")
    sides = np.array([gaps[:-1], gaps[1:]])
    below, above = np.minimum(sides, _TRUE_GAP * sides[::-1]) / 2 * (counts > 1)
    ascending = values[run] - below[run] + places * (below + above)[run]
    widths = np.zeros(len(column))
    for side in (1, -1):
        ends = counts[::side]
        if len(values) > 2 and ends[0] >= max(5, 0.02 * len(column)) and ends[0] > 2 * ends[1]:
            view = ascending[::side]
            tail, width = _tail(side * values[::side][0], side * view, ends[0])
            view[: ends[0]], widths[::side][: ends[0]] = side * tail, width
    back = np.argsort(order)
    return ascending[back], widths[back]


def _tail(limit: float, ascending: FloatArray, count: int) -> tuple[FloatArray, float]:
    """Ascending values for the first `count` rows, which lie at `limit`, and their scale."""
    rest = ascending[count:]
    near = min(count, len(rest) // 2 + 1)
    density = near / max(rest[near - 1] - rest[0], (rest[-1] - limit) / len(ascending))
    # The scale of the half-normal law whose density at its mode is that of the nearest rows.
    width = min(count / density * np.sqrt(2 / np.pi), max(np.ptp(rest), rest[0] - limit) / 2)
    # Values under a detection limit are often written as half of it, so a short gap is closed.
    start = _edge(rest) if rest[0] - limit < 2 * width else limit
    return start + width * special.ndtri((np.arange(count) + 0.5) / (2 * count)), width


def _edge(ascending: FloatArray) -> float:
    """Where values would begin if they began abruptly, so that a thin tail leaves no dip."""
    least, tenth, quartile, median = np.quantile(ascending, [0, 0.1, 0.25, 0.5])
    return float(np.clip(2 * quartile - median, least, tenth))

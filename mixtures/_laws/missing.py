"""Rows with gaps: their conditional means, medians and draws. See docs/missing-values.md."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from mspe_dist._types import BoolArray, FloatArray, IntArray

from .adapters import Adapter
from .product import level_chances
from .weighted_sum import row_chunks


def by_pattern(missing: BoolArray) -> Iterator[tuple[IntArray, IntArray]]:
    """The rows of each pattern of gaps, and the columns that they observe."""
    _, pattern, counts = np.unique(
        np.packbits(missing, axis=1), axis=0, return_inverse=True, return_counts=True
    )
    for rows in np.split(np.argsort(pattern.ravel(), kind="stable"), np.cumsum(counts)[:-1]):
        yield rows, np.flatnonzero(~missing[rows[0]])


def impute(law: Adapter, x: FloatArray, rng: Generator | None = None) -> FloatArray:
    """A copy of x with conditional means in its gaps, or medians where a mean need not exist.

    A category gets its likeliest level, and a rating its median. With `rng`, the gaps get
    conditional draws.
    """
    filled = np.array(x, dtype=float)
    used = ~np.isin(np.arange(law.dim), law.unused)
    incomplete = np.flatnonzero((np.isnan(filled) & used).any(axis=1))
    chances = level_chances(law, np.full((1, law.dim), np.nan)).values()
    width = 8 * law.dim * law.n_laws + sum(shares.size for _, shares in chances)
    for chunk in row_chunks(len(incomplete), width):
        rows = filled[incomplete[chunk]]
        values = law.fill(rows, rng)
        for j, (is_ordered, shares) in level_chances(law, rows).items() if rng is None else ():
            merits = shares.cumsum(axis=1) >= 0.5 if is_ordered else shares
            values[np.isnan(rows[:, j]), j] = merits.argmax(axis=1)
        undefined = np.isnan(values) & used
        if (left := undefined.any(axis=1)).any():
            values[undefined] = _medians(law, rows[left])[undefined[left]]
        filled[incomplete[chunk]] = np.where(np.isnan(rows), values, rows)
    return filled


def _medians(law: Adapter, x: FloatArray) -> FloatArray:
    """Each missing cell's conditional median, by bisection on the bits of a float."""
    cdf = law.cell_cdf(x)
    positive = cdf(np.zeros(x.shape)) < 0.5
    sign, bits = np.where(positive, 1.0, -1.0), np.zeros(x.shape, np.int64)
    # The exponent's eleven bits, and enough of the mantissa's for twelve digits.
    for place in range(62, 10, -1):
        trial = np.minimum(bits | (1 << place), np.finfo(float).max.view(np.int64))
        bits = np.where((cdf(sign * trial.view(float)) < 0.5) == positive, trial, bits)
    return sign * bits.view(float)

"""Which component a row is given to, and whether it lies too far away for that to mean much."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mixtures._input.frames import Names, name_columns
from mixtures._input.warn import warn
from mixtures._laws.product import column_powers, is_noise
from mixtures._laws.weighted_sum import row_chunks
from mixtures._mixture import Mixture
from mspe_dist import FitWarning
from mspe_dist._types import BoolArray, FloatArray, IntArray

from .extent import Extent
from .memory import remembered
from .tails import tail_probabilities

_DRAWS = 400
# A far cell lies this many times a cluster's central 98% beyond it: 49 deviations of a normal law.
_WIDTHS = 10
_RARE = 1e-6  # Its row must also have a lower tail probability, which spares heavy tails.


@dataclass(frozen=True, eq=False)
class Assignment:
    """A row goes to its likeliest component, unless there is a `rule` to say otherwise."""

    distribution: Mixture
    extent: Extent | None = None
    rule: Callable[[FloatArray], IntArray] | None = None

    def components(self, x: FloatArray) -> IntArray:
        return (self.rule or self.distribution._likeliest)(self.mended(x))

    def labels(self, x: FloatArray) -> IntArray:
        """The components, with −1 for noise."""
        labels, parts = self.components(x), self.distribution.components
        return np.where(labels < len(parts) - is_noise(parts[-1]), labels, -1)

    def memberships(self, x: FloatArray) -> FloatArray:
        return self.distribution._memberships(self.mended(x))

    @cached_property
    def _sides(self) -> FloatArray:
        """1 for a transformed column that had no cell below zero, −1 for none above, or 0."""
        if self.extent is None:
            return np.zeros(self.distribution.dim)
        low, high = self.extent.ends
        is_raised = column_powers(self.distribution.components[0]) < 1
        return is_raised * np.select([low >= 0, high <= 0], [1.0, -1.0])

    def _shortfalls(self, x: FloatArray) -> tuple[IntArray, BoolArray, BoolArray]:
        """The columns with a side; their cells under half of the least seen, or of the other
        sign; and those that are more than the column's whole range under the least."""
        assert self.extent is not None
        columns = np.flatnonzero(self._sides)
        sides = self._sides[columns]
        cells, (least, most) = (
            x[:, columns] * sides,
            np.sort(self.extent.ends[:, columns] * sides, 0),
        )
        return columns, cells < least / 2, cells < 2 * least - most

    def mended(self, x: FloatArray) -> FloatArray:
        """A power is steep near zero, where one cell just out of range would outweigh the rest of
        its row. Such a cell counts as the median of the component that lies nearest to zero."""
        if not self._sides.any():
            return x
        columns, is_short, is_lost = self._shortfalls(x)
        if not (is_near := is_short & ~is_lost).any():
            return x
        assert self.extent is not None
        sides, medians = self._sides[columns], _percentiles(self.distribution)[1][:, columns]
        usual = (sides * np.fmin.reduce(medians * sides)).clip(*self.extent.ends[:, columns])
        x = np.array(x)
        x[:, columns] = np.where(is_near, usual, x[:, columns])
        return x

    def warn_if_far(self, table: Any, values: Any, names: Names) -> None:
        """`values` are the rows' labels, or their memberships."""
        n_rows, columns = 0, np.zeros(table.shape[1], dtype=bool)
        for rows in row_chunks(len(table), 8 * table.shape[1]):
            far = self._far_cells(np.asarray(table[rows], dtype=float), values[rows])
            n_rows, columns = n_rows + len(far), columns | far.any(axis=0)
        if n_rows:
            warn(
                f"{n_rows:,} of {len(table):,} rows {'lies' if n_rows == 1 else 'lie'} far from "
                f"every group, in {name_columns(np.flatnonzero(columns), names)}. Such a row gets "
                "the least unlikely group, and its memberships mean little. Check its units and "
                "codes. tail_probability finds such rows.",
                FitWarning,
            )

    def _far_cells(self, x: FloatArray, values: Any) -> BoolArray:
        """Of the far rows alone. Those that the noise takes are not among them."""
        low, _, high = _percentiles(self.distribution)
        widths = high - low
        if self.extent is not None:  # A group that lies on a pile has next to no width.
            spans = np.ptp(self.extent.ends, axis=0)
            widths = np.maximum(widths, np.where(self.extent.attained.any(axis=0), spans / 2, 0))
        lower, upper = low - _WIDTHS * widths, high + _WIDTHS * widths
        is_far = (x < np.fmax.reduce(lower)) | (x > np.fmin.reduce(upper))
        if not (is_far.any() or self._sides.any()):
            return is_far[:0]
        if len(doubted := np.flatnonzero(is_far.any(axis=1))):
            own = values[doubted] if values.ndim == 1 else values[doubted].argmax(axis=1)
            is_far[doubted] = (x[doubted] < lower[own]) | (x[doubted] > upper[own])
        if self._sides.any():
            columns, is_short, is_lost = self._shortfalls(x)
            is_far[:, columns] = np.where(is_short, is_lost, is_far[:, columns])
        rows = np.flatnonzero(is_far.any(axis=1))
        own = values[rows] if values.ndim == 1 else values[rows].argmax(axis=1)
        if len(rows := rows[~np.isnan(lower[own]).all(axis=1)]):
            rows = rows[tail_probabilities(self.distribution, None, x[rows]) < _RARE]
        return is_far[rows]


@remembered
def _percentiles(distribution: Mixture) -> FloatArray:
    """The 1st, 50th and 99th of each component, (3, K, p). The noise has NaN."""
    law, rng = distribution._adapter, np.random.default_rng(0)
    found = np.full((3, law.n_components, law.dim), np.nan)
    for k, part in zip(law.positions.tolist(), law.parts, strict=True):
        if not is_noise(distribution.components[k]):
            ascending = np.sort(part.draw(_DRAWS, rng).clip(-1e300, 1e300), axis=0)
            found[:, k] = ascending[[_DRAWS // 100, _DRAWS // 2, -_DRAWS // 100]]
    # A discrete column may have drawn one value throughout.
    found[2] += found[2] == found[0]
    return found

"""The continuous columns of a sample: transformed, complete, and without outliers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mixtures._laws.transformed import Powers
from mspe_dist._types import BoolArray, FloatArray

from .axes import n_axes_for
from .coordinates import Coordinates
from .filling import completed
from .outliers import clutter, isolated_rows, robust_spread
from .powers import WIDE, choose_powers, noise_floor
from .relevance import column_weights, sparsity_weights
from .ties import spread_ties


@dataclass(frozen=True, eq=False)
class Measurements:
    """The rows of `x` that are not outlying come in three `forms`: weighted and with their ties
    spread; transformed only; and as they were recorded, in units of their range.

    The forms leave out the columns that are idle, but `standardised` has them all.
    """

    x: FloatArray
    coordinates: Coordinates
    forms: tuple[FloatArray, FloatArray, FloatArray]
    standardised: FloatArray
    piled: BoolArray

    @classmethod
    def of(
        cls, x: FloatArray, related: BoolArray, inside: BoolArray, powers: Powers | None = None
    ) -> "Measurements":
        """The `related` columns are not idle, and the rows `inside` are not strays."""
        if not x.shape[1]:
            none, outlying = np.empty(0), np.zeros(len(x), dtype=bool)
            coordinates = Coordinates(x, outlying, Powers.identity(0), none, none, None, none)
            return cls(x, coordinates, (x, x, x), x, x > 0)
        powers, is_wide = powers or choose_powers(x), x.shape[1] > WIDE
        recorded, piled = powers.forward(x), np.zeros(x.shape, dtype=bool)
        y = recorded
        # Sums of many columns have no ties. The draws only break ties, so they need no user's seed.
        if not is_wide:
            y, piled = spread_ties(recorded, np.random.default_rng(0))
        y = completed(y, is_wide)
        recorded = np.where(np.isnan(recorded), y, recorded)
        raw = np.where(np.isnan(x), powers.inverse(y), x)
        outlying = isolated_rows(y) & ~inside
        is_clutter = clutter(powers.inverse(y[~outlying]))
        outlying[~outlying] = is_clutter & ~(is_clutter & inside[~outlying]).any()
        recorded, raw, spread = recorded[~outlying], raw[~outlying], y[~outlying].std(axis=0)
        spread[spread == 0] = robust_spread(y[:, spread == 0])
        standardised = (recorded - recorded.mean(axis=0)) / spread
        recorded = recorded / spread * sparsity_weights(recorded, spread)
        weights, is_idle = column_weights(y[~outlying], powers.forward(raw), related)
        spread /= weights
        n_axes = is_wide * n_axes_for(len(raw))
        coordinates = Coordinates.standardising(y, outlying, powers, spread, n_axes)
        weighted = (y[~outlying] - coordinates.centre) / spread
        forms = (
            weighted[:, ~is_idle],
            recorded[:, ~is_idle],
            (raw / np.where(np.ptp(raw, axis=0) > 0, np.ptp(raw, axis=0), 1))[:, ~is_idle],
        )
        return cls(x, coordinates, forms, standardised, piled)

    @cached_property
    def recorded(self) -> FloatArray:
        """The working rows with their gaps filled, and their ties as they were recorded."""
        coordinates = self.coordinates
        if coordinates.axes is not None:
            return coordinates.x
        x = coordinates.of(self.x[~coordinates.outlying])
        return np.where(np.isnan(x), coordinates.x, x)

    @cached_property
    def floor(self) -> FloatArray:
        """The variance of the intervals that those rows stand for, piles aside, and of noise."""
        moves = self.coordinates.x - self.recorded
        if self.coordinates.axes is None:
            moves[self.piled[~self.coordinates.outlying]] = 0
        return np.mean(moves**2, axis=0) + noise_floor(self.coordinates.x)

"""The coordinates that models are fitted in: powers, no outliers, like units, and few axes."""

from dataclasses import dataclass

import numpy as np

from mixtures._laws.transformed import Powers
from mspe_dist._types import BoolArray, FloatArray

from .axes import principal_axes

# The part of each column's variance within rough groups that is treated as noise. Columns that
# are computed from others lie on a sheet far thinner than this, and real groups are far thicker.
FLOOR = 0.02


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The rows `x` that are not `outlying`, and the map that took the table to them.

    x = ((powers(table) − centre) / spread) @ axes, where `axes` is None unless the table is wide.
    Then `residual` is each column's variance off the axes.
    """

    x: FloatArray
    outlying: BoolArray
    powers: Powers
    centre: FloatArray
    spread: FloatArray
    axes: FloatArray | None
    residual: FloatArray

    @classmethod
    def standardising(
        cls, y: FloatArray, outlying: BoolArray, powers: Powers, spread: FloatArray, n_axes: int
    ) -> "Coordinates":
        """From the transformed table y. With `n_axes`, gaps get their column's mean."""
        centre = np.nanmean(y[~outlying], axis=0)
        x, axes, residual = (y[~outlying] - centre) / spread, None, np.zeros(len(centre))
        if n_axes:
            standard = np.nan_to_num(x)
            axes = principal_axes(standard, n_axes)
            x = standard @ axes
            residual = _residual(standard, axes)
            residual = np.maximum(residual, FLOOR * max(np.median(standard.var(axis=0)), 1e-6))
        return cls(x, outlying, powers, centre, spread, axes, residual)

    def of(self, table: FloatArray) -> FloatArray:
        """Other rows in these coordinates, with their ties left as they are."""
        x = (self.powers.forward(table) - self.centre) / self.spread
        return x if self.axes is None else np.where(np.isnan(x), 0, x) @ self.axes


def _residual(standard: FloatArray, axes: FloatArray) -> FloatArray:
    """The variances off the axes for new rows. Those that the axes were fitted to have less."""
    (n_rows, dim), count = standard.shape, axes.shape[1]
    free = 1 - (count + 1) / n_rows
    if free >= 0.25 or n_rows < 8:
        squares = np.mean((standard - standard @ axes @ axes.T) ** 2, axis=0)
        return squares / (max(free, 0.25) ** 2 * (1 - count / dim))
    # The axes hold nearly all of their own rows, so every fourth row is held back from new ones.
    fitted = np.delete(standard, np.s_[::4], axis=0)
    held, count = standard[::4] - fitted.mean(axis=0), min(count, len(fitted) - 1)
    axes = principal_axes(fitted - fitted.mean(axis=0), count)
    share = np.sum((held - held @ axes @ axes.T) ** 2) / max(np.sum(held**2), 1e-300)
    return standard.var(axis=0) * share / (1 - count / dim)

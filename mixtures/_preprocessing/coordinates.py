"""The coordinates in which groups are sought: powers, spread ties, no outliers, unit variances."""

from dataclasses import dataclass, replace

import numpy as np

from mixtures._laws.transformed import Powers
from mspe_dist._types import BoolArray, FloatArray, IntArray

from .filling import completed
from .outliers import isolated_rows
from .powers import choose_powers, rough_groups, within_groups
from .ties import spread_ties

# The part of each column's variance within rough groups that is treated as noise. Columns that
# are computed from others lie on a sheet far thinner than this, and real groups are far thicker.
FLOOR = 0.02
# Beyond 60 columns, full matrices cost more than they find. G groups span G − 1 principal axes.
_MOST_COLUMNS, _PRINCIPAL_AXES = 60, 30


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The rows `x` that are not `outlying`, and the map that took the table to them.

    x = ((powers(table) − centre) / spread) @ axes, where `axes` is None unless the table is wide.
    Then `residual` is the mean variance along the axes that are left out.
    `piled` counts each column's rows at a limit, and `floor` is the variance of x's noise.
    """

    x: FloatArray
    floor: FloatArray
    outlying: BoolArray
    piled: IntArray
    powers: Powers
    centre: FloatArray
    spread: FloatArray
    axes: FloatArray | None
    residual: float

    @classmethod
    def standardising(
        cls, y: FloatArray, outlying: BoolArray, powers: Powers, spread: FloatArray, n_axes: int
    ) -> "Coordinates":
        """From the transformed table y. With `n_axes`, gaps get their column's mean."""
        centre = np.nanmean(y[~outlying], axis=0)
        x, axes, residual = (y[~outlying] - centre) / spread, None, 0.0
        if n_axes:
            axes = principal_axes(x := np.nan_to_num(x), n_axes)
            x = x @ axes
            residual = max((len(axes) - x.var(axis=0).sum()) / (len(axes) - x.shape[1]), FLOOR)
        floor, piled = np.zeros(x.shape[1]), np.zeros(len(centre), dtype=np.int64)
        return cls(x, floor, outlying, piled, powers, centre, spread, axes, residual)

    def of(self, table: FloatArray) -> FloatArray:
        """Other rows in these coordinates, with their ties left as they are."""
        x = (self.powers.forward(table) - self.centre) / self.spread
        return x if self.axes is None else np.where(np.isnan(x), 0, x) @ self.axes


def working_coordinates(table: FloatArray) -> Coordinates:
    """From a table whose columns all vary. It may have gaps."""
    powers = choose_powers(table)
    # The draws only break ties, so they need not follow the user's seed.
    y, piled = spread_ties(powers.forward(table), np.random.default_rng(0))
    is_wide = table.shape[1] > _MOST_COLUMNS
    y = completed(y, FLOOR, is_wide)
    outlying = isolated_rows(y)
    spread = y[~outlying].std(axis=0)
    spread[spread == 0] = y.std(axis=0)[spread == 0]
    n_axes = is_wide * min(_PRINCIPAL_AXES, -(-np.count_nonzero(~outlying) // 4))
    coordinates = Coordinates.standardising(y, outlying, powers, spread, n_axes)
    x = coordinates.x
    index, groups = rough_groups(x)
    # Quadratic forms keep six digits at the least floor.
    floor = np.maximum(FLOOR * np.mean(within_groups(x[index], groups) ** 2, axis=0), 1e-10)
    return replace(coordinates, floor=floor, piled=piled)


def principal_axes(x: FloatArray, count: int) -> FloatArray:
    axes = np.linalg.svd(x, full_matrices=False)[2][:count].T
    return axes * np.where(((x @ axes) ** 3).sum(axis=0) < 0, -1, 1)

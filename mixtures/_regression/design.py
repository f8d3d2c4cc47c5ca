"""The table that a regression is fitted to: white covariates, and what a rough fit leaves of y.

The engine finds sums of residuals from sums of the columns, which would cancel if the covariates
were nearly collinear, or explained nearly all of y.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mixtures._data.columns import describe_columns
from mixtures._data.rows import Block, Rows
from mixtures._input.frames import name_columns
from mixtures._input.warn import warn
from mspe_dist import FitWarning
from mspe_dist._types import FloatArray, IntArray

# Standardised covariates with a singular value below this part of the largest are collinear. It
# is just above the rounding of single precision.
_COLLINEAR = 2e-7
_REWEIGHTINGS = 12


@dataclass(frozen=True, eq=False)
class Whitening:
    """(x − centre) @ basis has k uncorrelated columns of variance 1, and `inverse` undoes that.

    `basis`, (q, k), spans the coefficients of least norm. The columns `collinear` have others too.
    """

    centre: FloatArray
    basis: FloatArray
    inverse: FloatArray
    collinear: IntArray

    @classmethod
    def of(cls, rows: Rows, sample: FloatArray) -> "Whitening":
        """From one pass over rows that begin with the columns of which this is a sample."""
        origin = np.quantile(sample, 0.5, axis=0, method="lower")
        root = rows.sum(_stacked_root, _root_of_block, origin) / np.sqrt(rows.total_weight)
        root = np.pad(root, [(0, len(origin) + 1 - len(root)), (0, 0)])
        centre, spread = origin + root[0, 1:] / root[0, 0], np.hypot.reduce(abs(root[1:, 1:]))
        spread[spread == 0] = 1.0
        _, values, axes = np.linalg.svd(root[1:, 1:] / spread)
        kept = values > _COLLINEAR * values.max(initial=0)
        basis, null = axes[kept].T / values[kept] / spread[:, None], axes[~kept].T
        involved = np.abs(null).max(axis=1, initial=0) > 1e-5
        null = np.linalg.qr(null * involved[:, None] / spread[:, None])[0]
        basis -= null @ (null.T @ basis)
        # The signs of singular vectors would otherwise depend on how the table is cut.
        signs = np.where(basis.sum(axis=0) < 0, -1.0, 1.0)
        inverse = (signs * values[kept])[:, None] * axes[kept] * spread
        return cls(centre, basis * signs, inverse, np.flatnonzero(involved))

    @property
    def rank(self) -> int:
        return self.basis.shape[1]

    def __call__(self, table: Any) -> FloatArray:
        return (table[:, : len(self.centre)] - self.centre) @ self.basis

    def warn_if_collinear(self, argument: str, names: list[str]) -> None:
        if len(self.collinear):
            warn(
                f"{argument} is constant or collinear in {name_columns(self.collinear, names)}, so "
                "their coefficients are not determined. Those of least norm are given. Drop one "
                "column for each dependence.",
                FitWarning,
            )


@dataclass(frozen=True, eq=False)
class Design:
    """Maps rows (x, y) to (white x, y − offset − white x @ rough)."""

    white: Whitening
    offset: FloatArray
    rough: FloatArray

    @classmethod
    def of(cls, rows: Rows, q: int, sample: FloatArray, weights: FloatArray) -> "Design":
        """From all the rows, whose first q columns are covariates, and a sample of them."""
        white = Whitening.of(rows, sample[:, :q])
        lines = np.array([_robust_line(white(sample), y, weights) for y in sample[:, q:].T]).T
        return cls(white, lines[0], lines[1:])

    def __call__(self, table: FloatArray) -> FloatArray:
        x = self.white(table)
        return np.hstack([x, table[:, len(self.white.centre) :] - self.offset - x @ self.rough])


def _root_of_block(block: Block, origin: FloatArray) -> FloatArray:
    x = np.column_stack([np.ones(len(block.x)), block.x[:, : len(origin)] - origin])
    return _stacked_root(x * np.sqrt(block.weights)[:, None] if len(block.weights) else x)


def _stacked_root(*parts: FloatArray) -> FloatArray:
    return np.asarray(np.linalg.qr(np.vstack(parts), mode="r"))


def least_squares(x: FloatArray, y: FloatArray, weights: FloatArray) -> FloatArray:
    """The intercepts in the first row, and then the slopes of least norm."""
    x_mean, y_mean = (np.average(part, axis=0, weights=weights) for part in (x, y))
    root = np.sqrt(weights)[:, None]
    slopes = np.linalg.lstsq(root * (x - x_mean), root * (y - y_mean), rcond=1e-10)[0]
    return np.vstack([y_mean - x_mean @ slopes, slopes])


def _robust_line(x: FloatArray, y: FloatArray, weights: FloatArray) -> FloatArray:
    """Huber's fit, by reweighting, so that one wild row does not swell every residual."""
    seen = ~np.isnan(y)
    x, y, weights = x[seen], y[seen, None], weights[seen]
    line = least_squares(x, y, weights)
    for _ in range(_REWEIGHTINGS):
        sizes = np.abs(y - line[0] - x @ line[1:])[:, 0]
        order = np.argsort(sizes)
        bend = 2 * sizes[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]]
        if not bend > 1e-14 * sizes.max():
            break
        line = least_squares(x, y, weights * bend / np.maximum(sizes, bend))
    return line[:, 0]


def rounding(y: FloatArray, n_rows: float) -> FloatArray:
    """The variance h²/12 of each response whose values all lie on a grid of step h, or else 0."""
    columns = describe_columns(y, n_rows)
    with np.errstate(all="ignore"):
        places = (y - columns.centre) / columns.step
        on_grid = ~(np.abs(places - np.rint(places)) > 0.01).any(axis=0)
    return np.where(on_grid, columns.step**2 / 12, 0.0)

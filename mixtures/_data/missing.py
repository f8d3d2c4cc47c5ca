"""What a fit learns about a table's gaps, and the rough values with which its starts fill them."""

from typing import Any, NamedTuple

import numpy as np

from mixtures._input.tables import check_finite, name_columns
from mspe_dist._margins.regression import Regression
from mspe_dist._types import FloatArray, IntArray

from .rows import Block, Rows

# A column that is seldom observed adds rows to the sample until it has this many cells there.
_LEAST_CELLS = 20
_EM_STEPS = 10  # The starts need no more than a rough normal law.
_FLAT = 1e-11  # A variance, in standard units, that only an exact dependence has.
_LEAST_VARIANCE = 1e-7  # Filled rows then leave a dependence by about its square, which is flat.


class Gaps(NamedTuple):
    """Of the rows that have weight."""

    n_missing: IntArray  # Each column's empty cells.
    observed: FloatArray  # The weight of the rows in which each column is observed.
    together: FloatArray  # How many rows observe both of two columns, (p, p).
    first_seen: IntArray  # The first few rows in which each column is observed, or −1.
    total_weight: float
    n_rows: int  # With or without weight.
    anywhere: bool  # Whether any of those has a gap.


def count_gaps(rows: Rows, names: Any) -> Gaps | None:
    """One pass over all the rows. None if they are complete."""
    gaps = rows.sum(_joined, _block_gaps, names)
    if len(empty := np.flatnonzero(gaps.observed == 0)):
        raise ValueError(
            f"X has no observed cell in {name_columns(empty, names)}, among the rows that have "
            "weight. Drop such columns."
        )
    return gaps if gaps.anywhere else None


def _block_gaps(block: Block, names: Any) -> Gaps:
    check_finite(block.x, names, gaps=True)
    weights = block.weights if len(block.weights) else np.ones(len(block.x))
    missing, counted = np.isnan(block.x), weights[:, None] > 0
    seen = (~missing & counted).astype(np.float32)
    first_seen = np.full((_LEAST_CELLS, block.x.shape[1]), -1)
    for first, column in zip(first_seen.T, seen.T, strict=True):
        found = np.flatnonzero(column)[:_LEAST_CELLS]
        first[: len(found)] = found
    together = (seen.T @ seen).astype(float)
    n_missing = (missing & counted).sum(axis=0)
    return Gaps(
        n_missing,
        weights @ seen,
        together,
        first_seen,
        weights.sum(),
        len(seen),
        bool(missing.any()),
    )


def _joined(a: Gaps, b: Gaps) -> Gaps:
    seen = np.vstack([a.first_seen, np.where(b.first_seen < 0, -1, b.first_seen + a.n_rows)])
    first = np.argsort(seen < 0, axis=0, kind="stable")[:_LEAST_CELLS]
    return Gaps(
        a.n_missing + b.n_missing,
        a.observed + b.observed,
        a.together + b.together,
        np.take_along_axis(seen, first, axis=0),
        a.total_weight + b.total_weight,
        a.n_rows + b.n_rows,
        a.anywhere or b.anywhere,
    )


def seldom_seen(gaps: Gaps, index: IntArray, x: FloatArray) -> IntArray:
    """Rows to add to the sample x, which lies at `index`, so that it shows every column."""
    found = gaps.first_seen[:, (~np.isnan(x)).sum(axis=0) < _LEAST_CELLS]
    return np.setdiff1d(found[found >= 0], index)


class Filling(NamedTuple):
    """A normal law of the standardised columns, whose regression fills in gaps."""

    centre: FloatArray
    reach: FloatArray  # Further than this from the centre, a cell counts as if it were there.
    scale: FloatArray
    mean: FloatArray
    cholesky: FloatArray

    @classmethod
    def of(
        cls, x: FloatArray, weights: FloatArray, centre: FloatArray, reach: FloatArray
    ) -> "Filling":
        """By a few EM steps, with a small ridge that keeps the law of a wide table definite."""
        dim, shares = x.shape[1], weights / weights.sum()
        offsets = np.clip(x - centre, -reach, reach)
        scale = np.nanstd(offsets, axis=0)
        standard = offsets / np.where(scale > 0, scale, 1.0)
        flat, level = _dependences(standard[~np.isnan(x).any(axis=1)])
        across, prior = np.eye(dim) - flat @ flat.T, dim / (len(x) + dim) / 10
        mean, cholesky = np.zeros(dim), np.eye(dim)
        for _ in range(_EM_STEPS):
            regression = Regression(standard, mean, cholesky, np.zeros(dim))
            mean = shares @ regression.centres
            residuals = regression.centres - mean
            scatter = (residuals.T * shares) @ residuals + regression.total_scale(shares)
            scatter = across @ (scatter + prior * np.eye(dim)) @ across + _LEAST_VARIANCE * np.eye(
                dim
            )
            mean, cholesky = across @ mean + flat @ level, np.linalg.cholesky(scatter)
        return cls(centre, reach, scale, mean, cholesky)

    def filled(self, x: FloatArray) -> FloatArray:
        """A copy of x without NaN."""
        offsets = np.clip(x - self.centre, -self.reach, self.reach)
        standard = offsets / np.where(self.scale > 0, self.scale, 1.0)
        centres = Regression(standard, self.mean, self.cholesky, np.zeros(len(self.mean))).centres
        return np.where(np.isnan(x), self.centre + self.scale * centres, x)


def _dependences(complete: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The directions in which the complete rows are constant, and their values there.

    Filled rows must keep to them, or a column that is the total of others would go unnoticed.
    """
    n_rows, dim = complete.shape
    if n_rows <= dim + 1:
        return np.empty((dim, 0)), np.empty(0)
    values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(complete.T)))
    flat = vectors[:, values < _FLAT]
    return flat, complete.mean(axis=0) @ flat

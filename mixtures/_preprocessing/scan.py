"""One pass over all the rows, for what a sample cannot tell: their range, gaps and far rows."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mixtures._data.rows import Block, Rows
from mixtures._input.tables import check_finite
from mspe_dist._types import FloatArray

MOST_FAR_ROWS = 5_000  # The furthest are kept, which bounds the memory.

Remoteness = Callable[[FloatArray], FloatArray]


class FarRows(NamedTuple):
    """Rows whose remoteness is above 1, furthest first."""

    x: FloatArray
    weights: FloatArray
    remoteness: FloatArray


class Scan(NamedTuple):
    """Each column's least and greatest value and its number of empty cells, and the far rows."""

    lower: FloatArray
    upper: FloatArray
    n_missing: FloatArray
    far: FarRows


def scan(rows: Rows, remoteness: Remoteness | None, names: Any) -> Scan:
    """Rows of weight 0 are checked, and otherwise left out."""
    return rows.sum(_joined, _of_block, remoteness, names)


def _of_block(block: Block, remoteness: Remoteness | None, names: Any) -> Scan:
    check_finite(block.x, names, gaps=True)
    weights = block.weights if len(block.weights) else np.ones(len(block.x))
    x, weights = block.x[weights > 0], weights[weights > 0]
    distances = remoteness(x) if remoteness and len(x) else np.zeros(len(x))
    far = distances > 1
    return Scan(
        np.fmin.reduce(x, initial=np.inf),
        np.fmax.reduce(x, initial=-np.inf),
        np.isnan(x).sum(axis=0, dtype=float),
        _furthest(x[far], weights[far], distances[far]),
    )


def _furthest(x: FloatArray, weights: FloatArray, remoteness: FloatArray) -> FarRows:
    kept = np.argsort(-remoteness, kind="stable")[:MOST_FAR_ROWS]
    return FarRows(x[kept], weights[kept], remoteness[kept])


def _joined(first: Scan, second: Scan) -> Scan:
    return Scan(
        np.minimum(first.lower, second.lower),
        np.maximum(first.upper, second.upper),
        first.n_missing + second.n_missing,
        _furthest(*map(np.concatenate, zip(first.far, second.far, strict=True))),
    )

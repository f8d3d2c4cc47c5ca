"""The principal axes of a wide sparse table, which is centred only inside products."""

from typing import Any

import numpy as np

from mixtures._data.rows import Rows
from mixtures._input.limits import MOST_AXES
from mixtures._input.sparse_table import SparseTable
from mixtures._laws.transformed import Powers
from mspe_dist._types import FloatArray, IntArray

from .coordinates import FLOOR, Coordinates

_SPARE_AXES, _ROUNDS = 20, 8


def is_wide_and_sparse(rows: Rows) -> bool:
    return isinstance(rows.x, SparseTable) and rows.dim > MOST_AXES


def sparse_coordinates(
    table: SparseTable, weights: FloatArray, n_axes: int
) -> tuple[IntArray, Coordinates]:
    """The columns that vary, and the rows' scores, by subspace iteration. A gap counts as 0.

    A column's unit is at least half the size of its cells that are not 0, so that a rare one does
    not make its rows remote. No column is transformed.
    """
    x, shares = table.matrix.copy(), weights / weights.sum()
    x.data[np.isnan(x.data)] = 0
    low, high = (ends.toarray().ravel() for ends in (x.min(axis=0), x.max(axis=0)))
    if not len(columns := np.flatnonzero(low < high)):
        raise ValueError(
            "All the rows of X are the same, or so nearly all that a sample of them is, so nothing "
            "tells groups apart. Pass columns that vary."
        )
    x = x[:, columns]
    centre, is_held = shares @ x, x.copy()
    is_held.data[:] = 1
    held, offsets = shares @ is_held, is_held
    offsets.data = (x.data - centre[x.indices]) ** 2
    variances = shares @ offsets + np.maximum(1 - held, 0) * centre**2
    sizes = np.sqrt((variances + centre**2) / held)
    spread = np.maximum(np.sqrt(variances), np.where(held < 0.5, sizes / 2, 1e-300))
    x.data /= spread[x.indices]

    count = max(min(n_axes, len(columns) - 1, len(shares) - 1), 1)
    axes, lengths = _leading(x, centre / spread, np.sqrt(shares)[:, None], count)
    scores = x @ axes - centre / spread @ axes
    signs, variances = np.where(shares @ scores**3 < 0, -1, 1), variances / spread**2
    # The axes were fitted to these rows, and take more of them than they would of new ones.
    left = max(1 - (count + 1) / len(shares), 0.25) ** 2 * max(1 - count / len(columns), 0.25)
    residual = (variances - np.square(axes) @ lengths) / left
    residual = np.maximum(residual, FLOOR * max(np.median(variances), 1e-6))
    none, powers = np.zeros(len(shares), dtype=bool), Powers.identity(len(columns))
    return columns, Coordinates(
        scores * signs, none, powers, centre, spread, axes * signs, residual
    )


def _leading(
    x: Any, centre: FloatArray, roots: FloatArray, count: int
) -> tuple[FloatArray, FloatArray]:
    """Orthonormal axes of the centred rows times `roots`, and the sums of squares along them."""

    def across(rows: FloatArray) -> FloatArray:
        return x.T @ (roots * rows) - np.outer(centre, (roots * rows).sum(axis=0))

    # The start is among the rows, so that the columns' order does not matter.
    rows = np.random.default_rng(0).standard_normal((x.shape[0], count + _SPARE_AXES))
    for _ in range(_ROUNDS):
        columns = across(rows)
        rows = np.linalg.qr(roots * (x @ columns - centre @ columns))[0]
    columns = across(rows)
    lengths, turn = np.linalg.eigh(columns.T @ columns)
    return np.linalg.qr(columns @ turn[:, ::-1][:, :count])[0], lengths[::-1][:count].clip(0)

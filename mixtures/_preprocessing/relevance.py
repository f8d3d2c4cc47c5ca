"""How much each column should count in distances, before any group is known."""

import numpy as np

from mspe_dist._types import BoolArray, FloatArray

from .bimodality import column_dips

_HEAVIEST, _LIGHT = 5.0, 0.3
_COLUMNS_AT_ONCE = 1_000


def column_weights(
    spread_out: FloatArray, recorded: FloatArray, related: BoolArray
) -> tuple[FloatArray, BoolArray]:
    """Factors on the standardised columns, and which are idle.

    The table comes with its ties spread out, and as it was recorded. A column with two clear modes
    is measured by the spread within them. One that has none, and goes with no other column, is
    idle, unless nearly all are so. Those that are `related` go with a category.
    """
    dim = recorded.shape[1]
    deviations = np.maximum(spread_out.std(axis=0), 1e-300)
    x = (spread_out - spread_out.mean(axis=0)) / deviations
    depths, within = column_dips(x)
    has_modes = depths > np.sqrt(2 * np.log(dim)) + 1.5
    weights = np.where(has_modes, np.maximum(within, _HEAVIEST**-2) ** -0.5, 1)
    is_idle = ~has_modes & _are_independent(x) if dim > 3 else np.zeros(dim, dtype=bool)
    is_idle &= ~related
    is_idle &= has_modes.any() or related.any() or np.count_nonzero(~is_idle) > 1
    weights[is_idle] = _LIGHT
    sparse = sparsity_weights(recorded, deviations)
    return np.where(sparse < 1, np.minimum(weights, 1) * sparse, weights), is_idle


def sparsity_weights(recorded: FloatArray, deviations: FloatArray) -> FloatArray:
    """Less than 1 where most rows share a value, so that the few others are not made remote."""
    offsets = recorded - np.median(recorded, axis=0)
    squares = np.einsum("ij,ij->j", offsets, offsets) / np.count_nonzero(offsets, axis=0).clip(1)
    return np.minimum(2 * deviations / np.maximum(np.sqrt(squares), 1e-300), 1)


def _are_independent(x: FloatArray) -> BoolArray:
    """Whether a column's correlations are no more than chance: all together, and its largest."""
    n_rows, dim = x.shape
    others = np.arange(dim)[:: -(-dim // _COLUMNS_AT_ONCE)]
    found = []
    for start in range(0, dim, _COLUMNS_AT_ONCE):
        columns = np.arange(start, min(start + _COLUMNS_AT_ONCE, dim))
        chi_squares = (x[:, columns].T @ x[:, others]) ** 2 / n_rows * (columns[:, None] != others)
        together = (chi_squares.sum(axis=1) - len(others) + 1) / np.sqrt(2 * len(others) - 2)
        found.append((together < 3) & (chi_squares.max(axis=1) < 2 * np.log(len(others)) + 8))
    return np.concatenate(found)

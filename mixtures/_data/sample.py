"""Draws from a table's rows: the sample on which starts are made, and the larger stages."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mspe_dist._types import FloatArray, IntArray

from .rows import DrawnRows, Rows

_GROWTH = 10
_STAGE_ENTRIES = 1 << 22  # The most numbers that a stage copies from a table.


def sample_size(n_components: int, dim: int) -> int:
    """How many rows the starts run on."""
    return max(2_500, 10 * n_components * (dim + 1))


def draw_sample(
    rows: Rows, labels: IntArray | None, size: int, rng: np.random.Generator
) -> tuple[IntArray, FloatArray]:
    """Ascending positions of rows that have weight, and the weights that they stand for.

    They are all such rows, or else a draw of `size` and some of every class.
    """
    weights = rows.weights
    if weights is None:
        whole = rows.n_rows <= size
        index = np.arange(rows.n_rows) if whole else rng.choice(rows.n_rows, size, replace=False)
        threshold = 1.0
    else:
        index, threshold = _priority_sample(weights, size, rng)
        whole = threshold == 0
    if labels is not None and not whole:
        for label in range(labels.max() + 1):
            members = np.flatnonzero(labels == label)
            members = members if weights is None else members[weights[members] > 0]
            index = np.union1d(index, members[:: len(members) // (4 * rows.dim + 20) + 1])
    index = np.sort(index)
    return index, np.ones(len(index)) if weights is None else np.maximum(weights[index], threshold)


def draw_stages(
    rows: Rows, n_sampled: int, outlying: IntArray, rng: np.random.Generator
) -> list[Rows]:
    """Draws of ten times as many rows each. All have the `outlying` rows, which a fit must reach.

    The first may be half of the table, since it is also where skewness is settled. Later ones only
    spare passes, so they are at most an eighth.
    """
    most = _STAGE_ENTRIES // (rows.dim + (len(rows.split.values) if rows.split else 0))
    size = min(_GROWTH * n_sampled, rows.n_rows // 2, most)
    stages: list[Rows] = []
    while 2 * n_sampled <= size <= (min(most, rows.n_rows // 8) if stages else most):
        index, weights = draw_sample(rows, rows.labels, size, rng)
        missed = np.unique(
            outlying[index.take(index.searchsorted(outlying), mode="clip") != outlying]
        )
        at = index.searchsorted(missed)
        index, weights = np.insert(index, at, missed), np.insert(weights / weights.mean(), at, 1.0)
        x, (_, *companions) = rows.take(index), rows.companions(index)
        stages.append(DrawnRows(x, weights, *companions, n_threads=rows.n_threads))
        size *= _GROWTH
    return stages


def _priority_sample(
    weights: FloatArray, size: int, rng: np.random.Generator
) -> tuple[IntArray, float]:
    """Duffield, Lund and Thorup's draw, in which a row stands for max(weight, threshold).

    A uniform draw would miss the few rows that may hold nearly all the weight.
    """
    if np.count_nonzero(weights) <= size:
        return np.flatnonzero(weights), 0.0
    priorities = weights / (1.0 - rng.random(len(weights)))
    leading = np.argpartition(priorities, -size - 1)[-size - 1 :]
    return leading[1:], float(priorities[leading[0]])


def merge_repeats(
    x: FloatArray, weights: FloatArray, labels: IntArray | None
) -> tuple[IntArray, FloatArray]:
    """Where each distinct row first occurs, and its summed weight, so repeats equal weights."""
    # Adding zero turns −0.0 into 0.0, since the rows are compared as bytes.
    keyed = np.ascontiguousarray(x + 0.0 if labels is None else np.column_stack([x + 0.0, labels]))
    keys = keyed.view(f"V{keyed.itemsize * keyed.shape[1]}").ravel()
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.bincount(group, weights)[order].astype(float)


def unique_rows(x: NDArray[Any]) -> tuple[int, IntArray, IntArray]:
    """How many rows are distinct; where each first occurs, in ascending order; and each row's one.

    `np.unique` gives the same, but makes a field of each column.
    """
    bits = np.ascontiguousarray(x + 0.0).view(np.int64)
    # As big-endian bytes, these sort as the numbers do.
    bits = (bits ^ (bits >> 63 | np.int64(-(2**63)))).astype(">i8")
    keys = bits.view(f"V{bits.itemsize * bits.shape[1]}").ravel()
    _, first, same = np.unique(keys, return_index=True, return_inverse=True)
    return len(first), first, same

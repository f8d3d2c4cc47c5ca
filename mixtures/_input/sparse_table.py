"""A SciPy sparse matrix as a table whose rows are made dense a few at a time."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from mspe_dist._types import FloatArray, IntArray

from .cells import REAL_KINDS

CELLS_AT_ONCE = 1 << 20


class SparseTable:
    """Indexing gives dense rows, as it does of a memory map."""

    ndim, dtype = 2, np.dtype(float)

    def __init__(self, matrix: Any) -> None:
        if matrix.dtype.kind not in REAL_KINDS:
            raise ValueError(f"Complex data not supported: X has dtype {matrix.dtype}.")
        self.matrix = sparse.csr_array(matrix, dtype=float, copy=True)
        self.matrix.sum_duplicates()
        self.matrix.eliminate_zeros()
        self.shape = self.matrix.shape
        self.size = int(self.shape[0]) * int(self.shape[1])

    def __len__(self) -> int:
        return int(self.shape[0])

    def __getitem__(self, rows: Any) -> FloatArray:
        return np.asarray(self.matrix[rows].toarray())

    def __array__(self, dtype: Any = None, copy: Any = None) -> FloatArray:
        return self[:]

    def of_rows(self, rows: IntArray) -> "SparseTable":
        return SparseTable(self.matrix[rows])

    @property
    def rows_at_once(self) -> int:
        return max(CELLS_AT_ONCE // int(self.shape[1]), 1)

    def blocks(self) -> Iterator[FloatArray]:
        step = self.rows_at_once
        return (self[start : start + step] for start in range(0, len(self), step))


def by_blocks(function: Callable[[FloatArray], Any], table: Any) -> Any:
    """function(table), for one that gives a value for each row."""
    if not isinstance(table, SparseTable):
        return function(table)
    return np.concatenate([function(block) for block in table.blocks()])


def rows_to_hold(table: Any, most: int) -> int:
    """So many, or of a sparse table fewer: a block, or 60."""
    return min(most, max(table.rows_at_once, 60)) if isinstance(table, SparseTable) else most

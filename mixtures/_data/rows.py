"""The rows of a fit, seen as blocks whose results come back in a fixed order."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mixtures._input.sparse_table import SparseTable
from mspe_dist._engine import block_rows
from mspe_dist._types import FloatArray, IntArray

from .split import ColumnSplit
from .threads import in_threads

Result = TypeVar("Result")

_BLOCK_ENTRIES = 1 << 18
_NOMINAL_WIDTH = 16  # Of a table without a continuous column.
SEGMENT = 4  # Blocks of the kernel whose rows are always added together.


class Block(NamedTuple):
    """Consecutive rows. Empty weights are all 1, and empty labels are all unknown (−1).

    `fixed` holds the log-densities of the components that a fit leaves as they are, a column
    each; a single row of them stands for every row. `covariates`, (n, q), are for the terms of the
    weights, whose `offsets`, (K, n), are added to the rows' log-densities. Both may be empty, and
    so may the `cells` of a `ColumnSplit`, beside which `x` has only the continuous columns.
    """

    x: FloatArray
    weights: FloatArray
    labels: IntArray
    fixed: FloatArray
    covariates: FloatArray = np.empty((0, 0))
    offsets: FloatArray = np.empty((0, 0))
    cells: IntArray = np.empty((0, 0), dtype=np.int64)


def make_block(
    x: Any, weights: Any, labels: Any, fixed: FloatArray, covariates: Any = None, cells: Any = None
) -> Block:
    """A block in the one memory layout that the E-step is compiled for, copied only if need be."""

    def packed(values: Any, dtype: type) -> Any:
        array: Any = np.ascontiguousarray(() if values is None else values, dtype=dtype)
        return array if array.flags.aligned else array.copy()

    parts = packed(x, float), packed(weights, float), packed(labels, np.int64), packed(fixed, float)
    block = Block(*parts) if covariates is None else Block(*parts, packed(covariates, float))
    return block if cells is None else block._replace(cells=packed(cells, np.int64))


def segment_rows(dim: int) -> int:
    return SEGMENT * block_rows(max(dim, 1))


def block_slices(n_rows: int, dim: int) -> list[slice]:
    """Whole segments, enough to repay a call and few enough for Ctrl-C to wait for."""
    size, segment = max(_BLOCK_ENTRIES // (dim or _NOMINAL_WIDTH), 1), segment_rows(dim)
    n_segments = max(-(-n_rows // segment), 1)
    # An even number of equal blocks keeps the threads level.
    count = 1 if n_rows <= size else min(4 * -(-n_rows // (4 * size)), n_segments)
    ends = (min(n_segments * i // count * segment, n_rows) for i in range(count + 1))
    return [slice(*pair) for pair in pairwise(ends)]


class Rows(ABC):
    """Weighted and perhaps labelled rows, wherever they are kept."""

    # Whether these rows are one block wherever the table lies, so that plain sums will do.
    is_never_cut = False
    split: ColumnSplit | None = None  # Of a user's table that is not all continuous.

    def __init__(
        self,
        x: Any,
        weights: FloatArray | None = None,
        labels: IntArray | None = None,
        fixed: FloatArray | None = None,
        covariates: FloatArray | None = None,
        cells: IntArray | None = None,
    ) -> None:
        self.covariates, self.cells = covariates, cells
        self.has_cells = cells is not None and cells.shape[1] > 0
        self.x, self.weights, self.labels = x, weights, labels
        self.fixed = np.empty((1, 0)) if fixed is None else fixed
        self.n_rows, self.dim = x.shape
        self.n_threads = 1
        self.on_pass: Callable[[], object] | None = None
        self.total_weight = float(self.n_rows if weights is None else weights.sum())

    @abstractmethod
    def map(self, function: Callable[..., Result], *arguments: Any) -> list[Result]:
        """function(block, *arguments) for each block, in the order of the rows."""

    @abstractmethod
    def sum(
        self,
        add: Callable[[Result, Result], Result],
        function: Callable[..., Result],
        *arguments: Any,
    ) -> Result:
        """The results of `map`, added in a fixed order and never all held at once."""

    @abstractmethod
    def take(self, index: IntArray) -> FloatArray:
        """The rows at these ascending positions, in memory."""

    @abstractmethod
    def with_fixed(self, fixed: FloatArray) -> "Rows":
        """The same rows, beside components with these log-densities."""

    def companions(self, rows: slice | IntArray) -> tuple[Any, Any, FloatArray, Any, Any]:
        """Some rows' weights, labels, fixed components' log-densities, covariates and cells."""
        return (
            None if self.weights is None else self.weights[rows],
            None if self.labels is None else self.labels[rows],
            self.fixed if len(self.fixed) == 1 else self.fixed[rows],
            None if self.covariates is None else self.covariates[rows],
            None if self.cells is None else self.cells[rows],
        )


class ArrayRows(Rows):
    """Rows in an array, a memory map or a sparse table, with threads over the blocks."""

    def __init__(self, x: Any, *companions: Any, n_threads: int = 1) -> None:
        super().__init__(x, *companions)
        self.n_threads = n_threads
        self._slices = block_slices(self.n_rows, self.dim)
        if isinstance(x, SparseTable):
            starts = range(0, self.n_rows, x.rows_at_once)
            self._slices = [slice(start, start + x.rows_at_once) for start in starts]
        self._only = self._block(self._slices[0]) if len(self._slices) == 1 else None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.x, *self.companions(slice(None)))

    def _block(self, rows: slice) -> Block:
        return make_block(self.x[rows], *self.companions(rows))

    def map(self, function: Callable[..., Result], *arguments: Any) -> list[Result]:
        if self.on_pass is not None:
            self.on_pass()
        if self._only is not None:
            return [function(self._only, *arguments)]
        with self._results(function, arguments) as results:
            return list(results)

    def sum(
        self,
        add: Callable[[Result, Result], Result],
        function: Callable[..., Result],
        *arguments: Any,
    ) -> Result:
        if self.on_pass is not None:
            self.on_pass()
        with self._results(function, arguments) as results:
            return reduce(add, results)

    def _results(
        self, function: Callable[..., Result], arguments: tuple[Any, ...]
    ) -> AbstractContextManager[Iterator[Result]]:
        def apply(rows: slice) -> Result:
            return function(self._only or self._block(rows), *arguments)

        return in_threads(apply, self._slices, 1 if self._only else self.n_threads)

    def take(self, index: IntArray) -> FloatArray:
        return np.asarray(self.x[index], dtype=float)

    def with_fixed(self, fixed: FloatArray) -> "ArrayRows":
        companions = self.weights, self.labels, fixed, self.covariates, self.cells
        return ArrayRows(self.x, *companions, n_threads=self.n_threads)


class DrawnRows(ArrayRows):
    """Rows that were copied out of a table, and so are in memory even if it is not."""

    def __init__(self, x: Any, *companions: Any, n_threads: int = 1) -> None:
        super().__init__(x, *companions, n_threads=n_threads)
        self.is_never_cut = self._only is not None

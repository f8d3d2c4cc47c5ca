"""The rows of a fit, seen as blocks whose results come back in a fixed order."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mspe_dist._engine import read_only
from mspe_dist._types import FloatArray, IntArray

Result = TypeVar("Result")

# Blocks depend on the data's shape alone, so sums do not depend on the number of threads.
_BLOCK_ENTRIES = 1 << 18
_LEAST_BLOCK_ROWS = 1 << 12


class Block(NamedTuple):
    """Consecutive rows. Empty weights are all 1, and empty labels are all unknown (−1).

    `foreign` holds the log-densities of the components that a fit leaves as they are, a column
    each; a single row of them stands for every row.
    """

    x: FloatArray
    weights: FloatArray
    labels: IntArray
    foreign: FloatArray


def make_block(x: Any, weights: Any, labels: Any, foreign: FloatArray) -> Block:
    """A block in the one memory layout that the E-step is compiled for, copied only if need be."""

    def packed(values: Any, dtype: type) -> Any:
        return read_only(np.ascontiguousarray(() if values is None else values, dtype=dtype))

    return Block(
        packed(x, float), packed(weights, float), packed(labels, np.int64), packed(foreign, float)
    )


class Rows(ABC):
    """Weighted and perhaps labelled rows, wherever they are kept."""

    def __init__(
        self,
        x: Any,
        weights: FloatArray | None = None,
        labels: IntArray | None = None,
        foreign: FloatArray | None = None,
    ) -> None:
        self.x, self.weights, self.labels = x, weights, labels
        self.foreign = np.empty((1, 0)) if foreign is None else foreign
        self.n_rows, self.dim = x.shape
        self.on_pass: Callable[[], object] | None = None
        self.total_weight = float(self.n_rows if weights is None else weights.sum())

    @abstractmethod
    def map(self, function: Callable[..., Result], *arguments: Any) -> Iterable[Result]:
        """function(block, *arguments) for each block, in the order of the rows."""

    @abstractmethod
    def take(self, index: IntArray) -> FloatArray:
        """The rows at these ascending positions, in memory."""

    @abstractmethod
    def with_foreign(self, foreign: FloatArray) -> "Rows":
        """The same rows, beside components with these log-densities."""

    def companions(self, rows: slice | IntArray) -> tuple[Any, Any, FloatArray]:
        """The weights, labels and foreign log-densities of some rows."""
        return (
            None if self.weights is None else self.weights[rows],
            None if self.labels is None else self.labels[rows],
            self.foreign if len(self.foreign) == 1 else self.foreign[rows],
        )


class ArrayRows(Rows):
    """Rows in an array or a memory map, with threads over the blocks."""

    def __init__(self, x: Any, *companions: Any, n_threads: int = 1) -> None:
        super().__init__(x, *companions)
        self.n_threads = n_threads
        # An even number of equal blocks keeps the threads level.
        size = max(_BLOCK_ENTRIES // self.dim, _LEAST_BLOCK_ROWS)
        count = 1 if self.n_rows <= size else 4 * -(-self.n_rows // (4 * size))
        edges = [self.n_rows * i // count for i in range(count + 1)]
        self._slices = [slice(a, b) for a, b in zip(edges, edges[1:], strict=False)]
        self._only = self._block(self._slices[0]) if count == 1 else None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.x, self.weights, self.labels, self.foreign)

    def _block(self, rows: slice) -> Block:
        return make_block(self.x[rows], *self.companions(rows))

    def map(self, function: Callable[..., Result], *arguments: Any) -> Iterable[Result]:
        if self.on_pass is not None:
            self.on_pass()
        if self._only is not None:
            return (function(self._only, *arguments),)

        def apply(rows: slice) -> Result:
            return function(self._block(rows), *arguments)

        return map(apply, self._slices) if self.n_threads == 1 else self._threaded(apply)

    def _threaded(self, apply: Callable[[slice], Result]) -> Iterable[Result]:
        pool = ThreadPoolExecutor(self.n_threads)
        try:
            yield from pool.map(apply, self._slices)
        finally:
            pool.shutdown(cancel_futures=True)

    def take(self, index: IntArray) -> FloatArray:
        return np.asarray(self.x[index], dtype=float)

    def with_foreign(self, foreign: FloatArray) -> "ArrayRows":
        return ArrayRows(self.x, self.weights, self.labels, foreign, n_threads=self.n_threads)

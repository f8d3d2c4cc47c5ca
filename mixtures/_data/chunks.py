"""A pass over chunks that may begin and end anywhere, in blocks of whole segments.

A chunk gives the sum of its whole segments, and the few rows on either side of them. Those are
summed once they have met the rest of their segment.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from mspe_dist._types import FloatArray

from .rows import block_slices, make_block, segment_rows
from .split import ColumnSplit


class _Piece(NamedTuple):
    """Some rows of one segment, from the table's row `start`: x, and then its companions."""

    start: int
    columns: list[Any]


@dataclass(frozen=True, eq=False)
class Pass:
    """What to do with each block. As one opaque value, it is sent once and Dask never looks in."""

    add: Callable[[Any, Any], Any]
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    fixed: FloatArray
    n_rows: int
    dim: int
    split: ColumnSplit | None = None

    def on_chunk(self, start: int, *columns: Any) -> list[Any]:
        """The pieces and the sum of the rows from `start`, in order."""
        size, segment = len(columns[0]), segment_rows(self.dim)
        first = min(-start % segment, size)
        last = size - (size - first) % segment
        # Copies, or a piece would keep its whole chunk in memory.
        parts = [_Piece(start, _rows(columns, slice(first), np.array))] if first else []
        if first < last:
            parts.append(self._sum(_rows(columns, slice(first, last))))
        if last < size:
            parts.append(_Piece(start + last, _rows(columns, slice(last, size), np.array)))
        return self.join([parts])

    def join(self, neighbours: list[list[Any]]) -> list[Any]:
        """The same for consecutive chunks. For all of them, it is one sum."""
        segment = segment_rows(self.dim)
        joined: list[Any] = []
        for part in chain.from_iterable(neighbours):
            if isinstance(part, _Piece):
                if part.start % segment and joined:
                    part = _concatenated(joined.pop(), part)
                if not part.start % segment and len(part.columns[0]) == min(
                    segment, self.n_rows - part.start
                ):
                    part = self._sum(part.columns)
            if joined and not (isinstance(part, _Piece) or isinstance(joined[-1], _Piece)):
                part = self.add(joined.pop(), part)
            joined.append(part)
        return joined

    def _sum(self, columns: list[Any]) -> Any:
        def result(rows: slice) -> Any:
            x, weights, labels, *others = _rows(columns, rows)
            return self.function(
                make_block(x, weights, labels, self.fixed, *others), *self.arguments
            )

        return reduce(self.add, map(result, block_slices(len(columns[0]), self.dim)))


def _rows(
    columns: Iterable[Any], rows: slice, keep: Callable[[Any], Any] = np.asarray
) -> list[Any]:
    return [None if values is None else keep(values[rows]) for values in columns]


def _concatenated(first: _Piece, second: _Piece) -> _Piece:
    pairs = zip(first.columns, second.columns, strict=True)
    return _Piece(first.start, [None if a is None else np.concatenate([a, b]) for a, b in pairs])

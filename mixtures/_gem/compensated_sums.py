"""Sums over a table that do not depend on how it is cut into blocks or chunks.

Accelerated steps magnify a difference in the last bit about tenfold in ten iterations. So rows are
added within fixed segments, and the segments' sums are added in twice the precision, where their
order leaves no trace.
"""

from dataclasses import dataclass
from itertools import accumulate
from math import prod

import numpy as np

from mspe_dist._engine import Sums
from mspe_dist._jit import compiled, subroutine
from mspe_dist._types import FloatArray, IntArray

Shapes = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Layout:
    """The sums and the totals of a pass as one flat array."""

    shapes: Shapes
    n_totals: int

    def zeros(self) -> tuple[FloatArray, Sums, FloatArray]:
        """The flat array, and the sums and totals that are views of it."""
        ends = list(accumulate(map(prod, self.shapes)))
        flat = np.zeros(ends[-1] + self.n_totals)
        spans = zip([0, *ends], ends, self.shapes, strict=False)
        return flat, Sums(*(flat[a:b].reshape(shape) for a, b, shape in spans)), flat[ends[-1] :]

    def entries(self, diagonal: bool) -> IntArray:
        """The positions that hold sums: of the matrices, the lower triangles or the diagonals."""
        flat, sums, totals = self.zeros()
        sums.scalars[:] = sums.vectors[:] = totals[:] = 1.0
        n_rows, dim = sums.matrices.shape[2:]
        if n_rows < dim:
            sums.matrices[:, :2] = 1.0
        else:
            sums.matrices[:] = np.eye(dim) if diagonal else np.tri(dim)
        return np.flatnonzero(flat)

    def rounded(self, compensated: FloatArray, entries: IntArray) -> tuple[Sums, FloatArray]:
        """The sums and totals in a compensated sum, whose two rows are the high and low parts."""
        flat, sums, totals = self.zeros()
        flat[entries] = rounded(compensated)
        return sums, totals


def flattened(sums: Sums, totals: FloatArray) -> FloatArray:
    """A pass's results as a compensated sum of one term."""
    flat = np.concatenate([*(part.ravel() for part in sums), totals])
    return np.stack([flat, np.zeros(len(flat))])


def rounded(compensated: FloatArray) -> FloatArray:
    # The error of an infinite sum is NaN.
    return compensated[0] + np.where(np.isfinite(compensated[1]), compensated[1], 0.0)


@subroutine
def _two_sum(compensated: FloatArray, i: int, term: float) -> None:
    """Knuth's: add the term to the high part, and the rounding error of that to the low part."""
    high = compensated[0, i] + term
    taken = high - compensated[0, i]
    compensated[1, i] += (compensated[0, i] - (high - taken)) + (term - taken)
    compensated[0, i] = high


@subroutine
def carry(flat: FloatArray, entries: IntArray, compensated: FloatArray) -> None:
    """Move a segment's sums into the compensated sum."""
    for i in range(len(entries)):
        _two_sum(compensated, i, flat[entries[i]])
        flat[entries[i]] = 0.0


def add_compensated(first: FloatArray, second: FloatArray) -> FloatArray:
    total = first.copy()
    _add_to(total, second)
    return total


@compiled
def _add_to(compensated: FloatArray, other: FloatArray) -> None:
    for i in range(compensated.shape[1]):
        _two_sum(compensated, i, other[0, i])
        compensated[1, i] += other[1, i]

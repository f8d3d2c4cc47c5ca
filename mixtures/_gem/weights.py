"""What a component weighs for a row, before the compiled kernel adds its density.

That is its proportion, times any `Term`s: factors that differ from row to row and are worked out
in NumPy. A point holds them as one vector, the log proportions first, and is accelerated whole.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from mixtures._data.rows import Block
from mspe_dist._engine import Accelerator, Point, State, Step, Sums
from mspe_dist._jit import compiled
from mspe_dist._types import FloatArray

from .e_step import COUNTS, At, Passes


class Term(ABC):
    """A term of each row's log joint density with each of the K components, fixed ones included."""

    n_coordinates: int
    n_statistics: int

    @abstractmethod
    def log_terms(self, coordinates: FloatArray, block: Block) -> FloatArray:
        """Its values, (K, n)."""

    @abstractmethod
    def statistics(self, coordinates: FloatArray | None, block: Block, z: FloatArray) -> FloatArray:
        """What its step needs from rows with the weighted memberships z. Those of blocks add."""

    @abstractmethod
    def step(self, coordinates: FloatArray | None, statistics: FloatArray) -> FloatArray:
        """Two rows: better coordinates, and the gradient at these, or 0. A start has none yet."""

    def penalty(self, coordinates: FloatArray) -> float:
        return 0.0


@dataclass(frozen=True, eq=False)
class Weights:
    """The proportions of `size` components, fixed ones included, and the terms beside them."""

    size: int
    terms: Sequence[Term] = ()

    def each(self, coordinates: FloatArray) -> Iterator[tuple[Term, FloatArray]]:
        """Each term with its own coordinates."""
        end = self.size
        for term in self.terms:
            start, end = end, end + term.n_coordinates
            yield term, coordinates[start:end]

    def start(self, proportions: FloatArray, block: Block, z: FloatArray) -> FloatArray:
        """The coordinates that suit groups z, which leave out the fixed components."""
        z = np.vstack([z, np.zeros((self.size - len(z), z.shape[1]))]) if self.terms else z
        starts = (term.step(None, term.statistics(None, block, z))[0] for term in self.terms)
        return np.concatenate([np.log(proportions), *starts])

    def normalised(self, coordinates: FloatArray) -> FloatArray:
        shifted = coordinates.copy()
        return shifted if _normalise(shifted, self.size) else coordinates

    def penalty(self, coordinates: FloatArray) -> float:
        return sum(term.penalty(own) for term, own in self.each(coordinates))

    def of_block(
        self, block: Block, coordinates: FloatArray, passes: Passes, at: At, with_sums: bool = True
    ) -> tuple[Sums, FloatArray, FloatArray]:
        """`passes.of_block` with the terms, whose statistics follow the totals."""
        if not self.terms:
            return passes.of_block(block, at, with_sums)
        offsets = reduce(np.add, (t.log_terms(own, block) for t, own in self.each(coordinates)))
        sums, totals, z = passes.of_block(block._replace(offsets=offsets), at, with_sums)
        found = [t.statistics(own, block, z) for t, own in self.each(coordinates) if with_sums]
        return sums, np.concatenate([totals, *found]), z

    def step(
        self, coordinates: FloatArray, totals: FloatArray, length: float = 1.0
    ) -> tuple[FloatArray, FloatArray]:
        """The M-step; and the old values, their gradient and their move, for the acceleration.

        A `length` below 1 shortens any part of it that might overshoot.
        """
        new, moves = np.empty(len(coordinates)), np.empty((3, len(coordinates)))
        _step_weights(coordinates, self.size, totals, new, moves)
        if not self.terms:
            return new, moves
        at, rest = self.size, totals[COUNTS + self.size :]
        for term, own in self.each(coordinates):
            span = slice(at, at + len(own))
            new[span], gradient = term.step(own, rest[: term.n_statistics])
            moves[:, span] = own, gradient, new[span] - own
            at, rest = span.stop, rest[term.n_statistics :]
        return new, moves


class WeightsAccelerator(Accelerator):
    """For a model that has nothing else to move."""

    def record(self, state: State, step: Step, out: FloatArray) -> bool:
        out[:3, : step.weight_moves.shape[1]] = step.weight_moves
        return True

    def point_at(self, target: FloatArray, state: State, step: Step) -> Point:
        return step.point._replace(log_weights=target[: step.weight_moves.shape[1]].copy())


@compiled
def _normalise(log_weights: FloatArray, size: int) -> bool:
    """Make the first `size` weights sum to 1. False if they do already, and stay bit for bit."""
    mass = 0.0
    for g in range(size):
        mass += math.exp(log_weights[g])
    for g in range(size):
        log_weights[g] -= math.log(mass)
    return abs(mass - 1.0) > 1e-14


@compiled
def _step_weights(
    log_weights: FloatArray, size: int, totals: FloatArray, new: FloatArray, moves: FloatArray
) -> None:
    n = 0.0
    for g in range(size):
        n += totals[COUNTS + g]
    for g in range(size):
        # The noise or a fixed component may lose every row.
        new[g] = math.log(max(totals[COUNTS + g] / n, 1e-100))
        moves[0, g] = log_weights[g]
        moves[1, g] = totals[COUNTS + g] - n * math.exp(log_weights[g])
        moves[2, g] = new[g] - log_weights[g]

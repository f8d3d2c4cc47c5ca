"""Quasi-Newton acceleration of an M-step, for parameters in one flat vector.

The M-step is a gradient step, preconditioned by the complete-data information. L-BFGS learns what
that preconditioner misses from the last few steps and gradients (Jamshidian and Jennrich's QN2, in
limited memory), and the gradients come free with the sums. See docs/algorithm.md.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from .._jit import compiled, subroutine
from .._jit.lanes import WIDTH, load, splat, store, total
from .._types import FloatArray
from .records import Point, State, Step

# Moves remembered. Many rows make a run follow flatter ridges, which a longer memory learns. On few
# rows it gains nothing, and with many parameters it would outweigh the data.
_MEMORY, _LONG_MEMORY = 8, 32
_MANY_ROWS, _MANY_PARAMETERS = 5_000, 20_000
# Fractions of the way from the M-step to the quasi-Newton point. Each one tried costs a pass.
_FRACTIONS = (1.0, 0.3)
# Rows of the history: three for this iteration, three for the last, four to work in, and then
# three for each remembered difference between iterations.
_POSITION, _GRADIENT, _STEP = range(3)
_LAST, _DIRECTION, _RESIDUAL, _SHARES, _SECANTS, _PAIRS = 3, 6, 7, 8, 9, 10


class Accelerator(ABC):
    """L-BFGS over `length` coordinates, which a subclass defines.

    `slope` is that of the objective along the last direction: the gain that it promised.
    """

    def __init__(self, length: int, n_rows: float) -> None:
        memory = _LONG_MEMORY if n_rows > _MANY_ROWS and length < _MANY_PARAMETERS else _MEMORY
        self._history = np.empty((_PAIRS + 3 * memory, -(-max(length, memory) // WIDTH) * WIDTH))
        self._history[:_PAIRS].fill(0.0)
        self._n_pairs, self.slope = -1, math.inf

    @property
    def width(self) -> int:
        """The number of columns that `record` needs."""
        return self._history.shape[1]

    @abstractmethod
    def record(self, state: State, step: Step, out: FloatArray) -> bool:
        """Write the position, the gradient and the M-step's move to the first three rows of `out`.

        Columns beyond `length` must stay 0. Returns False if the move has no coordinates.
        """

    @abstractmethod
    def point_at(self, target: FloatArray, state: State, step: Step) -> Point | None:
        """The allowed point with the coordinates `target`, if there is one."""

    def forget(self) -> None:
        self._n_pairs = -1

    def proposals(self, state: State, step: Step, least_slope: float) -> Iterator[Point | None]:
        """Points beyond the M-step's, boldest first. If none is taken, the secants are dropped."""
        if not self.record(state, step, self._history):
            self.forget()
            return
        fresh = self._n_pairs < 0
        self._n_pairs, self.slope = _find_direction(self._history, self._n_pairs)
        for fraction in _FRACTIONS if self.slope > least_slope and not fresh else ():
            _interpolate(self._history, fraction)
            yield self.point_at(self._history[_RESIDUAL], state, step)
        self._n_pairs = 0


@subroutine
def _dot(rows: FloatArray, a: int, b: int) -> float:
    product = splat(0.0)
    for i in range(0, rows.shape[1], WIDTH):
        product += load(rows, a, i) * load(rows, b, i)
    return total(product)


@subroutine
def _combine(rows: FloatArray, a: int, factor: float, b: int, out: int) -> None:
    for i in range(0, rows.shape[1], WIDTH):
        store(rows, out, i, load(rows, a, i) + factor * load(rows, b, i))


@subroutine
def _copy(rows: FloatArray, a: int, out: int) -> None:
    for i in range(0, rows.shape[1], WIDTH):
        store(rows, out, i, load(rows, a, i))


@compiled
def _find_direction(history: FloatArray, n_pairs: int) -> tuple[int, float]:
    """Learn from the last move, and set the direction by the two-loop recursion.

    `n_pairs` counts the differences learnt so far, and is −1 to start afresh. Returns its new value
    and the slope of the objective along the direction.
    """
    memory, convex = (len(history) - _PAIRS) // 3, False
    if n_pairs >= 0:
        for row in range(3):
            _combine(history, row, -1.0, _LAST + row, _LAST + row)
        convex = not _dot(history, _LAST + _POSITION, _LAST + _GRADIENT) < 0.0
        if not convex:
            for row in range(3):
                _copy(history, _LAST + row, _PAIRS + 3 * (n_pairs % memory) + row)
            n_pairs += 1
    n_pairs = max(n_pairs, 0)

    _copy(history, _GRADIENT, _RESIDUAL)
    _copy(history, _STEP, _DIRECTION)
    used = min(n_pairs, memory)
    alpha, secant = history[_SHARES], history[_SECANTS]
    for age in range(used):
        pair = _PAIRS + 3 * ((n_pairs - 1 - age) % memory)
        secant[age] = -_dot(history, pair + _POSITION, pair + _GRADIENT)
        alpha[age] = _dot(history, pair + _POSITION, _RESIDUAL) / secant[age]
        _combine(history, _RESIDUAL, alpha[age], pair + _GRADIENT, _RESIDUAL)
        _combine(history, _DIRECTION, alpha[age], pair + _STEP, _DIRECTION)
    for age in range(used - 1, -1, -1):
        pair = _PAIRS + 3 * ((n_pairs - 1 - age) % memory)
        change = alpha[age] + _dot(history, pair + _GRADIENT, _DIRECTION) / secant[age]
        _combine(history, _DIRECTION, change, pair + _POSITION, _DIRECTION)
    if convex:
        # The climb grew steeper along the last move, so go further that way.
        _combine(history, _DIRECTION, 1.5, _LAST + _POSITION, _DIRECTION)

    for row in range(3):
        _copy(history, row, _LAST + row)
    return n_pairs, _dot(history, _GRADIENT, _DIRECTION)


@compiled
def _interpolate(history: FloatArray, fraction: float) -> None:
    """Write the point `fraction` of the way from the M-step's to the quasi-Newton one."""
    _combine(history, _POSITION, 1.0 - fraction, _STEP, _RESIDUAL)
    _combine(history, _RESIDUAL, fraction, _DIRECTION, _RESIDUAL)

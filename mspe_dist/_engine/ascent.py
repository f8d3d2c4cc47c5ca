"""The GEM loop: accelerated steps, their fallbacks, and Aitken's rule. See docs/algorithm.md."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

from .lbfgs import Accelerator
from .records import Point, State, Step

# Lengths of a step after the full one has failed. Newton's direction gets one more try. That of
# the minoriser gains if it is short enough, so its lengths fall quickly.
_NEWTON_LENGTH, _MINORISER_LENGTHS = 0.3, (0.3, 0.05, 0.005, 1e-4)
# The relative error of a summed objective. Were smaller gains to count, the last steps would
# depend on the order in which rows are added.
_ROUNDING = 1e-13


class Problem(ABC):
    """A likelihood to climb."""

    @abstractmethod
    def e_step(self, point: Point, minorise: bool = False) -> State | None:
        """Pass over the rows; None if the point has no density."""

    @abstractmethod
    def m_step(self, state: State, length: float = 1.0, minorise: bool = False) -> Step | None:
        """Step from a state; None if the scale step fails."""

    @abstractmethod
    def degeneracy(self, state: State) -> str | None:
        """Why the state is degenerate, if it is."""

    @abstractmethod
    def accelerator(self, start: State) -> Accelerator | None:
        """The quasi-Newton method for one run, if it is to have one."""


def aitken_gap(history: list[float], end: int) -> float:
    """How far Aitken's estimate of the limit lies above the value before history[end]."""
    earlier, later = history[end - 1] - history[end - 2], history[end] - history[end - 1]
    if later <= 0.0:
        return 0.0
    return later / (1.0 - later / earlier) if later < earlier else math.inf


class Ascent:
    """One run from one start, which can be paused and taken further. Its objective never falls."""

    def __init__(self, problem: Problem, start: State) -> None:
        self.problem = problem
        self.state = start
        self.history: list[float] = []
        self.converged = False
        self.degeneracy = problem.degeneracy(start)
        self._total_weight = 0.0
        self._accelerator: Accelerator | None = None
        self._exhausted: State | None = None

    def run(self, tol: float, max_iter: int) -> "Ascent":
        """Iterate until convergence, a degeneracy, or `max_iter` iterations in all."""
        self.converged = self._has_converged(tol)
        while len(self.history) < max_iter and not (self.converged or self.degeneracy):
            self.state = self._iterate()
            self.history.append(self.state.objective)
            self.degeneracy = self.problem.degeneracy(self.state)
            self.converged = self._has_converged(tol)
        return self

    def _has_converged(self, tol: float) -> bool:
        # Accelerated gains are uneven, so one small gain proves little: Aitken's rule must hold
        # twice running, and the last direction must have promised no more.
        history = self.history
        if len(history) < 4 or not history[-1] - history[-3] < tol:
            return False
        stuck = history[-1] == history[-3]
        promised = self._accelerator.slope if self._accelerator else 0.0
        gap = max(aitken_gap(history, -1), aitken_gap(history, -2), promised)
        return stuck or gap < tol

    def _iterate(self) -> State:
        """The first of the proposals that gains, or else the present state."""
        state = self.state
        if not self.history:  # Many starts are dropped before their first iteration.
            self._total_weight = state.total_weight
            self._accelerator = self.problem.accelerator(state)
        rounding = _ROUNDING * (abs(state.objective) + self._total_weight)
        for trial in self._proposals(state, rounding):
            if trial is not None and trial.objective - state.objective > rounding:
                return trial
        if self._accelerator:
            self._accelerator.forget()
        return state

    def _proposals(self, state: State, rounding: float) -> Iterator[State | None]:
        """Quasi-Newton points, the M-step, a shorter M-step, then minorise-maximise steps."""
        e_step, m_step = self.problem.e_step, self.problem.m_step
        if step := m_step(state):
            bold = self._accelerator.proposals(state, step, rounding) if self._accelerator else ()
            for point in bold:
                yield e_step(point) if point else None
            yield (plain := e_step(step.point))
            if plain and abs(plain.objective - state.objective) <= rounding:
                return
        if state is self._exhausted:
            return
        self._exhausted = state
        if step := m_step(state, _NEWTON_LENGTH, False):
            yield e_step(step.point)
        minorised = e_step(state.point, True) or state
        for length in _MINORISER_LENGTHS:
            if step := m_step(minorised, length, True):
                yield e_step(step.point)

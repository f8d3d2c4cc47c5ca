"""A climb that never falls: accelerated steps, their fallbacks, and Aitken's stopping rule."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .._types import FloatArray
from .acceleration import extrapolate, find_direction, new_history, new_scratch, record
from .records import COUNT, Components, Factors, Rules, Sums

# Fractions of the way from the M-step to the quasi-Newton point, tried in turn.
_FRACTIONS = (1.0, 0.3)
_NEWTON_LENGTHS = (0.3,)
_SAFE_LENGTHS = (0.3, 0.05, 0.005, 1e-4)
_ROUNDING = 1e-13


class Point(NamedTuple):
    """Parameters: the components, their log weights, and the scale step's memory."""

    components: Components
    log_weights: FloatArray
    memory: Any = None


class State(NamedTuple):
    """A point after a pass over the rows. `totals` is whatever else the problem adds up."""

    point: Point
    factors: Factors
    sums: Sums
    objective: float
    totals: Any = None


class Step(NamedTuple):
    """An M-step: where it leads, and the Gaussian problem that gave its scale matrices.

    `weight_moves` has three rows: the log weights, their gradient, and their move.
    """

    point: Point
    scatter: FloatArray
    counts: FloatArray
    weight_moves: FloatArray


class Problem(ABC):
    """A likelihood to climb."""

    rules: Rules

    @abstractmethod
    def e_step(self, point: Point, minorise: bool = False) -> State | None:
        """Pass over the rows; None if the point has no density."""

    @abstractmethod
    def m_step(self, state: State, length: float = 1.0, minorise: bool = False) -> Step | None:
        """Step from a state; None if the scale step fails."""

    @abstractmethod
    def scale_step(
        self, moved: Point, scatter: FloatArray, counts: FloatArray, current: FloatArray
    ) -> Point | None:
        """`moved` with the scale matrices that the constraint makes of the scatter."""

    @abstractmethod
    def degeneracy(self, state: State) -> str | None:
        """Why the state is degenerate, if it is."""


def aitken_gap(history: list[float], end: int) -> float:
    """How far Aitken's estimate of the limit lies above the value before history[end]."""
    earlier, later = history[end - 1] - history[end - 2], history[end] - history[end - 1]
    if later <= 0.0:
        return 0.0
    return later / (1.0 - later / earlier) if later < earlier else math.inf


class Ascent:
    """One run from one start, which can be paused and taken further."""

    def __init__(self, problem: Problem, start: State) -> None:
        self.problem = problem
        self.state = start
        self.history: list[float] = []
        self.converged = False
        self.degeneracy = problem.degeneracy(start)
        components, log_weights, _ = start.point
        self._total_weight: float = sum(start.sums.scalars[:, COUNT].tolist())
        self._secants = new_history(
            components, problem.rules, len(log_weights), round(self._total_weight)
        )
        self._scratch = new_scratch(components.mu.shape[1])
        self._n_pairs = -1
        self._slope = math.inf
        self._dead_end: State | None = None

    def run(self, tol: float, max_iter: int) -> "Ascent":
        """Iterate until convergence, a degeneracy, or `max_iter` iterations in all."""
        self.converged = self._has_converged(tol)
        while len(self.history) < max_iter and not (self.converged or self.degeneracy):
            self.state = self._iterate(self.state)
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
        gap = max(aitken_gap(history, -1), aitken_gap(history, -2), self._slope)
        return stuck or gap < tol

    def _iterate(self, state: State) -> State:
        step = self.problem.m_step(state)
        if step is not None:
            if better := self._accelerate(state, step):
                return better
            trial = self.problem.e_step(step.point)
            if trial is not None and self._gains(trial, state):
                return trial
            if trial is not None and self._within_rounding(state.objective - trial.objective):
                self._n_pairs = -1
                return state
        if state is not self._dead_end and (better := self._retreat(state)):
            return better
        self._dead_end, self._n_pairs = state, -1
        return state

    def _gains(self, trial: State, state: State) -> bool:
        # Were rounding to decide, the last steps would depend on the order in which rows are added.
        gain = trial.objective - state.objective
        return gain > 0.0 and not self._within_rounding(gain)

    def _within_rounding(self, change: float) -> bool:
        return abs(change) <= _ROUNDING * (abs(self.state.objective) + self._total_weight)

    def _accelerate(self, state: State, step: Step) -> State | None:
        problem, stepped = self.problem, step.point.components
        if not record(
            self._secants,
            state.point.components,
            state.factors,
            state.sums,
            problem.rules,
            stepped,
            step.scatter,
            step.counts,
            step.weight_moves,
            self._scratch,
        ):
            self._n_pairs = -1
            return None
        fresh = self._n_pairs < 0
        self._n_pairs, self._slope = find_direction(self._secants, self._n_pairs)
        if fresh:
            return None
        promising = self._slope > 0.0 and not self._within_rounding(self._slope)
        for fraction in _FRACTIONS if promising else ():
            if better := self._if_better(self._extrapolate(state, step, fraction), state):
                return better
        self._n_pairs = 0
        return None

    def _extrapolate(self, state: State, step: Step, fraction: float) -> Point | None:
        stepped, log_weights, memory = step.point
        shape = stepped.Sigma.shape
        moved = Components(
            np.empty(shape[:2]), np.empty(shape[:2]), np.empty(shape[0]), np.zeros(shape)
        )
        scatter, log_weights = np.empty(shape), np.empty(len(log_weights))
        definite = extrapolate(
            self._secants,
            fraction,
            state.point.components,
            state.factors,
            stepped,
            step.counts,
            self.problem.rules,
            self._scratch,
            moved,
            scatter,
            log_weights,
        )
        if not definite:
            return None
        point = Point(moved, log_weights, memory)
        return self.problem.scale_step(point, scatter, step.counts, stepped.Sigma)

    def _retreat(self, state: State) -> State | None:
        """Shorter Newton steps, then minorise-maximise steps."""
        for lengths, minorise in (_NEWTON_LENGTHS, False), (_SAFE_LENGTHS, True):
            base = (self.problem.e_step(state.point, True) if minorise else None) or state
            for length in lengths:
                step = self.problem.m_step(base, length, minorise)
                if better := self._if_better(step.point if step else None, state):
                    return better
        return None

    def _if_better(self, point: Point | None, state: State) -> State | None:
        trial = None if point is None else self.problem.e_step(point)
        return trial if trial is not None and self._gains(trial, state) else None

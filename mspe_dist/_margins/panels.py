"""Adaptive Clenshaw–Curtis quadrature of many positive functions at once, in logs.

The rule has a node at each end of a panel, so a sharp edge or peak cannot hide between panels.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.random import Generator

from mspe_dist._types import FloatArray, IntArray

# The log of function number rows[i] at each of t[i].
LogIntegrand = Callable[[IntArray, FloatArray], FloatArray]

_NODES = chebyshev.chebpts2(25)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_WEIGHTS = chebyshev.chebval(1, chebyshev.chebint(_TO_SERIES, lbnd=-1)) / 2
_NODES = (_NODES + 1) / 2
# A panel is halved while its last Chebyshev terms exceed this part of the whole integral. The
# error of the integral is some hundred times smaller.
_TOLERANCE, _LAST_TERMS = 1e-7, 3
_MOST_HALVINGS = 45
# How far a function that the nodes resolve can rise between them, in logs.
_OVERSHOOT = 0.25


class Panels:
    """The integrals of exp(log_integrand) from 0 to `ends`, and the laws with those densities.

    Attributes
    ----------
    log_total : (n,) array
    rows : (m,) int array
        The function that each panel belongs to.
    nodes, shares : (m, 25) arrays
        Each function's shares sum to 1.
    """

    def __init__(self, log_integrand: LogIntegrand, ends: FloatArray) -> None:
        self._log_integrand, self._size = log_integrand, len(ends)
        rows, left, width = np.arange(self._size), np.zeros(self._size), ends
        settled, kept = np.full(self._size, -np.inf), []
        for halvings in range(_MOST_HALVINGS + 1):
            values = log_integrand(rows, left[:, None] + width[:, None] * _NODES)
            top = np.maximum(values.max(axis=1), -1e300)
            heights = np.exp(values - top[:, None])
            log_mass = top + np.log(width * (heights @ _WEIGHTS))
            total = settled.copy()
            np.logaddexp.at(total, rows, log_mass)
            error = width * np.abs(heights @ _TO_SERIES[-_LAST_TERMS:].T).sum(axis=1)
            # A log of great size has lost digits, which no halving brings back.
            allowed = np.log(_TOLERANCE + 1e-14 * np.abs(total[rows]))
            rough = (top - total[rows] + np.log(error) > allowed) & (halvings < _MOST_HALVINGS)
            np.logaddexp.at(settled, rows[~rough], log_mass[~rough])
            kept.append([part[~rough] for part in (rows, left, width, top, heights)])
            if not rough.any():
                break
            rows, width = np.tile(rows[rough], 2), np.tile(width[rough] / 2, 2)
            left = np.concatenate([left[rough], left[rough] + width[: rough.sum()]])
        self.log_total = settled
        self.rows, self._left, self._width, self._top, self._heights = map(
            np.concatenate, zip(*kept, strict=True)
        )

    @property
    def nodes(self) -> FloatArray:
        return self._left[:, None] + self._width[:, None] * _NODES

    @property
    def shares(self) -> FloatArray:
        factors = self._width * np.exp(self._top - self.log_total[self.rows])
        masses = factors[:, None] * self._heights * _WEIGHTS
        return masses / self.add(masses)[self.rows, None]

    def add(self, values: FloatArray) -> FloatArray:
        """Each function's sum of values at its nodes."""
        return np.asarray(np.bincount(self.rows, values.sum(axis=1), self._size), float)

    def draw(self, rows: IntArray, rng: Generator) -> FloatArray:
        """A draw from each of these functions' laws: a panel by its mass, and then by rejection."""
        order = np.argsort(self.rows, kind="stable")
        owners = self.rows[order]
        below = np.cumsum(np.nan_to_num(self.shares.sum(axis=1))[order])
        first, last = owners.searchsorted(rows), owners.searchsorted(rows, "right") - 1
        levels = below[last] - rng.random(len(rows))
        panels = order[np.clip(below.searchsorted(levels), first, last)]
        draws, waiting = np.empty(len(rows)), np.arange(len(rows))
        # A panel that was not resolved is no wider than rounding, so any of its points will do.
        for _ in range(2_000):
            own = panels[waiting]
            draws[waiting] = self._left[own] + self._width[own] * rng.random(len(own))
            values = self._log_integrand(rows[waiting], draws[waiting, None])[:, 0]
            waiting = waiting[values - self._top[own] - _OVERSHOOT < np.log(rng.random(len(own)))]
            if not len(waiting):
                break
        return draws

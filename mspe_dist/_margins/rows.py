"""The density of each row's observed cells, and the law of its missing ones, under an MSPE law.

In the terms of `Regression`, the k missing cells are centre + b u + v, where v lies across b. Then
δ = δ_o + u² + |v|² and η′r = s + τu, so (u, v) has the density exp(−δ^β / 2) Φ(s + τu), up to a
constant. The `generator` integrates v out, and that leaves one integral, over u.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import expit, log_ndtr, ndtri_exp

from mspe_dist._density import log_mills
from mspe_dist._law import Law
from mspe_dist._normaliser import log_normaliser
from mspe_dist._types import FloatArray, IntArray

from . import generator
from .panels import Panels
from .regression import Regression

_ROWS_AT_ONCE = 2_048  # Their nodes stay in the cache.


class Moments(NamedTuple):
    """The mean, variance and third cumulant of u, and the variance of each coordinate of v."""

    mean: FloatArray
    variance: FloatArray
    third: FloatArray
    across: FloatArray


class GivenCells(ABC):
    """Rows with NaN under a law whose conditionals are centre + b u + v, with v spherical in C."""

    regression: Regression

    @abstractmethod
    def log_density(self) -> FloatArray:
        """The log density of each row's observed cells."""

    @property
    @abstractmethod
    def moments(self) -> Moments:
        """The moments of u and v, given each row's observed cells."""

    @abstractmethod
    def draw(self, rng: Generator) -> FloatArray:
        """The rows, with a draw from the conditional law in their gaps."""

    def mean(self) -> FloatArray:
        """The rows, with the conditional means in their gaps."""
        regression = self.regression
        if not regression.tau.any():
            return regression.centres
        return self._filled(regression.direction * self.moments.mean[:, None])

    def cumulants(self) -> tuple[FloatArray, FloatArray]:
        """Each cell's conditional variance, and the part of its third cumulant that is u's."""
        b, (_, variance, third, across) = self.regression.direction, self.moments
        variances = variance[:, None] * b**2 + across[:, None] * self.regression.variances_across
        return variances, third[:, None] * b**3

    def total_covariance(self, weights: FloatArray) -> FloatArray:
        """Σ weight · Cov(row | its observed cells), as a (p, p) matrix."""
        b, (_, variance, _, across) = self.regression.direction, self.moments
        along = (b.T * (weights * (variance - across))) @ b
        return self.regression.total_scale(weights * across) + along

    def _filled(self, offsets: FloatArray) -> FloatArray:
        centres = self.regression.centres
        return np.where(self.regression.missing, centres + offsets, centres)


class _Line:
    """The law of |u| in rows that have the same number k of gaps."""

    def __init__(
        self, delta: FloatArray, s: FloatArray, tau: FloatArray, k: int, beta: float
    ) -> None:
        self.delta, self.s, self.tau = delta[:, None], s[:, None], tau[:, None]
        self.k, self.beta = k, beta
        self.unit = generator.unit_length(self.delta, beta)
        # Behind the edge that Φ cuts, the mass moves outwards: at most to the edge, and at most as
        # far as the gain in log Φ pays for.
        behind = np.maximum(-s, 0.0)
        reach = np.fmin(behind**2 / 2, generator.rise(delta, (behind / tau) ** 2, beta))
        end = generator.length(delta, generator.greatest_rise(k, beta) + reach, beta)
        self.panels = Panels(self._log_integrand, np.arcsinh(end / self.unit[:, 0]))

    def _sides(self, rows: IntArray, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        """log Φ(s + τu) and log Φ(s − τu)."""
        s, swing = self.s[rows], self.tau[rows] * u
        return log_ndtr(s + swing), log_ndtr(s - swing)

    def _log_integrand(self, rows: IntArray, t: FloatArray) -> FloatArray:
        delta, u = self.delta[rows], self.unit[rows] * np.sinh(t)
        ahead, behind = self._sides(rows, u)
        values = ahead + np.log((1 + np.exp(behind - ahead)) * self.unit[rows] * np.cosh(t))
        values -= generator.rise(delta, u * u, self.beta)
        if self.k > 1:
            values += generator.log_generator(delta + u * u, self.k - 1, self.beta)
        return np.fmax(values, -np.inf)

    def moments(self) -> Moments:
        panels = self.panels
        rows, shares = panels.rows, panels.shares
        u = self.unit[rows] * np.sinh(panels.nodes)
        ahead = expit(np.subtract(*self._sides(rows, u)))
        mean = panels.add(shares * u * (2 * ahead - 1))
        up, down = u - mean[rows, None], -u - mean[rows, None]
        ups, downs = shares * ahead * up * up, shares * (1 - ahead) * down * down
        # E[|v|² | u] = j h_(j+2) / (2π h_j) in j dimensions.
        d = self.delta[rows] + u * u
        wide, narrow = (generator.log_generator(d, self.k + j, self.beta) for j in (1, -1))
        across = panels.add(shares * np.exp(wide - narrow)) / (2 * math.pi)
        return Moments(mean, panels.add(ups + downs), panels.add(ups * up + downs * down), across)

    def draw(self, rows: IntArray, rng: Generator) -> FloatArray:
        u = self.unit[rows] * np.sinh(self.panels.draw(rows, rng))[:, None]
        ahead = expit(np.subtract(*self._sides(rows, u)))
        return np.where(rng.random(u.shape) < ahead, u, -u)[:, 0]


class GivenMSPE(GivenCells):
    """Rows that each have at least one NaN, under an MSPE law."""

    def __init__(self, law: Law, x: FloatArray) -> None:
        self.law = law
        self.regression = Regression(x, law.mu, law.cholesky, law.eta)
        self._delta = np.maximum(self.regression.delta, generator.LEAST_DELTA)
        with np.errstate(over="ignore"):
            self._half_power = 0.5 * self._delta**law.beta
        # A row so far out that its density has left the range of floats keeps the regression.
        self._near = (self._half_power < 1e250) & (np.abs(self.regression.s) < 1e125)
        self._near &= self._delta < 1e250

    def _batches(self) -> Iterator[tuple[IntArray, int]]:
        counts = self.regression.n_missing
        for k in np.unique(counts[self._near]):
            rows = np.flatnonzero((counts == k) & self._near)
            for start in range(0, len(rows), _ROWS_AT_ONCE):
                yield rows[start : start + _ROWS_AT_ONCE], int(k)

    def _line(self, rows: IntArray, k: int) -> _Line:
        s, tau = self.regression.s[rows], self.regression.tau[rows]
        return _Line(self._delta[rows], s, tau, k, self.law.beta)

    @np.errstate(all="ignore")
    def log_density(self) -> FloatArray:
        law, regression = self.law, self.regression
        s, tau = regression.s, regression.tau
        integrals = np.zeros(len(s))
        for rows, k in self._batches():
            if law.beta != 1 and tau[rows].any():
                integrals[rows] = self._line(rows, k).panels.log_total
            else:
                integrals[rows] = generator.log_generator(self._delta[rows], k, law.beta)
                if law.psi.any():
                    integrals[rows] += log_ndtr(s[rows] / np.hypot(1, tau[rows]))
        constant = log_normaliser(law.dim, law.beta) + math.log(2) * law.psi.any()
        values = constant - regression.log_det / 2 - self._half_power + integrals
        values[regression.n_missing == law.dim] = 0.0
        return np.where(self._delta < np.finfo(float).max, values, -np.inf)

    @cached_property
    @np.errstate(all="ignore")
    def moments(self) -> Moments:
        values, beta = np.zeros((4, len(self._delta))), self.law.beta
        for rows, k in self._batches():
            s, tau = self.regression.s[rows], self.regression.tau[rows]
            if beta == 1:
                values[:, rows] = _skew_normal_moments(s, tau)
            elif tau.any():
                values[:, rows] = self._line(rows, k).moments()
            else:
                wide, narrow = (
                    generator.log_generator(self._delta[rows], k + j, beta) for j in (2, 0)
                )
                values[1, rows] = values[3, rows] = np.exp(wide - narrow) / (2 * math.pi)
        return Moments(*np.where(np.isfinite(values).all(axis=0), values, 0.0))

    @np.errstate(all="ignore")
    def draw(self, rng: Generator) -> FloatArray:
        regression, beta = self.regression, self.law.beta
        normal, square = regression.normal_draws(rng)
        # The part of that draw which lies across b, and its length. Where τ = 0 that is all of it.
        skewed = regression.tau > 0
        along = np.where(skewed, normal @ self.law.eta / regression.tau, 0.0)
        normal -= along[:, None] * regression.direction
        size = np.sqrt(np.maximum(square - along**2, 1e-300))
        u, stretch = np.zeros((2, len(size)))
        for rows, k in self._batches():
            if beta == 1:
                u[rows] = _skew_normal_draws(regression.s[rows], regression.tau[rows], rng)
                stretch[rows] = 1.0
                continue
            if len(own := rows[skewed[rows]]):
                keys = np.column_stack([self._delta[own], regression.s[own], regression.tau[own]])
                _, first, kind = np.unique(keys, axis=0, return_index=True, return_inverse=True)
                u[own] = self._line(own[first], k).draw(kind.ravel(), rng)
            for own, dim in (rows[skewed[rows]], k - 1), (rows[~skewed[rows]], k):
                if dim and len(own):
                    d, kind = np.unique(self._delta[own] + u[own] ** 2, return_inverse=True)
                    panels, unit = generator.length_law(d, dim, beta)
                    stretch[own] = unit[kind] * np.sinh(panels.draw(kind, rng)) / size[own]
        return self._filled(u[:, None] * regression.direction + stretch[:, None] * normal)


def _skew_normal_moments(s: FloatArray, tau: FloatArray) -> Moments:
    """At β = 1 the cumulant generating function of u is t²/2 + log Φ((s + τt) / √(1 + τ²))."""
    width = np.hypot(1, tau)
    z, slope = s / width, tau / width
    mills = np.exp(log_mills(z))
    # Far to the left, m + z cancels.
    bend = np.where(z < -1e3, 1 - 1 / z**2, mills * (mills + z))
    third = np.where(z < -1e2, -2 / z**3, bend * (2 * mills + z) - mills)
    return Moments(slope * mills, 1 - slope**2 * bend, slope**3 * third, np.ones(len(s)))


def _skew_normal_draws(s: FloatArray, tau: FloatArray, rng: Generator) -> FloatArray:
    """u is a normal variable, plus one that is cut off below −s / √(1 + τ²)."""
    width = np.hypot(1, tau)
    cut = -ndtri_exp(log_ndtr(s / width) - rng.exponential(size=len(s)))
    return (tau * cut + rng.standard_normal(len(s))) / width

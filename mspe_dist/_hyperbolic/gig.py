"""The generalised inverse Gaussian law, whose density is proportional to w^(λ−1) e^(−(χ/w + ψw)/2).

It is handled through s = log W − m, where m is the mode of log W. The density of s is
exp(−B(e^(−s) − 1 + s) − C(e^s − 1 − s)) / I, with C − B = λ and 4BC = χψ. No large terms cancel in
that form, as they do between the Bessel functions of the usual one, and ψ = 0 is just C = 0.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyval
from numpy.random import Generator
from scipy.special import gammaln, kve

from mspe_dist._types import FloatArray

_LOG_2, _LOG_2PI = math.log(2), math.log(2 * math.pi)
# From this curvature B + C on, this many terms of Debye's series are exact to rounding.
_DEBYE_CURVATURE, _DEBYE_TERMS = 40.0, 12
# The quadrature rule reaches down to a density of e^(−240), about 1e-104.
_RULE_DEPTH, _RULE_NODES = 240.0, 4096
_EXCESS_SERIES = [1 / math.factorial(k) for k in range(2, 12)]


@cache
def _debye_polynomials() -> list[FloatArray]:
    """Coefficients in t² of u_k(t) / t^k, by the recurrence 10.41.9 of the DLMF."""
    u, found = Polynomial([1.0]), []
    for k in range(1, _DEBYE_TERMS):
        u = Polynomial([0, 0, 0.5, 0, -0.5]) * u.deriv() + (Polynomial([1, 0, -5]) * u).integ() / 8
        found.append(np.asarray(u.coef[k::2], float))
    return found


def _log_excess(s: FloatArray) -> FloatArray:
    """log(e^s − 1 − s)."""
    small = 2 * np.log(np.abs(s)) + np.log(polyval(s, _EXCESS_SERIES))
    return np.where(np.abs(s) < 0.1, small, np.where(s > 50, s, np.log(np.expm1(s) - s)))


@dataclass(frozen=True, eq=False)
class GIG:
    """One law, or an array of them. `log_psi` may be −inf where `lam` is negative."""

    lam: Any
    log_chi: Any
    log_psi: Any

    @cached_property
    @np.errstate(all="ignore")
    def _sides(self) -> tuple[Any, Any, Any]:
        """The logs of B, of C and of the curvature B + C = √(λ² + χψ)."""
        log_order, log_product = np.log(np.abs(self.lam)), self.log_chi + self.log_psi
        log_curvature = np.logaddexp(2 * log_order, log_product) / 2
        larger = np.logaddexp(log_curvature, log_order) - _LOG_2
        smaller = log_product - 2 * _LOG_2 - larger
        falling = self.lam < 0
        return np.where(falling, larger, smaller), np.where(falling, smaller, larger), log_curvature

    @property
    def log_curvature(self) -> Any:
        """log κ, where κ = B + C is the curvature of the log density of log W at its mode."""
        return self._sides[2]

    @property
    def log_mode(self) -> Any:
        """m, the mode of log W."""
        return self.log_chi - _LOG_2 - self._sides[0]

    @cached_property
    @np.errstate(all="ignore")
    def log_integral(self) -> Any:
        """log I, where I = 2 K_λ(√(χψ)) e^(B+C) (B/C)^(λ/2)."""
        log_B, log_C, log_curvature = self._sides
        lam = np.broadcast_to(self.lam, log_B.shape)
        out, peaked = np.empty(log_B.shape), log_curvature > math.log(_DEBYE_CURVATURE)
        if peaked.any():
            out[peaked] = _by_debye(lam[peaked], np.asarray(log_curvature)[peaked])
        out[~peaked] = _by_bessel(np.abs(lam[~peaked]), np.asarray(log_B + log_C)[~peaked] / 2)
        return out

    @np.errstate(all="ignore")
    def _depth(self, s: Any) -> Any:
        """How far the log density of s lies below its peak."""
        log_B, log_C, _ = self._sides
        return np.exp(log_B + _log_excess(-s)) + np.exp(log_C + _log_excess(s))

    def log_density(self, log_w: Any) -> Any:
        """The log density of log W."""
        return -self._depth(log_w - self.log_mode) - self.log_integral

    def log_moment(self, order: float) -> Any:
        """log E[W^order], which is inf if that diverges."""
        exists = (self.log_psi > -np.inf) | (self.lam + order < 0)
        tilted = GIG(np.where(exists, self.lam + order, self.lam), self.log_chi, self.log_psi)
        at = tilted.log_mode
        return np.where(exists, order * at + self.log_density(at) + tilted.log_integral, np.inf)

    def _reach(self, depth: float) -> FloatArray:
        """The two values of s, below and above 0, at which the log density has fallen so far."""
        shape = self._sides[0].shape
        signs = np.reshape([-1.0, 1.0], (2,) + (1,) * len(shape))
        log_size, step = np.zeros((2, *shape)), 350.0
        while step > 1e-4:
            log_size += np.where(self._depth(signs * np.exp(log_size)) < depth, step, -step)
            step /= 2
        return signs * np.exp(log_size + 2 * step)

    @cached_property
    def _envelope(self) -> FloatArray:
        return self._reach(1.0)

    def log_draws(self, size: int, rng: Generator) -> FloatArray:
        """Draws of log W by rejection: from one law, or one from each of `size` laws.

        The log density is concave, so it lies below the peak between the two points where it has
        fallen by 1, and below their chords from the peak beyond. Over 46% are accepted.
        """
        out, waiting = np.empty(size), np.arange(size)
        law, (left, right) = self, self._envelope
        while n := len(waiting):
            end = np.where(rng.random(n) * (right - left) < right, right, left)
            flat = rng.random(n) * (1 + 1 / math.e) < 1
            reach = np.where(flat, rng.random(n), 1 + rng.exponential(size=n))
            again = rng.exponential(size=n) < law._depth(end * reach) - np.where(flat, 0, reach)
            out[waiting], waiting = end * reach, waiting[again]
            if left.ndim:
                parts = np.broadcast_arrays(law.lam, law.log_chi, law.log_psi)
                law, left, right = GIG(*(part[again] for part in parts)), left[again], right[again]
        return out + self.log_mode

    # The rest is for one law.

    @cached_property
    def rule(self) -> tuple[FloatArray, FloatArray]:
        """Ascending nodes in log W, and weights that sum to 1: the trapezoid rule in asinh s."""
        width = np.abs(self._envelope).min()
        start, end = np.arcsinh(self._reach(_RULE_DEPTH) / width)
        u = np.linspace(start, end, _RULE_NODES)
        s = width * np.sinh(u)
        weights = np.cosh(u) * np.exp(-np.minimum(self._depth(s), 2 * _RULE_DEPTH))
        return s + self.log_mode, weights / weights.sum()

    def log_quantiles(self, levels: FloatArray) -> FloatArray:
        """The values that log W exceeds with these probabilities, to about five digits."""
        nodes, weights = self.rule
        above = np.cumsum(weights[::-1])[:-1]
        edges = ((nodes[1:] + nodes[:-1]) / 2)[::-1]
        return np.interp(np.log(levels), np.log(above), edges)


def _by_debye(lam: FloatArray, log_curvature: FloatArray) -> FloatArray:
    """log I by the uniform expansion of K (DLMF 10.41.4), which is Stirling's series at C = 0."""
    inverse = np.exp(-log_curvature)
    t_squared, series = np.square(lam * inverse), np.zeros(len(lam))
    for coefficients in _debye_polynomials()[::-1]:
        series = -inverse * (series + polyval(t_squared, coefficients))
    return (_LOG_2PI - log_curvature) / 2 + np.log1p(series)


def _by_bessel(order: FloatArray, log_half_x: FloatArray) -> FloatArray:
    """log I from SciPy's K at x = √(χψ), or from its limit as x → 0 where that overflows."""
    x = 2 * np.exp(log_half_x)
    curvature = np.hypot(order, x)
    out = np.log(2 * kve(order, x)) + (curvature - x)
    out += order * (log_half_x - np.log((curvature + order) / 2))
    if (limit := ~np.isfinite(out) | (x < 1e-300)).any():
        order, span = order[limit], -2 * log_half_x[limit]
        # K's second term, which matters only at tiny orders, where K_0 is −log(x/2) − γ.
        second = np.log(-np.expm1(-order * (span - 2 * np.euler_gamma)))
        gamma = gammaln(order) + order * (1 - np.log(order)) + second
        out[limit] = np.where(order > 0, gamma, np.log(span - 2 * np.euler_gamma))
    return out

"""Exact variates from tables of equally likely strips, for draws so many that they repay them.

Logs and exponentials are most of the cost of a draw. Here one in a hundred or fewer needs any.
"""

import functools

import numpy as np
from numpy.random import Generator
from scipy.special import gammainccinv, ndtri

from mspe_dist._types import FloatArray, IntArray

_STRIPS = 2048
# Between these, neither the radii nor the gamma quantiles leave the range of floats.
LEAST_BETA, GREATEST_BETA = 0.1, 5.0


class RadiusStrips:
    """The radius of a standard MPE law, whose density is proportional to r^(p−1) exp(−r^2β / 2).

    A point is drawn in the box around a strip. Nearly always it is below the least density there,
    and its height serves as its place too. If it is above the density, the strip's own law is
    inverted instead, as it always is in the two outer strips.
    """

    def __init__(self, dim: int, beta: float) -> None:
        self.dim, self.beta = dim, beta
        ends = self._quantiles(np.arange(1, _STRIPS), np.zeros(_STRIPS - 1))
        left, right = ends[:-1], ends[1:]
        mode = ((dim - 1) / beta) ** (0.5 / beta)
        top = self._log_density(np.clip(mode, left, right))
        floor = np.exp(np.minimum(self._log_density(left), self._log_density(right)) - top)
        self._left, self._width = np.pad(left, 1, "edge"), np.pad(right - left, 1)
        self._floor, self._slope = np.pad(floor, 1), np.pad((right - left) / floor, 1)
        self._top = np.pad(top, 1, constant_values=np.inf)

    def _log_density(self, radii: FloatArray) -> FloatArray:
        return np.asarray((self.dim - 1) * np.log(radii) - 0.5 * radii ** (2 * self.beta))

    def _quantiles(self, strips: IntArray, shares: FloatArray) -> FloatArray:
        gammas = gammainccinv(self.dim / (2 * self.beta), (_STRIPS - strips - shares) / _STRIPS)
        return np.asarray((2 * gammas) ** (0.5 / self.beta))

    def draws(self, size: int, rng: Generator) -> FloatArray:
        heights = rng.random(size)
        heights *= _STRIPS
        strips = heights.astype(np.intp)
        heights -= strips
        radii = self._slope.take(strips, mode="clip")
        radii *= heights
        radii += self._left.take(strips, mode="clip")

        high = np.flatnonzero(heights >= self._floor.take(strips, mode="clip"))
        strips, heights = strips[high], heights[high]
        places = self._left[strips] + self._width[strips] * rng.random(len(high))
        above = heights >= np.exp(self._log_density(places) - self._top[strips])
        places[above] = self._quantiles(strips[above], rng.random(np.count_nonzero(above)))
        radii[high] = places
        return radii


@functools.cache
def _normal_ends() -> FloatArray:
    return np.asarray(ndtri(np.arange(_STRIPS + 1) / _STRIPS))


def noisy_signs(values: FloatArray, rng: Generator) -> FloatArray:
    """Numbers with the signs of values + N(0, 1). The normal's strip nearly always settles that."""
    ends = _normal_ends()
    words = rng.integers(2**64, size=len(values) // 4 + 1, dtype=np.uint64)
    strips = (words.astype("<u8", copy=False).view("<u2")[: len(values)] & _STRIPS - 1).astype(int)
    least, most = ends.take(strips, mode="clip"), ends[1:].take(strips, mode="clip")
    least += values
    most += values
    unsettled = np.flatnonzero((least < 0) & (most > 0))
    shares = (strips[unsettled] + rng.random(len(unsettled))) / _STRIPS
    least[unsettled] = values[unsettled] + ndtri(shares)
    return np.asarray(least)

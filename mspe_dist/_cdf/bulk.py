"""The probability of a box as an integral over the unit cube, by separation of variables.

A standard MPE vector is T w, with w uniform in the unit ball and T^(2β) ~ Gamma(1 + p/2β, scale 2).
The first variable of the cube gives T. The next ones give w a coordinate at a time, each within
the interval that the box leaves it, as in Genz's method for the normal law. The last coordinate is
then uniform, so the skewing factor is integrated along it exactly.
"""

import math

import numpy as np
from scipy.special import betainc, expit, gammainccinv, gammaincinv, logit, ndtr

from mspe_dist._cdf.box import Box
from mspe_dist._types import FloatArray

# Linear interpolation in tables of this length is good to about 1e-8.
_TABLE = 8193


class BallIntegrand:
    """The integrand for every box under one dimension and β."""

    def __init__(self, dim: int, beta: float) -> None:
        shape = 1 + dim / (2 * beta)
        self._log_odds = np.linspace(-22, 22, _TABLE)
        tail = expit(self._log_odds[: _TABLE // 2 + 1])
        gamma = np.concatenate([gammaincinv(shape, tail), gammainccinv(shape, tail[-2::-1])])
        self._log_radius = np.minimum(np.log(2 * gamma) / (2 * beta), 600)
        self._coordinates = [_BallCoordinate(dim - k) for k in range(dim - 1)]

    def log_values(self, box: Box, points: FloatArray) -> FloatArray:
        """The log of the integrand at each column of `points`."""
        cholesky, slant = box.law.cholesky, box.law.slant
        radius = np.exp(_interpolate(logit(points[0]), self._log_odds, self._log_radius))
        z = np.zeros_like(points)
        value = np.ones_like(radius)

        def interval(k: int) -> tuple[FloatArray, FloatArray]:
            """Coordinate k's limits, as fractions of the radius that is left."""
            centre, reach = cholesky[k, :k] @ z[:k], cholesky[k, k] * radius + 1e-300
            return (
                np.clip((box.lower[k] - centre) / reach, -1, 1),
                np.clip((box.upper[k] - centre) / reach, -1, 1),
            )

        for k, coordinate in enumerate(self._coordinates):
            low, high = interval(k)
            below = coordinate.cdf(low) if box.lower[k] > -np.inf else 0.0
            chance = (coordinate.cdf(high) if box.upper[k] < np.inf else np.ones_like(low)) - below
            fraction = coordinate.quantile(below + chance * points[k + 1])
            value *= chance
            z[k] = fraction * radius
            radius = radius * np.sqrt(1 - fraction**2)

        low, high = interval(len(z) - 1)
        value *= 0.5 * (high - low)
        if slant.any():
            s, step = slant @ z, slant[-1] * radius
            value *= 2 * _mean_of_ndtr(s + step * low, s + step * high)
        return np.log(np.maximum(value, 0))


class _BallCoordinate:
    """The law of one coordinate w of a uniform point in a ball: (1 + w) / 2 is a symmetric Beta."""

    def __init__(self, dim: int) -> None:
        reach = min(1.0, 7 / math.sqrt(dim))
        self._grid = np.linspace(-reach, reach, _TABLE)
        self._cdf = betainc((dim + 1) / 2, (dim + 1) / 2, (1 + self._grid) / 2)

    def cdf(self, w: FloatArray) -> FloatArray:
        return _interpolate(w, self._grid, self._cdf)

    def quantile(self, probability: FloatArray) -> FloatArray:
        return np.interp(probability, self._cdf, self._grid)


def _interpolate(x: FloatArray, grid: FloatArray, values: FloatArray) -> FloatArray:
    """`np.interp` on an even grid, which needs no search."""
    position = np.clip((x - grid[0]) / (grid[-1] - grid[0]), 0, 1) * (len(grid) - 1)
    index = np.minimum(position.astype(np.intp), len(grid) - 2)
    below = values[index]
    return below + (position - index) * (values[index + 1] - below)


def _mean_of_ndtr(start: FloatArray, end: FloatArray) -> FloatArray:
    """The mean of Φ between two points, from its antiderivative s Φ(s) + φ(s)."""

    def antiderivative(s: FloatArray) -> FloatArray:
        return s * ndtr(s) + np.exp(-0.5 * s * s) / math.sqrt(2 * math.pi)

    mean = (antiderivative(end) - antiderivative(start)) / (end - start)
    near = np.abs(end - start) < 1e-4
    mean[near] = ndtr(0.5 * (start[near] + end[near]))
    return mean

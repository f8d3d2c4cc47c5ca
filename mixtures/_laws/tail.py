"""The law of a mixture's own log-density, log f(X), by stratified sampling."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import special

from mspe_dist._types import FloatArray

from .weighted_sum import WeightedSum

_SMALLEST_LEVEL = 1e-100
_LARGEST_LOGIT = 12.0
_FEWEST_STRATA = 100


def _strata(count: int) -> tuple[FloatArray, FloatArray]:
    """Middles and masses of `count` intervals that tile (0, 1) and crowd towards zero.

    They are even in asinh(logit q): about as many lie between 1e-4 and 1e-8 as between 1e-8 and
    1e-16, and a third cover the body of the law.
    """
    ends = math.asinh(math.log(_SMALLEST_LEVEL)), math.asinh(_LARGEST_LOGIT)
    grid = special.expit(np.sinh(np.linspace(*ends, 2 * count + 1)))
    grid[0], grid[-1] = 0, 1
    return grid[1::2], np.diff(grid[::2])


@dataclass(frozen=True)
class DensityLevels:
    """Sorted values of log f(X), and the probability that lies below each and after the last."""

    log_densities: FloatArray
    below: FloatArray

    @classmethod
    def sample(cls, weighted_sum: WeightedSum, n_draws: int, rng: Generator) -> DensityLevels:
        """Tabulate log f(X) from about `n_draws` weighted points."""
        laws = list(weighted_sum.plain_laws())
        values, masses = [], []
        for weight, law in laws:
            # Half of the points are shared evenly, since a rare law may own the far tail.
            share = (weight + 1 / len(laws)) / 2
            levels, widths = _strata(max(_FEWEST_STRATA, round(share * n_draws / 2)))
            for rows in weighted_sum.chunks(len(levels)):
                points, shares = law.opposite_points(levels[rows], rng)
                values.append(weighted_sum.log_density(points.reshape(-1, weighted_sum.dim)))
                with np.errstate(under="ignore"):
                    masses.append((weight * widths[rows] * shares).ravel())
        log_densities = np.concatenate(values)
        # SciPy's quantile functions may give NaN at the most extreme levels.
        log_densities[np.isnan(log_densities)] = -np.inf
        order = np.argsort(log_densities)
        below = np.concatenate([[0], np.cumsum(np.concatenate(masses)[order])])
        return cls(log_densities[order], below / below[-1])

    def quantile(self, chances: FloatArray) -> FloatArray:
        """The least tabulated log-densities with at least these chances at or below them."""
        places = np.searchsorted(self.below[1:], chances)
        return self.log_densities[places.clip(max=len(self.log_densities) - 1)]

    def probability(self, log_density: FloatArray) -> FloatArray:
        """P(log f(X) ≤ log_density)."""
        values = self.below[np.searchsorted(self.log_densities, log_density, side="right")]
        values[log_density == -np.inf] = 0
        values[np.isnan(log_density)] = np.nan
        return values

"""Randomised quasi-Monte Carlo on the unit cube, for integrands given in logs."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mspe_dist._types import FloatArray

_BITS = 30
_REPLICATES = 12
_FIRST = 256
_BLOCK = 1024


@dataclass(frozen=True)
class Estimate:
    """The log of an integral, and three standard errors of that log."""

    log_value: float
    error: float


@dataclass(frozen=True)
class Tolerance:
    """When to stop: once both errors are small enough, or the points are spent."""

    absolute: float
    relative: float
    max_points: int

    def absolute_error_is_met(self, log_value: FloatArray, error: FloatArray) -> bool:
        with np.errstate(all="ignore"):
            return not np.any(np.exp(log_value) * error > self.absolute)

    def is_met(self, log_value: FloatArray, error: FloatArray) -> bool:
        # A huge log carries the rounding of the log density, which no number of points removes.
        allowed = np.maximum(self.relative, -1e-10 * log_value)
        return self.absolute_error_is_met(log_value, error) and not np.any(error > allowed)


class Cubature:
    """Sobol' points under several random digital shifts. Every integral gets the same points."""

    def __init__(self, dim: int, tolerance: Tolerance, rng: np.random.Generator) -> None:
        from scipy.stats import qmc  # slow to import, and needed nowhere else

        self._tolerance = tolerance
        self._sobol = qmc.Sobol(dim, scramble=False, bits=_BITS)
        self._shifts = rng.integers(2**_BITS, size=(dim, _REPLICATES, 1))
        self._digits = np.empty((dim, 0), dtype=np.uint32)

    def points(self, start: int = 0, stop: int = _FIRST) -> FloatArray:
        """A run of the sequence under every shift, as columns strictly inside the cube."""
        while (made := self._digits.shape[1]) < stop:
            more = self._sobol.random(max(made, _FIRST)).T * 2**_BITS
            self._digits = np.hstack([self._digits, more.astype(np.uint32)])
        shifted = self._digits[:, None, start:stop] ^ self._shifts
        return (shifted.reshape(len(shifted), -1) + 0.5) / 2**_BITS

    def refinements(self, log_integrand: Callable[[FloatArray], FloatArray]) -> Iterator[Estimate]:
        """Estimates from twice as many points each time, until the tolerance says to stop."""
        log_sums = np.full(_REPLICATES, -np.inf)
        done, count = 0, _FIRST
        while True:
            for start in range(done, count, _BLOCK):
                values = log_integrand(self.points(start, min(start + _BLOCK, count)))
                log_sums = np.logaddexp(log_sums, _log_row_sums(values.reshape(_REPLICATES, -1)))
            estimate = _pooled(log_sums - math.log(count))
            yield estimate
            done, count = count, 2 * count
            met = self._tolerance.is_met(np.array(estimate.log_value), np.array(estimate.error))
            if met or count * _REPLICATES > self._tolerance.max_points:
                return


def _log_row_sums(log_values: FloatArray) -> FloatArray:
    top = log_values.max()
    top = top if top > -np.inf else 0.0
    return top + np.log(np.exp(log_values - top).sum(axis=1))


def _pooled(log_means: FloatArray) -> Estimate:
    top = log_means.max()
    if not top > -np.inf:
        return Estimate(-np.inf, np.inf)
    means = np.exp(log_means - top)
    error = 3 * means.std(ddof=1) / math.sqrt(len(means)) / means.mean()
    return Estimate(float(top + np.log(means.mean())), float(error))

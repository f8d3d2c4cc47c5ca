"""Skew-t and generalised hyperbolic laws as components of a `Mixture`."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from mixtures._laws.adapters import (
    Elliptical,
)
from mspe_dist._hyperbolic.frozen import FrozenVarianceMean
from mspe_dist._hyperbolic.missing import GivenHyperbolic
from mspe_dist._margins.rows import GivenCells
from mspe_dist._types import FloatArray


class HyperbolicAdapter(Elliptical):
    """A skew-t or generalised hyperbolic law of `mspe_dist`."""

    def __init__(self, law: FrozenVarianceMean) -> None:
        super().__init__(law, law.mu, law.Sigma)
        self._law = law._law

    def log_density(self, x: FloatArray) -> FloatArray:
        return self._law.log_density(x)

    def given(self, x: FloatArray) -> GivenCells:
        return GivenHyperbolic(self._law, x)

    def remoteness(self, x: FloatArray) -> FloatArray:
        return self._law.remoteness(np.where(np.isnan(x), self.centre, x))

    def cdf(self, upper: FloatArray, lower: FloatArray | None) -> FloatArray:
        return np.reshape(self.law.cdf(upper, lower_limit=lower), len(upper))

    def log_cdf(self, upper: FloatArray) -> FloatArray:
        return np.reshape(self.law.logcdf(upper), len(upper))

    def mean(self) -> FloatArray:
        return self._law.mean()

    def cov(self) -> FloatArray:
        return self._law.cov()

    def _log_radii(self, levels: FloatArray) -> FloatArray:
        return self._law.log_radii(levels)

    def opposite_points(self, levels: FloatArray, rng: Generator) -> tuple[FloatArray, FloatArray]:
        if not self._law.alpha.any():
            return super().opposite_points(levels, rng)
        log_w, z = self._law.mixing.log_quantiles(levels), rng.normal(size=(len(levels), self.dim))
        points = np.stack([self._law.at(log_w, z), self._law.at(log_w, -z)])
        return points, self._shares(z)

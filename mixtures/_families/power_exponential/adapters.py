"""MSPE laws, and their margins and conditionals, as components of a `Mixture`."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import special, stats

from mixtures._laws.adapters import (
    LOG_2,
    CellCDF,
    Elliptical,
    PlainLaw,
    adapt,
    power_exponential_log_radii,
)
from mspe_dist._frozen import FrozenMSPE
from mspe_dist._margins.frozen import FrozenMargin
from mspe_dist._margins.rows import GivenCells, GivenMSPE
from mspe_dist._types import FloatArray


class MSPEAdapter(Elliptical):
    has_gamma_radius = True

    def __init__(self, law: FrozenMSPE) -> None:
        super().__init__(law, law.mu, law.Sigma)

    def log_density(self, x: FloatArray) -> FloatArray:
        return np.reshape(self.law.logpdf(x), len(x))

    def given(self, x: FloatArray) -> GivenCells:
        return GivenMSPE(self.law._law, x)

    def remoteness(self, x: FloatArray) -> FloatArray:
        # Far out, −log f is δ^β / 2, plus s² / 2 on the side where s = η′(x − μ) is negative.
        residuals, log_size = self._shrunk_residuals(x)
        with np.errstate(divide="ignore"):
            log_s = np.log(np.maximum(-(residuals @ self.law.eta), 0)) + log_size
        return np.logaddexp(self.law.beta * self._log_delta(x), 2 * log_s) - LOG_2

    def cdf(self, upper: FloatArray, lower: FloatArray | None) -> FloatArray:
        return np.reshape(self.law.cdf(upper, lower_limit=lower), len(upper))

    def log_cdf(self, upper: FloatArray) -> FloatArray:
        return np.reshape(self.law.logcdf(upper), len(upper))

    def mean(self) -> FloatArray:
        return np.reshape(self.law.mean(), self.dim)

    def cov(self) -> FloatArray:
        return np.reshape(self.law.cov(), (self.dim, self.dim))

    def _log_radii(self, levels: FloatArray) -> FloatArray:
        return power_exponential_log_radii(levels, self.dim, self.law.beta)

    def radial_law(self) -> tuple[float, Callable[[FloatArray], FloatArray]]:
        return self.law.beta, stats.gamma(self.dim / (2 * self.law.beta), scale=2).ppf

    def _shares(self, residuals: FloatArray) -> FloatArray:
        s = residuals @ self.law.eta
        return special.ndtr(np.stack([s, -s]))


class MarginAdapter(PlainLaw):
    """A margin or a conditional of an MSPE law. Its rows are rows of that law, with gaps."""

    def __init__(self, law: FrozenMargin) -> None:
        self.law, self.dim = law, law.dim
        self._whole, self._columns = adapt(law._whole), law._columns

    def log_density(self, x: FloatArray) -> FloatArray:
        return np.reshape(self.law.logpdf(x), len(x))

    def log_score(self, x: FloatArray) -> FloatArray:
        return self._whole.log_score(self.law._rows(x)) - self.law._log_evidence

    def remoteness(self, x: FloatArray) -> FloatArray:
        return self._whole.remoteness(self.law._rows(x))

    def fill(self, x: FloatArray, rng: Generator | None) -> FloatArray:
        return self._whole.fill(self.law._rows(x), rng)[:, self._columns]

    def cell_cdf(self, x: FloatArray) -> CellCDF:
        cdf = self._whole.cell_cdf(self.law._rows(x))
        return lambda values: cdf(self.law._rows(values))[:, self._columns]

    def cdf(self, upper: FloatArray, lower: FloatArray | None) -> FloatArray:
        return np.reshape(self.law.cdf(upper, lower_limit=lower), len(upper))

    def log_cdf(self, upper: FloatArray) -> FloatArray:
        return np.reshape(self.law.logcdf(upper), len(upper))

    def draw(self, size: int, rng: Generator) -> FloatArray:
        return np.reshape(self.law.rvs(size, rng), (size, self.dim))

    def mean(self) -> FloatArray:
        return self.law.mean()

    def cov(self) -> FloatArray:
        return self.law.cov()

    def opposite_points(self, levels: FloatArray, rng: Generator) -> tuple[FloatArray, FloatArray]:
        if self.law._is_conditional:
            return super().opposite_points(levels, rng)
        assert isinstance(self._whole, PlainLaw)
        points, shares = self._whole.opposite_points(levels, rng)
        return points[..., self._columns], shares

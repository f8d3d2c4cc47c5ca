"""Rows with gaps. Given W, the missing cells are normal, with a mean that is linear in W."""

import math
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.linalg import cho_solve

from mspe_dist._margins.regression import Regression
from mspe_dist._margins.rows import GivenCells, Moments
from mspe_dist._types import FloatArray

from .gig import GIG
from .law import HyperbolicLaw


class GivenHyperbolic(GivenCells):
    """With η = Σ⁻¹α, the regression's s is r_o′Σ_oo⁻¹α_o, and the gaps drift by Wτ along b."""

    def __init__(self, law: HyperbolicLaw, x: FloatArray) -> None:
        slant = cho_solve((law.cholesky, True), law.alpha)
        self.law, self.regression = law, Regression(x, law.mu, law.cholesky, slant)
        self.n_observed = law.dim - self.regression.n_missing
        self.delta = self.regression.delta
        skewed = ~self.regression.missing @ (law.alpha != 0)
        self.drift = np.maximum(slant @ law.alpha - self.regression.tau**2, 0.0) * skewed

    @cached_property
    def posterior(self) -> GIG:
        """The law of W given each row's observed cells."""
        prior = self.law.mixing
        with np.errstate(divide="ignore"):
            log_chi = np.logaddexp(prior.log_chi, np.log(np.minimum(self.delta, 1e300)))
            log_psi = np.logaddexp(prior.log_psi, np.log(self.drift))
        return GIG(prior.lam - self.n_observed / 2, log_chi, log_psi)

    @np.errstate(all="ignore")
    def log_density(self) -> FloatArray:
        log_w = self.posterior.log_mode
        error = self.delta * np.exp(-log_w) - 2 * self.regression.s + self.drift * np.exp(log_w)
        normal = error + self.n_observed * (log_w + math.log(2 * math.pi)) + self.regression.log_det
        values = self.law.mixing.log_density(log_w) + self.posterior.log_integral - normal / 2
        return np.asarray(np.fmax(values, -np.inf))

    @cached_property
    @np.errstate(all="ignore")
    def moments(self) -> Moments:
        # Where a moment of W does not exist, that of a W at its mode stands in.
        logs = ((self.posterior.log_moment(k), k * self.posterior.log_mode) for k in (1, 2, 3))
        first, second, third = (np.exp(np.where(a < np.inf, a, b)) for a, b in logs)
        tau, variance = self.regression.tau, np.maximum(second - first**2, 0.0)
        skew = tau**3 * (third - 3 * first * variance - first**3) + 3 * tau * variance
        spread = np.where(tau > 0, tau**2 * variance, 0.0) + first
        return Moments(tau * first, spread, np.where(tau > 0, skew, 0.0), first)

    def draw(self, rng: Generator) -> FloatArray:
        regression = self.regression
        W = np.exp(np.minimum(self.posterior.log_draws(len(self.delta), rng), 700))[:, None]
        drift = W * regression.tau[:, None] * regression.direction
        return self._filled(drift + np.sqrt(W) * regression.normal_draws(rng)[0])

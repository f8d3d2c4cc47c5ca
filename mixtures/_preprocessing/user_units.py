"""Carry fitted laws from the working coordinates back to the table's own columns and units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mixtures._input.limits import MOST_AXES
from mixtures._laws.low_rank import LowRankNormal, Subspace
from mixtures._laws.noise import UniformNoise
from mixtures._laws.transformed import Powers, behind
from mixtures._mixture import Mixture
from mspe_dist import FrozenMPE, FrozenMSPE
from mspe_dist._normaliser import log_normaliser
from mspe_dist._types import FloatArray, IntArray

from .coordinates import Coordinates


@dataclass(frozen=True, eq=False)
class UserUnits:
    """`coordinates` are those of the `columns` that vary. All rows lie in [lower, upper]."""

    coordinates: Coordinates
    columns: IntArray
    lower: FloatArray
    upper: FloatArray

    @cached_property
    def powers(self) -> Powers:
        powers = Powers.identity(len(self.lower))
        powers.powers[self.columns] = self.coordinates.powers.powers
        powers.units[self.columns] = self.coordinates.powers.units
        return powers

    @property
    def _widths(self) -> FloatArray:
        """Each column's range. A constant one is given a width, since a density needs one."""
        widths = self.upper - self.lower
        return np.where(widths > 0, widths, np.maximum(np.abs(self.lower), 1))

    @property
    def constant(self) -> FrozenMSPE | None:
        """The law of columns of which none varies, if there are any."""
        variances = np.diag(self._widths**2 / (2 * math.pi))
        return FrozenMPE((self.lower + self.upper) / 2, variances) if len(variances) else None

    @cached_property
    def _off_the_axes(self) -> FloatArray:
        """The covariance that every component has there: that of independent residuals."""
        axes, residual = self.coordinates.axes, self.coordinates.residual
        assert axes is not None
        half = (axes * residual[:, None] - axes @ ((axes.T * residual) @ axes) / 2) @ axes.T
        return np.diag(residual) - half - half.T

    def distribution(
        self, laws: Sequence[FrozenMSPE], owners: IntArray, weights: FloatArray, noise: float
    ) -> Mixture:
        """A law for each cluster, and the noise last."""
        mixture = self.mixture(laws, owners, np.maximum(weights, 1e-300))
        if not noise:
            return mixture
        margin = np.where(self.upper > self.lower, 0, self._widths / 2)
        box = UniformNoise(self.lower - margin, self.upper + margin)
        return Mixture([*mixture.components, box], np.r_[(1 - noise) * mixture.weights, noise])

    def mixture(self, laws: Sequence[FrozenMSPE], owners: IntArray, weights: FloatArray) -> Mixture:
        """A component for each of the groups that own the working `laws`."""
        groups, totals = [], np.bincount(owners, weights)
        for group, total in enumerate(totals):
            own = np.flatnonzero(owners == group)
            parts = [self._law(laws[k]) for k in own.tolist()]
            law = Mixture(parts, weights[own] / total) if len(own) > 1 else parts[0]
            groups.append(behind(law, self.powers))
        return Mixture(groups, totals / totals.sum())

    @cached_property
    def _subspace(self) -> Subspace:
        """A constant column lies off the axes, with the density 1 / width at its value."""
        coordinates, columns, dim = self.coordinates, self.columns, len(self.lower)
        assert coordinates.axes is not None
        centre, spread = (self.lower + self.upper) / 2, self._widths / math.sqrt(2 * math.pi)
        axes, residual = np.zeros((dim, coordinates.axes.shape[1])), np.ones(dim)
        centre[columns], spread[columns] = coordinates.centre, coordinates.spread
        axes[columns], residual[columns] = coordinates.axes, coordinates.residual
        return Subspace(centre, spread, axes, residual)

    def _law(self, law: FrozenMSPE) -> FrozenMSPE | LowRankNormal:
        """The law of the table's transformed row, which favours no cluster by what was left out."""
        coordinates, columns, dim = self.coordinates, self.columns, len(self.lower)
        mu, Sigma, eta = law.mu, law.Sigma, law.eta
        if coordinates.axes is not None and dim > MOST_AXES:
            return LowRankNormal(self._subspace, mu, Sigma)
        if (axes := coordinates.axes) is not None:
            mu, eta = axes @ mu, axes @ eta
            Sigma = axes @ Sigma @ axes.T + self._off_the_axes
        # At the value of a constant column, every law's density gains the factor 1 / width.
        gain = log_normaliser(dim, law.beta) - log_normaliser(len(columns), law.beta)
        scales = self._widths * math.exp(gain / max(dim - len(columns), 1))
        full_mu, full_Sigma, full_eta = (self.lower + self.upper) / 2, np.eye(dim), np.zeros(dim)
        scales[columns] = coordinates.spread
        full_mu[columns] = coordinates.centre + coordinates.spread * mu
        full_Sigma[np.ix_(columns, columns)] = (Sigma + Sigma.T) / 2
        full_Sigma *= np.outer(scales, scales)
        if not eta.any():
            return FrozenMPE(full_mu, full_Sigma, law.beta)
        full_eta[columns] = eta / coordinates.spread
        return FrozenMSPE.from_eta(full_mu, full_Sigma, law.beta, full_eta)

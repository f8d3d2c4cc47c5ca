"""A box, and the law that is integrated over it, in standard units."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from mspe_dist._law import Law
from mspe_dist._normaliser import log_moment
from mspe_dist._types import FloatArray, IntArray


@dataclass(frozen=True)
class Box:
    """Limits for a law with μ = 0 and unit diagonal, the tightest coordinate first."""

    lower: FloatArray
    upper: FloatArray
    law: Law

    @classmethod
    def of(cls, law: Law, lower: FloatArray, upper: FloatArray) -> "Box":
        """The box whose limits are given as (x − μ) / √diag Σ."""
        spread = np.sqrt(np.diag(law.Sigma))
        correlation = law.Sigma / spread / spread[:, None]
        typical = np.exp(min(0.5 * log_moment(2, law.dim, law.beta), 600)) / np.sqrt(law.dim)
        order = tightest_first(correlation, lower / typical, upper / typical)
        standard = Law.of_eta(
            np.zeros(law.dim),
            correlation[np.ix_(order, order)],
            law.beta,
            (law.eta * spread)[order],
        )
        return cls(lower[order], upper[order], standard)


def tightest_first(correlation: FloatArray, lower: FloatArray, upper: FloatArray) -> IntArray:
    """Genz's order: next is the least likely interval, given the earlier ones, under a normal law.

    The earlier coordinates are put at the points of their intervals that are nearest the centre.
    """
    covariance, centre = correlation.copy(), np.zeros(len(lower))
    left, order = list(range(len(lower))), []
    while left:
        variance = np.maximum(np.diag(covariance), 1e-16)
        chance = ndtr((upper - centre) / variance**0.5) - ndtr((lower - centre) / variance**0.5)
        chosen = left.pop(int(np.argmin(chance[left])))
        order.append(chosen)
        slope = covariance[chosen] / variance[chosen]
        centre += slope * (np.clip(centre, lower, upper) - centre)[chosen]
        covariance -= np.outer(slope, covariance[chosen])
    return np.array(order)

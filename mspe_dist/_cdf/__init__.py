"""Probabilities of boxes, in logs.

One dimension is done by quadrature (`line`). More are done by quasi-Monte Carlo: over uniform
balls (`bulk`), or by adaptive importance sampling where the probability is small (`tail`).
"""

import math
from dataclasses import dataclass

import numpy as np

from mspe_dist._cdf import line
from mspe_dist._cdf.box import Box
from mspe_dist._cdf.bulk import BallIntegrand
from mspe_dist._cdf.cubature import Cubature, Estimate, Tolerance
from mspe_dist._cdf.tail import tail_probability
from mspe_dist._law import Law
from mspe_dist._types import FloatArray

__all__ = ["Probabilities", "Tolerance", "box_probabilities"]

# Below this, a first estimate over balls is too rough to refine, and importance sampling wins.
_LOG_SMALL = math.log(2e-3)


@dataclass(frozen=True)
class Probabilities:
    """Signed probabilities, as the log of their size, with three standard errors of that log."""

    log_size: FloatArray
    sign: FloatArray
    error: FloatArray


def box_probabilities(
    law: Law, start: FloatArray, end: FloatArray, tolerance: Tolerance, rng: np.random.Generator
) -> Probabilities:
    """The integral of the density from each row of `start` to that row of `end`."""
    sign = np.where((end < start).sum(axis=1) % 2, -1.0, 1.0)
    with np.errstate(all="ignore"):
        spread = np.sqrt(np.diag(law.Sigma))
        lower = (np.minimum(start, end) - law.mu) / spread
        upper = (np.maximum(start, end) - law.mu) / spread
        log_size = np.where(np.isnan(lower).any(axis=1), np.nan, -np.inf)
        error = np.zeros(len(lower))
        rows = np.flatnonzero((lower < upper).all(axis=1))
        if law.dim == 1:
            log_size[rows] = line.log_probability(lower[rows, 0], upper[rows, 0], law)
        else:
            cubature = Cubature(law.dim, tolerance, rng)
            balls = BallIntegrand(law.dim, law.beta)
            for row in rows:
                estimate = _one_box(Box.of(law, lower[row], upper[row]), balls, cubature)
                log_size[row], error[row] = min(estimate.log_value, 0.0), estimate.error
    return Probabilities(log_size, sign, error)


def _one_box(box: Box, balls: BallIntegrand, cubature: Cubature) -> Estimate:
    if np.isinf(box.lower).all() and np.isinf(box.upper).all():
        return Estimate(0.0, 0.0)
    for estimate in cubature.refinements(lambda points: balls.log_values(box, points)):
        if estimate.log_value < _LOG_SMALL:
            return tail_probability(box, cubature)
    return estimate

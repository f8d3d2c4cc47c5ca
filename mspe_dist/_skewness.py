"""The skewness coefficient of each coordinate, from integrals over the radius."""

import math

import numpy as np

from mspe_dist._law import Law
from mspe_dist._moments import _mean_cosine
from mspe_dist._normaliser import log_moment
from mspe_dist._radius import log_radius_rule
from mspe_dist._types import FloatArray


def marginal_skewness(law: Law) -> FloatArray:
    """E[(X_j − E X_j)³] / sd(X_j)³ for each coordinate j.

    X_j − μ_j is a multiple of R (c u + √(1 − c²) v), where u and v are coordinates of a point on
    the unit sphere, along the slant and across it. With h_p(y) = E[2 u Φ(y u)] in p dimensions,
    E[2 u v² Φ(y u)] = h_(p+2)(y) / p and E[2 u³ Φ(y u)] = h_p(y) − (p − 1) h_(p+2)(y) / p.
    """
    a, p = law.skewness, law.dim
    if a == 0:
        return np.zeros(p)

    def tilted(order: int, sphere: int) -> float:
        """E[R^order h_sphere(aR)], with R in units that make E[R²] = p."""
        log_unit = (log_moment(2, p, law.beta) - math.log(p)) / 2
        log_y, weights = log_radius_rule(p + order, law.beta, a)
        size = math.exp(log_moment(order, p, law.beta) - order * log_unit)
        return size * float(weights @ _mean_cosine(log_y, sphere))

    c = law.cholesky @ (law.slant / a) / np.sqrt(np.diag(law.Sigma))
    across = tilted(3, p + 2) / p
    along = tilted(3, p) - (p - 1) * across
    mean = c * tilted(1, p)
    third = c**3 * along + 3 * c * (1 - c**2) * across
    return (third - 3 * mean + 2 * mean**3) / (1 - mean**2) ** 1.5

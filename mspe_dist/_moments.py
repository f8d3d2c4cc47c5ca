"""Mean and covariance, from one-dimensional integrals over the radius."""

import math

import numpy as np
from scipy.special import hyp1f1

from mspe_dist._law import Law
from mspe_dist._types import FloatArray


def mean_shift(law: Law) -> FloatArray:
    """E[X] − μ."""
    from scipy import integrate, special

    a, p = law.skewness, law.dim
    if a == 0:
        return np.zeros(p)

    def given_radius(u: float) -> float:
        r2 = (2 * special.gammaincinv(p / (2 * law.beta), u)) ** (1 / law.beta)
        return math.sqrt(2 / math.pi) * a * r2 / p * hyp1f1(0.5, p / 2 + 1, -a * a * r2 / 2)

    k = integrate.quad(given_radius, 0, 1, full_output=True)[0]
    return k * (law.cholesky @ law.slant) / a


def covariance(law: Law) -> FloatArray:
    """c Σ − dd′."""
    p, beta = law.dim, law.beta
    log_c = math.log(2) / beta + math.lgamma((p + 2) / (2 * beta)) - math.lgamma(p / (2 * beta))
    shift = mean_shift(law)
    return math.exp(log_c) / p * law.Sigma - np.outer(shift, shift)

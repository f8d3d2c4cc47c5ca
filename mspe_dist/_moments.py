"""Mean, covariance and entropy, from integrals over the radius."""

import math

import numpy as np
from scipy.special import entr, hyp1f1, ndtr

from mspe_dist._law import Law
from mspe_dist._normaliser import log_moment
from mspe_dist._radius import gauss_legendre, log_radius_rule
from mspe_dist._types import FloatArray

_LOG_LARGEST = math.log(np.finfo(np.float64).max)


def _radius_moment(order: int, law: Law) -> float:
    log_value = log_moment(order, law.dim, law.beta)
    if log_value > _LOG_LARGEST:
        raise ValueError(
            f"At beta = {law.beta:g} the moments of order {order} are near "
            f"1e{log_value / math.log(10):.0f}, beyond the range of floats. Use a larger beta."
        )
    return math.exp(log_value)


def mean_shift(law: Law) -> FloatArray:
    """d = E[X] − μ = k Σ^½ ψ / a, with a = |ψ|.

    k = E[R h(aR)], where h(y) = √(2/π) (y / p) ₁F₁(½; p/2 + 1; −y²/2).
    """
    a, p = law.skewness, law.dim
    if a == 0:
        return np.zeros(p)
    if law.beta == 1:
        k = math.sqrt(2 / math.pi) * a / math.hypot(1, a)
    else:
        # Weighting by R gives the radius of one dimension more, and leaves a bounded integrand.
        log_y, weights = log_radius_rule(p + 1, law.beta, a)
        k = _radius_moment(1, law) * float(weights @ _mean_cosine(log_y, p))
    return k * (law.cholesky @ (law.slant / a))


def _mean_cosine(log_y: FloatArray, dim: int) -> FloatArray:
    """h(y) = E[2 u Φ(y u)], for one coordinate u of a point on the unit sphere."""
    # h has reached its limit, to the last digit, long before y² overflows.
    y = np.exp(np.minimum(log_y, 20 + math.log(dim)))
    return math.sqrt(2 / math.pi) * y / dim * hyp1f1(0.5, dim / 2 + 1, -0.5 * y * y)


def covariance(law: Law) -> FloatArray:
    """E[R²] Σ / p − dd′."""
    factor = 1.0 if law.beta == 1 else _radius_moment(2, law) / law.dim
    if math.isinf(factor * float(law.Sigma.max())):
        raise ValueError("The covariance is beyond the range of floats. Rescale the coordinates.")
    shift = mean_shift(law)
    return factor * law.Sigma - np.outer(shift, shift)


def entropy(law: Law) -> float:
    """−log(k |Σ|^(−½)) + p / 2β − E[log 2Φ(s)]."""
    symmetric = law.dim / (2 * law.beta) - law.log_constant
    if law.skewness == 0:
        return symmetric
    # Given |s|, the sign of s is a coin with bias Φ(|s|). The last term is what that coin's
    # entropy falls short of a fair one's.
    log_y, radius_weights = log_radius_rule(law.dim, law.beta, law.skewness)
    cosines, cosine_weights = _cosine_rule(law.dim)
    against = ndtr(-np.outer(np.exp(np.minimum(log_y, 100)), cosines))
    coin = entr(against) + entr(1 - against)
    return symmetric - math.log(2) + float(radius_weights @ coin @ cosine_weights)


def _cosine_rule(dim: int) -> tuple[FloatArray, FloatArray]:
    """Nodes and weights for |u|, where u is one coordinate of a point on the unit sphere."""
    if dim == 1:
        return np.ones(1), np.ones(1)
    edges = np.concatenate([[0], np.geomspace(1e-16, 0.2, 40), np.linspace(0.4, np.pi / 2, 7)])
    angles, weights = (part.ravel() for part in gauss_legendre(edges[:-1], edges[1:]))
    weights = weights * np.cos(angles) ** (dim - 2)
    return np.sin(angles), weights / weights.sum()

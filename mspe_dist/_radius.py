"""The law of the radius R = √δ, for which R^(2β) ~ Gamma(dim / 2β, scale 2) whatever ψ is."""

import math

import numpy as np
from scipy.special import gammainccinv, gammaincinv

from mspe_dist._types import FloatArray

_NEGLIGIBLE = 1e-19
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
# Values of log(R^(2β) / 2) across which a light tail falls off its cliff.
_CLIFF = np.array([-36.0, -24, -16, -10, -6, -3, -1.5, 0, 1, 2, 3])


def gauss_legendre(left: FloatArray, right: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Nodes and weights, one row for each panel."""
    half = 0.5 * (right - left)[:, None]
    return left[:, None] + half * (1 + _NODES), half * _WEIGHTS


def log_radius_edges(dim: int, beta: float) -> FloatArray:
    """Rising values of log R that span its law, and between which its density is smooth."""
    shape = dim / (2 * beta)
    quantile = gammaincinv(shape, _NEGLIGIBLE)
    if quantile > 1e-100:
        low = math.log(quantile)
    else:
        low = (math.log(_NEGLIGIBLE) + math.lgamma(shape + 1)) / shape
    high = math.log(max(gammainccinv(shape, _NEGLIGIBLE), 40.0))
    edges = np.union1d(np.linspace(low, high, 17), np.clip(_CLIFF, low, high))
    return (edges + math.log(2)) / (2 * beta)


def log_radius_rule(dim: int, beta: float, skewness: float) -> tuple[FloatArray, FloatArray]:
    """Nodes t and weights w such that E[h(skewness R)] = Σ w h(exp t), for h shaped like Φ."""
    edges = log_radius_edges(dim, beta)
    bends = np.arange(-12.0, 40.0, 0.75) - math.log(skewness)
    edges = np.union1d(edges, np.clip(bends, edges[0], edges[-1]))
    nodes, weights = (part.ravel() for part in gauss_legendre(edges[:-1], edges[1:]))
    log_density = dim * nodes - 0.5 * np.exp(2 * beta * nodes)
    weights = weights * np.exp(log_density - log_density.max())
    return nodes + math.log(skewness), weights / weights.sum()

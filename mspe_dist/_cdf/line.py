"""Probabilities of intervals in one dimension, by Gauss–Legendre quadrature in t = log |z|.

On each side of zero the integrand is exp(t − e^(2βt) / 2) Φ(± ψ eᵗ). Panels are placed where either
factor changes, so that the result keeps its relative accuracy at any depth in a tail.
"""

import math

import numpy as np
from scipy.special import log_ndtr

from mspe_dist._density import row_blocks
from mspe_dist._law import Law
from mspe_dist._normaliser import log_normaliser
from mspe_dist._radius import gauss_legendre, log_radius_edges
from mspe_dist._types import FloatArray

_LOG_2 = math.log(2)
# A panel this far below the largest, in logs, does not reach the last digit.
_NEGLIGIBLE = 42.0


def log_probability(lower: FloatArray, upper: FloatArray, law: Law) -> FloatArray:
    """log P(lower < Z < upper) for the standardised law, where lower < upper."""
    beta, psi = law.beta, float(law.psi[0])

    def between(low: FloatArray, high: FloatArray) -> FloatArray:
        right = _log_side(np.maximum(low, 0), high, beta, psi)
        return np.logaddexp(right, _log_side(np.maximum(-high, 0), -low, beta, -psi))

    # A probability near 1 is known better through what it leaves out.
    out = np.full(len(lower), np.nan)
    central = (lower <= 0) & (upper >= 0)
    far = np.full(central.sum(), np.inf)
    outside = np.exp(np.logaddexp(between(-far, lower[central]), between(upper[central], far)))
    out[central] = np.where(outside < 0.9, np.log1p(-outside) + 0.0, np.nan)
    rest = np.isnan(out)
    out[rest] = between(lower[rest], upper[rest])
    return np.minimum(out, 0)


def _log_side(near: FloatArray, far: FloatArray, beta: float, psi: float) -> FloatArray:
    """log P(near < Z < far), where near ≥ 0."""
    out = np.full(len(near), -np.inf)
    wanted = np.flatnonzero(near < far)
    for block in row_blocks(len(wanted), 256):
        rows = wanted[block]
        edges = _edges(np.log(near[rows]), np.log(far[rows]), beta, psi)
        out[rows] = _log_integral(edges, beta, psi)
    return out + log_normaliser(1, beta)


def _log_integrand(t: FloatArray, beta: float, psi: float) -> FloatArray:
    symmetric = t - np.exp(2 * beta * t - _LOG_2)
    return symmetric + _LOG_2 + log_ndtr(psi * np.exp(t)) if psi else symmetric


def _edges(start: FloatArray, end: FloatArray, beta: float, psi: float) -> FloatArray:
    """For each interval of t, a rising row of panel edges that covers all that matters of it."""
    start, end = start[:, None], end[:, None]
    # The steps by which an exponent may fall, from its value at the start, across each panel.
    log_drops = _LOG_2 * np.arange(0, math.log2(256 + 16 / beta))
    # Very far out the whole fall lies within the rounding of t. One panel must still have a width.
    least = np.where(start > -np.inf, start + 1e-15 * np.maximum(np.abs(start), 1), start)
    parts = [least, np.logaddexp(2 * beta * start, log_drops) / (2 * beta)]
    parts.append(np.tile(log_radius_edges(1, beta), (len(start), 1)))
    rise_ends = np.minimum(end, -math.log(beta) / (2 * beta))
    if psi:
        bend = -math.log(abs(psi))
        parts.append(0.5 * np.logaddexp(2 * start, 2 * bend + _LOG_2 * np.arange(-2, 8)))
        parts.append(np.tile(bend + 2.0 ** np.arange(1, 7), (len(start), 1)))
        parts.append(np.minimum(rise_ends, bend) - 2.0 ** np.arange(0, 7))
    parts.append(rise_ends - 2.0 ** np.arange(0, 10))
    edges = np.hstack(parts)
    first = np.where(start > -np.inf, start, edges[:, 1:].min(axis=1, keepdims=True))
    # Two limits that differ may still have the same rounded log.
    end = np.maximum(end, np.nextafter(first, np.inf))
    last = np.where(end < np.inf, end, edges.max(axis=1, keepdims=True))
    return np.sort(np.hstack([first, np.clip(edges, first, last), last]), axis=1)


def _log_integral(edges: FloatArray, beta: float, psi: float) -> FloatArray:
    """The log of the integral over each row of panels."""
    heights = _log_integrand(edges, beta, psi)
    top = heights.max(axis=1)
    higher = np.maximum(heights[:, :-1], heights[:, 1:])
    matters = (higher >= top[:, None] - _NEGLIGIBLE) & (higher > -np.inf) & (np.diff(edges) > 0)
    row, panel = np.nonzero(matters)
    nodes, weights = gauss_legendre(edges[row, panel], edges[row, panel + 1])
    values = _log_integrand(nodes, beta, psi)
    peak = np.full(len(edges), -np.finfo(np.float64).max)
    np.maximum.at(peak, row, values.max(axis=1))
    sums = (weights * np.exp(values - peak[row, None])).sum(axis=1)
    return peak + np.log(np.bincount(row, sums, len(edges)))

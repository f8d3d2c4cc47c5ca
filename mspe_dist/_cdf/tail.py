"""Small probabilities, to a relative accuracy, by adaptive importance sampling.

The proposal starts at the highest point of the density in the box, with the spread that the slope
and curvature there imply. A few rounds of moment matching then fit it to the density.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from mspe_dist._cdf.box import Box
from mspe_dist._cdf.cubature import Cubature, Estimate
from mspe_dist._density import distance, log_density, log_mills
from mspe_dist._types import FloatArray

# Beyond this the log density at the highest point is the answer, to ten digits.
_LOG_REMOTE = -1e13
_ROUNDS = 12
_BINS = 32
# The scale of a t law with two degrees of freedom that best covers a unit normal.
_T_SCALE = 0.85


def tail_probability(box: Box, cubature: Cubature) -> Estimate:
    """The log probability of a box that holds little of the law."""
    peak = _highest_point(box)
    log_height = float(log_density(box.law, peak[None])[0])
    if log_height < _LOG_REMOTE:
        return Estimate(log_height, 0.0)

    proposal = _Proposal(box, peak, np.zeros_like(peak), _spread_at(peak, box))
    pilot = cubature.points()
    for _ in range(_ROUNDS):
        proposal, settled = proposal.refitted(pilot)
        if settled:
            break

    def log_weights(points: FloatArray) -> FloatArray:
        warped, log_jacobian = _warp(points, edges)
        return proposal.draw(warped)[1] + log_jacobian

    edges = np.tile(np.linspace(0, 1, _BINS + 1), (len(peak), 1))
    # What the proposal's shape misses in each coordinate multiplies up as the dimension grows.
    for _ in range(min(len(peak) - 2, 4)):
        pilot = cubature.points(0, 1024)
        edges = _levelled(edges, pilot, log_weights(pilot))
    *_, estimate = cubature.refinements(log_weights)
    return estimate


def _warp(points: FloatArray, edges: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Map each coordinate's equal bins onto those between its edges, and give the log Jacobian."""
    position = points * _BINS
    bins = position.astype(np.intp)
    widths = np.take_along_axis(np.diff(edges), bins, axis=1)
    warped = np.take_along_axis(edges, bins, axis=1) + (position - bins) * widths
    return warped, np.log(widths * _BINS).sum(axis=0)


def _levelled(edges: FloatArray, points: FloatArray, log_weights: FloatArray) -> FloatArray:
    """Edges moved towards giving each bin an equal share of the integral, as in VEGAS."""
    if not np.isfinite(log_weights.max()):
        return edges
    weights = np.exp(log_weights - log_weights.max())
    moved = np.empty_like(edges)
    for k, coordinate in enumerate(points):
        shares = np.bincount((coordinate * _BINS).astype(np.intp), weights, _BINS) / weights.sum()
        below = np.concatenate([[0], np.cumsum(shares + 0.5 / _BINS)])
        moved[k] = np.interp(np.linspace(0, below[-1], _BINS + 1), below, edges[k])
    return moved


def _highest_point(box: Box) -> FloatArray:
    """The mode in the box. It minimises δ/2 − λs there, with λ = m(s) / (β δ^(β−1))."""
    from scipy.optimize import brentq, lsq_linear

    law = box.law
    corner = np.clip(0, box.lower, box.upper)
    unit = max(float(np.abs(corner).max()), 1.0)
    whitener = law.whiten(np.eye(law.dim)).T
    bounds = box.lower / unit, np.maximum(box.upper / unit, np.nextafter(box.lower / unit, np.inf))

    def nearest(target: FloatArray) -> FloatArray:
        point = unit * lsq_linear(whitener, target, bounds, method="bvls").x
        return np.clip(point, box.lower, box.upper)

    if law.skewness == 0:
        return nearest(np.zeros(law.dim))

    def pulled(log_pull: float) -> FloatArray:
        return nearest(math.exp(log_pull) * law.slant / law.skewness)

    def excess(log_pull: float) -> float:
        point = pulled(log_pull)
        log_radius = np.log(np.clip(distance(law, point[None])[0], 1e-300, 1e308))
        log_balance = log_mills(point @ law.eta) - (2 * law.beta - 2) * log_radius
        gap = log_pull + math.log(unit) - math.log(law.skewness * law.beta) - log_balance
        return float(np.clip(np.nan_to_num(gap), -1e3, 1e3))

    least, most = -25.0, 18.0
    if excess(least) >= 0:
        return pulled(least)
    return pulled(most if excess(most) <= 0 else brentq(excess, least, most, xtol=1e-9, disp=False))


def _spread_at(peak: FloatArray, box: Box) -> FloatArray:
    """A lower-triangular root of the covariance that the density suggests around its peak."""
    law, beta = box.law, box.law.beta
    radius = distance(law, peak[None])[0]
    # The mass lies at δ^β ≈ p/β or beyond, whatever the curvature is at μ itself.
    log_reach = np.logaddexp(2 * beta * np.log(radius), math.log(law.dim / beta)) / (2 * beta)
    stiffness = math.sqrt(beta) * np.exp(max((beta - 1) * log_reach, -600))
    whitener = stiffness * law.whiten(np.eye(law.dim)).T

    s = peak @ law.eta
    slope = np.exp(log_mills(s)) * law.eta - whitener.T @ (whitener @ peak)
    at_limit = (peak == box.lower) | (peak == box.upper)
    confinement = np.hypot(np.where(at_limit, slope, 0), math.sqrt(12) / (box.upper - box.lower))
    bend = law.eta if s < 0 else np.zeros(law.dim)
    # The rows' cross product is the precision. Reversing the columns makes its root lower.
    rows = np.vstack([whitener, bend, np.diag(np.minimum(confinement, 1e300))])
    root = _upper_root(rows[:, ::-1])[::-1, ::-1]
    return solve_triangular(root, np.eye(law.dim), lower=True, check_finite=False)


@dataclass(frozen=True)
class _Proposal:
    """peak + centre + root e, where each e in turn is a t₂ variable cut to fit the box."""

    box: Box
    peak: FloatArray
    centre: FloatArray
    root: FloatArray

    def draw(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The e of each column of `points`, and its log importance weight."""
        lower, upper = self.box.lower - self.peak, self.box.upper - self.peak
        e, offsets = np.empty_like(points), np.empty_like(points)
        log_weights = np.zeros(points.shape[1])
        for k, uniform in enumerate(points):
            expected = self.centre[k] + self.root[k, :k] @ e[:k]
            location, scale = np.clip(expected, lower[k], upper[k]), _T_SCALE * self.root[k, k]
            low = _t2_signed_cdf((lower[k] - location) / scale)
            width = _t2_signed_cdf((upper[k] - location) / scale) - low
            signed = np.clip(low + width * uniform, -1 + 1e-15, 1 - 1e-15)
            room = 1 - signed**2
            offsets[k] = location + scale * signed * np.sqrt(2 / room)
            e[k] = (offsets[k] - expected) / self.root[k, k]
            log_weights += np.log(math.sqrt(2) * scale * width) - 1.5 * np.log(room)
        return e, log_weights + log_density(self.box.law, offsets.T + self.peak)

    def refitted(self, points: FloatArray) -> tuple["_Proposal", bool]:
        """The proposal with the weighted draws' moments, and whether it has stopped moving."""
        e, log_weights = self.draw(points)
        if not np.isfinite(log_weights.max()):
            return _Proposal(self.box, self.peak, self.centre, 0.1 * self.root), False
        # Flatten the weights until enough draws count for a covariance to be estimated.
        for power in 0.25 ** np.arange(20):
            weights = np.exp(power * (log_weights - log_weights.max()))
            weights /= weights.sum()
            if 1 / (weights @ weights) > 20 + 4 * len(e):
                break
        mean = e @ weights
        deviations = (e - mean[:, None]) * np.sqrt(weights)
        change = _upper_root(np.vstack([deviations.T, 0.1 * np.eye(len(e))])).T
        settled = power == 1 and np.abs(np.log(np.diag(change))).max() < 0.15
        moved = _Proposal(self.box, self.peak, self.centre + self.root @ mean, self.root @ change)
        return moved, bool(settled)


def _upper_root(rows: FloatArray) -> FloatArray:
    """The Cholesky factor of rows′ rows, without squaring their condition number."""
    root = np.asarray(np.linalg.qr(rows, mode="r"))
    return root * np.sign(np.diag(root))[:, None]


def _t2_signed_cdf(t: FloatArray) -> FloatArray:
    """2F − 1, for Student's t with two degrees of freedom."""
    t = np.clip(t, -1e100, 1e100)
    return t / np.sqrt(2 + t * t)

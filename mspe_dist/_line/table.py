"""The tails of a law with a known density, as a table of Chebyshev series.

On each side of a centre, the variable is t = log |x − centre|, in which a cusp at the centre and a
tail that falls as a power are both smooth. Panels are so short that the integrand changes by a
bounded factor across each, so a tail keeps its relative accuracy at any depth.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from mspe_dist._types import FloatArray, IntArray

from .line import LOWER, NODES, TO_SERIES, UPPER, WEIGHTS, Line

LogDensity = Callable[[FloatArray], FloatArray]

# All in logs. The integrand changes by at most _FALL across a panel. A table leaves out what is
# _MARGIN beyond the least probability that it serves. Most calls need only the shallow one.
_FALL, _MARGIN, _SHALLOW, _DEEP = 4.0, 37.0, -39.0, -746.0
_SCAN = np.exp2(np.concatenate([np.arange(-1000.0, -64, 24), np.arange(-64.0, 1001, 4)]))
_MOST_PIECES, _MOST_ROUNDS, _MOST_PANELS = 16, 24, 20_000
_TO_INTEGRAL = chebyshev.chebint(TO_SERIES, lbnd=-1) / 2
_AT_NODES = chebyshev.chebvander(2 * NODES - 1, len(NODES))
_LAGUERRE = np.polynomial.laguerre.laggauss(8)
_EPS = np.finfo(float).eps


class TabulatedLine(Line):
    """The law of centre + scale R, where R has this log density, up to a constant.

    `noise` is the error of that function, if it is more than rounding.
    """

    def __init__(self, log_density: LogDensity, centre: float, scale: float, noise: float = 0.0):
        self._log_density, self.centre, self.scale, self._noise = log_density, centre, scale, noise

    def _log_integrand(self, r: FloatArray) -> FloatArray:
        return self._log_density(r.ravel()).reshape(r.shape) + np.log(np.abs(r))

    @cached_property
    def _scanned(self) -> tuple[FloatArray, FloatArray]:
        r = np.concatenate([-_SCAN[::-1], _SCAN])
        return r, np.fmax(self._log_integrand(r), -np.inf)

    @cached_property
    def _shallow(self) -> "_Table":
        return self._tabulated(_MARGIN - _SHALLOW)

    @cached_property
    def _deep(self) -> "_Table":
        return self._tabulated(_MARGIN - _DEEP)

    def _tabulated(self, depth: float) -> "_Table":
        """Cut up the scanned panels that come within `depth` of the peak, until each is smooth."""
        r, heights = self._scanned
        peak, kept = heights.max(), []
        wanted = np.maximum(heights[:-1], heights[1:]) >= peak - depth
        wanted[len(_SCAN) - 1] = False  # It spans the centre.
        left, right = r[:-1][wanted], r[1:][wanted]
        for rounds in range(_MOST_ROUNDS, -1, -1):
            span = _log_ratio(right, left)
            values = self._log_integrand(left[:, None] * np.exp(span[:, None] * NODES))
            top = np.fmax.reduce(values, axis=1)
            peak, fall = max(peak, top.max()), top - values.min(axis=1)
            error = np.abs(np.exp(values - top[:, None]) @ TO_SERIES[-2:].T).sum(axis=1)
            # Rounding, of the log density itself and of the point at which it is taken.
            allowed = self._noise + 8 * _EPS * (8 + np.abs(top) + fall / np.abs(span))
            matters = top >= peak - depth
            rough = matters & ~((fall <= _FALL) & (error <= allowed)) & (np.abs(span) > 8 * _EPS)
            rough &= rounds > 0 and len(left) < _MOST_PANELS
            kept.append([part[matters & ~rough] for part in (left, right, values)])
            if not rough.any():
                break
            pieces = np.fmax(np.fmin(np.ceil(1.3 * fall[rough] / _FALL), _MOST_PIECES), 2)
            left, right = _cut(left[rough], right[rough], pieces.astype(np.int64))
        left, right, values = map(np.concatenate, zip(*kept, strict=True))
        order = np.argsort(left)
        slopes = (heights[[1, -2]] - heights[[0, -1]]) / math.log(_SCAN[-1] / _SCAN[-2])
        ends = np.where(heights[[0, -1]] >= peak - depth, heights[[0, -1]], -np.inf)
        if not (np.isfinite(peak) and (slopes[ends > -np.inf] > 0).all()):
            raise ValueError(
                "Most of this law lies beyond the range of floats, so it has no quantiles there. "
                "Give it lighter tails."
            )
        beyond = np.where(ends > -np.inf, ends - np.log(slopes), -np.inf)
        return _Table(left[order], right[order], values[order], beyond)

    @np.errstate(all="ignore")
    def log_tail(self, x: FloatArray, side: int) -> FloatArray:
        r = (x - self.centre) / self.scale
        sides = np.where(r > self._median, UPPER, LOWER)
        out = np.where(np.isinf(r), -np.inf, self._shallow.log_tail(r, sides))
        if (far := np.isfinite(r) & (out < _SHALLOW)).any():
            out[far] = self._deep.log_tail(r[far], sides[far])
        if (far := np.isfinite(r) & ((out < _DEEP) | (np.abs(r) > _SCAN[-1]))).any():
            out[far] = self._log_remote_tail(r[far])
        return np.where(sides == side, out, np.log1p(-np.exp(out)) + 0.0)

    @cached_property
    def _median(self) -> float:
        return float(self._shallow.quantile(np.log([0.5]), LOWER)[0])

    def _log_remote_tail(self, r: FloatArray) -> FloatArray:
        """By Gauss–Laguerre quadrature: this far out, the log integrand is all but straight."""
        pivot = np.where(r * (r - self._median) > 0, 0.0, self._median)[:, None]
        reach = r[:, None] - pivot

        def log_integrand(t: Any) -> FloatArray:
            points = pivot + reach * np.exp(t)
            return self._log_density(points.ravel()).reshape(points.shape) + t

        height, (nodes, weights) = log_integrand(0.0), _LAGUERRE
        rate = (log_integrand(-1e-6) - height) / 1e-6
        bends = log_integrand(nodes / rate) + nodes - height
        # In a very large log the bend is only rounding, and a node may overflow.
        correction = np.log(np.exp(np.where(np.abs(bends) < 10, bends, 0.0)) @ weights)
        out = (height + np.log(np.abs(reach)) - np.nan_to_num(np.log(rate), posinf=0))[:, 0]
        return np.fmax(out + correction - self._deep.log_total, -np.inf)

    @np.errstate(all="ignore")
    def small_quantile(self, q: FloatArray, side: int) -> FloatArray:
        log_q = np.log(q)
        r = self._shallow.quantile(np.maximum(log_q, _SHALLOW), side)
        if (far := log_q < _SHALLOW).any():
            r[far] = self._deep.quantile(log_q[far], side)
        return self.centre + self.scale * r


class _Table:
    """Rising panels, with the log integrand at their nodes, and the log masses beyond the ends."""

    def __init__(self, left: FloatArray, right: FloatArray, values: FloatArray, beyond: FloatArray):
        self.left, self.span = left, _log_ratio(right, left)
        top = values.max(axis=1)
        heights = np.exp(values - top[:, None])
        means = heights @ WEIGHTS
        log_masses = top + np.log(means * np.abs(self.span))
        # Rounding is least about the greatest mass.
        shift = log_masses.max()
        log_masses, beyond = log_masses - shift, beyond - shift
        log_total = math.log(math.fsum(np.exp(np.append(log_masses, beyond))))
        self.log_total, self.log_masses = shift + log_total, log_masses - log_total
        beyond = beyond - log_total
        heights /= means[:, None]
        # For LOWER and for UPPER, each panel is seen from that end of it.
        seen = np.concatenate([heights, heights[:, ::-1]])
        self._densities, self._shares = TO_SERIES @ seen.T, _TO_INTEGRAL @ seen.T
        below = _log_running_sum(np.append(beyond[0], self.log_masses[:-1]))
        above = _log_running_sum(np.append(beyond[1], self.log_masses[:0:-1]))
        self._log_outside = np.concatenate([below, above[::-1]])
        first_positive = min(int(np.searchsorted(left, 0)), len(left) - 1)
        last_negative = max(int(np.searchsorted(left, 0)) - 1, 0)
        self._at_centre = {LOWER: below[first_positive], UPPER: above[::-1][last_negative]}
        self._has_centre = 0 < np.searchsorted(left, 0) < len(left)

    def log_tail(self, r: FloatArray, sides: IntArray) -> FloatArray:
        panel = np.maximum(np.searchsorted(self.left, r, "right") - 1, 0)
        left = self.left[panel]
        # A point in no panel counts as the nearest end of the one before it.
        place = np.where(r / left > 0, _log_ratio(r, left) / self.span[panel], r > left)
        place, seen = 2 * np.clip(place, 0, 1) - 1, panel + len(self.left) * (sides == UPPER)
        share = chebyshev.chebval(-sides * place, self._shares[:, seen], tensor=False)
        share = np.where(sides * place == 1, 0.0, np.clip(share, 0, 1))
        return np.logaddexp(self._log_outside[seen], self.log_masses[panel] + np.log(share))

    def quantile(self, log_q: FloatArray, side: int) -> FloatArray:
        """By Newton's method on the series, from an interpolation between its nodes."""
        size = len(self.left)
        outside = self._log_outside[:size] if side == LOWER else self._log_outside[: size - 1 : -1]
        rank = np.searchsorted(outside, log_q, "right") - 1
        panel = np.maximum(rank, 0) if side == LOWER else size - 1 - np.maximum(rank, 0)
        seen = panel + size * (side == UPPER)
        share = np.exp(log_q - self.log_masses[panel]) * -np.expm1(self._log_outside[seen] - log_q)
        share = np.clip(share, 0, 1)
        shares, densities = self._shares[:, seen], self._densities[:, seen]
        known = _AT_NODES @ shares
        node, each = np.clip((known <= share).sum(axis=0), 1, len(NODES) - 1), np.arange(len(seen))
        low, high = 2 * NODES[node - 1] - 1, 2 * NODES[node] - 1
        start, end = known[node - 1, each], known[node, each]
        place = low + (high - low) * np.nan_to_num((share - start) / (end - start))
        for _ in range(3):
            basis = chebyshev.chebvander(place, len(NODES)).T
            excess = np.einsum("ij,ij->j", basis, shares) - share
            slope = np.einsum("ij,ij->j", basis[:-1], densities) / 2
            place = np.fmin(np.fmax(place - excess / slope, low), high)
        r = self.left[panel] * np.exp(self.span[panel] * (1 - side * place) / 2)
        if self._has_centre:
            r[np.abs(log_q - self._at_centre[side]) < 8 * _EPS] = 0.0
        return np.where(rank < 0, side * np.inf, r)


def _log_ratio(a: FloatArray, b: FloatArray) -> FloatArray:
    return np.where(a / b > 0.5, np.log1p((a - b) / b), np.log(a / b))


def _log_running_sum(terms: FloatArray) -> FloatArray:
    """Plain sums are the more accurate, where they do not underflow."""
    plain = np.log(np.cumsum(np.exp(terms)))
    return np.maximum.accumulate(np.where(plain > -600, plain, np.logaddexp.accumulate(terms)))


def _cut(left: FloatArray, right: FloatArray, pieces: IntArray) -> tuple[FloatArray, FloatArray]:
    """The ends of pieces that are equally long in t."""
    owner, last = np.repeat(np.arange(len(left)), pieces), np.cumsum(pieces) - 1
    rank = np.arange(len(owner)) - (last - pieces + 1)[owner]
    starts = left[owner] * np.exp(_log_ratio(right, left)[owner] * rank / pieces[owner])
    ends = np.roll(starts, -1)
    ends[last] = right
    return starts, ends

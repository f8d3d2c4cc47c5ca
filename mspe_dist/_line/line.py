"""A law on the line, seen through its two tails."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import expit

from mspe_dist._types import FloatArray
from mspe_dist._warnings import AccuracyWarning

LOWER, UPPER = -1, 1

_NODES = chebyshev.chebpts2(21)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
NODES = (_NODES + 1) / 2
WEIGHTS = chebyshev.chebval(1, chebyshev.chebint(TO_SERIES, lbnd=-1)) / 2

# An expectation goes out to each of these logits of the probability, until its integrand has gone.
_REACHES = (0.0, 2.0, 5.0, 12.0, 24.0, 38.0, 80.0, 160.0, 320.0, 640.0)
_FIRST = 5  # It always goes as far as this one.
_TOLERANCE, _WORTH_A_WARNING = 1e-13, 1e-8
_MOST_HALVINGS, _MOST_PANELS = 50, 4_000


class Line(ABC):
    """Arrays are flat and hold no NaN. A `side` is LOWER for P(X ≤ x), or UPPER for P(X > x)."""

    @abstractmethod
    def log_tail(self, x: FloatArray, side: int) -> FloatArray:
        """The log of a tail's probability, accurate whether that is near 0 or near 1."""

    @abstractmethod
    def small_quantile(self, q: FloatArray, side: int) -> FloatArray:
        """The points whose tails have the probabilities 0 < q ≤ ½."""

    def support(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def quantile(self, q: FloatArray, side: int) -> FloatArray:
        """The same for any q. It is NaN outside 0 to 1, as in SciPy."""
        out = np.full(len(q), np.nan)
        for tail, end in (q, side), (1 - q, -side):
            if (tail == 0).any():
                out[tail == 0] = self.support()[end == UPPER]
            wanted = (tail > 0) & (tail <= 0.5) & np.isnan(out)
            if wanted.any():
                out[wanted] = self.small_quantile(tail[wanted], end)
        return out

    def between(self, start: FloatArray, end: FloatArray) -> FloatArray:
        """P(start < X ≤ end), from the tail in which it does not cancel."""
        below = np.exp(self.log_tail(start, LOWER)), np.exp(self.log_tail(end, LOWER))
        out, high = below[1] - below[0], below[0] + below[1] > 1
        out[high] = np.exp(self.log_tail(start[high], UPPER))
        out[high] -= np.exp(self.log_tail(end[high], UPPER))
        return out

    def integral(self, function: Callable[[FloatArray], FloatArray], lb: float, ub: float) -> float:
        """E[function(X); lb ≤ X ≤ ub], as an integral of the quantile function.

        It is taken in the logit of the share of that interval's probability, where a tail of any
        weight is smooth, and so is a pole of the density.
        """
        start, end = np.nextafter([lb], -np.inf), np.array([ub])
        mass = self.between(start, end)[0]
        if mass <= 0:
            return 0.0
        before, after = np.exp(self.log_tail(start, LOWER)), np.exp(self.log_tail(end, UPPER))

        def integrand(logits: FloatArray) -> FloatArray:
            share, rest = expit(logits.ravel()), expit(-logits.ravel())
            below, above = before + mass * share, after + mass * rest
            x, low = np.empty(len(share)), below < above
            x[low] = self.quantile(below[low], LOWER)
            x[~low] = self.quantile(above[~low], UPPER)
            values, finite = np.zeros(len(x)), np.isfinite(x)
            values[finite] = function(np.clip(x[finite], lb, ub))
            return (values * share * rest).reshape(logits.shape)

        # Beyond these logits, the quantiles of a heavy tail would overflow.
        limits = {
            side: -self.log_tail(np.array([side * 1e300]), side)[0] for side in (LOWER, UPPER)
        }
        return float(mass * _over_the_line(integrand, limits))


def _over_the_line(
    integrand: Callable[[FloatArray], FloatArray], limits: dict[int, float]
) -> float:
    """Adaptive Clenshaw–Curtis quadrature, which goes as far out as the integrand matters."""
    reaches = {side: np.fmin(_REACHES, limit) for side, limit in limits.items()}
    edges = np.concatenate([-reaches[LOWER][_FIRST:0:-1], reaches[UPPER][: _FIRST + 1]])
    total, size, error = _over_panels(integrand, edges[:-1], np.diff(edges), 0.0)
    for side, own in reaches.items():
        for near, far in zip(own[_FIRST:], [*own[_FIRST + 1 :], own[-1]], strict=True):
            height = abs(integrand(np.array([side * near]))[0])
            if far == near or not height > _TOLERANCE * size:
                break
            left, width = np.array([min(side * near, side * far)]), np.array([far - near])
            part = _over_panels(integrand, left, width, size)
            total, size, error = total + part[0], size + part[1], error + part[2]
        error += height
    if error > _WORTH_A_WARNING * size:
        warnings.warn(
            "The expectation did not converge. It may not exist, as the tails are too heavy for "
            "func, or func may be too rough. Pass lb and ub to leave the tails out.",
            AccuracyWarning,
            stacklevel=4,
        )
    return total


def _over_panels(
    integrand: Callable[[FloatArray], FloatArray], left: FloatArray, width: FloatArray, known: float
) -> tuple[float, float, float]:
    """The integral, that of its size, and the error left. `known` is the size found elsewhere."""
    total = size = 0.0
    for _ in range(_MOST_HALVINGS):
        values = integrand(left[:, None] + width[:, None] * NODES)
        parts, sizes = width * (values @ WEIGHTS), width * (np.abs(values) @ WEIGHTS)
        errors = width * np.abs(values @ TO_SERIES[-3:].T).sum(axis=1)
        rough = errors > _TOLERANCE * (known + size + sizes.sum())
        total, size = total + parts[~rough].sum(), size + sizes[~rough].sum()
        if not 0 < rough.sum() < _MOST_PANELS:
            break
        half = width[rough] / 2
        left, width = np.concatenate([left[rough], left[rough] + half]), np.tile(half, 2)
    return total + parts[rough].sum(), size + sizes[rough].sum(), errors[rough].sum()

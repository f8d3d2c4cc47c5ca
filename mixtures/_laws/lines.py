"""The components of a one-dimensional mixture, and the mixture itself, as `Line`s."""

from collections.abc import Callable
from functools import singledispatch
from itertools import count
from typing import Any

import numpy as np
from scipy import special

from mspe_dist import FrozenMPE, FrozenSkewT
from mspe_dist._declared import DeclaredLaw
from mspe_dist._line.line import LOWER, UPPER, Line
from mspe_dist._margins.frozen import FrozenMargin
from mspe_dist._types import FloatArray, IntArray

from .adapters import Adapter, _SciPyElliptical, _Univariate
from .weighted_sum import WeightedSum

_SIGN = np.int64(-(2**63))
_EPS = np.finfo(float).eps


@singledispatch
def line_of(adapter: Adapter) -> Line:
    """The tails and quantiles of an adapter whose dimension is 1."""
    if isinstance(adapter, WeightedSum):
        return _Mixed(adapter)
    if isinstance(adapter, _Univariate):
        return _SciPyLine(adapter.methods, adapter.law.support())
    if isinstance(adapter, _SciPyElliptical):
        if adapter.df < np.inf:
            return FrozenSkewT(adapter.centre, adapter.scale, 0, adapter.df)._as_line()
        return FrozenMPE(adapter.centre, adapter.scale)._as_line()
    if isinstance(law := getattr(adapter, "law", None), DeclaredLaw | FrozenMargin):
        return law._as_line()
    return _FromCDF(adapter)


class _SciPyLine(Line):
    def __init__(self, methods: Any, support: Any) -> None:
        self.methods, self._support = methods, support

    def log_tail(self, x: FloatArray, side: int) -> FloatArray:
        return np.asarray((self.methods.logcdf if side == LOWER else self.methods.logsf)(x), float)

    def small_quantile(self, q: FloatArray, side: int) -> FloatArray:
        return np.asarray((self.methods.ppf if side == LOWER else self.methods.isf)(q), float)

    def support(self) -> tuple[float, float]:
        return float(self._support[0]), float(self._support[1])


class MappedLine(Line):
    """The law of inverse(Y), for a rising map whose inverse is `forward`. Both take columns."""

    def __init__(self, base: Line, forward: Callable[..., Any], inverse: Callable[..., Any]):
        self.base, self.forward, self.inverse = base, forward, inverse

    def log_tail(self, x: FloatArray, side: int) -> FloatArray:
        return self.base.log_tail(self.forward(x[:, None])[:, 0], side)

    def small_quantile(self, q: FloatArray, side: int) -> FloatArray:
        return self._back(self.base.small_quantile(q, side))

    def support(self) -> tuple[float, float]:
        low, high = self._back(np.array(self.base.support()))
        return low, high

    def _back(self, y: FloatArray) -> FloatArray:
        return np.where(np.isinf(y), y, self.inverse(y[:, None])[:, 0])


class _FromCDF(Line):
    """Any other law, discrete ones too. A quantile is the least point that has enough below it."""

    def __init__(self, adapter: Adapter) -> None:
        self.adapter = adapter

    def log_tail(self, x: FloatArray, side: int) -> FloatArray:
        if side == LOWER:
            return self.adapter.log_cdf(x[:, None])
        return np.log(np.maximum(self.adapter.cdf(np.full((len(x), 1), np.inf), x[:, None]), 0))

    def small_quantile(self, q: FloatArray, side: int) -> FloatArray:
        def excess(x: FloatArray, rows: IntArray) -> tuple[FloatArray, None]:
            return side * (np.log(q[rows]) - self.log_tail(x, side)) + 4 * _EPS, None

        return least_root(excess, np.full(len(q), -np.inf), np.full(len(q), np.inf), 0 * q)

    def support(self) -> tuple[float, float]:
        least = np.array([np.finfo(float).smallest_subnormal])
        low, high = (self.small_quantile(least, side)[0] for side in (LOWER, UPPER))
        return low, high


class _Mixed(Line):
    def __init__(self, mixture: WeightedSum) -> None:
        self.mixture, self.parts = mixture, [line_of(part) for part in mixture.parts]
        self.log_weights = np.log(mixture.weights)[:, None]
        self.is_smooth: bool = all(
            part.is_smooth if isinstance(part, _Mixed) else not isinstance(part, _FromCDF)
            for part in self.parts
        )

    def _log_tails(self, x: FloatArray, side: int) -> FloatArray:
        return np.array([part.log_tail(x, side) for part in self.parts])

    def log_tail(self, x: FloatArray, side: int) -> FloatArray:
        out = special.logsumexp(self._log_tails(x, side) + self.log_weights, axis=0)
        if (near := out > -0.1).any():
            out[near] = np.log1p(-self.mixture.weights @ np.exp(self._log_tails(x[near], -side)))
        return np.asarray(out + 0.0)

    def small_quantile(self, q: FloatArray, side: int) -> FloatArray:
        """It lies between the components' quantiles.

        A component that is mostly within the tail counts as its weight less its other tail, so
        that a quantile is found also in a gap where the cdf is flat to the last digit.
        """
        own = np.array([part.small_quantile(q, side) for part in self.parts])
        if len(own) == 1:
            return own[0]
        medians = np.array([part.small_quantile(np.array([0.5]), LOWER) for part in self.parts])

        def excess(x: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray | None]:
            passed = side * (medians - x) > 0
            tails = self.log_weights + np.zeros(passed.shape)
            for tail, part, within in zip(tails, self.parts, passed, strict=True):
                for chosen, end in (~within, side), (within, -side):
                    if chosen.any():
                        tail[chosen] += part.log_tail(x[chosen], end)
            rest = self.mixture.weights @ passed - q[rows]
            terms = np.vstack([tails, np.log(np.abs(rest))])
            against = np.vstack([passed, rest < 0])
            plus, minus = (_log_sum(np.where(c, -np.inf, terms)) for c in (against, ~against))
            if not self.is_smooth:
                return np.where(plus == minus, 0.0, side * (minus - plus)) + 8 * _EPS, None
            densities = self.mixture._log_joint(x[:, None], noise_everywhere=False)
            slope = np.exp(densities - np.where(passed, minus, plus)).sum(axis=0)
            return np.where(plus == minus, 0.0, side * (minus - plus)), slope

        low, high = np.nextafter(own.min(axis=0), -np.inf), own.max(axis=0)
        grid = np.unique(own)[:: -side * max(own.size // 256, 1)]
        start = np.interp(np.log(q), self.log_tail(grid, side), grid)
        return least_root(excess, low, high, start)

    def support(self) -> tuple[float, float]:
        ends = np.array([part.support() for part in self.parts])
        return ends[:, 0].min(), ends[:, 1].max()

    def integral(self, function: Callable[[FloatArray], FloatArray], lb: float, ub: float) -> float:
        return float(self.mixture.weights @ [p.integral(function, lb, ub) for p in self.parts])


def _log_sum(terms: FloatArray) -> FloatArray:
    return np.logaddexp.reduce(terms, axis=0)


def least_root(
    excess: Callable[..., Any], low: FloatArray, high: FloatArray, start: FloatArray
) -> FloatArray:
    """The least x above `low`, and up to `high`, at which a rising function is not negative.

    `excess(x, rows)` gives its values, and its slopes or None. Newton's steps are taken while they
    stay in the bracket and shrink. Otherwise the floats in the bracket are halved.
    """
    out, rows = high.copy(), np.arange(len(low))
    x = np.where((low < start) & (start < high), start, _middle(low, high, True))
    last_move = np.full(len(low), np.inf)
    for rounds in count():
        values, slopes = excess(x, rows)
        low, high = np.where(values >= 0, low, x), np.where(values >= 0, x, high)
        step = np.nan * x if slopes is None else np.where(slopes < np.inf, -values / slopes, np.nan)
        sound = (np.abs(step) < last_move / 2) & (low <= x + step) & (x + step <= high)
        arrived = sound & ((np.abs(values) < 1e-9) | (x + step == x))
        out[rows] = np.where(arrived, x + step, high)
        going = ~arrived & (np.nextafter(low, np.inf) < high)
        if not going.any():
            break
        new = np.where(sound, x + step, _middle(low, high, slopes is not None and rounds < 12))
        rows, x, low, high, last_move = (a[going] for a in (rows, new, low, high, abs(new - x)))
    return out


def _middle(low: FloatArray, high: FloatArray, by_value: bool) -> FloatArray:
    """By value, which is the quicker start; or by rank among the floats, the only sure end."""
    a, b = (np.where(bits < 0, _SIGN - bits, bits) for bits in (low.view("i8"), high.view("i8")))
    rank = (a >> 1) + (b >> 1) + (a & b & 1)
    mean, ranked = low / 2 + high / 2, np.where(rank < 0, _SIGN - rank, rank).view(float)
    return np.where(by_value & np.isfinite(mean), mean, ranked)

"""The methods of SciPy's univariate laws, for any frozen law whose dimension is 1."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mspe_dist import _checks
from mspe_dist._seeded import squeeze
from mspe_dist._types import FloatArray

from .line import LOWER, UPPER, Line


class OneDimensional:
    """A subclass has `dim`, and gives its `Line`."""

    __slots__ = ()

    @property
    def dim(self) -> int:
        raise NotImplementedError

    def _as_line(self) -> Line:
        raise NotImplementedError

    def _line(self, method: str) -> Line:
        if self.dim != 1:
            raise ValueError(
                f"{method} needs a distribution of dimension 1, but this one has dimension "
                f"{self.dim}. Take one coordinate with marginal(j), or a weighted sum of them with "
                "affine(weights)."
            )
        return self._as_line()

    def _log_tail(self, x: ArrayLike, side: int, method: str) -> Any:
        line, points = self._line(method), _checks.points(x, 1)[..., 0]
        out, known = np.full(points.shape, np.nan), ~np.isnan(points)
        with np.errstate(all="ignore"):
            out[known] = line.log_tail(points[known], side)
        return squeeze(out)

    def _between(self, start: FloatArray, end: FloatArray) -> Any:
        """`cdf`, for checked limits."""
        out, known = np.full(end.shape, np.nan), ~(np.isnan(start) | np.isnan(end))
        with np.errstate(all="ignore"):
            out[known] = self._as_line().between(start[known], end[known])
        return squeeze(out)

    def _logcdf(self, x: ArrayLike, cdf: Callable[[ArrayLike], Any]) -> Any:
        """For a law whose `cdf` in more dimensions has only an absolute accuracy."""
        if self.dim == 1:
            return self._log_tail(x, LOWER, "logcdf")
        with np.errstate(divide="ignore"):
            return np.log(cdf(x))

    def _quantile(self, q: ArrayLike, side: int, method: str) -> Any:
        line, q = self._line(method), _checks.real_array(q, "q")
        out = np.empty(q.size)
        with np.errstate(all="ignore"):
            for start in range(0, q.size, 8_192):
                out[start : start + 8_192] = line.quantile(q.flat[start : start + 8_192], side)
        return out.reshape(q.shape)[()]

    def logsf(self, x: ArrayLike) -> Any:
        """The log of `sf`, which stays accurate where that underflows. For dimension 1.

        Examples
        --------
        >>> from mspe_dist import mpe
        >>> print(f"{mpe(0, 1, 1).logsf(50):.6f}")
        -1254.831361
        """
        return self._log_tail(x, UPPER, "logsf")

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x), to a relative accuracy. For dimension 1. Shapes are as for `logpdf`.

        Examples
        --------
        >>> from mspe_dist import mpe
        >>> print(f"{mpe(0, 1, 1).sf(10):.6e}")
        7.619853e-24
        """
        with np.errstate(under="ignore"):
            return np.exp(self._log_tail(x, UPPER, "sf"))

    def ppf(self, q: ArrayLike) -> Any:
        """The quantile function, which undoes `cdf`. For dimension 1.

        Parameters
        ----------
        q : array_like
            Probabilities. As in SciPy, one that is not from 0 to 1 gives NaN.

        Returns
        -------
        ndarray or float
            In the shape of `q`.

        Examples
        --------
        >>> from mspe_dist import mspe
        >>> mspe(0, 1, 0.7, -2).ppf([0.01, 0.5]).round(3).tolist()
        [-4.347, -0.877]
        """
        return self._quantile(q, LOWER, "ppf")

    def isf(self, q: ArrayLike) -> Any:
        """The point that is exceeded with probability `q`, however small. See `ppf`.

        Examples
        --------
        >>> from mspe_dist import mpe
        >>> print(f"{mpe(0, 1, 1).isf(1e-100):.6f}")
        21.273454
        """
        return self._quantile(q, UPPER, "isf")

    def median(self) -> float:
        """The median. For dimension 1.

        Examples
        --------
        >>> from mspe_dist import mpe
        >>> mpe(3, 1, 0.5).median()
        3.0
        """
        return float(self._quantile(0.5, LOWER, "median"))

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """The ends of the range that holds `confidence`, with equal tails. For dimension 1.

        Examples
        --------
        >>> from mspe_dist import mpe
        >>> print("%.2f to %.2f" % mpe(0, 1, 1).interval(0.95))
        -1.96 to 1.96
        """
        confidence = _checks.real_array(confidence, "confidence")
        if ((confidence < 0) | (confidence > 1)).any():
            raise ValueError("confidence must lie from 0 to 1, as 0.95 does.")
        tail = (1 - confidence) / 2
        return self._quantile(tail, LOWER, "interval"), self._quantile(tail, UPPER, "interval")

    def expect(
        self,
        func: Callable[[float], float] | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
    ) -> float:
        """The expectation of a function, by adaptive quadrature. For dimension 1.

        Parameters
        ----------
        func : callable, optional
            Of one number. By default it is the identity.
        lb, ub : float, optional
            The limits of the integral. By default it covers the whole law.
        conditional : bool, default False
            Divide by the probability between the limits, which gives the expectation given that X
            lies there.

        Returns
        -------
        float

        Warns
        -----
        AccuracyWarning
            If the integral does not converge, as where the expectation does not exist.

        Examples
        --------
        The expected shortfall, which is the mean of the worst 1%:

        >>> from mspe_dist import mpe
        >>> law = mpe(0, 1, 1)
        >>> round(law.expect(ub=law.ppf(0.01), conditional=True), 4)
        -2.6652
        """
        line = self._line("expect")
        lb, ub = _limit(lb, -np.inf, "lb"), _limit(ub, np.inf, "ub")
        if func is not None and not callable(func):
            raise ValueError(f"func is {func!r}, but must be a function of one number, or None.")
        low, high, errors = min(lb, ub), max(lb, ub), np.geterr()

        def values(x: FloatArray) -> FloatArray:
            with np.errstate(**errors):
                return x if func is None else np.reshape([func(v) for v in x.tolist()], len(x))

        with np.errstate(all="ignore"):
            total = line.integral(values, low, high)
            if not conditional:
                return total if lb <= ub else -total
            mass = line.between(np.nextafter([low], -np.inf), np.array([high]))[0]
        if not mass > 0 or (low == high and mass < 1e-12):
            raise ValueError(
                f"The range from {low:g} to {high:g} has no probability that floats can hold, so "
                "there is no conditional expectation. Widen it."
            )
        return float(total / mass)


def _limit(value: Any, default: float, name: str) -> float:
    array = _checks.real_array(default if value is None else value, name)
    if array.size != 1 or np.isnan(array).any():
        raise ValueError(f"{name} is {value!r}, but must be a single number, or None.")
    return float(array.item())

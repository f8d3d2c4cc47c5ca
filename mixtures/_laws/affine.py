"""Affine maps of whatever may be a component, SciPy's laws among them."""

from typing import Any

import numpy as np
from scipy import stats

from mspe_dist import _checks
from mspe_dist._types import FloatArray

from .adapters import SciPyNormal, SciPyStudent, _is_random_variable, describe
from .margins import marginal_of
from .noise import UniformNoise


def affine_of(law: Any, A: FloatArray, b: FloatArray) -> Any:
    """The frozen law of AX + b, for a checked map."""
    if isinstance(law, SciPyNormal):
        return stats.multivariate_normal(A @ law.mean + b, _mapped(A, law.cov))
    if isinstance(law, SciPyStudent):
        return stats.multivariate_t(A @ law.loc + b, _mapped(A, law.shape), law.df)
    if hasattr(law, "affine"):
        return law.affine(A, b)
    # Any other law can only have some of its columns taken, each perhaps in new units.
    _mapped(A, np.eye(A.shape[1]))
    columns, factors = np.abs(A).argmax(axis=1), A.sum(axis=1)
    if np.count_nonzero(A) == len(A):
        margin = marginal_of(law, columns)
        if (factors == 1).all() and not b.any():
            return margin
        if isinstance(margin, UniformNoise):
            return UniformNoise(*np.sort([margin.lower * factors, margin.upper * factors], 0) + b)
        if _is_random_variable(margin):
            return margin * float(factors[0]) + float(b[0])
        if isinstance(getattr(margin, "dist", None), stats.rv_continuous):
            return _Signed(margin, np.sign(factors[0]))(b[0], abs(factors[0]))
    raise ValueError(
        f"The component {describe(law)} has no law in closed form under this map A. Map draws "
        "from rvs instead, or fit a model with neither noise, categories nor transformations."
    )


def _mapped(A: FloatArray, scale: FloatArray) -> FloatArray:
    root = A @ np.linalg.cholesky(scale)
    try:
        return _checks.scale_matrix(root @ root.T, len(A), "A Sigma A′")
    except ValueError as error:
        raise ValueError(f"{_checks.DEPENDENT_ROWS} {error}") from None


class _Signed(stats.rv_continuous):
    """One of SciPy's frozen laws times 1 or −1. Freezing this gives it a new location and scale."""

    def __init__(self, law: Any, sign: float, **_: Any) -> None:
        self.law, self.sign = law, sign
        low, high = sorted(sign * end for end in law.support())
        super().__init__(a=low, b=high, name=f"({'-' * bool(sign < 0)}{describe(law)})")

    def _updated_ctor_param(self) -> dict[str, Any]:
        return {"law": self.law, "sign": self.sign}

    def _tail(self, lower: bool, below: str, above: str) -> Any:
        return getattr(self.law, below if lower == (self.sign > 0) else above)

    def _pdf(self, x: Any) -> Any:
        return self.law.pdf(self.sign * x)

    def _logpdf(self, x: Any) -> Any:
        return self.law.logpdf(self.sign * x)

    def _cdf(self, x: Any) -> Any:
        return self._tail(True, "cdf", "sf")(self.sign * x)

    def _sf(self, x: Any) -> Any:
        return self._tail(False, "cdf", "sf")(self.sign * x)

    def _logcdf(self, x: Any) -> Any:
        return self._tail(True, "logcdf", "logsf")(self.sign * x)

    def _logsf(self, x: Any) -> Any:
        return self._tail(False, "logcdf", "logsf")(self.sign * x)

    def _ppf(self, q: Any) -> Any:
        return self.sign * self._tail(True, "ppf", "isf")(q)

    def _isf(self, q: Any) -> Any:
        return self.sign * self._tail(False, "ppf", "isf")(q)

    def _rvs(self, size: Any = None, random_state: Any = None) -> Any:
        return self.sign * self.law.rvs(size=size, random_state=random_state)

    def _stats(self) -> tuple[Any, ...]:
        return self.sign * self.law.mean(), self.law.var(), None, None

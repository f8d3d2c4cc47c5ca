"""What a frozen law declares once, for its `repr`, its pickle and its record in a model file."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mspe_dist._line.line import Line
from mspe_dist._line.methods import OneDimensional
from mspe_dist._line.table import TabulatedLine
from mspe_dist._seeded import Seeded
from mspe_dist._types import FloatArray


class Form(NamedTuple):
    """A law's `type` in a file, the format version that brought it, and its arguments in order.

    Each argument has a letter for each of its axes, so a matrix is "pp" and a number is "". One
    that is itself a law, or a list of laws, has "law" or "laws".
    """

    name: str
    since: int
    axes: dict[str, str]


def arguments_of(law: Any) -> dict[str, Any]:
    """What the constructor of a law with a `_form` takes to make it again."""
    return {name: getattr(law, name) for name in law._form.axes}


class DeclaredLaw(Seeded, OneDimensional):
    """A frozen law of this package. `_law` has its checked parameters."""

    __slots__ = ("__weakref__", "_law", "_tabulated")

    family: ClassVar[str]
    _form: ClassVar[Form]
    _public_name: ClassVar[str]
    _law: Any
    _tabulated: Line

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (*arguments_of(self).values(), self._seed)

    def __repr__(self) -> str:
        arguments = (f"{key}={_shown(value)}" for key, value in arguments_of(self).items())
        return f"{self._public_name}({', '.join(arguments)})"

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return self._law.dim

    @property
    def mu(self) -> FloatArray:
        """The location μ. It is the mean only if the law is symmetric."""
        return self._law.mu

    @property
    def Sigma(self) -> FloatArray:
        """The scale matrix Σ. It is the covariance only if the law is normal."""
        return self._law.Sigma

    def _as_line(self) -> Line:
        if not hasattr(self, "_tabulated"):
            scale = float(self._law.cholesky[0, 0])
            density = self._standard_log_density(scale)
            self._tabulated = TabulatedLine(lambda r: density(r[:, None]), self.mu[0], scale)
        return self._tabulated

    def _standard_log_density(self, scale: float) -> Callable[[FloatArray], FloatArray]:
        """That of rows (x − μ) / scale, in one dimension."""
        raise NotImplementedError

    def logpdf(self, x: ArrayLike) -> Any:
        raise NotImplementedError

    def pdf(self, x: ArrayLike) -> Any:
        """The density. See `logpdf`."""
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(self.logpdf(x))


def _shown(value: Any) -> str:
    """On one line, with large arrays shortened."""
    exact: Any = {"float_kind": lambda number: repr(float(number))}
    text = np.array2string(
        np.asarray(value), separator=", ", threshold=36, edgeitems=2, formatter=exact
    )
    return " ".join(text.split())

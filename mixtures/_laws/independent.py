"""The law of independent columns that follow one of SciPy's families."""

from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from mspe_dist._checks import finite_array
from mspe_dist._declared import arguments_of
from mspe_dist._types import FloatArray, IntArray

from .adapters import CellCDF, PlainLaw, show
from .frozen import FrozenLaw, read_only


class _Columns(PlainLaw):
    def __init__(self, columns: Any, dim: int) -> None:
        self.columns, self.dim = columns, dim

    def log_density(self, x: FloatArray) -> FloatArray:
        return self.columns.logpdf(x).sum(axis=1)

    def log_score(self, x: FloatArray) -> FloatArray:
        return self.columns.logpdf(x).sum(axis=1, where=~np.isnan(x))

    def fill(self, x: FloatArray, rng: Generator | None) -> FloatArray:
        return np.where(np.isnan(x), self.mean() if rng is None else self.draw(len(x), rng), x)

    def cell_cdf(self, x: FloatArray) -> CellCDF:
        return self.columns.cdf

    def cdf(self, upper: FloatArray, lower: FloatArray | None) -> FloatArray:
        below = 0 if lower is None else self.columns.cdf(lower)
        return (self.columns.cdf(upper) - below).prod(axis=1)

    def draw(self, size: int, rng: Generator) -> FloatArray:
        return self.columns.rvs((size, self.dim), random_state=rng)

    def mean(self) -> FloatArray:
        return self.columns.mean()

    def cov(self) -> FloatArray:
        return np.diag(self.columns.var())


class IndependentLaw(FrozenLaw):
    """A subclass has a `_form`, and `_columns`, which makes SciPy's law of its parameters."""

    _columns: ClassVar[Any]

    def __init__(self, *values: Any, **named: Any) -> None:
        named = dict(zip(self._form.axes, values, strict=False)) | named
        checked = {name: read_only(finite_array(named[name], name)) for name in self._form.axes}
        columns = self._columns(*checked.values())
        support = np.asarray(columns.support())
        if support.ndim != 2 or np.isnan(support).any():
            raise ValueError(f"{named} are not parameters of the family {self._form.name!r}.")
        vars(self).update(checked, _adapter=_Columns(columns, support.shape[1]))

    def _marginal(self, columns: IntArray) -> "IndependentLaw":
        return type(self)(*(values[columns] for values in arguments_of(self).values()))

    def _conditional(self, row: FloatArray) -> "IndependentLaw":
        return self._marginal(np.flatnonzero(np.isnan(row)))

    def __repr__(self) -> str:
        arguments = (f"{name}={show(values)}" for name, values in arguments_of(self).items())
        return f"{self._form.name}({', '.join(arguments)})"

"""What this package's own laws share: SciPy's conventions around one component."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, NoReturn, TypeVar

import numpy as np
from numpy.random import Generator, RandomState
from numpy.typing import ArrayLike, NDArray

from mspe_dist._checks import (
    column_indices,
    conditions,
    limits,
    points,
    random_source,
    sample_shape,
)
from mspe_dist._declared import Form, arguments_of
from mspe_dist._draws import fast_generator
from mspe_dist._line.line import Line
from mspe_dist._line.methods import OneDimensional
from mspe_dist._types import FloatArray, IntArray

from .adapters import Adapter
from .lines import line_of
from .weighted_sum import row_chunks

Seed = int | np.integer | Generator | RandomState | None
_Law = TypeVar("_Law", bound="FrozenLaw")


def read_only(values: ArrayLike) -> FloatArray:
    """A float64 copy that can never be made writeable."""
    array = np.asarray(values, dtype=np.float64)
    return np.frombuffer(array.tobytes()).reshape(array.shape)


def as_generator(random_state: Seed) -> Generator:
    """A `Generator` for `random_state`, read as the laws of `mspe_dist` read it."""
    return fast_generator(random_source(random_state))


class FrozenLaw(OneDimensional):
    """An immutable law that checks its input and leaves the arithmetic to an `Adapter`."""

    _adapter: Adapter
    _form: ClassVar[Form]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(arguments_of(self).values())

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} cannot be changed. Make a new one.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} cannot be changed. Make a new one.")

    @property
    def dim(self) -> int:
        """The dimension p."""
        return self._adapter.dim

    def _as_line(self) -> Line:
        return line_of(self._adapter)

    def _points(self, x: ArrayLike, name: str = "x") -> NDArray[Any]:
        """Points with their coordinates along the last axis, which dimension 1 may leave out."""
        if type(x) in (np.ndarray, np.memmap) and np.asarray(x).dtype.kind in "biuf":
            # Other real dtypes are converted chunk by chunk, so only the shape is checked here.
            shape = points(np.broadcast_to(0.0, np.shape(x)), self.dim, name).shape
            return np.asarray(x).reshape(shape)
        return points(x, self.dim, name)

    def _chunks(self, n_rows: int) -> Iterable[slice]:
        return row_chunks(n_rows, max(self.dim, self._adapter.n_laws))

    def _map(
        self,
        function: Callable[..., NDArray[Any]],
        *arrays: NDArray[Any],
        tail: tuple[int, ...] = (),
        dtype: type = np.float64,
    ) -> NDArray[Any]:
        """Apply a function of (n, p) blocks chunk by chunk, giving the shape (..., *tail)."""
        tables = [array.reshape(-1, self.dim) for array in arrays]
        values: NDArray[Any] = np.empty((len(tables[0]), *tail), dtype=dtype)
        for rows in self._chunks(len(values)):
            values[rows] = function(*(self._used(table[rows]) for table in tables))
        return values.reshape((*arrays[0].shape[:-1], *tail))

    def _used(self, rows: NDArray[Any]) -> FloatArray:
        """Rows as floats. Whatever a column holds that is not scored, it is 0 here."""
        if not self._adapter.unused:
            return np.ascontiguousarray(rows, np.float64)
        block = np.array(rows, np.float64, order="C")
        block[:, list(self._adapter.unused)] = 0
        return block

    def logpdf(self, x: ArrayLike) -> FloatArray:
        """Log of the density.

        Parameters
        ----------
        x : array_like of shape (..., p)
            Points. In dimension 1 the last axis may be left out.

        Returns
        -------
        ndarray or float
            One value for each point, with axes of length 1 removed, as in SciPy. A point with a
            NaN gives NaN, and otherwise one with an infinity gives −inf.
        """
        return self._map(self._adapter.log_density, self._points(x)).squeeze()[()]

    def pdf(self, x: ArrayLike) -> FloatArray:
        """The density. Arguments and shapes are those of `logpdf`."""
        values = self._map(self._adapter.log_density, self._points(x))
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(values, out=values).squeeze()[()]

    def cdf(self, x: ArrayLike, *, lower_limit: ArrayLike | None = None) -> FloatArray:
        """The probability that every coordinate is at most that of `x`.

        Parameters
        ----------
        x : array_like of shape (..., p)
            Upper limits.
        lower_limit : array_like, optional
            Lower limits, broadcast against `x`. The default is −inf.

        Returns
        -------
        ndarray or float
            One value for each point, as accurate as the components' own `cdf`.
        """
        if lower_limit is None:
            below = _skipping_nan(lambda upper: self._adapter.cdf(upper, None))
            return self._map(below, self._points(x)).squeeze()[()]
        lower, upper = limits(lower_limit, x, self.dim)
        return self._map(_skipping_nan(self._adapter.cdf), upper, lower).squeeze()[()]

    def logcdf(self, x: ArrayLike) -> FloatArray:
        """Log of `cdf`. Arguments and shapes are those of `logpdf`."""
        return self._map(_skipping_nan(self._adapter.log_cdf), self._points(x)).squeeze()[()]

    def rvs(self, size: int | tuple[int, ...] = 1, random_state: Seed = None) -> FloatArray:
        """Independent random draws.

        Parameters
        ----------
        size : int or tuple of int, default 1
            How many to draw.
        random_state : None, int, Generator or RandomState
            The source of randomness. None uses NumPy's global state.

        Returns
        -------
        ndarray or float
            Of shape ``(*size, p)`` with axes of length 1 removed, as in SciPy.
        """
        shape = sample_shape(size)
        draws = self._adapter.draw(math.prod(shape), as_generator(random_state))
        return draws.reshape((*shape, self.dim)).squeeze()[()]

    def mean(self) -> FloatArray:
        """The mean, of shape (p,). It is a `ValueError` if a component has none."""
        return _existing(self._adapter.mean(), "mean", self._adapter.unused)

    def cov(self) -> FloatArray:
        """The covariance matrix, of shape (p, p). It is a `ValueError` if a component has none."""
        return _existing(self._adapter.cov(), "covariance", self._adapter.unused)

    def marginal(self: _Law, columns: ArrayLike) -> _Law:
        """The law of some coordinates, with the others integrated out.

        Parameters
        ----------
        columns : int or sequence of int
            Their positions, in the order wanted.

        Returns
        -------
        frozen law
            Of this class. A `Mixture` keeps its weights, and has its components' margins.

        Examples
        --------
        >>> from mspe_dist import mspe
        >>> from mixtures import Mixture
        >>> mixture = Mixture([mspe([0, 0], beta=2), mspe([4, 1], beta=0.7)])
        >>> mixture.marginal([0]).mean().tolist()
        [2.0]
        """
        return self._marginal(column_indices(columns, self.dim))

    def conditional(self: _Law, given: Mapping[int, float]) -> _Law:
        """The law of the other coordinates, in their order, given the values of some.

        Parameters
        ----------
        given : dict
            Positions, and the values there.

        Returns
        -------
        frozen law
            Of this class. A `Mixture` has its components' conditionals, and its weights are the
            memberships of the given values.

        Examples
        --------
        >>> from mspe_dist import mpe
        >>> from mixtures import Mixture
        >>> Mixture([mpe([-1, 0]), mpe([1, 5])]).conditional({0: 1}).weights.round(3).tolist()
        [0.119, 0.881]
        """
        row = conditions(given, self.dim)
        return self if np.isnan(row).all() else self._conditional(row)

    def _marginal(self: _Law, columns: IntArray) -> _Law:
        raise NotImplementedError

    def _conditional(self: _Law, row: FloatArray) -> _Law:
        """The law of the columns in which `row` is NaN."""
        raise NotImplementedError


def _skipping_nan(function: Callable[..., FloatArray]) -> Callable[..., FloatArray]:
    """Give NaN for rows with a NaN, which numerical integrators must never see."""

    def wrapped(*corners: FloatArray) -> FloatArray:
        known = ~np.isnan(np.hstack(corners)).any(axis=1)
        values = np.full(len(corners[0]), np.nan)
        if known.any():
            values[known] = function(*(corner[known] for corner in corners))
        return values

    return wrapped


def _existing(moment: FloatArray, name: str, unused: tuple[int, ...] = ()) -> FloatArray:
    used = np.delete(np.arange(len(moment)), unused) if unused else np.arange(len(moment))
    if not np.isfinite(moment[np.ix_(*[used] * moment.ndim)]).all():
        raise ValueError(
            f"This distribution has no finite {name}: a component's tails are too heavy, as those "
            "of a t law with few degrees of freedom are. Summarise draws from rvs by quantiles."
        )
    return moment

"""The law of some coordinates of an MSPE law, where that is not itself an MSPE law."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mspe_dist import _checks, _density, _draws
from mspe_dist._law import Law
from mspe_dist._line.line import Line
from mspe_dist._line.methods import OneDimensional
from mspe_dist._line.table import TabulatedLine
from mspe_dist._seeded import Seeded, squeeze
from mspe_dist._types import FloatArray, IntArray

from .closed_forms import completed
from .rows import GivenMSPE

_CDF_DRAWS = 250_000
_DENSITY_ERROR = 1e-9


def observed_log_density(law: Law, x: FloatArray) -> FloatArray:
    """The log density of each row's cells that are not NaN."""
    values, gaps = np.empty(len(x)), np.isnan(x).any(axis=1)
    values[~gaps] = _density.log_density(law, x[~gaps])
    values[gaps] = GivenMSPE(law, x[gaps]).log_density()
    return values


class FrozenMargin(Seeded, OneDimensional):
    """The law of some coordinates of an MSPE law, perhaps given the values of others.

    `marginal`, `conditional` and `affine` return it where the result is not an MSPE law. The other
    coordinates are integrated out by quadrature, to about eight digits. Draws are exact.

    Examples
    --------
    >>> from mspe_dist import mspe
    >>> law = mspe([0, 0, 0], beta=0.7, psi=[3, 0, 1]).conditional({2: 0.5}).marginal([0])
    >>> law.dim, law.mean().round(3).tolist()
    (1, [1.143])
    """

    __slots__ = (
        "__weakref__",
        "_columns",
        "_draws",
        "_given",
        "_log_evidence",
        "_tabulated",
        "_whole",
    )

    def __init__(self, whole: Any, columns: IntArray, given: FloatArray) -> None:
        """`given` is a row of the frozen law `whole`, with NaN where no value is given."""
        self._whole, self._columns, self._given = whole, columns, given
        self._seed = whole._seed
        self._draws: FloatArray | None = None
        self._tabulated: Line | None = None
        self._log_evidence = float(self._given_cells().log_density()[0])
        if self._log_evidence == -np.inf:
            raise ValueError(
                "The given values lie so far out that their density is beyond the range of floats, "
                "so the other coordinates have no conditional law. Pass values nearer to mu."
            )

    def _given_cells(self, n_rows: int = 1) -> GivenMSPE:
        return GivenMSPE(self._whole._law, np.tile(self._given, (n_rows, 1)))

    @property
    def _is_conditional(self) -> bool:
        return not np.isnan(self._given).all()

    def _rows(self, x: FloatArray) -> FloatArray:
        """Rows of the whole law, with these values in our columns."""
        rows = np.tile(self._given, (len(x), 1))
        rows[:, self._columns] = x
        return rows

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._whole, self._columns, self._given), (None, {"_seed": self._seed})

    def __repr__(self) -> str:
        free, text = np.isnan(self._given), repr(self._whole)
        if self._is_conditional:
            known = {int(j): float(self._given[j]) for j in np.flatnonzero(~free)}
            text += f".conditional({known})"
        places = (np.cumsum(free) - 1)[self._columns].tolist()
        return text if places == list(range(free.sum())) else f"{text}.marginal({places})"

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return len(self._columns)

    def logpdf(self, x: ArrayLike) -> Any:
        """The log density. Shapes, NaN and infinities are treated as in `FrozenMSPE.logpdf`."""
        x = _checks.points(x, self.dim)
        table = x.reshape(-1, self.dim)
        values = np.where(np.isnan(table).any(axis=1), np.nan, -np.inf)
        finite = np.flatnonzero(np.isfinite(table).all(axis=1))
        for block in _density.row_blocks(len(finite), len(self._given)):
            rows = self._rows(table[finite[block]])
            values[finite[block]] = observed_log_density(self._whole._law, rows)
        return squeeze(values.reshape(x.shape[:-1]) - self._log_evidence)

    def pdf(self, x: ArrayLike) -> Any:
        """The density. See `logpdf`."""
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(self.logpdf(x))

    def cdf(self, x: ArrayLike, *, lower_limit: ArrayLike | None = None) -> Any:
        """The probability that every coordinate lies between `lower_limit` and `x`.

        In one dimension it has eight digits at any depth in a tail. In more, a margin's is as
        accurate as `FrozenMSPE.cdf`, and a conditional's is counted from a fixed set of draws, with
        a standard error of at most 0.001.
        """
        start, end = _checks.limits(lower_limit, x, self.dim)
        if self.dim == 1:
            return self._between(start, end)
        lower, upper = start.reshape(-1, self.dim), end.reshape(-1, self.dim)
        if self._is_conditional:
            draws = self._fixed_draws()
            boxes = zip(lower, upper, strict=True)
            values = np.array(
                [((draws <= b) * 1 - (draws <= a)).prod(axis=1).mean() for a, b in boxes]
            )
            values[np.isnan(lower).any(axis=1) | np.isnan(upper).any(axis=1)] = np.nan
        else:
            corners = np.full((2, len(upper), len(self._given)), np.inf) * [[[-1]], [[1]]]
            corners[:, :, self._columns] = lower, upper
            values = self._whole.cdf(corners[1], lower_limit=corners[0])
        return squeeze(np.reshape(values, end.shape[:-1]))

    def logcdf(self, x: ArrayLike) -> Any:
        """The log of `cdf`. In one dimension it stays accurate where that underflows."""
        return self._logcdf(x, self.cdf)

    def _as_line(self) -> Line:
        if self._tabulated is None:
            whole, (column,) = self._whole._law, self._columns
            given, scale = self._given - whole.mu, math.sqrt(whole.Sigma[column, column])
            law = Law.of(np.zeros(whole.dim), whole.Sigma, whole.beta, whole.psi)
            centre = GivenMSPE(law, given[None]).regression.centres[0, column]

            def log_density(r: FloatArray) -> FloatArray:
                rows = np.tile(given, (len(r), 1))
                rows[:, column] = np.clip(centre + scale * r, -1e308, 1e308)
                blocks = _density.row_blocks(*rows.shape)
                return np.concatenate([observed_log_density(law, rows[own]) for own in blocks])

            location = whole.mu[column] + centre
            self._tabulated = TabulatedLine(log_density, location, scale, _DENSITY_ERROR)
        return self._tabulated

    def _fixed_draws(self) -> FloatArray:
        if self._draws is None:
            self._draws = self.rvs(_CDF_DRAWS, random_state=0).reshape(-1, self.dim)
        return self._draws

    def rvs(self, size: Any = 1, random_state: Any = None) -> Any:
        """Independent draws, of shape `(*size, dim)` with axes of length 1 removed."""
        shape, rng = _checks.sample_shape(size), self._generator(random_state)
        draws = np.empty((math.prod(shape), self.dim))
        for block in _density.row_blocks(len(draws), len(self._given)):
            count = block.stop - block.start
            if self._is_conditional:
                draws[block] = self._given_cells(count).draw(rng)[:, self._columns]
            else:
                draws[block] = _draws.exact_draws(self._whole._law, count, rng)[:, self._columns]
        return squeeze(draws.reshape(*shape, self.dim))

    def mean(self) -> FloatArray:
        """The mean, of shape (dim,)."""
        whole = self._given_cells().mean()[0] if self._is_conditional else self._whole.mean()
        return whole[self._columns]

    def cov(self) -> FloatArray:
        """The covariance matrix, of shape (dim, dim)."""
        if self._is_conditional:
            whole = self._given_cells().total_covariance(np.ones(1))
        else:
            whole = self._whole.cov()
        return whole[np.ix_(self._columns, self._columns)]

    def marginal(self, columns: ArrayLike) -> "FrozenMargin":
        """The law of these coordinates, in this order. See `FrozenMSPE.marginal`."""
        return self._of(self._columns[_checks.column_indices(columns, self.dim)], self._given)

    def conditional(self, given: Mapping[int, float]) -> "FrozenMargin":
        """The law of the other coordinates, given some. See `FrozenMSPE.conditional`."""
        values = _checks.conditions(given, self.dim)
        return self._of(self._columns[np.isnan(values)], self._rows(values[None])[0])

    def affine(self, A: ArrayLike, b: ArrayLike | None = None) -> "FrozenMargin":
        """The law of `A @ X + b`. See `FrozenMSPE.affine`."""
        A, own = _checks.linear_map(A, self.dim), np.ix_(self._columns, self._columns)
        kept, matrix = self._columns[: len(A)], np.eye(len(self._given))
        matrix[own] = completed(A, np.asarray(np.linalg.cholesky(self._whole.Sigma[own]), float))
        shift = np.zeros(len(matrix))
        shift[kept] = _checks.vector(b, len(A), "b")
        law = FrozenMargin(self._whole.affine(matrix, shift), kept, self._given)
        law._seed = self._seed
        return law

    def _of(self, columns: IntArray, given: FloatArray) -> "FrozenMargin":
        law = FrozenMargin(self._whole, columns, given)
        law._seed = self._seed
        return law

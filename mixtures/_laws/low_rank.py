"""Normal laws of wide tables, which differ only along a few axes. See docs/large-data.md."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy import linalg, special

from mixtures._input.limits import MAX_FEATURES, check_size, check_width
from mspe_dist import FrozenMPE
from mspe_dist._checks import finite_array
from mspe_dist._declared import Form, arguments_of
from mspe_dist._line.line import Line
from mspe_dist._types import FloatArray, IntArray

from .adapters import LOG_2, CellCDF, Elliptical, adapt, power_exponential_log_radii, show
from .frozen import FrozenLaw, read_only
from .lines import line_of
from .missing import by_pattern
from .weighted_sum import once_a_block

_LOG_2_PI = math.log(2 * math.pi)
_MOST_WRITTEN_OUT = 200  # A margin or conditional of up to so many columns is an `mpe` law.


class Subspace:
    """A few axes of a wide table, and the variance that lies off them.

    Parameters
    ----------
    centre, spread : array_like of shape (p,)
        A row x is standardised to z = (x − centre) / spread.
    axes : array_like of shape (p, k)
        Orthonormal columns A. The row's scores are A′z.
    residual : array_like of shape (p,)
        Positive variances D. The rest of z is (I − AA′) e, where e is normal with these.

    Examples
    --------
    >>> from mixtures import Subspace
    >>> Subspace([0, 0, 0], [1, 1, 2], [[0.6], [0.8], [0]], [1, 1, 1])
    Subspace(1 of 3 dimensions)
    """

    centre: FloatArray
    spread: FloatArray
    axes: FloatArray
    residual: FloatArray
    _form = Form("subspace", 3, {"centre": "w", "spread": "w", "axes": "wp", "residual": "w"})

    def __init__(
        self, centre: ArrayLike, spread: ArrayLike, axes: ArrayLike, residual: ArrayLike
    ) -> None:
        given = zip(self._form.axes, (centre, spread, axes, residual), strict=True)
        vars(self).update({name: read_only(finite_array(value, name)) for name, value in given})
        shapes = [array.shape for array in (self.centre, self.spread, self.residual)]
        if self.axes.ndim != 2 or not self.axes.size or set(shapes) != {self.axes.shape[:1]}:
            raise ValueError(
                f"axes has shape {self.axes.shape}, and centre, spread and residual have {shapes}. "
                "Pass (p, k) for axes, and (p,) for the others."
            )
        check_width(len(self.axes))
        check_size(1, count := self.axes.shape[1])
        if (
            np.abs(self.axes).max() > 2
            or np.abs(self.axes.T @ self.axes - np.eye(count)).max() > 1e-6
        ):
            raise ValueError("The columns of axes must be orthonormal, as np.linalg.qr's are.")
        if not (
            self.spread.min() > 0 and 1e-100 < self.residual.min() <= self.residual.max() < 1e100
        ):
            raise ValueError("spread must be positive, and residual from 1e-100 to 1e100.")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(arguments_of(self).values())

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A Subspace cannot be changed. Make a new one.")

    def __repr__(self) -> str:
        return f"Subspace({self.axes.shape[1]} of {len(self.axes):,} dimensions)"

    @cached_property
    def _units(self) -> FloatArray:
        """In these, e has unit variance."""
        return self.spread * np.sqrt(self.residual)

    @cached_property
    def _factors(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """An orthonormal U, a and b such that A / √D = Ua, and A √D = Ub."""
        roots = np.sqrt(self.residual)[:, None]
        basis, both = linalg.qr(np.hstack([self.axes / roots, self.axes * roots]), mode="economic")
        a, b = np.hsplit(both, 2)
        return basis, a, b

    def _parts(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Rows in those units: their coordinates on U, and their squared lengths off it."""
        with np.errstate(all="ignore"):
            white = x - self.centre
            white /= self._units
            on = white @ self._factors[0]
            return on, np.einsum("ij,ij->i", white, white) - np.einsum("ij,ij->i", on, on)


class _Gaps(NamedTuple):
    """The law of some rows' missing cells, in the subspace's units and about the mean."""

    rows: IntArray
    columns: IntArray
    means: FloatArray
    basis: FloatArray
    root: FloatArray  # Their covariance is I + basis (root root′ − I) basis′.


def _coloured(white: FloatArray, basis: FloatArray, root: FloatArray) -> FloatArray:
    """Rows of unit covariance, given the covariance root root′ along the basis."""
    return white + white @ basis @ (root.T - np.eye(len(root))) @ basis.T


def _variances(basis: FloatArray, root: FloatArray) -> FloatArray:
    return 1 + np.einsum("ij,ij->i", basis @ (root @ root.T - np.eye(len(root))), basis)


class LowRank(Elliptical):
    """In the subspace's units, the covariance matrix is I + U (root root′ − I) U′."""

    has_gamma_radius = True

    def __init__(self, law: LowRankNormal) -> None:
        self.law, self.space, inner = law, law.subspace, law.scores
        self.units, (self.basis, a, b) = self.space._units, self.space._factors
        self.dim, self._shift = len(self.units), a @ inner.mu
        self.centre = self.space.centre + self.space.spread * (self.space.axes @ inner.mu)
        halves = np.hstack([a @ np.linalg.cholesky(inner.Sigma), np.eye(len(a)) - a @ b.T])
        self.root = np.transpose(np.linalg.qr(halves.T, "r"))
        self._whitener = linalg.solve_triangular(self.root, np.eye(len(a)), lower=True)
        log_volume = np.log(self.units).sum() + np.log(np.abs(self.root.diagonal())).sum()
        self._log_peak = -self.dim * _LOG_2_PI / 2 - log_volume

    def delta(self, x: FloatArray) -> FloatArray:
        on, off = once_a_block(self.space, self.space._parts, x)
        with np.errstate(all="ignore"):
            delta = np.square((on - self._shift) @ self._whitener.T).sum(axis=1) + off.clip(0)
            if len(far := np.flatnonzero(~np.isfinite(delta))):
                delta[far] = np.exp(self._log_delta(x[far]))
                delta[far[np.isinf(x[far]).any(axis=1)]] = np.inf
                delta[far[np.isnan(x[far]).any(axis=1)]] = np.nan
        return delta

    def _log_delta(self, x: FloatArray) -> FloatArray:
        residuals, log_size = self._shrunk_residuals(x)
        least = self.units.min()
        white = _coloured(residuals * (least / self.units), self.basis, self._whitener)
        with np.errstate(divide="ignore"):
            return 2 * (np.log(np.hypot.reduce(np.abs(white), axis=1) / least) + log_size)

    def log_density(self, x: FloatArray) -> FloatArray:
        return self._log_peak - self.delta(x) / 2

    def remoteness(self, x: FloatArray) -> FloatArray:
        return self._log_delta(x) - LOG_2

    def gaps(self, x: FloatArray) -> Iterator[_Gaps]:
        """For each pattern of them. The precision is I + U G U′."""
        is_missing = np.isnan(x)
        with np.errstate(all="ignore"):
            white = np.where(is_missing, 0, (x - self.centre) / self.units).clip(-1e150, 1e150)
        G = self._whitener.T @ self._whitener - np.eye(len(self.root))
        pulls = white @ self.basis @ G
        for rows, _ in by_pattern(is_missing):
            if len(columns := np.flatnonzero(is_missing[rows[0]])):
                basis, R = np.linalg.qr(self.basis[columns])
                factor = np.linalg.cholesky(np.eye(len(R)) + R @ G @ R.T)
                root = np.linalg.inv(factor).T
                yield _Gaps(
                    rows, columns, -pulls[rows] @ R.T @ root @ root.T @ basis.T, basis, root
                )

    def _put(self, x: FloatArray, gaps: _Gaps, white: FloatArray) -> None:
        columns = gaps.columns
        x[np.ix_(gaps.rows, columns)] = self.centre[columns] + self.units[columns] * white

    def log_score(self, x: FloatArray) -> FloatArray:
        """f(observed) is f(the row at its conditional mean) over the conditional law's peak."""
        if not once_a_block(None, _has_gaps, x):
            return self.log_density(x)
        filled, gains = np.array(x), np.zeros(len(x))
        for gaps in self.gaps(x):
            self._put(filled, gaps, gaps.means)
            gains[gaps.rows] = np.log(self.units[gaps.columns]).sum() + (
                np.log(gaps.root.diagonal()).sum() + len(gaps.columns) * _LOG_2_PI / 2
            )
        return self.log_density(filled) + gains

    def fill(self, x: FloatArray, rng: Generator | None) -> FloatArray:
        filled = np.array(x)
        for gaps in self.gaps(x):
            noise = 0 * gaps.means if rng is None else rng.standard_normal(gaps.means.shape)
            self._put(filled, gaps, gaps.means + _coloured(noise, gaps.basis, gaps.root))
        return filled

    def cell_cdf(self, x: FloatArray) -> CellCDF:
        means, deviations = np.array(x), np.ones(x.shape)
        for gaps in self.gaps(x):
            self._put(means, gaps, gaps.means)
            own = np.sqrt(_variances(gaps.basis, gaps.root)) * self.units[gaps.columns]
            deviations[np.ix_(gaps.rows, gaps.columns)] = own
        return np.errstate(over="ignore")(lambda at: special.ndtr((at - means) / deviations))

    def whitened(self, x: FloatArray) -> FloatArray:
        """By the symmetric root, which no order or units of the columns change."""
        turn, deviations, _ = np.linalg.svd(self.root)
        with np.errstate(over="ignore"):
            white = ((x - self.centre) / self.units).clip(-1e100, 1e100)
        return _coloured(white, self.basis, (turn / deviations) @ turn.T)

    def cdf(self, upper: FloatArray, lower: FloatArray | None) -> FloatArray:
        return adapt(self.law.written_out()).cdf(upper, lower)

    def draw(self, size: int, rng: Generator) -> FloatArray:
        white = rng.standard_normal((size, self.dim))
        return self.centre + self.units * _coloured(white, self.basis, self.root)

    def _log_radii(self, levels: FloatArray) -> FloatArray:
        return power_exponential_log_radii(levels, self.dim, 1.0)

    def opposite_points(self, levels: FloatArray, rng: Generator) -> tuple[FloatArray, FloatArray]:
        white = rng.standard_normal((len(levels), self.dim))
        white *= (np.exp(self._log_radii(levels)) / np.linalg.norm(white, axis=1))[:, None]
        residuals = self.units * _coloured(white, self.basis, self.root)
        return self.centre + np.stack([residuals, -residuals]), self._shares(residuals)

    def mean(self) -> FloatArray:
        return self.centre

    def cov(self, columns: IntArray | slice = slice(None)) -> FloatArray:
        return _covariance(self.units[columns], self.basis[columns], self.root)


def _has_gaps(x: FloatArray) -> bool:
    return bool(np.isnan(x.min(initial=0)))


def _covariance(units: FloatArray, basis: FloatArray, root: FloatArray) -> FloatArray:
    white = basis @ (root @ root.T - np.eye(len(root))) @ basis.T + np.eye(len(basis))
    return (white + white.T) / 2 * np.outer(units, units)


def _normal(mean: FloatArray, units: FloatArray, basis: FloatArray, root: FloatArray) -> Any:
    """The law with the `_covariance` of these, whose basis need not be orthonormal."""
    if len(mean) <= _MOST_WRITTEN_OUT:
        return FrozenMPE(mean, _covariance(units, basis, root))
    axes, R = np.linalg.qr(basis)
    space = Subspace(mean, units, axes, np.ones(len(mean)))
    return LowRankNormal(space, np.zeros(len(R)), _covariance(np.ones(len(R)), R, root))


@line_of.register
def _line(law: LowRank) -> Line:
    return line_of(adapt(law.law.written_out()))


class LowRankNormal(FrozenLaw):
    """A normal law of many columns, held as a normal law of their scores on a few axes.

    With the names of `Subspace`, z has the mean A m and the covariance matrix
    A S A′ + (I − AA′) D (I − AA′). Time and memory are linear in the columns. The `Auto`
    estimators' groups are made of such laws in a table of more than 200 continuous columns.

    Parameters
    ----------
    subspace : Subspace
    score_mean : array_like of shape (k,)
        m.
    score_cov : array_like of shape (k, k)
        S, which is positive definite.

    Attributes
    ----------
    subspace, score_mean, score_cov
    scores : frozen `mpe` law
        That of the scores.
    mu, Sigma, beta, psi
        As of an `mspe` law. `Sigma` is p × p, and is made when it is asked for.

    Examples
    --------
    >>> from mixtures import LowRankNormal, Subspace
    >>> space = Subspace([0, 0, 0], [1, 1, 2], [[0.6], [0.8], [0]], [1, 1, 1])
    >>> law = LowRankNormal(space, [5], [[26]])
    >>> law.mean().tolist(), law.cov().diagonal().round(6).tolist()
    ([3.0, 4.0, 0.0], [10.0, 17.0, 4.0])
    """

    subspace: Subspace
    scores: FrozenMPE
    score_mean: FloatArray
    score_cov: FloatArray
    beta = 1.0
    _adapter: LowRank
    _form = Form("low-rank", 3, {"subspace": "shared", "score_mean": "p", "score_cov": "triangle"})

    def __init__(self, subspace: Subspace, score_mean: ArrayLike, score_cov: ArrayLike) -> None:
        scores = FrozenMPE(score_mean, score_cov)
        if not isinstance(subspace, Subspace) or subspace.axes.shape[1] != scores.dim:
            raise ValueError(
                f"subspace is {subspace!r}, but must be a Subspace with an axis for each of the "
                f"{scores.dim} scores."
            )
        own = {"score_mean": scores.mu, "score_cov": scores.Sigma}
        vars(self).update(own, subspace=subspace, scores=scores)
        vars(self).update(_adapter=LowRank(self))

    @property
    def mu(self) -> FloatArray:
        """The mean."""
        return read_only(self._adapter.centre)

    @property
    def Sigma(self) -> FloatArray:
        """The covariance matrix."""
        return self.cov()

    @property
    def psi(self) -> FloatArray:
        """Zeros, since the law is symmetric."""
        return np.zeros(self.dim)

    def mahalanobis(self, x: ArrayLike) -> FloatArray:
        """The squared distance of each point from the mean."""
        return self._map(self._adapter.delta, self._points(x)).squeeze()[()]

    def affine(self, A: ArrayLike, b: ArrayLike = 0.0) -> FrozenMPE:
        """The `mpe` law of AX + b, where A is a vector or has a few independent rows."""
        own, rows = self._adapter, np.atleast_2d(finite_array(A, "A"))
        if rows.shape[1:] != (self.dim,):
            raise ValueError(f"A has shape {rows.shape}, but needs {self.dim} columns.")
        half = _coloured(rows * own.units, own.basis, own.root.T)
        return FrozenMPE(rows @ own.centre + finite_array(b, "b"), half @ half.T)

    def written_out(self) -> FrozenMPE:
        """The same law with a full covariance matrix, which needs 2,000 columns or fewer."""
        if self.dim > MAX_FEATURES:
            raise ValueError(
                f"This needs a full covariance matrix, for which the limit is {MAX_FEATURES:,} "
                f"columns, and the law has {self.dim:,}. Take a marginal first."
            )
        return FrozenMPE(self.mu, self.cov())

    def _marginal(self, columns: IntArray) -> Any:
        own = self._adapter
        return _normal(own.centre[columns], own.units[columns], own.basis[columns], own.root)

    def _conditional(self, row: FloatArray) -> Any:
        own = self._adapter
        (gaps,) = own.gaps(row[None])
        units = own.units[gaps.columns]
        mean = own.centre[gaps.columns] + units * gaps.means[0]
        return _normal(mean, units, gaps.basis, gaps.root)

    def __repr__(self) -> str:
        return f"LowRankNormal({self.subspace!r}, {show(self.score_mean)}, {show(self.score_cov)})"

"""The arithmetic of a mixture: weighted components, on plain (n, p) arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from mixtures._input.limits import MOST_AXES
from mspe_dist._types import FloatArray, IntArray

from .adapters import Adapter, CellCDF, PlainLaw, adapt

# From this many rows on, the frozen laws use their compiled density.
CHUNK_ROWS = 131_072
CHUNK_CELLS = 2**24
_MOST_KNOWN = 4


def row_chunks(n_rows: int, width: int) -> Iterator[slice]:
    """Even slices of rows, each of one to two full chunks, for work `width` numbers wide."""
    full = max(1, min(CHUNK_ROWS, CHUNK_CELLS // width))
    count = max(1, n_rows // full) if n_rows else 0
    for index in range(count):
        yield slice(index * n_rows // count, (index + 1) * n_rows // count)


_KNOWN: ContextVar[dict[Any, Any] | None] = ContextVar("known_of_block", default=None)


def once_a_block(key: Any, function: Callable[[FloatArray], Any], x: FloatArray) -> Any:
    """function(x), which the components of a wide mixture share. The result must not be changed."""
    if (known := _KNOWN.get()) is None:
        return function(x)
    # Keeping x keeps its memory from being used for other rows.
    if (place := (key, x.ctypes.data, x.shape, x.strides)) not in known:
        if len(known) >= _MOST_KNOWN:
            known.clear()
        known[place] = x, function(x)
    return known[place][1]


def log_densities(
    components: Sequence[Any], x: FloatArray, *, noise_everywhere: bool = False
) -> FloatArray:
    """log f_k(x_i), of shape (n, K) with contiguous columns, for frozen laws or their adapters.

    With `noise_everywhere` they are the adapters' `log_score`: a uniform noise law keeps its
    density outside its box, and NaN cells are integrated out.
    """
    adapters = [adapt(law) for law in components]
    values = np.empty((len(adapters), len(x)))
    is_wide = x.shape[1] > MOST_AXES
    for rows in row_chunks(len(x), x.shape[1] * (8 if is_wide else 1)):
        block = np.asarray(x[rows], dtype=np.float64)
        token = _KNOWN.set({}) if is_wide and _KNOWN.get() is None else None
        try:
            for line, adapter in zip(values, adapters, strict=True):
                density = adapter.log_score if noise_everywhere else adapter.log_density
                line[rows] = density(block)
        finally:
            if token is not None:
                _KNOWN.reset(token)
    return values.T


def _log_sum_exp(terms: FloatArray) -> FloatArray:
    """log Σ_k exp(terms_k) down the columns of a (K, n) array, which is overwritten."""
    peak = terms.max(axis=0)
    peak[~np.isfinite(peak)] = 0
    with np.errstate(divide="ignore", over="ignore"):
        terms -= peak
        return np.log(_exp_in_place(terms).sum(axis=0)) + peak


def _exp_in_place(terms: FloatArray) -> FloatArray:
    with np.errstate(under="ignore"):
        return np.exp(terms, out=terms)


class WeightedSum(Adapter):
    """Σ_k w_k f_k. Components of weight zero keep their place in the order but are never asked."""

    def __init__(self, components: Sequence[Adapter], weights: FloatArray) -> None:
        self.dim = components[0].dim
        self.depth = 1 + max(part.depth for part in components)
        self.n_laws = sum(part.n_laws for part in components)
        self.unused = tuple(sorted(components[0].unused))
        self.n_components = len(components)
        self.positions = np.flatnonzero(weights > 0)
        self.parts = [components[position] for position in self.positions.tolist()]
        self.weights = weights[self.positions] / weights.sum()
        self._log_weights = np.log(self.weights)[:, None]

    def chunks(self, n_rows: int) -> Iterator[slice]:
        """Slices of rows that keep this mixture's working arrays bounded."""
        return row_chunks(n_rows, max(self.dim, self.n_laws))

    def plain_laws(self) -> Iterator[tuple[float, PlainLaw]]:
        """Every plain law, however deeply nested, with its weight in the whole."""
        for weight, part in zip(self.weights, self.parts, strict=True):
            if isinstance(part, PlainLaw):
                yield weight, part
            elif isinstance(part, WeightedSum):
                yield from ((weight * inner, law) for inner, law in part.plain_laws())

    def _log_joint(self, x: FloatArray, noise_everywhere: bool) -> FloatArray:
        terms = log_densities(self.parts, x, noise_everywhere=noise_everywhere).T
        terms += self._log_weights
        return terms

    def log_density(self, x: FloatArray) -> FloatArray:
        return _log_sum_exp(self._log_joint(x, noise_everywhere=False))

    def log_score(self, x: FloatArray) -> FloatArray:
        return _log_sum_exp(self._log_joint(x, noise_everywhere=True))

    def remoteness(self, x: FloatArray) -> FloatArray:
        return np.min([part.remoteness(x) for part in self.parts], axis=0)

    def _log_odds(self, x: FloatArray) -> FloatArray:
        """Log-memberships (K, n) of rows without infinities, shifted to a largest of zero."""
        terms = self._log_joint(x, noise_everywhere=True)
        peak = terms.max(axis=0)
        lost = np.flatnonzero(~np.isfinite(peak))
        if lost.size:
            remoteness = np.array([part.remoteness(x[lost]) for part in self.parts])
            # A pole of a density is as near as a row can be.
            remoteness[terms[:, lost] == np.inf] = -np.inf
            nearest = remoteness == remoteness.min(axis=0)
            terms[:, lost] = np.where(nearest, self._log_weights, -np.inf)
            peak[lost] = terms[:, lost].max(axis=0)
        terms -= peak
        return terms

    def memberships(self, x: FloatArray) -> FloatArray:
        """P(component | row), of shape (n, K)."""
        odds = _exp_in_place(self._log_odds(x))
        with np.errstate(under="ignore"):
            odds /= odds.sum(axis=0)
        if len(self.parts) == self.n_components:
            return odds.T
        memberships = np.zeros((len(x), self.n_components))
        memberships[:, self.positions] = odds.T
        return memberships

    def _shares(self, x: FloatArray) -> FloatArray:
        """The memberships of `parts`, (K, n, 1)."""
        if len(self.parts) == 1:
            return np.ones((1, len(x), 1))
        return self.memberships(x).T[self.positions, :, None]

    def fill(self, x: FloatArray, rng: Generator | None) -> FloatArray:
        shares = self._shares(x)
        if rng is not None:
            chosen = (shares.cumsum(axis=0)[:-1] < rng.random((len(x), 1))).sum(axis=0)
            shares = np.equal.outer(range(len(shares)), chosen).astype(float)
        total = np.zeros(x.shape)
        for share, part in zip(shares, self.parts, strict=True):
            # Below this share, a component changes no digit of a mean.
            if len(own := np.flatnonzero(share > 1e-20)):
                total[own] += share[own] * part.fill(x[own], rng)
        return total

    def cell_cdf(self, x: FloatArray) -> CellCDF:
        terms = list(zip(self._shares(x), (part.cell_cdf(x) for part in self.parts), strict=True))
        return lambda values: np.sum([share * cdf(values) for share, cdf in terms], axis=0)

    def likeliest(self, x: FloatArray) -> IntArray:
        """The index of each row's most probable component."""
        return self.positions[self._log_odds(x).argmax(axis=0)]

    def cdf(self, upper: FloatArray, lower: FloatArray | None) -> FloatArray:
        total = self.weights @ np.array([part.cdf(upper, lower) for part in self.parts])
        if lower is None:  # Older SciPy gives NaN for a limit of −∞.
            total[np.isneginf(upper).any(axis=1) & ~np.isnan(upper).any(axis=1)] = 0.0
        return np.minimum(total, 1)

    def log_cdf(self, upper: FloatArray) -> FloatArray:
        terms = np.array([part.log_cdf(upper) for part in self.parts]) + self._log_weights
        return np.minimum(special.logsumexp(terms, axis=0), 0)

    def labelled_draws(self, size: int, rng: Generator) -> tuple[FloatArray, IntArray]:
        """Independent draws, and the index of the component that made each."""
        x = np.empty((size, self.dim))
        sources = np.empty(size, dtype=np.int64)
        for rows in row_chunks(size, self.dim):
            block = x[rows]
            chosen = rng.choice(len(self.parts), size=len(block), p=self.weights)
            sources[rows] = self.positions[chosen]
            for index in np.flatnonzero(np.bincount(chosen)):
                own = np.flatnonzero(chosen == index)
                block[own] = self.parts[index].draw(len(own), rng)
        return x, sources

    def draw(self, size: int, rng: Generator) -> FloatArray:
        return self.labelled_draws(size, rng)[0]

    def mean(self) -> FloatArray:
        with np.errstate(invalid="ignore"):
            return self.weights @ np.array([part.mean() for part in self.parts])

    def cov(self) -> FloatArray:
        # Within plus between, about the overall mean: raw second moments would cancel.
        centre = self.mean()
        total = np.zeros((self.dim, self.dim))
        with np.errstate(invalid="ignore", over="ignore"):
            for weight, part in zip(self.weights, self.parts, strict=True):
                offset = part.mean() - centre
                total += weight * (part.cov() + np.outer(offset, offset))
        return total


def points_of_any(
    law: Adapter, levels: FloatArray, rng: Generator
) -> tuple[FloatArray, FloatArray]:
    """`PlainLaw.opposite_points` for a law that may be a mixture."""
    weights, laws = zip(*WeightedSum([law], np.ones(1)).plain_laws(), strict=True)
    chosen = rng.choice(len(laws), size=len(levels), p=weights)
    points, shares = np.empty((2, len(levels), law.dim)), np.empty((2, len(levels)))
    for index in np.unique(chosen):
        own = chosen == index
        points[:, own], shares[:, own] = laws[index].opposite_points(levels[own], rng)
    return points, shares

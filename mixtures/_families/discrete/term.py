"""The discrete columns as a term of the weights, which any family's components can have."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._data.rows import Block, Rows
from mixtures._data.split import DISCRETE_KINDS, ColumnSplit
from mixtures._gem.logit import LogitTerm, LogitWeights
from mixtures._gem.weights import Term, Weights
from mixtures._laws.product import Product
from mspe_dist._jit import compiled
from mspe_dist._jit import lanes as L
from mspe_dist._types import FloatArray, IntArray

from .columns import Categories, CountColumns, DiscreteColumns, Ratings

_COLUMNS: tuple[type[DiscreteColumns], ...] = Categories, Ratings, CountColumns


def weights_of(data: PreparedData, rows: Rows, size: int, *terms: Term) -> Weights:
    """The weights of `size` components and the fixed ones, with discrete columns and covariates."""
    n_fixed = rows.fixed.shape[1]
    if data.split is not None and rows.has_cells:
        terms = (*terms, _term(data.split, size, n_fixed, data.penalised))
    if rows.covariates is None:
        return Weights(size + n_fixed, terms)
    logit = LogitTerm(size + n_fixed, rows.covariates.shape[1], data.penalised)
    return LogitWeights(size + n_fixed, (*terms, logit))


class DiscreteTerm(Term):
    """Σ_j log P_gj(x_ij). A fixed component, which is noise, has the laws of the whole table.

    Under a penalty each component also gets imaginary rows that are like the whole table's, so
    that no level is impossible in it.
    """

    def __init__(self, split: ColumnSplit, size: int, n_fixed: int, penalised: bool) -> None:
        self.split, self.size, self.n_fixed, self.penalised = split, size, n_fixed, penalised
        self.parts: list[tuple[DiscreteColumns, slice, slice]] = []
        self.n_coordinates, self.n_statistics = 0, len(split.tallies) * size
        shares = [split.tallies[span] / split.tallies[span].sum() for span in split.spans]
        self.shares = np.concatenate([np.empty(0), *shares])[:, None]
        self.prior = self.shares.copy()
        for kind, columns in zip(DISCRETE_KINDS, _COLUMNS, strict=True):
            if own := [k for k, other in enumerate(split.kinds) if other == kind]:
                part = columns([split.values[k] for k in own], size)
                values = slice(split.spans[own[0]].start, split.spans[own[-1]].stop)
                start, self.n_coordinates = (
                    self.n_coordinates,
                    self.n_coordinates + part.n_coordinates,
                )
                self.parts.append((part, values, slice(start, self.n_coordinates)))
                self.prior[values] *= part.prior_rows
        self._least_cost = -size * float((self.prior * np.log(self.shares + 1e-300)).sum())
        self._blank = np.zeros((len(self.shares) + 1, size + n_fixed + -(size + n_fixed) % L.WIDTH))
        if n_fixed:
            whole, coordinates = _whole_table(split)
            self._blank[:, size : size + n_fixed] = whole.table(coordinates)[:, :1]
        self._last = b"", self._blank

    def table(self, coordinates: FloatArray) -> FloatArray:
        """The log-probabilities, with a last row of zeros for a gap, in whole lanes."""
        key, (known, table) = coordinates.tobytes(), self._last
        if key != known:
            table = self._blank.copy()
            for part, values, own in self.parts:
                table[values, : self.size] = part.log_table(coordinates[own])
            self._last = key, table
        return table

    def log_terms(self, coordinates: FloatArray, block: Block) -> FloatArray:
        terms = np.empty((self.size + self.n_fixed, len(block.cells)))
        _look_up(block.cells, self.table(coordinates), np.empty((1, L.WIDTH)), terms)
        return terms

    def statistics(self, coordinates: FloatArray | None, block: Block, z: FloatArray) -> FloatArray:
        tallies = np.zeros(self._blank.shape)
        _tally(block.cells, z[: self.size], np.zeros((1, L.WIDTH)), tallies)
        return tallies[:-1, : self.size].ravel()

    def step(self, coordinates: FloatArray | None, statistics: FloatArray) -> FloatArray:
        tallies, out = statistics.reshape(-1, self.size), np.zeros((2, self.n_coordinates))
        # EM never leaves a probability of 0, so a start has the imaginary rows in any case.
        tallies = tallies + self.prior if self.penalised or coordinates is None else tallies
        for part, values, own in self.parts:
            if coordinates is None:
                out[0, own] = part.start(tallies[values])
            else:
                table = self.table(coordinates)[values, : self.size]
                out[:, own] = part.step(coordinates[own], table, tallies[values])
        return out

    def penalty(self, coordinates: FloatArray) -> float:
        """The divergence of each component's laws from the whole table's, times those rows."""
        if not self.penalised:
            return 0.0
        logs = self.table(coordinates)[:-1, : self.size]
        return -float((self.prior[:, 0] @ logs).sum()) - self._least_cost

    def laws(self, coordinates: FloatArray) -> Iterator[tuple[Any, ...]]:
        """Each component's laws of the discrete columns."""
        columns = [laws for part, _, own in self.parts for laws in part.laws(coordinates[own])]
        return zip(*columns, strict=True)

    def coordinates(self, products: Sequence[Product]) -> FloatArray:
        """The inverse of `laws`, from the products that hold them."""
        columns = iter([law.laws[law.owners[j]] for law in products] for j in self.split.columns)
        found = (part.coordinates([next(columns) for _ in part.lengths]) for part, *_ in self.parts)
        return np.concatenate(list(found))


# A search asks for the same term for each of its models.
_term = lru_cache(maxsize=4)(DiscreteTerm)


def _whole_table(split: ColumnSplit) -> tuple[DiscreteTerm, FloatArray]:
    term = DiscreteTerm(split, 1, 0, True)
    coordinates = term.step(None, split.tallies)[0]
    for _ in range(20):
        coordinates = term.step(coordinates, split.tallies)[0]
    return term, coordinates


def with_discrete(split: ColumnSplit, continuous: Any, discrete: Sequence[Any] | None) -> Product:
    """A law of all the columns, given that of any continuous ones.

    `discrete` is in the order of `split.columns`. None stands for the laws of the whole table.
    """
    if discrete is None:
        whole, coordinates = _whole_table(split)
        discrete = next(whole.laws(coordinates), ())
    first = [] if continuous is None else [continuous]
    owners, order = np.full(len(split.schema.fields), -1), np.argsort(split.columns)
    owners[split.schema.continuous] = 0
    owners[split.columns[order]] = len(first) + np.arange(len(order))
    return Product([*first, *(discrete[k] for k in order)], owners)


def products(
    split: ColumnSplit, weights: Weights, coordinates: FloatArray, continuous: Sequence[Any]
) -> list[Product]:
    """Each component's product, from a point's `log_weights` and its continuous laws or None."""
    discrete: list[Any] = [()] * len(continuous)
    for term, own in weights.each(coordinates):
        if isinstance(term, DiscreteTerm):
            discrete = list(term.laws(own))
    return [with_discrete(split, *pair) for pair in zip(continuous, discrete, strict=True)]


@compiled
def _look_up(cells: IntArray, table: FloatArray, lane: FloatArray, terms: FloatArray) -> None:
    for first in range(0, len(terms), L.WIDTH):
        for i in range(len(cells)):
            total = L.splat(0.0)
            for j in range(cells.shape[1]):
                total += L.load(table, cells[i, j], first)
            L.store(lane, 0, 0, total)
            for g in range(first, min(first + L.WIDTH, len(terms))):
                terms[g, i] = lane[0, g - first]


@compiled
def _tally(cells: IntArray, z: FloatArray, lane: FloatArray, tallies: FloatArray) -> None:
    for first in range(0, len(z), L.WIDTH):
        for i in range(len(cells)):
            for g in range(first, min(first + L.WIDTH, len(z))):
                lane[0, g - first] = z[g, i]
            shares = L.load(lane, 0, 0)
            for j in range(cells.shape[1]):
                L.store(tallies, cells[i, j], first, L.load(tallies, cells[i, j], first) + shares)

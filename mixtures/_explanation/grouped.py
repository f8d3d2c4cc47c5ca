"""Rows with their clusters, and one column of them in ascending order."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mixtures._laws.adapters import Adapter
from mixtures._laws.product import is_noise, level_chances
from mixtures._mixture import Mixture
from mixtures._new_rows.assignment import Assignment
from mspe_dist._types import BoolArray, FloatArray, IntArray

_DRAWN_CELLS = 1 << 20
_FEWEST_YES_OR_NO = 10  # In fewer rows, any column may have only two values.


def n_groups(distribution: Mixture) -> int:
    """The components that are not noise."""
    return len(distribution.components) - is_noise(distribution.components[-1])


class Category(NamedTuple):
    """A column of levels, and their probabilities. A column of numbers has none."""

    is_ordered: bool = False
    shares: FloatArray = np.empty(0)


def categories(law: Adapter) -> dict[int, Category]:
    """By the columns' positions."""
    chances = level_chances(law, np.full((1, law.dim), np.nan))
    return {j: Category(is_ordered, shares[0]) for j, (is_ordered, shares) in chances.items()}


@dataclass(frozen=True, eq=False)
class GroupedRows:
    """`groups` run from 0 to `size`, which stands for noise. The `weights` are positive."""

    x: FloatArray
    groups: IntArray
    weights: FloatArray
    size: int
    categories: dict[int, Category]

    @classmethod
    def of(cls, assignment: Assignment, x: FloatArray, weights: FloatArray) -> GroupedRows:
        """Each row in the cluster that `predict` gives."""
        law = assignment.distribution
        return cls(x, assignment.components(x), weights, n_groups(law), categories(law._adapter))

    @classmethod
    def drawn(cls, law: Mixture, used: BoolArray) -> GroupedRows:
        """The same draws at every call, as many of a rare cluster as of a common one."""
        size, rng = n_groups(law), np.random.default_rng(0)
        count = int(np.clip(_DRAWN_CELLS // (size * law.dim), 100, 10_000))
        held, blocks = np.flatnonzero(law.weights[:size]), []
        for part in law._adapter.parts[: len(held)]:
            blocks.append(block := part.draw(count, rng))
            for j, (_, shares) in categories(part).items():  # Their shares need no error.
                block[:, j] = np.searchsorted(np.cumsum(shares), (np.arange(count) + 0.5) / count)
        x, groups = np.where(used, np.vstack(blocks), np.nan), np.repeat(held, count)
        return cls(x, groups, law.weights[groups], size, categories(law._adapter))

    @cached_property
    def sizes(self) -> FloatArray:
        """The weight of each cluster's rows, and of the noise last."""
        return np.bincount(self.groups, self.weights, self.size + 1).astype(float)

    def column(self, j: int) -> SortedColumn:
        cells = self.x[:, j]
        order = np.argsort(cells)[: np.count_nonzero(~np.isnan(cells))]
        parts = cells[order], self.groups[order], self.weights[order]
        return SortedColumn(j, *parts, self.size, self.categories.get(j, Category()))

    def columns(self) -> Iterator[SortedColumn]:
        """Those that have a cell."""
        return (c for c in map(self.column, range(self.x.shape[1])) if len(c.cells))


@dataclass(frozen=True, eq=False)
class SortedColumn:
    """The observed `cells` of a column."""

    position: int
    cells: FloatArray
    groups: IntArray
    weights: FloatArray
    size: int
    category: Category

    @property
    def n_levels(self) -> int:
        return len(self.category.shares)

    @cached_property
    def codes(self) -> IntArray:
        """Each cell's place among the distinct values."""
        return np.cumsum(np.r_[False, self.cells[1:] != self.cells[:-1]])

    @cached_property
    def sizes(self) -> FloatArray:
        return np.bincount(self.groups, self.weights, self.size + 1).astype(float)

    @cached_property
    def levels(self) -> FloatArray:
        """The values whose shares describe it: a category's, or the yes of a yes or no, or none."""
        if self.n_levels:
            return np.arange(self.n_levels, dtype=float)
        ends = self.cells[[0, -1]]
        are_flags = np.isin(self.cells, (0, 1)).all()
        is_pair = self.codes[-1] == 1 and len(self.cells) >= _FEWEST_YES_OR_NO
        return np.ones(1) if are_flags else ends[1:] if is_pair else ends[:0]

    @cached_property
    def ranks(self) -> FloatArray:
        """The share of the weight below each cell, with half of that of its equals."""
        return midranks(self.codes, self.weights)

    def means(self, values: FloatArray) -> FloatArray:
        """In each cluster, NaN where it has no cell, and over all rows last."""
        totals = np.bincount(self.groups, self.weights * values, self.size + 1)
        with np.errstate(invalid="ignore"):
            return np.r_[totals[:-1] / self.sizes[:-1], totals.sum() / self.sizes.sum()]

    def excess(self, means: FloatArray) -> FloatArray:
        """Each cluster's mean less that of all other rows, or 0 if either has none."""
        others = self.sizes.sum() - self.sizes[:-1]
        with np.errstate(divide="ignore", invalid="ignore"):
            excess = (means[:-1] - means[-1]) * self.sizes.sum() / others
        return np.where((others > 0) & (self.sizes[:-1] > 0), excess.round(14), 0)

    def dominance(self, ranks: FloatArray) -> FloatArray:
        """Cliff's δ: P(a cluster's cell > another row's) − P(it is less)."""
        return np.clip(2 * self.excess(self.means(ranks)), -1, 1)

    def quantiles(self, levels: list[float]) -> FloatArray:
        """A row for each cluster, NaN where it has no cell, and one for all rows last."""
        order = np.argsort(self.groups.astype(np.int16), kind="stable")
        ends = np.cumsum(np.bincount(self.groups, minlength=self.size + 1))
        parts = [*np.split(order, ends)[: self.size], np.arange(len(order))]
        return np.array([_quantiles(self.cells[own], self.weights[own], levels) for own in parts])


def midranks(codes: IntArray, weights: FloatArray) -> FloatArray:
    masses = np.bincount(codes, weights) / weights.sum()
    return (np.cumsum(masses) - masses / 2)[codes]


def _quantiles(ascending: FloatArray, weights: FloatArray, levels: list[float]) -> FloatArray:
    """The median is the usual one of the rows repeated by their weights."""
    if not len(ascending):
        return np.full(len(levels), np.nan)
    below = np.cumsum(weights)
    targets = np.outer([1 - 1e-12, 1 + 1e-12], levels) * below[-1]
    low, high = ascending[np.searchsorted(below, targets)]
    return low / 2 + high / 2

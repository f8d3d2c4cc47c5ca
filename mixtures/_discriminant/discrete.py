"""The discrete columns' part in a discriminant: independent within each component.

A level has the probability (n_kl + a m_l) / (n_k + a), where m is the whole table's and a is the
column's own number of imaginary rows. Its ratio to m may then be raised to the column's power.
A count is negative binomial, with one dispersion for all the components.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse, special

from mixtures._data.split import ColumnSplit
from mixtures._input.schema import COUNT, ORDINAL
from mixtures._laws.discrete import Categorical, Count, Ordinal, count_log_mass
from mspe_dist._types import FloatArray, IntArray

# A few labels cannot show that a column says nothing, so the prior on log a falls as 1 / √a.
_PRIOR_ROWS = np.geomspace(0.05, 3000, 17)


@dataclass(frozen=True, eq=False)
class DiscreteRows:
    """The rows' `cells`, and each column's imaginary rows and power."""

    split: ColumnSplit
    cells: IntArray
    prior_rows: FloatArray
    powers: FloatArray

    @classmethod
    def of(cls, split: ColumnSplit, cells: IntArray, memberships: FloatArray) -> "DiscreteRows":
        """With the priors under which the classes' weighted `memberships` are likeliest."""
        rows = cls(split, cells, *np.ones((2, cells.shape[1])))
        tallies, rows_at = rows.tallies(memberships), _PRIOR_ROWS[:, None, None]
        prior = rows_at * rows.shares
        evidence = rows.by_column(special.gammaln(tallies + prior) - special.gammaln(prior))
        evidence -= special.gammaln(rows.by_column(tallies) + rows_at) - special.gammaln(rows_at)
        chances = special.softmax(evidence.sum(axis=1) - np.log(_PRIOR_ROWS)[:, None] / 2, axis=0)
        return replace(rows, prior_rows=np.exp(np.log(_PRIOR_ROWS) @ chances))

    def take(self, rows: IntArray) -> "DiscreteRows":
        return replace(self, cells=self.cells[rows])

    @cached_property
    def owners(self) -> IntArray:
        """The column of each of the L values."""
        return np.repeat(np.arange(len(self.split.values)), list(map(len, self.split.values)))

    @cached_property
    def values(self) -> FloatArray:
        return np.concatenate(self.split.values)

    @cached_property
    def is_count(self) -> Any:
        return np.equal(self.split.kinds, COUNT)

    @cached_property
    def shares(self) -> FloatArray:
        tallies = self.split.tallies + 1e-9
        return tallies / self.by_column(tallies)[self.owners]

    @cached_property
    def indicators(self) -> Any:
        """Sparse, (n, L)."""
        (n_rows, width), count = self.cells.shape, len(self.owners)
        parts = np.ones(self.cells.size), self.cells.ravel(), width * np.arange(n_rows + 1)
        return sparse.csr_array(parts, (n_rows, count + 1))[:, :count]

    def by_column(self, table: FloatArray) -> FloatArray:
        return np.add.reduceat(table, [span.start for span in self.split.spans], axis=-1)

    def tallies(self, memberships: FloatArray) -> FloatArray:
        """(K, L), from the memberships of the first rows."""
        padded = np.zeros((len(self.cells), len(memberships)))
        padded[: memberships.shape[1]] = memberships.T
        return np.asarray((self.indicators.T @ padded).T)


class LevelTables:
    """The components' laws, from their weighted memberships. Tables are (K, L)."""

    def __init__(self, rows: DiscreteRows, memberships: FloatArray) -> None:
        self.rows, tallies, power = rows, rows.tallies(memberships), rows.powers[rows.owners]
        self.pulls = memberships
        self.tops = tallies + rows.prior_rows[rows.owners] * rows.shares
        self.totals = rows.by_column(self.tops)
        logs = np.log(self.tops / self.totals[:, rows.owners])
        logs = power * logs + (1 - power) * np.log(rows.shares)
        self.logs = logs - np.log(rows.by_column(np.exp(logs)))[:, rows.owners]
        if rows.is_count.any():
            self.sizes = rows.by_column(tallies) + 1
            self.sums = rows.by_column((tallies + rows.shares) * rows.values) + 1e-9
            mu = self.sums / self.sizes
            offsets = rows.values - mu[:, rows.owners]
            excess = rows.by_column((tallies + rows.shares / len(mu)) * offsets**2) - self.sums
            self.dispersions = np.maximum(excess.sum(axis=0) / (self.sums * mu).sum(axis=0), 0)
            masses = count_log_mass(
                rows.values, mu[:, rows.owners], self.dispersions[rows.owners], 0
            )
            self.logs = np.where(rows.is_count[rows.owners], masses, self.logs)

    def log_terms(self) -> FloatArray:
        """Each row's log-probability under each component, (K, n)."""
        return np.asarray((self.rows.indicators @ self.logs.T).T)

    def held_back(self, homes: IntArray, leaving: FloatArray) -> FloatArray:
        """The same for the first rows, each with the weight `leaving` taken out of its home."""
        terms = self.log_terms()[:, : len(homes)]
        terms[homes, np.arange(len(homes))] += self.changes(homes, leaving).sum(axis=1)
        return terms

    def changes(self, homes: IntArray, leaving: FloatArray) -> FloatArray:
        """What that does to each cell's log-probability there, (n, q)."""
        rows = self.rows
        seen = rows.cells[: len(homes)] < len(rows.owners)
        cells, lost = rows.cells[: len(homes)] * seen, leaving[:, None] * seen
        tops = self.tops[homes[:, None], cells]
        changes = np.log(np.maximum(1 - lost / tops, 1e-12)) - np.log(
            np.maximum(1 - lost / self.totals[homes], 1e-12)
        )
        changes *= rows.powers
        if (counts := rows.is_count).any():
            k, lost = rows.values[cells[:, counts]], lost[:, counts]
            sums, sizes = self.sums[homes][:, counts], self.sizes[homes][:, counts]
            means = np.array([np.maximum(sums - lost * k, 1e-9) / (sizes - lost), sums / sizes])
            changes[:, counts] = np.subtract(*count_log_mass(k, means, self.dispersions[counts], 0))
        return np.asarray(changes)

    def laws(self, k: int) -> list[Any]:
        """Component k's, in the order of the split's columns."""
        split = self.rows.split
        return [
            Count(self.sums[k, j] / self.sizes[k, j], self.dispersions[j])
            if kind == COUNT
            else (Ordinal if kind == ORDINAL else Categorical)(np.exp(self.logs[k, span]))
            for j, (kind, span) in enumerate(zip(split.kinds, split.spans, strict=True))
        ]

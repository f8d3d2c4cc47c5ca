"""The discrete columns of a sample as the search sees them: which of them count, and as numbers.

Any category parts the rows perfectly, so that is no evidence of groups. Only its going with other
columns is, and it takes three columns to show a latent class.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special, stats
from scipy.sparse.csgraph import connected_components

from mixtures._input.schema import CATEGORICAL, Field, Schema
from mspe_dist._types import BoolArray, FloatArray, IntArray

_MOST_LEVELS, _BINS = 12, 6  # The rarer levels are pooled, and numbers are binned.
_LEVEL = 0.03  # The chance that a column which goes with nothing is thought to.
_COPY = 0.8  # A column that has this share of its entropy from another says the same thing.
_BANDED = 0.05  # So does one that changes this much less often along a measurement than by chance.
_MOST_COMPARED = 300  # Measurements


@dataclass(frozen=True, eq=False)
class DiscreteSample:
    """`codes`, (n, m), are the pooled levels of the table's discrete `columns`, with NaN for gaps.

    A column is `idle` if it goes with too little, and `copied` if another says the same.
    `goes_with` says which measurements go with a category that counts.
    """

    columns: IntArray
    codes: FloatArray
    is_ordered: BoolArray
    idle: BoolArray
    copied: BoolArray
    goes_with: BoolArray

    @classmethod
    def of(
        cls, table: FloatArray, columns: IntArray, schema: Schema, x: FloatArray
    ) -> "DiscreteSample":
        """For the rows of `table`, whose measurements are x."""
        is_ordered = np.array([schema.fields[j].kind != CATEGORICAL for j in columns], dtype=bool)
        codes = np.empty((len(table), len(columns)))
        for k, j in enumerate(columns):
            codes[:, k] = binned(table[:, j], 2 * _BINS) if is_ordered[k] else _pooled(table[:, j])
        compared = np.arange(x.shape[1])[:: -(-x.shape[1] // _MOST_COMPARED) or 1]
        bins = [binned(x[:, j], min(_BINS, max(len(x) // 40, 2))) for j in compared if len(columns)]
        size, goes_with = len(columns), np.zeros(x.shape[1], dtype=bool)
        if not size:
            return cls(columns, codes, is_ordered, is_ordered, is_ordered, goes_with)
        p_values, explained = _associations(np.column_stack([codes, *bins]))
        copied = _are_bands(codes, x[:, compared])
        # Of two that say the same, the one with fewer levels stays.
        for k in np.argsort(-np.nanmax(codes, axis=0, initial=0), kind="stable"):
            is_twin = (explained[k, :size] > _COPY) & (explained[:size, k] > _COPY) & ~copied
            copied[k] |= is_twin.any()
        linked = p_values < _LEVEL / len(p_values)
        gone = np.flatnonzero(copied)
        linked[gone] = linked[:, gone] = False
        parts = connected_components(linked, directed=False)[1]
        # Weak links that would not show one by one may show together, by Fisher's method.
        logs = np.log(np.delete(np.where(linked, 0.5, p_values), gone, axis=1)[:size] + 1e-300)
        together = stats.chi2.sf(-2 * logs.sum(axis=1), 2 * max(logs.shape[1] - 1, 1))
        idle = (np.bincount(parts)[parts[:size]] < 3) & (together > _LEVEL) & ~copied
        goes_with[compared] = linked[np.flatnonzero(~idle), size:].any(axis=0)
        return cls(columns, codes, is_ordered, idle, copied, goes_with)

    @property
    def used(self) -> IntArray:
        return np.flatnonzero(~(self.idle | self.copied))

    def of_rows(self, rows: BoolArray) -> "DiscreteSample":
        """A column that has no cell in them is idle."""
        codes = self.codes[rows]
        return replace(self, codes=codes, idle=self.idle | np.isnan(codes).all(axis=0))

    def scores(self, which: IntArray) -> FloatArray:
        """Centred numbers for some columns, with a gap at the mean: ranks, or else indicators.

        Each has the variance 1 in all, or less if it is nearly always the same.
        """
        blocks = [np.empty((len(self.codes), 0))]
        for k in which:
            seen = ~np.isnan(column := self.codes[:, k])
            levels = column[seen].astype(np.int64)
            shares = np.bincount(levels, minlength=1) / max(len(levels), 1)
            if self.is_ordered[k] or len(shares) <= 2:
                values = (np.cumsum(shares) - shares / 2)[:, None]
            else:
                values = np.eye(len(shares))
            values = values - shares @ values
            variance = (shares @ values**2).sum() / min(1, 4 * (1 - shares @ shares) + 1e-12)
            blocks.append(np.zeros((len(column), values.shape[1])))
            blocks[-1][seen] = values[levels] / np.sqrt(variance + 1e-300)
        return np.hstack(blocks)

    def for_mixtures(self, dim: int) -> tuple[Schema, FloatArray]:
        """The used columns as a table of categories, after `dim` measurements that are blank."""
        codes = self.codes[:, self.used]
        counts = np.nanmax(codes, axis=0, initial=0).astype(int) + 1
        fields = [Field(CATEGORICAL, levels=tuple(range(count))) for count in counts]
        return Schema((*[Field()] * dim, *fields)), np.c_[np.zeros((len(codes), dim)), codes]


def by_frequency(column: FloatArray, weights: FloatArray) -> FloatArray:
    """A category's levels numbered from the commonest, so that their names do not matter."""
    seen = ~np.isnan(column)
    _, first, levels = np.unique(column[seen], return_index=True, return_inverse=True)
    numbered, counts = column.copy(), np.bincount(levels, weights[seen])
    numbered[seen] = np.argsort(np.lexsort((first, -counts)))[levels]
    return numbered


def _pooled(column: FloatArray) -> FloatArray:
    codes = by_frequency(column, np.ones(len(column)))
    counts = np.bincount(codes[~np.isnan(codes)].astype(np.int64))
    n_common = np.count_nonzero(counts >= max(3, 0.005 * counts.sum()))
    return np.minimum(codes, np.clip(n_common, 1, _MOST_LEVELS))


def binned(column: FloatArray, count: int) -> FloatArray:
    """Into at most `count` classes of like size, in order. Fewer values keep one each."""
    seen, codes = ~np.isnan(column), column.copy()
    _, levels, counts = np.unique(column[seen], return_inverse=True, return_counts=True)
    if len(counts) > count:
        bins = count * (2 * np.cumsum(counts) - counts) // (2 * counts.sum())
        levels = np.unique(bins, return_inverse=True)[1][levels]
    codes[seen] = levels
    return codes


def _are_bands(codes: FloatArray, x: FloatArray) -> BoolArray:
    """Whether a category seldom changes along some measurement, as an age band does along age."""
    shuffled, found = np.random.default_rng(0).permutation(len(x)), np.zeros(codes.shape[1], bool)
    for column in x.T:
        rows = shuffled[np.argsort(column[shuffled], kind="stable")]
        steps = np.diff(codes[rows[: np.count_nonzero(~np.isnan(column))]], axis=0)
        by_chance = np.diff(codes[shuffled[~np.isnan(column[shuffled])]], axis=0)
        changes, expected = ((np.abs(each) > 0).sum(axis=0) for each in (steps, by_chance))
        needed = np.nanmax(codes, axis=0, initial=0)
        is_covered = 2 * len(steps) > len(x)
        found |= is_covered & (changes - needed < _BANDED * (expected - needed) - 0.25)
    return found


def _associations(codes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """For each pair of columns, on the rows that have both: the p-value of the likelihood ratio
    test of independence, and the share of the first's entropy that the second explains."""
    lengths = np.nanmax(codes, axis=0, initial=0).astype(np.int64) + 1
    owners, (rows, columns) = np.repeat(np.arange(len(lengths)), lengths), np.nonzero(codes >= 0)
    starts = np.cumsum(lengths) - lengths
    cells = starts[columns] + codes[rows, columns].astype(np.int64)
    indicators = sparse.csr_array((np.ones(len(rows)), (rows, cells)), (len(codes), len(owners)))
    burt = (indicators.T @ indicators).toarray()
    margins = np.add.reduceat(burt, starts, axis=1)

    def down(values: FloatArray) -> FloatArray:
        return np.add.reduceat(values, starts, axis=0)

    totals = down(margins)
    entropies = down(special.entr(margins)) - special.entr(totals)
    joint = down(np.add.reduceat(special.entr(burt), starts, axis=1)) - special.entr(totals)
    information, free = (entropies + entropies.T - joint).clip(0), down(np.sign(margins)) - 1
    degrees = np.maximum(free * free.T, 1)
    # Williams's correction, for tables with small counts.
    excess = totals * down(np.where(margins > 0, 1 / margins.clip(1), 0)) - 1
    williams = 1 + np.minimum(excess * excess.T / (6 * totals.clip(1) * degrees), 0.5)
    p_values = stats.chi2.sf(2 * information / williams, degrees)
    explained = information / np.maximum(entropies, 1e-9) * (p_values < _LEVEL)
    np.fill_diagonal(p_values, 1)
    np.fill_diagonal(explained, 0)
    return p_values, explained

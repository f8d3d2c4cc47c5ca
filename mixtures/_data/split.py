"""A table's columns in two parts: the continuous ones, and the cells of the discrete ones."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mixtures._input.frames import Names, is_dask
from mixtures._input.schema import CATEGORICAL, COUNT, ORDINAL, Schema
from mspe_dist._types import FloatArray, IntArray

DISCRETE_KINDS = CATEGORICAL, ORDINAL, COUNT
_MOST_INDICATORS = 10  # Of one category's commonest levels, in the view from which starts are made.


@dataclass(frozen=True, eq=False)
class ColumnSplit:
    """The values of all the discrete columns lie end to end, L in all, kind by kind.

    A row's `cells` are the places there of its values, with L for a gap. `tallies`, (L,), is the
    weight of the rows that have each.
    """

    schema: Schema
    values: list[FloatArray]
    tallies: FloatArray

    @classmethod
    def of(cls, schema: Schema, table: Any) -> "ColumnSplit":
        """For an encoded table, before its rows are tallied."""
        counts = [table[:, j] for j in schema.columns(COUNT).tolist()]
        if counts and is_dask(table):
            import dask.array as da

            counts = da.compute(*(column.map_blocks(np.unique) for column in counts))
        fields = (schema.fields[j] for kind in DISCRETE_KINDS[:2] for j in schema.columns(kind))
        values = [np.arange(len(field.levels), dtype=float) for field in fields]
        values += [np.union1d(column[~np.isnan(column)], [0.0]) for column in counts]
        return cls(schema, values, np.zeros(sum(map(len, values))))

    def tallied(self, tallies: FloatArray) -> "ColumnSplit":
        return replace(self, tallies=tallies)

    def tally(self, cells: IntArray, weights: FloatArray) -> FloatArray:
        own = weights if len(weights) else None
        sums = (np.bincount(column, own, len(self.tallies) + 1) for column in cells.T)
        return np.asarray(sum(sums, np.zeros(len(self.tallies) + 1)), dtype=float)[:-1]

    @cached_property
    def columns(self) -> IntArray:
        """Where the discrete columns lie in the table."""
        return np.concatenate([self.schema.columns(kind) for kind in DISCRETE_KINDS])

    @cached_property
    def kinds(self) -> list[str]:
        return [self.schema.fields[j].kind for j in self.columns]

    @cached_property
    def spans(self) -> list[slice]:
        ends = np.cumsum([len(values) for values in self.values], dtype=int).tolist()
        return [slice(end - len(v), end) for end, v in zip(ends, self.values, strict=True)]

    def continuous_names(self, names: Names) -> list[Any]:
        return [j if names is None else names[j] for j in self.schema.continuous.tolist()]

    def parts(self, table: Any) -> tuple[FloatArray, IntArray]:
        """The continuous columns and the cells of some encoded rows."""
        cells = np.empty((len(table), len(self.columns)), dtype=np.int64)
        for k, (j, span) in enumerate(zip(self.columns.tolist(), self.spans, strict=True)):
            column = np.asarray(table[:, j])
            places = self.values[k].searchsorted(column) if self.kinds[k] == COUNT else column
            cells[:, k] = np.where(np.isnan(column), len(self.tallies), span.start + places)
        return np.asarray(table).take(self.schema.continuous, axis=1), cells

    def n_parameters(self, n_components: int) -> int:
        total = 0
        for kind, span in zip(self.kinds, self.spans, strict=True):
            free = max(int(np.count_nonzero(self.tallies[span])) - 1, 0)
            if kind == CATEGORICAL:
                total += n_components * free
            elif kind == ORDINAL:
                total += free + (n_components - 1) * (free > 0)
            else:
                total += n_components * (2 + bool(self.tallies[span.start]))
        return total

    def view(self, cells: IntArray) -> FloatArray:
        """Centred coordinates in which each column has variance 1: indicators, or else ranks."""
        blocks = [np.empty((len(cells), 0))]
        for kind, span, column in zip(self.kinds, self.spans, cells.T, strict=True):
            shares = self.tallies[span] / max(self.tallies[span].sum(), 1e-300)
            if kind == CATEGORICAL and len(shares) > 2:
                common = np.argsort(-shares, kind="stable")[:_MOST_INDICATORS]
                scores = (np.arange(len(shares))[:, None] == common).astype(float)
            else:
                scores = (np.cumsum(shares) - shares / 2)[:, None]
            scores -= shares @ scores
            if (variance := (shares @ scores**2).sum()) > 1e-12:
                scores = np.vstack([scores / np.sqrt(variance), 0 * scores[:1]])
                blocks.append(scores[np.minimum(column - span.start, len(shares))])
        return np.hstack(blocks)

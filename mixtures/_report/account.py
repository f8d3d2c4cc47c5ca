"""A fitted model beside rows of a table: what profiles, plots and the report are made from."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mixtures._data.rows import Rows
from mixtures._data.sample import draw_sample
from mixtures._explanation.directions import FitSize, Projection, projection
from mixtures._explanation.grouped import GroupedRows
from mixtures._explanation.profiles import Profile, profiles_of, relevances
from mixtures._input.sparse_table import rows_to_hold
from mspe_dist._types import FloatArray, IntArray

from .glossary import Glossary, percent
from .names import counted, shortened

MOST_ROWS, _MOST_CELLS = 200_000, 1 << 22
_SHOWN_LEVELS = 4
_NAMED_ON_AN_AXIS, _LEAST_CORRELATION = 3, 0.3


@dataclass(frozen=True, eq=False)
class Account:
    """`rows` are those at `index`, among the table's `n_rows` that have weight."""

    model: Any
    glossary: Glossary
    rows: GroupedRows
    index: IntArray
    n_rows: int

    @classmethod
    def of(cls, model: Any, table: Rows, most: int = MOST_ROWS) -> Account:
        """A long table gives a random sample, which is the same at every call."""
        size = rows_to_hold(table.x, min(most, max(_MOST_CELLS // table.dim, 5_000)))
        index, weights = draw_sample(table, None, size, np.random.default_rng(0))
        n_rows = table.n_rows if table.weights is None else np.count_nonzero(table.weights)
        return cls._of_rows(model, table.take(index), weights, index, int(n_rows))

    @classmethod
    def _of_rows(
        cls, model: Any, x: FloatArray, weights: FloatArray, index: IntArray, n_rows: int
    ) -> Account:
        glossary = Glossary.of(model)
        rows = GroupedRows.of(model._assignment, x, weights)
        return cls(model, glossary, rows, index, n_rows)

    def thinned(self, most: int) -> Account:
        """About so many random rows, of which a rare group keeps 50. Groups keep their weight."""
        rows, counts = self.rows, np.bincount(self.rows.groups)
        if len(rows.x) <= most:
            return self
        quotas = np.maximum(counts * most / len(rows.x), min(50, most / np.count_nonzero(counts)))
        order = np.lexsort([np.random.default_rng(0).random(len(rows.x)), rows.groups])
        places = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
        kept = np.sort(order[places < quotas[rows.groups[order]]])
        few = replace(rows, x=rows.x[kept], groups=rows.groups[kept], weights=rows.weights[kept])
        weights = few.weights * rows.sizes[few.groups] / few.sizes[few.groups]
        return replace(self, rows=replace(few, weights=weights), index=self.index[kept])

    def others(self) -> list[Account]:
        """The same rows under each of the model's other groupings."""
        count = len(getattr(self.model, "groupings_", {}).get("support", ()))
        rest = self.rows.x, self.rows.weights, self.index, self.n_rows
        return [self._of_rows(self.model.with_grouping(i), *rest) for i in range(1, count)]

    @property
    def notes(self) -> list[str]:
        note = f"From a random {len(self.index):,} of the {self.n_rows:,} rows."
        return [note] * (len(self.index) < self.n_rows)

    def title_of_other(self, i: int) -> str:
        table = self.model.groupings_
        size, support = table["n_clusters"][i], table["support"][i]
        known = f", support {support:.2f}" * (not math.isnan(support))
        return f"with_grouping({i}): {counted(size, 'cluster')}{known}"

    def largest(self, most: int) -> tuple[list[int], list[str]]:
        """The largest clusters in their order, and a note if there are others."""
        size = self.rows.size
        largest = np.argsort(-self.rows.sizes[:size], kind="stable")[:most]
        note = f"These are the largest {most} of the {size} {self.glossary.kinds}."
        return sorted(largest.tolist()), [note] * (most < size)

    @cached_property
    def relevances(self) -> FloatArray:
        return relevances(self.rows)

    @property
    def ranking(self) -> IntArray:
        """The columns, most telling first."""
        return np.argsort(-self.relevances, kind="stable")

    def profile_table(self) -> dict[str, Any]:
        glossary, size = self.glossary, self.rows.size
        found = [profile for column in self.rows.columns() for profile in profiles_of(column)]
        levels = np.full(len(found), None)
        for at, (column, level, *_) in enumerate(found):
            levels[at] = None if math.isnan(level) else glossary.value(column, level)
        values = np.reshape([profile.values for profile in found], (-1, size + 1)).T
        for at, profile in enumerate(found):
            if glossary.time_kind(profile.column) and math.isnan(profile.level):
                values = values.astype(object, copy=False)
                values[:, at] = [glossary.value(profile.column, cell) for cell in profile.values]
        contrasts = np.reshape([profile.contrasts for profile in found], (-1, size)).T
        return {
            "cluster": np.repeat(glossary.groups, len(found)),
            "column": np.tile(glossary.columns[[profile.column for profile in found]], size),
            "level": np.tile(levels, size),
            "value": values[:-1].ravel(),
            "overall": np.tile(values[-1], size),
            "contrast": contrasts.ravel(),
        }

    def leading_profiles(self, columns: Any, most: int | None) -> list[Profile]:
        """At most so many, of these columns. A category shows its most telling levels."""
        found: list[Profile] = []
        for column in map(self.rows.column, columns):
            own = list(profiles_of(column)) if len(column.cells) else []
            merits = [-np.abs(p.contrasts).max().round(9) - 1e-10 * p.values[-1] for p in own]
            best = [1] if len(own) == 2 else np.sort(np.argsort(merits)[:_SHOWN_LEVELS])
            if most is not None and len(found) + len(best) > most:
                break
            found += [own[at] for at in best]
        return found

    def heading(self, column: int, level: float, length: int) -> str:
        """A column's name, and its level if it has one, in at most so many letters."""
        ending = f" = {shortened(self.glossary.cell(column, level), length // 2)}"
        ending *= not math.isnan(level)
        return shortened(self.glossary.names[column], length - len(ending)) + ending

    def texts(self, profile: Profile) -> list[str]:
        """Its values in words, with all rows' last."""
        if not math.isnan(profile.level):
            return [percent(share) for share in profile.values]
        low, high = self.rows.column(profile.column).quantiles([0.25, 0.75]).T
        steps = [*(high - low), np.nanmax(profile.values) - np.nanmin(profile.values)]
        step = float(np.median([step for step in steps if step > 0] or np.nan))
        return [self.glossary.cell(profile.column, value, step) for value in profile.values]

    @cached_property
    def map(self) -> Projection:
        return projection_of(self.model, 2)

    def axis_words(self, length: int) -> list[str]:
        """For each axis of the map, the columns that go with it most, and their correlations."""
        features, words = self.map.features, []
        for correlations in self.map.correlations.T:
            best: dict[int, int] = {}
            for at in np.lexsort([-correlations, -np.abs(correlations).round(6)]).tolist():
                if not best or abs(correlations[at]) >= _LEAST_CORRELATION:
                    best.setdefault(features.columns[at], at)
            words.append(
                "\n".join(
                    f"{self.heading(column, features.levels[at], length)} ({correlations[at]:+.2f})"
                    for column, at in list(best.items())[:_NAMED_ON_AN_AXIS]
                )
            )
        return words

    def crossed_with(self, other: Account) -> FloatArray:
        """The weight of the rows in each pair of clusters, ours down, with the noise last."""
        shape = self.rows.size + 1, other.rows.size + 1
        pairs = np.ravel_multi_index((self.rows.groups, other.rows.groups), shape)
        return np.bincount(pairs, self.rows.weights, math.prod(shape)).reshape(shape).astype(float)


def projection_of(model: Any, count: int) -> Projection:
    glossary = Glossary.of(model)
    if hasattr(model, "_findings_"):
        found = model._findings_
        n_rows = found.labelled.sum() + found.unlabelled_weight * found.n_unlabelled
    else:
        n_rows = getattr(model, "n_samples_", 0) or model._groupings_[0].clustering.sizes.sum()
    n_rows = n_rows if n_rows > 0 else math.inf  # A file need not say.
    fit = FitSize(n_rows, glossary.kind == "cluster")
    return projection(model.distribution_, glossary.used, fit, count)


def arrows(contrast: float) -> str:
    """A cue beside the colour."""
    return ("↑" if contrast > 0 else "↓") * int(np.searchsorted([0.2, 0.6], abs(contrast), "right"))

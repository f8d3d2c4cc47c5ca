"""The few things that set each cluster apart most. A model file keeps them for the summary."""

from collections.abc import Iterator
from enum import IntEnum
from functools import reduce

import numpy as np
from scipy import stats

from mspe_dist._types import BoolArray, FloatArray

from .grouped import GroupedRows, SortedColumn, midranks
from .profiles import Profile, profiles_of, shares_of

N_TRAITS, N_FIELDS = 3, 6
_LISTED, _LEAST_CONTRAST = 6, 0.2
# What a cluster has is easier to picture than what it lacks, and a shift easier than a spread.
_SECOND_BEST = 0.8


class TraitForm(IntEnum):
    """A trait is six numbers: its form, column, contrast, level, and two values."""

    MEDIAN = 0  # The cluster's and all rows'.
    QUARTILES = 1  # The cluster's lower and upper one. A contrast above 0 is a wide spread.
    EQUAL = 2  # The share of the cluster, and of all rows, at the level,
    ABOVE = 3  # above it,
    BELOW = 4  # or below it.


def leading_traits(rows: GroupedRows) -> FloatArray:
    """Of shape (clusters, 3, 6), strongest first and of different columns. Spare places are NaN."""
    best = np.full((rows.size, N_TRAITS, 1 + N_FIELDS), np.nan)
    best[:, :, 0], clusters = _LEAST_CONTRAST, np.arange(rows.size)
    for column in map(rows.column, _shortlist(rows) if rows.size > 1 else ()):
        own = reduce(_better, _candidates(column))
        merged = np.concatenate([best, own[:, None]], axis=1)
        order = np.argsort(-merged[:, :, 0].round(9), axis=1, kind="stable")[:, :N_TRAITS]
        best = merged[clusters[:, None], order]
    return best[:, :, 1:]


def _better(first: FloatArray, second: FloatArray) -> FloatArray:
    return np.where(second[:, :1] > first[:, :1] + 1e-9, second, first)


def _shortlist(rows: GroupedRows) -> list[int]:
    """The columns that have cells. Of many, the categories and each cluster's likeliest few."""
    is_listed = ~np.isnan(rows.x).all(axis=0)
    if is_listed.sum() > 2 * _LISTED * rows.size:
        ranks = stats.rankdata(rows.x, axis=0, nan_policy="omit")
        offsets = 2 * ranks / (np.sum(~np.isnan(ranks), axis=0) + 1) - 1
        folded = np.abs(offsets) - np.nansum(np.abs(offsets), axis=0) / len(offsets)
        members = (rows.groups == np.arange(rows.size)[:, None]) * rows.weights
        merits = np.maximum(*(np.abs(members @ np.nan_to_num(v)) for v in (offsets, folded)))
        merits[:, list(rows.categories)] = 0
        is_best = (merits >= np.sort(merits, axis=1)[:, -_LISTED, None] * (1 - 1e-9)) & (merits > 0)
        is_listed &= is_best.any(axis=0) | np.isin(range(rows.x.shape[1]), list(rows.categories))
    return np.flatnonzero(is_listed).tolist()


def _candidates(column: SortedColumn) -> Iterator[FloatArray]:
    """For each way to describe the column, a row for each cluster: its merit, and the trait."""
    if len(column.levels):
        for level in np.unique(column.cells):
            shares = shares_of(column, column.cells == level, level)
            merits = np.maximum(shares.contrasts, -_SECOND_BEST * shares.contrasts)
            yield _traits(merits, TraitForm.EQUAL, shares)
            for form, holds in _sides(column, level) if column.category.is_ordered else ():
                shares = shares_of(column, holds, level)
                yield _traits(shares.contrasts, form, shares)
        return
    (medians,) = profiles_of(column)
    contrasts, overall = medians.contrasts, medians.values[-1]
    shows = np.sign(medians.values[:-1] - overall) == np.sign(contrasts)
    yield _traits(np.abs(contrasts) * shows, TraitForm.MEDIAN, medians)
    if not shows.all():
        # In a rounded column, a cluster may have everyone's median and yet lean to one side.
        for form, holds in _sides(column, overall):
            shares = shares_of(column, holds, overall)
            is_tied = medians.values[:-1] == overall
            yield _traits(np.abs(shares.contrasts) * is_tied, form, shares)
    folded = np.unique(np.abs(column.ranks - 0.5).round(12), return_inverse=True)[1]
    spreads = column.dominance(midranks(folded, column.weights))
    low, high = column.quantiles([0.25, 0.75]).T
    # A cluster in one tail is far from the middle too, but not widely spread.
    shows = np.sign(high[:-1] - low[:-1] - (high[-1] - low[-1])) == np.sign(spreads)
    merits = _SECOND_BEST * np.abs(spreads) * shows
    fields = merits, TraitForm.QUARTILES, column.position, spreads, np.nan, low[:-1], high[:-1]
    yield np.column_stack(np.broadcast_arrays(*fields))


def _sides(column: SortedColumn, level: float) -> list[tuple[TraitForm, BoolArray]]:
    return [(TraitForm.ABOVE, column.cells > level), (TraitForm.BELOW, column.cells < level)]


def _traits(merits: FloatArray, form: TraitForm, profile: Profile) -> FloatArray:
    column, level, values, contrasts = profile
    fields = merits, form, column, contrasts, level, values[:-1], values[-1]
    return np.column_stack(np.broadcast_arrays(*fields))

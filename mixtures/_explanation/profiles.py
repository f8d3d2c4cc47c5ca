"""How each cluster differs from the other rows, a column at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from mspe_dist._types import FloatArray, IntArray

from .grouped import GroupedRows, SortedColumn, midranks


class Profile(NamedTuple):
    """Medians if `level` is NaN, and otherwise its shares: each cluster's, and all rows' last."""

    column: int
    level: float
    values: FloatArray
    contrasts: FloatArray


def profiles_of(column: SortedColumn) -> Iterator[Profile]:
    for level in column.levels.tolist():
        yield shares_of(column, column.cells == level, level)
    if not len(column.levels):
        medians = column.quantiles([0.5])[:, 0]
        yield Profile(column.position, np.nan, medians, column.dominance(column.ranks))


def shares_of(column: SortedColumn, holds: np.ndarray, level: float) -> Profile:
    """The difference of two shares is Cliff's δ of the yes or no."""
    shares = column.means(holds).clip(0, 1)
    return Profile(column.position, level, shares, column.excess(shares).clip(-1, 1))


def relevances(rows: GroupedRows) -> FloatArray:
    """For each column, the share of the doubt about a row's cluster that it alone removes.

    That is (I − E) / (H − E), with I the mutual information of the cluster and the binned column,
    H the cluster's entropy, and E what chance would give I. A gap tells nothing.
    """
    found = np.zeros(rows.x.shape[1])
    for column in rows.columns():
        kept = column.groups < rows.size
        if not kept.any():
            continue
        weights, bins = column.weights[kept], _bins(column)[kept]
        width = bins.max() + 1
        joint = np.bincount(column.groups[kept] * width + bins, weights, rows.size * width)
        joint = joint.reshape(rows.size, width) / weights.sum()
        clusters, cells = joint.sum(axis=1), joint.sum(axis=0)
        entropy = entr(clusters).sum()
        information = entropy + entr(cells).sum() - entr(joint).sum()
        freedom = (np.count_nonzero(clusters) - 1) * (np.count_nonzero(cells) - 1)
        chance = freedom / (2 * max(weights.sum(), len(weights)))
        if freedom and chance < entropy:
            observed = weights.sum() / rows.sizes[:-1].sum()
            found[column.position] = observed * (information - chance) / (entropy - chance)
    return found.clip(0, 1).round(12)


def _bins(column: SortedColumn) -> IntArray:
    """Levels, or quantiles in which all clusters count alike, so that a rare one has its bins."""
    if column.n_levels:
        return column.codes
    sizes = column.sizes[:-1]
    size = np.count_nonzero(sizes)
    count = size * np.ceil(np.clip(sizes.sum() ** (1 / 3), 4, 32) / size)
    if column.codes[-1] < count:
        return column.codes
    balanced = column.weights / column.sizes[column.groups] * (column.groups < column.size)
    return (count * midranks(column.codes, balanced)).astype(np.int64)

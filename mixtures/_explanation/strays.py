"""The rows that fit their clusters least, and the cell that is most to blame in each."""

from typing import NamedTuple

import numpy as np

from mixtures._mixture import Mixture
from mspe_dist._types import IntArray

from .cells import likeliest_two, scores_under
from .grouped import GroupedRows


class Strays(NamedTuple):
    """Places among the rows, their nearest clusters, and their oddest columns."""

    rows: IntArray
    clusters: IntArray
    columns: IntArray


def strays(distribution: Mixture, rows: GroupedRows, count: int) -> Strays:
    """Noise comes first. A cell is odd by how far its score lies below the usual one."""
    nearest, is_noise = rows.groups.copy(), rows.groups == rows.size
    if is_noise.any():
        nearest[is_noise] = likeliest_two(distribution, rows.x[is_noise])[1]
    scores = np.ma.masked_array(scores_under(distribution, rows.x, nearest), np.isnan(rows.x))
    for cluster in np.unique(nearest):
        own = nearest == cluster
        usual = own & ~is_noise if (own & ~is_noise).any() else own
        scores[own] -= np.ma.median(scores[usual][:2000], axis=0).filled(0)
    order = np.lexsort([scores.sum(axis=1).filled(np.inf), ~is_noise])
    order = order[scores.count(axis=1)[order] > 0][:count]
    return Strays(order, nearest[order], scores[order].filled(np.inf).argmin(axis=1))

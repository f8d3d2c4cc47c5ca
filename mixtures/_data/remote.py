"""Small groups far from the bulk of a table, which a sample misses. See docs/algorithm.md."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from sklearn.neighbors import NearestNeighbors

from mspe_dist._types import FloatArray, IntArray

from .rows import Block, Rows

SMALLEST_RARE_GROUP = 8  # Among very many rows, a few strays meet by chance.
_PROTOTYPES = 64  # Each costs a product with every row of the table.
_MOST_FAR_ROWS = 1_000  # A group with more is in the sample, unless the rows are many millions.
_ROWS_OF_A_GROUP = 40  # Enough for a start, and too few to distort the sample.


def rare_rows(rows: Rows, bulk: FloatArray, centre: FloatArray, spread: FloatArray) -> IntArray:
    """The ascending positions of some rows of each small group that lies far from the `bulk`."""
    bulk = (bulk - centre) / spread
    prototypes = bulk[:: -(-len(bulk) // _PROTOTYPES)]
    reach = float(np.quantile(nearest_distances(bulk, prototypes), 0.99))
    lengths, places, distances = zip(*rows.map(_far_rows, prototypes, centre, spread), strict=True)
    starts = np.cumsum(lengths) - lengths
    index = np.concatenate([start + at for start, at in zip(starts, places, strict=True)])
    away = np.concatenate(distances)
    kept = np.sort(_furthest(away))
    index, away = index[kept], away[kept]
    if np.count_nonzero(away > 2 * reach) < SMALLEST_RARE_GROUP:
        return index[:0]
    x = np.nan_to_num((rows.take(index) - centre) / spread)
    groups = remote_groups(x, away, reach, SMALLEST_RARE_GROUP)
    members = (index[groups == group] for group in np.unique(groups[groups >= 0]))
    chosen = [group[:: -(-len(group) // _ROWS_OF_A_GROUP)] for group in members]
    return np.sort(np.concatenate([index[:0], *chosen]))


def _far_rows(
    block: Block, prototypes: FloatArray, centre: FloatArray, spread: FloatArray
) -> tuple[int, IntArray, FloatArray]:
    away = nearest_distances((block.x - centre) / spread, prototypes)
    if len(block.weights):
        away[block.weights == 0] = 0
    places = np.sort(_furthest(away))
    return len(away), places, away[places]


def _furthest(away: FloatArray) -> IntArray:
    order = np.argsort(-away, kind="stable")[:_MOST_FAR_ROWS]
    return order[away[order] > 0]


def nearest_distances(x: FloatArray, prototypes: FloatArray) -> FloatArray:
    """From each row to the nearest prototype, over the row's observed cells."""
    squares, factors = np.empty(len(x)), np.hstack([-2 * prototypes, prototypes**2])
    for start in range(0, len(x), 2048):
        part = x[start : start + 2048].clip(-1e100, 1e100).T
        seen = ~np.isnan(part)
        part = np.where(seen, part, 0)
        offsets = factors @ np.vstack([part, seen])
        squares[start : start + 2048] = offsets.min(axis=0) + np.square(part).sum(axis=0)
    return np.sqrt(squares.clip(0))


def remote_groups(x: FloatArray, away: FloatArray, reach: float, smallest: int) -> IntArray:
    """The group of each of some rows, or −1, given how far `away` each is from all the rest.

    Rows are linked if they are twice as near each other as to the rest. The long tail of a large
    group is linked all the way back to within twice the `reach` of it, and so is no group.
    """
    if len(x) < smallest:
        return np.full(len(x), -1)
    distances, others = NearestNeighbors(n_neighbors=smallest - 1).fit(x).kneighbors()
    near = 2 * distances < np.minimum(away[:, None], away[others])
    links = coo_array((np.ones(near.sum()), (np.nonzero(near)[0], others[near])), (len(x),) * 2)
    groups = connected_components(links, directed=False)[1]
    is_group = (np.bincount(groups) >= smallest) & (np.bincount(groups, away < 2 * reach) == 0)
    return np.where(is_group[groups], groups, -1)

"""The graph of nearest rows: what it proposes, and what a partition cuts of it."""

from collections.abc import Collection, Iterator
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import pdist

from mixtures._preprocessing.neighbours import nearest_rows
from mixtures._starts.partitions import otsu
from mixtures._starts.ward import nearest
from mspe_dist._types import FloatArray, IntArray

_JUMPS = 3  # A tree is also cut at this many of its longest branches, whatever sizes they give.


def n_neighbours(n_rows: int) -> int:
    """From 5 to 12, unless the rows are very few."""
    return int(np.clip(round(np.sqrt(n_rows) / 2.5), min(5, max(n_rows // 4, 2)), 12))


class Graph:
    """`index` has each row's nearest rows, (n, count)."""

    def __init__(self, x: FloatArray, index: IntArray) -> None:
        self.x, self.index = x, np.ascontiguousarray(index)

    @classmethod
    def of(cls, x: FloatArray, count: int | None = None) -> "Graph":
        return cls(x, nearest_rows(x, count or n_neighbours(len(x)))[0])

    def touching(self, labels: IntArray) -> FloatArray:
        """The edges from each cluster to each, (k, k)."""
        size = labels.max() + 1
        cells = np.bincount((size * labels[:, None] + labels[self.index]).ravel(), None, size**2)
        return cells.reshape(size, size).astype(float)

    @cached_property
    def _adjacency(self) -> sparse.csr_array:
        n_rows, count = self.index.shape
        parts = np.ones(self.index.size), self.index.ravel(), count * np.arange(n_rows + 1)
        one_way = sparse.csr_array(parts, (n_rows, n_rows))
        return one_way + one_way.T

    def partitions(self, sizes: Collection[int]) -> Iterator[IntArray]:
        """Cuts of the tree that joins the sets with the most edges for each pair of rows."""
        n_rows, edges = len(self.x), sparse.triu(self._adjacency, format="coo")
        # Distances only break ties, and order the parts that have no edge between them.
        lengths = pdist(self.x[:, :10])
        lengths *= 1e-5 / max(lengths.mean(), 1e-300)
        lengths += 2
        a, b = edges.row.astype(np.int64), edges.col
        lengths[n_rows * a - a * (a + 1) // 2 + b - a - 1] -= edges.data
        tree = linkage(lengths, "average")
        heights = np.log(tree[-1, 2] - tree[::-1, 2] + 0.05 / n_rows)
        jumps = np.argsort(-np.diff(heights)[: n_rows // 3], kind="stable")[:_JUMPS] + 2
        for size in sorted({*sizes, *jumps.tolist()}):
            yield self.smoothed(_cut(tree, size))

    def smoothed(self, labels: IntArray) -> IntArray:
        """After three rounds in which each row goes where it raises the modularity most."""
        degrees, rows = self._adjacency.sum(axis=1), np.arange(len(labels))
        for _ in range(3):
            members = np.zeros((len(labels), labels.max() + 1))
            members[rows, labels] = 1
            votes = self._adjacency @ members + 0.02 * members
            labels = (votes - np.outer(degrees, degrees @ members / degrees.sum())).argmax(axis=1)
        return labels


def _cut(tree: FloatArray, size: int) -> IntArray:
    """The clusters that are left before the last `size` − 1 joins of one of SciPy's trees."""
    n_rows = len(tree) + 1
    parents, joins = np.arange(2 * n_rows - 1), max(n_rows - size, 0)
    parents[tree[:joins, :2].astype(np.int64)] = n_rows + np.arange(joins)[:, None]
    return np.unique(_roots(parents)[:n_rows], return_inverse=True)[1]


def _roots(parents: IntArray) -> IntArray:
    while ((higher := parents[parents]) != parents).any():
        parents = higher
    return parents


def density_partitions(x: FloatArray, sizes: Collection[int]) -> Iterator[IntArray]:
    """Single linkage by mutual reachability, as in HDBSCAN, for thin and winding groups.

    Sparse rows join the nearest cluster. The dense rows against the sparse ones come first.
    """
    n_rows = len(x)
    index, distances = nearest_rows(x, n_neighbours(n_rows))
    radii = np.log(distances[:, -1] + 1e-9 * distances.max() + 1e-300)
    (ascending,), (n_dense,), _ = otsu(radii[:, None])
    yield (radii >= ascending[n_dense]).astype(np.int64)
    for count in sorted({2, index.shape[1] // 2 + 1}):
        core, lengths = distances[:, min(count, index.shape[1]) - 1], pdist(x)
        start = 0
        for i in range(n_rows - 1):
            row = lengths[start : start + n_rows - 1 - i]
            np.maximum(row, np.maximum(core[i + 1 :], core[i]) + 1e-6 * row, out=row)
            start += len(row)
        tree = linkage(lengths, "single")
        yield from _splits(x, tree, sizes)


def _splits(x: FloatArray, tree: FloatArray, sizes: Collection[int]) -> Iterator[IntArray]:
    """The tree parted at its highest joins of two sets that are large enough to be clusters."""
    n_rows, children = len(x), tree[:, :2].astype(np.int64)
    smaller = np.r_[np.ones(n_rows), tree[:, 3]][children].min(axis=1)
    joins = np.flatnonzero(smaller >= max(3, np.sqrt(n_rows) / 2))[::-1]
    for size in sorted(size for size in sizes if size - 1 <= len(joins)):
        parents = np.arange(2 * n_rows - 1)
        parents[children] = n_rows + np.arange(n_rows - 1)[:, None]
        tops = children[joins[: size - 1]].ravel()
        parents[tops] = tops
        parents = _roots(parents)
        # Rows that left the tree above a parting are in none of its two sets.
        is_parted = np.zeros(2 * n_rows - 1, dtype=bool)
        is_parted[parents[n_rows + joins[: size - 1]]] = True
        labels = parents[:n_rows]
        if len(loose := np.flatnonzero(is_parted[labels])):
            held = np.flatnonzero(~is_parted[labels])
            labels[loose] = labels[held[nearest(x[loose], x[held])]]
        yield np.unique(labels, return_inverse=True)[1]


def islands(x: FloatArray) -> IntArray:
    """Single linkage, cut at the greatest ratio of two successive links, if that is 3 or more."""
    tree = linkage(pdist(x), "single")
    heights = tree[len(x) // 3 :, 2] + 1e-9 * tree[-1, 2] + 1e-300
    ratios = np.append(heights[1:] / heights[:-1], 3)
    return _cut(tree, len(heights) - int(ratios.argmax()))

"""How far partitions of the same rows agree. Their labels run from 0."""

import numpy as np

from mspe_dist._jit import compiled
from mspe_dist._types import FloatArray, IntArray


def overlaps(first: IntArray, second: IntArray) -> FloatArray:
    """The table of counts of two partitions."""
    width = second.max() + 1
    counts = np.bincount(first * width + second, minlength=(first.max() + 1) * width)
    return counts.reshape(-1, width).astype(float)


def best_jaccard(first: IntArray, second: IntArray) -> FloatArray:
    """For each cluster of the first, the Jaccard index with its best match in the second."""
    table = overlaps(first, second)
    unions = table.sum(axis=1, keepdims=True) + table.sum(axis=0) - table
    return (table / np.maximum(unions, 1)).max(axis=1)


def adjusted_rand(these: IntArray, those: IntArray) -> FloatArray:
    """Hubert and Arabie's index of each of these partitions (m, n) with each of those."""
    both = np.zeros((len(these), len(those)))
    counts = np.zeros((these.max() + 1) * (those.max() + 1), dtype=np.int64)
    _pairs_together(these, those, those.max(axis=1) + 1, these is those, counts, both)
    if these is those:
        both += np.tril(both, -1).T
    first, second = _pairs_within(these)[:, None], _pairs_within(those)
    chance = first * second / max(these.shape[1] * (these.shape[1] - 1) / 2, 1)
    room = (first + second) / 2 - chance
    return np.divide(both - chance, room, out=np.ones_like(both), where=room > 1e-9)


def _pairs_within(partitions: IntArray) -> FloatArray:
    return np.array([sizes @ (sizes - 1) / 2 for sizes in map(np.bincount, partitions)])


@compiled
def _pairs_together(
    these: IntArray,
    those: IntArray,
    sizes: IntArray,
    lower: bool,
    counts: IntArray,
    out: FloatArray,
) -> None:
    """The pairs of rows that share a cluster in both. `counts` comes and goes as zeros."""
    for a in range(len(these)):
        first = these[a]
        for b in range(a + 1 if lower else len(those)):
            second, width, pairs, last = those[b], sizes[b], 0, 0
            for i in range(len(first)):
                cell = first[i] * width + second[i]
                pairs += counts[cell]
                counts[cell] += 1
                last = max(last, cell)
            for cell in range(last + 1):
                counts[cell] = 0
            out[a, b] = pairs


def renumbered(labels: IntArray) -> IntArray:
    """The same partition, with its clusters numbered as they first appear."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]

"""How deep the density dips between neighbouring clusters, without trusting their shapes.

A row's margin is its distance from one cluster less that from the other, each measured without the
row itself. Between two real clusters, few rows have a margin near 0.
"""

import math
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from mixtures._preprocessing.bimodality import KERNEL, dip, new_grids
from mspe_dist._jit import compiled
from mspe_dist._jit.lanes import WIDTH, if_less, load, store
from mspe_dist._types import FloatArray, IntArray

_LANDMARKS = 700  # The rows that distances are measured to.
_FAR = 1e100


class Dips:
    """Margins by Mahalanobis distance from the centres, which irrelevant columns hardly blur."""

    def __init__(self, x: FloatArray, floor: FloatArray) -> None:
        self.x, self.floor = x - x.mean(axis=0), floor
        self._scatter = self.x.T @ self.x

    def release(self) -> None:
        vars(self).pop("_to_landmarks", None)

    def depths(self, labels: IntArray, touching: FloatArray) -> list[FloatArray]:
        """The z, in standard errors, of the k − 1 shallowest dips that link all the clusters.

        There is an array for each kind of margin, the one from the centres first.
        Only neighbours can be linked: those with `touching` rows, (k, k), or with near centres.
        """
        counts = np.bincount(labels)
        distances, apart = self._mahalanobis(labels, counts)
        are_neighbours = touching > 0
        are_neighbours[spanning_tree(apart)] = True
        pairs = np.argwhere(np.triu(are_neighbours | are_neighbours.T, 1))
        rows = np.argsort(labels, kind="stable"), np.append(0, np.cumsum(counts))
        z, found = np.full(apart.shape, np.inf), []
        for each in self._distances(labels, distances):
            _measure(each, *rows, pairs, KERNEL, new_grids(), np.empty(len(labels)), z)
            found.append(z[spanning_tree(z)])
        return found

    def _distances(self, labels: IntArray, from_centres: FloatArray) -> list[FloatArray]:
        """Each row's from each cluster, (k, n). Later ones overrule earlier ones where they can."""
        return [from_centres]

    def _mahalanobis(self, labels: IntArray, counts: IntArray) -> tuple[FloatArray, FloatArray]:
        """Squared distances under the pooled covariance: (k, n) beyond a row's own, and (k, k).

        In many columns any two sets of rows can be parted, but not by a rule that has not seen
        them. So each row is taken out of the centres and of the scatter, by Sherman and Morrison.
        """
        (n_rows, dim), rows = self.x.shape, np.arange(len(labels))
        means = (labels == np.arange(len(counts))[:, None]) @ self.x / counts[:, None]
        pooled = (self._scatter - (means.T * counts) @ means) / max(n_rows - len(counts), 1)
        variances = (np.maximum(pooled.diagonal(), 0) + self.floor) * (1 + dim / (2 * n_rows))
        np.fill_diagonal(pooled, variances)
        whitener = np.linalg.inv(np.linalg.cholesky(pooled)).T
        centres = means @ whitener
        apart, residuals = (
            cdist(centres, centres, "sqeuclidean"),
            self.x @ whitener - centres[labels],
        )
        own, along = np.einsum("ij,ij->i", residuals, residuals), centres @ residuals.T
        along -= along[labels, rows] - own / np.maximum(counts - 1, 1)[labels]
        along[labels, rows] = 0
        return apart[:, labels] - 2 * along / np.maximum(1 - own / n_rows, 0.05), apart


class NearestRowDips(Dips):
    """Margins by the distance in a `view` to each cluster's nearest row, which follow any shape."""

    def __init__(self, x: FloatArray, floor: FloatArray, view: FloatArray) -> None:
        super().__init__(x, floor)
        self._view, self._landmarks = view, np.arange(len(x))[:: -(-len(x) // _LANDMARKS)]

    @cached_property
    def _to_landmarks(self) -> FloatArray:
        n_rows, landmarks = len(self._view), self._landmarks
        distances = np.zeros((len(landmarks), n_rows + -n_rows % WIDTH))
        distances[:, :n_rows] = cdist(self._view[landmarks], self._view)
        distances[np.arange(len(landmarks)), landmarks] = _FAR
        return distances

    def _distances(self, labels: IntArray, from_centres: FloatArray) -> list[FloatArray]:
        # A cluster that has no two landmarks is too small to be anything but compact.
        nearest = np.full((len(from_centres), self._to_landmarks.shape[1]), _FAR)
        _least_by_cluster(self._to_landmarks, labels[self._landmarks], nearest)
        return [from_centres, nearest]


def spanning_tree(lengths: FloatArray) -> tuple[IntArray, IntArray]:
    """The two ends of each link of the shortest tree. SciPy's takes 30 times as long on these."""
    size = len(lengths)
    parents = np.zeros(size, dtype=np.int64)
    _prim(lengths, lengths[0].copy(), np.zeros(size, dtype=np.int64), parents)
    return np.arange(1, size), parents[1:]


@compiled
def _prim(lengths: FloatArray, least: FloatArray, is_in: IntArray, parents: IntArray) -> None:
    last = 0
    for _ in range(len(least) - 1):
        is_in[last], best = 1, -1
        for j in range(len(least)):
            if not is_in[j]:
                if lengths[last, j] < least[j]:
                    least[j], parents[j] = lengths[last, j], last
                if best < 0 or least[j] < least[best]:
                    best = j
        last = best


@compiled
def _least_by_cluster(distances: FloatArray, clusters: IntArray, out: FloatArray) -> None:
    for j in range(len(clusters)):
        for i in range(0, out.shape[1], WIDTH):
            new, old = load(distances, j, i), load(out, clusters[j], i)
            store(out, clusters[j], i, if_less(new, old, new, old))


@compiled
def _measure(
    distances: FloatArray,
    order: IntArray,
    ends: IntArray,
    pairs: IntArray,
    kernel: FloatArray,
    grids: FloatArray,
    margins: FloatArray,
    out: FloatArray,
) -> None:
    """Cluster g's rows are order[ends[g] : ends[g + 1]]."""
    for link in range(len(pairs)):
        a, b = pairs[link, 0], pairs[link, 1]
        n_left, n_right = ends[a + 1] - ends[a], ends[b + 1] - ends[b]
        for i in range(n_left + n_right):
            row = order[ends[a] + i] if i < n_left else order[ends[b] + i - n_left]
            margins[i] = distances[a, row] - distances[b, row]
        z = dip(margins[: n_left + n_right], n_left, kernel, grids)
        if not math.isnan(z):
            out[a, b] = out[b, a] = z

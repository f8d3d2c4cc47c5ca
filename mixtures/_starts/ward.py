"""Ward's tree of a bounded number of rows, since it costs the square of that number."""

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward

from mspe_dist._types import FloatArray, IntArray


class WardTree:
    """Its `leaves` are evenly spaced rows of x."""

    def __init__(self, x: FloatArray, most_rows: int = 1_000) -> None:
        self.x, self.leaves = x, np.linspace(0, len(x) - 1, min(len(x), most_rows)).astype(np.int64)
        self._tree = ward(x[self.leaves]) if len(x) > 1 else None

    def cut_leaves(self, n_groups: int) -> IntArray:
        """The leaves' groups, from 0. Equal rows may make them fewer than were asked for."""
        if self._tree is None:
            return np.zeros(len(self.leaves), dtype=np.int64)
        return fcluster(self._tree, n_groups, "maxclust").astype(np.int64) - 1

    def cut(self, n_groups: int, n_steps: int = 0) -> IntArray:
        """Every row's group, after some steps of k-means: one at least, if some are not leaves."""
        rows, labels = self.x[self.leaves], self.cut_leaves(n_groups)
        for _ in range(max(n_steps, len(rows) < len(self.x))):
            members = (labels == np.unique(labels)[:, None]).astype(float)
            rows, labels = self.x, nearest(self.x, members @ rows / members.sum(axis=1)[:, None])
        return labels


def nearest(x: FloatArray, centres: FloatArray) -> IntArray:
    return np.asarray((x @ centres.T - 0.5 * np.square(centres).sum(axis=1)).argmax(axis=1))

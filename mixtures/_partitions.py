"""First guesses at the groups: k-means, hierarchical trees and random memberships."""

import warnings
from functools import cached_property

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from mspe_dist._types import BoolArray, FloatArray, IntArray

_TREE_ROWS = 600


class Partitioner:
    """Partitions of one set of weighted rows, which do not depend on the columns' units or order.

    Each is looked for in several views of the rows. Standardised columns suit groups that differ
    along the main axes. Whitening brings out the minor axes, where long parallel groups differ;
    the view halfway between is the scaled SVD of Scrucca and Raftery.
    """

    def __init__(self, standard: FloatArray, weights: FloatArray) -> None:
        self.weights = weights
        centred = standard - np.average(standard, axis=0, weights=weights)
        values, vectors = np.linalg.eigh((centred.T * weights) @ centred / weights.sum())
        live = values > 1e-9 * max(values[-1], 1.0)
        self.views = [centred]
        if live.sum() > 1:
            scores = centred @ vectors[:, live]
            self.views += [scores / values[live] ** 0.25, scores / values[live] ** 0.5]

    def k_means(self, n_groups: int, count: int, rng: np.random.Generator) -> list[IntArray]:
        """`count` runs of k-means, taking the views in turn."""
        found = []
        for run in range(count):
            view = self.views[(0, 0, 1, 2)[run % 4] % len(self.views)]
            model = KMeans(n_groups, n_init=1, max_iter=20, random_state=int(rng.integers(2**31)))
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)  # Too few distinct rows.
                found.append(model.fit(view, sample_weight=self.weights).labels_)
        return found

    def hierarchical(self, n_groups: int) -> list[IntArray]:
        """Cuts of Ward's tree in each view."""
        found = []
        for view, (chosen, tree) in zip(self.views, self._trees, strict=True):
            labels = fcluster(tree, n_groups, "maxclust") - 1
            if len(chosen) < len(view):
                centres = np.array(
                    [view[chosen[labels == g]].mean(axis=0) for g in np.unique(labels)]
                )
                labels = np.argmax(view @ centres.T - 0.5 * (centres**2).sum(axis=1), axis=1)
            found.append(labels)
        return found

    @cached_property
    def _trees(self) -> list[tuple[IntArray, FloatArray]]:
        size = len(self.weights)
        chosen = np.linspace(0, size - 1, min(size, _TREE_ROWS)).astype(np.int64)
        return [(chosen, linkage(view[chosen], "ward")) for view in self.views]


def distinct(partitions: list[IntArray], n_groups: int) -> list[IntArray]:
    """Those partitions that have all their groups and differ, groups numbered as they appear."""
    found = {}
    for labels in partitions:
        values, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        if len(values) == n_groups:
            renumbered = np.argsort(np.argsort(first))[inverse]
            found[renumbered.tobytes()] = renumbered
    return list(found.values())


def one_hot(labels: IntArray, n_groups: int) -> FloatArray:
    """Memberships, (G, n). A label of −1 gives none."""
    return np.asarray(np.arange(n_groups)[:, None] == labels, dtype=float)


def random_memberships(n_groups: int, n_rows: int, rng: np.random.Generator) -> FloatArray:
    return rng.dirichlet(np.ones(n_groups), n_rows).T


def halves(x: FloatArray, weights: FloatArray) -> BoolArray:
    """The rows that lie across the mean from the first row, along the main axis."""
    centred = x - weights @ x / weights.sum()
    scores = centred @ np.linalg.eigh((centred.T * weights) @ centred)[1][:, -1]
    return np.asarray(scores * scores[0] < 0)


def agreeing_with(labels: IntArray, known: FloatArray) -> IntArray:
    """The partition renumbered to fit the known memberships best. Those rows keep their class."""
    _, classes = linear_sum_assignment(one_hot(labels, len(known)) @ known.T, maximize=True)
    return np.where(known.any(axis=0), known.argmax(axis=0), classes[labels])

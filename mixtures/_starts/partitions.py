"""First guesses at the groups: k-means, hierarchical trees and random memberships."""

from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from mixtures._data.prepared import PreparedData
from mspe_dist._types import BoolArray, FloatArray, IntArray

from .ward import WardTree, nearest

_TREE_ROWS = 600
_LLOYD_STEPS = 12


class Partitioner:
    """Partitions of the prepared data's sample, which do not depend on the columns' units or order.

    Each is looked for in several views of the rows. Standardised columns suit groups that differ
    along the main axes. Whitening brings out the minor axes, where long parallel groups differ;
    the view halfway between is the scaled SVD of Scrucca and Raftery. Discrete columns join the
    first view, and have one of their own.
    """

    def __init__(self, data: PreparedData) -> None:
        standard, weights = data.sample_x() / data.spread, np.asarray(data.sample.weights)
        self.data, self.weights = data, weights
        centred = standard - np.average(standard, axis=0, weights=weights)
        values, vectors = np.linalg.eigh((centred.T * weights) @ centred / weights.sum())
        live = values > 1e-9 * values.max(initial=1.0)
        self._trees: list[WardTree] = []
        self.views = [centred]
        if live.sum() > 1:
            scores = centred @ vectors[:, live]
            self.views += [scores / values[live] ** 0.25, scores / values[live] ** 0.5]
        if data.split is not None and data.sample.cells is not None:
            discrete = data.split.view(data.sample.cells)
            if discrete.size or not centred.size:
                # Rows that are all alike still need a coordinate.
                joint = np.hstack([centred, discrete if discrete.size else 0 * weights[:, None]])
                self.views = [joint, *([self.views[:2][-1], discrete] if centred.size else [])]

    @cached_property
    def of_inliers(self) -> "Partitioner":
        """That of the sample without its outlying rows."""
        return Partitioner(self.data.without_outlying_rows())

    def k_means(self, n_groups: int, count: int, rng: np.random.Generator) -> list[IntArray]:
        """`count` runs of k-means, taking the views in turn."""
        views = [self.views[(0, 0, 1, 2)[run % 4] % len(self.views)] for run in range(count)]
        return [k_means(view, self.weights, n_groups, rng) for view in views]

    def hierarchical(self, n_groups: int) -> list[IntArray]:
        """Cuts of Ward's tree in each view."""
        return [tree.cut(n_groups) for tree in self.grow_trees()]

    def grow_trees(self) -> list[WardTree]:
        """Make Ward's trees, once. Copies that are sent to workers afterwards have them too."""
        self._trees = self._trees or [WardTree(view, _TREE_ROWS) for view in self.views]
        return self._trees


def k_means(
    x: FloatArray, weights: FloatArray, n_groups: int, rng: np.random.Generator
) -> IntArray:
    """Lloyd's steps from greedy k-means++ seeds.

    On a small table scikit-learn's checks take several times as long as this.
    """
    seeds: list[int] = []
    distances = np.ones(len(x))
    for _ in range(n_groups):
        odds = np.cumsum(weights * distances)
        drawn = odds[:-1].searchsorted(rng.random(3 if seeds else 1) * odds[-1], "right")
        trials = cdist(x[drawn], x, "sqeuclidean")
        trials = np.minimum(trials, distances) if seeds else trials
        best = np.argmin(trials @ weights)
        seeds.append(drawn[best])
        distances = trials[best]
    labels = nearest(x, x[seeds])
    for _ in range(_LLOYD_STEPS):
        z = one_hot(labels, n_groups) * weights
        counts = z.sum(axis=1, keepdims=True)
        if not counts.all():
            break
        labels, before = nearest(x, z @ x / counts), labels
        if (labels == before).all():
            break
    return labels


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


def otsu(x: FloatArray) -> tuple[FloatArray, IntArray, FloatArray]:
    """For each column: its values in order, how many lie below the cut that leaves the least
    variance within the two sides, and that variance's share of the whole."""
    n_rows, ascending = len(x), np.sort(x.T, axis=1)
    centred, left = ascending - ascending.mean(axis=1, keepdims=True), np.arange(1, n_rows)
    between = np.cumsum(centred, axis=1)[:, :-1] ** 2 * n_rows / (left * (n_rows - left))
    total = np.maximum(np.einsum("ij,ij->i", centred, centred), 1e-300)
    return ascending, between.argmax(axis=1) + 1, (1 - between.max(axis=1) / total).clip(0)

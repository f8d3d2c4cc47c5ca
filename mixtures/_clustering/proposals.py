"""Step 1: propose partitions of the rows, from the neighbour graph and from mixtures."""

from collections.abc import Collection, Iterator, Sequence
from itertools import islice

import numpy as np

from mixtures._preprocessing.axes import reduced
from mixtures._starts.gaussian import GaussianFit, GaussianRuns
from mixtures._starts.growing import growing_fits
from mixtures._starts.partitions import one_hot
from mixtures._starts.ward import WardTree
from mixtures.structures import EEE, VVV
from mspe_dist._types import FloatArray, IntArray

from .distances import Space
from .graph import Graph, density_partitions

_SIZES = (2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 17, 20, 25, 31)
_MOST_GROWN, _MOST_REFINED = 10, 20  # Components of the mixtures that grow, and of the others.
_MOST_BY_WARD = 200


def sizes_to_try(n_rows: int, wanted: Collection[int] | None) -> list[int]:
    usual = [size for size in _SIZES if size <= max(n_rows // 6, 3)]
    return sorted({*usual, *(wanted or ())} - {1})


def sizes_near(size: int, tried: Collection[int], n_rows: int) -> list[int]:
    """Counts around one that is beyond those which are all tried."""
    near = np.round(size * np.array([0.9, 0.95, 0.98, 1, 1.02, 1.05, 1.1, 1.2, 1.4, 1.7, 2]))
    wanted = {*near[near <= min(n_rows // 6, _MOST_BY_WARD)].astype(int).tolist()}
    return sorted(wanted - {*tried}) if size > _MOST_GROWN + 1 else []


def from_ward(x: FloatArray, sizes: Collection[int]) -> Iterator[IntArray]:
    """Round clusters: cuts of Ward's tree, after some steps of k-means."""
    tree = WardTree(x, max(600, 12 * max(sizes)))
    return (tree.cut(size, 6) for size in sizes)


def from_graphs(
    graphs: Sequence[Graph], runs: GaussianRuns, sizes: Collection[int]
) -> Iterator[IntArray]:
    """Cuts of each graph's tree, as they are and after a few steps of two Gaussian mixtures."""
    for graph in graphs:
        for labels in graph.partitions(sizes):
            yield labels
            if labels.max() < _MOST_REFINED:
                yield from refined(labels, runs)


def refined(labels: IntArray, runs: GaussianRuns, n_iter: int = 6) -> Iterator[IntArray]:
    structures = (VVV(), EEE())[: 2 if runs.dim else 1]
    return (runs.run(structure, labels, n_iter).labels for structure in structures)


def from_density(graph: Graph, sizes: Collection[int]) -> Iterator[IntArray]:
    return density_partitions(graph.x, sizes)


def grown_mixtures(space: Space) -> list[GaussianFit]:
    """The best with one covariance, and with one each, for 1, 2, 3… components."""
    runs = space.runs
    most = min(_MOST_GROWN, max(runs.n_rows // 6, 3), runs.n_rows)
    return [fit for fits in islice(growing_fits(runs), most) for fit in fits]


def of_size(space: Space, size: int) -> Iterator[IntArray]:
    """More starts for a count that the user asked for. Ward's clusters are always that many."""
    for view in *space.views, space.x:
        labels = WardTree(view, max(1_000, 4 * size)).cut(size)
        yield labels
        yield from refined(labels, space.runs, 20) if size <= _SIZES[-1] else ()


def consensus(labels: IntArray, odds: FloatArray, size: int) -> IntArray:
    """Clusters of the rows by how often the likely partitions put them together."""
    likely = np.argsort(-odds, kind="stable")[:40]
    members = np.vstack(
        [one_hot(labels[i], labels[i].max() + 1) * np.sqrt(odds[i]) for i in likely]
    )
    return WardTree(reduced(members.T)).cut(size, 10)

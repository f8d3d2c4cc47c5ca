"""Label all the rows by an answer, and number the clusters from the largest."""

from typing import Any

import numpy as np

from mixtures._data.rows import ArrayRows, Block, Rows
from mixtures._explanation.grouped import GroupedRows, categories
from mixtures._explanation.traits import leading_traits
from mixtures._input.hints import Hints
from mixtures._input.sparse_table import SparseTable, by_blocks
from mspe_dist._types import FloatArray, IntArray

from .findings import Clustering

_COLUMNS_AT_ONCE, _LISTED = 500, 6


def labelled(clustering: Clustering, rows: Rows, sample: FloatArray) -> Clustering:
    """With its sizes, labels and quartiles. Rows on Dask are only counted."""
    blocks = rows.map(_of_block, clustering._replace(labels=None), isinstance(rows, ArrayRows))
    counts, labels = zip(*blocks, strict=True)
    places = None if labels[0] is None else np.concatenate(labels)
    return described(clustering._replace(sizes=np.sum(counts, axis=0), labels=places), sample)


def described(clustering: Clustering, sample: FloatArray) -> Clustering:
    """Ordered by size, and described by the sample. Noise may be labelled last, or −1."""
    sizes, size, law = clustering.sizes, len(clustering.stability), clustering.distribution
    order = np.r_[np.argsort(-sizes[:size].round(6), kind="stable"), size : len(sizes)]
    numbers = np.where(order < size, np.argsort(order), -1).astype(np.int16)
    ordered = clustering.relabelled(np.argsort(order))._replace(
        distribution=type(law)([law.components[k] for k in order], law.weights[order]),
        stability=clustering.stability[order[:size]],
        sizes=sizes[order],
        labels=None if clustering.labels is None else numbers[clustering.labels],
        names=None if clustering.names is None else [clustering.names[k] for k in order[:size]],
    )
    places = by_blocks(ordered.places, sample)
    if isinstance(sample, SparseTable):
        return _described_sparse(ordered, sample, places)
    grouped = GroupedRows(sample, places, np.ones(len(sample)), size, categories(law._adapter))
    traits = leading_traits(grouped) if size > 1 else None
    return ordered._replace(quartiles=_quartiles(sample, places, size), traits=traits)


def _described_sparse(clustering: Clustering, sample: SparseTable, places: IntArray) -> Clustering:
    """Few columns are made dense: those that a cluster often has, or has most above the others."""
    size, quartiles = len(clustering.stability), []
    for cluster in range(size):
        own = sample.matrix[places == cluster]
        common = np.flatnonzero(np.bincount(own.indices) > own.shape[0] / 5)
        quartiles.append(found := np.zeros((3, own.shape[1])) + (0 if own.shape[0] else np.nan))
        for columns in np.array_split(common, len(common) // _COLUMNS_AT_ONCE + 1):
            found[:, columns] = _quartiles(
                own[:, columns].toarray(), 0 * places[: own.shape[0]], 1
            )[:, 0]
    members = (places == np.arange(size)[:, None]).astype(float)
    counts, held = members.sum(axis=1)[:, None].clip(1), sample.matrix.sign()
    gains = np.abs(members @ held / counts - held.mean(axis=0))
    listed = np.unique(np.argsort(-gains, kind="stable")[:, :_LISTED])
    x = sample.matrix[:, listed].toarray()
    traits = leading_traits(GroupedRows(x, places, np.ones(len(x)), size, {}))
    known = ~np.isnan(traits[..., 1])
    traits[known, 1] = listed[traits[known, 1].astype(np.int64)]
    return clustering._replace(
        quartiles=np.stack(quartiles, axis=1), traits=traits if size > 1 else None
    )


def with_hints(clustering: Clustering, hints: Hints, rows: Rows) -> Clustering:
    """With its clusters' names, and the hints that it goes against."""
    if not hints:
        return clustering
    labels = clustering.predict(rows.take(hints.rows))
    names, against = hints.held_against(labels, len(clustering.stability))
    count = len(hints.examples) + len(hints.links)
    return clustering._replace(names=names, n_hints=count, overruled=against or None)


def _of_block(block: Block, clustering: Clustering, keep: bool) -> tuple[FloatArray, Any]:
    labels = clustering.places(block.x)
    weights = block.weights if len(block.weights) else None
    sizes = np.bincount(labels, weights, len(clustering.distribution.components)).astype(float)
    return sizes, labels.astype(np.int16) if keep else None


def _quartiles(x: FloatArray, labels: IntArray, size: int) -> FloatArray:
    """Of each cluster's observed cells. They are NaN if it has none."""
    quartiles = np.full((3, size, x.shape[1]), np.nan)
    for cluster in np.unique(labels[labels < size]):
        ascending = np.sort(x[labels == cluster], axis=0)
        last = np.maximum((~np.isnan(ascending)).sum(axis=0) - 1, 0)
        places = np.outer([0.25, 0.5, 0.75], last)
        ends = [
            np.take_along_axis(ascending, f(places).astype(int), 0) for f in (np.floor, np.ceil)
        ]
        quartiles[:, cluster] = ends[0] + (places % 1) * (ends[1] - ends[0])
    return quartiles

"""Label all the rows by an answer, and number the clusters from the largest."""

from typing import Any

import numpy as np

from mixtures._data.rows import ArrayRows, Block, Rows
from mixtures._explanation.grouped import GroupedRows
from mixtures._explanation.traits import leading_traits
from mixtures._mixture import Mixture
from mspe_dist._types import FloatArray, IntArray

from .findings import Clustering


def labelled(
    distribution: Mixture, support: float, stability: FloatArray, rows: Rows, sample: FloatArray
) -> Clustering:
    """Rows on Dask are only counted."""
    blocks = rows.map(_of_block, distribution, isinstance(rows, ArrayRows))
    counts, labels = zip(*blocks, strict=True)
    sizes, size = np.sum(counts, axis=0), len(stability)
    order = np.r_[np.argsort(-sizes[:size].round(6), kind="stable"), size : len(sizes)]
    numbers = np.where(order < size, np.argsort(order), -1).astype(np.int16)
    ordered = Mixture([distribution.components[k] for k in order], distribution.weights[order])
    grouped = GroupedRows.of(ordered, sample)
    return Clustering(
        ordered,
        support,
        stability[order[:size]],
        sizes[order],
        _quartiles(sample, grouped.groups, size),
        None if labels[0] is None else numbers[np.concatenate(labels)],
        leading_traits(grouped) if size > 1 else None,
    )


def _of_block(block: Block, distribution: Mixture, keep: bool) -> tuple[FloatArray, Any]:
    labels = distribution._likeliest(block.x)
    weights = block.weights if len(block.weights) else None
    sizes = np.bincount(labels, weights, len(distribution.components)).astype(float)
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

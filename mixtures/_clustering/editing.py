"""Merge clusters, or split one. The rows of the others stay where they are."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mixtures._data.rows import ArrayRows, Rows
from mixtures._data.sample import draw_sample
from mixtures._input.hints import Hints
from mixtures._input.schema import Schema
from mixtures._input.sparse_table import SparseTable, by_blocks
from mixtures._laws.product import Product, continuous_part, products_in
from mixtures._laws.transformed import behind, untransformed_parts
from mixtures._mixture import Mixture
from mixtures._preprocessing.sample import row_keys
from mixtures._preprocessing.working_table import WorkingTable
from mspe_dist._types import FloatArray, IntArray

from .findings import Clustering, Refinement
from .labelling import described, labelled
from .laws import ClusterLaws
from .offers import Offers
from .search import Search
from .steering import Steering

_OWN_ROWS = 1_000  # Of a small cluster in a long table, which are added to the sample.
_DRAWS = 4_000


def merged(old: Clustering, clusters: IntArray, sample: FloatArray | None) -> Clustering:
    """Without a sample of the rows, draws give the new cluster's quartiles."""
    law, size = old.distribution, len(old.stability)
    others = np.setdiff1d(np.arange(len(law.components)), clusters)
    targets, weights = np.zeros(len(law.components), dtype=np.int64), law.weights[clusters]
    targets[others] = 1 + np.arange(len(others))
    joined = _one_cluster([law.components[k] for k in clusters], weights)
    named = [k for k in clusters if old.names and old.names[k] is not None]
    new = (
        _with_steps(old)
        .relabelled(targets)
        ._replace(
            distribution=Mixture(
                [joined, *(law.components[k] for k in others)], np.bincount(targets, law.weights)
            ),
            stability=np.r_[
                weights @ old.stability[clusters] / weights.sum(),
                old.stability[others[others < size]],
            ],
            sizes=np.bincount(targets, old.sizes).astype(float),
            labels=None if old.labels is None else targets[old.labels],
            names=old.names
            and [old.names[k] for k in (min(named or clusters), *others[others < size])],
        )
    )
    if sample is not None:
        return described(new, sample)
    new = described(new, new.distribution.draw(_DRAWS, np.random.default_rng(0))[0])
    for k in others[others < size]:
        new.quartiles[:, new.distribution.components.index(law.components[k])] = old.quartiles[:, k]
    return new


def split(
    old: Clustering, cluster: int, count: int, rows: Rows, schema: Schema, seed: int
) -> Clustering:
    """The cluster's rows get a search of their own, and its pieces laws in the table's terms."""
    law, size = old.distribution, len(old.stability)
    found = np.concatenate(rows.map(_is_member, old._replace(labels=None), cluster))
    weights = found * (1.0 if rows.weights is None else rows.weights)
    if (n_members := np.count_nonzero(weights)) < count:
        raise ValueError(
            f"Cluster {cluster} has {n_members} rows of X, which are too few for {count} pieces. "
            "Pass the training table, or a smaller n."
        )
    members = ArrayRows(np.empty((rows.n_rows, 0)), weights)
    kept = draw_sample(members, None, _OWN_ROWS, np.random.default_rng(seed))[0]
    part = continuous_part(products_in(law.components[cluster])[0][0])
    powers = None if part is None else untransformed_parts(part)[0]
    table = WorkingTable.of(rows, schema, seed, kept, [kept], powers)
    sample = table.sample.rows
    labels = by_blocks(old.places, sample)[~table.outlying]
    inside = np.flatnonzero(~table.outlying)[labels == cluster]
    x = sample.of_rows(inside) if isinstance(sample, SparseTable) else sample[inside]
    pieces = _pieces(x, cluster, count, schema, seed)
    chances = by_blocks(pieces.distribution._memberships, x)[:, :count]
    labels = np.where(labels == cluster, -1, count + labels)
    labels[labels < 0] = chances.argmax(axis=1)
    present, labels = np.unique(labels, return_inverse=True)
    fitted = ClusterLaws(table, labels).distribution(0)
    own = np.flatnonzero(present < count)
    inner = Mixture(
        [fitted.components[k] for k in own], fitted.weights[own] / fitted.weights[own].sum()
    )
    others, n_new = np.delete(np.arange(len(law.components)), cluster), len(own)
    targets = np.r_[:n_new, np.insert(n_new + np.arange(len(others)), cluster, 0)]
    new = old._replace(
        distribution=Mixture(
            [*inner.components, *(law.components[k] for k in others)],
            np.r_[law.weights[cluster] * inner.weights, law.weights[others]],
        ),
        stability=np.r_[pieces.stability[present[own]], old.stability[others[others < size]]],
        names=old.names and [old.names[k] for k in (*[cluster] * n_new, *others[others < size])],
        steps=(*_with_steps(old).steps, Refinement(inner, cluster, targets)),
    )
    return labelled(new, rows, table.sample.rows)


def _is_member(block: Any, clustering: Clustering, cluster: int) -> Any:
    return clustering.places(block.x) == cluster


def _pieces(x: Any, cluster: int, count: int, schema: Schema, seed: int) -> Clustering:
    n_distinct = len(set(row_keys(x)))
    if n_distinct < count:
        raise ValueError(
            f"Cluster {cluster} has {n_distinct} distinct rows, which are too few for {count} "
            "pieces. Ask for fewer."
        )
    # A column may be empty in one cluster. A constant is then as good, and is not used either.
    x = x if isinstance(x, SparseTable) else np.where(np.isnan(x).all(axis=0), 0, x)
    search = Search(ArrayRows(x), schema, [count], seed, Hints())
    return Offers(Steering(search, Hints(), [count], None)).lists()[1][0].clustering


def _with_steps(clustering: Clustering) -> Clustering:
    law = clustering.distribution
    first = Refinement(law, 0, np.r_[: len(law.components), 0])
    return clustering._replace(steps=clustering.steps or (first,))


def _one_cluster(clusters: Sequence[Any], weights: FloatArray) -> Any:
    """One flat mixture of the clusters' components, which all have the same powers."""
    laws: list[Any] = []
    powers, shares = None, []
    for cluster, weight in zip(clusters, weights + 1e-300, strict=True):
        parts, own = products_in(cluster)
        if not isinstance(parts[0], Product):
            powers, parts, own = untransformed_parts(cluster)
        laws += parts
        shares.append(weight * own)
    joined = Mixture(laws, np.concatenate(shares) / np.concatenate(shares).sum())
    return joined if powers is None else behind(joined, powers)

"""The groupings to choose from, each with the evidence for it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mixtures._starts.gaussian import GaussianFit, GaussianRuns
from mspe_dist._types import FloatArray, IntArray

from .dips import Dip, neighbouring_dips

# ClusterLaws may be one cluster if the density between them keeps this part of its height.
# Two equal normal laws that are three standard deviations apart come to about this.
MERGE_RATIO = 0.7


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fit whose component k is in cluster `clusters[k]`, and the dips that part the clusters.

    The dips are the links of a tree over the clusters, each the shallowest way to join two sets.
    """

    fit: GaussianFit
    clusters: IntArray
    dips: tuple[Dip, ...]

    @property
    def n_clusters(self) -> int:
        return int(self.clusters.max()) + 1

    @property
    def labels(self) -> IntArray:
        return self.clusters[self.fit.labels]


def merged_candidates(
    em: GaussianRuns, recorded: GaussianRuns, fit: GaussianFit
) -> Iterator[Candidate]:
    """The fit's own partition, and those made by joining its components across shallow dips.

    It is single linkage. A component that has no row is in cluster −1.
    """
    owners = [np.where(np.isin(np.arange(fit.size), fit.labels), np.arange(fit.size), -1)]
    links: list[Dip] = []
    artefacts = _made_by_spreading(recorded, fit)
    for dip in [*artefacts, *neighbouring_dips(em, fit)]:
        first, second = owners[-1][[dip.first, dip.second]]
        if first != second:
            links.append(dip)
            owners.append(np.where(owners[-1] == second, first, owners[-1]))
    for n_joined, owner in enumerate(owners[: max(len(links), 1)]):
        if n_joined and links[n_joined - 1].ratio <= MERGE_RATIO:
            return
        if not any(dip in artefacts for dip in links[n_joined:]):
            clusters = np.unique(owner, return_inverse=True)[1] - (owner.min() < 0)
            yield Candidate(fit, clusters, tuple(links[n_joined:]))


def _made_by_spreading(recorded: GaussianRuns, fit: GaussianFit) -> list[Dip]:
    """A dip of no depth from each component to the one that takes most of its rows as recorded.

    Equal rows get equal labels, so a component that holds only a part of a pile is no cluster.
    """
    labels = recorded.gem(fit.structure, fit.size).memberships(fit.point).argmax(axis=0)
    homes, present = overlaps(fit.labels, labels).argmax(axis=1), np.unique(fit.labels)
    return [Dip(k, homes[k], 1.0, 0.0) for k in present if homes[k] != k and homes[k] in present]


def overlaps(first: IntArray, second: IntArray) -> FloatArray:
    """The table of counts of two partitions."""
    width = second.max() + 1
    counts = np.bincount(first * width + second, minlength=(first.max() + 1) * width)
    return counts.reshape(-1, width).astype(float)


def adjusted_rand(first: IntArray, second: IntArray) -> float:
    """Hubert and Arabie's index. scikit-learn's checks its input, at 100 times this cost."""
    table = overlaps(first, second)
    both, rows, columns, pairs = (
        float((counts * (counts - 1)).sum())
        for counts in (table, table.sum(axis=1), table.sum(axis=0), table.sum(keepdims=True))
    )
    chance = rows * columns / pairs
    most = (rows + columns) / 2
    return (both - chance) / (most - chance) if most > chance else 1.0


def agreement(labels: IntArray, voters: Sequence[GaussianFit]) -> float:
    """The mean adjusted Rand index between a partition and those of some fits."""
    return float(np.mean([adjusted_rand(labels, fit.labels) for fit in voters]))

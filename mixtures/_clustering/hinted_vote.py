"""Hints in the vote: more partitions to choose from, their odds, and the hinted rows' groups."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_softmax, softmax

from mixtures._input.hints import Hints
from mixtures._starts.partitions import one_hot
from mspe_dist._types import FloatArray, IntArray

from .agreement import adjusted_rand, renumbered
from .dips import spanning_tree
from .graph import Graph
from .vote import FLATTER, Proposals

_N_MERGED, _MERGED_SHARE = 300, 0.3  # Partitions made by merging clusters, and their prior odds.
_CHOSEN_SHARE = 0.9  # The prior odds of a partition that the user has switched to.
_PER_EXAMPLE = 0.8  # The log odds that an example gives for each unit of ARI on the examples.
_PER_PAIR = np.log(4)  # A partition that is nearly right still has about one pair in five wrong.
_TRUST = 3.0  # What a pair counts for when the hinted rows are grouped.
_COMPARED_ROWS, _LIKELIEST = 500, 40


@dataclass(frozen=True, eq=False)
class Pool:
    """Partitions (m, n), their agreement on some of the rows, and their log odds before hints."""

    labels: IntArray
    agreement: FloatArray
    log_prior: FloatArray

    @classmethod
    def of(cls, proposals: Proposals, graph: Graph) -> "Pool":
        """A wanted group is often several natural ones, so merged proposals join the pool."""
        log_odds, rng = proposals.log_odds(), np.random.default_rng(0)
        drawn = proposals.labels[rng.choice(len(log_odds), _N_MERGED, p=softmax(0.2 * log_odds))]
        merged = [_merged(labels, graph, rng) for labels in drawn if labels.max() > 1]
        labels = np.vstack([proposals.labels, *merged])
        shares = np.full(len(merged), _MERGED_SHARE / (1 - _MERGED_SHARE) / max(len(merged), 1))
        compared = _thinned(labels)
        log_prior = np.append(log_softmax(FLATTER * log_odds), np.log(shares))
        return cls(labels, adjusted_rand(compared, compared), log_softmax(log_prior))

    def with_(self, labels: IntArray, share: float = _CHOSEN_SHARE) -> "Pool":
        """With one more partition last, which takes this share of the prior."""
        row = adjusted_rand(_thinned(labels[None]), _thinned(self.labels))
        return Pool(
            np.vstack([self.labels, labels]),
            np.block([[self.agreement, row.T], [row, 1]]),
            np.append(self.log_prior + np.log1p(-share), np.log(share)),
        )

    def log_likelihoods(self, hints: Hints) -> FloatArray:
        first, second, verdicts = hints.links.T
        agreed = ((self.labels[:, first] == self.labels[:, second]) == verdicts).sum(axis=1)
        clusters, fit = np.ascontiguousarray(self.labels[:, hints.examples]), 0.0
        if len(set(hints.codes.tolist())) > 1:
            fit = len(hints.codes) * adjusted_rand(hints.codes[None], clusters)[0]
        elif len(hints.codes):
            # Examples of one class have no ARI. They favour the partitions that keep them together.
            fit = np.array([np.bincount(each).max() for each in clusters]) / 2
        return np.asarray(_PER_PAIR * agreed + _PER_EXAMPLE * fit)

    def together(self, log_odds: FloatArray, rows: IntArray) -> FloatArray:
        """The chance that each row shares a cluster with each of these, (n, len(rows))."""
        likely = np.argsort(-log_odds, kind="stable")[:_LIKELIEST]
        chances = np.zeros((self.labels.shape[1], len(rows)))
        for labels, odds in zip(self.labels[likely], softmax(log_odds[likely]), strict=True):
            if odds > 1e-4:
                chances += (odds * one_hot(labels[rows], labels.max() + 1))[labels]
        return chances


def _thinned(partitions: IntArray) -> IntArray:
    return np.ascontiguousarray(partitions[:, :: max(partitions.shape[1] // _COMPARED_ROWS, 1)])


def _merged(labels: IntArray, graph: Graph, rng: np.random.Generator) -> IntArray:
    """After a random number of merges. Clusters that share many edges tend to merge first."""
    edges, counts, size = graph.touching(labels), np.bincount(labels), labels.max() + 1
    rates = 3 * (edges + edges.T) / np.minimum.outer(counts, counts) + 0.02
    children, parents = spanning_tree(waits := rng.exponential(size=rates.shape) / rates)
    groups = np.arange(size)
    for link in np.argsort(waits[parents, children])[: rng.integers(1, size - 1)]:
        groups[groups == groups[parents[link]]] = groups[children[link]]
    return renumbered(groups[labels])


def hinted_groups(hints: Hints, together: FloatArray, start: IntArray) -> IntArray:
    """A group for each of `hints.rows`, by correlation clustering from the groups `start`.

    Examples keep their classes. The other rows follow the pairs, and the chances of being
    `together` where those are silent.
    """
    rows, n_classes = hints.rows, len(hints.classes)
    pulls = (together - 0.5) * 3 / np.sqrt(len(rows))
    np.fill_diagonal(pulls, 0)
    first, second = rows.searchsorted(hints.links[:, :2]).T
    for ends in (first, second), (second, first):
        np.add.at(pulls, ends, _TRUST * (2 * hints.links[:, 2] - 1))
    groups, examples = n_classes + renumbered(start), rows.searchsorted(hints.examples)
    groups[examples] = hints.codes
    free = np.setdiff1d(np.arange(len(rows)), examples)
    for _ in range(len(free)):
        before = groups.copy()
        for row in free:
            gains = np.bincount(groups, pulls[row], groups.max() + 2).astype(float)
            gains[groups[row]] += 1e-9
            gains[:n_classes] -= 1e-12  # A row that is like none begins a group, and no class.
            groups[row] = gains.argmax()
        members = one_hot(groups, groups.max() + 1)
        gains = np.triu(members @ pulls @ members.T, 1)
        gains[:, :n_classes] = 0
        kept, gone = np.unravel_index(gains.argmax(), gains.shape)
        if gains[kept, gone] > 0:
            groups[groups == gone] = kept
        if (groups == before).all():
            break
    return renumbered(groups)

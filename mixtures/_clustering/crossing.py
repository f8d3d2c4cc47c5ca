"""Groupings that cross, such as species and sex. No tree holds both, so they are sought apart."""

from itertools import combinations

import numpy as np

from mixtures._starts.gaussian import GaussianRuns
from mixtures._starts.partitions import Partitioner, one_hot
from mixtures._starts.ward import WardTree
from mixtures.structures import EEE
from mspe_dist._types import IntArray

from .agreement import overlaps
from .distances import Space
from .vote import Proposals

_MOST_LEVELS = 6
_REAL = 0.0  # The least depth of a grouping that may cross another.
_INDEPENDENT = 0.08  # The most agreement between two that cross.
_PAIRS = 6  # Those with the deepest dips have their products weighed.


def crossing_groupings(proposals: Proposals, space: Space, leaders: list[int]) -> list[int]:
    """The places of two proposals that cross and of their product, if there are such.

    `leaders` are the best proposal, and then the best with two and three clusters.
    """
    finest, seen = proposals.sizes[leaders[0]], np.empty(0, dtype=np.int64)

    def is_real(place: int) -> bool:
        return proposals.evidence.depth[place] > _REAL and proposals.sizes[place] <= _MOST_LEVELS

    for _ in range(2):
        found = []
        for place in filter(is_real, leaders):
            if not (proposals.agreement[place, seen] > 0.9).any():
                seen = np.append(seen, place)
                size = proposals.sizes[place]
                sizes = {2, 3} if size == finest else {2, max(round(finest / size), 2)}
                found += proposals.add(_within(proposals.labels[place], space, sizes))
        leaders = found
    real = list(filter(is_real, range(len(proposals.evidence.depth))))
    pairs = [
        (a, b)
        for a, b in combinations(real, 2)
        if proposals.agreement[a, b] < _INDEPENDENT and overlaps(*proposals.labels[[a, b]]).all()
    ]
    crossed = []
    for a, b in sorted(pairs, key=lambda pair: -proposals.evidence.depth[[*pair]].sum())[:_PAIRS]:
        for product in proposals.add([proposals.labels[a] * _MOST_LEVELS + proposals.labels[b]]):
            if proposals.evidence.depth[product] > max(proposals.evidence.depth[[a, b]]):
                crossed.append([a, b, product])
    return max(crossed, key=lambda places: proposals.evidence.depth[places].sum(), default=[])


def _within(labels: IntArray, space: Space, sizes: set[int]) -> list[IntArray]:
    """Groupings of what is left once each cluster's mean is taken out."""
    members = one_hot(labels, labels.max() + 1)
    residuals = space.x - (members @ space.x / members.sum(axis=1)[:, None])[labels]
    left = GaussianRuns(residuals, space.floor)
    trees = [WardTree(view, 300) for view in Partitioner(left.data).views[::2]]
    return [
        max((left.run(EEE(), t.cut(size), 8) for t in trees), key=lambda f: f.log_likelihood).labels
        for size in sorted(sizes)
        if size <= _MOST_LEVELS
    ]

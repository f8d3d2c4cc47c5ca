"""A ranking's answers, each of which gets its laws when it is first needed."""

from dataclasses import replace
from functools import partial

import numpy as np

from mixtures._data.threads import single_threaded
from mixtures._input.hints import Hints
from mixtures._input.limits import MOST_AXES, check_groups
from mixtures._input.sparse_table import rows_to_hold
from mixtures._new_rows.held_back import held_back_scores

from .answers import Answer
from .findings import Clustering, Offer
from .labelling import labelled, with_hints
from .laws import ClusterLaws
from .steering import Steering

_MOST_COUNTS = 6
# A saved answer has a p × p matrix for each cluster. Beyond this many numbers, two are enough.
_MOST_ENTRIES = 1 << 22
_FOR_A_COLUMN = 100  # What a law of low rank counts as.


class Offers:
    def __init__(self, steering: Steering) -> None:
        self.steering, self.search = steering, steering.search
        self._offers: dict[Answer, Offer] = {}

    def lists(self) -> tuple[list[Offer], list[Offer]]:
        """The best for each count, and the groupings that differ. Both begin with the answer."""
        ranking = self.steering.ranking
        by_count = ranking.by_count(_MOST_COUNTS)
        each = (dim := self.search.rows.dim) * min(dim, _FOR_A_COLUMN if dim > MOST_AXES else dim)
        entries = np.cumsum([len(a.stability) * each for a in by_count])
        count = max(int(np.searchsorted(entries, _MOST_ENTRIES)), 2)
        kept = [a for rank, a in enumerate(by_count) if rank < count or len(a.stability) == 1]
        groupings = ranking.groupings(by_count[0], self.search.crossed)
        return list(map(self.offer, kept)), list(map(self.offer, groupings))

    def of_size(self, size: int) -> Offer:
        return self.offer(self.steering.ranking.with_size(size))

    def with_unsure(self, hints: Hints) -> "Offers":
        """The same answers, under hints that only have one more pair without a verdict."""
        other = Offers(replace(self.steering, hints=hints))
        other.steering.ranking, other._offers = self.steering.ranking, self._offers
        return other

    def offer(self, answer: Answer) -> Offer:
        if answer not in self._offers:
            fit = partial(self._fit, answer)
            self._offers[answer] = Offer(answer.support, answer.stability, fit)
        return self._offers[answer]

    def _fit(self, answer: Answer) -> Clustering:
        table, rows, size = self.search.table, self.search.rows, len(answer.stability)
        check_groups(size, rows.dim)
        with single_threaded():
            with_noise = ClusterLaws(table, answer.labels).distribution
            shares, sample = table.sample.shares, table.sample.rows
            isolated = np.flatnonzero(table.outlying)
            distribution = with_noise(max(shares[isolated].sum(), table.astray))
            if len(isolated):
                # An isolated row that a cluster's tail explains is no outlier.
                unexplained = isolated[distribution._likeliest(sample[isolated]) == size]
                distribution = with_noise(max(shares[unexplained].sum(), table.astray))
            found = labelled(
                Clustering(distribution, answer.support, answer.stability), rows, sample
            )
            noise = found.sizes[size:].sum() / found.sizes.sum()
            if not table.sample.is_whole and 3 * noise < distribution.weights[size:].sum():
                # The sample overstated the noise, which would swamp a rare cluster.
                found = labelled(
                    Clustering(with_noise(noise), answer.support, answer.stability), rows, sample
                )
            few = slice(None, None, -(-len(sample) // rows_to_hold(sample, len(sample))))
            held_back = held_back_scores(found.distribution, sample[few], shares[few])
            return with_hints(found._replace(held_back=held_back), self.steering.hints, rows)

"""Short Gaussian runs that find the promising groupings for one number of components."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._gem.model import Model
from mixtures._gem.steps import GEM
from mixtures.structures import EEE, VII, VVI, VVV, Structure
from mspe_dist._engine import Ascent
from mspe_dist._types import FloatArray, IntArray

from .emem import short_runs
from .partitions import Partitioner, agreeing_with, distinct, halves, one_hot, random_memberships
from .points import Groups, gaussian_start, group_moments

# Between them, these four favour most groupings that the other structures do.
_REFERENCES = (VII(), VVI(), EEE(), VVV())
_LEADERS = 2  # Runs kept for each reference structure.
_RANDOM_ITERATIONS = 10  # Random memberships start near a saddle, and need these to leave it.
_SPLITS = 4  # Of the largest groups, how many are split in turn.
_HINTS = 2
_CACHED_ENTRIES = 100_000


class Screening:
    """Groupings of the sample, found once and shared by every model with this many components."""

    def __init__(
        self,
        data: PreparedData,
        partitioner: Partitioner,
        n_components: int,
        structures: Sequence[Structure],
        n_init: int,
        rng: np.random.Generator,
    ) -> None:
        self.data, self.partitioner, self.size = data, partitioner, n_components
        self.n_init, self.rng = n_init, rng
        self.x, self.weights = data.sample_x(), np.asarray(data.sample.weights)
        candidates = structures if len(structures) < len(_REFERENCES) else _REFERENCES
        self.references = [s for s in candidates if data.supports(s, n_components)]
        self._ridge = data.ridge
        self._moments: dict[bytes, Groups] = {}
        labels = data.sample.labels
        self._known = None if labels is None else one_hot(labels, n_components)

    def found(self) -> dict[str, list[IntArray]]:
        """The initial and the best partitions, if they have been looked for."""
        return {
            name: vars(self)[name]
            for name in ("initial_partitions", "best_partitions")
            if name in vars(self)
        }

    def resume(self, found: dict[str, list[IntArray]]) -> None:
        vars(self).update(found)

    def gem(self, structure: Structure) -> GEM:
        return Model(self.size, structure).gem(self.data, self.data.sample)

    def memberships(self, labels: IntArray) -> FloatArray:
        return one_hot(labels, self.size) * self.weights

    def groups(self, labels: IntArray) -> Groups:
        key = labels.tobytes()
        if key in self._moments:
            return self._moments[key]
        groups = group_moments(self.x, self.memberships(labels), self._ridge)
        if self.size * self._ridge.size <= _CACHED_ENTRIES:
            self._moments[key] = groups
        return groups

    def runs(
        self, gem: GEM, partitions: Iterable[IntArray] | None = None
    ) -> Iterator[Ascent | None]:
        """Gaussian runs, not yet begun, from these partitions or else from the best_partitions."""
        near = None
        for labels in self.best_partitions if partitions is None else partitions:
            start = gaussian_start(gem, self.groups(labels), near)
            near = near or start
            yield gem.start_run(start)

    def labels(self, run: Ascent) -> IntArray:
        assert isinstance(run.problem, GEM)
        return np.asarray(run.problem.memberships(run.state.point).argmax(axis=0))

    @cached_property
    def initial_partitions(self) -> list[IntArray]:
        """Partitions from k-means, from Ward's trees, and from random soft memberships."""
        labels = self.data.sample.labels
        if self.size == 1:
            return [np.zeros(len(self.x), dtype=np.int64)]
        if labels is not None and labels.min() >= 0:
            return [labels]
        found = self.partitioner.k_means(self.size, self.n_init, self.rng)
        found += self.partitioner.hierarchical(self.size)
        gems = [self.gem(structure) for structure in self.references[::-1]]
        for turn in range(self.n_init // 2 if gems else 0):
            gem = gems[turn % len(gems)]
            z = random_memberships(self.size, len(self.x), self.rng) * self.weights
            run = gem.start_run(gaussian_start(gem, group_moments(self.x, z, self._ridge)))
            if run is not None and not run.run(0.0, _RANDOM_ITERATIONS).degeneracy:
                found.append(self.labels(run))
        found = distinct(found, self.size)
        if labels is not None and self._known is not None:
            found = [labels, *(agreeing_with(guess, self._known) for guess in found)]
        return found

    @cached_property
    def best_partitions(self) -> list[IntArray]:
        """Where the best short runs from the initial partitions lead, under each reference."""
        if len(self.initial_partitions) == 1:
            return self.initial_partitions
        found = []
        for structure in self.references:
            gem = self.gem(structure)
            leaders = self._race(gem, self.initial_partitions)
            if leaders and not leaders[0].degeneracy and self._known is None:
                moves = self._split_and_merge(self.labels(leaders[0]))
                leaders = short_runs([*leaders, *self._race(gem, moves)], 0.0, 0, _LEADERS)
            found += [self.labels(run) for run in leaders if not run.degeneracy]
        if self._known is not None:
            return [
                self.initial_partitions[0],
                *{guess.tobytes(): guess for guess in found}.values(),
            ]
        return distinct(found, self.size) or self.initial_partitions

    def _race(self, gem: GEM, partitions: list[IntArray]) -> list[Ascent]:
        return short_runs(
            short_runs(self.runs(gem, partitions), 0.1, 2, 2 * _LEADERS), 0.1, 7, _LEADERS
        )

    def hint(self, labels: IntArray) -> None:
        """Add what a partition with fewer groups becomes as its largest are split."""
        grown = [labels]
        for _ in range(self.size - len(np.unique(labels))):
            grown = [finer for coarser in grown[:_HINTS] for _, finer in self._splits(coarser)]
        self.best_partitions = (
            distinct([*grown[: _HINTS**2], *self.best_partitions], self.size)
            or self.best_partitions
        )

    def _splits(self, labels: IntArray) -> Iterator[tuple[int, IntArray]]:
        """Each of the largest groups, and the partition in which half of it is a new last group."""
        counts = np.bincount(labels, self.weights)
        for g in np.argsort(-counts, kind="stable")[:_SPLITS]:
            members = np.flatnonzero(labels == g)
            if len(members) >= 4:
                finer = labels.copy()
                half = halves(self.partitioner.views[0][members], self.weights[members])
                finer[members[half]] = len(counts)
                yield int(g), finer

    def _split_and_merge(self, labels: IntArray) -> list[IntArray]:
        """Split a group in two, then merge the pair that loses least, other than the two halves."""
        moves = []
        for g, finer in self._splits(labels):
            z = one_hot(finer, self.size + 1) * self.weights
            a, b = _cheapest_merge(group_moments(self.x, z, self._ridge), (g, self.size))
            moves.append(np.where(finer == b, a, finer))
        return distinct(moves, self.size)


def _cheapest_merge(groups: Groups, barred: tuple[int, int]) -> tuple[int, int]:
    """The pair whose union costs the least Gaussian likelihood, about their pooled covariance."""
    counts, means = groups.counts, groups.means
    pairs = np.array([pair for pair in combinations(range(len(counts)), 2) if pair != barred])
    a, b = pairs.T
    gaps = means[a] - means[b]
    distances = groups.pooled_distances(gaps)
    total = counts[a] + counts[b]
    first, second = pairs[np.argmin(total * np.log1p(counts[a] * counts[b] / total**2 * distances))]
    return int(first), int(second)

"""Short Gaussian runs that find the promising groupings for one number of components.

See "Starts" in docs/algorithm.md.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._families.model import Model
from mixtures._gem.groups import Groups
from mixtures._gem.steps import GEM
from mixtures._input.settings import Control
from mixtures.structures import EEE, VII, VVI, VVV, Structure
from mspe_dist._engine import Ascent
from mspe_dist._types import FloatArray, IntArray

from .emem import short_runs
from .partitions import Partitioner, agreeing_with, distinct, halves, one_hot, random_memberships

# Between them, these four favour most groupings that the other structures do.
REFERENCES = (VII(), VVI(), EEE(), VVV())
_KEPT = 2  # Runs for each reference, since the best after a few iterations need not end best.
_RANDOM_ITERATIONS = 10  # Random memberships start near a saddle, and need these to leave it.
_SPLITS = 4  # A component that covers two groups is nearly always among this many largest.
_CACHED_ENTRIES = 100_000  # Of one partition's moments, so that all of them take a few megabytes.
# Up to this many columns, full matrices cost little to try. Beyond, with fewer rows to a column
# than this, they cost the most time and can seldom repay their parameters.
_FEW_COLUMNS, _ROWS_TO_A_COLUMN = 32, 10


def is_wide(n_rows: int, dim: int) -> bool:
    """Whether a table has too few rows for full scale matrices."""
    return dim > _FEW_COLUMNS and n_rows < _ROWS_TO_A_COLUMN * dim


class Screening:
    """Groupings of the sample, found once and shared by every model with this many components."""

    def __init__(
        self,
        data: PreparedData,
        partitioner: Partitioner,
        n_components: int,
        structures: Sequence[Structure],
        control: Control,
        rng: np.random.Generator,
    ) -> None:
        self.data, self.partitioner, self.size = data, partitioner, n_components
        self.control, self.rng = control, rng
        self.x, self.weights = data.sample_x(), np.asarray(data.sample.weights)
        if len(structures) >= len(REFERENCES):
            structures = [s for s in REFERENCES if s.diagonal or not is_wide(*self.x.shape)]
        structures = structures if data.rows.dim else structures[:1]
        models = (Model(n_components, structure).beside(data.split) for structure in structures)
        self._references = [m.gem(data, data.sample) for m in models if m.is_supported_by(data)]
        self._moments: dict[object, Groups] = {}
        self._initial: list[IntArray] = []
        self._best: list[IntArray] = []

    def best_partitions(self) -> list[IntArray]:
        """The promising groupings. The first call runs the screening."""
        if not self._best:
            self._initial = self._initial_partitions()
            self._best = self._screen(self._initial)
        return self._best

    def varied_partitions(self, count: int) -> list[IntArray]:
        """That of k-means, and then one from each reference, the most general first."""
        return [*self._initial[:1], *self.best_partitions()[::-_KEPT]][:count]

    def add_partitions(self, partitions: list[IntArray]) -> None:
        """Count these among the best, with their largest groups split if they have too few."""
        best = self.best_partitions()
        for labels in partitions:
            grown = [labels]
            for _ in range(self.size - len(np.unique(labels))):
                grown = [finer for coarser in grown[:_KEPT] for _, finer in self._splits(coarser)]
            best = [*grown[:_SPLITS], *best]
        self._best = distinct(best, self.size) or self._best

    def memberships(self, labels: IntArray) -> FloatArray:
        return one_hot(labels, self.size) * self.weights

    def groups(self, labels: IntArray) -> Groups:
        return self.kept_groups(labels.tobytes(), lambda: self.memberships(labels))

    def kept_groups(self, key: object, memberships: Callable[[], FloatArray]) -> Groups:
        """The groups under this key, which are made only once if they are small."""
        if key in self._moments:
            return self._moments[key]
        groups = Groups(self.x, memberships(), self.data)
        if self.size * self.data.ridge.size <= _CACHED_ENTRIES:
            self._moments[key] = groups
        return groups

    def start_runs(self, gem: GEM, partitions: Iterable[IntArray]) -> Iterator[Ascent | None]:
        """Gaussian runs from these partitions, not yet begun."""
        near = None
        for labels in partitions:
            start = gem.start_from(self.groups(labels), near)
            near = near or start
            yield gem.start_run(start)

    def random_run(self, gem: GEM) -> Ascent | None:
        """A run from random memberships, not yet begun."""
        z = random_memberships(self.size, len(self.x), self.rng) * self.weights
        return gem.start_run(gem.start_from(Groups(self.x, z, self.data)))

    def latent_runs(self, gem: GEM) -> Iterator[Ascent | None]:
        """Runs for latent classes, which are too cheap to need a screening.

        Classes that overlap are found from random memberships, and many plain ones by k-means.
        """
        count = self.control.n_init
        found = self.partitioner.k_means(self.size, count // 2, self.rng)
        yield from self.start_runs(gem, distinct([*self._best, *found], self.size))
        yield from (self.random_run(gem) for _ in range(count * (self.size > 1) or 1))

    def _initial_partitions(self) -> list[IntArray]:
        """Partitions from k-means, from Ward's trees, and from random soft memberships."""
        labels, gems = self.data.sample.labels, self._references[::-1]
        if self.size == 1:
            return [np.zeros(len(self.x), dtype=np.int64)]
        if labels is not None and labels.min() >= 0:
            return [labels]
        found = self.partitioner.k_means(self.size, self.control.n_init, self.rng)
        found += self.partitioner.hierarchical(self.size)
        for turn in range(self.control.n_init // 2 if gems else 0):
            run = self.random_run(gem := gems[turn % len(gems)])
            if run is not None and not run.run(0.0, _RANDOM_ITERATIONS).degeneracy:
                found.append(_labels(gem, run))
        found = distinct(found, self.size)
        if labels is None:
            return found
        return [labels, *(agreeing_with(guess, one_hot(labels, self.size)) for guess in found)]

    def _screen(self, partitions: list[IntArray]) -> list[IntArray]:
        """Where the best short runs from the partitions lead, under each reference."""
        if len(partitions) == 1:
            return partitions
        labelled, found = self.data.sample.labels is not None, []
        for gem in self._references:
            leaders = self._short_runs(gem, partitions)
            if leaders and not leaders[0].degeneracy and not labelled:
                moves = self._short_runs(gem, self._split_and_merge(_labels(gem, leaders[0])))
                leaders = short_runs([*leaders, *moves], 0.0, 0, _KEPT)
            found += [_labels(gem, run) for run in leaders if not run.degeneracy]
        if labelled:
            return [partitions[0], *{guess.tobytes(): guess for guess in found}.values()]
        return distinct(found, self.size) or partitions

    def _short_runs(self, gem: GEM, partitions: list[IntArray]) -> list[Ascent]:
        """Two rounds: a few iterations from every partition, and more from the best of them."""
        first, kept, second = (0, 3, 4) if self.control.trial else (2, 4, 7)
        tol = 0.1  # Runs are ranked by whole units of log-likelihood.
        runs = short_runs(self.start_runs(gem, partitions), tol, first, kept)
        return short_runs(runs, tol, second, _KEPT)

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
            view = self.partitioner.views[0] if self.data.sample.has_cells else None
            a, b = _cheapest_merge(Groups(self.x, z, self.data), (g, self.size), view)
            moves.append(np.where(finer == b, a, finer))
        return distinct(moves, self.size)


def _labels(gem: GEM, run: Ascent) -> IntArray:
    return np.asarray(gem.memberships(run.state.point).argmax(axis=0))


def _cheapest_merge(
    groups: Groups, barred: tuple[int, int], view: FloatArray | None
) -> tuple[int, int]:
    """The pair whose union costs the least Gaussian likelihood, about their pooled covariance.

    With discrete columns it is judged by plain distances in a `view` that has them.
    """
    counts = groups.counts
    means = groups.means if view is None else groups.z @ view / counts[:, None]
    pairs = np.array([pair for pair in combinations(range(len(counts)), 2) if pair != barred])
    a, b = pairs.T
    gaps = means[a] - means[b]
    distances = groups.pooled_distances(gaps) if view is None else (gaps**2).sum(axis=1)
    total = counts[a] + counts[b]
    first, second = pairs[np.argmin(total * np.log1p(counts[a] * counts[b] / total**2 * distances))]
    return int(first), int(second)

"""`AutoMixture`'s method: propose, weigh, and fit laws. See docs/auto-mixture.md."""

from collections.abc import Callable, Collection, Iterable, Iterator
from copy import deepcopy
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import softmax

from mixtures._data.rows import ArrayRows, Rows
from mixtures._data.threads import single_threaded
from mixtures._input.limits import MAX_COMPONENTS, check_size
from mixtures._input.warn import warn
from mixtures._preprocessing.axes import reduced
from mixtures._preprocessing.powers import noise_floor
from mixtures._preprocessing.working_table import WorkingTable
from mixtures._starts.gaussian import GaussianFit, GaussianRuns
from mspe_dist import FitWarning
from mspe_dist._types import FloatArray, IntArray

from . import proposals as propose
from .answers import Answer, Ranking
from .crossing import crossing_groupings
from .distances import views
from .findings import Clustering, Offer
from .graph import Graph, islands
from .labelling import labelled
from .laws import fit_laws
from .one_group import evidence_of_groups
from .vote import Proposals

_MOST_COUNTS = 6
# A saved answer has a p × p matrix for each cluster. Beyond this many numbers, two are enough.
_MOST_ENTRIES = 1 << 22


class Search:
    """The weighed proposals for a table. It keeps the rows, or a copy of a few, to label them."""

    def __init__(
        self,
        rows: Rows,
        sizes: Collection[int] | None,
        seed: int,
        names: Any,
        advance: Callable[[], object],
    ) -> None:
        self.sizes, self.table = sizes, WorkingTable.of(rows, seed, names, np.empty(0, np.int64))
        self.is_large = not isinstance(rows, ArrayRows) or rows.x.size > _MOST_ENTRIES
        self.rows = rows if self.is_large else deepcopy(rows)
        self._check_sizes()
        self._offers: dict[Answer, Offer] = {}
        x = reduced(self.table.forms[0])
        self.runs = runs = GaussianRuns(x, noise_floor(x))
        self.graphs = graphs = [Graph.of(view) for view in views(*self.table.forms)]
        self.proposals = Proposals(x, runs.floor, graphs)
        self.crossed: list[int] = []
        mixtures = propose.grown_mixtures(runs)
        for source in self._sources(mixtures):
            self.proposals.add(source)
            advance()
        self.evidence = 0.0
        if len(self.proposals.labels):
            z = softmax(self.proposals.log_odds(by_shapes=True)) @ self.proposals.evidence.deepest
            self.evidence = evidence_of_groups(self.table, runs, mixtures, z)
        self.proposals.release()

    def _sources(self, mixtures: list[GaussianFit]) -> Iterator[Iterable[IntArray]]:
        """The later ones build on the vote among the earlier ones."""
        runs, graphs, proposals = self.runs, self.graphs, self.proposals
        tried = propose.sizes_to_try(runs.n_rows, self.sizes)
        yield (fit.labels for fit in mixtures)
        yield propose.from_graphs(graphs, runs, tried)
        yield propose.from_density(graphs, tried)
        yield [*propose.from_ward(runs.x, tried), self._islands()]
        if not len(proposals.labels):
            return
        # Many clusters need many counts to be tried, so those are sought near the leader's.
        while near := propose.sizes_near(proposals.sizes[self._unasked().lead], tried, runs.n_rows):
            tried += near
            yield propose.from_ward(runs.x, near)
        ranking = self._unasked()
        leaders = [ranking.lead, *(ranking.best[size] for size in (2, 3) if size in ranking.best)]
        self.crossed = crossing_groupings(proposals, runs, leaders)
        for size in self.sizes or ():
            if 1 < size <= runs.n_rows:
                yield propose.of_size(graphs, runs, size)
                odds = Ranking(proposals, proposals.log_odds(), sizes=[size]).odds
                yield [propose.consensus(proposals.labels, odds, size)]

    def _islands(self) -> IntArray:
        labels = max(islands(self.graphs[0].x), islands(self.runs.x), key=np.max)
        if labels.max() + 1 >= MAX_COMPONENTS:
            warn(
                f"X falls into about {labels.max() + 1:,} or more small groups that lie far "
                f"apart, but a model holds fewer than {MAX_COMPONENTS:,}. So each cluster is many "
                "of them. To find them all, use sklearn.cluster.DBSCAN, or fit parts of the "
                "table.",
                FitWarning,
            )
        return labels

    def _unasked(self) -> Ranking:
        return Ranking(self.proposals, self.proposals.log_odds())

    def _check_sizes(self) -> None:
        kept = self.table.sample.x[~self.table.coordinates.outlying]
        if self.sizes and min(self.sizes) > (
            most := len(np.unique(np.nan_to_num(kept, nan=np.inf), axis=0))
        ):
            raise ValueError(
                f"n_clusters asks for {min(self.sizes):,} clusters, but X has only {most:,} "
                "distinct rows to make them from, outliers aside. Ask for fewer."
            )

    def offers(self) -> tuple[list[Offer], list[Offer]]:
        """The best for each count, and the groupings that differ. Both begin with the answer."""
        self.ranking = Ranking(self.proposals, self.proposals.log_odds(), self.evidence, self.sizes)
        by_count = self.ranking.by_count(_MOST_COUNTS)
        entries = np.cumsum([len(answer.stability) * self.rows.dim**2 for answer in by_count])
        count = max(int(np.searchsorted(entries, _MOST_ENTRIES)), 2)
        kept = [a for rank, a in enumerate(by_count) if rank < count or len(a.stability) == 1]
        groupings = self.ranking.groupings(by_count[0], self.crossed)
        return list(map(self.offer, kept)), list(map(self.offer, groupings))

    def offer(self, answer: Answer) -> Offer:
        if answer not in self._offers:
            self._offers[answer] = Offer(
                answer.support, answer.stability, partial(self._fit, answer)
            )
        return self._offers[answer]

    @cached_property
    def _floor(self) -> FloatArray:
        return self.table.rounding + noise_floor(self.table.coordinates.x)

    def _fit(self, answer: Answer) -> Clustering:
        table, coordinates, size = self.table, self.table.coordinates, len(answer.stability)
        check_size(size, self.rows.dim)
        with single_threaded():
            # Only a normal law can be completed by the axes that were left out.
            laws, owners, z = fit_laws(
                table.recorded, self._floor, answer.labels, coordinates.axes is None
            )
            shares, sample = table.sample.shares, table.in_all_columns
            with_noise = partial(
                table.units.distribution, laws, owners, z @ shares[~coordinates.outlying]
            )
            isolated = np.flatnonzero(coordinates.outlying)
            distribution = with_noise(max(shares[isolated].sum(), table.astray))
            if len(isolated):
                # An isolated row that a cluster's tail explains is no outlier.
                unexplained = isolated[distribution._likeliest(sample[isolated]) == size]
                distribution = with_noise(max(shares[unexplained].sum(), table.astray))
            found = labelled(distribution, answer.support, answer.stability, self.rows, sample)
            noise = found.sizes[size:].sum() / found.sizes.sum()
            if not table.sample.is_whole and 3 * noise < distribution.weights[size:].sum():
                # The sample overstated the noise, which would swamp a rare cluster.
                found = labelled(
                    with_noise(noise), answer.support, answer.stability, self.rows, sample
                )
            return found

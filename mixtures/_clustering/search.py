"""`AutoMixture`'s first two steps: propose partitions, and weigh them. See docs/auto-mixture.md."""

from collections.abc import Callable, Collection, Iterable, Iterator
from copy import deepcopy
from functools import cached_property

import numpy as np
from scipy.special import softmax

from mixtures._data.rows import ArrayRows, Rows
from mixtures._input.hints import Hints
from mixtures._input.limits import MAX_COMPONENTS
from mixtures._input.schema import Schema
from mixtures._input.warn import warn
from mixtures._preprocessing.sample import row_keys
from mixtures._preprocessing.working_table import WorkingTable
from mixtures._starts.gaussian import GaussianFit
from mspe_dist import FitWarning
from mspe_dist._types import IntArray

from . import proposals as propose
from .answers import Ranking
from .crossing import crossing_groupings
from .distances import FEW, Space
from .graph import Graph, islands
from .hinted_vote import Pool
from .one_group import evidence_of_groups
from .plain_mixture import PlainFit, explaining_mixture
from .questions import Questions
from .vote import Proposals

_MOST_COPIED = 1 << 22  # Cells


class Search:
    """The weighed proposals for a table. It keeps the rows, or a copy of a few, to label them."""

    def __init__(
        self,
        rows: Rows,
        schema: Schema,
        sizes: Collection[int] | None,
        seed: int,
        hints: Hints,
        advance: Callable[[], object] = lambda: None,
    ) -> None:
        self.sizes, self.seed = sizes, seed
        classes = [hints.examples[hints.codes == code] for code in range(len(hints.classes))]
        self.table = WorkingTable.of(rows, schema, seed, hints.rows, classes)
        self.is_large = not isinstance(rows, ArrayRows) or rows.x.size > _MOST_COPIED
        self.rows = rows if self.is_large else deepcopy(rows)
        self._check_sizes()
        self.space = space = Space.of(self.table)
        self.graphs = [Graph.of(view) for view in space.views]
        self.proposals = proposals = Proposals(space, self.graphs)
        self.crossed: list[int] = []
        mixtures = propose.grown_mixtures(space)
        for source in self._sources(mixtures):
            proposals.add(source)
            advance()
        self.evidence = 0.0
        if len(proposals.labels):
            z = softmax(proposals.log_odds(by_shapes=True)) @ proposals.evidence.deepest
            explaining = self._explaining(mixtures)
            self.evidence = evidence_of_groups(self.table, space, mixtures, z, explaining)
        proposals.release()

    def _sources(self, mixtures: list[GaussianFit]) -> Iterator[Iterable[IntArray]]:
        """The later ones build on the vote among the earlier ones."""
        space, graphs, proposals = self.space, self.graphs, self.proposals
        n_rows = len(space.x)
        tried = propose.sizes_to_try(n_rows, self.sizes)
        yield (fit.labels for fit in mixtures)
        yield propose.from_graphs(graphs, space.runs, tried)
        yield propose.from_ward(space.x, tried)
        if space.discrete:
            yield propose.from_ward(space.views[-1], tried)
        if space.runs.dim:
            winding = propose.from_density(graphs[1], tried) if space.runs.dim <= FEW else ()
            yield [*winding, self._islands()]
        if not len(proposals.labels):
            return
        # Many clusters need many counts to be tried, so those are sought near the leader's.
        while near := propose.sizes_near(proposals.sizes[self._unasked().lead], tried, n_rows):
            tried += near
            yield propose.from_ward(space.x, near)
        ranking = self._unasked()
        leaders = [ranking.lead, *(ranking.best[size] for size in (2, 3) if size in ranking.best)]
        self.crossed = crossing_groupings(proposals, space, leaders)
        for size in self.sizes or ():
            if 1 < size <= n_rows:
                yield propose.of_size(space, size)
                odds = Ranking(proposals, proposals.log_odds(), sizes=[size]).odds
                yield [propose.consensus(proposals.labels, odds, size)]

    def _explaining(self, mixtures: list[GaussianFit]) -> PlainFit | None:
        """A plain mixture that explains the table, if any. Its clusters then lead the vote."""
        if self.space.discrete:
            return None
        starts = {size: self.proposals.labels[at] for size, at in self._unasked().best.items()}
        if (fit := explaining_mixture(self.space.runs, mixtures, starts)) is not None:
            self.proposals.favoured = self.proposals.add([fit.memberships.argmax(axis=0)])
        return fit

    def _islands(self) -> IntArray:
        labels = max(islands(self.graphs[0].x), islands(self.space.runs.x), key=np.max)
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
        if not self.sizes:
            return
        keys = zip(row_keys(self.table.sample.rows), self.table.outlying, strict=True)
        if min(self.sizes) > (most := len({key for key, is_outlying in keys if not is_outlying})):
            raise ValueError(
                f"n_clusters asks for {min(self.sizes):,} clusters, but X has only {most:,} "
                "distinct rows to make them from, outliers aside. Ask for fewer."
            )

    # For hints.

    @cached_property
    def positions(self) -> IntArray:
        """Where the working rows lie in the table, or −1."""
        return self.table.sample.positions[~self.table.outlying]

    def places_of(self, positions: IntArray) -> IntArray:
        """Where the table's rows at these ascending positions are among the working rows, or −1."""
        is_working = ~self.table.outlying
        places = np.append(np.where(is_working, np.cumsum(is_working) - 1, -1), -1)
        return places[self.table.sample.places_of(self.rows.take(positions))]

    def has_sampled(self, positions: IntArray) -> bool:
        return self.table.sample.is_whole or bool(
            (self.table.sample.places_of(self.rows.take(positions)) >= 0).all()
        )

    @cached_property
    def pool(self) -> Pool:
        return Pool.of(self.proposals, self.graphs[0])

    @cached_property
    def questions(self) -> Questions:
        # One copy stands for equal rows, and the rows of a rare group have no known position.
        rows = np.arange(len(self.table.outlying))
        is_last = self.table.sample.places_of(self.table.sample.rows) == rows
        may_ask = is_last[~self.table.outlying] & (self.positions >= 0)
        return Questions(self.pool, self.space.views, may_ask)

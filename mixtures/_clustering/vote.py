"""Step 2: weigh the proposals, and say what agreement each can expect with the right one."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import entr, logsumexp, softmax

from mixtures._input.limits import MAX_COMPONENTS
from mspe_dist._types import FloatArray, IntArray

from .agreement import adjusted_rand, renumbered
from .dips import Dips, NearestRowDips
from .distances import FEW, Space
from .graph import Graph


class Evidence(NamedTuple):
    """For one partition, or in arrays for many.

    `depth` is Σ (log(1 + z) − 1) / k^0.35, over the k − 1 shallowest dips that link its k clusters.
    `cut` is the share of the graphs' edges that it cuts, over the share that chance would cut. The
    others are by nearest rows, where the columns are few: the depth over √k, the greatest and the
    typical z, and the log of the first graph's cut. Dips and cuts are among the measurements.
    With categories, `utility` is what the labels tell of the columns beyond their entropy, over √k.
    """

    depth: FloatArray
    cut: FloatArray
    shape_depth: FloatArray
    deepest: FloatArray
    typical: FloatArray
    log_cut: FloatArray
    utility: FloatArray


class Rule(NamedTuple):
    """A proposal's log odds are these multiples of its evidence."""

    depth: float
    recurrence: float
    cut: float


# They were chosen on real tables and on simulated shapes. `benchmarks/auto_steps.py` says how much
# that flatters the figures. In few columns the graph follows any shape, and an empty gap decides.
BY_CENTRES, BY_SHAPES = Rule(3.0, 2.5, -22.0), Rule(10.0, 1.0, -2.0)
# Any category parts the rows cleanly, so categories vote by utility. The best has these log odds.
BY_UTILITY = 23.0
# The wanted grouping is often not the likeliest, so doubts and other answers use flatter odds.
FLATTER = 0.35
DEEP = 4.6  # A z that chance seldom reaches, even where the graph can follow it.


class Proposals:
    """Distinct partitions of the rows, (m, n), with the `evidence` for each.

    `counts` says how often each was proposed, and `agreement` has every pair's adjusted Rand index.
    One that is `favoured` weighs as much as all together, even under the flatter odds.
    """

    def __init__(self, space: Space, graphs: Sequence[Graph]) -> None:
        x, floor = space.runs.x, space.runs.floor
        self._graphs, self._space = graphs[:-1] if space.discrete else graphs, space
        self.has_few_columns = 0 < x.shape[1] <= FEW
        self._dips = (
            NearestRowDips(x, floor, graphs[0].x) if self.has_few_columns else Dips(x, floor)
        )
        self.labels = np.empty((0, len(x)), dtype=np.int64)
        self.evidence = Evidence(*np.empty((len(Evidence._fields), 0)))
        self.counts, self.agreement = np.empty(0), np.empty((0, 0))
        self.favoured: list[int] = []
        self._places: dict[bytes, int] = {}

    @property
    def sizes(self) -> IntArray:
        return self.labels.max(axis=1, initial=0) + 1

    def add(self, partitions: Iterable[IntArray]) -> list[int]:
        """Returns the places of those that have several clusters."""
        places: list[int] = []
        new: list[IntArray] = []
        for labels in map(renumbered, partitions):
            if 0 < labels.max() < MAX_COMPONENTS:
                key = labels.astype(np.int16).tobytes()
                places.append(self._places.setdefault(key, len(self._places)))
                new += [labels] * (places[-1] == len(self.labels) + len(new))
        self.counts = np.pad(self.counts, (0, len(new))) + np.bincount(
            places, None, len(self._places)
        )
        if new:
            added, evidence = np.array(new), np.array([self.judge(labels) for labels in new])
            across = (
                adjusted_rand(added, self.labels) if len(self.labels) else np.empty((len(new), 0))
            )
            self.agreement = np.block(
                [[self.agreement, across.T], [across, adjusted_rand(added, added)]]
            )
            self.labels = np.vstack([self.labels, added])
            self.evidence = Evidence(*np.hstack([self.evidence, evidence.T]))
        return places

    def judge(self, labels: IntArray) -> list[float]:
        """The fields of a partition's `Evidence`."""
        shares = np.bincount(labels) / len(labels)
        edges = [graph.touching(labels) for graph in self._graphs]
        cuts = np.array([1 - each.trace() / each.sum() for each in edges]) / (1 - shares @ shares)
        logs = np.log1p(self._dips.depths(labels, edges[0]) if self._space.runs.dim else [[0]])
        information = self._space.information
        return [
            (logs[0] - 1).sum() / len(shares) ** 0.35,
            cuts.mean(),
            (logs[-1] - 1).sum() / len(shares) ** 0.5,
            *np.expm1([logs[-1].max(), logs[-1].mean()]),
            np.log(cuts[0] + 2 / len(labels)),
            (information.of(labels) - entr(shares).sum()) / len(shares) ** 0.5
            if information
            else 0,
        ]

    def release(self) -> None:
        """Free what is only needed to add proposals. It is made again if any are."""
        self._dips.release()

    def log_odds(self, by_shapes: bool | None = None) -> FloatArray:
        """The measurements and the categories vote in proportion to their numbers."""
        log_odds, share = self._by_measurements(by_shapes), self._space.discrete
        if self.favoured:
            log_odds[self.favoured] = logsumexp(FLATTER * log_odds) / FLATTER
        if not (share and len(log_odds)):
            return log_odds
        utility = self.evidence.utility / max(np.abs(self.evidence.utility).max(), 1e-3)
        return (1 - share) * log_odds + share * BY_UTILITY * utility

    def _by_measurements(self, by_shapes: bool | None) -> FloatArray:
        """By default shapes decide where the columns are few, if their leader's dips are deep."""
        evidence, recurrence = self.evidence, np.log(self.agreement.clip(0) ** 4 @ self.counts)
        if self.has_few_columns and by_shapes is not False and len(recurrence):
            log_odds = np.dot(BY_SHAPES, [evidence.shape_depth, recurrence, evidence.log_cut])
            if by_shapes or evidence.typical[(self.agreement @ softmax(log_odds)).argmax()] > DEEP:
                return log_odds
        return np.dot(BY_CENTRES, [evidence.depth, recurrence, evidence.cut])

"""Step 2: weigh the proposals, and say what agreement each can expect with the right one."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mixtures._input.limits import MAX_COMPONENTS
from mspe_dist._types import FloatArray, IntArray

from .agreement import adjusted_rand, renumbered
from .dips import Dips, NearestRowDips
from .distances import FEW
from .graph import Graph


class Rule(NamedTuple):
    """A proposal's log odds are these multiples of its evidence."""

    depth: float
    recurrence: float
    cut: float
    log_cut: float


# They were chosen on real tables and on simulated shapes. `benchmarks/auto_steps.py` says how much
# that flatters the figures. In few columns the graph follows any shape, and an empty gap decides.
MANY_COLUMNS, FEW_COLUMNS = Rule(3.5, 3.0, -18.0, 0.0), Rule(10.0, 1.0, 0.0, -2.0)


class Proposals:
    """Distinct partitions of the rows, (m, n), with the evidence for each.

    `depth` is Σ (log(1 + z) − 1) / √k, over the k − 1 shallowest dips that link a partition's k
    clusters. `deepest` is the greatest z among those. `cut` is the
    share of the graphs' edges that it cuts, over the share that chance would cut. `counts` says how
    often it was proposed, and `agreement` has every pair's adjusted Rand index.
    """

    def __init__(self, x: FloatArray, floor: FloatArray, graphs: Sequence[Graph]) -> None:
        self.has_few_columns = x.shape[1] <= FEW
        self._graphs = graphs[:1] if self.has_few_columns else graphs
        self._dips = (
            NearestRowDips(x, floor, graphs[0].x) if self.has_few_columns else Dips(x, floor)
        )
        self.labels = np.empty((0, len(x)), dtype=np.int64)
        self.depth, self.cut, self.deepest, self.counts = np.empty((4, 0))
        self.agreement = np.empty((0, 0))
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
            added, evidence = np.array(new), np.array([self._evidence(labels) for labels in new])
            across = (
                adjusted_rand(added, self.labels) if len(self.labels) else np.empty((len(new), 0))
            )
            self.agreement = np.block(
                [[self.agreement, across.T], [across, adjusted_rand(added, added)]]
            )
            self.labels = np.vstack([self.labels, added])
            self.depth, self.cut = (
                np.r_[self.depth, evidence[:, 0]],
                np.r_[self.cut, evidence[:, 1]],
            )
            self.deepest = np.r_[self.deepest, evidence[:, 2]]
        return places

    def _evidence(self, labels: IntArray) -> tuple[float, float, float]:
        shares = np.bincount(labels) / len(labels)
        edges = [graph.touching(labels) for graph in self._graphs]
        z = self._dips.depths(labels, edges[0])
        cut = 1 - np.mean([each.trace() / each.sum() for each in edges])
        return (np.log1p(z) - 1).sum() / np.sqrt(len(shares)), cut / (1 - shares @ shares), z.max()

    def release(self) -> None:
        """Free what is only needed to add proposals. It is made again if any are."""
        self._dips.release()

    def log_odds(self) -> FloatArray:
        recurrence = np.log(self.agreement.clip(0) ** 4 @ self.counts)
        log_cut = np.log(self.cut + 2 / self.labels.shape[1])
        rule = FEW_COLUMNS if self.has_few_columns else MANY_COLUMNS
        return np.dot(rule, [self.depth, recurrence, self.cut, log_cut])

"""From the user's hints to an answer, and to the next question. See docs/steering.md."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from mixtures._input.hints import Hints
from mspe_dist._types import BoolArray, FloatArray, IntArray

from .agreement import adjusted_rand, overlaps, renumbered
from .answers import Ranking
from .hinted_vote import Pool, hinted_groups
from .search import Search
from .spreading import spread
from .vote import FLATTER


@dataclass(eq=False)
class Steering:
    """A search's vote under some hints. The user may have `chosen` a partition to start from."""

    search: Search
    hints: Hints
    sizes: Collection[int] | None
    chosen: IntArray | None

    @cached_property
    def _hints(self) -> Hints:
        """On the working rows. Those on outliers are left out."""
        named = np.union1d(self.hints.rows, self.hints.pairs[:, :2])
        return self.hints.moved(named, self.search.places_of(named)) if len(named) else self.hints

    @cached_property
    def _pool(self) -> Pool:
        return self.search.pool if self.chosen is None else self.search.pool.with_(self.chosen)

    @cached_property
    def _log_odds(self) -> FloatArray:
        return self._pool.log_prior + self._pool.log_likelihoods(self._hints)

    def question(self) -> tuple[int, int] | None:
        """Two positions in the table, unless every pair of typical rows is settled."""
        if not len(self.search.proposals.labels):
            return None
        pair = self.search.questions.best(self._pool, self._log_odds, self._hints)
        return None if pair is None else tuple(sorted(self.search.positions[pair].tolist()))

    @cached_property
    def ranking(self) -> Ranking:
        search, hints, sizes = self.search, self._hints, self.sizes
        if not (hints and len(search.proposals.labels)) or max(sizes or [2]) == 1:
            return Ranking(search.proposals, search.proposals.log_odds(), search.evidence, sizes)
        pool, log_odds = self._pool, self._log_odds
        ranking = _HintedRanking(pool, log_odds / FLATTER, min(search.evidence, 0.5), sizes)
        is_whole = search.evidence < 1 and not hints.part_rows and self.chosen is None
        if is_whole and (sizes is None or 1 in sizes):
            return ranking
        labels, checked = self._partition(pool.labels[ranking.likeliest()])
        if not labels.any():
            return ranking
        pool = pool.with_(labels, 1e-300)
        ranking = _HintedRanking(pool, np.append(log_odds / FLATTER, -1e300), np.inf, sizes, -1)
        ranking.checked = checked, len(hints.examples)
        return ranking

    def _partition(self, lead: IntArray) -> tuple[IntArray, float]:
        """The hinted rows' groups, spread to all rows, and the ARI on examples that are left out.

        The clusters of the likeliest partition in which no row is hinted stay as they are.
        """
        pool, hints, rows = self._pool, self._hints, self._hints.rows
        # Many hints make the odds sharp, but the rivals still know which rows belong together.
        damping = min(40 / (len(hints.examples) + len(hints.links)), 1)
        evidence = damping * (self._log_odds - pool.log_prior)
        together = [pool.together(t * (pool.log_prior + evidence / 2), rows) for t in (1, 0.45)]
        groups = hinted_groups(hints, pool.together(self._log_odds, rows)[rows], lead[rows])
        views, columns = self.search.space.views, self.search.table.standardised
        scores, left_out = spread(groups, rows, together, views, columns)
        is_unseen = np.bincount(lead[rows], minlength=lead.max() + 1) == 0
        labels = np.where(is_unseen[lead], scores.shape[1] + lead, scores.argmax(axis=1))
        # A group of very few rows that only pairs call for is more likely a slip.
        counts, is_class = np.bincount(labels), np.zeros(labels.max() + 1 + len(rows), dtype=bool)
        is_class[groups[rows.searchsorted(hints.examples)]] = True
        is_kept = counts * is_class[: len(counts)] + (counts > min(4, len(lead) // 30))
        count = int(np.count_nonzero(is_kept))
        size = min(self.sizes or [max(count, 1)], key=lambda size: abs(size - count))
        labels = _resized(labels, size, scores, lead, is_class)
        examples = rows.searchsorted(hints.examples)
        checked = (
            adjusted_rand(groups[None, examples], left_out[None, examples]) if len(examples) else 0
        )
        return renumbered(labels), float(np.squeeze(checked))


def _resized(
    labels: IntArray, size: int, scores: FloatArray, lead: IntArray, is_class: BoolArray
) -> IntArray:
    """With `size` clusters: the smallest that are no class go, or the lead's cuts are taken."""
    n_hinted = scores.shape[1]
    while len(present := np.unique(labels)) > size:
        gone = present[np.lexsort((np.bincount(labels)[present], is_class[present]))[0]]
        left = np.setdiff1d(present[present < n_hinted], gone)
        heirs = left[scores[:, left].argmax(axis=1)] if len(left) else present[present != gone][0]
        labels = np.where(labels == gone, heirs, labels)
    while len(np.unique(labels)) < size:
        table = overlaps(labels, lead)
        table[np.arange(len(table)), table.argmax(axis=1)] = 0
        if not table.any():
            break
        cluster, piece = np.unravel_index(table.argmax(), table.shape)
        labels = np.where((labels == cluster) & (lead == piece), len(table), labels)
    return labels


class _HintedRanking(Ranking):
    """`checked` is the answer's ARI on examples that are left out in turn, and their number."""

    checked = 0.0, 0

    def likeliest(self) -> int:
        """Under the odds as they are, which hints have made sharp enough."""
        merits = self._proposals.agreement @ self._flat
        return int(
            max(self._allowed if len(self._allowed) else [self.lead], key=merits.__getitem__)
        )

    def _lead_support(self) -> float:
        expected = float(
            self._proposals.agreement[self.lead] @ softmax(np.log(self._unasked + 1e-300) / 3)
        )
        found, count = self.checked
        return max((10 * expected + count * found) / (10 + count), 0.01)

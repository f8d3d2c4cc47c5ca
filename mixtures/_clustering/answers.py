"""From the weighed proposals to answers: the best for each count, and a few that differ."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit, softmax

from mspe_dist._types import FloatArray, IntArray

from .agreement import best_jaccard
from .vote import FLATTER

MOST_GROUPINGS = 5
_OTHER_COUNTS = 8.0  # What the log of a wrong count costs a proposal that votes on a given one.
_SAME, _ALIKE = 0.9, 0.8  # Answers that agree beyond this are the same, and are one grouping.
_RIVALS = 40
_WHOLE = -1  # The place of the single cluster.


@dataclass(frozen=True, eq=False)
class Answer:
    """A partition of the working rows, and each cluster's stability."""

    labels: IntArray
    support: float
    stability: FloatArray


class Ranking:
    """Of the proposals that have one of the `sizes`, given the `evidence_of_groups`.

    `best` has the place of the best proposal of each count, and `lead` that of the best allowed,
    unless it is given.
    """

    def __init__(
        self,
        proposals: Any,
        log_odds: FloatArray,
        evidence: float = np.inf,
        sizes: Collection[int] | None = None,
        lead: int | None = None,
    ) -> None:
        self._proposals, self._evidence = proposals, evidence
        self._sizes = proposals.labels.max(axis=1, initial=0) + 1
        self._may_be_one = sizes is None or 1 in sizes
        self._of_groups = float(expit(8 * np.log(max(evidence, 1e-9))))
        self._answers: dict[int, Answer] = {}
        self.best: dict[int, int] = {}
        self._allowed = np.empty(0, dtype=np.int64)
        if not len(self._sizes):
            return
        self.odds = softmax(log_odds)
        self._flat = self._unasked = softmax(FLATTER * log_odds)
        if sizes is not None:
            away = _OTHER_COUNTS * np.abs(np.log(self._sizes[:, None] / [*sizes])).min(axis=1)
            self._flat = softmax(FLATTER * log_odds - away)
            # The evidence says most about the count, and less about who goes with whom.
            self.odds = self._flat if len(sizes) == 1 else softmax(log_odds - away)
        # Proposals that differ by a few rows tie, and then their own odds decide.
        self._merit = (proposals.agreement @ self.odds + 0.02 * self.odds).round(10)
        if lead is not None:
            self._merit[lead] = 1.01 * self._merit.max()
        order = np.argsort(-self._merit, kind="stable")
        self.best = {int(self._sizes[place]): place for place in order[::-1].tolist()}
        self._allowed = order if sizes is None else order[np.isin(self._sizes[order], [*sizes])]
        self.lead = int(self._allowed[0] if len(self._allowed) else order[0])

    def with_size(self, size: int) -> Answer:
        return self._answer(self.best.get(size, _WHOLE))

    def by_count(self, most: int) -> list[Answer]:
        """The best for each of the likeliest counts, and for one if that is allowed."""
        places = [at for at in self._allowed.tolist() if self.best[self._sizes[at]] == at]
        answers = map(self._answer, places[:most] + [_WHOLE] * self._may_be_one)
        return sorted(answers, key=lambda answer: -answer.support)

    def groupings(self, first: Answer, crossed: Sequence[int]) -> list[Answer]:
        """Each is the one that adds most to the expected ARI of the best so far.

        Room is kept for the proposals that are `crossed`. If the answer is one, the others are
        next.
        """
        chosen, agreement = [first], self._proposals.agreement
        places = [self.lead] * (len(first.stability) > 1)
        is_crossed = (agreement[places][:, crossed] > _SAME).any()
        while len(chosen) < MOST_GROUPINGS and len(self._allowed):
            best = agreement[places].max(axis=0, initial=0)
            # A grouping must not give way to a rough copy of itself.
            kept = [place for place in crossed if best[place] < _SAME and place in self._allowed]
            is_new = np.maximum(best, agreement[kept].max(axis=0, initial=0)) < _ALIKE
            others = np.union1d(self._allowed[is_new[self._allowed]], kept).astype(np.int64)
            if kept and (is_crossed or len(kept) >= MOST_GROUPINGS - len(chosen)):
                others = np.array(kept)
            if not len(others):
                break
            gains = np.maximum(agreement[others] - best, 0) @ self._flat
            places.append(others[gains.round(10).argmax()])
            chosen.append(self._answer(places[-1]))
        return chosen

    def _answer(self, place: int) -> Answer:
        if place not in self._answers:
            self._answers[place] = self._whole() if place == _WHOLE else self._proposed(place)
        return self._answers[place]

    def _whole(self) -> Answer:
        """Real tables that show no groups often have classes, so its support is never high."""
        support = max(1 - self._evidence, 0.02 * (1 - self._of_groups))
        if self._evidence >= 1 and len(self._allowed):
            support = min(support, 0.99 * self._support(self.lead))
        labels = np.zeros(self._proposals.labels.shape[1], dtype=np.int64)
        return Answer(labels, support, np.array([1 - self._of_groups]))

    def _proposed(self, place: int) -> Answer:
        """A cluster's stability is its expected Jaccard index with its best match in a rival."""
        labels, odds = self._proposals.labels, self._unasked
        rivals = np.argsort(-odds, kind="stable")[:_RIVALS]
        matches = np.array([best_jaccard(labels[place], labels[rival]) for rival in rivals])
        stability = self._of_groups * odds[rivals] @ matches / odds[rivals].sum()
        return Answer(labels[place], self._support(place), stability.clip(0, 1))

    def _support(self, place: int) -> float:
        """Others fall short of the leader's as their expected agreement does."""
        support = most = self._lead_support()
        support *= max(self._merit[place] / self._merit[self.lead], 0) ** 2
        if self._may_be_one and self._evidence < 1:
            return float(support * min(0.99 * self._whole().support / most, self._of_groups))
        return float(min(support, 1) * (self._of_groups if self._may_be_one else 1))

    def _lead_support(self) -> float:
        """The expected ARI, calibrated: middling agreement among proposals overstates that with a
        user's classes, most of all where the leader cuts nearly as many edges as others do."""
        cuts, lead = self._proposals.evidence.cut, self.lead
        expected = np.clip(self._proposals.agreement[lead] @ self._flat, 1e-3, 1 - 1e-3)
        blur = min(cuts[lead] / (np.median(cuts) + 1e-9), 1)
        return float(expit(2 * logit(expected) - 0.4 - 1.5 * blur))

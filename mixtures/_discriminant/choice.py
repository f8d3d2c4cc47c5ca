"""Choose among the candidates by how they predict the labels that were held back."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from mspe_dist._types import FloatArray

from .calibration import Calibration, best_sharpness
from .discriminant import Discriminant, ScoredDiscriminant, Start, Training

_ROUGH_TRIALS, _FINE_TRIALS = 12, 60
_NO_VOTE = 12.0  # A candidate whose loss is so far above the best is forgotten.


class Winner(NamedTuple):
    """The winner and its sharpness. Of the `tested` weight of each class, it would get `right`."""

    model: Discriminant
    sharpness: float
    tested: FloatArray
    right: FloatArray


class _Entry(NamedTuple):
    model: Discriminant
    log_odds: FloatArray
    calibration: Calibration
    losses: FloatArray  # Each labelled row's Brier score.


class Ballot:
    """The candidates so far, and the `best` of their Brier scores."""

    def __init__(self, data: Training) -> None:
        self.data, self.known, self.best = data, slice(data.n_labelled), np.inf
        labels = data.labels[self.known]
        self.truth = truth = Start.of(labels).memberships
        # A class's only label cannot be held back.
        self.weights = weights = data.weights[self.known] * (truth.sum(axis=1) > 1)[labels]
        # Platt's targets: n right answers do not show that errors are rarer than 1 in n.
        self.targets = weights * (truth * weights.sum() + 1 / len(truth)) / (weights.sum() + 1)
        self._entries: list[_Entry] = []
        self._n_of_kind = [0, 0]

    def _entry(self, candidate: ScoredDiscriminant) -> _Entry:
        odds = candidate.log_odds[:, self.known]
        calibration = Calibration(best_sharpness(odds, self.targets, _ROUGH_TRIALS))
        losses = ((calibration(odds) - self.truth) ** 2).sum(axis=0) * self.weights
        return _Entry(candidate.model, candidate.log_odds, calibration, losses)

    def lag(self, candidate: ScoredDiscriminant) -> float:
        """How far its score is above the best."""
        return float(self._entry(candidate).losses.sum() - self.best)

    @property
    def favours_pooling(self) -> bool:
        """Whether every candidate that has a vote gives all its components one matrix."""
        return all(np.isinf(entry.model.setting.pooling) for entry in self._entries)

    def add(self, candidate: ScoredDiscriminant) -> None:
        self._entries.append(entry := self._entry(candidate))
        self._n_of_kind[candidate.model.is_weighed] += 1
        self.best = min(self.best, entry.losses.sum())
        self._entries = [e for e in self._entries if e.losses.sum() <= self.best + _NO_VOTE]

    def winner(self) -> Winner:
        """The candidate that agrees best with the average of all, weighted by exp(−Brier score).

        Few labels cannot tell the good candidates apart, and the best score is largely chance.
        Their average is steadier, and the unlabelled rows show who is nearest to it. Those that
        weigh the discrete columns have as much say beforehand as all the others.
        """
        data, known, entries = self.data, self.known, self._entries
        losses = np.array([entry.losses for entry in entries])
        merits = -np.log([self._n_of_kind[e.model.is_weighed] for e in entries]) - losses.sum(1)
        votes, guesses = softmax(merits), np.array([e.log_odds.argmax(axis=0) for e in entries])
        average = np.zeros(entries[0].log_odds.shape)
        for vote, entry in zip(votes, entries, strict=True):
            average += vote * data.weights * entry.calibration(entry.log_odds)
        agreement = np.take_along_axis(average, guesses, axis=0).sum(axis=1)
        # Among candidates that classify alike, the vote decides.
        winner = entries[int(np.argmax(agreement + 1e-3 * votes))]
        average[:, known] = self.targets
        # A row's own label must not have a say in which candidates are tested on it.
        blind_votes = softmax(merits[:, None] + losses, axis=0)
        right = (blind_votes * (guesses[:, known] == data.labels[known])).sum(axis=0).clip(0, 1)
        sharpness = best_sharpness(winner.log_odds, average, _FINE_TRIALS)
        tested, passed = self.truth @ self.weights, self.truth @ (self.weights * right)
        return Winner(winner.model, sharpness, tested, passed)

"""Choose among the candidates by how they predict the labels that were held back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from mspe_dist._types import FloatArray

from .calibration import Calibration, best_sharpness
from .discriminant import Start, Training

_ROUGH_TRIALS, _FINE_TRIALS = 12, 60


class Winner(NamedTuple):
    """The winner and its sharpness. Of the `tested` weight of each class, it would get `right`."""

    winner: int
    sharpness: float
    tested: FloatArray
    right: FloatArray


def choose(data: Training, log_odds: Sequence[FloatArray], kinds: Sequence[int]) -> Winner:
    """The candidate that agrees best with the average of all, weighted by exp(−Brier score).

    Few labels cannot tell the good candidates apart, and the best score is largely chance. Their
    average is steadier, and the unlabelled rows show who is nearest to it. Each of the
    candidates' `kinds` has the same say beforehand, however many there are of it.
    """
    known = slice(data.n_labelled)
    truth = Start.of(data.labels[known]).memberships
    # A class's only label cannot be held back.
    weights = data.weights[known] * (truth.sum(axis=1) > 1)[data.labels[known]]
    # Platt's targets: n right answers do not show that errors are rarer than 1 in n.
    targets = weights * (truth * weights.sum() + 1 / len(truth)) / (weights.sum() + 1)
    chances = np.array(
        [
            Calibration(best_sharpness(odds[:, known], targets, _ROUGH_TRIALS))(odds)
            for odds in log_odds
        ]
    )
    losses = ((chances[..., known] - truth) ** 2).sum(axis=1) * weights
    merits = -np.log(np.bincount(kinds)[kinds]) - losses.sum(axis=1)
    votes, guesses = softmax(merits), chances.argmax(axis=1)
    average = np.tensordot(votes, chances, 1) * data.weights
    agreement = np.take_along_axis(average, guesses, axis=0).sum(axis=1)
    # Among candidates that classify alike, the vote decides.
    index = int(np.argmax(agreement + 1e-3 * votes))
    average[:, known] = targets
    # A row's own label must not have a say in which candidates are tested on it.
    blind_votes = softmax(merits[:, None] + losses, axis=0)
    right = (blind_votes * (guesses[:, known] == data.labels[known])).sum(axis=0)
    sharpness = best_sharpness(log_odds[index], average, _FINE_TRIALS)
    return Winner(index, sharpness, truth @ weights, truth @ (weights * right.clip(0, 1)))

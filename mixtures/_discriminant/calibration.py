"""Turn a model's log-odds into probabilities that can be believed, without changing their order."""

from bisect import bisect
from typing import NamedTuple

import numpy as np

from mspe_dist._types import FloatArray

from .discriminant import normalised

# Log-odds beyond this grow only as a logarithm, as they would between Student's t laws: real rows
# stray much further from their class than normal ones do. Values from 2 to 10 serve alike.
_BEND = 4.0
LEAST_SHARPNESS, MOST_SHARPNESS = 0.04, 3.0


class Calibration(NamedTuple):
    """P_g ∝ (1 + d_g / b)^(−ab), where class g's log-odds are d_g below the best class's."""

    sharpness: float
    bend: float = _BEND

    def __call__(self, log_odds: FloatArray) -> FloatArray:
        return normalised(self.bent(log_odds))

    def bent(self, log_odds: FloatArray) -> FloatArray:
        return -self.sharpness * self.bend * np.log1p(-log_odds / self.bend)


def best_sharpness(log_odds: FloatArray, targets: FloatArray, n_trials: int) -> float:
    """The a with the least log loss on `targets` (G, n), which are weighted probabilities.

    A standard normal prior on log a settles it where the rows are too few to.
    """
    trials = LEAST_SHARPNESS * (MOST_SHARPNESS / LEAST_SHARPNESS) ** np.linspace(0, 1, n_trials)
    bent, weights = Calibration(1.0).bent(log_odds), targets.sum(axis=0)
    bent -= bent.max(axis=0)
    along = np.vdot(targets, bent)

    def loss(k: int) -> float:
        totals = np.exp(np.maximum(trials[k] * bent, -200)).sum(axis=0)
        return float(np.log(trials[k]) ** 2 / 2 - trials[k] * along + weights @ np.log(totals))

    # It has one minimum, which is where it begins to rise.
    return float(trials[bisect(range(n_trials - 1), False, key=lambda k: loss(k + 1) >= loss(k))])

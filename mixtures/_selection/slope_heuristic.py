"""The default criterion's price for a cluster, by the slope heuristic of Birgé and Massart.

No mixture is exactly true of real data, so components beyond the groups keep gaining likelihood,
and BIC keeps buying them. What surplus components gain measures that misfit, and a cluster must
gain twice as much as one of them. Where the model is true they gain little, and BIC's price stands.
See "The default criterion" in docs/clustering.md.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from mixtures._families.model import Model


class Surplus(NamedTuple):
    """The gain in the objective when a model is given more components and parameters."""

    model: Model
    n_components: int
    gain: float
    n_parameters: int


class Rival(NamedTuple):
    """A sound fit's criterion before the surcharge. `flexible` is skewed with fitted tails."""

    n_components: int
    score: float
    flexible: bool


def surcharges(
    candidates: Sequence[Rival], surplus: Surplus, n_rows: float
) -> Callable[[int], float]:
    """What a model pays beyond BIC's price for its parameters, by its number of components."""
    scores = _best_by_size(candidates)
    fewest, leader = min(scores), min(scores, key=scores.__getitem__)
    if leader == fewest:
        return lambda size: 0.0
    excess = (4 * surplus.gain - surplus.n_parameters * math.log(n_rows)) / surplus.n_components
    # If the surplus components found real groups, their gain says nothing of misfit. Then the
    # leader's own gained about as much, and a cap of half their mean gain keeps them.
    slope = min(max(excess, 0.0), (scores[fewest] - scores[leader]) / (leader - fewest) / 2)

    # Under misfit, a simple family may have bought its last cluster to patch a skewed or heavy
    # tail. That cluster pays the part of its gain which the flexible family does not confirm.
    # The first split is exempt, for the reason that the slope has a cap.
    flexible = _best_by_size(candidate for candidate in candidates if candidate.flexible)
    last = 0.0
    if slope > 0 and leader - 1 > fewest and {leader - 1, leader} <= flexible.keys():
        gain, confirmed = (best[leader - 1] - best[leader] for best in (scores, flexible))
        last = max(gain - confirmed - slope, 0.0)
    return lambda size: slope * (size - 1) + last * (size >= leader)


def _best_by_size(candidates: Iterable[Rival]) -> dict[int, float]:
    best: dict[int, float] = {}
    for size, score, _ in candidates:
        best[size] = min(score, best.get(size, math.inf))
    return best

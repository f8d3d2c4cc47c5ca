"""The default criterion's price for a cluster, by the slope heuristic of Birgé and Massart.

No mixture is exactly true of real data, so components beyond the groups keep gaining likelihood,
and BIC keeps buying them. What two surplus components gain measures that misfit, and a cluster must
gain twice as much as one of them. Where the model is true they gain little, and BIC's price stands.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mixtures._gem.fit import Fit, labels_of
from mixtures._starts.fitter import Fitter
from mspe_dist._types import FloatArray

from .consensus import expected_errors
from .criteria import score
from .pruning import Plan

_SURPLUS = (2, 1)


def criterion_values(plan: Plan, fits: list[Fit]) -> FloatArray:
    """What chooses among the fits; lower is better."""
    rows = plan.data.rows
    if plan.criterion == "auto" and rows.labels is not None:
        return expected_errors(plan.data, fits)
    values = np.array([score(fit, plan.criterion, rows.dim, rows.total_weight) for fit in fits])
    sound = [fit for fit in fits if fit.ok]
    if plan.criterion != "auto" or not sound:
        return values
    leader = min(sound, key=plan.score)
    surcharge = _surcharge(plan, fits, leader)
    sizes = np.array([fit.model.n_components for fit in fits])
    values += surcharge * (sizes - 1)
    if surcharge > 0:
        size = leader.model.n_components
        values[sizes >= size] += max(_owed_to_shape(plan, sound, size) - surcharge, 0.0)
    return values


def _by_size(plan: Plan, fits: Iterable[Fit]) -> dict[int, float]:
    """The best score for each number of components."""
    ranked = sorted(
        ((plan.score(fit), fit.model.n_components) for fit in fits if fit.ok), reverse=True
    )
    return {size: value for value, size in ranked}


def _surcharge(plan: Plan, fits: list[Fit], leader: Fit) -> float:
    """What each cluster pays beyond BIC's price for its parameters."""
    scores, size = _by_size(plan, fits), leader.model.n_components
    fewest = min(scores)
    larger = _with_surplus(plan, fits, leader) if size > fewest else None
    if larger is None:
        return 0.0
    dim, n_rows = plan.data.rows.dim, plan.data.rows.total_weight
    gain = 2 * (larger.objective - leader.objective)
    price = (larger.model.n_parameters(dim) - leader.model.n_parameters(dim)) * math.log(n_rows)
    excess = (2 * gain - price) / (larger.model.n_components - size)
    # If the surplus components found real groups, their gain says nothing of misfit. Then the
    # leader's own gained about as much, and a cap of half their mean gain keeps them.
    return min(max(excess, 0.0), (scores[fewest] - scores[size]) / (size - fewest) / 2)


def _owed_to_shape(plan: Plan, fits: list[Fit], size: int) -> float:
    """The part of the last cluster's gain that the most flexible family does not confirm.

    Under misfit, a simpler family may have bought that cluster to patch a skewed or heavy tail.
    The first split is exempt, for the reason that the surcharge has a cap.
    """
    scores = _by_size(plan, fits)
    flexible = _by_size(plan, (fit for fit in fits if fit.model.skew and fit.model.free_shape))
    if size - 1 == min(scores) or not {size - 1, size} <= flexible.keys():
        return 0.0
    return (scores[size - 1] - scores[size]) - (flexible[size - 1] - flexible[size])


def _with_surplus(plan: Plan, fits: list[Fit], leader: Fit) -> Fit | None:
    """The leader's model with two more components, or failing that one more."""
    known = {fit.model.key: fit for fit in fits if fit.point is not None}
    for surplus in _SURPLUS:
        model = replace(leader.model, n_components=leader.model.n_components + surplus)
        fit = known.get(model.key)
        if fit is None and plan.data.supports(model.structure, model.n_components):
            fitter = Fitter(plan.data, model.n_components, plan.structures, plan.control, plan.seed)
            fitter.screening.hint(labels_of(plan.data, leader))
            fit = fitter.fit(model)
        if fit is not None and fit.ok:
            return fit
    return None

"""The default criterion's price for a cluster, by the slope heuristic of Birgé and Massart.

No mixture is exactly true of real data, so components beyond the groups keep gaining likelihood,
and BIC keeps buying them. What two surplus components gain measures that misfit, and a cluster must
gain twice as much as one of them. Where the model is true they gain little, and BIC's price stands.
"""

import math
from dataclasses import replace

import numpy as np

from mspe_dist._types import FloatArray

from ._consensus import expected_errors
from ._criteria import criteria
from ._fit import Fit, labels_of
from ._fitter import Fitter
from ._selection import Plan

_SURPLUS = (2, 1)


def criterion_values(plan: Plan, fits: list[Fit]) -> FloatArray:
    """What chooses among the fits; lower is better."""
    rows = plan.data.rows
    values = np.array([criteria(fit, rows.dim, rows.total_weight)[plan.criterion] for fit in fits])
    if plan.criterion != "auto":
        return values
    if rows.labels is not None:
        return expected_errors(plan.data, fits)
    return np.asarray(
        values + surcharge(plan, fits) * np.array([fit.model.n_components - 1 for fit in fits])
    )


def surcharge(plan: Plan, fits: list[Fit]) -> float:
    """What each cluster pays beyond BIC's price for its parameters."""
    sound = [fit for fit in fits if fit.ok]
    if not sound:
        return 0.0
    leader = min(sound, key=plan.score)
    smallest = min(sound, key=lambda fit: (fit.model.n_components, plan.score(fit)))
    added = leader.model.n_components - smallest.model.n_components
    larger = _with_surplus(plan, fits, leader) if added else None
    if larger is None:
        return 0.0
    dim, n_rows = plan.data.rows.dim, plan.data.rows.total_weight
    gain = 2 * (larger.objective - leader.objective)
    price = (larger.model.n_parameters(dim) - leader.model.n_parameters(dim)) * math.log(n_rows)
    excess = (2 * gain - price) / (larger.model.n_components - leader.model.n_components)
    # If the surplus components found real groups, their gain says nothing of misfit. Then the
    # leader's own gained about as much, and a cap of half their mean gain keeps them.
    return min(max(excess, 0.0), (plan.score(smallest) - plan.score(leader)) / added / 2)


def _with_surplus(plan: Plan, fits: list[Fit], leader: Fit) -> Fit | None:
    """The leader's model with two more components, or failing that one more."""
    known = {fit.model.key: fit for fit in fits if fit.point is not None}
    for surplus in _SURPLUS:
        model = replace(leader.model, n_components=leader.model.n_components + surplus)
        fit = known.get(model.key)
        if fit is None and plan.data.supports(model.structure, model.n_components):
            fitter = Fitter(plan.data, model.n_components, plan.structures, plan.effort, plan.seed)
            fitter.scouts.hint(labels_of(plan.data, leader))
            fit = fitter.fit(model)
        if fit is not None and fit.ok:
            return fit
    return None

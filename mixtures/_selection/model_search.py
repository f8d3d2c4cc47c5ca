"""The choice of a model: try the candidates, measure the misfit, and finish the contenders.

Every fit of a search is run from here. `pruning` says which, and `criteria` and `slope_heuristic`
score them. See docs/algorithm.md.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from joblib import delayed, effective_n_jobs

from mixtures._data.prepared import PreparedData
from mixtures._data.rows import ArrayRows
from mixtures._data.threads import in_workers, single_threaded
from mixtures._families.model import Model
from mixtures._input.settings import Control
from mixtures._starts.finishing import enforce_nesting, finish_trial, handed_on
from mixtures._starts.fit import OK, Fit, conclude, labels_of
from mixtures._starts.fitter import Fitter
from mixtures._starts.partitions import Partitioner
from mixtures._starts.screening import REFERENCES, is_wide
from mixtures.structures import FactorAnalytic, Structure
from mixtures.structures._base import is_built_in
from mspe_dist._types import FloatArray

from . import pruning
from .consensus import expected_errors
from .criteria import criteria, score
from .slope_heuristic import Rival, Surplus, surcharges

# Above this many rows, threads over the rows beat processes over the models, and copy nothing.
_ROWS_FOR_THREADS = 50_000
# Restarting the skewness costs about as much as a fit, so this many of each size get it.
_RESTARTED = 2
# A trial is finished if it is within this many of its own tolerances of the best criterion.
_REACH = 4
# Times √n. Of the structures that start further behind a similar model, one in 23 overtakes it.
_HOPELESS = 8

LEADS_BY_TIES = "it leads only by the likelihood of tied values"

Advance = Callable[[int], object]


@dataclass(frozen=True)
class Plan:
    """How a search is run. With `prune`, candidates get trials, and only contenders a full fit."""

    data: PreparedData
    structures: Sequence[Structure]
    control: Control
    seed: int
    criterion: str
    prune: bool
    chooses_size: bool = False

    def score(self, fit: Fit, criterion: str | None = None) -> float:
        """Lower is better, and a fit that was set aside is worst."""
        rows = self.data.rows
        value = score(fit, criterion or self.criterion, rows.dim, rows.total_weight)
        return value if fit.ok else math.inf

    @property
    def first_control(self) -> Control:
        """The control of a candidate's first fit."""
        return replace(self.control, trial=self.prune)

    def obstacle(self, model: Model) -> str | None:
        """Why a model is not even tried, if it is not."""
        structure, n_rows, dim = model.structure, self.data.sample.n_rows, self.data.rows.dim
        if not model.is_supported_by(self.data):
            needed = model.rows_needed(dim)
            return f"too few rows: needs {needed} distinct ones, has {n_rows}"
        is_full = is_built_in(structure) and not (structure.diagonal or _has_factors(structure))
        for_groups = self.prune and self.criterion == "auto" and self.chooses_size
        if for_groups and model.n_components == 1 and _has_factors(structure):
            rivals = not all(map(_has_factors, self.structures))
            return pruning.MIMICS_GROUPS if rivals else None
        replaced = is_full and any(map(_has_factors, self.structures))
        return pruning.TOO_WIDE if self.prune and replaced and is_wide(n_rows, dim) else None


def _has_factors(structure: Structure) -> bool:
    return isinstance(structure, FactorAnalytic)


class Outcome(NamedTuple):
    """A fit, or the reason for none, for each candidate; what chooses; and the one other fit."""

    fits: list[Fit]
    values: FloatArray
    surplus: Surplus | None


def run_search(plan: Plan, models: list[Model], n_jobs: int | None, advance: Advance) -> Outcome:
    """Fit the models, which come in order of G, or as many of them as the choice needs."""
    partitioner = Partitioner(plan.data)
    sizes = sorted({model.n_components for model in models})
    fits: dict[Model, Fit] = {}

    def fit_sizes(leaders: Callable[[], set[int]]) -> None:
        while batch := _next_sizes(plan, sizes, {model.n_components for model in fits}, leaders):
            groups = [[model for model in models if model.n_components == size] for size in batch]
            best = min((fit for fit in fits.values() if fit.ok), key=plan.score, default=None)
            n_rows = plan.data.rows.total_weight
            guide = pruning.Guide.of(best, plan.score, n_rows) if best else None
            fits.update(_fit_groups(plan, partitioner, groups, guide, n_jobs, advance))

    scores = plan.score, partial(plan.score, criterion="bic")
    fit_sizes(lambda: pruning.leading_sizes(list(fits.values()), scores))
    surplus = _fit_surplus(plan, partitioner, list(fits.values()))
    if surplus:
        # The surcharge may move the choice to where only some sizes were tried.
        fit_sizes(lambda: {_ranked(fits, _values(plan, fits, surplus))[0].n_components})
    values = _values(plan, fits, surplus)
    finished: list[Fit] = []
    while plan.prune and (contender := _contender(plan, fits, values, finished)):
        # A finished fit comes up again if a nested one has overtaken it. That is its last turn.
        is_last = any(fit.model == contender for fit in finished)
        fits[contender] = finish_trial(plan.data, fits[contender], plan.control)
        finished.append(fits[contender])
        peers = {m: fit for m, fit in fits.items() if m.n_components == contender.n_components}
        fits.update(
            enforce_nesting(plan.data, peers, plan.control if is_last else plan.first_control)
        )
        values = _values(plan, fits, surplus)

    if plan.criterion != "auto":
        values = _as_published(plan, fits, values)

    advance(len(models) - len(fits))
    largest = max(model.n_components for model in fits)
    return Outcome(
        [
            fits.get(model)
            or Fit(model, pruning.TOO_MANY if model.n_components > largest else pruning.BETWEEN)
            for model in models
        ],
        np.array([values.get(model, math.nan) for model in models]),
        surplus,
    )


def _next_sizes(
    plan: Plan, sizes: list[int], tried: set[int], leaders: Callable[[], set[int]]
) -> list[int]:
    if not plan.prune:
        return [] if tried else sizes
    return pruning.next_sizes(sizes, tried, leaders())


def _fit_groups(
    plan: Plan,
    partitioner: Partitioner,
    groups: list[list[Model]],
    guide: pruning.Guide | None,
    n_jobs: int | None,
    advance: Advance,
) -> Iterator[tuple[Model, Fit]]:
    """`_fit_one_size` for each group of models, in workers where that pays."""
    rows = plan.data.rows
    in_processes = isinstance(rows, ArrayRows) and rows.n_rows < _ROWS_FOR_THREADS
    if not (in_processes and len(groups) > 1 and effective_n_jobs(n_jobs) > 1):
        results = [_fit_one_size(plan, partitioner, models, guide, advance) for models in groups]
    else:
        partitioner.grow_trees()
        # The longest tasks go first, so that the workers finish together.
        calls = (
            delayed(_fit_one_size)(plan, partitioner, models, guide) for models in groups[::-1]
        )
        results = []
        for fits in in_workers(calls, n_jobs, batch_size=1, max_nbytes=None):
            results.insert(0, fits)
            advance(len(fits))
    for models, fits in zip(groups, results, strict=True):
        # Workers return copies of the models.
        yield from ((m, replace(fit, model=m)) for m, fit in zip(models, fits, strict=True))


def _fit_one_size(
    plan: Plan,
    partitioner: Partitioner,
    models: list[Model],
    guide: pruning.Guide | None,
    advance: Advance = lambda _: None,
) -> list[Fit]:
    """A fit, or the reason for none, for each of the models with one number of components."""
    data, size, control = plan.data, models[0].n_components, plan.first_control
    reasons = {model: plan.obstacle(model) for model in models}
    # Simpler models go first, since they start the richer ones.
    possible = sorted(
        (model for model in models if not reasons[model]),
        key=lambda model: (*model.family_rank(), model.n_parameters(data.rows.dim)),
    )
    fits: dict[Model, Fit] = {}
    with single_threaded():
        fitter = Fitter(data, size, plan.structures, control, plan.seed, partitioner)
        # With one component most structures coincide, so there is little to prune.
        batch = possible if not plan.prune or size == 1 else []
        while batch := batch or (possible and _next_models(plan, possible, fits, guide)):
            model = batch[0]
            is_out = _is_far_behind(plan, model, fits)
            fits[model] = Fit(model, pruning.FAR_BEHIND) if is_out else fitter.fit(model)
            batch = batch[1:]
            advance(1)
        if not plan.prune:
            skewed = sorted((m for m in fits if m.skew), key=lambda model: plan.score(fits[model]))
            for model in skewed[:_RESTARTED]:
                restarted = fitter.fit(model, restart_skewness=True)
                fits[model] = max(restarted, fits[model], key=Fit.merit)
        fits.update(enforce_nesting(data, fits, control))
    advance(len(models) - len(fits))
    return [fits.get(m) or Fit(m, reasons[m] or pruning.NO_NEIGHBOUR) for m in models]


def _is_far_behind(plan: Plan, model: Model, fits: dict[Model, Fit]) -> bool:
    """Whether one iteration from the best fit of its family shows that a trial would be wasted."""
    is_first = model.family.starts_from_groups and model.structure in REFERENCES
    is_clustering = plan.chooses_size and plan.data.complete and plan.data.rows.labels is None
    if is_first or not (plan.prune and is_clustering and is_built_in(model.structure)):
        return False
    alike = [fit for fit in fits.values() if fit.ok and fit.model.family == model.family]
    if model.n_components == 1 or not alike or _has_factors(model.structure):
        return False
    best, gem = min(alike, key=plan.score), model.gem(plan.data, plan.data.sample)
    run = gem.start_run(gem.constrained(handed_on(best, model)))
    if run is None or run.run(0.0, 1).degeneracy:
        return False
    margin = _HOPELESS * math.sqrt(plan.data.rows.total_weight)
    return plan.score(replace(conclude(model, run), status=OK)) > plan.score(best) + margin


def _next_models(
    plan: Plan, models: list[Model], fits: dict[Model, Fit], guide: pruning.Guide | None
) -> list[Model]:
    batch = pruning.next_models(models, fits, plan.score, guide)
    is_given = not plan.chooses_size and plan.data.rows.labels is None
    return batch or (pruning.last_models(models, fits) if is_given else [])


def _fit_surplus(plan: Plan, partitioner: Partitioner, fits: list[Fit]) -> Surplus | None:
    """The leader's model with two more components, or failing that one, for the default criterion.

    That may be beyond the candidates. It starts from the leader's groups, split.
    """
    data, sound = plan.data, [fit for fit in fits if fit.ok]
    if plan.criterion != "auto" or data.rows.labels is not None or not sound:
        return None
    leader = min(sound, key=plan.score)
    size = leader.model.n_components
    if size == min(fit.model.n_components for fit in sound):
        return None
    for more in 2, 1:
        model = replace(leader.model, n_components=size + more)
        larger = next((fit for fit in fits if fit.point and fit.model.key == model.key), None)
        if larger is None and model.is_supported_by(data):
            guides = [fit for fit in sound if fit.model.n_components == size + more]
            guesses = [
                labels_of(data, fit) for fit in [leader, *sorted(guides, key=plan.score)[:1]]
            ]
            control = plan.first_control
            fitter = Fitter(data, size + more, [model.structure], control, plan.seed, partitioner)
            fitter.screening.add_partitions(guesses)
            larger = fitter.fit(model)
        if larger is not None and larger.ok:
            added = model.n_parameters(data.rows.dim) - leader.model.n_parameters(data.rows.dim)
            return Surplus(leader.model, more, larger.objective - leader.objective, added)
    return None


def _values(plan: Plan, fits: dict[Model, Fit], surplus: Surplus | None) -> dict[Model, float]:
    """What chooses among the sound fits; lower is better."""
    rows = plan.data.rows
    if plan.criterion == "auto" and rows.labels is not None:
        return dict(zip(fits, expected_errors(plan.data, list(fits.values())), strict=True))
    values = {m: score(f, plan.criterion, rows.dim, rows.total_weight) for m, f in fits.items()}
    if surplus is None:
        return values
    candidates = [
        Rival(model.n_components, values[model], model.skew and model.free_shape)
        for model, fit in fits.items()
        if fit.ok
    ]
    extra = surcharges(candidates, surplus, rows.total_weight)
    return {model: value + extra(model.n_components) for model, value in values.items()}


def _as_published(
    plan: Plan, fits: dict[Model, Fit], values: dict[Model, float]
) -> dict[Model, float]:
    """The plain criterion. The fits that lead by it only through equal values are set aside."""
    rows, ranked = plan.data.rows, _ranked(fits, values)
    plain = {m: criteria(f, rows.dim, rows.total_weight)[plan.criterion] for m, f in fits.items()}
    for model in ranked[1:]:
        if plain[model] < plain[ranked[0]]:
            fits[model] = replace(fits[model], status=LEADS_BY_TIES)
    return plain


def _ranked(fits: dict[Model, Fit], values: dict[Model, float]) -> list[Model]:
    return sorted((model for model in fits if fits[model].ok), key=values.__getitem__)


def _contender(
    plan: Plan, fits: dict[Model, Fit], values: dict[Model, float], finished: list[Fit]
) -> Model | None:
    """The best trial that a full fit might yet take into the lead."""
    ranked = _ranked(fits, values)
    reach = _REACH * plan.first_control.tolerance(plan.data.rows.total_weight)
    if plan.criterion == "auto" and plan.data.rows.labels is not None:
        reach = 0.0  # The values are counts of errors, which more iterations need not lower.
    within = (model for model in ranked if values[model] <= values[ranked[0]] + reach)
    turns, points = Counter(fit.model for fit in finished), {id(fit.point) for fit in finished}
    return next((m for m in within if turns[m] < 2 and id(fits[m].point) not in points), None)

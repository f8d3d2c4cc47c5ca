"""Fitting a family of models: in which order, in which process, and which to skip."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from joblib import Parallel, delayed, effective_n_jobs

from ._criteria import criteria
from ._fit import Effort, Fit
from ._fitter import Fitter
from ._model import Model
from ._partitions import Partitioner
from ._prepare import single_threaded
from ._rows import ArrayRows
from ._survey import Survey
from .structures import Structure

HOPELESS = "skipped: far behind as a Gaussian mixture"
TOO_MANY = "skipped: fewer components already fit better"

# Above this many rows, threads over the rows beat processes over the models, and copy nothing.
_ROWS_FOR_THREADS = 50_000
_FIRST_WAVE, _LATER_WAVES = 4, 2
_ALWAYS_TRIED = _POLISHED = 2


@dataclass(frozen=True)
class Plan:
    """How a search is run."""

    data: Survey
    structures: Sequence[Structure]
    effort: Effort
    seed: int
    criterion: str
    prune: bool

    def score(self, fit: Fit, criterion: str | None = None) -> float:
        """Lower is better, and a fit that was set aside is worst."""
        rows = self.data.rows
        scores = criteria(fit, rows.dim, rows.total_weight)
        return scores[criterion or self.criterion] if fit.ok else math.inf


def fit_all(
    plan: Plan, models: Sequence[Model], n_jobs: int | None, advance: Callable[[int], object]
) -> list[Fit]:
    """A fit, or the reason for none, for each of the models, which come in order of G."""
    levels = [list(level) for _, level in groupby(models, lambda model: model.n_components)]
    partitioner = Partitioner(plan.data)
    rows = plan.data.rows
    in_processes = isinstance(rows, ArrayRows) and rows.n_rows < _ROWS_FOR_THREADS
    fits: list[Fit] = []
    for wave in _waves(levels, plan.prune):
        if fits and not _still_improving(plan, fits):
            fits += [Fit(model, TOO_MANY) for level in wave for model in level]
            advance(sum(map(len, wave)))
        elif in_processes and len(wave) > 1 and effective_n_jobs(n_jobs) > 1:
            # The longest tasks go first, so that the workers finish together.
            tasks = (delayed(_fit_level)(plan, level, partitioner, None) for level in wave[::-1])
            done = []
            for level_fits in Parallel(
                n_jobs, return_as="generator", batch_size=1, max_nbytes=None
            )(tasks):
                done.append(level_fits)
                advance(len(level_fits))
            for level, level_fits in zip(wave, done[::-1], strict=True):
                fits += [
                    replace(fit, model=model) for fit, model in zip(level_fits, level, strict=True)
                ]
        else:
            for level in wave:
                fits += _fit_level(plan, level, partitioner, advance)
    return fits


def _waves(levels: list[list[Model]], prune: bool) -> Iterator[list[list[Model]]]:
    """Levels that are fitted side by side. They do not depend on `n_jobs`, nor do the results."""
    first = _FIRST_WAVE if prune else len(levels)
    yield levels[:first]
    for start in range(first, len(levels), _LATER_WAVES):
        yield levels[start : start + _LATER_WAVES]


def _still_improving(plan: Plan, fits: list[Fit]) -> bool:
    """Whether one of the last two numbers of components leads, of all or of the simplest family.

    One flat-topped component can cover many groups better than four can, but a Gaussian cannot.
    """
    recent = sorted({fit.model.n_components for fit in fits})[-2:]
    sound = [fit for fit in fits if fit.ok]
    if not sound:
        return any(fit.status != TOO_MANY for fit in fits[-1:])
    simplest = min(fit.model.family_rank() for fit in sound)
    plain = [fit for fit in sound if fit.model.family_rank() == simplest]
    return any(
        min(field, key=lambda fit: plan.score(fit, criterion)).model.n_components in recent
        for field in (sound, plain)
        for criterion in ("bic", plan.criterion)
    )


def _fit_level(
    plan: Plan,
    models: list[Model],
    partitioner: Partitioner,
    advance: Callable[[int], object] | None,
) -> list[Fit]:
    """The fits of models that have one number of components."""
    data, size = plan.data, models[0].n_components
    reasons = {id(model): _unfit(data, model) for model in models}
    with single_threaded():
        fitter = Fitter(data, size, plan.structures, plan.effort, plan.seed, partitioner)
        for model, hopeful in _in_turn(plan, fitter, [m for m in models if not reasons[id(m)]]):
            if hopeful:
                fitter.fit(model)
            else:
                reasons[id(model)] = HOPELESS
            if advance:
                advance(1)
        fitted = (model for model in models if model.skew and not reasons[id(model)])
        for model in sorted(fitted, key=lambda model: plan.score(fitter.fit(model)))[:_POLISHED]:
            fitter.polish(model)
        fitter.settle()
        if advance:
            advance(sum(reason not in (None, HOPELESS) for reason in reasons.values()))
        return [Fit(m, reason) if (reason := reasons[id(m)]) else fitter.fit(m) for m in models]


def _unfit(data: Survey, model: Model) -> str | None:
    if data.supports(model.structure, model.n_components):
        return None
    needed = model.structure.rows_needed(model.n_components, data.rows.dim)
    return f"too few rows: needs {needed} distinct ones, has {data.sample.n_rows}"


def _in_turn(plan: Plan, fitter: Fitter, models: list[Model]) -> Iterator[tuple[Model, bool]]:
    """The models, simpler families first, and whether each is worth fitting.

    A family is first tried with the structures that do best as Gaussian mixtures. Another
    structure is hopeless if it could not catch up with twice the greatest gain seen in that family.
    """
    dim = plan.data.rows.dim
    models = sorted(models, key=lambda model: (*model.family_rank(), model.n_parameters(dim)))
    if not plan.prune or (models[:1] and models[0].n_components == 1):
        yield from ((model, True) for model in models)
        return
    best = math.inf
    for _, family in groupby(models, lambda model: (model.beta, model.skew)):
        members = list(family)
        gaussian = {id(model): fitter.fit(model.gaussian()) for model in members}
        members.sort(key=lambda model: plan.score(gaussian[id(model)]))
        gain = 0.0
        for tried, model in enumerate(members):
            base = gaussian[id(model)]
            hope = replace(
                base,
                model=model,
                objective=base.objective + 2 * gain,
                log_likelihood=base.log_likelihood + 2 * gain,
            )
            hopeful = model.is_gaussian or tried < _ALWAYS_TRIED or not best < plan.score(hope)
            yield model, hopeful
            if hopeful and (fit := fitter.fit(model)).ok:
                best = min(best, plan.score(fit))
                gain = max(gain, fit.objective - base.objective) if base.ok else gain

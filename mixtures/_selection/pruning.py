"""The candidates that have one number of components: in which order, and which to skip."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from mixtures._data.prepared import PreparedData
from mixtures._data.threads import single_threaded
from mixtures._gem.fit import Fit
from mixtures._gem.model import Model
from mixtures._input.settings import Control
from mixtures._starts.fitter import Findings, Fitter
from mixtures._starts.partitions import Partitioner
from mixtures.structures import Structure

from .criteria import score

HOPELESS = "skipped: far behind as a Gaussian mixture"

_ALWAYS_TRIED = _POLISHED = 2

Advance = Callable[[int], object]


@dataclass(frozen=True)
class Plan:
    """How a search is run."""

    data: PreparedData
    structures: Sequence[Structure]
    control: Control
    seed: int
    criterion: str
    prune: bool

    def score(self, fit: Fit, criterion: str | None = None) -> float:
        """Lower is better, and a fit that was set aside is worst."""
        rows = self.data.rows
        value = score(fit, criterion or self.criterion, rows.dim, rows.total_weight)
        return value if fit.ok else math.inf


@dataclass(frozen=True)
class Level:
    """Models with one number of components, and the work on them so far. It holds no rows."""

    models: list[Model]
    fits: Sequence[Fit] = ()
    findings: Findings | None = None


def begin(plan: Plan, partitioner: Partitioner, level: Level, advance: Advance) -> Level:
    """The level with its simplest family fitted."""
    simplest = min(model.family_rank() for model in level.models)
    models = [model for model in level.models if model.family_rank() == simplest]
    with single_threaded():
        fitter = _fitter(plan, partitioner, level)
        reasons = _fit_hopeful(plan, fitter, models, lambda _: advance(1))
        return Level(level.models, _outcomes(fitter, models, reasons), fitter.findings())


def complete(plan: Plan, partitioner: Partitioner, level: Level, advance: Advance) -> Level:
    """The level with a fit, or the reason for none, for each of its models."""
    begun = {fit.model for fit in level.fits}
    with single_threaded():
        fitter = _fitter(plan, partitioner, level)
        reasons = _fit_hopeful(plan, fitter, level.models, lambda m: advance(m not in begun))
        skewed = (model for model in level.models if model.skew and model not in reasons)
        for model in sorted(skewed, key=lambda model: plan.score(fitter.fit(model)))[:_POLISHED]:
            fitter.restart_skewness(model)
        fitter.enforce_nesting()
        return Level(level.models, _outcomes(fitter, level.models, reasons))


def _fitter(plan: Plan, partitioner: Partitioner, level: Level) -> Fitter:
    size = level.models[0].n_components
    fitter = Fitter(plan.data, size, plan.structures, plan.control, plan.seed, partitioner)
    if level.findings:
        fitter.resume(level.findings)
    return fitter


def _fit_hopeful(
    plan: Plan, fitter: Fitter, models: list[Model], done: Callable[[Model], object]
) -> dict[Model, str]:
    """Fit the models that are worth it, and return why the others are not."""
    reasons = {model: reason for model in models if (reason := _unfit(plan.data, model))}
    for model in reasons:
        done(model)
    for model, hopeful in _in_turn(plan, fitter, [m for m in models if m not in reasons]):
        if hopeful:
            fitter.fit(model)
        else:
            reasons[model] = HOPELESS
        done(model)
    return reasons


def _outcomes(fitter: Fitter, models: list[Model], reasons: dict[Model, str]) -> list[Fit]:
    return [Fit(m, reasons[m]) if m in reasons else fitter.fit(m) for m in models]


def _unfit(data: PreparedData, model: Model) -> str | None:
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
    for _, family in groupby(models, lambda model: model.family):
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

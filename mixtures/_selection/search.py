"""Fitting a family of models: how many components to go up to, and in which process."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

from joblib import delayed, effective_n_jobs

from mixtures._data.rows import ArrayRows
from mixtures._data.threads import in_workers
from mixtures._gem.fit import Fit
from mixtures._gem.model import Model
from mixtures._starts.partitions import Partitioner

from .pruning import Advance, Level, Plan, begin, complete

TOO_MANY = "skipped: fewer components already fit better"

# Above this many rows, threads over the rows beat processes over the models, and copy nothing.
_ROWS_FOR_THREADS = 50_000
_FIRST_WAVE, _LATER_WAVES = 4, 2

Task = Callable[[Plan, Partitioner, Level, Advance], Level]


def fit_all(plan: Plan, models: Sequence[Model], n_jobs: int | None, advance: Advance) -> list[Fit]:
    """A fit, or the reason for none, for each of the models, which come in order of G.

    The simplest family is quick, and often shows alone that the next wave is needed. The other
    families wait for as long as it does, so that workers get many long tasks at once.
    """
    levels = [Level(list(level)) for _, level in groupby(models, lambda model: model.n_components)]
    run = partial(_run, plan, Partitioner(plan.data), n_jobs, advance)
    simplest = min(model.family_rank() for model in models)
    fits: list[Fit] = []
    waiting: list[Level] = []
    for wave in _waves(levels, plan.prune):
        if waiting and not _leads_lately(plan, fits + _fits_of(waiting), simplest):
            fits += _fits_of(run(complete, waiting))
            waiting = []
            if not _still_improving(plan, fits):
                break
        waiting += wave if wave[-1] is levels[-1] else run(begin, wave)
    fits += _fits_of(run(complete, waiting))
    skipped = [Fit(model, TOO_MANY) for model in models[len(fits) :]]
    advance(len(skipped))
    # Workers return copies of the models.
    return [replace(fit, model=model) for fit, model in zip(fits + skipped, models, strict=True)]


def _fits_of(levels: list[Level]) -> list[Fit]:
    return [fit for level in levels for fit in level.fits]


def _run(
    plan: Plan,
    partitioner: Partitioner,
    n_jobs: int | None,
    advance: Advance,
    task: Task,
    levels: list[Level],
) -> list[Level]:
    """The task's result for each level."""
    rows = plan.data.rows
    in_processes = isinstance(rows, ArrayRows) and rows.n_rows < _ROWS_FOR_THREADS
    if not (in_processes and len(levels) > 1 and effective_n_jobs(n_jobs) > 1):
        return [task(plan, partitioner, level, advance) for level in levels]
    partitioner.grow_trees()
    # The longest tasks go first, so that the workers finish together.
    calls = (delayed(task)(plan, partitioner, level, _unreported) for level in levels[::-1])
    results = in_workers(calls, n_jobs, batch_size=1, max_nbytes=None)
    done = []
    for after, before in zip(results, levels[::-1], strict=True):
        done.append(after)
        advance(len(after.fits) - len(before.fits))
    return done[::-1]


def _unreported(count: int) -> None:
    """A worker's progress is counted when its task returns."""


def _waves(levels: list[Level], prune: bool) -> Iterator[list[Level]]:
    """Levels that are fitted side by side. They do not depend on `n_jobs`, nor do the results."""
    first = _FIRST_WAVE if prune else len(levels)
    yield levels[:first]
    for start in range(first, len(levels), _LATER_WAVES):
        yield levels[start : start + _LATER_WAVES]


def _still_improving(plan: Plan, fits: list[Fit]) -> bool:
    """Whether one of the last two numbers of components leads, of all or of the simplest family.

    One flat-topped component can cover many groups better than four can, but a Gaussian cannot.
    """
    families = [fit.model.family_rank() for fit in fits if fit.ok]
    return not families or _leads_lately(plan, fits) or _leads_lately(plan, fits, min(families))


def _leads_lately(plan: Plan, fits: list[Fit], family: object = None) -> bool:
    """Whether the best sound fit, of one family or of any, has one of the last two sizes."""
    recent = sorted({fit.model.n_components for fit in fits})[-2:]
    field = [fit for fit in fits if fit.ok and family in (None, fit.model.family_rank())]
    return bool(field) and any(
        min(field, key=lambda fit: plan.score(fit, criterion)).model.n_components in recent
        for criterion in ("bic", plan.criterion)
    )

"""From a model's best run on the sample to its fit on all the rows. See docs/algorithm.md."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from operator import attrgetter

from mixtures._data.prepared import PreparedData
from mixtures._families.model import Model
from mixtures._gem.steps import COLLAPSED, GEM
from mixtures._input.settings import Control
from mspe_dist._engine import Point

from .fit import OK, Fit, conclude, status_of
from .skew_restarts import turned_on_sample, turned_on_stage

_ROUNDING = 1e-9  # Of an objective.
_SHORT = 4  # Times the rows of the sample.


def finish(gem: GEM, model: Model, start: Point | None, control: Control) -> Fit:
    """One run to its end."""
    run = gem.start_run(start)
    if run is None:
        return Fit(model, COLLAPSED)
    run.run(control.tolerance(gem.rows.total_weight), control.max_iter)
    fit = conclude(model, run)
    return replace(fit, converged=False) if control.trial else fit


def complete(data: PreparedData, fit: Fit, control: Control, *, restart_skewness: bool) -> Fit:
    """Take a fit to the sample on to all the rows, through runs on ever more of them."""
    model = fit.model
    restart = restart_skewness and model.skew and model.family.restarts_skewness and fit.ok
    if restart:
        fit = turned_on_sample(data, model, fit, control)
    if data.complete or fit.point is None:
        return fit
    point = fit.point
    # A table that is too short for a stage still shows directions that its sample does not.
    is_short = restart and data.rows.n_rows <= _SHORT * data.sample.n_rows
    for rows in data.stages or [data.rows] * is_short:
        gem = model.gem(data, rows)
        run = gem.start_run(_for_more_rows(gem, model, point))
        tol = control.tolerance(rows.total_weight)
        if run and status_of(run.run(tol, control.max_iter)) == OK:
            point = (
                turned_on_stage(gem, model, run.state, control) if restart else run.state
            ).point
    gem = model.gem(data, data.rows)
    return finish(gem, model, _for_more_rows(gem, model, point), control)


def merit_on_all_rows(data: PreparedData, fit: Fit) -> tuple[bool, float]:
    """What ranks fits to different samples, once a few iterations have mended their weights."""
    gem = fit.model.gem(data, data.rows)
    run = gem.start_run(fit.point and _for_more_rows(gem, fit.model, fit.point))
    return (conclude(fit.model, run.run(0.0, 3)) if run else Fit(fit.model, COLLAPSED)).merit()


def _for_more_rows(gem: GEM, model: Model, point: Point) -> Point:
    return point._replace(components=model.family.for_more_rows(point.components, gem.rules))


def finish_trial(data: PreparedData, trial: Fit, control: Control) -> Fit:
    """The fit that a trial leads to, with its skewness restarted and at the user's tolerance."""
    model, fits = trial.model.simplest(), []
    if data.complete or (model.skew and model.family.restarts_skewness):
        on_sample = finish(model.gem(data, data.sample), model, trial.point, control)
        fits.append(complete(data, on_sample, control, restart_skewness=True))
    # The way through the sample may have lost what the trial found on all the rows.
    if not data.complete and not (fits and fits[0].merit() >= trial.merit()):
        fits.append(finish(model.gem(data, data.rows), model, trial.point, control))
    return replace(max(fits, key=Fit.merit), model=trial.model)


def enforce_nesting(
    data: PreparedData, fits: dict[Model, Fit], control: Control
) -> dict[Model, Fit]:
    """New fits for the models, all of one size, that are below a model nested in them."""

    def height(fit: Fit) -> float:
        return fit.objective if data.penalised else fit.log_likelihood

    simplest = {model: model.simplest() for model, fit in fits.items() if fit.ok}
    best: dict[object, Fit] = {}  # Models that coincide share a fit.
    for model in sorted(simplest, key=lambda model: height(fits[model])):
        best[simplest[model].key] = replace(fits[model], model=simplest[model])
    for fit in sorted(best.values(), key=lambda fit: fit.model.n_parameters(data.rows.dim)):
        model, least = fit.model, height(fit) + _ROUNDING
        higher = [other for other in best.values() if height(other) > least]
        if nested := best_nested(higher, model, height):
            new = finish(model.gem(data, data.rows), model, handed_on(nested, model), control)
            # If that run degenerates, its start is still the best sound point that is known.
            new = new if new.ok else replace(nested, model=model, converged=False)
            best[model.key] = max(fit, new, key=height)
    return {
        model: replace(best[same.key], model=model)
        for model, same in simplest.items()
        if best[same.key].point is not fits[model].point
    }


def best_nested(
    fits: Iterable[Fit], model: Model, height: Callable[[Fit], float] = attrgetter("objective")
) -> Fit | None:
    """The highest sound fit of the models within `model`."""
    ranked = sorted((fit for fit in fits if fit.ok), key=height, reverse=True)
    return next((fit for fit in ranked if model.contains(fit.model)), None)


def handed_on(fit: Fit, model: Model) -> Point:
    """A fit's point as a start for another model, without what only its own structure can read."""
    assert fit.point is not None
    return fit.point if fit.model.structure == model.structure else fit.point._replace(memory=None)

"""Other directions of skewness for the light-tailed components.

With β > 1, slight skewness has third moments of the opposite sign to strong skewness, and between
them those vanish. So the likelihood has several maxima, which moments do not tell apart.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._data.rows import DrawnRows
from mixtures._data.threads import in_threads
from mixtures._families.location_scale.steps import LocationScaleGEM
from mixtures._families.model import Model
from mixtures._gem.groups import Groups
from mixtures._gem.steps import GEM
from mixtures._input.settings import Control
from mixtures.structures import VVV
from mixtures.structures._base import is_built_in
from mspe_dist._edges import sharpest_edges
from mspe_dist._engine import Ascent, Components, Point, State, records
from mspe_dist._engine.compact import algebra
from mspe_dist._types import FloatArray

from .emem import overtakes, short_runs
from .fit import OK, Fit, conclude, status_of

# Directions from which the search for an edge sets out.
_SAMPLE_TRIALS, _STAGE_TRIALS = 16, 48
# A turned component starts clearly skewed: μ is this far behind its mean, and s grows this fast,
# both by the standard deviation.
_TURN_SHIFT, _TURN_SLANT = 0.8, 1.5
_HEAT, _FINALISTS = 10, 2
# A component is tried alone on rows of at least this membership, and on at most this many.
_LEAST_MEMBERSHIP, _MOST_MEMBERS = 1e-3, 20_000
_MOST_MEMBERSHIPS = 1 << 23
_TRIAL_ITERATIONS, _CLEAR_GAIN = 40, 1.0
_NARROW = 30


def turned_on_sample(data: PreparedData, model: Model, fit: Fit, control: Control) -> Fit:
    """The best fit to the sample after each component is turned; `fit` itself if none is better."""
    gem, x = model.gem(data, data.sample), data.sample_x()
    assert isinstance(gem, LocationScaleGEM)
    tol, max_iter = control.tol, control.max_iter
    for g in range(model.n_components):
        state = None if fit.point is None else gem.e_step(fit.point)
        if state is not None and state.point.components.beta[g] > 1:
            starts = _turns(gem, state, g, x, gem.memberships(state.point)[g], _SAMPLE_TRIALS)
            for run in short_runs(
                map(gem.start_run, starts), tol, min(_HEAT, max_iter), _FINALISTS
            ):
                if overtakes(run, state.objective, tol, max_iter):
                    fit = max(fit, conclude(model, run), key=Fit.merit)
    return fit


def turned_on_stage(gem: GEM, model: Model, state: State, control: Control) -> State:
    """The same on more rows, which show directions that the sample was too small for.

    Each component is tried alone on its own rows, at about 1/G² of the cost of a pass.
    """
    assert isinstance(gem, LocationScaleGEM)
    light = np.flatnonzero(state.point.components.beta > 1)
    if not light.size or model.n_components * gem.rows.n_rows > _MOST_MEMBERSHIPS:
        return state
    z = gem.memberships(state.point)
    holders = [(Components(*(part[[g]] for part in state.point.components)), z[g]) for g in light]
    brief = replace(control, max_iter=min(control.max_iter, _TRIAL_ITERATIONS))
    # Ctrl-C would wait too long for a wide trial.
    n_threads = gem.rows.n_threads if gem.rows.dim <= _NARROW else 1
    with in_threads(lambda holder: _rival(gem, model, *holder, brief), holders, n_threads) as found:
        rivals = {g: rival for g, rival in zip(light, found, strict=True) if rival}
    for g, rival in rivals.items():
        components = Components(*(values.copy() for values in state.point.components))
        for values, new in zip(components, rival, strict=True):
            values[g] = new[0]
        if gem.family.alone(rival, model.n_components) != gem.family:
            # The shape is shared, and an earlier rival's run may have moved it.
            components = components._replace(beta=state.point.components.beta)
        run = gem.start_run(gem.constrained(state.point._replace(components=components)))
        if run and _beats(run, state.objective, control) and status_of(run) == OK:
            state = run.state
    return state


def _rival(
    gem: LocationScaleGEM, model: Model, own: Components, z: FloatArray, control: Control
) -> Components | None:
    """A component that fits the rows with weights z clearly better than `own` can, if any does."""
    members = np.flatnonzero(z > _LEAST_MEMBERSHIP * z.max())
    members = members[:: len(members) // _MOST_MEMBERS + 1]
    x, z = gem.rows.take(members), z[members]
    family = gem.family.alone(own, model.n_components)
    # A user's structure may be written for its own number of components alone.
    structure = model.structure if is_built_in(model.structure) else VVV()
    alone = Model(1, structure, family).simplest().gem(gem.data, DrawnRows(x, z))
    assert isinstance(alone, LocationScaleGEM)
    n_iter = min(_HEAT, control.max_iter)
    holder = alone.start_run(Point(own, np.zeros(1)))
    if holder is None or holder.run(control.tol, n_iter).degeneracy:
        return None
    starts = _turns(alone, holder.state, 0, gem.data.in_units(x), z, _STAGE_TRIALS)
    runs = [run.run(control.tol, n_iter) for run in filter(None, map(alone.start_run, starts))]
    for run in sorted(runs, key=lambda run: -run.state.objective)[:_FINALISTS]:
        if _beats(run, holder.state.objective + _CLEAR_GAIN, control):
            return run.state.point.components
    return None


def _beats(run: Ascent, lead: float, control: Control) -> bool:
    run.run(control.tol, min(_HEAT, control.max_iter))
    return overtakes(run, lead, control.tol, control.max_iter) and not run.degeneracy


def _turns(
    gem: LocationScaleGEM, state: State, g: int, x: FloatArray, z: FloatArray, n_trials: int
) -> Iterator[Point | None]:
    """The state's point with component g, whose rows have weights z, skewed in other directions."""
    members = z > 0.05 * np.median(z[z > 0.5 * z.max()])
    group = Groups(x[members], z[None, members], gem.data)
    (count,), (mean,) = group.counts, group.means
    covariance = algebra.scaled(group.scatter(gem.n_factors)[0], 1 / count)
    try:
        whitener = algebra.whitener(covariance)
    except np.linalg.LinAlgError:
        return
    rows, shares = (whitener @ (group.x - mean).T).T, z[members] / count
    # Rows serve as trial directions, since they turn with the columns.
    trials = rows[np.abs(rows).max(axis=1) > 1e-6][:n_trials]
    slants = [whitener.T @ unit for unit in sharpest_edges(rows, shares, trials)]
    spread = state.factors.scalars[g, records.SPREAD]
    for slant in [*slants, -state.point.components.eta[g]]:
        direction = algebra.times(slant[None], covariance)[0]
        if (length := math.sqrt(max(slant @ direction, 0.0))) > 0:
            mu, eta, beta, Sigma = (values.copy() for values in state.point.components)
            shift = _TURN_SHIFT * direction / length
            mu[g], eta[g] = mean - shift, _TURN_SLANT * slant / length
            widened = algebra.scaled(algebra.plus_outer(covariance, shift), 1 / spread)
            Sigma[g] = gem.in_form(widened[None])[0]
            turned = Components(mu, eta, beta, Sigma)
            yield gem.constrained(state.point._replace(components=turned))

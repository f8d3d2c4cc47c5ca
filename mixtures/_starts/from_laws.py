"""Runs of the GEM that start from given laws, without any search for a start."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mixtures._data.prepared import Preparation, prepared
from mixtures._data.source import as_rows
from mixtures._families.location_scale.steps import LocationScaleGEM
from mixtures._families.model import Model
from mixtures._families.registry import FAMILIES, kind_of
from mixtures._gem.groups import Groups
from mixtures._gem.steps import COLLAPSED, GEM
from mixtures._input import settings
from mixtures._input.settings import Control
from mixtures._input.tables import check_table, column_names, is_dask
from mixtures._input.warn import warn
from mixtures._laws.weighted_sum import log_densities
from mixtures.structures import VVV
from mixtures.structures._guard import guarded
from mspe_dist import FitWarning
from mspe_dist._engine import Components, Point, records
from mspe_dist._types import BoolArray, FloatArray

from .convert import to_point
from .diagnostics import accept, check_support
from .finishing import finish
from .fit import Fit
from .sharpening import sharpened


def refit(
    components: Sequence[Any],
    weights: FloatArray,
    dim: int,
    x: Any,
    structure: Any,
    *,
    sample_weight: Any,
    penalty: Any,
    tol: Any,
    max_iter: Any,
) -> tuple[list[Any], FloatArray]:
    """The laws and weights after a fit to x that starts from them: `Mixture.fit`."""
    structure, control = guarded(structure), settings.control(1, tol, max_iter)
    names = column_names(x)
    if dim == 1 and np.ndim(x) == 1:
        x = np.reshape(np.asarray(x), (-1, 1))
    x = check_table(None, x, reset=True, min_rows=2)
    if x.shape[1] != dim:
        raise ValueError(
            f"x has {x.shape[1]} columns, but the mixture has dimension {dim}. "
            f"Pass an array of shape (n, {dim})."
        )
    # One family is fitted: the first in `FAMILIES` that has a component.
    kinds = list(map(kind_of, components))
    kind = next((kind for kind in FAMILIES.values() if kind in kinds), FAMILIES["mspe"])
    if held := [k for k, other in enumerate(kinds) if other not in (None, kind)]:
        warn(
            f"A fit moves one family, here {kind.name!r}, so component {held[0]}, of the family "
            f"{kinds[held[0]].name!r}, stays as it is{', as do others' * (len(held) > 1)}. "
            "Only its weight moves. To fit it too, give all the components one family.",
            FitWarning,
        )
    is_ours = np.array([other is kind for other in kinds])
    order = np.argsort(~is_ours, kind="stable")
    laws = [components[k] for k in order]
    ours, fixed = laws[: is_ours.sum()], laws[is_ours.sum() :]

    rows = as_rows(x, sample_weight, None, None)
    if fixed:
        if is_dask(x):
            raise ValueError("With a Dask array, every component must be a law of mspe_dist.")
        densities = log_densities(fixed, np.asarray(x, dtype=float), noise_everywhere=True)
        counted = slice(None) if rows.weights is None else rows.weights > 0
        if not ours and np.isneginf(densities[counted]).all(axis=1).any():
            raise ValueError(
                "x has rows that no component can produce. Drop them, or add a component."
            )
        if np.isposinf(densities[counted]).any():
            raise ValueError(
                "x has rows at which a component's density is infinite, so the likelihood has no "
                "maximum. Drop those rows, or move them off the edge of its support."
            )
        rows = rows.with_fixed(densities)

    model = Model(len(ours), structure if ours else VVV(), kind.of("variable", True))
    how = Preparation(len(ours), settings.is_penalised(penalty), names=names)
    with prepared(rows, how, seed=0) as data:
        check_support(data, model)
        gem = model.family.gem(data, data.rows, model.structure, len(ours), like=ours)
        fit = fit_from(gem, model, to_point(gem, model.family, ours, weights[order]), control)
        fit = sharpened(gem, fit, control)
    accept(fit, data, control)
    assert fit.point is not None
    laws[: len(ours)] = model.family.laws(gem, fit.point, like=ours)
    weights, back = np.exp(fit.point.log_weights[: len(laws)]), np.argsort(order)
    return [laws[k] for k in back], weights[back] / weights.sum()


def fit_from(gem: GEM, model: Model, start: Point | None, control: Control) -> Fit:
    """The fit from a point. ψ = 0 is stationary, so a run from there gets a second try."""
    if start is None:
        return Fit(model, COLLAPSED)
    gem, start = gem.for_start(start)
    fit = finish(gem, model, start, control)
    if not model.family.restarts_skewness:
        return fit
    assert isinstance(gem, LocationScaleGEM)
    level = (gem.rules.free[:, records.SKEWNESS] != records.FIXED) & ~start.components.eta.any(
        axis=1
    )
    if fit.point is None or not (fit.converged and level.any()):
        return fit
    second = finish(gem, model, _skewed_in(level, gem, fit.point), control)
    return second if second.ok >= fit.ok and second.objective > fit.objective + control.tol else fit


def _skewed_in(chosen: BoolArray, gem: LocationScaleGEM, point: Point) -> Point | None:
    """The point with the chosen components moved to where their third moments put them."""
    groups = Groups(gem.data.sample_x(), gem.sample_memberships(point), gem.data)
    skewed = gem.with_skewness(point, groups)
    if skewed is None:
        return None
    mu, eta, beta, Sigma = point.components
    mu = np.where(chosen[:, None], skewed.components.mu, mu)
    eta = np.where(chosen[:, None], skewed.components.eta, eta)
    return point._replace(components=Components(mu, eta, beta, Sigma))

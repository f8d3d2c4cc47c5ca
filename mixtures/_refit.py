"""`Mixture.fit`: the GEM from a mixture's own components."""

from typing import Any

import numpy as np

from mspe_dist import FrozenMSPE
from mspe_dist._engine import records

from . import _settings
from ._blend import log_densities
from ._checks import check_table, column_names, is_dask
from ._convert import to_laws, to_point
from ._gem import GEM
from ._given import fit_from
from ._guard import guarded
from ._mixture import Mixture
from ._model import Model
from ._prepare import accept, as_rows, check_support, sample_size, single_threaded
from ._survey import survey
from .structures import VVV


def refit(
    mixture: Mixture,
    x: Any,
    structure: Any,
    *,
    sample_weight: Any,
    penalty: Any,
    tol: Any,
    max_iter: Any,
) -> Mixture:
    structure, effort = guarded(structure), _settings.effort(1, tol, max_iter)
    names = column_names(x)
    if mixture.dim == 1 and np.ndim(x) == 1:
        x = np.reshape(np.asarray(x), (-1, 1))
    x = check_table(None, x, reset=True, min_rows=2)
    if x.shape[1] != mixture.dim:
        raise ValueError(
            f"x has {x.shape[1]} columns, but the mixture has dimension {mixture.dim}. "
            f"Pass an array of shape (n, {mixture.dim})."
        )
    is_ours = np.array([isinstance(law, FrozenMSPE) for law in mixture.components])
    order = np.argsort(~is_ours, kind="stable")
    laws = [mixture.components[k] for k in order]
    ours, foreign = laws[: is_ours.sum()], laws[is_ours.sum() :]

    rows = as_rows(x, sample_weight, None, None)
    if foreign:
        if is_dask(x):
            raise ValueError("With a Dask array, every component must be a law of mspe_dist.")
        densities = log_densities(foreign, np.asarray(x, dtype=float), noise_everywhere=True)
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
        rows = rows.with_foreign(densities)

    model = Model(len(ours), structure if ours else VVV(), "variable", True)
    free = model.freedom()
    free[[law.family == "mpe" for law in ours], records.SKEWNESS] = records.FIXED
    free[[law.family == "skewnorm" for law in ours], records.SHAPE] = records.FIXED
    with single_threaded():
        data = survey(
            rows,
            np.random.default_rng(0),
            sample_size=sample_size(len(ours), mixture.dim),
            standardize=False,
            penalised=_settings.is_penalised(penalty),
            names=names,
        )
        check_support(data, model)
        gem = GEM(data, data.rows, model.structure, free)
        fit = fit_from(gem, model, to_point(gem, ours, mixture.weights[order]), effort)
    accept(fit, data, names, effort)
    assert fit.point is not None
    laws[: len(ours)] = to_laws(fit.point, data.units, [type(law) for law in ours])
    weights, back = np.exp(fit.point.extra), np.argsort(order)
    return Mixture([laws[k] for k in back], weights[back] / weights.sum())

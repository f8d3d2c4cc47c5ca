"""One mixture of regressions, from the user's rows to a law in the user's units."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mixtures._data.columns import column_ranges
from mixtures._data.piles import NO_PILES
from mixtures._data.prepared import Preparation, PreparedData, prepare
from mixtures._data.rows import ArrayRows, DrawnRows, Rows
from mixtures._data.sample import draw_sample, merge_repeats, sample_size
from mixtures._families.model import Model
from mixtures._gem.steps import COLLAPSED
from mixtures._input.settings import Control
from mixtures._input.tables import check_finite
from mixtures._laws.noise import UniformNoise
from mixtures._starts.fit import OK, Fit, conclude, status_of
from mspe_dist._declared import arguments_of
from mspe_dist._engine import Ascent, State, records
from mspe_dist._types import FloatArray

from .design import Design, rounding
from .information import coefficient_covariance
from .law import LinearMixture
from .small_samples import student
from .starts import RegressionStarts
from .steps import RegressionGEM

# Coefficients and their errors need a maximum to more digits than a clustering does.
_POLISH, _POLISH_ITERATIONS = 1e-6, 50


def fit_regression(
    rows: Rows,
    mapped: Callable[[Design], Rows],
    q: int,
    model: Model,
    how: Preparation,
    control: Control,
    memberships: FloatArray | None,
    seed: int,
) -> tuple[Fit, Design, LinearMixture | None]:
    """The rows have q covariates first. `mapped` gives the same rows under a design.

    Given `memberships`, (n, G), are the one start, and number the components.
    """
    rng, size = np.random.default_rng(seed), model.n_components
    labels = None if memberships is None else memberships.argmax(axis=1)
    index, weights = draw_sample(rows, labels, sample_size(size, rows.dim), rng)
    is_whole = len(index) == (
        rows.n_rows if rows.weights is None else np.count_nonzero(rows.weights)
    )
    table = rows.take(index)
    check_finite(table, how.names, gaps=how.gaps)
    # The order of the rows, and their repeats, then bear on no start.
    first, weights = merge_repeats(table, weights, None if labels is None else labels[index])
    order = np.lexsort(table[first].T)
    index, table, weights = index[first][order], table[first][order], weights[order]
    _check_observed(table, q, how)
    box = column_ranges(
        rows, np.nanmin(table, axis=0), how.names, np.ones(rows.dim) if how.gaps else None
    ).box
    design = Design.of(rows, q, table, weights)
    white, grid = design(table), rounding(table[:, q:], weights.sum())
    data = _of_residuals(
        white[:, design.white.rank :], weights, grid, replace(how, names=None), rng
    )
    noise = _noise(box[:, q:], data) if model.noise else None
    log_widths = np.log((noise.upper - noise.lower) / data.units[1]) if noise else 0 * grid
    fixed = np.full((1, int(model.noise)), -log_widths.sum())
    has_gaps = how.gaps and (not is_whole or data.gaps is not None)
    sample = DrawnRows(white, weights, None, fixed)
    starts = RegressionStarts(data, sample, model, control, log_widths if has_gaps else None)
    run = starts.best_run(None if memberships is None else memberships[index].T, rng)
    if run is not None and not run.degeneracy and not is_whole:
        gem = starts.gem(model, mapped(design).with_fixed(fixed))
        parts = gem.errors.family.for_more_rows(run.state.point.components, gem.errors.rules)
        run = gem.start_run(run.state.point._replace(components=parts))
        run = run and run.run(control.tol, control.max_iter)
    if run is None:
        return Fit(model, COLLAPSED), design, None
    fit, state = _polished(model, run, control)
    if fit.point is None:
        return fit, design, None
    assert isinstance(run.problem, RegressionGEM)
    law = _in_users_units(run.problem, state, design, noise, renumber=memberships is None)
    dim = len(grid)
    n_shapes = (model.n_parameters(dim) - model.gaussian().n_parameters(dim)) / (size * dim)
    df, widening = student(law, table, weights, n_shapes)
    law = replace(law, df=df, widening=widening)
    if has_gaps:  # A cell that is missing has no Jacobian.
        missing = sum(rows.map(_missing_weight), np.zeros(rows.dim))[q:] @ np.log(data.units[1])
        fit = replace(
            fit, log_likelihood=fit.log_likelihood + missing, history=fit.history + missing
        )
    return fit, design, law


def _missing_weight(block: Any) -> FloatArray:
    missing = np.isnan(block.x)
    return block.weights @ missing if len(block.weights) else missing.sum(axis=0).astype(float)


def _check_observed(table: FloatArray, q: int, how: Preparation) -> None:
    if np.isnan(table[:, q:]).all(axis=0).any():
        j = q + int(np.isnan(table[:, q:]).all(axis=0).argmax())
        raise ValueError(f"The response {how.names[j]!r} is hardly ever observed. Drop it.")


def _of_residuals(
    residuals: FloatArray, weights: FloatArray, grid: FloatArray, how: Preparation, rng: Any
) -> PreparedData:
    """Residuals show no ties, and not the rounding of y, which is added to their floor."""
    data = prepare(ArrayRows(residuals, weights), how, rng)
    floor = data.floor + np.diag(grid / data.units[1] ** 2) * data.penalised
    return replace(data, floor=floor, piles=NO_PILES)


def _noise(box: FloatArray, data: PreparedData) -> UniformNoise:
    margin = np.maximum(
        2 * np.sqrt(data.ridge.diagonal()) * data.units[1], np.spacing(abs(box).max(0))
    )
    return UniformNoise(box[0] - margin, box[1] + margin)


def _polished(model: Model, run: Ascent, control: Control) -> tuple[Fit, State]:
    fit, state = conclude(model, run), run.state
    if fit.ok and fit.converged:
        run.run(_POLISH * control.tol, min(len(run.history) + _POLISH_ITERATIONS, control.max_iter))
        if status_of(run) == OK:
            return replace(conclude(model, run), converged=True), run.state
    return fit, state


def _in_users_units(
    gem: RegressionGEM, state: State, design: Design, noise: Any, *, renumber: bool
) -> LinearMixture:
    point, (origin, scale), size = state.point, gem.data.units, gem.size
    laws = gem.errors.family.laws(gem.errors, point)
    laws = [type(law)(**arguments_of(law) | {"mu": None}) for law in laws]
    coef = (scale[:, None] * gem.slopes(point) + design.rough.T) @ design.white.basis.T
    intercept = design.offset + origin + scale * point.components.mu - coef @ design.white.centre
    # From (μ, white slopes) to (intercept, slopes).
    jacobian = np.pad(
        np.vstack([-design.white.centre @ design.white.basis, design.white.basis]), [(0, 0), (1, 0)]
    )
    jacobian[0, 0] = 1.0
    covariance = jacobian @ coefficient_covariance(gem, state) @ jacobian.T
    whole = gem.whole_sums(state)
    middles = whole.vectors[:, records.W_R, : gem.rank] / whole.scalars[:, [records.W]]
    weights = np.exp(point.log_weights[: gem.weights.size])
    order = np.argsort(-weights[:size].round(9), kind="stable") if renumber else np.arange(size)
    return LinearMixture(
        intercept[order],
        coef[order],
        tuple(laws[g] for g in order),
        weights[order] / weights.sum(),
        noise,
        float(weights[size:].sum() / weights.sum()),
        gem.counts(state.totals)[order],
        design.white.centre + middles[order] @ design.white.inverse,
        design.white.rank,
        covariance[order] * scale[:, None, None] ** 2,
        np.full(size, np.inf),
        np.ones(size),
    )

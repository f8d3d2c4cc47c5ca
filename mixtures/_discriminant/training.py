"""From a sample to the rows that candidates are fitted to: powers, outliers, gaps and width."""

from dataclasses import replace

import numpy as np

from mixtures._input.limits import MOST_AXES
from mixtures._laws.transformed import Powers
from mixtures._preprocessing.coordinates import Coordinates
from mixtures._preprocessing.outliers import isolated_rows
from mixtures._preprocessing.powers import choose_powers, within_groups
from mspe_dist._margins.regression import Regression
from mspe_dist._types import BoolArray, FloatArray, IntArray

from .discrete import DiscreteRows
from .discriminant import Setting, Start, Training, fit_discriminant
from .sample import LabelledSample, most_axes

_WIDEST_UNIT = 10.0  # In standard deviations within classes. Few real columns part them further.
# Linear discriminant analysis of the labelled rows, shrunk enough for two labels a class.
_PILOT = Setting(0.0, np.inf, 0.2)
# Gaps are filled by regression, which needs the correlations whole and every row's help.
_FILLER, _FILLING_ROUNDS = Setting(0.15, np.inf, 0.02), 6


def training_rows(sample: LabelledSample) -> tuple[Training, Coordinates | None]:
    """The powers are chosen within rough groups, and then within the classes that those give.

    There are no coordinates if no continuous column varies.
    """
    if not len(sample.columns):
        x = np.empty((sample.labels.max() + 1, len(sample.x), 0))
        data = Training(x, sample.labels, sample.weights, sample.held, np.empty((0, 0)))
        return _with_discrete(data, sample, slice(None)), None
    if sample.coordinates is not None:
        # The floors of the covariance matrices are for scores of about unit variance.
        found, unit = sample.coordinates, np.sqrt(np.mean(sample.x**2)) or 1.0
        x = np.broadcast_to(sample.x / unit, (sample.labels.max() + 1, *sample.x.shape))
        blur = np.zeros((x.shape[2],) * 2)
        found = replace(found, spread=found.spread * unit, residual=found.residual / unit**2)
        return Training(x, sample.labels, sample.weights, sample.held, blur, True), found
    table = sample.x[:, sample.columns]
    powers = choose_powers(table)
    outlying = _outlying(powers.forward(table), sample.labels)
    guesses = guessed_classes(_behind(powers, sample, outlying, None)[0])
    return _behind(choose_powers(table[~outlying], guesses), sample, outlying, guesses)


def _with_discrete(data: Training, sample: LabelledSample, rows: slice | BoolArray) -> Training:
    if sample.split is None or sample.cells is None or not sample.cells.size:
        return data
    known = Start.of(data.labels).memberships * data.weights
    return replace(data, discrete=DiscreteRows.of(sample.split, sample.cells[rows], known))


def guessed_classes(data: Training) -> IntArray:
    """Each row's label, or else its class by a simple rule."""
    fit = fit_discriminant(data, _PILOT, Start.of(data.labels), 2, holds_back=False)
    return fit.start.memberships.argmax(axis=0)


def _outlying(y: FloatArray, labels: IntArray) -> BoolArray:
    """The isolated rows, but for those that their class cannot spare or its column's only cells."""
    isolated = isolated_rows(np.where(np.isnan(y), np.nanmedian(y, axis=0), y))
    isolated &= (labels < 0) | np.isin(labels, labels[~isolated])
    unseen = np.isnan(y[~isolated]).all(axis=0)
    return isolated & np.isnan(y[:, unseen]).all(axis=1)


def _behind(
    powers: Powers, sample: LabelledSample, outlying: BoolArray, guesses: IntArray | None
) -> tuple[Training, Coordinates]:
    y, labels = powers.forward(sample.x[:, sample.columns]), sample.labels[~outlying]
    # The cost grows as the square of the columns, so a wide table is cut to its principal axes.
    n_axes = (y.shape[1] > MOST_AXES) * most_axes(len(labels), y.shape[1], labels.max() + 1)
    spread = _units(y[~outlying], guesses)
    coordinates = Coordinates.standardising(y, outlying, powers, spread, n_axes)
    x, dim = coordinates.x, coordinates.x.shape[1]
    tables = np.broadcast_to(np.nan_to_num(x), (labels.max() + 1, *x.shape))
    weights, held = sample.weights[~outlying], sample.held[~outlying]
    data = Training(tables, labels, weights, held, np.zeros((dim, dim)), n_axes > 0)
    data = _with_discrete(data, sample, ~outlying)
    return _filled(data, x) if np.isnan(x).any() else data, coordinates


def _units(y: FloatArray, guesses: IntArray | None) -> FloatArray:
    """Standard deviations, cut down where far classes would hide the gaps between near ones."""
    first, spread = np.nanmin(y, axis=0), np.nanstd(y, axis=0)
    if guesses is not None:
        for j, seen in enumerate(~np.isnan(y.T)):
            within = within_groups(y[seen, j, None], guesses[seen]).std()
            if within > 1e-12 * spread[j]:
                spread[j] = min(spread[j], _WIDEST_UNIT * within)
    return np.where(first < np.nanmax(y, axis=0), spread, np.where(first == 0, 1, np.abs(first)))


def _filled(data: Training, x: FloatArray) -> Training:
    """EM for classes with one covariance matrix, whose regressions fill the gaps of x.

    Each class fills every row in its own way, so that no label can be read from a filled cell.
    """
    start, shares = Start.of(data.labels), data.weights / data.weights.sum()
    data = replace(data, blur=np.diag(shares @ np.isnan(x)))
    for _ in range(_FILLING_ROUNDS):
        model, start, _ = fit_discriminant(data, _FILLER, start, 1)
        root = np.linalg.cholesky(model.covariances[0])
        regressions = (Regression(x, mean, root, np.zeros(len(mean))) for mean in model.means)
        first = next(regressions)
        tables = np.array([first.centres, *(other.centres for other in regressions)])
        data = replace(data, x=tables, blur=first.total_scale(shares))
    return data

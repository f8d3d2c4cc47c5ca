"""Whether a table has groups at all, or is one population of some shape."""

from collections.abc import Sequence

import numpy as np

from mixtures._preprocessing.working_table import WorkingTable
from mixtures._starts.gaussian import GaussianFit, GaussianRuns
from mspe_dist._normaliser import log_normaliser
from mspe_dist._types import FloatArray

from .distances import FEW, Space
from .plain_mixture import PlainFit, are_wide, merit
from .vote import DEEP

_FLAT_SHAPES, _RATES = (2.0, 5.0), (-0.5, -0.3, -0.15, 0.15, 0.3, 0.5)
# Simulated single populations seldom pass these: a mixture's advantage for each row, and beyond
# that in all; and a dip's z, which chance raises in few columns and in spherical tables.
_ADVANTAGE, _CHANCE, DEPTHS = 0.06, 3.0, (2.8, DEEP)
_FEWEST_ROWS = 7  # Fewer cannot show that they are not one group.


def evidence_of_groups(
    table: WorkingTable,
    space: Space,
    fits: Sequence[GaussianFit],
    z: float,
    explaining: PlainFit | None,
) -> float:
    """Above 1, groups are shown: by a deep dip, or by a mixture that beats any one population.

    A mixture that is `explaining` the table gains nothing from a misfit, so a small lead will do.
    """
    runs = space.runs
    if not runs.dim:
        can_show = len(table.categories.used) and runs.n_rows >= _FEWEST_ROWS
        return _by_latent_classes(fits) if can_show else 0.0
    # Copies of a row deepen the dips that chance leaves: a design effect, from 1 to 2.
    z /= np.sqrt(2 - table.sample.n_distinct / len(table.sample.rows))
    evidence = z / DEPTHS[runs.dim <= FEW or _is_spherical(table.measurements.forms[0], runs.x)]
    if explaining is not None:
        if explaining.size > 1:
            evidence = max(evidence, (merit(explaining) - _one_population(runs, fits[0])) / _CHANCE)
    elif evidence < 2 and runs.n_rows >= _FEWEST_ROWS:
        best = max((merit(fit) for fit in fits if fit.size > 1), default=-np.inf)
        advantage = best - _one_population(runs, fits[0])
        evidence = max(evidence, advantage / (_ADVANTAGE * runs.n_rows + _CHANCE))
    return float(evidence)


def _by_latent_classes(fits: Sequence[GaussianFit]) -> float:
    """Categories part the rows by themselves, so their dips show nothing. Their dependence does."""
    return (max(map(merit, fits)) - merit(fits[0])) / (2 * _CHANCE)


def _is_spherical(columns: FloatArray, axes: FloatArray) -> bool:
    """Whether no axis is longer than among independent columns: Marchenko and Pastur's edge."""
    edge = columns.var(axis=0).mean() * (1 + np.sqrt(columns.shape[1] / len(columns))) ** 2
    return bool(np.linalg.eigvalsh(axes.T @ axes / len(axes))[-1] < 1.1 * edge)


def _one_population(runs: GaussianRuns, full: GaussianFit) -> float:
    """The best single population's `merit`. `full` is the normal law.

    A population may be normal, heavy-tailed, flat-topped, bent or skewed. A mixture beats the
    normal law on any of those, so beating the normal law alone says nothing of groups.
    """
    variances, axes = np.linalg.eigh(full.covariances[0])
    scores = runs.x @ (axes / np.sqrt(variances))
    # Light tails with a matrix of their own would fit any few rows, so `_flat_gain` has those.
    tailed = PlainFit.of(runs, np.zeros(runs.n_rows, dtype=np.int64), False)
    gains = (
        merit(tailed) - merit(full) if tailed.beta[0] < 1 else 0,
        # Directions that the floor fills hold no shape, so a radius leaves them out.
        _flat_gain(scores[:, are_wide(runs, variances, axes)]) - 1,
        sum(max(_flat_gain(c[:, None]) - 3, 0) for c in axes @ scores.T),
        _bent_gain(runs) - (runs.dim - 1),
        _skewed_gain(runs),
    )
    return merit(full) + max(gains)


def _flat_gain(white: FloatArray) -> float:
    """What a light-tailed power exponential law adds to the normal's likelihood of white rows."""
    dim, delta = white.shape[1], (white**2).sum(axis=1) + 1e-12

    def log_likelihood(beta: float) -> float:
        # The scale is at its maximum, where the mean of δ^β / 2 is dim / 2β.
        scale = (beta / dim * np.mean(delta**beta)) ** (1 / beta)
        return log_normaliser(dim, beta) - dim * np.log(scale) / 2 - dim / (2 * beta)

    return len(white) * (max(map(log_likelihood, _FLAT_SHAPES)) - log_likelihood(1.0))


def _bent_gain(runs: GaussianRuns) -> float:
    """What the normal likelihood gains when the columns may follow the square of one of them."""
    floor = np.diag(runs.floor)
    scatter = runs.x.T @ runs.x / runs.n_rows + floor
    least = np.linalg.slogdet(scatter)[1]
    straight = least
    for j, column in enumerate(runs.x.T):
        terms = np.column_stack([column, column**2 - np.mean(column**2)])
        bend = np.linalg.lstsq(terms, runs.x, rcond=1e-8)[0][1] * (np.arange(runs.dim) != j)
        residuals = runs.x - np.outer(terms[:, 1], bend)
        least = min(least, np.linalg.slogdet(residuals.T @ residuals / runs.n_rows + floor)[1])
    return float(runs.n_rows * (straight - least) / 2)


def _skewed_gain(runs: GaussianRuns) -> float:
    """What it gains, less the price, when columns become (exp(λx) − 1) / λ, as Manly has them."""
    spread = runs.x.std(axis=0) + 1e-300
    x = (runs.x - runs.x.mean(axis=0)) / spread
    # The mean of log dy/dx is 0, so the least variance has the highest likelihood.
    trials = np.array([x, *(np.expm1(rate * x.clip(-50, 50)) / rate for rate in _RATES)])
    prices = np.append(0, np.full(len(_RATES), 2 / runs.n_rows))[:, None]
    choice = (np.log(trials.var(axis=1) + 1e-300) + prices).argmin(axis=0)
    floor = np.diag(runs.floor / spread**2)
    before, after = (
        np.linalg.slogdet(np.cov(y.T, ddof=0) + floor)[1]
        for y in (x, np.take_along_axis(trials, choice[None, None], 0)[0])
    )
    return float(runs.n_rows * (before - after) / 2 - np.count_nonzero(choice))

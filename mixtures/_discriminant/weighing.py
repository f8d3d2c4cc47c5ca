"""Candidates in which each column of levels counts as far as it helps to predict the labels.

Columns that go together would count the same evidence twice. So each gets a power, which maximises
the likelihood of the labels that are held back: Zaidi and others' WANBIA.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import optimize, special

from mspe_dist._types import FloatArray

from .discrete import LevelTables
from .discriminant import ScoredDiscriminant, Setting, Start, Training, fit_discriminant
from .subclasses import folds

_SETTING = Setting(0.0, np.inf, 0.7)
_SPREADS = (0.35, 1.0)  # Of a normal prior on the powers, about 1.
_MOST_ENTRIES = 10**7
_SUREST = 30.0  # The log-odds that the other columns may give.


def weighed_candidates(data: Training) -> Iterator[ScoredDiscriminant]:
    """A row's log-odds come from powers that were found without its fold."""
    rows, start, known = data.discrete, Start.of(data.labels), slice(data.n_labelled)
    if rows is None or rows.is_count.all() or rows.cells[known].size * len(data.x) > _MOST_ENTRIES:
        return
    plain = fit_discriminant(data, _SETTING, start, 2)
    assert plain.model.tables is not None
    evidence = _Evidence(plain.model.tables, plain.log_odds[:, known], data)
    # A class's only label cannot be held back.
    targets = (start.memberships * data.weights)[:, known] * (start.memberships.sum(1) > 1)[:, None]
    for spread in _SPREADS:
        weighed = replace(rows, powers=evidence.best_powers(targets, spread))
        candidate = fit_discriminant(replace(data, discrete=weighed), _SETTING, start, 2)
        for fold in folds(data.labels):
            others = targets.copy()
            others[:, fold] = 0
            odds = evidence.log_odds(evidence.best_powers(others, spread))[0][:, fold]
            candidate.log_odds[:, fold] = odds - odds.max(axis=0)
        yield candidate


class _Evidence:
    """What each column says of each labelled row's class, when that row is held back."""

    def __init__(self, tables: LevelTables, log_odds: FloatArray, data: Training) -> None:
        self.rows, count = tables.rows, data.n_labelled
        cells, homes = self.rows.cells[:count], data.labels[:count]
        self.ratios = tables.logs - np.log(self.rows.shares)
        self.seen = (cells < len(self.rows.owners)) & ~self.rows.is_count
        # A far row has pulled with less than its weight.
        leaving = tables.pulls[homes, np.arange(count)] * data.held[:count] / data.weights[:count]
        self.terms = self.ratios[:, cells * self.seen]
        self.terms[homes, np.arange(count)] += tables.changes(homes, leaving)
        self.terms *= self.seen
        rest = log_odds - self.terms.sum(axis=2)
        self.rest = np.maximum(rest - rest.max(axis=0), -_SUREST)

    def log_odds(self, powers: FloatArray) -> tuple[FloatArray, FloatArray]:
        """(K, n), and the slopes (K, q) of the logs of what makes each table sum to 1."""
        ratios = self.ratios * ~self.rows.is_count[self.rows.owners]
        masses = self.rows.shares * np.exp(powers[self.rows.owners] * ratios)
        totals = self.rows.by_column(masses)
        odds = self.rest + self.terms @ powers - np.log(totals) @ self.seen.T
        return odds, self.rows.by_column(masses * ratios) / totals

    def best_powers(self, targets: FloatArray, spread: float) -> FloatArray:
        """Together with a sharpness for the whole, whose log has a standard normal prior."""

        def loss(values: FloatArray) -> tuple[float, FloatArray]:
            sharpness, pulls = np.exp(values[0]), (values[1:] - 1) / spread**2
            odds, slopes = self.log_odds(values[1:])
            logs = special.log_softmax(sharpness * odds, axis=0)
            errors = sharpness * (np.exp(logs) * targets.sum(axis=0) - targets)
            gradient = np.tensordot(errors, self.terms) - (errors @ self.seen * slopes).sum(axis=0)
            prior = (pulls @ (values[1:] - 1) + values[0] ** 2) / 2
            slope = np.vdot(errors, odds) + values[0]
            return prior - np.vdot(targets, logs), np.append(slope, gradient + pulls)

        start = np.append(-0.5, np.ones(self.terms.shape[2]))
        bounds = [(-3, 1)] + [(0, 5)] * (len(start) - 1)
        found = optimize.minimize(loss, start, jac=True, bounds=bounds, options={"maxiter": 40})
        return np.asarray(found.x[1:])

"""A fitted mixture of regressions, in the user's units. Tables hold the covariates, and then y."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from mixtures._laws.adapters import adapt
from mixtures._laws.lines import least_root, line_of
from mixtures._laws.margins import marginal_of
from mspe_dist._line.line import LOWER, UPPER, Line
from mspe_dist._types import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class LinearMixture:
    """In component g, y is `intercept[g] + coef[g] @ x` plus an error of the law `errors[g]`.

    Attributes
    ----------
    weights : (G,) array
        They sum to 1 − `noise_weight`. `noise` is the law of y in the other rows, or None.
    counts, centres : (G,) and (G, q) arrays
        Each component's weight of training rows, and the middle of their covariates.
    rank : int
        Of the covariates.
    covariance : (G, responses, 1 + q, 1 + q) array
        That of the estimates of each intercept and its slopes.
    df, widening : (G,) arrays
        An estimate's error, over its standard error times `widening`, is about Student's on `df`.
    """

    intercept: FloatArray
    coef: FloatArray
    errors: tuple[Any, ...]
    weights: FloatArray
    noise: Any
    noise_weight: float
    counts: FloatArray
    centres: FloatArray
    rank: int
    covariance: FloatArray
    df: FloatArray
    widening: FloatArray

    @property
    def shares(self) -> FloatArray:
        """The weights, given that a row is not noise."""
        return self.weights / self.weights.sum()

    @property
    def standard_errors(self) -> FloatArray:
        """(G, responses, 1 + q)."""
        return np.sqrt(np.maximum(self.covariance.diagonal(axis1=2, axis2=3), 0))

    def locations(self, x: FloatArray) -> FloatArray:
        """(G, n, responses)."""
        return self.intercept[:, None] + x[:, : self.coef.shape[2]] @ self.coef.swapaxes(1, 2)

    def residuals(self, table: FloatArray) -> FloatArray:
        return table[:, self.coef.shape[2] :] - self.locations(table)

    def _log_joint(self, table: FloatArray) -> FloatArray:
        pairs = list(zip(self.errors, self.residuals(table), strict=True))
        pairs += [(self.noise, table[:, self.coef.shape[2] :])] * (self.noise is not None)
        with np.errstate(divide="ignore"):
            log_weights = np.log([*self.weights, self.noise_weight][: len(pairs)])
        return np.column_stack([adapt(law).log_score(r) for law, r in pairs]) + log_weights

    def log_density(self, table: FloatArray) -> FloatArray:
        return np.asarray(special.logsumexp(self._log_joint(table), axis=1))

    def memberships(self, table: FloatArray) -> FloatArray:
        terms = self._log_joint(table)
        if len(lost := np.flatnonzero(np.isneginf(terms).all(axis=1))):
            pairs = zip(self.errors, self.residuals(table[lost]), strict=True)
            terms[lost, np.argmin([adapt(law).remoteness(r) for law, r in pairs], axis=0)] = 0.0
        with np.errstate(under="ignore"):
            return np.asarray(special.softmax(terms, axis=1))

    def own_residuals(self, table: FloatArray) -> FloatArray:
        likeliest = self.memberships(table)[:, : len(self.errors)].argmax(axis=1)
        return self.residuals(table)[likeliest, np.arange(len(table))]

    def labels(self, table: FloatArray) -> IntArray:
        found = self.memberships(table).argmax(axis=1)
        return np.where(found < len(self.errors), found, -1)

    @cached_property
    def lines(self) -> list[list[Line]]:
        """The errors' margins, by response and then by component."""
        columns = np.arange(self.coef.shape[1])[:, None]
        return [[line_of(adapt(marginal_of(law, j))) for law in self.errors] for j in columns]

    @cached_property
    def _error_means(self) -> FloatArray:
        means = np.array([law.mean() for law in self.errors])
        for g, j in np.argwhere(~np.isfinite(means)):
            means[g, j] = self.errors[g].marginal(j).median()
        return means

    def mean(self, x: FloatArray) -> FloatArray:
        return np.tensordot(self.shares, self.locations(x) + self._error_means[:, None], 1)

    @np.errstate(all="ignore")
    def interval(self, x: FloatArray, level: float) -> FloatArray:
        """(n, 2, responses): quantiles of y, with each error widened for what was estimated.

        The factor is the one that turns the normal law's interval into Student's exact one.
        """
        tail, locations = np.array([(1 - level) / 2]), self.locations(x)
        normal, counts = -special.ndtri(tail), self.counts[:, None]
        df = np.maximum(counts - self.rank - 1, 1.0)
        student = special.stdtrit(df, tail) / -normal * np.sqrt(np.maximum(counts / df, 1))
        offsets, out = x - self.centres[:, None], np.empty((len(x), 2, len(self.lines)))
        for j, lines in enumerate(self.lines):
            low, high = (
                np.array([line.quantile(tail, s) for line in lines]) for s in (LOWER, UPPER)
            )
            variances = (offsets @ np.nan_to_num(self.covariance[:, j, 1:, 1:]) * offsets).sum(2)
            leverage = 1 / counts + np.maximum(variances, 0) * (2 * normal / (high - low)) ** 2
            scales = student * np.sqrt(1 + leverage)
            shifts = locations[..., j] + (1 - scales) * (low + high) / 2
            for k, (side, ends) in enumerate([(LOWER, low), (UPPER, high)]):
                out[:, k, j] = self._quantile(lines, shifts, scales, ends, tail, side)
        return out

    def _quantile(
        self,
        lines: list[Line],
        shifts: FloatArray,
        scales: FloatArray,
        own: FloatArray,
        tail: FloatArray,
        side: int,
    ) -> FloatArray:
        """Each row's, of the mixture of the lines as they are shifted and scaled for that row."""
        ends = shifts + scales * own
        if len(lines) == 1:
            return ends[0]

        def excess(y: FloatArray, rows: IntArray) -> tuple[FloatArray, None]:
            standard = (y - shifts[:, rows]) / scales[:, rows]
            tails = [line.log_tail(r, side) for line, r in zip(lines, standard, strict=True)]
            return side * (tail - self.shares @ np.exp(tails)), None

        return least_root(excess, ends.min(axis=0), ends.max(axis=0), ends.mean(axis=0))

    def draw(self, x: FloatArray, rng: Generator) -> tuple[FloatArray, IntArray]:
        """Responses for these covariates, and their components, with −1 for noise."""
        laws, weights = [*self.errors, self.noise], np.append(self.weights, self.noise_weight)
        labels, y = rng.choice(len(laws), len(x), p=weights / weights.sum()), self.locations(x)
        y = np.concatenate([y, np.zeros_like(y[:1])])[labels, np.arange(len(x))]
        for g in np.unique(labels):
            y[labels == g] += adapt(laws[g]).draw(int((labels == g).sum()), rng)
        return y, np.where(labels < len(self.errors), labels, -1)

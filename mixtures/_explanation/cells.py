"""A row's log-density shared out among its cells, and from that, why it is in its cluster."""

from functools import singledispatch

import numpy as np

from mixtures._laws.adapters import Adapter, adapt
from mixtures._laws.discrete import OnWholeNumbers
from mixtures._laws.low_rank import LowRank
from mixtures._laws.noise import _Box
from mixtures._laws.product import _Factors
from mixtures._laws.transformed import _Transformed
from mixtures._laws.weighted_sum import WeightedSum
from mixtures._mixture import Mixture
from mixtures._new_rows.assignment import Assignment
from mspe_dist._types import FloatArray, IntArray

from .moments import FARTHEST, centre_and_scatter, regressed_gaps, standardised


def evidence(assignment: Assignment, x: FloatArray) -> FloatArray:
    """Each cell's part of log f(x | its cluster) − log f(x | its runner-up)."""
    distribution, x = assignment.distribution, assignment.mended(x)
    if len(distribution._adapter.parts) == 1:
        return np.zeros(x.shape)
    first, second = likeliest_two(distribution, x)
    if assignment.rule is not None:
        own = assignment.components(x)
        first, second = own, np.where(own == first, second, first)
    both = scores_under(distribution, np.vstack([x, x]), np.r_[first, second])
    return both[: len(x)] - both[len(x) :]


def likeliest_two(distribution: Mixture, x: FloatArray) -> IntArray:
    """Of shape (2, n), for a mixture in which two components have weight."""
    order = np.argsort(-distribution._log_odds(x), axis=1, kind="stable")
    return distribution._adapter.positions[order[:, :2].T]


def scores_under(distribution: Mixture, x: FloatArray, components: IntArray) -> FloatArray:
    """`cell_scores` of each row under a component of its own."""
    scores = np.empty(x.shape)
    for component in np.unique(components).tolist():
        own = components == component
        scores[own] = cell_scores(adapt(distribution._snapshots[component]), x[own])
    return scores


@singledispatch
def cell_scores(law: Adapter, x: FloatArray) -> FloatArray:
    """Terms (n, p) that add up to each row's `log_score`. A gap's is 0.

    A normal law has the terms −z²/2 − log σ − (log R)ⱼⱼ/2, where z = R^(−1/2) (x − μ)/σ. That is
    Garthwaite and Koch's partition, in which neither the order nor the units of columns matter.
    What tails and skewness add is shared in proportion to 1 + z².
    """
    centre, scatter = centre_and_scatter(law)
    spread = np.sqrt(scatter.diagonal())
    values, axes = np.linalg.eigh(scatter / spread / spread[:, None])
    values = np.maximum(values, 1e-14)
    residuals = regressed_gaps(standardised(x, centre, spread), (axes / values) @ axes.T)
    squares = (residuals @ ((axes / np.sqrt(values)) @ axes.T)) ** 2
    terms = -(squares + axes**2 @ np.log(2 * np.pi * values)) / 2 - np.log(spread)
    return _adding_up(law, x, terms, 1 + squares)


def _adding_up(law: Adapter, x: FloatArray, terms: FloatArray, claims: FloatArray) -> FloatArray:
    """The terms of the observed cells, with what they lack of the total shared by the claims."""
    terms, claims = (np.where(np.isnan(x), 0, part) for part in (terms, claims))
    shares = claims / np.maximum(claims.sum(axis=1, keepdims=True), 1)
    total = np.maximum(law.log_score(x), -(FARTHEST**2))
    # Far out, a normal law's terms dwarf a heavy tail's total, so they must cancel first.
    return (terms - shares * terms.sum(axis=1, keepdims=True)) + shares * total[:, None]


@cell_scores.register
def _of_mixture(law: WeightedSum, x: FloatArray) -> FloatArray:
    shares = law.memberships(x).T[law.positions]
    terms = np.zeros(x.shape)
    for share, part in zip(shares, law.parts, strict=True):
        if len(own := np.flatnonzero(share > 1e-12)):
            terms[own] += share[own, None] * cell_scores(part, x[own])
    return _adding_up(law, x, terms, np.ones(x.shape))


@cell_scores.register
def _of_transformed(law: _Transformed, x: FloatArray) -> FloatArray:
    y, log_slopes = law.powers.with_slopes(x)
    return cell_scores(law.base, y) + log_slopes


@cell_scores.register
def _of_low_rank(law: LowRank, x: FloatArray) -> FloatArray:
    squares = law.whitened(law.fill(x, None)) ** 2
    return _adding_up(law, x, -squares / 2 - np.log(law.units), 1 + squares)


@cell_scores.register
def _of_noise(law: _Box, x: FloatArray) -> FloatArray:
    return np.where(np.isnan(x), 0, -np.log(law.widths))


@cell_scores.register
def _of_product(law: _Factors, x: FloatArray) -> FloatArray:
    terms = np.zeros(x.shape)
    for part, columns in law.factors:
        terms[:, columns] = cell_scores(part, x.take(columns, axis=1))
    return terms


@cell_scores.register
def _of_one_column(law: OnWholeNumbers, x: FloatArray) -> FloatArray:
    # Plain maximum likelihood may rule a level out. It then counts as the least of doubles.
    scores = law.log_score(x)[:, None]
    return np.where(scores > -np.inf, scores, np.log(np.finfo(float).tiny))

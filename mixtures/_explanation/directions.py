"""The linear map that shows the clusters best. It comes from the fitted law alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special, stats

from mixtures._laws.adapters import Adapter
from mixtures._laws.discrete import Levels
from mixtures._laws.low_rank import LowRank
from mixtures._laws.product import _Factors
from mixtures._laws.transformed import Powers, _Transformed
from mixtures._laws.weighted_sum import WeightedSum
from mixtures._mixture import Mixture
from mspe_dist._types import BoolArray, FloatArray, IntArray

from .grouped import categories, n_groups
from .moments import centre_and_scatter, regressed_gaps, standardised

# With more columns for each row, and more in all, chance alone could part the clusters.
_WIDE, _NARROW = 0.02, 20
_HEAVY_TAILS = 4  # Bartlett's statistic is this many times too large at a kurtosis of 9.
_MOST_LEVELS = 50  # Of a category: the commonest.
_MOST_FEATURES, _AT_ONCE = 2_000, 200
_FALSE_DISCOVERIES = 0.01
_LEAST_PART = 0.1  # Of a direction's variance that lies between clusters, for it to come first.
_LEVEL_RIDGE = 0.02  # A level that is certain within each cluster must not take the whole map.


class FitSize(NamedTuple):
    """The rows that a law was fitted to, and whether it chose their groups or was told them."""

    n_rows: float
    chose_groups: bool


@dataclass(frozen=True, eq=False)
class Features:
    """Transformed `columns`. Where `levels` is not NaN, whether the column has that level."""

    powers: Powers
    columns: IntArray
    levels: FloatArray

    @classmethod
    def of(cls, law: Adapter, used: BoolArray) -> Features:
        levels = {
            j: np.sort(np.argsort(-category.shares, kind="stable")[:_MOST_LEVELS])
            for j, category in categories(law).items()
        }
        pairs = [
            (j, level) for j in np.flatnonzero(used).tolist() for level in levels.get(j, [np.nan])
        ]
        columns, values = np.transpose(pairs)
        return cls(_powers(law), columns.astype(np.int64), values)

    def __call__(self, x: FloatArray) -> FloatArray:
        cells = self.powers.forward(x)[:, self.columns]
        return np.where(np.isnan(self.levels) | np.isnan(cells), cells, cells == self.levels)

    def only(self, kept: BoolArray | slice) -> Features:
        return Features(self.powers, self.columns[kept], self.levels[kept])

    def means_and_variances(self, law: Adapter) -> FloatArray:
        """A few hundred at a time if they are many, so that no matrix is large."""
        step = len(self.columns) if len(self.columns) <= _MOST_FEATURES else _AT_ONCE
        parts = (self.only(slice(at, at + step)) for at in range(0, len(self.columns), step))
        pairs = (part.moments(law) for part in parts)
        return np.hstack([[mean, cov.diagonal().copy()] for mean, cov in pairs])

    def moments(self, law: Adapter) -> tuple[FloatArray, FloatArray]:
        """Their mean and covariance matrix under a cluster's law."""
        if isinstance(law, _Transformed):
            return self.moments(law.base)
        if isinstance(law, WeightedSum):
            means, covariances = map(np.array, zip(*map(self.moments, law.parts), strict=True))
            offsets = means - law.weights @ means
            within = np.tensordot(law.weights, covariances, 1)
            return law.weights @ means, within + (offsets.T * law.weights) @ offsets
        if isinstance(law, _Factors):
            mean, covariance = np.zeros(len(self.columns)), np.zeros((len(self.columns),) * 2)
            for part, columns in law.factors:
                if (own := np.isin(self.columns, columns)).any():
                    inner = Features(
                        self.powers, columns.searchsorted(self.columns[own]), self.levels[own]
                    )
                    mean[own], covariance[np.ix_(own, own)] = inner.moments(part)
            return mean, covariance
        if isinstance(law, Levels):
            shares = law.probabilities[self.levels.astype(np.int64)]
            return shares, np.diag(shares) - np.outer(shares, shares)
        if isinstance(law, LowRank):
            return law.centre[self.columns], law.cov(self.columns)
        centre, scatter = centre_and_scatter(law)
        return centre[self.columns], scatter[np.ix_(self.columns, self.columns)]


def _powers(law: Adapter) -> Powers:
    """Those of a fitted law, which all its clusters share."""
    if isinstance(law, WeightedSum):
        return _powers(law.parts[0])
    powers = law.powers if isinstance(law, _Transformed) else Powers.identity(law.dim)
    for part, columns in law.factors if isinstance(law, _Factors) else ():
        own = _powers(part)
        powers.powers[columns], powers.units[columns] = own.powers, own.units
    return powers


@dataclass(frozen=True, eq=False)
class Projection:
    """`basis` takes standardised features to axes along which clusters have a variance of 1.

    `correlations` are those of each feature with each axis. The map uses only some of the columns
    of a wide table, and then `is_screened`.
    """

    features: Features
    centre: FloatArray
    spread: FloatArray
    precision: FloatArray
    basis: FloatArray
    correlations: FloatArray
    is_screened: bool

    def __call__(self, x: FloatArray) -> FloatArray:
        residuals = standardised(self.features(x), self.centre, self.spread)
        return regressed_gaps(residuals, self.precision) @ self.basis


def projection(distribution: Mixture, used: BoolArray, fit: FitSize, count: int) -> Projection:
    """`count` axes, or as many as there are."""
    mixture = distribution._adapter
    features = Features.of(mixture, used)
    is_cluster = mixture.positions < n_groups(distribution)
    laws, weights = mixture.parts[: is_cluster.sum()], mixture.weights[is_cluster]
    weights = weights / weights.sum()
    means, variances = np.transpose(list(map(features.means_and_variances, laws)), (1, 0, 2))
    centre, is_discrete = weights @ means, ~np.isnan(features.levels) | (variances == 0).any(axis=0)
    means, variances = means - centre, variances * (1 + 1e-8) + _LEVEL_RIDGE * is_discrete
    kept = _beyond_chance(means, variances, weights, features.columns, fit, count)
    spread = np.sqrt(weights @ (variances + means**2))[kept]
    features, means = features.only(kept), means[:, kept] / spread

    def scatters() -> Iterator[FloatArray]:
        for law, own in zip(laws, variances, strict=True):
            scatter = features.moments(law)[1]
            np.fill_diagonal(scatter, own[kept])
            yield scatter / spread / spread[:, None]

    pooled = reduce(np.add, map(np.multiply, weights, scatters()))
    basis = _axes(means, pooled, scatters(), weights, fit.n_rows, count)
    total = pooled + (means.T * weights) @ means
    correlations = total @ basis / np.sqrt(np.sum(basis * (total @ basis), axis=0))
    # The first cluster off the centre lies on the negative side, in any order of columns.
    clues = np.vstack([means @ basis, -np.sum(correlations**3, axis=0), -np.ones(basis.shape[1])])
    signs = -np.sign(clues[(np.abs(clues) > 1e-6).argmax(axis=0), range(basis.shape[1])])
    precision = np.linalg.inv(total + 1e-10 * np.eye(len(total)))
    parts = centre[kept], spread, precision, basis * signs, correlations * signs
    return Projection(features, *parts, not kept.all())


def _beyond_chance(
    means: FloatArray,
    variances: FloatArray,
    weights: FloatArray,
    columns: IntArray,
    fit: FitSize,
    count: int,
) -> BoolArray:
    """The features to use, given each cluster's centred means and variances.

    Enough columns of noise add up to a direction that parts any clusters. So a wide table keeps
    those that pass Benjamini and Hochberg's screen, and the best `count`.
    """
    (size, dim), n_rows = means.shape, fit.n_rows
    if size == 1 or dim <= min(max(_WIDE * n_rows, _NARROW), _MOST_FEATURES):
        return np.arange(dim) % -(-dim // _MOST_FEATURES) == 0
    within, freedom = weights @ variances, (size - 1, max(n_rows - size, 1))
    offsets = means * np.sqrt(weights[:, None] / within)
    ratios = np.sum(offsets**2, axis=0) * freedom[1] / freedom[0]
    # Clusters that were cut from noise lie along its first principal axes, whose variance is at
    # most Marchenko and Pastur's. They raise every column's ratio, so the usual one is the norm.
    if fit.chose_groups and np.linalg.norm(offsets, 2) < 1 + np.sqrt(dim / n_rows):
        ratios /= max(np.median(ratios) / stats.f.median(*freedom), 1)
    bartlett = n_rows * np.maximum(np.log(within) - weights @ np.log(variances), 0)
    chances = np.minimum(
        special.fdtrc(*freedom, ratios), special.chdtrc(size - 1, bartlett / _HEAVY_TAILS)
    )
    order = np.lexsort([-ratios, chances])
    passed = stats.false_discovery_control(chances) < _FALSE_DISCOVERIES
    passed[order[_MOST_FEATURES:]] = False
    return passed | np.isin(columns, list(dict.fromkeys(columns[order].tolist()))[:count])


def _axes(
    means: FloatArray,
    pooled: FloatArray,
    scatters: Iterator[FloatArray],
    weights: FloatArray,
    n_rows: float,
    count: int,
) -> FloatArray:
    """Those that part the means, then the spreads, and all else equal, the principal axes."""
    values, axes = np.linalg.eigh(pooled)
    values = np.maximum(values, 1e-14 * values[-1])
    whitener = axes / np.sqrt(values)
    found = _of_means(means @ whitener, weights, count)
    if found.shape[1] < min(count, len(values)):
        whitened = (whitener.T @ scatter @ whitener for scatter in scatters)
        kernel = _kernel(means @ whitener, whitened, weights, n_rows)
        kernel += np.diag(0.01 * values / values[-1])
        rest = linalg.null_space(found.T) if found.size else np.eye(len(values))
        leading = np.linalg.eigh(rest.T @ kernel @ rest)[1][:, ::-1]
        found = np.hstack([found, rest @ leading])[:, :count]
    return whitener @ found


def _of_means(means: FloatArray, weights: FloatArray, count: int) -> FloatArray:
    """At most `count` orthonormal directions along which whitened, centred means differ.

    They are Fisher's, unless there are more of those than fit. Then his first ones may only set
    a few far clusters apart, so they are turned until the pairs of clusters overlap least.
    """
    _, roots, axes = np.linalg.svd(means * np.sqrt(weights)[:, None], full_matrices=False)
    axes = axes[roots**2 > _LEAST_PART * (1 + roots**2)].T
    if axes.shape[1] <= count:
        return axes
    means, shape = means @ axes, (axes.shape[1], count)
    pairs = np.sqrt(np.outer(weights, weights)) * ~np.eye(len(weights), dtype=bool)

    def overlap(flat: FloatArray) -> tuple[float, FloatArray]:
        plane, triangle = np.linalg.qr(flat.reshape(shape))
        points = means @ plane
        squares = np.sum((points[:, None] - points) ** 2, axis=2)
        nearness = 1 / (1 + squares / 16)
        terms = pairs * nearness**2
        pulls = terms * nearness / terms.sum()
        gradient = -means.T @ (pulls.sum(axis=1)[:, None] * points - pulls @ points) / 2
        gradient -= plane @ (plane.T @ gradient)
        return np.log(terms.sum()), np.linalg.solve(triangle, gradient.T).T.ravel()

    best = optimize.minimize(
        overlap,
        np.eye(*shape).ravel(),
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": 200, "ftol": 1e-14, "gtol": 1e-9},
    )
    plane = np.linalg.qr(best.x.reshape(shape))[0]
    turn = np.linalg.svd(means @ plane * np.sqrt(weights)[:, None], full_matrices=False)[2]
    return axes @ plane @ turn.T


def _kernel(
    means: FloatArray, scatters: Iterator[FloatArray], weights: FloatArray, n_rows: float
) -> FloatArray:
    """Scrucca's B² + Σ w (Σ_g − I)² in whitened coordinates, less the second term's noise."""
    dim, between = means.shape[1], (means.T * weights) @ means
    unlike = np.zeros((dim, dim))
    for weight, scatter in zip(weights, scatters, strict=True):
        unlike += weight * np.linalg.matrix_power(scatter - np.eye(dim), 2)
    values, axes = np.linalg.eigh(unlike)
    values = np.maximum(values - (1 + np.sqrt(len(weights) - 1)) ** 2 * dim / n_rows, 0)
    return between @ between + (axes * (values / (1 + values))) @ axes.T

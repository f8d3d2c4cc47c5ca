"""Starting parameters: from memberships, and from the fit of a simpler model."""

from functools import cached_property

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._gem.power_exponential import with_shape
from mixtures._gem.steps import GEM
from mixtures._gem.wide import NARROW, START_STEPS
from mspe_dist._engine import Components, Point, skew_from_moments
from mspe_dist._engine.compact import algebra
from mspe_dist._types import FloatArray

NOISE_WEIGHT = 0.05
# Compact moments leave out the rows with less than this share of a group's greatest weight.
_NEGLIGIBLE = 1e-8


class Groups:
    """The first two moments of the rows x under weights z, (G, n). Any structure can start there.

    Each group's scatter gets one more row's worth of the pooled one, and each row's floor. Without
    that of the piles, a group on one value would start too thin to hold its own blurred rows.
    """

    def __init__(self, x: FloatArray, z: FloatArray, data: PreparedData) -> None:
        self.x, self.z, self._ridge = x, z, data.ridge
        self._blur = data.piles.by_column(z @ data.piles.holds(x), x.shape[1]) * data.penalised
        self.counts = np.maximum(z.sum(axis=1), 1e-100)
        self.means = z @ x / self.counts[:, None]
        self._pooled_share = min(z.sum() / np.count_nonzero(z.any(axis=0)), 1.0) / self.counts.sum()
        self._compact: dict[int, FloatArray] = {}

    def members(self, g: int) -> tuple[FloatArray, FloatArray]:
        """The residuals of the rows that count in a group, and their weights."""
        rows = np.flatnonzero(self.z[g] > _NEGLIGIBLE * self.z[g].max())
        residuals = self.x[rows]
        residuals -= self.means[g]
        return residuals, self.z[g, rows]

    def scatter(self, n_factors: int | None = None) -> FloatArray:
        """Square matrices, or the compact ones with this many factors that fit them."""
        if n_factors is None:
            return self._square
        if n_factors not in self._compact:
            roots = [r * np.sqrt(z)[:, None] for r, z in map(self.members, range(len(self.z)))]
            pooled = self._pooled_share * sum(np.einsum("ij,ij->j", r, r) for r in roots)
            bases = pooled + self._blur + self.counts[:, None] * self._ridge.diagonal()
            fits = zip(bases, roots, strict=True)
            self._compact[n_factors] = np.array(
                [algebra.factor_analysis(*parts, n_factors, START_STEPS) for parts in fits]
            )
        return self._compact[n_factors]

    def pooled_distances(self, gaps: FloatArray) -> FloatArray:
        """Squared lengths under the pooled covariance, or in a wide table under its diagonal."""
        if gaps.shape[1] > NARROW:
            return np.asarray(gaps**2 @ (self.counts.sum() / self.scatter(0).sum(axis=(0, 1))))
        pooled = self._square.sum(axis=0) / self.counts.sum()
        pooled += 1e-12 * np.diag(pooled.diagonal())  # An outlier leaves it singular to rounding.
        return np.asarray(np.einsum("kj,jk->k", gaps, np.linalg.solve(pooled, gaps.T)))

    @cached_property
    def _square(self) -> FloatArray:
        scatter = np.empty((len(self.z), *self._ridge.shape))
        for g, weights in enumerate(self.z):
            residuals = (self.x - self.means[g]) * np.sqrt(weights)[:, None]
            scatter[g] = residuals.T @ residuals
        scatter += (
            self._pooled_share * scatter.sum(axis=0) + self.counts[:, None, None] * self._ridge
        )
        np.einsum("gjj->gj", scatter)[...] += self._blur
        return scatter


def gaussian_start(gem: GEM, groups: Groups, near: Point | None = None) -> Point | None:
    """The Gaussian M-step on the groups. An iterative one sets out from `near`."""
    counts, means, scatter = groups.counts, groups.means, groups.scatter(gem.n_factors)
    near = near and gem.adopted(near)
    n_fixed = gem.rows.fixed.shape[1]
    weights = np.append(counts / counts.sum(), np.full(n_fixed, NOISE_WEIGHT))
    components = Components(means, np.zeros_like(means), np.ones(len(counts)), scatter)
    point = Point(components, np.log(weights / weights.sum()), near.memory if near else None)
    return gem.scale_step(point, scatter, counts, near.components.Sigma if near else None)


def constrained(gem: GEM, point: Point) -> Point | None:
    """The point with the nearest scale matrices that the structure allows."""
    point = gem.adopted(point)
    Sigma = point.components.Sigma
    counts = gem.rows.total_weight * np.exp(point.log_weights[: len(Sigma)])
    return gem.scale_step(point, algebra.scaled(Sigma, counts), counts, Sigma)


def in_family(gem: GEM, skew_normal: Point) -> Point:
    """A normal or skew-normal point as a start for the GEM's family."""
    skew_normal = gem.adopted(skew_normal)
    return skew_normal._replace(components=gem.family.start(skew_normal.components))


def with_skewness(
    gem: GEM, point: Point, x: FloatArray, z: FloatArray, sign: float = 1.0
) -> Point | None:
    """Skew-normal components with the third moments of the groups z, (G, n), times `sign`."""
    groups, point = Groups(x, z, gem.data), gem.adopted(point)
    counts, means, scatter = groups.counts, groups.means, groups.scatter(gem.n_factors)
    shifts, eta = np.empty_like(means), np.empty_like(means)
    for g, covariance in enumerate(algebra.scaled(scatter, 1 / counts)):
        shifts[g], eta[g] = skew_from_moments(*groups.members(g), covariance)
    scatter = algebra.plus_outer(scatter, np.sqrt(counts)[:, None] * shifts)
    components = Components(means - sign * shifts, sign * eta, np.ones(len(z)), scatter)
    current = with_shape(point.components, 1.0).Sigma
    return gem.scale_step(point._replace(components=components), scatter, counts, current)

"""Starting parameters: from memberships, and from the fit of a simpler model."""

from typing import NamedTuple

import numpy as np

from mixtures._gem.power_exponential import with_shape
from mixtures._gem.steps import GEM
from mspe_dist._engine import Components, Point, skew_from_moments
from mspe_dist._types import FloatArray

NOISE_WEIGHT = 0.05


class Groups(NamedTuple):
    """The first two moments of some memberships. Every structure can start from them."""

    counts: FloatArray
    means: FloatArray
    scatter: FloatArray


def group_moments(x: FloatArray, z: FloatArray, ridge: FloatArray) -> Groups:
    """Moments under weights z, (G, n). Each group gets one more row's worth of pooled scatter."""
    counts = np.maximum(z.sum(axis=1), 1e-100)
    means = z @ x / counts[:, None]
    scatter = np.empty((len(z), x.shape[1], x.shape[1]))
    for g, weights in enumerate(z):
        residuals = (x - means[g]) * np.sqrt(weights)[:, None]
        scatter[g] = residuals.T @ residuals
    pooled = scatter.sum(axis=0) / counts.sum()
    row = z.sum() / np.count_nonzero(z.any(axis=0))
    scatter += min(row, 1.0) * pooled + counts[:, None, None] * ridge
    return Groups(counts, means, scatter)


def gaussian_start(gem: GEM, groups: Groups, near: Point | None = None) -> Point | None:
    """The Gaussian M-step on the groups. An iterative one sets out from `near`."""
    counts, means, scatter = groups
    n_fixed = gem.rows.fixed.shape[1]
    weights = np.append(counts / counts.sum(), np.full(n_fixed, NOISE_WEIGHT))
    components = Components(means, np.zeros_like(means), np.ones(len(counts)), scatter)
    point = Point(components, np.log(weights / weights.sum()), near.memory if near else None)
    return gem.scale_step(point, scatter, counts, near.components.Sigma if near else None)


def constrained(gem: GEM, point: Point) -> Point | None:
    """The point with the nearest scale matrices that the structure allows."""
    Sigma = point.components.Sigma
    counts = gem.rows.total_weight * np.exp(point.log_weights[: len(Sigma)])
    return gem.scale_step(point, counts[:, None, None] * Sigma, counts, Sigma)


def in_family(gem: GEM, skew_normal: Point) -> Point:
    """A normal or skew-normal point as a start for the GEM's family."""
    return skew_normal._replace(components=gem.family.start(skew_normal.components))


def with_skewness(
    gem: GEM, point: Point, x: FloatArray, z: FloatArray, sign: float = 1.0
) -> Point | None:
    """Skew-normal components with the third moments of the groups z, (G, n), times `sign`."""
    counts, means, scatter = group_moments(x, z, gem.data.ridge)
    shifts, eta = np.empty_like(means), np.empty_like(means)
    for g, weights in enumerate(z):
        shifts[g], eta[g] = skew_from_moments(x - means[g], weights, scatter[g] / counts[g])
    scatter += counts[:, None, None] * shifts[:, :, None] * shifts[:, None, :]
    components = Components(means - sign * shifts, sign * eta, np.ones(len(z)), scatter)
    current = with_shape(point.components, 1.0).Sigma
    return gem.scale_step(point._replace(components=components), scatter, counts, current)

"""Measure the dip in density between neighbouring components, without trusting their shapes."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from mixtures._starts.gaussian import GaussianFit, GaussianRuns
from mspe_dist._types import FloatArray, IntArray

# The kernel's width, in standard deviations of groups of 50 rows. It is Silverman's rule, nearly.
_BANDWIDTH = 0.4


class Dip(NamedTuple):
    """The density in the dip over that at its lower side, and the depth in standard errors."""

    first: int
    second: int
    ratio: float
    z: float


def neighbouring_dips(em: GaussianRuns, fit: GaussianFit) -> list[Dip]:
    """The dips between neighbours among the components that have rows, shallowest first."""
    present = np.unique(fit.labels)
    members = [em.x[fit.labels == label] for label in present]
    measured = []
    for a, b in _neighbours(fit, present):
        ratio, z, distance = 1.0, 0.0, 0.0
        if min(len(members[a]), len(members[b])) >= 3:
            left, right = discriminant_scores(members[a], members[b], em.floor)
            ratio, z = deepest_dip(left, right)
            distance = (right.mean() - left.mean()) / (left.std() + right.std() + 1e-12)
        measured.append((-round(ratio, 6), distance, Dip(present[a], present[b], ratio, z)))
    return [dip for *_, dip in sorted(measured)]


def _neighbours(fit: GaussianFit, present: IntArray) -> list[tuple[int, int]]:
    """Each component's two nearest by Mahalanobis distance, and the pairs that connect them all."""
    means, covariances = fit.means[present], fit.covariances[present]
    i, j = np.triu_indices(len(present), 1)
    offsets = means[i] - means[j]
    solved = np.linalg.solve(covariances[i] + covariances[j], offsets[..., None])[..., 0]
    distances = np.zeros((len(present), len(present)))
    distances[i, j] = distances[j, i] = 1 + (offsets * solved).sum(axis=1)
    pairs = list(zip(*minimum_spanning_tree(distances).nonzero(), strict=True))
    pairs += [(a, b) for a, line in enumerate(distances) for b in np.argsort(line)[1:3]]
    return sorted({(min(pair), max(pair)) for pair in pairs})


def discriminant_scores(
    first: FloatArray, second: FloatArray, floor: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each row's score on a ridge form of Fisher's discriminant, fitted without that row.

    In many columns any two sets of rows can be parted, but not by a rule that has not seen them.
    """
    x = np.vstack([first, second])
    x -= x.mean(axis=0)
    n_rows, dim = x.shape
    target = (np.arange(n_rows) >= len(first)) - len(second) / n_rows
    scatter, moment = x.T @ x, x.T @ target
    within = np.maximum(scatter.diagonal() - moment**2 / (target @ target), 0)
    solved = x @ np.linalg.inv(scatter + np.diag(n_rows * floor + dim * within / n_rows))
    leverage = (solved * x).sum(axis=1)
    scores = (solved @ moment - leverage * target) / (1 - leverage)
    return scores[: len(first)], scores[len(first) :]


def deepest_dip(left: FloatArray, right: FloatArray) -> tuple[float, float]:
    """The `ratio` and `z` of the deepest dip of a kernel density between two sets of scores."""
    low, high = np.median(left), np.median(right)
    if high <= low:
        return 1.0, 0.0
    shrink = np.clip((min(len(left), len(right)) / 50) ** -0.2, 0.5, 1.3)
    width = max(_BANDWIDTH * shrink * (left.std() + right.std()) / 2, (high - low) / 30)
    grid = np.linspace(low - width, high + width, 33)
    squares = ((grid[:, None] - np.r_[left, right]) / width) ** 2
    counts = np.exp(-np.minimum(squares, 80) / 2).sum(axis=1)
    sides = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
    at = (counts / sides).argmin()
    # A count under a Gaussian kernel has the variance count / √2.
    error = np.sqrt((sides[at] + counts[at]) / np.sqrt(2))
    return float(counts[at] / sides[at]), float((sides[at] - counts[at]) / error)

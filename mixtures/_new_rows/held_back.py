"""What the training rows' log-densities would have been, had each been left out of the fit.

A component's covariance matrix holds a times the outer product of each of its rows' residuals.
By Sherman and Morrison's formula, leaving a row out raises its squared distance δ to δ / (1 − aδ).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import eigvalsh, solve_triangular

from mixtures._data.sample import unique_rows
from mixtures._laws.low_rank import LowRankNormal, Subspace
from mixtures._laws.missing import impute
from mixtures._laws.product import continuous_columns, continuous_part, is_noise, products_in
from mixtures._laws.transformed import untransformed_parts
from mixtures._laws.weighted_sum import log_densities
from mixtures._mixture import Mixture
from mspe_dist._types import FloatArray

# The lower one is high enough that a few outliers among the training rows do not move it.
LEVELS = 0.5, 0.05
_MOST_LEVERAGE = 0.99
_MOST_WRITTEN_OUT = 1_000  # Columns, beyond which only the scores of a low-rank law are looked at.


def held_back_scores(
    distribution: Mixture, x: FloatArray, weights: FloatArray
) -> FloatArray | None:
    """Their quantiles at the `LEVELS`, if finite. Copies of a row are left out together."""
    x = distribution._used(x)
    _, first, copies = unique_rows(np.nan_to_num(x, nan=np.inf))
    x, weights = x[first], np.bincount(copies, weights).astype(float)
    x = impute(distribution._adapter, x, np.random.default_rng(0))
    scores = distribution._log_score(x) - _optimism(distribution, x)
    order = np.argsort(scores)
    # A new row lies below the k-th of n with the chance k / (n + 1).
    ranks = np.cumsum(weights[order]) / (weights.sum() + weights.mean())
    found = np.interp(LEVELS, ranks, scores[order])
    return found if np.isfinite(found).all() else None


def _laws(distribution: Mixture) -> Iterator[tuple[float, Any]]:
    """The continuous laws behind all the clusters, with their weights."""
    for weight, cluster in zip(distribution.weights, distribution.components, strict=True):
        for product, share in zip(*products_in(cluster), strict=True):
            if not is_noise(product) and (part := continuous_part(product)) is not None:
                _, laws, shares = untransformed_parts(part)
                yield from zip(weight * share * shares, laws, strict=True)


def _optimism(distribution: Mixture, x: FloatArray) -> FloatArray:
    """What each row adds to its own log-density, if its likeliest law is taken as normal."""
    gains, first = np.zeros(len(x)), products_in(distribution.components[0])[0][0]
    if (part := continuous_part(first)) is None:
        return gains
    y = untransformed_parts(part)[0].forward(x[:, continuous_columns(first)])
    weights, laws = zip(*_laws(distribution), strict=True)
    if all(isinstance(law, LowRankNormal) for law in laws) and y.shape[1] > _MOST_WRITTEN_OUT:
        y, off_axes = _on_the_axes(laws[0].subspace, y)
        laws = tuple(law.scores for law in laws)
    else:
        off_axes = np.zeros(len(x))
    odds = log_densities(laws, y) + np.log(np.fmax(weights, 1e-300))
    homes = odds.argmax(axis=1)
    if is_noise(distribution.components[-1]):
        homes[distribution._likeliest(x) == len(distribution.components) - 1] = -1
    units = np.sqrt(laws[0].Sigma.diagonal())
    residuals = (y - np.array([law.mean() for law in laws])[homes]) / units
    pooled = residuals[homes >= 0].T @ residuals[homes >= 0]
    for home, law in enumerate(laws):
        if (count := len(rows := np.flatnonzero(homes == home))) > 1:
            distances, share = _pull(residuals[rows], law.cov() / np.outer(units, units), pooled)
            stretch = count / (count - 1)  # The mean moves away too.
            kept = 1 - np.minimum(share * stretch * distances, _MOST_LEVERAGE)
            gains[rows] = (distances * (stretch**2 / kept - 1) + np.log(kept)) / 2
    return gains + off_axes


def _on_the_axes(space: Subspace, y: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The rows' scores, and what each gains off the axes, which were fitted to it.

    A new row would have the squared length p − k there, times its size beside the others'.
    """
    standard = (y - space.centre) / space.spread
    scores, sizes = standard @ space.axes, standard**2 @ (1 / space.residual)
    standard -= scores @ space.axes.T
    own, free = standard**2 @ (1 / space.residual), y.shape[1] - scores.shape[1]
    sizes = own if own.mean() > free / 4 else sizes
    return scores, np.maximum(free * sizes / max(sizes.mean(), 1e-300) - own, 0) / 2


def _pull(residuals: FloatArray, cov: FloatArray, pooled: FloatArray) -> tuple[FloatArray, float]:
    """Each δ, and a: by regressing the correlations on the own and the pooled scatter matrix.

    It is at most the greatest a for which cov − a × (own scatter) is positive semi-definite.
    """
    white = solve_triangular(np.linalg.cholesky(cov), residuals.T, lower=True)
    gram = white @ white.T if len(white) < len(residuals) else white.T @ white
    share = 1 / max(eigvalsh(gram, subset_by_index=(len(gram) - 1,) * 2)[0], 1)
    if len(cov) > 3:
        spread, pairs = np.sqrt(cov.diagonal()), np.triu_indices(len(cov), 1)
        matrices = residuals.T @ residuals, pooled, cov
        terms = np.array([matrix[pairs] for matrix in matrices]) / np.outer(spread, spread)[pairs]
        products = terms @ terms.T
        estimate = np.linalg.lstsq(products[:2, :2], products[:2, 2], 1e-12)[0].sum()
        share = np.clip(estimate, 0, share)
    return (white**2).sum(axis=0), float(share)

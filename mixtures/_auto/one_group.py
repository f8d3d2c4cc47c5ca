"""How much better a mixture describes the rows than any single population does."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from mixtures._selection import criteria
from mspe_dist import mpe
from mspe_dist._types import FloatArray

from .gaussian import GaussianEM, GaussianFit

_DEGREES_OF_FREEDOM = (3.0, 8.0)
_FLAT_SHAPES = (2.0, 5.0)


def mixture_advantage(em: GaussianEM, fits: Sequence[GaussianFit]) -> float:
    """The best single population's BIC less the best mixture's, for each row.

    A population may be normal, heavy-tailed, flat-topped or bent. A mixture beats the normal law
    on any of those, so beating the normal law alone says nothing of groups.
    """
    normal = min((fit for fit in fits if fit.size == 1), key=lambda fit: fit.bic)
    full = next(fit for fit in fits if fit.size == 1 and fit.structure.name == "VVV")
    variances, axes = np.linalg.eigh(full.covariances[0])
    white = em.x @ (axes / np.sqrt(variances)) @ axes.T
    # Directions that the floor fills hold no shape, so a radius leaves them out.
    radial = em.x @ (axes / np.sqrt(variances))[:, _filled(em, variances, axes)]

    def price(gain: float, n_parameters: int) -> float:
        return criteria.bic(gain, n_parameters, em.n_rows)

    columns = [max(0, -price(_flat_gain(column[:, None]), 1)) for column in white.T]
    singles = (
        normal.bic,
        normal.bic + price(_heavy_gain(em, normal), 1),
        full.bic + price(_heavy_gain(em, full), 1),
        full.bic + price(_flat_gain(radial), 1),
        full.bic - sum(columns),
        full.bic + price(_bent_gain(em), em.dim - 1),
    )
    return (min(singles) - min(fit.bic for fit in fits if fit.size > 1)) / em.n_rows


def _filled(em: GaussianEM, variances: FloatArray, axes: FloatArray) -> FloatArray:
    return (variances > 2 * em.floor @ axes**2) | (variances == variances.max())


def _heavy_gain(em: GaussianEM, normal: GaussianFit) -> float:
    """What Student's t with the structure of `normal` adds to its log-likelihood."""
    best, dim = -np.inf, em.dim
    for df in _DEGREES_OF_FREEDOM:
        weights = np.ones(em.n_rows)
        for _ in range(12):
            _, means, scales = em.m_step(normal.structure, weights[None], None)
            residuals, precision = em.x - means, np.linalg.inv(scales[0])
            delta = ((residuals @ precision) * residuals).sum(axis=1)
            delta += precision.diagonal() @ em.floor
            weights = (df + dim) / (df + delta)
        constant = special.gammaln((df + dim) / 2) - special.gammaln(df / 2)
        constant -= (dim * np.log(df * np.pi) + np.linalg.slogdet(scales[0])[1]) / 2
        best = max(best, em.n_rows * constant - (df + dim) / 2 * np.log1p(delta / df).sum())
    return best - normal.log_likelihood


def _flat_gain(white: FloatArray) -> float:
    """What a light-tailed power exponential law adds to the normal's likelihood of white rows."""
    dim, delta = white.shape[1], (white**2).sum(axis=1) + 1e-12

    def log_likelihood(beta: float) -> float:
        # The scale is at its maximum, where the mean of δ^β / 2 is dim / 2β.
        scale = (beta / dim * np.mean(delta**beta)) ** (1 / beta)
        return float(mpe(np.zeros(dim), scale, beta).logpdf(np.zeros(dim))) - dim / (2 * beta)

    return len(white) * (max(map(log_likelihood, _FLAT_SHAPES)) - log_likelihood(1.0))


def _bent_gain(em: GaussianEM) -> float:
    """What the normal likelihood gains when the columns may follow the square of one of them."""
    floor = np.diag(em.floor)
    scatter = em.x.T @ em.x / em.n_rows + floor
    least = np.linalg.slogdet(scatter)[1]
    straight = least
    for j, column in enumerate(em.x.T):
        terms = np.column_stack([column, column**2 - np.mean(column**2)])
        bend = np.linalg.lstsq(terms, em.x, rcond=1e-8)[0][1] * (np.arange(em.dim) != j)
        residuals = em.x - np.outer(terms[:, 1], bend)
        least = min(least, np.linalg.slogdet(residuals.T @ residuals / em.n_rows + floor)[1])
    return float(em.n_rows * (straight - least) / 2)

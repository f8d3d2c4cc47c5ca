"""How much better a mixture describes the rows than any single population does."""

from collections.abc import Sequence

import numpy as np

from mixtures._families.hyperbolic.family import Student
from mixtures._gem.e_step import LOG_LIKELIHOOD
from mixtures._gem.groups import Groups
from mixtures._selection import criteria
from mixtures._starts.gaussian import GaussianFit, GaussianRuns
from mspe_dist import mpe
from mspe_dist._types import FloatArray

_FLAT_SHAPES = (2.0, 5.0)


def mixture_advantage(em: GaussianRuns, fits: Sequence[GaussianFit]) -> float:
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


def _filled(em: GaussianRuns, variances: FloatArray, axes: FloatArray) -> FloatArray:
    return (variances > 2 * em.floor @ axes**2) | (variances == variances.max())


def _heavy_gain(em: GaussianRuns, normal: GaussianFit) -> float:
    """What Student's t with the structure of `normal` adds to its log-likelihood."""
    gem = Student(False).gem(em.data, em.data.rows, normal.structure, 1)
    run = gem.start_run(gem.starts_from(Groups(em.x, np.ones((1, em.n_rows)), em.data))[0])
    assert run is not None
    return float(run.run(0.1, 12).state.totals[LOG_LIKELIHOOD]) - normal.log_likelihood


def _flat_gain(white: FloatArray) -> float:
    """What a light-tailed power exponential law adds to the normal's likelihood of white rows."""
    dim, delta = white.shape[1], (white**2).sum(axis=1) + 1e-12

    def log_likelihood(beta: float) -> float:
        # The scale is at its maximum, where the mean of δ^β / 2 is dim / 2β.
        scale = (beta / dim * np.mean(delta**beta)) ** (1 / beta)
        return float(mpe(np.zeros(dim), scale, beta).logpdf(np.zeros(dim))) - dim / (2 * beta)

    return len(white) * (max(map(log_likelihood, _FLAT_SHAPES)) - log_likelihood(1.0))


def _bent_gain(em: GaussianRuns) -> float:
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

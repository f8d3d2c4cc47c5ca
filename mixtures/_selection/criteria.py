"""Model selection criteria. Lower is better."""

import math

from mixtures._starts.fit import Fit

CRITERIA = ("auto", "bic", "icl", "aic")
# Frühwirth-Schnatter's choice for mixtures whose components are all meant to be in use.
_DIRICHLET = 4
_ENTROPY = 0.5  # Halfway from BIC to ICL.


def aic(log_likelihood: float, n_parameters: int) -> float:
    return -2 * log_likelihood + 2 * n_parameters


def bic(log_likelihood: float, n_parameters: int, n_rows: float) -> float:
    return -2 * log_likelihood + n_parameters * math.log(n_rows)


def sabic(log_likelihood: float, n_parameters: int, n_rows: float) -> float:
    """Sclove's BIC, adjusted for the size of the sample."""
    return bic(log_likelihood, n_parameters, (n_rows + 2) / 24)


def icl(log_likelihood: float, n_parameters: int, n_rows: float, entropy: float) -> float:
    """BIC of the likeliest classification. `entropy` is −Σ log max_g z_ig."""
    return bic(log_likelihood - entropy, n_parameters, n_rows)


def criteria(fit: Fit, dim: int, n_rows: float) -> dict[str, float]:
    """Every criterion of a fit, by name; NaN where it has no likelihood."""
    size = fit.model.n_parameters(dim)
    return {
        "bic": bic(fit.log_likelihood, size, n_rows),
        "icl": icl(fit.log_likelihood, size, n_rows, fit.entropy),
        "aic": aic(fit.log_likelihood, size),
        "sabic": sabic(fit.log_likelihood, size, n_rows),
        "auto": _for_groups(fit, size, n_rows),
    }


def score(fit: Fit, criterion: str, dim: int, n_rows: float) -> float:
    """What a search minimises: the criterion, without what equal values add to the likelihood."""
    if (dim, n_rows) not in fit.scores:
        fit.scores[dim, n_rows] = criteria(fit, dim, n_rows)
    return fit.scores[dim, n_rows][criterion] + 2 * fit.tie_reward * (criterion != "auto")


def _for_groups(fit: Fit, n_parameters: int, n_rows: float) -> float:
    """The default criterion, before the surcharge that a search puts on each cluster.

    It lies halfway from BIC, which splits a group whose shape is not quite ours, to ICL, which
    joins groups that overlap. It takes the objective, which gains nothing from ties, for the
    likelihood. A Dirichlet prior on the weights stands against clusters of a few stray rows.
    """
    if fit.point is None:
        return math.nan
    prior = (_DIRICHLET - 1) * fit.balance
    return icl(fit.objective + prior, n_parameters, n_rows, _ENTROPY * fit.entropy)

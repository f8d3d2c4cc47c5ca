"""Model selection criteria. Lower is better."""

import math

from ._fit import Fit

CRITERIA = ("auto", "bic", "icl", "aic")


def aic(log_likelihood: float, n_parameters: int) -> float:
    return -2 * log_likelihood + 2 * n_parameters


def bic(log_likelihood: float, n_parameters: int, n_rows: float) -> float:
    return -2 * log_likelihood + n_parameters * math.log(n_rows)


def icl(log_likelihood: float, n_parameters: int, n_rows: float, doubt: float) -> float:
    """BIC of the likeliest classification. `doubt` is −Σ log max_g z_ig."""
    return bic(log_likelihood - doubt, n_parameters, n_rows)


def criteria(fit: Fit, dim: int, n_rows: float) -> dict[str, float]:
    """Every criterion of a fit, by name; NaN where it has no likelihood."""
    size = fit.model.n_parameters(dim)
    return {
        "bic": bic(fit.log_likelihood, size, n_rows),
        "icl": icl(fit.log_likelihood, size, n_rows, fit.doubt),
        "aic": aic(fit.log_likelihood, size),
        # Halfway from BIC, which splits groups whose shape is not quite ours, to ICL, which joins
        # groups that overlap. The objective, unlike the likelihood, gains nothing from ties.
        "auto": icl(fit.objective, size, n_rows, fit.doubt / 2),
    }

"""Maximum likelihood for one law. The compiled engine is loaded by the first fit."""

import warnings
from typing import Any

import numpy as np

from mspe_dist import _checks
from mspe_dist._fit.climbs import best_climb
from mspe_dist._fit.problem import FitProblem
from mspe_dist._fit.result import FitResult
from mspe_dist._frozen import FrozenMSPE
from mspe_dist._warnings import FitWarning


def fit(
    frozen: type[FrozenMSPE],
    x: Any,
    fixed: dict[str, Any],
    weights: Any,
    penalty: bool,
    tol: float,
    max_iter: int,
) -> FitResult:
    """Fit a law of the class `frozen`, and warn the public method's caller of any doubt."""
    problem = FitProblem.checked(x, weights, {**fixed, **frozen._implied}, penalty)
    tol = _checks.positive_number(tol, "tol", or_zero=True)
    max_iter = _checks.whole_number(max_iter, "max_iter", 1)
    with np.errstate(all="ignore"):
        climb = best_climb(problem, tol, max_iter)
    law = frozen._from_parameters(climb.law.mu, climb.law.Sigma, climb.law.beta, climb.law.psi)

    doubts = problem.edges_reached(climb.law)
    if not climb.converged and not problem.skewness_is_unbounded(climb.law):
        doubts.append(
            f"The fit did not converge in {climb.n_iter} iterations. Raise max_iter, or fix "
            "some of the parameters."
        )
    for doubt in doubts:
        warnings.warn(doubt, FitWarning, stacklevel=3)
    return FitResult(
        distribution=law,
        log_likelihood=problem.log_likelihood(climb.law),
        n_parameters=int(problem.free_mask.sum()),
        n_iter=climb.n_iter,
        converged=climb.converged and not problem.skewness_is_unbounded(climb.law),
        _problem=problem,
    )

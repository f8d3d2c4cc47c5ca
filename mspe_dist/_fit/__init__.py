"""Maximum likelihood for one law. The compiled engine is loaded by the first fit."""

import warnings
from typing import Any

import numpy as np

from mspe_dist import _checks
from mspe_dist._fit.climbs import best_climb
from mspe_dist._fit.derivatives import gradient_and_hessian, parameter_jacobian
from mspe_dist._fit.problem import FitProblem
from mspe_dist._fit.result import FitResult, Parameters
from mspe_dist._frozen import FrozenMSPE
from mspe_dist._law import Law
from mspe_dist._types import FloatArray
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
        _problem=_Estimation(problem),
    )


class _Estimation:
    parameters = Parameters

    def __init__(self, problem: FitProblem) -> None:
        self.problem, self.free_mask = problem, problem.free_mask
        self.n_samples = float(problem.weights.sum())

    def information(self, law: Law) -> tuple[FloatArray, FloatArray]:
        problem, free = self.problem, self.free_mask
        if edges := problem.edges_reached(law):
            raise ValueError(f"This fit has no standard errors. {' '.join(edges)}")
        if problem.is_free("mu") and law.dim == 1 and law.beta <= 0.25:
            raise ValueError(
                f"This fit has no standard errors: in one dimension, at beta = {law.beta:.3g} "
                "(0.25 or less), the information about mu is infinite. Pass fix_mu."
            )
        hessian = gradient_and_hessian(problem, law)[1]
        return -hessian[np.ix_(free, free)], parameter_jacobian(law)[:, free]

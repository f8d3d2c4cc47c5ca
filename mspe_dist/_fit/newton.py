"""Newton's method with a line search, for fits in which Σ moves while ψ is held."""

import math

import numpy as np

from mspe_dist._fit.derivatives import LocalCoordinates, gradient_and_hessian, objective
from mspe_dist._fit.problem import GREATEST_BETA, LEAST_BETA, FitProblem
from mspe_dist._law import Law
from mspe_dist._types import BoolArray, FloatArray

# The most that one step may change log β, or the log of any eigenvalue of Σ.
_LONGEST_STEP = 3.0


def maximise(problem: FitProblem, law: Law, tol: float, max_iter: int) -> tuple[Law, int, bool]:
    """The end of a monotone climb from `law`, its iterations, and whether it converged."""
    at = LocalCoordinates(law.dim)
    value = objective(problem, law)
    # A cusp can hold μ to a row and spoil every joint step. The rest then climb without μ.
    without_mu = problem.free_mask
    without_mu[at.mu] = False
    for iteration in range(1, max_iter + 1):
        gradient, hessian = gradient_and_hessian(problem, law)
        if not np.isfinite(hessian).all():
            return law, iteration, False
        before = value
        best = law
        for free in (problem.free_mask, without_mu):
            if problem.beta_is_at_bound(law) and gradient[at.beta] * math.log(law.beta) > 0:
                free[at.beta] = False
            step = _uphill_step(gradient, hessian, free)
            trial, reached, length = _line_search(problem, law, before, step, at)
            if reached > value:
                best, value = trial, reached
            if length > 0.2:
                break
        law = best
        if value - before <= tol:
            return law, iteration, True
    return law, max_iter, False


def _uphill_step(gradient: FloatArray, hessian: FloatArray, free: BoolArray) -> FloatArray:
    """Newton's step in the free coordinates, with every curvature taken as downward."""
    information = -hessian[np.ix_(free, free)]
    scale = np.sqrt(np.abs(np.diag(information))) + 1e-150
    values, vectors = np.linalg.eigh(information / scale / scale[:, None])
    values = np.maximum(np.abs(values), 1e-10)
    step = np.zeros(len(gradient))
    step[free] = vectors @ (vectors.T @ (gradient[free] / scale) / values) / scale
    return step


def _line_search(
    problem: FitProblem, law: Law, value: float, step: FloatArray, at: LocalCoordinates
) -> tuple[Law, float, float]:
    """The first better law among ever shorter steps, its objective, and the share of the step."""
    change, axes = np.linalg.eigh(at.matrices(step[at.Sigma]))
    longest = max(np.abs(change).max(), abs(step[at.beta]), _LONGEST_STEP)
    for length in 0.5 ** np.arange(30):
        share = length * _LONGEST_STEP / longest
        # exp(E) agrees with I + E to first order, and is always positive definite.
        root = law.cholesky @ axes * np.exp(-0.5 * share * change)
        beta = law.beta
        if problem.is_free("beta"):
            beta = min(max(beta * math.exp(share * step[at.beta]), LEAST_BETA), GREATEST_BETA)
        mu = law.mu + law.cholesky @ (share * step[at.mu])
        try:
            trial = Law.of(mu, root @ root.T, beta, law.psi)
        except ValueError:  # which includes LinAlgError
            continue
        if (reached := objective(problem, trial)) > value:
            return trial, reached, length
    return law, value, 0.0

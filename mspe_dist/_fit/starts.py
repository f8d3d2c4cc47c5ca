"""Where the climbs begin. Every start has the fixed parameters at their values."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_triangular

from mspe_dist._density import distance
from mspe_dist._fit.problem import FitProblem, weighted_quantile
from mspe_dist._law import Law
from mspe_dist._moments import mean_shift
from mspe_dist._types import FloatArray

# For a mild and a sharp skew: the share of rows behind μ, and the slant per standard deviation.
_MILD, _SHARP = (0.25, 1.0), (0.03, 5.0)
_MOST_AXES = 6


def symmetric_start(problem: FitProblem) -> Law:
    """The mean and scatter of the rows, with wild ones pulled in, and ψ = 0."""
    centre, spread = problem.centre_and_spread
    residuals, _ = problem.tamed_residuals()
    shares = problem.weights / problem.weights.sum()
    if problem.is_free("mu"):
        offset = shares @ residuals
        centre, residuals = centre + spread * offset, residuals - offset
    if problem.is_free("Sigma"):
        scatter = (residuals.T * shares) @ residuals
        # Very uneven weights can leave the scatter singular to rounding.
        scatter += np.diag(np.diag(scatter)) * 1e-15 * problem.dim
        Sigma = scatter * np.outer(spread, spread)
    else:
        Sigma = problem.fixed["Sigma"]
    return _start(problem, centre, Sigma, problem.fixed.get("beta", 1.0), np.zeros(problem.dim))


def skewed_starts(problem: FitProblem, symmetric: Law) -> Iterator[Law]:
    """Starts away from ψ = 0, which is a stationary point of the skew-normal likelihood."""
    from mspe_dist._engine import moment_start

    mu, Sigma, eta = moment_start(problem.x, problem.weights)
    if np.isfinite(Sigma).all() and np.isfinite(eta).all() and _is_definite(Sigma):
        yield _start(problem, mu, Sigma, problem.fixed.get("beta", 1.0), eta)

    z = symmetric.whiten(problem.x - symmetric.mu)
    radii = distance(symmetric, problem.x)
    shares = problem.weights / problem.weights.sum()
    # Heavy tails make third moments noise, so bound each row's pull.
    cap = weighted_quantile(radii, shares, 0.9)
    bounded = z * np.minimum(1 / cap, 1 / np.maximum(radii, 1e-300))[:, None]
    mean = shares @ bounded
    centred = bounded - mean
    third = (shares * (centred**2).sum(axis=1)) @ centred
    lean = third if problem.is_free("mu") else mean

    trials = [(lean, _MILD), (lean, _SHARP), (-lean, _MILD)]
    if problem.dim > 1:
        # An edge in the data often follows an axis, as when a measurement cannot be negative.
        axes = symmetric.cholesky / np.linalg.norm(symmetric.cholesky, axis=1)[:, None]
        along = centred @ axes.T
        skews = np.nan_to_num(shares @ along**3 / (shares @ along**2) ** 1.5)
        for j in np.argsort(-np.abs(skews))[:_MOST_AXES]:
            trials.append((math.copysign(1, skews[j]) * axes[j], _SHARP))

    for direction, (behind, steepness) in trials:
        length = np.linalg.norm(direction)
        unit = direction / length if length > 0 else np.eye(problem.dim)[0]
        deviation = cap * math.sqrt(shares @ (centred @ unit) ** 2)
        if not deviation > 0:
            continue
        back = weighted_quantile(z @ unit, shares, behind) if problem.is_free("mu") else 0.0
        step = symmetric.cholesky @ unit
        Sigma = symmetric.Sigma + min((back / deviation) ** 2, 4) * np.outer(step, step)
        eta = solve_triangular(symmetric.cholesky, unit, lower=True, trans="T") / deviation
        if _is_definite(Sigma):
            yield _start(
                problem, symmetric.mu + back * step, Sigma, symmetric.beta, steepness * eta
            )


def fixed_skew_starts(problem: FitProblem, symmetric: Law) -> Iterator[Law]:
    """The symmetric fit under the fixed ψ: where it is, and moved so that its mean stays."""
    skewed = Law.of(symmetric.mu, symmetric.Sigma, symmetric.beta, problem.fixed["psi"])
    yield skewed
    if problem.is_free("mu"):
        yield Law.of(skewed.mu - mean_shift(skewed), skewed.Sigma, skewed.beta, skewed.psi)


def _is_definite(Sigma: FloatArray) -> bool:
    try:
        np.linalg.cholesky(Sigma)
    except np.linalg.LinAlgError:
        return False
    return True


def _start(
    problem: FitProblem, mu: FloatArray, Sigma: FloatArray, beta: float, eta: FloatArray
) -> Law:
    """The law with these parameters, but the fixed μ and Σ, or else Σ at its best volume."""
    mu, Sigma = problem.fixed.get("mu", mu), problem.fixed.get("Sigma", Sigma)
    if problem.is_free("Sigma"):
        # The best multiple c of Σ has c^β = β mean(δ^β) / p.
        radii = distance(Law.of_eta(mu, Sigma, beta, 0 * eta), problem.x)
        power = np.average((radii / radii.max()) ** (2 * beta), weights=problem.weights)
        Sigma = Sigma * (radii.max() * (beta * power / problem.dim) ** (0.5 / beta)) ** 2
        if not (np.isfinite(Sigma).all() and _is_definite(Sigma)):
            raise ValueError(
                f"At beta = {beta:g} the Sigma of these rows is singular or outside the range of "
                "floats. Rescale x, drop nearly dependent columns, or fix a beta nearer to 1."
            )
    return Law.of_eta(mu, Sigma, beta, eta)

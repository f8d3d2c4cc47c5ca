"""Where the climbs begin. Every start has the fixed parameters at their values."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_triangular

from mspe_dist._density import distance
from mspe_dist._edges import sharpest_edges
from mspe_dist._fit.problem import FitProblem, weighted_quantile
from mspe_dist._law import Law
from mspe_dist._moments import mean_shift
from mspe_dist._types import FloatArray

# For a mild and a sharp skew: the share of rows behind μ, and the slant per standard deviation.
_MILD, _SHARP = (0.25, 1.0), (0.03, 5.0)
_DEPTHS = (_MILD, (0.1, 2.5), _SHARP, (0.008, 20.0), (0.0, 100.0))
_SHAPES = (1.0, 0.4, 0.15)
_MOST_AXES = 4
_EDGE_ROWS, _EDGE_TRIALS = 4000, 32


def symmetric_start(problem: FitProblem) -> Law:
    """The mean and scatter of the rows, with outliers pulled in, at the best of a few shapes."""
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
    shapes = _SHAPES if problem.is_free("beta") else [problem.fixed["beta"]]
    laws = (_start(problem, centre, Sigma, beta, np.zeros(problem.dim)) for beta in shapes)
    return max(laws, key=problem.log_likelihood)


class SkewedStarts:
    """Starts away from ψ = 0, which is a stationary point of the skew-normal likelihood."""

    def __init__(self, problem: FitProblem, symmetric: Law) -> None:
        self._problem, self._symmetric = problem, symmetric
        self._shares = problem.weights / problem.weights.sum()
        self._z = symmetric.whiten(problem.x - symmetric.mu)
        # Heavy tails make third moments noise, so bound each row's pull.
        radii = np.maximum(distance(symmetric, problem.x), 1e-300)
        self._cap = weighted_quantile(radii, self._shares, 0.9)
        bounded = self._z / np.maximum(radii, self._cap)[:, None]
        self._mean = self._shares @ bounded
        self._centred = bounded - self._mean

    def from_the_rows(self) -> Iterator[Law]:
        """Skewed as the third moments suggest, the opposite way, and away from sharp edges."""
        from mspe_dist._engine import moment_start

        problem, shares, centred = self._problem, self._shares, self._centred
        mu, Sigma, eta = moment_start(problem.x, problem.weights)
        if np.isfinite(eta).all() and _is_definite(Sigma):
            yield _start(problem, mu, Sigma, problem.fixed.get("beta", 1.0), eta)

        third = (shares * (centred**2).sum(axis=1)) @ centred
        lean = third if problem.is_free("mu") else self._mean
        yield from self._along(lean, _MILD, _SHARP)
        yield from self._along(-lean, _MILD, _SHARP)
        if problem.dim > 1:
            for edge in self._sharpest_edges():
                yield from self._along(edge, _SHARP)
            # An edge in the data often follows an axis, as when a measurement cannot be negative.
            cholesky = self._symmetric.cholesky
            axes = cholesky / np.linalg.norm(cholesky, axis=1)[:, None]
            along = centred @ axes.T
            skews = np.nan_to_num(shares @ along**3 / (shares @ along**2) ** 1.5)
            for j in np.argsort(-np.abs(skews))[:_MOST_AXES]:
                yield from self._along(math.copysign(1, skews[j]) * axes[j], _SHARP)

    def like(self, found: Law) -> Iterator[Law]:
        """Skewed the same way as a fit, with μ at each depth: maxima lie in a line along η."""
        yield from self._along(self._symmetric.cholesky.T @ found.eta, *_DEPTHS)

    def _sharpest_edges(self) -> list[FloatArray]:
        """The directions behind which the rows end most abruptly."""
        step = math.ceil(len(self._z) / _EDGE_ROWS)
        rows, shares = self._centred[::step], self._shares[::step]
        shares = shares / shares.sum()
        variances, axes = np.linalg.eigh((rows.T * shares) @ rows)
        whitener = axes / np.sqrt(np.maximum(variances, 1e-12 * variances[-1] + 1e-100))
        rows = (rows - shares @ rows) @ whitener

        trials = np.random.default_rng(0).standard_normal((_EDGE_TRIALS, self._problem.dim))
        return [whitener @ unit for unit in sharpest_edges(rows, shares, trials)]

    def _along(self, direction: FloatArray, *kinds: tuple[float, float]) -> Iterator[Law]:
        problem, symmetric = self._problem, self._symmetric
        length = np.linalg.norm(direction)
        unit = direction / length if length > 0 else np.eye(problem.dim)[0]
        deviation = self._cap * math.sqrt(self._shares @ (self._centred @ unit) ** 2)
        if not deviation > 0:
            return
        projections, step = self._z @ unit, symmetric.cholesky @ unit
        eta = solve_triangular(symmetric.cholesky, unit, lower=True, trans="T") / deviation
        for behind, steepness in kinds:
            back = weighted_quantile(projections, self._shares, behind) * problem.is_free("mu")
            # Off the row, where the cusp of a heavy-tailed law would hold μ.
            back -= 1e-3 * deviation / steepness
            Sigma = symmetric.Sigma + min((back / deviation) ** 2, 4) * np.outer(step, step)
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
    return bool(np.isfinite(Sigma).all())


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
        if not _is_definite(Sigma):
            raise ValueError(
                f"At beta = {beta:g} the Sigma of these rows is singular or outside the range of "
                "floats. Rescale x, drop nearly dependent columns, or fix a beta nearer to 1."
            )
    return Law.of_eta(mu, Sigma, beta, eta)

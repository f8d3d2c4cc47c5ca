"""Maximum likelihood for one law. The compiled engine is loaded by the first fit."""

import copy
import math
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mspe_dist import _checks
from mspe_dist._declared import arguments_of
from mspe_dist._fit.problem import FitProblem
from mspe_dist._fit.result import FitResult
from mspe_dist._types import FloatArray
from mspe_dist._warnings import FitWarning

from .information import HyperbolicEstimation

# The likelihood of the generalised hyperbolic law often has a maximum for each sign of λ.
_STARTS: dict[int, list[dict[str, float]]] = {
    1: [{"df": 4.0}],
    2: [{"omega": 2.0, "lam": -2.0}, {"omega": 3.0, "lam": 4.0}],
}
# Where an outer search looks for log ω, asinh λ or both.
_OUTER_BOUNDS = {"omega": (-12.0, 7.0), "lam": (-7.0, 7.0)}


class _End(NamedTuple):
    """The end of a climb. A degenerate one has the objective −inf."""

    objective: float
    parameters: dict[str, Any]
    doubts: list[str]
    n_iter: int = 0
    converged: bool = False
    at_bound: bool = False


def fit(
    frozen: Any,
    x: Any,
    fixed: dict[str, Any],
    fixed_tails: dict[str, Any],
    weights: Any,
    penalty: bool,
    tol: float,
    max_iter: int,
) -> FitResult:
    """Fit a law of the class `frozen`, and warn the public method's caller of any doubt.

    `fixed` has the keys mu, Sigma and alpha, and `fixed_tails` df, or omega and lam. None is free.
    """
    problem = FitProblem.checked(x, weights, {**fixed, "beta": 1}, penalty)
    held = {
        name: (_checks.real_number if name == "lam" else _checks.positive_number)(v, f"fix_{name}")
        for name, v in fixed_tails.items()
        if v is not None
    }
    tol = _checks.positive_number(tol, "tol", or_zero=True)
    climber = _Climber(problem, tol, _checks.whole_number(max_iter, "max_iter", 1))
    starts = [start | held for start in _STARTS[len(fixed_tails)]]
    with np.errstate(all="ignore"):
        if len(held) == len(fixed_tails):
            end = climber.climb(held, False)
        elif held or ("lam" in fixed_tails and np.any(problem.fixed.get("alpha", 0))):
            end = climber.profile(starts[0], [name for name in fixed_tails if name not in held])
        else:
            end = max((climber.climb(s, True) for s in starts), key=lambda end: end.objective)
    if end.objective == -math.inf:
        raise ValueError(
            f"The likelihood of these rows has no usable maximum: {end.doubts[0]}. That happens "
            "when rows are few or tied, or lie in one plane. Check the rows, or fix the tails."
        )
    for doubt in end.doubts:
        warnings.warn(doubt, FitWarning, stacklevel=3)
    found = end.parameters | problem.fixed | held
    law = frozen(*(found[name] for name in (*fixed, *fixed_tails)))
    tails = {name: found[name] for name in fixed_tails}
    estimation = HyperbolicEstimation(problem, frozen, tails, set(held), end.at_bound)
    log_likelihood = float(problem.weights @ law._law.log_density(problem.x))
    size = int(estimation.free_mask.sum())
    return FitResult(law, log_likelihood, size, end.n_iter, end.converged, estimation)


def estimates(result: FitResult) -> tuple[Any, ...]:
    """(μ, Σ, α, *tails), in arrays that are the caller's own."""
    return tuple(map(copy.copy, arguments_of(result.distribution).values()))


@dataclass(frozen=True)
class _Climber:
    problem: FitProblem
    tol: float
    max_iter: int

    def _start(self, units: FloatArray, mode: float) -> list[FloatArray]:
        """μ, α and Σ in these units: the median, and the scatter with outliers pulled in."""
        problem, (residuals, _) = self.problem, self.problem.tamed_residuals()
        area, zeros = np.outer(units[1], units[1]), np.zeros(problem.dim)
        scatter = (residuals.T * problem.weights) @ residuals / problem.weights.sum()
        scatter += np.diag(np.diag(scatter)) * 1e-15 * problem.dim
        Sigma = scatter / mode if problem.is_free("Sigma") else problem.fixed["Sigma"] / area
        return [zeros[None], problem.fixed.get("alpha", zeros)[None] / units[1], Sigma[None]]

    def climb(self, tails: dict[str, float], free_tails: bool) -> _End:
        """One monotone climb."""
        from mspe_dist._engine import Ascent, Point, Rules, records

        from .engine.records import (
            LOWER,
            UPPER,
            HyperbolicComponents,
            log_mode,
            named_tails,
            tails_of,
        )
        from .engine.single import Likelihood
        from .engine.steps import has_spike

        problem, (centre, spread) = self.problem, self.problem.centre_and_spread
        units = np.array([centre, np.where(spread > 0, spread, 1.0)])
        free = problem.is_free("mu"), problem.is_free("alpha"), free_tails, problem.is_free("Sigma")
        groups = np.where([free], 0, records.FIXED)
        rules = Rules(groups, False, np.zeros((problem.dim,) * 2), problem.penalised, 0.0)
        weights = problem.weights / (1 if problem.penalised else problem.weights.mean())
        likelihood = Likelihood(problem.x, weights, units, rules)
        start = tails_of(**tails)
        mu, alpha, Sigma = self._start(units, math.exp(log_mode(start)))
        state = likelihood.e_step(
            Point(HyperbolicComponents(mu, alpha, start[None], Sigma), np.empty(0))
        )
        if state is None:
            return _End(-math.inf, {}, ["a row has no density"])
        run = Ascent(likelihood, state).run(self.tol, self.max_iter)
        (mu,), (alpha,), (found,), (Sigma,) = run.state.point.components
        Sigma = Sigma * np.outer(units[1], units[1])
        trouble = run.degeneracy
        if free_tails and has_spike(run.state.factors, run.state.sums):
            trouble = "the density collapsed into a spike on one row"
        try:
            Sigma = _checks.scale_matrix(Sigma, problem.dim)
        except ValueError:
            trouble = "the scale matrix collapsed"
        if trouble:
            return _End(-math.inf, {}, [trouble])
        doubts = []
        if free_tails and found[0] <= LOWER[0]:
            doubts.append("The data ask for heavier tails than a fit allows. Fix the tails.")
        if not run.converged:
            doubts.append(
                f"The fit did not converge in {self.max_iter} iterations. Raise max_iter, fix some "
                "of the parameters, or pass penalty=True if alpha grows without bound."
            )
        parameters = {"mu": centre + units[1] * mu, "Sigma": Sigma, "alpha": alpha * units[1]}
        at_bound = free_tails and not LOWER[0] < found[0] < UPPER[0]
        ending = len(run.history), run.converged, at_bound
        return _End(run.state.objective, parameters | named_tails(found), doubts, *ending)

    def profile(self, start: dict[str, float], names: list[str]) -> _End:
        """The best climb at fixed tails. The engine moves ω, λ and α's length only together."""
        from scipy.optimize import minimize

        def climb_at(values: FloatArray) -> _End:
            pairs = zip(names, values, strict=True)
            moved = {name: math.sinh(v) if name == "lam" else math.exp(v) for name, v in pairs}
            return self.climb(start | moved, False)

        simplex = np.vstack([np.zeros(len(names)), np.eye(len(names))])
        found = minimize(
            lambda values: min(-climb_at(values).objective, 1e300),
            simplex[0],
            method="Nelder-Mead",
            bounds=[_OUTER_BOUNDS[name] for name in names],
            options={"initial_simplex": simplex, "xatol": 1e-2, "fatol": max(self.tol, 1e-6)},
        )
        return climb_at(found.x)

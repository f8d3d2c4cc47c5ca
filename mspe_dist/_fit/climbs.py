"""Climbs from several starts, and the choice among their ends."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from mspe_dist import _checks
from mspe_dist._density import distance, log_density
from mspe_dist._fit import newton, starts
from mspe_dist._fit.derivatives import objective
from mspe_dist._fit.problem import CUSP, PARAMETERS, FitProblem
from mspe_dist._law import Law
from mspe_dist._types import FloatArray

# Starts are compared on about this many rows for each dimension.
_SCREENING_ROWS = 5000
_SHORT_CLIMB, _LONG_CLIMB = 40, 200
_FINALISTS = 3
# A mean log density below this has overflowed, or is about to.
_HOPELESS = -1e100
# The largest useful median of s. A sharper edge gains only a millionth of a nat for each row.
_STEEPEST = 1e7


@dataclass(frozen=True)
class Climb:
    """The end of a climb. `degeneracy` says why it is no estimate, if it is none."""

    law: Law
    objective: float
    n_iter: int
    converged: bool
    degeneracy: str | None = None


def best_climb(problem: FitProblem, tol: float, max_iter: int) -> Climb:
    """The best interior maximum that the starts lead to."""
    if not problem.free_mask.any():
        law = Law.of(*(problem.fixed[name] for name in PARAMETERS))
        return Climb(law, objective(problem, law), 0, True)
    if problem.penalised:
        tol *= min(problem.weights.mean(), 1.0)
    else:
        problem = replace(problem, weights=problem.weights / problem.weights.mean())

    start = starts.symmetric_start(problem)
    if not np.any(problem.fixed.get("psi", 1)):
        best = _climb(problem, start, tol, max_iter)
    else:
        best = _best_skewed(problem, start, tol, max_iter)
    if best.degeneracy:
        raise ValueError(
            f"The likelihood of these rows has no usable maximum: {best.degeneracy}. "
            "That happens when "
            "many rows are tied or lie in one plane, when a few lie very far from the rest, or "
            "when the fixed parameters are far from the data. Check the rows, or change what is "
            "fixed."
        )
    return best


def _best_skewed(problem: FitProblem, start: Law, tol: float, max_iter: int) -> Climb:
    """Short climbs from every start, longer ones from the best few, and then a full one."""
    sample = _screening_sample(problem)
    short, long = min(_SHORT_CLIMB, max_iter), min(_LONG_CLIMB, max_iter)
    unskewed = replace(sample, fixed={**sample.fixed, "psi": np.zeros(sample.dim)})
    symmetric = _climb(unskewed, start, tol, short).law

    def screened(laws: Iterable[Law]) -> list[Climb]:
        return [_climb(sample, law, tol, short) for law in laws]

    if problem.is_free("psi"):
        skewed = starts.SkewedStarts(sample, symmetric)
        ends = screened([*skewed.from_the_rows(), symmetric])
        ends += screened(skewed.like(_ranked(sample, ends)[0].law))
    else:
        ends = screened(starts.fixed_skew_starts(sample, symmetric))

    finalists: list[Climb] = []
    for end in _ranked(sample, ends):
        finalists.append(_resumed(sample, end, tol, long))
        if sum(_is_interior(sample, climb) for climb in finalists) == _FINALISTS:
            break
    spiked = not all(_is_interior(sample, climb) for climb in ends + finalists)
    if sample is not problem:
        leaders = _ranked(sample, finalists)[:_FINALISTS]
        finalists = [_climb(problem, climb.law, tol, short) for climb in leaders]
    best = _resumed(problem, _ranked(problem, finalists)[0], tol, max_iter)
    if not (problem.is_free("beta") and spiked):
        return best
    # Rows tied on an edge can leave no maximum between a good fit and the spike.
    held = replace(problem, fixed={**problem.fixed, "beta": CUSP})
    rival = _best_skewed(held, starts.symmetric_start(held), tol, max_iter)
    if rival.degeneracy:
        return best
    rival = replace(rival, objective=objective(problem, rival.law))
    return rival if rival.objective > _merit(problem, best) + tol else best


def _is_interior(problem: FitProblem, climb: Climb) -> bool:
    """Whether a climb is sound, and kept off β's floor."""
    return not (climb.degeneracy or (problem.beta_is_at_bound(climb.law) and climb.law.beta < 1))


def _merit(problem: FitProblem, climb: Climb) -> float:
    """The objective, without the gain from a spike.

    With μ on a row the likelihood grows without bound as β falls, which is no estimate. So on β's
    floor the row nearest to μ, with its ties, earns only what the other rows do on average.
    """
    if climb.degeneracy or _is_interior(problem, climb):
        return climb.objective
    radii = distance(climb.law, problem.x)
    spike = radii == radii.min()
    if spike.all():
        return climb.objective
    heights = log_density(climb.law, problem.x)
    usual = np.average(heights[~spike], weights=problem.weights[~spike])
    return climb.objective - float(problem.weights[spike] @ (heights[spike] - usual))


def _ranked(problem: FitProblem, climbs: list[Climb]) -> list[Climb]:
    """The best first, and without those that ended at the same height as a better one."""
    ranked: list[Climb] = []
    same = 1e-4 * min(problem.weights.mean(), 1.0)
    for climb in sorted(climbs, key=lambda climb: _merit(problem, climb), reverse=True):
        if not (ranked and abs(ranked[-1].objective - climb.objective) < same):
            ranked.append(climb)
    return ranked


def _resumed(problem: FitProblem, climb: Climb, tol: float, max_iter: int) -> Climb:
    """The climb taken on until it converges, or has had `max_iter` iterations in all."""
    if climb.degeneracy or climb.converged or climb.n_iter >= max_iter:
        return climb
    further = _climb(problem, climb.law, tol, max_iter - climb.n_iter)
    return replace(further, n_iter=climb.n_iter + further.n_iter)


def _screening_sample(problem: FitProblem) -> FitProblem:
    """The problem itself if it is small, or else a fixed draw of its rows by weight."""
    size = _SCREENING_ROWS * max(problem.dim, 4)
    if len(problem.x) <= 2 * size:
        return problem
    shares = problem.weights / problem.weights.sum()
    counts = np.random.default_rng(0).multinomial(size, shares)
    rows = np.flatnonzero(counts)
    return replace(problem, x=problem.x[rows], weights=counts[rows].astype(np.float64))


def _climb(problem: FitProblem, start: Law, tol: float, max_iter: int) -> Climb:
    """One monotone climb. If it degenerates, its law is the start."""
    from mspe_dist._maximise import maximise

    fixed_psi = problem.fixed.get("psi")
    if fixed_psi is not None and fixed_psi.any() and problem.is_free("Sigma"):
        # The engine holds η while Σ moves, but here it is ψ that must stay.
        law, n_iter, converged = newton.maximise(problem, start, tol, max_iter)
        found, status = (law.mu, law.Sigma, law.beta, law.eta), "ok"
        value = objective(problem, law)
    else:
        free = {"eta" if name == "psi" else name for name in PARAMETERS if problem.is_free(name)}
        end = maximise(
            problem.x,
            problem.weights,
            (start.mu, start.Sigma, start.beta, start.eta),
            free=free,
            penalised=problem.penalised,
            tol=tol,
            max_iter=max_iter,
        )
        found, status = (end.mu, end.Sigma, end.beta, end.eta), end.status
        value, n_iter, converged = end.objective, end.n_iter, end.converged

    mu, Sigma, beta, eta = (problem.fixed.get(n, v) for n, v in zip(PARAMETERS, found, strict=True))
    try:
        Sigma = _checks.scale_matrix(Sigma, problem.dim)
    except ValueError:
        status = "the scale matrix collapsed"
    if status != "ok" or not value > _HOPELESS * problem.weights.sum():
        return Climb(
            start, -np.inf, n_iter, False, status if status != "ok" else "a row has no density"
        )
    if fixed_psi is not None:
        return Climb(Law.of(mu, Sigma, beta, fixed_psi), value, n_iter, converged)
    if problem.is_free("mu"):
        mu, eta = _blunted(problem.x, mu, eta)
    return Climb(Law.of_eta(mu, Sigma, beta, eta), value, n_iter, converged)


def _blunted(x: FloatArray, mu: FloatArray, eta: FloatArray) -> tuple[FloatArray, FloatArray]:
    """μ and η, eased if the edge is so sharp that rounding μ could put a row on its thin side."""
    s = (x - mu) @ eta
    middle = np.argpartition(s, len(s) // 2)[len(s) // 2]
    excess = max(s[middle] / _STEEPEST, 1e-14 * np.abs(mu) @ np.abs(eta))
    if excess <= 1 or s.min() < -excess or s[middle] <= 6 * excess:
        return mu, eta
    # Step away from the rows until the nearest has Φ(s) = 1 − 1e-9.
    inward = (x[middle] - mu) / s[middle]
    return mu - max(6 * excess - s.min(), 0) * inward, eta / excess

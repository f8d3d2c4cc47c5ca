"""One climb of one distribution's likelihood, from one start."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from mspe_dist._engine.acceleration import PowerExponentialAccelerator

from . import _engine as engine
from ._engine import Point, State, Step
from ._engine.records import FIXED
from ._types import FloatArray

# A fit is singular once its spread in some direction is this small a part of the start's variance.
_SINGULAR = 1e-30


@dataclass(frozen=True)
class Maximum:
    """Where a climb ended. `status` is "ok", or why the fit degenerated."""

    mu: FloatArray
    Sigma: FloatArray
    beta: float
    eta: FloatArray
    objective: float
    log_likelihood: float
    n_iter: int
    converged: bool
    status: str


@dataclass(frozen=True)
class _Likelihood(engine.Problem):
    x: FloatArray
    weights: FloatArray
    units: FloatArray
    rules: engine.Rules
    free_scale: bool
    yardstick: FloatArray

    def e_step(self, point: Point, minorise: bool = False) -> State | None:
        factors, penalty = engine.factorise(point.components, self.rules)
        if math.isnan(penalty):
            return None
        sums, log_likelihood = engine.weighted_sums(
            self.x, self.weights, self.units, point.components, factors, self.rules, minorise
        )
        return State(point, factors, sums, log_likelihood - penalty, log_likelihood)

    def m_step(self, state: State, length: float = 1.0, minorise: bool = False) -> Step:
        moved, scatter, counts = engine.component_steps(
            state.point.components, state.factors, state.sums, self.rules, length, minorise
        )
        point = self.scale_step(Point(moved, state.point.log_weights), scatter, counts, moved.Sigma)
        return Step(point, scatter, counts, np.empty((3, 0)))

    def scale_step(
        self, moved: Point, scatter: FloatArray, counts: FloatArray, current: FloatArray
    ) -> Point:
        Sigma = scatter / counts[0] if self.free_scale else current
        return Point(moved.components._replace(Sigma=Sigma), moved.log_weights)

    def accelerator(self, start: engine.State) -> engine.Accelerator:
        return PowerExponentialAccelerator(start, self.rules, self.scale_step)

    def degeneracy(self, state: State) -> str | None:
        beta = state.point.components.beta
        _, thinness = engine.weakest(beta, state.factors, state.sums, self.yardstick)
        return "the scale matrix collapsed" if self.free_scale and thinness > 1.0 else None


def maximise(
    x: FloatArray,
    weights: FloatArray | None,
    start: tuple[FloatArray, FloatArray, float, FloatArray],
    *,
    free: Collection[str],
    penalised: bool,
    tol: float,
    max_iter: int,
) -> Maximum:
    """Climb from `start`, which is (μ, Σ, β, η), in those of them that `free` names."""
    mu, Sigma, beta, eta = start
    dim = len(mu)
    groups = np.array([[0 if name in free else FIXED for name in ("mu", "eta", "beta", "Sigma")]])
    # Powers of two change the units without rounding, so fixed parameters come back as given.
    scale = np.ldexp(1.0, np.frexp(np.sqrt(np.diag(Sigma)))[1])
    area = np.outer(scale, scale)
    weights = np.ones(len(x)) if weights is None else weights
    problem = _Likelihood(
        np.ascontiguousarray(x, float),
        np.ascontiguousarray(weights, float),
        np.array([mu, scale]),
        engine.Rules(groups, False, np.zeros((dim, dim)), bool(penalised), 0.0),
        "Sigma" in free,
        _SINGULAR * Sigma / area,
    )
    components = engine.stack_of_one(np.zeros(dim), Sigma / area, beta, eta * scale)
    state = problem.e_step(Point(components, np.empty(0)))
    if state is None or not math.isfinite(state.objective):
        status = "the start has no density"
        return Maximum(mu, Sigma, beta, eta, -math.inf, -math.inf, 0, False, status)
    ascent = engine.Ascent(problem, state).run(tol, max_iter)
    found = ascent.state.point.components
    jacobian = weights.sum() * np.log(scale).sum()
    return Maximum(
        mu + scale * found.mu[0],
        found.Sigma[0] * area,
        float(found.beta[0]),
        found.eta[0] / scale,
        float(ascent.state.objective - jacobian),
        float(ascent.state.totals - jacobian),
        len(ascent.history),
        ascent.converged,
        ascent.degeneracy or "ok",
    )

"""The expectations of the MSPE family's sums, given a row's observed cells.

Integration by parts gives E[wu] = τE[m], E[wu²] = 1 + τE[mu] and E[wv²] = 1, so the gradient needs
few integrals, and is exact. The curvatures only set a step's length, and come from the same ones.
"""

import math

import numpy as np

from mixtures._families.location_scale.missing.records import (
    Expectations,
    Regressions,
    no_expectations,
)
from mspe_dist._engine import Components, Factors, Rules, sums_shapes
from mspe_dist._engine import records as R
from mspe_dist._engine.special import exp, log, log_ndtr_and_mills
from mspe_dist._jit import compiled, subroutine
from mspe_dist._jit.lanes import WIDTH, if_less, load, splat, sqrt, store
from mspe_dist._types import FloatArray

from . import quadrature as Q
from .quadrature import LOG_MASS, M_U, MEAN, VARIANCE, M, Quadrature, W

# Further rows of a component's `integrals`: δ^β; what the log-density has besides LOG_MASS; and
# LOG_MASS without Φ, which bounds it.
_POWER, _OFFSET, _BOUND = range(Q.N_RESULTS, Q.N_RESULTS + 3)
# In logs. A component this far below a row's likeliest keeps its normal approximation.
_NEGLIGIBLE = 12.0
_LOG_2PI = math.log(2 * math.pi)


class PowerExponentialConditionals:
    """The `Conditionals` of one pass over one block, whose rows share the tables."""

    def __init__(
        self, components: Components, factors: Factors, rules: Rules, minorise: bool
    ) -> None:
        self.eta, self.shapes = components.eta, sums_shapes(*components.mu.shape)
        self._arguments = components.beta, factors, rules, minorise
        self._quadrature = Q.new_quadrature(*components.mu.shape)

    def expectations(self, regressions: Regressions, log_priors: FloatArray) -> Expectations:
        size, n_rows = log_priors.shape
        out, integrals = no_expectations(self.shapes, n_rows), np.empty((size, _BOUND + 1, n_rows))
        scratch = self._quadrature, integrals, np.empty(size)
        _expect(regressions, log_priors, *self._arguments, *scratch, out)
        return out


@compiled
def _expect(
    regressions: Regressions,
    log_priors: FloatArray,
    beta: FloatArray,
    factors: Factors,
    rules: Rules,
    minorise: bool,
    q: Quadrature,
    integrals: FloatArray,
    flat: FloatArray,
    out: Expectations,
) -> None:
    any_quadrature = False
    for g in range(len(beta)):
        # A free shape needs the moments of log δ even at β = 1.
        normal = beta[g] == 1.0 and rules.free[g, R.SHAPE] == R.FIXED
        flat[g] = 0.0 if normal else Q.least_unit(beta[g])
        constant = factors.scalars[g, R.LOG_CONSTANT] + math.log(2.0)
        _symmetric_integrals(regressions, g, beta[g], normal, constant, q, integrals[g])
        _skew_as_if_normal(regressions, g, integrals[g])
        any_quadrature |= not normal
    for i in range(log_priors.shape[1] if any_quadrature else 0):
        _skew_exactly(regressions, log_priors, beta, flat, i, q, integrals)
    for g in range(len(beta)):
        _radial_terms(regressions, g, beta[g], integrals[g], out)
        _skewing_terms(regressions, g, rules, minorise, integrals[g], out)


@subroutine
def _symmetric_integrals(
    regressions: Regressions,
    g: int,
    beta: float,
    normal: bool,
    constant: float,
    q: Quadrature,
    out: FloatArray,
) -> None:
    """The integrals without Φ. In a far row the missing cells are normal, with precision w."""
    size = out.shape[1]
    for i in range(0, size, WIDTH):
        delta = load(regressions.delta, g, i)
        delta = if_less(delta, Q.LEAST_DELTA, Q.LEAST_DELTA, delta)
        store(regressions.delta, g, i, delta)
        log_delta = splat(0.0) if normal else log(delta)
        power = delta if normal else exp(beta * log_delta)
        store(out, _POWER, i, power)
        store(out, _OFFSET, i, constant + 0.5 * (load(regressions.log_det, g, i) - power))
        store(out, W, i, math.log(beta) + (beta - 1.0) * log_delta)
        store(out, MEAN, i, log_delta)
        store(out, VARIANCE, i, splat(0.0))
        store(out, _BOUND, i, log_delta if normal else Q.place_of(log_delta, beta))
    for i in range(size):
        k, place = regressions.n_missing[i], out[_BOUND, i]
        if normal or not out[_POWER, i] < Q.FAR:
            out[LOG_MASS, i] = 0.5 * k * (_LOG_2PI - out[W, i])
        else:
            if not q.filled[g, k, 0] + 1 <= place < q.filled[g, k, 1] - 2:
                Q.tabulate(q, g, k, beta, place, place)
            Q.interpolate(q.tables[g, k], place, out, i)
    for i in range(0, size, WIDTH):
        store(out, W, i, exp(load(out, W, i)))
        store(out, _BOUND, i, load(out, LOG_MASS, i))


@subroutine
def _skew_as_if_normal(regressions: Regressions, g: int, out: FloatArray) -> None:
    """Bring in Φ as if u were N(0, 1/w). That is exact at β = 1, at τ = 0 and in a far row."""
    for i in range(0, out.shape[1], WIDTH):
        s, tau = load(regressions.s, g, i), load(regressions.tau, g, i)
        lean = tau / load(out, W, i)
        narrowing = 1.0 / sqrt(1.0 + tau * lean)
        log_ndtr, mills = log_ndtr_and_mills(s * narrowing)
        store(out, LOG_MASS, i, load(out, LOG_MASS, i) + log_ndtr)
        store(out, M, i, mills * narrowing)
        store(out, M_U, i, (0.0 - mills) * narrowing * (lean * narrowing) * (s * narrowing))


@subroutine
def _skew_exactly(
    regressions: Regressions,
    log_priors: FloatArray,
    beta: FloatArray,
    flat: FloatArray,
    i: int,
    q: Quadrature,
    integrals: FloatArray,
) -> None:
    """Replace that guess in row i by quadrature, from the likeliest component on."""
    first, best = 0, -math.inf
    for g in range(len(beta)):
        joint = log_priors[g, i] + integrals[g, _OFFSET, i] + integrals[g, LOG_MASS, i]
        if joint > best:
            first, best = g, joint
    best = -math.inf
    for turn in range(len(beta)):
        g = first if turn == 0 else turn - (turn <= first)
        own, tau = integrals[g], regressions.tau[g, i]
        offset = log_priors[g, i] + own[_OFFSET, i]
        is_exact = flat[g] == 0.0 or tau == 0.0 or not own[_POWER, i] < Q.FAR
        # Only heavy tails reach much further across the edge than the normal approximation does.
        most = own[_BOUND if beta[g] < 1.0 else LOG_MASS, i]
        if not is_exact and offset + most > best - _NEGLIGIBLE:
            delta, s = regressions.delta[g, i], regressions.s[g, i]
            row = Q.Row(delta, own[_POWER, i], s, tau, regressions.n_missing[i])
            Q.integrate_row(q, g, beta[g], flat[g], row, best - offset)
            for k in range(Q.N_RESULTS):
                own[k, i] = q.results[k]
        best = max(best, offset + own[LOG_MASS, i])


@subroutine
def _radial_terms(
    regressions: Regressions, g: int, beta: float, integrals: FloatArray, out: Expectations
) -> None:
    scalars, vector, matrices = out.scalars[g], out.vectors[g, R.W_R], out.matrices[g]
    for i in range(integrals.shape[1]):
        scalars[R.POWER, i] = regressions.n_missing[i]
    for i in range(0, integrals.shape[1], WIDTH):
        store(out.log_density, g, i, load(integrals, _OFFSET, i) + load(integrals, LOG_MASS, i))
        tau, w = load(regressions.tau, g, i), load(integrals, W, i)
        mean, variance = load(integrals, MEAN, i), load(integrals, VARIANCE, i)
        w_u, excess = tau * load(integrals, M, i), tau * load(integrals, M_U, i)
        w_delta = w * load(regressions.delta, g, i) + load(scalars, R.POWER, i) + excess
        power = w_delta * (1.0 / beta)
        store(scalars, R.COUNT, i, splat(1.0))
        store(scalars, R.W, i, w)
        store(scalars, R.POWER, i, power)
        store(scalars, R.POWER_LOG, i, power * mean)
        store(scalars, R.POWER_LOG2, i, power * (mean * mean + variance))
        store(scalars, R.POWER2, i, power * power * exp(beta * beta * variance))
        store(vector, 0, i, w)
        store(vector, 1, i, w_u)
        bend = 2.0 * max(beta - 1.0, 0.0) * w / w_delta
        for order, moment in enumerate((w, w_u, 1.0 + excess, splat(1.0))):
            store(matrices[R.W_RR], order, i, moment)
            store(matrices[R.BEND_RR], order, i, bend * moment)


@subroutine
def _skewing_terms(
    regressions: Regressions,
    g: int,
    rules: Rules,
    minorise: bool,
    integrals: FloatArray,
    out: Expectations,
) -> None:
    """h is the curvature in s of the observed cells' log-density, E[m]² + E[m(s + τu)].

    Across a sharp edge that is far less than the complete rows' would be, whose steps would crawl.
    """
    scalars, vectors, matrix = out.scalars[g], out.vectors[g], out.matrices[g, R.H_RR]
    for i in range(0, integrals.shape[1] if rules.free[g, R.SKEWNESS] != R.FIXED else 0, WIDTH):
        s, tau = load(regressions.s, g, i), load(regressions.tau, g, i)
        m, m_u, across = load(integrals, M, i), load(integrals, M_U, i), 1.0 / load(integrals, W, i)
        widening = 1.0 + tau * tau * across
        h = m * (m + s) + tau * m_u
        h = if_less(s, -1e4, 1.0 / widening, if_less(h, 0.0, 0.0, if_less(h, 1.0, h, 1.0)))
        u = if_less(1e-100, m, m_u / m, 0.0)
        guard = splat(1.0) if minorise else rules.guard / (widening + s * s)
        store(scalars, R.M, i, m)
        store(vectors[R.M_R], 0, i, m)
        store(vectors[R.M_R], 1, i, m_u)
        store(scalars, R.H, i, h + guard)
        store(vectors[R.H_R], 0, i, h + guard)
        store(vectors[R.H_R], 1, i, h * u)
        store(matrix, 0, i, h + guard)
        store(matrix, 1, i, h * u)
        store(matrix, 2, i, h * (u * u + across / widening) + guard * across)
        store(matrix, 3, i, (h + guard) * across)

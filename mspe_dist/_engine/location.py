"""The step in location and skewness together."""

import math

from .._jit import reshaped, subroutine
from .._types import FloatArray
from . import records as R
from .matrices import cholesky, multiply, solve_factored
from .records import Components, Factors, Rules, Sums

# The likelihood is concave in (μ, η) but for the product of the two in s = η′(x − μ), and at ψ = 0
# that makes a skew-normal law's Hessian singular. These shares of that term are tried in turn.
_COUPLINGS = (0.95, 0.8, 0.4, 0.0)
# The longest moves, squared: of μ in standard deviations, and of s as a part of its own size.
_TRAVEL, _TURN = 0.5, 0.15


@subroutine
def location_gradient(
    components: Components,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    g: int,
    lean: FloatArray,
    out: FloatArray,
) -> None:
    """Write Ση to `lean`, and to `out` the gradient of Q in (a, η), where μ moves by Σa."""
    dim = len(lean)
    multiply(components.Sigma[g], components.eta[g], lean)
    multiply(rules.floor, components.eta[g], out[dim:])
    skew, edge = factors.scalars[g, R.SKEW_SLOPE], factors.scalars[g, R.EDGE_SLOPE]
    for j in range(dim):
        out[j] = sums.vectors[g, R.W_R, j] - sums.scalars[g, R.M] * lean[j]
        out[dim + j] = sums.vectors[g, R.M_R, j] - 2.0 * (skew * lean[j] + edge * out[dim + j])


@subroutine
def location_curvature(
    components: Components,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    g: int,
    coupling: float,
    lean: FloatArray,
    out: FloatArray,
) -> None:
    """The lower triangle of minus the Hessian of Q in (a, η), which is exact at a coupling of 1.

    For β < 1 the curvature in μ is that of the tangent minoriser of −δ^β, and the penalties'
    curvatures are upper bounds. A fixed μ or η is cut loose from the rest.
    """
    dim = len(lean)
    Sigma, matrices = components.Sigma[g], sums.matrices[g]
    w, m, h = sums.scalars[g, R.W], sums.scalars[g, R.M], sums.scalars[g, R.H]
    skew, edge = factors.scalars[g, R.SKEW_SLOPE], factors.scalars[g, R.EDGE_SLOPE]
    for j in range(dim):
        for k in range(j + 1):
            out[j, k] = w * Sigma[j, k] + matrices[R.BEND_RR, j, k] + h * lean[j] * lean[k]
    if rules.free[g, R.SKEWNESS] == R.FIXED:
        return
    joint = rules.free[g, R.LOCATION] != R.FIXED
    for j in range(dim):
        for k in range(j + 1):
            prior = 2.0 * skew * Sigma[j, k] + 6.0 * edge * rules.floor[j, k]
            out[dim + j, dim + k] = matrices[R.H_RR, j, k] + prior
        for k in range(dim):
            cross = coupling * m * Sigma[j, k] - sums.vectors[g, R.H_R, j] * lean[k]
            out[dim + j, k] = cross if joint else 0.0


@subroutine
def hold_edge(
    Sigma: FloatArray, spread: float, eta: FloatArray, slip: float, mu: FloatArray, lean: FloatArray
) -> None:
    """Move μ along Ση to take `slip` from η′μ, fully if the edge that Φ cuts is sharp.

    The likelihood depends on η′μ far more than on the rest of μ, and is nearly quadratic in
    (η, η′μ). A straight step in (μ, η) bends that product, and this puts it back.
    """
    factor = slip * spread / (1.0 + spread * multiply(Sigma, eta, lean))
    for j in range(len(mu)):
        mu[j] -= factor * lean[j]


@subroutine
def step_reach(factors: Factors, g: int, travel: float, turn: float) -> float:
    """A step's squared length over the trust region's, from Δμ′Σ⁻¹Δμ and Δη′ΣΔη."""
    spread = factors.scalars[g, R.SPREAD]
    sharpness = 1.0 / spread + factors.scalars[g, R.PSI_SQUARED]
    return float(max(travel / (_TRAVEL * spread), turn / (_TURN * sharpness)))


@subroutine
def take_step(
    Sigma: FloatArray,
    spread: float,
    share: float,
    turn: FloatArray,
    move: FloatArray,
    eta: FloatArray,
    lean: FloatArray,
) -> None:
    """Cut `move` to a share of itself, and add that share of `turn`, which may be empty, to η."""
    slip = 0.0
    for j in range(len(move)):
        move[j] = move[j] * share if share > 0.0 else 0.0
        if len(turn) and share > 0.0:
            eta[j] += share * turn[j]
            slip += share * turn[j] * move[j]
    hold_edge(Sigma, spread, eta, slip, move, lean)


@subroutine
def location_step(
    components: Components,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    g: int,
    length: float,
    minorise: bool,
    scratch: FloatArray,
    move: FloatArray,
    eta: FloatArray,
) -> None:
    """A Newton step within a trust region: write μ's move to `move`, and add η's to `eta`.

    With `minorise`, the sums hold the curvature of log Φ's quadratic minoriser, and this is the
    minorise-maximise step. `scratch` has 2p columns and 2p + 3 rows.
    """
    dim = len(move)
    size = dim if rules.free[g, R.SKEWNESS] == R.FIXED else 2 * dim
    curvature = reshaped(scratch[3:], size, size)
    Sigma, spread = components.Sigma[g], factors.scalars[g, R.SPREAD]
    step, lean, turned = scratch[0], scratch[1][:dim], scratch[2]
    free_mu = rules.free[g, R.LOCATION] != R.FIXED
    reach = math.inf
    for coupling in _COUPLINGS:
        if coupling > 0.0 and (minorise or size == dim):
            continue
        location_gradient(components, factors, sums, rules, g, lean, step)
        location_curvature(components, factors, sums, rules, g, coupling, lean, curvature)
        for j in range(0 if free_mu else dim):
            step[j] = 0.0
        reach = math.inf
        if cholesky(curvature, curvature):
            solve_factored(curvature, step)
            travel, reach = multiply(Sigma, step[:dim], move), 0.0
            if size > dim:
                reach = step_reach(factors, g, travel, multiply(Sigma, step[dim:], turned))
            if reach <= 1.0:
                break
    take_step(Sigma, spread, length / math.sqrt(max(reach, 1.0)), step[dim:size], move, eta, lean)

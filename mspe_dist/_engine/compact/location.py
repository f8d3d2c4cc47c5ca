"""The Newton step in location and skewness of `..location`, without forming its Hessian.

μ is eliminated in closed form, with Σ z b rr′ taken as the multiple of Σ that has its trace. The
equations left for η are solved by conjugate gradients, and each product with Σ z h rr′ reads the
rows of a sample.
"""

import math

from ..._jit import subroutine
from ..._jit.lanes import WIDTH, splat, total
from ..._types import FloatArray
from .. import records as R
from ..kernel import edge_curvature
from ..location import location_gradient, step_reach, take_step
from ..matrices import add_multiple, divide, dot, multiply
from ..records import Components, Factors, Rules, Sums
from ..special import log_ndtr_and_mills

# Conjugate gradients stop after this many products, or at this share of the squared residual.
_PRODUCTS, _REDUCTION = 20, 1e-3
_NEGLIGIBLE = 1e-6  # A row's share of the mean curvature.
_COUPLING = 0.95  # As in `..location`.
# Rows of the scratch, each of length 2p.
_GRADIENT, _LEAN, _TURN, _RESIDUAL, _SEARCH, _IMAGE, _SPARE = range(7)
N_SCRATCH = 7


@subroutine
def bend(components: Components, sums: Sums, g: int) -> float:
    """The b for which bΣ stands in for Σ z b rr′."""
    dim = components.mu.shape[1]
    return float(2.0 * max(components.beta[g] - 1.0, 0.0) * sums.scalars[g, R.W] / dim)


@subroutine
def _weigh_rows(
    x: FloatArray, components: Components, sums: Sums, g: int, guard: float, z: FloatArray
) -> None:
    """Multiply the sample's weights z by h. A weight too small to matter becomes 0."""
    edge, least = dot(components.eta[g], components.mu[g]), sums.scalars[g, R.H] / len(x)
    for i in range(len(x)):
        if z[i] > _NEGLIGIBLE * least:
            s = splat(dot(components.eta[g], x[i]) - edge)
            z[i] *= total(edge_curvature(s, log_ndtr_and_mills(s)[1], guard)) / WIDTH
        if not z[i] > _NEGLIGIBLE * least:
            z[i] = 0.0


@subroutine
def _best_move(
    components: Components,
    factors: Factors,
    sums: Sums,
    g: int,
    coupling: float,
    share: float,
    turn: FloatArray,
    scratch: FloatArray,
    move: FloatArray,
) -> None:
    """Newton's move of μ for this `turn` of η, and for a `share` of the gradient in μ."""
    dim, h = len(move), sums.scalars[g, R.H]
    lean, stiffness = scratch[_LEAN][:dim], sums.scalars[g, R.W] + bend(components, sums, g)
    multiply(components.Sigma[g], turn, move)
    pull, along = -coupling * sums.scalars[g, R.M], dot(sums.vectors[g, R.H_R], turn)
    for j in range(dim):
        move[j] = (share * scratch[_GRADIENT, j] + pull * move[j] + along * lean[j]) / stiffness
    held = h * dot(components.eta[g], move) / (stiffness + h * factors.scalars[g, R.PSI_SQUARED])
    add_multiple(-held, lean, move)


@subroutine
def _add_response(
    components: Components,
    sums: Sums,
    g: int,
    coupling: float,
    sign: float,
    move: FloatArray,
    out: FloatArray,
) -> None:
    """Add sign · H_ημ · move to `out`."""
    add_multiple(sign * coupling * sums.scalars[g, R.M], move, out)
    add_multiple(-sign * dot(components.eta[g], move), sums.vectors[g, R.H_R], out)


@subroutine
def _curvature_times(
    components: Components,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    g: int,
    x: FloatArray,
    zh: FloatArray,
    v: FloatArray,
    spare: FloatArray,
    out: FloatArray,
) -> None:
    """Write H_ηη v to `out`. The sample gives only the scatter about the mean under zh."""
    mu, hr, h = components.mu[g], sums.vectors[g, R.H_R], sums.scalars[g, R.H]
    skew, edge = factors.scalars[g, R.SKEW_SLOPE], factors.scalars[g, R.EDGE_SLOPE]
    multiply(components.Sigma[g], v, spare)
    for j in range(len(v)):
        out[j] = 2.0 * skew * spare[j] + 6.0 * edge * rules.floor[0, j] * v[j]
    along, all_scores = dot(hr, v), 0.0
    centre = dot(mu, v) + along / h
    for i in range(len(x)):
        if zh[i] > 0.0:
            score = zh[i] * (dot(x[i], v) - centre)
            add_multiple(score, x[i], out)
            all_scores += score
    add_multiple(-all_scores, mu, out)
    add_multiple((along - all_scores) / h, hr, out)


@subroutine
def _solve_for_turn(
    components: Components,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    g: int,
    coupling: float,
    x: FloatArray,
    zh: FloatArray,
    scratch: FloatArray,
) -> bool:
    """Conjugate gradients, preconditioned by Σ⁻¹. False if the matrix proves to be indefinite."""
    dim, precision = x.shape[1], factors.precision[g]
    turn, residual, search = scratch[_TURN][:dim], scratch[_RESIDUAL][:dim], scratch[_SEARCH][:dim]
    image, spare = scratch[_IMAGE][:dim], scratch[_SPARE][:dim]
    for j in range(dim):
        turn[j], residual[j] = 0.0, scratch[_GRADIENT, dim + j]
    _best_move(components, factors, sums, g, coupling, 1.0, turn, scratch, spare)
    _add_response(components, sums, g, coupling, -1.0, spare, residual)
    first = size = divide(precision, residual, search)
    for _ in range(_PRODUCTS):
        if not size > _REDUCTION * first:
            break
        _curvature_times(components, factors, sums, rules, g, x, zh, search, spare, image)
        _best_move(components, factors, sums, g, coupling, 0.0, search, scratch, spare)
        _add_response(components, sums, g, coupling, 1.0, spare, image)
        curvature = dot(search, image)
        if not curvature > 0.0:
            return False
        add_multiple(size / curvature, search, turn)
        add_multiple(-size / curvature, image, residual)
        before, size = size, divide(precision, residual, spare)
        for j in range(dim):
            search[j] = spare[j] + size / before * search[j]
    return True


@subroutine
def location_step(
    components: Components,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    g: int,
    length: float,
    minorise: bool,
    x: FloatArray,
    z: FloatArray,
    scratch: FloatArray,
    move: FloatArray,
    eta: FloatArray,
) -> None:
    """Write μ's move to `move`, and add η's to `eta`.

    The sample x has weights z, which sum to the component's count and are overwritten.
    """
    dim, Sigma, spread = len(move), components.Sigma[g], factors.scalars[g, R.SPREAD]
    lean, turn, spare = scratch[_LEAN][:dim], scratch[_TURN][:dim], scratch[_SPARE][:dim]
    location_gradient(components, factors, sums, rules, g, lean, scratch[_GRADIENT])
    if rules.free[g, R.SKEWNESS] == R.FIXED:
        _best_move(components, factors, sums, g, 0.0, length, eta, scratch, move)
        return
    # By Marchenko and Pastur's law, the matrix stops being definite near this coupling.
    boldest = _COUPLING * (1.0 - math.sqrt(dim / sums.scalars[g, R.COUNT]))
    if not minorise:
        _weigh_rows(x, components, sums, g, rules.guard, z)
    reach = math.inf
    for attempt in range(0 if boldest > 0.0 and not minorise else 1, 2):
        coupling, reach = boldest * (1 - attempt), math.inf
        if _solve_for_turn(components, factors, sums, rules, g, coupling, x, z, scratch):
            _best_move(components, factors, sums, g, coupling, 1.0, turn, scratch, move)
            travel = divide(factors.precision[g], move, spare)
            reach = step_reach(factors, g, travel, multiply(Sigma, turn, spare))
            if reach <= 1.0:
                break
    take_step(Sigma, spread, length / math.sqrt(max(reach, 1.0)), turn, move, eta, lean)

"""The step in the tails, together with the volumes that they trade against.

EM's own step there is slow, as the rows say little about each W. This one is a scoring step, with
the information estimated by the products of the rows' scores.
"""

from mspe_dist._engine import Factors, Rules, Sums
from mspe_dist._engine.records import FIXED, SHAPE, VOLUME
from mspe_dist._jit import reshaped, subroutine
from mspe_dist._types import FloatArray, IntArray

from . import records as R
from .factors import PRIOR_MEAN, PRIOR_PRECISION

_V = R.VOLUME_SCORE
SYSTEM_SHAPE = 4, 3  # Three rows of information, and the gradient.
_GRADIENT = 3
# As B → 0 with λ < p/2 the density gets a pole, and the likelihood grows without bound with μ on a
# row. So the peak is not sharpened further once B is below the Cauchy law's, and a row at μ would
# have the weight w of this many typical rows.
_CAUCHY, _HEAVIEST_ROW = 0.5, 30.0


@subroutine
def tail_bounds(tails: FloatArray, factors: Factors, g: int, j: int) -> tuple[float, float]:
    """How far tails[g, j] may go."""
    B, C, dim = factors.scalars[g, R.B], factors.scalars[g, R.C], factors.precision.shape[2]
    if C > 0.0 and B < _CAUCHY and 0.5 * dim - (C - B) > _HEAVIEST_ROW * B:
        return (R.LOWER[j], tails[g, j]) if j == R.LOG_MODE else (tails[g, j], R.UPPER[j])
    return R.LOWER[j], R.UPPER[j]


@subroutine
def has_own_volumes(free: IntArray) -> bool:
    own = True
    for g in range(len(free)):
        own &= free[g, VOLUME] == g
    return own


@subroutine
def volume_gradient(factors: Factors, sums: Sums, g: int) -> float:
    paid = factors.scalars[g, R.SKEW_SLOPE] * factors.scalars[g, R.DRIFT]
    return float(sums.scalars[g, R.SCORES + _V] + paid)


@subroutine
def tail_gradient(tails: FloatArray, sums: Sums, rules: Rules, g: int, j: int) -> float:
    """The derivative in tails[g, j], at fixed e^m α and e^m Σ."""
    prior = PRIOR_PRECISION * (tails[g, j] - PRIOR_MEAN[j]) if rules.penalised else 0.0
    return float(sums.scalars[g, R.SCORES + j] - prior)


@subroutine
def _pose(
    tails: FloatArray, factors: Factors, sums: Sums, rules: Rules, g: int, out: FloatArray
) -> None:
    """Write the information and the gradient in log κ, m and the log volume of Σ."""
    products, gradient = reshaped(sums.scalars[g][R.PRODUCTS :], 3, 3), out[_GRADIENT]
    for j in range(tails.shape[1]):
        gradient[j] = tail_gradient(tails, sums, rules, g, j)
    gradient[_V] = volume_gradient(factors, sums, g)
    for j in range(3):
        for k in range(j):
            out[j, k] = out[k, j] = products[j, k]
        # Towards a limit of the family the likelihood is linear in an exponential of the
        # coordinate, and bends by as much as it slopes. That also keeps the step near 1 at most.
        out[j, j] = products[j, j] * (1.0 + 1e-9) + abs(gradient[j]) + 1e-100
        out[j, j] += PRIOR_PRECISION if rules.penalised and j != _V else 0.0
    # At fixed Σ, m moves the volume of e^m Σ too.
    tail_slope = gradient[R.LOG_MODE]
    for j in range(4):
        out[j, R.LOG_MODE] += out[j, _V]
    for j in range(3):
        out[R.LOG_MODE, j] += out[_V, j]
    for j in range(2):
        held = j >= tails.shape[1] or rules.free[g, SHAPE] == FIXED
        if not held:
            slope = tail_slope if j == R.LOG_MODE and has_own_volumes(rules.free) else gradient[j]
            low, high = tail_bounds(tails, factors, g, j)
            held = tails[g, j] >= high if slope > 0.0 else tails[g, j] <= low
        if held:
            for k in range(3):
                out[j, k] = out[k, j] = 0.0
            out[j, j], gradient[j] = 1.0, 0.0


@subroutine
def _solve(system: FloatArray, first: float, second: float) -> tuple[float, float]:
    """The tails' block of the information, inverted, times a vector."""
    a, b, c = system[0, 0], system[0, 1], system[1, 1]
    rest = (second - b / a * first) / max(c - b / a * b, 1e-12 * c)
    return (first - b * rest) / a, rest


@subroutine
def tail_step(
    tails: FloatArray,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    length: float,
    systems: FloatArray,
    pools: FloatArray,
    moved: FloatArray,
    log_volumes: FloatArray,
) -> None:
    """Write the new tails to `moved`, and what the volumes move by beyond the scale step.

    `systems` and `pools`, of shape (K, 6), come as zeros. Components that share a volume share a
    row of `pools`.
    """
    size, dim = len(tails), sums.vectors.shape[2]
    for g in range(size):
        system = systems[g]
        _pose(tails, factors, sums, rules, g, system)
        if rules.free[g, VOLUME] != FIXED:
            pool, gradient = pools[rules.free[g, VOLUME]], system[_GRADIENT]
            first, second = _solve(system, system[_V, 0], system[_V, 1])
            pool[0] += gradient[_V] - first * gradient[0] - second * gradient[1]
            pool[1] += system[_V, _V] - first * system[_V, 0] - second * system[_V, 1]
            pool[2] += gradient[_V]
            pool[3] += system[_V, _V]
            pool[4] += 0.5 * dim * sums.scalars[g, R.COUNT]
    for g in range(size):
        system, group = systems[g], rules.free[g, VOLUME]
        v = 0.0 if group == FIXED else pools[group, 0] / max(pools[group, 1], 1e-100)
        gradient = system[_GRADIENT]
        step = _solve(system, gradient[0] - system[_V, 0] * v, gradient[1] - system[_V, 1] * v)
        for j in range(0 if rules.free[g, SHAPE] == FIXED else tails.shape[1]):
            low, high = tail_bounds(tails, factors, g, j)
            moved[g, j] = min(max(tails[g, j] + length * step[j], low), high)
            if group != FIXED:
                pools[group, 5] += system[_V, j] * (moved[g, j] - tails[g, j])
    for g in range(size):
        log_volumes[g] = 0.0
        if rules.free[g, VOLUME] != FIXED:
            pool = pools[rules.free[g, VOLUME]]
            slope, information, complete = length * pool[2], pool[3], pool[4]
            # The scale step itself goes slope / complete, the complete-data information.
            log_volumes[g] = (slope - pool[5]) / information - slope / max(information, complete)

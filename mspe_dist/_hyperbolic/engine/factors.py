"""From parameters to what a pass over the rows needs, and the penalty."""

import math

import numpy as np

from mspe_dist._engine import Factors, Rules, invert, trace_of_product
from mspe_dist._engine.matrices import multiply
from mspe_dist._engine.penalties import penalty, skew_slope
from mspe_dist._engine.records import FIXED, SHAPE, SKEWNESS
from mspe_dist._jit import compiled, subroutine
from mspe_dist._jit.lanes import WIDTH, Lanes, splat, total
from mspe_dist._types import FloatArray

from . import records as R
from .kernel import posterior
from .quadrature import moments
from .records import HyperbolicComponents

# log κ and m have normal priors. Two standard deviations reach df = 0.5 and 200, and |m| = 3.
PRIOR_MEAN, PRIOR_PRECISION = (math.log(5.0), 0.0), 1 / 1.5**2
_LOG_2PI = math.log(2 * math.pi)


def factorise(components: HyperbolicComponents, rules: Rules) -> tuple[Factors, float]:
    """The factors and the total penalty, which is NaN if a scale matrix is singular."""
    shape = size, dim, _ = components.Sigma.shape
    factors = Factors(np.zeros(shape), np.zeros(shape), np.zeros((size, R.SLANT + dim)))
    return factors, _factorise(components, rules, factors)


@subroutine
def _number(equal: Lanes) -> float:
    return float(total(equal) / WIDTH)


@subroutine
def _describe_mixing(tails: FloatArray, out: FloatArray) -> float:
    """Write what depends on W's law alone. Returns the log of its density's integral."""
    curvature, m = math.exp(tails[R.LOG_CURVATURE]), R.log_mode(tails)
    B, C = curvature, 0.0
    if len(tails) > 1:
        B, C = curvature / (1.0 + math.exp(2.0 * m)), curvature / (1.0 + math.exp(-2.0 * m))
    log_integral, falling, rising, s = moments(splat(B), splat(C))
    out[R.MODE], out[R.TYPICAL], out[R.B], out[R.C] = m, math.exp(m), B, C
    out[R.LEFT_EXCESS], out[R.RIGHT_EXCESS] = _number(falling + s), _number(rising - s)
    return (C - B) * m - curvature + _number(log_integral)


@compiled
def _factorise(components: HyperbolicComponents, rules: Rules, factors: Factors) -> float:
    n_components, dim = components.mu.shape
    paid = 0.0
    for g in range(n_components):
        precision, out, tails = factors.precision[g], factors.scalars[g], components.tails[g]
        log_det = invert(components.Sigma[g], rules.diagonal, factors.whitener[g], precision)
        drift = multiply(precision, components.alpha[g], out[R.SLANT :])
        if not math.isfinite(log_det + drift):
            return math.nan
        out[R.LOG_DET], out[R.DRIFT], out[R.DIM] = log_det, drift, dim
        out[R.FLOOR] = trace_of_product(precision, rules.floor)
        out[R.LOG_CONSTANT] = -0.5 * (dim * _LOG_2PI + log_det) - _describe_mixing(tails, out)
        out[R.LOG_PEAK] = _number(posterior(out, splat(float(dim)), splat(drift), splat(0.0))[0])
        if rules.penalised and rules.free[g, SKEWNESS] != FIXED:
            # MSPE's penalty on skewness, of a at the mode of W, where it is free of W's scale.
            mode = out[R.TYPICAL]
            paid += penalty(mode * drift, True, 1.0, False)
            out[R.SKEW_SLOPE] = mode * skew_slope(mode * drift)
        for j in range(len(tails) if rules.penalised and rules.free[g, SHAPE] != FIXED else 0):
            paid += 0.5 * PRIOR_PRECISION * (tails[j] - PRIOR_MEAN[j]) ** 2
    return paid

"""The values that pass between the row kernel and the steps, for a stack of K components.

The tails are held as the mode m of log W and the curvature κ of its log density there. The
generalised hyperbolic law has ω = κ / cosh m and λ = κ tanh m. The t has df = 2κ, and its m is 0.
As in the MSPE engine, r = x − μ, δ = r′Σ⁻¹r plus the floor, and z is a row's weight.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mspe_dist._engine import records
from mspe_dist._jit import subroutine
from mspe_dist._types import FloatArray

# Columns of HyperbolicComponents.tails. The t has only the first.
LOG_CURVATURE, LOG_MODE = range(2)
# The bounds of a fit. df runs from 0.2 to 2,000, beyond which rounding would hide what is left to
# gain. At m = 7, B is a millionth of C, which is as good as the variance-gamma limit. The skew-t
# limit needs more room, as a row 1e13 scales out still feels the tail that C cuts off.
LOWER, UPPER = (math.log(0.1), -30.0), (math.log(1000.0), 7.0)


class HyperbolicComponents(NamedTuple):
    mu: FloatArray
    alpha: FloatArray
    tails: FloatArray
    Sigma: FloatArray


# Columns of Factors.scalars. The first three mean what they do for MSPE: log|Σ|, tr(Σ⁻¹R) and the
# log density at μ. Then come the log of the constant before the integral over W; a = α′Σ⁻¹α; the
# penalty's derivative in a; W's m, e^m, B and C (see `gig`) and its expectations of the excesses
# e^(∓s) − 1 ± s; p, which a regression's rows exceed; and from SLANT on, the vector Σ⁻¹α.
LOG_DET, FLOOR, LOG_PEAK = records.LOG_DET, records.FLOOR, records.LOG_CONSTANT
LOG_CONSTANT, DRIFT, SKEW_SLOPE, MODE, TYPICAL, B, C = range(3, 10)
LEFT_EXCESS, RIGHT_EXCESS, DIM, SLANT = range(10, 14)

# With w = E[1/W | x], Sums.scalars holds the sums over rows of z times: 1, w, w² and E[W | x]; the
# row's three scores, in log κ, in m and in the log volume; and their 3 × 3 products.
COUNT, W = records.COUNT, records.W
W_SQUARED, MEAN, SCORES, PRODUCTS, N_SCALARS = 2, 3, 4, 7, 16
VOLUME_SCORE = 2
# Sums.vectors holds wr and r. Sums.matrices holds the lower triangle of wrr′.
W_R, PLAIN_R = range(2)
W_RR = 0


def sums_shapes(n_components: int, dim: int) -> tuple[tuple[int, ...], ...]:
    return (n_components, N_SCALARS), (n_components, 2, dim), (n_components, 1, dim, dim)


@subroutine
def log_mode(tails: FloatArray) -> float:
    return float(tails[LOG_MODE]) if len(tails) > 1 else 0.0


def tails_of(df: Any = None, omega: Any = None, lam: Any = None) -> FloatArray:
    """A row of `HyperbolicComponents.tails`, from df or else from ω and λ."""
    if df is not None:
        return np.array([math.log(df) - math.log(2)])
    return np.array([math.log(math.hypot(omega, lam)), math.asinh(lam / omega)])


def named_tails(tails: FloatArray) -> dict[str, float]:
    """The inverse of `tails_of`."""
    curvature, m = math.exp(tails[LOG_CURVATURE]), log_mode(tails)
    if len(tails) == 1:
        return {"df": 2 * curvature}
    return {"omega": curvature / math.cosh(m), "lam": curvature * math.tanh(m)}


def within_bounds(tails: FloatArray) -> bool:
    """Whether a fit could have these tails, up to rounding."""
    bounded = np.clip(tails, LOWER[: len(tails)], UPPER[: len(tails)])
    return bool(np.abs(tails - bounded).max() < 1e-9)

"""Probabilities of boxes under normal and Student's t laws, by Genz's separation of variables.

Each whitened coordinate in turn is drawn within the interval that the box leaves it, and the
integrand is the product of those intervals' probabilities. Given k earlier coordinates z, the next
is a t variable with ν + k degrees of freedom and the scale √((ν + |z|²) / (ν + k)). SciPy's own
routines lose the tails, fail for ν < 1, and in some versions differ from call to call.
"""

import math
from functools import partial

import numpy as np
from scipy import special

from mspe_dist._cdf.box import tightest_first
from mspe_dist._cdf.cubature import Cubature, Tolerance
from mspe_dist._types import FloatArray

# SciPy's default absolute error, and the relative error of the laws of `mspe_dist`.
_TOLERANCE = Tolerance(absolute=1e-5, relative=1e-3, max_points=500_000)


def log_box_probabilities(
    lower: FloatArray, upper: FloatArray, scale: FloatArray, df: float
) -> FloatArray:
    """log P(lower < X ≤ upper) for each row, where X is centred on 0. `df` may be infinite."""
    spread = np.sqrt(scale.diagonal())
    correlation, dim = scale / spread / spread[:, None], len(scale)
    values = np.full(len(lower), -np.inf)
    with np.errstate(all="ignore"):
        lower, upper = lower / spread, upper / spread
        rows = np.flatnonzero((lower < upper).all(axis=1))
        if dim == 1:
            values[rows] = _interval(lower[rows, 0], upper[rows, 0], df, None)[0]
            return values
        cubature = Cubature(dim - 1, _TOLERANCE, np.random.default_rng(0))
        for row in rows:
            order = tightest_first(correlation, lower[row], upper[row])
            root = np.linalg.cholesky(correlation[np.ix_(order, order)]).astype(float)
            integrand = partial(_log_integrand, lower[row, order], upper[row, order], root, df)
            if dim == 2:
                values[row] = special.logsumexp(integrand(_NODES[None]), b=_WEIGHTS)
            else:
                *_, estimate = cubature.refinements(integrand)
                values[row] = estimate.log_value
    return np.minimum(values, 0)


def _tanh_sinh(count: int) -> tuple[FloatArray, FloatArray]:
    """Nodes and weights on (0, 1) that crowd at the ends, where the integrand is singular."""
    t = np.linspace(-3.1, 3.1, count)
    nodes = special.expit(math.pi * np.sinh(t))
    weights = np.cosh(t) * nodes * special.expit(-math.pi * np.sinh(t))
    return nodes, weights / weights.sum()


_NODES, _WEIGHTS = _tanh_sinh(801)


def _log_integrand(
    lower: FloatArray, upper: FloatArray, root: FloatArray, df: float, points: FloatArray
) -> FloatArray:
    z = np.zeros((len(root), points.shape[1]))
    total = np.zeros(points.shape[1])
    for k, uniform in enumerate([*points, None]):
        width = 1.0 if math.isinf(df) else np.sqrt((df + np.square(z).sum(axis=0)) / (df + k))
        centre, step = root[k] @ z, root[k, k] * width
        log_chance, drawn = _interval(
            (lower[k] - centre) / step, (upper[k] - centre) / step, df + k, uniform
        )
        total += log_chance
        # The bound keeps |z|² finite.
        z[k] = np.clip(np.nan_to_num(drawn * width), -1e150, 1e150)
    return total


def _interval(
    low: FloatArray, high: FloatArray, df: float, uniform: FloatArray | None
) -> tuple[FloatArray, FloatArray | float]:
    """The log-probability of intervals under a standard law, and quantiles within them."""
    # An interval is mirrored into the lower half, where the cdf keeps its relative accuracy.
    sign = np.where(low + high > 0, -1.0, 1.0)
    ends = np.sort(sign * np.array([low, high]), axis=0)
    log_low, log_high = (
        special.log_ndtr(ends) if math.isinf(df) else np.log(special.stdtr(df, ends))
    )
    share = np.where(log_high > -np.inf, -np.expm1(log_low - log_high), 0)
    if uniform is None:
        return log_high + np.log(share), 0.0
    level = log_high + np.log1p(-share * np.where(sign > 0, 1 - uniform, uniform))
    drawn = special.ndtri_exp(level) if math.isinf(df) else special.stdtrit(df, np.exp(level))
    return log_high + np.log(share), sign * np.clip(drawn, *ends)

"""From parameters to what a pass over the rows needs."""

import math

import numpy as np

from .._normaliser import log_moment, log_normaliser
from . import records as R
from .compiler import compiled, inner_loop
from .matrices import invert, multiply, trace_of_product
from .penalties import penalty, skew_slope
from .records import Components, Factors, Rules

# A row exactly at μ keeps a finite weight βδ^(β−1).
LEAST_FLOOR = 1e-150

_log_normaliser = inner_loop(log_normaliser)
_log_moment = inner_loop(log_moment)


@compiled
def factorise(components: Components, rules: Rules) -> tuple[Factors, float]:
    """The factors and the total penalty, which is NaN if a scale matrix is singular."""
    n_components, dim = components.mu.shape
    whitener = np.zeros((n_components, dim, dim))
    precision = np.zeros((n_components, dim, dim))
    scalars = np.zeros((n_components, 7))
    scratch = np.empty(dim)
    paid = 0.0
    for g in range(n_components):
        beta = components.beta[g]
        log_det = invert(components.Sigma[g], rules.diagonal, whitener[g], precision[g])
        psi_squared = multiply(components.Sigma[g], components.eta[g], scratch)
        spread = math.exp(_log_moment(2.0, dim, beta)) / dim
        scalars[g, R.LOG_DET], scalars[g, R.SPREAD] = log_det, spread
        scalars[g, R.FLOOR] = trace_of_product(precision[g], rules.floor) + LEAST_FLOOR
        scalars[g, R.LOG_CONSTANT] = _log_normaliser(dim, beta) - 0.5 * log_det
        scalars[g, R.PSI_SQUARED] = psi_squared
        if not math.isfinite(log_det + psi_squared):
            paid = math.nan
        elif rules.penalised:
            free_skew = rules.free[g, R.SKEWNESS] != R.FIXED
            paid += penalty(
                spread * psi_squared, free_skew, beta, rules.free[g, R.SHAPE] != R.FIXED
            )
            if free_skew:
                sharpness = multiply(rules.floor, components.eta[g], scratch)
                paid += rules.edge * sharpness * sharpness
                scalars[g, R.SKEW_SLOPE] = spread * skew_slope(spread * psi_squared)
                scalars[g, R.EDGE_SLOPE] = 2.0 * rules.edge * sharpness
    return Factors(whitener, precision, scalars), paid

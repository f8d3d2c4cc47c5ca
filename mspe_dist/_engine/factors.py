"""From parameters to what a pass over the rows needs."""

import math

import numpy as np

from .._jit import compiled, subroutine
from .._normaliser import log_moment, log_normaliser
from .._types import FloatArray
from . import records as R
from .compact import algebra
from .matrices import invert, multiply, trace_of_product
from .penalties import penalty, skew_slope
from .records import Components, Factors, Rules

# A row exactly at μ keeps a finite weight βδ^(β−1).
LEAST_FLOOR = 1e-150

# Their own module does not load Numba.
subroutine(log_normaliser)
subroutine(log_moment)


def factorise(components: Components, rules: Rules) -> tuple[Factors, float]:
    """The factors and the total penalty, which is NaN if a scale matrix is singular."""
    shape = size, rows, dim = components.Sigma.shape
    scalars = np.zeros((size, R.N_FACTOR_SCALARS))
    if rows < dim:
        precision, scalars[:, R.LOG_DET] = algebra.inverse(components.Sigma)
        factors = Factors(np.empty((size, 0, dim)), precision, scalars)
    else:
        factors = Factors(np.zeros(shape), np.zeros(shape), scalars)
    return factors, _factorise(components, rules, factors, np.empty(dim))


@compiled
def _factorise(
    components: Components, rules: Rules, factors: Factors, scratch: FloatArray
) -> float:
    n_components, dim = components.mu.shape
    whitener, precision, scalars = factors
    paid = 0.0
    for g in range(n_components):
        beta, log_det = components.beta[g], scalars[g, R.LOG_DET]
        if precision.shape[1] == dim:
            log_det = invert(components.Sigma[g], rules.diagonal, whitener[g], precision[g])
        psi_squared = multiply(components.Sigma[g], components.eta[g], scratch)
        spread = math.exp(log_moment(2.0, dim, beta)) / dim
        scalars[g, R.LOG_DET], scalars[g, R.SPREAD] = log_det, spread
        scalars[g, R.FLOOR] = trace_of_product(precision[g], rules.floor) + LEAST_FLOOR
        scalars[g, R.LOG_CONSTANT] = log_normaliser(dim, beta) - 0.5 * log_det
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
    return paid

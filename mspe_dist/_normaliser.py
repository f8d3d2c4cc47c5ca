"""The constants of the power exponential law.

This is scalar Python, so that NumPy code calls it and the engine compiles it.
"""

import math


def log_normaliser(dim: int, beta: float) -> float:
    """log k, where k |Σ|^(−½) exp(−δ^β / 2) is the symmetric (MPE) density.

    k = Γ(1 + p/2) / (π^(p/2) Γ(1 + p/2β) 2^(p/2β)).
    """
    half = 0.5 * dim
    shape = half / beta
    return (
        math.lgamma(1.0 + half)
        - half * math.log(math.pi)
        - math.lgamma(1.0 + shape)
        - shape * math.log(2.0)
    )


def log_moment(order: float, dim: int, beta: float) -> float:
    """log E[R^order], where R² = δ. The symmetric law's covariance is E[R²] Σ / p."""
    shape, step = dim / (2 * beta), order / (2 * beta)
    return step * math.log(2.0) + math.lgamma(shape + step) - math.lgamma(shape)

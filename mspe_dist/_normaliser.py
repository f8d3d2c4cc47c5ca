"""The constant of the power exponential density.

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

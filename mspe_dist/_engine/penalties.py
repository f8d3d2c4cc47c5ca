"""Weak priors that keep a component's skewness and shape finite, whatever the units."""

import math

from .._jit import subroutine

# Azzalini and Arellano-Valle's penalty is _SKEW_WEIGHT · log(1 + _SKEW_RATE a), with a = |ψ|² for
# a skew-normal law. Here a = c|ψ|², the mean of s² = (η′r)², which means the same at every β:
# heavy tails come with a small Σ, so that even |ψ| = 1 can cut a sharp edge.
_SKEW_WEIGHT, _SKEW_RATE = 0.876, 0.856
# log β is normal about 0 with this precision: two standard deviations reach β = 0.14 and 7.4.
SHAPE_PRECISION = 1.0


@subroutine
def penalty(lean: float, free_skew: bool, beta: float, free_shape: bool) -> float:
    """What is taken from the log-likelihood for one component."""
    skew = _SKEW_WEIGHT * math.log1p(_SKEW_RATE * lean) if free_skew else 0.0
    return skew + (0.5 * SHAPE_PRECISION * math.log(beta) ** 2 if free_shape else 0.0)


@subroutine
def skew_slope(lean: float) -> float:
    """The derivative of the penalty in `lean`, which is a."""
    return _SKEW_WEIGHT * _SKEW_RATE / (1.0 + _SKEW_RATE * lean)

"""The integral of a generalised inverse Gaussian density and its moments, on lanes.

The density of s = log W − m is smooth and falls quickly, so the trapezoid rule converges
geometrically. About thirty nodes give K_λ, its neighbours and its derivative in λ together, at any
order, where each would otherwise take a Bessel function.
"""

import math

from mspe_dist._engine import exp, log
from mspe_dist._jit import inner_loop, subroutine
from mspe_dist._jit.lanes import Lanes, if_less, splat, sqrt, total

# The rule's error is about |Γ(κ + 2πi/h)| / Γ(κ). With (2π/h)² = 60κ + 420 that is below 1e-12.
_FREQUENCY_SLOPE, _FREQUENCY_BASE = 60.0, 420.0
_NEGLIGIBLE = 1e-12  # Of the peak, summed over the lanes.
_MOST_NODES = 1000  # On one side: e^|s| stays below 1e135.
LEAST_RATE = 1e-30  # Stands for ψ = 0, where E[W] may not exist.


@inner_loop
def sides(lam: Lanes, product: Lanes) -> tuple[Lanes, Lanes]:
    """B and C, where C − B = λ and 4BC = χψ is `product`."""
    larger = 0.5 * (sqrt(lam * lam + product) + if_less(lam, 0.0, 0.0 - lam, lam))
    smaller = 0.25 * product / larger
    return if_less(lam, 0.0, larger, smaller), if_less(lam, 0.0, smaller, larger)


@inner_loop
def _one_side(
    steep: Lanes, shallow: Lanes, step: Lanes, growth: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Sums over the nodes t > 0 of the density times 1, e^t − 1, e^(−t) − 1 and t."""
    decay, slope = (0.0 - growth) / (1.0 + growth), steep - shallow
    up = down = t = mass = ups = downs = ts = splat(0.0)
    for _ in range(_MOST_NODES):
        up, down, t = up + growth * (1.0 + up), down + decay * (1.0 + down), t + step
        density = exp(slope * t - steep * up - shallow * down)
        mass, ts = mass + density, ts + density * t
        ups, downs = ups + density * up, downs + density * down
        if not total(density * (1.0 + up)) > _NEGLIGIBLE:
            break
    return mass, ups, downs, ts


@subroutine
def moments(B: Lanes, C: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """log I, and the expectations of e^(−s) − 1, e^s − 1 and s. See `gig` for the density."""
    ratio = exp(2.0 * math.pi / sqrt(_FREQUENCY_SLOPE * (B + C) + _FREQUENCY_BASE))
    ratio = if_less(ratio, 1.0 + 1e-15, 1.0 + 1e-15, ratio)
    step = log(ratio)
    right, left = _one_side(C, B, step, ratio - 1.0), _one_side(B, C, step, ratio - 1.0)
    mass = 1.0 + right[0] + left[0]
    share = 1.0 / mass
    falling, rising = share * (right[2] + left[1]), share * (right[1] + left[2])
    return log(step * mass), falling, rising, share * (right[3] - left[3])

"""exp, log and log Φ on lanes, and the two polygamma functions that the shape step needs."""

import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import erfcx

from .._jit import inner_loop, subroutine
from .._jit.lanes import Lanes, if_less, or_bits, polynomial, shift_bits

# exp saturates at ±EXP_RANGE, so that products of two results neither overflow nor go subnormal.
EXP_RANGE = 300.0

_LN2 = math.log(2.0)
_LN2_HIGH = float(np.float32(_LN2))  # Its multiples by an exponent are exact.
_LN2_LOW = (_LN2 - _LN2_HIGH) + 2.3190468138462996e-17  # The last term is log 2 − float(log 2).
_INTEGRAL = 2.0**52  # From here on doubles are integers, held in their lowest bits.
_BIAS = 1023.0
_EXP_SERIES = tuple(1.0 / math.factorial(k) for k in range(1, 14))
_ATANH_SERIES = tuple(2.0 / k for k in range(3, 23, 2))
_SQRT2 = math.sqrt(2.0)
_PEAK = 1.0 / math.sqrt(2.0 * math.pi)
_KNEE = 5.0


def _tail_series(terms: int = 24) -> tuple[float, ...]:
    """Coefficients of (a + K) Φ(−a) exp(a²/2) in t = (a − K)/(a + K), where it is smooth."""
    # A long least-squares fit averages out the rounding errors of erfcx.
    t = chebyshev.chebpts1(20 * terms)
    a = _KNEE * (1 + t) / (1 - t)
    values = (a + _KNEE) * erfcx(a / _SQRT2) / 2
    series = chebyshev.chebfit(t, values, terms - 1)
    series += chebyshev.chebfit(t, values - chebyshev.chebval(t, series), terms - 1)
    return tuple(float(c) for c in chebyshev.cheb2poly(series))


_TAIL_SERIES = _tail_series()


@inner_loop
def exp(x: Lanes) -> Lanes:
    """e^x; 0 below −EXP_RANGE, and e^EXP_RANGE above EXP_RANGE."""
    capped = if_less(EXP_RANGE, x, EXP_RANGE, x)
    biased = capped * (1.0 / _LN2) + (_INTEGRAL + _BIAS)
    k = biased - (_INTEGRAL + _BIAS)
    rest = (capped - k * _LN2_HIGH) - k * _LN2_LOW
    value = (1.0 + rest * polynomial(rest, _EXP_SERIES)) * shift_bits(biased, 52)
    return if_less(x, -EXP_RANGE, 0.0, value)


@inner_loop
def log(x: Lanes) -> Lanes:
    """log x for x from 1e-300 to 1e300; NaN for infinity and NaN."""
    biased = or_bits(shift_bits(x * _SQRT2, -52), _INTEGRAL)
    k = biased - (_INTEGRAL + _BIAS)
    mantissa = x * shift_bits((_INTEGRAL + _BIAS) - k, 52)
    u = (mantissa - 1.0) / (mantissa + 1.0)
    square = u * u
    small = k * _LN2_LOW + u * square * polynomial(square, _ATANH_SERIES)
    return k * _LN2_HIGH + (2.0 * u + small)


@inner_loop
def scaled_normal_tail(a: Lanes) -> Lanes:
    """Φ(−a) exp(a²/2), for a ≥ 0."""
    inverse = 1.0 / (a + _KNEE)
    return polynomial((a - _KNEE) * inverse, _TAIL_SERIES) * inverse


@inner_loop
def log_ndtr_and_mills(s: Lanes) -> tuple[Lanes, Lanes]:
    """log Φ(s) and φ(s)/Φ(s)."""
    a = if_less(s, 0.0, 0.0 - s, s)
    scaled_tail = scaled_normal_tail(a)
    exponent = -0.5 * a * a
    bell = exp(exponent)
    tail = scaled_tail * bell
    body = if_less(s, 0.0, scaled_tail, 1.0 - tail)
    reciprocal = 1.0 / body
    # On the right, add what rounding took from 1 − tail, as log1p does.
    offset = if_less(s, 0.0, exponent, ((1.0 - body) - tail) * reciprocal)
    return log(body) + offset, if_less(s, 0.0, 1.0, bell) * _PEAK * reciprocal


@subroutine
def digamma_and_trigamma(x: float) -> tuple[float, float]:
    """ψ(x) and ψ′(x) for x > 0, by recurrence and the asymptotic series, to about 1e-12."""
    first = second = 0.0
    while x < 12.0:
        first -= 1.0 / x
        second += 1.0 / (x * x)
        x += 1.0
    u = 1.0 / (x * x)
    first += math.log(x) - 0.5 / x - u * (1 / 12 - u * (1 / 120 - u * (1 / 252 - u / 240)))
    second += (1.0 + 0.5 / x + u * (1 / 6 - u * (1 / 30 - u * (1 / 42 - u / 30)))) / x
    return first, second

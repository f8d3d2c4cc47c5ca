"""h_j(d) = ∫ exp(−(d + |v|²)^β / 2) dv over j dimensions: the density generator of a margin."""

import math
from functools import lru_cache

import numpy as np

from mspe_dist._types import FloatArray, IntArray

from .panels import Panels

LEAST_DELTA = 1e-150
# The table of log h_j is even in asinh(max(β, 1) log d), since light tails bend it at d = 1.
# Cubic interpolation at this step is good to about nine digits.
_STEP = 1 / 128
_PAGE = 64  # Steps that are worked out together. Most rows need few of a table's twenty or so.
_LOG_RANGE = np.array([math.log(LEAST_DELTA), 710.0])
# Lengths are integrated in asinh(v / c), where c is at least the length with this `rise`.
_FLAT = math.exp(-4)


def rise(delta: FloatArray, square: FloatArray, beta: float) -> FloatArray:
    """y = ((δ + v²)^β − δ^β) / 2, without cancellation."""
    return -0.5 * (delta + square) ** beta * np.expm1(-beta * np.log1p(square / delta))


def length(delta: FloatArray, y: FloatArray | float, beta: float) -> FloatArray:
    """The v whose `rise` is y."""
    log_delta = np.log(delta)
    growth = np.logaddexp(0, np.log(2 * y) - beta * log_delta) / beta
    return np.exp((log_delta + growth) / 2) * np.sqrt(-np.expm1(-growth))


def greatest_rise(dim: int, beta: float) -> float:
    """The rise beyond which a law in `dim` dimensions has no mass, nor any third moment."""
    shape = (dim + 3) / (2 * min(beta, 1.0))
    return shape + 8 * math.sqrt(shape) + 12


def unit_length(delta: FloatArray, beta: float) -> FloatArray:
    """The c for which the integrands are smooth in asinh(v / c)."""
    return np.maximum(np.sqrt(delta), length(delta, _FLAT, beta))


def length_law(d: FloatArray, dim: int, beta: float) -> tuple[Panels, FloatArray]:
    """The law of asinh(|v| / c), where v has the density exp(−(d + |v|²)^β / 2); and c."""
    unit = unit_length(d, beta)

    def log_integrand(rows: IntArray, t: FloatArray) -> FloatArray:
        v = unit[rows, None] * np.sinh(t)
        values = np.log(unit[rows, None] * np.cosh(t)) - rise(d[rows, None], v * v, beta)
        return values + (dim - 1) * np.log(v) if dim > 1 else values

    return Panels(log_integrand, np.arcsinh(length(d, greatest_rise(dim, beta), beta) / unit)), unit


@lru_cache(maxsize=4_096)
def _page(dim: int, beta: float, start: float) -> FloatArray:
    """The coefficients (4, _PAGE) of the cubic in each step from the abscissa `start`."""
    log_d = np.sinh(start + _STEP * np.arange(-1, _PAGE + 2)) / max(beta, 1.0)
    # Beyond this, d^β overflows.
    log_d = np.minimum(log_d, 0.95 * _LOG_RANGE[1] / max(beta, 1.0))
    panels, _ = length_law(np.exp(log_d), dim, beta)
    sphere = math.log(2) + dim / 2 * math.log(math.pi) - math.lgamma(dim / 2)
    windows = np.lib.stride_tricks.sliding_window_view(panels.log_total + sphere, 4)
    return np.linalg.solve(np.vander(np.arange(-1.0, 3.0)), windows.T)


def log_generator(d: FloatArray, dim: int, beta: float) -> FloatArray:
    """log h_dim(d) + d^β / 2."""
    if dim == 0 or beta == 1 or not d.size:
        return np.full(d.shape, dim / 2 * math.log(2 * math.pi))
    stretch = max(beta, 1.0)
    low, high = np.arcsinh(stretch * _LOG_RANGE * [1, 0.9 / stretch])
    place = (np.fmin(np.fmax(np.arcsinh(stretch * np.log(d)), low), high) - low) / _STEP
    step = place.astype(np.intp)
    place -= step
    pages = range(step.min() // _PAGE, step.max() // _PAGE + 1)
    cubics = np.hstack([_page(dim, beta, low + page * _PAGE * _STEP) for page in pages])
    step -= pages[0] * _PAGE
    values = cubics[0].take(step)
    for coefficients in cubics[1:]:
        values *= place
        values += coefficients.take(step)
    return values

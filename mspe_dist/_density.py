"""The log density and the Mahalanobis distance of rows, however near to μ or far from it."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import erfcx, log_ndtr

from mspe_dist._law import Law
from mspe_dist._types import FloatArray, IntArray

_LOG_2 = math.log(2.0)
_BLOCK_ENTRIES = 2**16
# From this many rows the compiled kernel repays the time that it takes to load.
_COMPILED_ROWS = 50_000


def row_blocks(n_rows: int, width: int) -> Iterator[slice]:
    """Slices of rows that are few enough to stay in the cache."""
    step = max(_BLOCK_ENTRIES // width, 256)
    return (slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step))


def log_density(law: Law, x: FloatArray) -> FloatArray:
    """log f = log k − ½ log|Σ| − δ^β / 2 + log 2Φ(s) for each row of x."""
    if len(x) < _COMPILED_ROWS:
        return plain_log_density(law, x)
    from mspe_dist import _engine, _jit

    if not _jit.is_enabled():
        return plain_log_density(law, x)
    out = _engine.log_density(np.ascontiguousarray(x), law.mu, law.cholesky, law.beta, law.eta)
    # The kernel marks the rows that it cannot do with NaN, and a minimum is NaN if any entry is.
    if np.isnan(out.min()):
        declined = np.isnan(out)
        out[declined] = plain_log_density(law, x[declined])
    return out


def log_mills(s: FloatArray) -> FloatArray:
    """log m(s), where m = φ / Φ is the slope of log Φ."""
    left = -np.log(erfcx(-np.minimum(s, 0) / math.sqrt(2))) + _LOG_2
    right = -0.5 * np.square(np.clip(s, 0, 1e150)) - log_ndtr(np.maximum(s, 0))
    return np.where(s < 0, left, right) - 0.5 * math.log(2 * math.pi)


def plain_log_density(law: Law, x: FloatArray) -> FloatArray:
    out = np.empty(len(x))
    with np.errstate(all="ignore"):
        for rows in row_blocks(*x.shape):
            half_power, s = _half_power_and_projection(law, x[rows])
            out[rows] = law.log_constant - half_power
            if law.psi.any():
                out[rows] += _LOG_2 + log_ndtr(s)
    return out


def distance(law: Law, x: FloatArray) -> FloatArray:
    """√δ for each row of x."""
    out = np.empty(len(x))
    with np.errstate(all="ignore"):
        for rows in row_blocks(*x.shape):
            _, delta, extreme = _whitened(law, x[rows])
            out[rows] = np.sqrt(delta)
            if extreme.size:
                length, _, exponent = _rescaled(law, x[rows][extreme])
                out[rows][extreme] = np.ldexp(length, exponent)
    return out


def _whitened(law: Law, x: FloatArray) -> tuple[FloatArray, FloatArray, IntArray]:
    """z, δ = |z|², and the rows whose δ is NaN, or is near to overflow or underflow."""
    z = law.whiten(x - law.mu)
    delta = np.einsum("ij,ij->i", z, z)
    return z, delta, np.flatnonzero(~((delta > 1e-280) & (delta < 1e280)))


def _half_power_and_projection(law: Law, x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """δ^β / 2 and s = η′(x − μ)."""
    z, delta, extreme = _whitened(law, x)
    half_power, s = 0.5 * delta**law.beta, z @ law.slant
    if extreme.size:
        length, projection, exponent = _rescaled(law, x[extreme])
        half_power[extreme] = np.exp2(2 * law.beta * (np.log2(length) + exponent) - 1)
        s[extreme] = np.ldexp(projection, exponent)
    return half_power, s


def _rescaled(law: Law, x: FloatArray) -> tuple[FloatArray, FloatArray, IntArray]:
    """√δ / 2^e, s / 2^e and e, where e brings each row's z near to 1.

    A row with a NaN has length NaN, and any other row with an infinity has length infinity.
    """
    finite = np.isfinite(x).all(axis=1)
    residuals = x - law.mu
    halved = ~np.isfinite(residuals).all(axis=1)
    residuals[halved] = 0.5 * x[halved] - 0.5 * law.mu
    residuals[~finite] = 0.0

    first = np.frexp(np.abs(residuals).max(axis=1))[1]
    z = law.whiten(np.ldexp(residuals, -first[:, None]))
    second = np.frexp(np.abs(z).max(axis=1))[1]
    z = np.ldexp(z, -second[:, None])

    length = np.where(finite, np.linalg.norm(z, axis=1), np.abs(x).max(axis=1))
    return length, z @ law.slant, first + second + halved

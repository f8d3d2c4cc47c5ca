"""Independent draws.

NumPy makes uniform numbers several times faster than normal or gamma ones, and its elementary
functions are vectorised. So every variate here is made from uniforms, in cache-sized blocks.
"""

import math

import numpy as np
from numpy.random import Generator, RandomState

from mspe_dist._density import row_blocks
from mspe_dist._law import Law
from mspe_dist._strips import GREATEST_BETA, LEAST_BETA, RadiusStrips, noisy_signs
from mspe_dist._types import FloatArray

_LOG_LARGEST_RADIUS = 700.0
_TABULATED_ROWS = 2**17
# They are so close that short series give the angles between them to the last digit.
_DIRECTIONS = np.exp(2j * math.pi * np.arange(4096) / 4096)


def fast_generator(source: Generator | RandomState) -> Generator:
    """A generator of the quickest kind, seeded from `source`, which moves on."""
    return Generator(np.random.SFC64(np.frombuffer(source.bytes(32), dtype="<u4")))


def exact_draws(law: Law, size: int, rng: Generator) -> FloatArray:
    """Independent rows: a symmetric draw z, turned into −z with probability Φ(−slant′z)."""
    out = np.empty((size, law.dim))
    is_long = size >= _TABULATED_ROWS
    has_table = is_long and law.beta != 1 and LEAST_BETA <= law.beta <= GREATEST_BETA
    strips = RadiusStrips(law.dim, law.beta) if has_table else None
    for rows in row_blocks(size, law.dim + (2 if is_long else 4)):
        n = rows.stop - rows.start
        z, stretch = _directions_and_stretch(n, law.dim, law.beta, rng, strips)
        if law.psi.any():
            side = law.slant @ z
            side *= stretch
            side = noisy_signs(side, rng) if is_long else side + _normals(n, rng)
            np.copysign(stretch, side, out=stretch)
        z *= stretch
        colour(law, z.T, out[rows])
    return out


def symmetric_draws(size: int, dim: int, beta: float, rng: Generator) -> FloatArray:
    """Rows from the standard MPE law."""
    z, stretch = _directions_and_stretch(size, dim, beta, rng)
    return (z * stretch).T


def colour(law: Law, z: FloatArray, out: FloatArray) -> None:
    """Write μ + L z for each row z."""
    try:
        with np.errstate(over="raise"):
            np.matmul(z, law.cholesky.T, out=out)
    except FloatingPointError:
        raise ValueError("The draws are beyond the range of floats. Use a smaller Sigma.") from None
    if law.dim > 4:
        out += law.mu
    else:
        # Broadcasting along so short an axis is slow.
        for column, shift in zip(out.T, law.mu, strict=True):
            column += shift


def _directions_and_stretch(
    size: int, dim: int, beta: float, rng: Generator, strips: RadiusStrips | None = None
) -> tuple[FloatArray, FloatArray]:
    """Columns in uniform directions, and the factors that make them standard MPE draws."""
    if beta == 1:
        return _normals(dim * size, rng).reshape(dim, size), np.ones(size)
    radii = strips.draws(size, rng) if strips else radial_draws(size, dim, beta, rng)
    if dim == 1:
        return np.copysign(1.0, rng.random((1, size)) - 0.5), radii
    if dim == 2:
        return _circle(size, 1.0, rng), radii
    z = _normals(dim * size, rng).reshape(dim, size)
    radii /= np.sqrt(np.einsum("ij,ij->j", z, z))
    return z, radii


def radial_draws(size: int, dim: int, beta: float, rng: Generator) -> FloatArray:
    """Radii of a standard MPE law: R^(2β) ~ Gamma(dim / 2β, scale 2)."""
    shape = dim / (2 * beta)
    # A gamma variate of small shape a underflows. It is Gamma(a + 1) U^(1/a), so work in logs.
    log_radii = _log_gammas(size, shape if shape >= 1 else shape + 1, rng)
    log_radii += math.log(2)
    log_radii *= 0.5 / beta
    if shape < 1:
        log_radii += _log_uniforms(size, rng) / dim
    if log_radii.max() > _LOG_LARGEST_RADIUS:
        raise ValueError(
            f"At beta = {beta:g} draws lie about 1e{log_radii.max() / math.log(10):.0f} from mu, "
            "at the end of the range of floats or beyond it. Use a larger beta."
        )
    return np.exp(log_radii, out=log_radii)


def _log_gammas(size: int, shape: float, rng: Generator) -> FloatArray:
    """Logs of Gamma(shape ≥ 1) variates, by Marsaglia and Tsang's rejection from d (1 + c N)³."""
    d = shape - 1 / 3
    # Fewer than 5% / shape are rejected, so one round is nearly always enough.
    tries = int(size * (1 + 0.055 / shape) + 0.5 * math.sqrt(size)) + 2
    normal = _normals(tries, rng)
    root = normal / math.sqrt(9 * d)
    root += 1
    with np.errstate(invalid="ignore", divide="ignore"):
        log_cube = np.log(root)
    log_cube *= 3
    # Accept if log U < N²/2 + d (1 − cube + log cube). A negative root gives NaN, and fails.
    bound = log_cube - root * root * root
    bound += 1
    bound *= 2 * d
    bound += np.square(normal, out=normal)
    bound *= 0.5
    accepted = log_cube[_log_uniforms(tries, rng) < bound][:size]
    accepted += math.log(d)
    if len(accepted) < size:
        return np.concatenate([accepted, _log_gammas(size - len(accepted), shape, rng)])
    return accepted


def _normals(size: int, rng: Generator) -> FloatArray:
    """Standard normal variates, by Box and Muller's transform."""
    pairs = (size + 1) // 2
    radii = _log_uniforms(pairs, rng)
    radii *= -2
    return _circle(pairs, np.sqrt(radii, out=radii), rng).reshape(-1)[:size]


def _circle(size: int, radii: FloatArray | float, rng: Generator) -> FloatArray:
    """Columns r (cos θ, sin θ) with θ uniform: a tabulated direction, turned through the rest.

    NumPy's own sines and tangents are three times as slow, except with AVX-512.
    """
    angles = rng.random(size)
    angles *= len(_DIRECTIONS)
    places = angles.astype(np.intp)
    angles -= places
    angles *= 2 * math.pi / len(_DIRECTIONS)
    squares, turns = np.square(angles), np.empty(size, complex)
    np.multiply(1 + squares * (squares * (1 / 24) - 0.5), radii, out=turns.real)
    angles *= radii
    np.multiply(1 - squares * (1 / 6), angles, out=turns.imag)
    turns *= _DIRECTIONS.take(places, mode="clip")
    return np.array([turns.real, turns.imag])


def _log_uniforms(size: int, rng: Generator) -> FloatArray:
    uniforms = rng.random(size)
    np.subtract(1, uniforms, out=uniforms)
    return np.log(uniforms, out=uniforms)

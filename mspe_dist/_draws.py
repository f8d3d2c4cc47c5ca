"""Independent draws."""

import numpy as np
from numpy.random import Generator, RandomState

from mspe_dist._density import row_blocks
from mspe_dist._law import Law
from mspe_dist._types import FloatArray


def fast_generator(source: Generator | RandomState) -> Generator:
    """A generator of the quickest kind, seeded from `source`, which moves on."""
    return Generator(np.random.SFC64(np.frombuffer(source.bytes(32), dtype="<u4")))


def exact_draws(law: Law, size: int, rng: Generator) -> FloatArray:
    """Independent rows: a symmetric draw z, turned into −z with probability Φ(−slant′z)."""
    out = np.empty((size, law.dim))
    shape = law.dim / (2 * law.beta)
    for rows in row_blocks(size, law.dim):
        n = rows.stop - rows.start
        z = rng.standard_normal((n, law.dim))
        log_gamma = np.log(rng.gamma(shape + 1, 2, n)) - rng.exponential(size=n) / shape
        z *= (np.exp(log_gamma / (2 * law.beta)) / np.linalg.norm(z, axis=1))[:, None]
        z *= np.copysign(1.0, z @ law.slant + rng.standard_normal(n))[:, None]
        out[rows] = z @ law.cholesky.T + law.mu
    return out

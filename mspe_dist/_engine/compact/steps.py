"""The M-step of `..steps`, for compact scale matrices."""

import numpy as np

from ..._jit import compiled
from ..._types import FloatArray
from .. import records as R
from ..matrices import divide, dot, multiply
from ..records import Components, Factors, Rules, Sums
from ..steps import damped_count, shape_after_move
from .algebra import factor_step, scaled
from .location import N_SCRATCH, bend, location_step


def scatter_products(
    Sigma: FloatArray,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    by_sums: FloatArray,
    by_Sigma: FloatArray,
    pairs: list[tuple[FloatArray, FloatArray]],
) -> FloatArray:
    """[diag S; BS], where S = by_sums Σ zw (rr′ + R) + by_Sigma Σ + the sum of ab′ over `pairs`."""
    B, loadings = factors.precision[:, 1:], Sigma[:, 1:]
    by_sums, by_Sigma = by_sums[:, None, None], by_Sigma[:, None, None]
    floor = sums.matrices[:, R.PILE_RR, :1] + sums.scalars[:, R.W, None, None] * rules.floor
    base = by_sums * floor + by_Sigma * Sigma[:, :1]
    out = by_sums * sums.matrices[:, R.W_RR]
    out[:, :1] += base + sum(a * b for a, b in pairs)[:, None]  # type: ignore[index]
    if B.size:
        left = np.concatenate([by_Sigma * loadings, *(a[:, None] for a, _ in pairs)], axis=1)
        right = np.concatenate([loadings, *(b[:, None] for _, b in pairs)], axis=1)
        out[:, 0] += by_Sigma[:, 0] * np.square(loadings).sum(axis=1)
        out[:, 1:] += B * base + B @ left.swapaxes(1, 2) @ right
    return np.asarray(out)


@np.errstate(all="ignore")
def component_steps(
    components: Components,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    length: float,
    minorise: bool,
    x: FloatArray,
    z: FloatArray,
) -> tuple[Components, FloatArray, FloatArray]:
    """Moved components, and compact scatters and counts. The factors have taken their step.

    Skewed components need a sample x of the rows, and its weights z in each of them, (K, n).
    """
    size, dim = components.mu.shape
    mu, eta, beta, Sigma = components
    (move, lean), counts = np.empty((2, size, dim)), np.empty(size)
    eta, beta, zeros = eta.copy(), beta.copy(), np.zeros((4 * size + 5, 2 * size))
    count, w = sums.scalars[:, R.COUNT], sums.scalars[:, R.W]
    z = z * (count / np.maximum(z.sum(axis=1), 1e-100))[:, None]
    known = components, factors, sums, rules, length, minorise, x, z
    _steps(*known, np.empty((N_SCRATCH, 2 * dim)), zeros, move, eta, beta, lean, counts)
    # The scatter of `..steps` over its count, in the old volume.
    gain, volume = zeros[0, :size] / (zeros[1, :size] * counts), zeros[1, :size]
    half = gain[:, None] * (0.5 * w[:, None] * move - sums.vectors[:, R.W_R])
    shrink = 2.0 * factors.scalars[:, R.SKEW_SLOPE] / counts
    pairs = [(move, half), (half, move), (lean, -shrink[:, None] * lean)]
    covariance = scatter_products(Sigma, factors, sums, rules, gain, 1 - count / counts, pairs)
    scatter = scaled(factor_step(factors.precision, covariance), volume * counts)
    return Components(mu + move, eta, beta, scaled(Sigma, volume)), scatter, counts


@compiled
def _steps(
    components: Components,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    length: float,
    minorise: bool,
    x: FloatArray,
    z: FloatArray,
    scratch: FloatArray,
    zeros: FloatArray,
    move: FloatArray,
    eta: FloatArray,
    beta: FloatArray,
    lean: FloatArray,
    counts: FloatArray,
) -> None:
    for g in range(len(beta)):
        location_step(
            components, factors, sums, rules, g, length, minorise, x, z[g], scratch, move[g], eta[g]
        )
        travel = divide(factors.precision[g], move[g], lean[g])
        zeros[0, g] = sums.scalars[g, R.W] * travel - 2.0 * dot(lean[g], sums.vectors[g, R.W_R])
        zeros[1, g] = bend(components, sums, g) * travel
    shape_after_move(components, factors, sums, rules, length, zeros, beta)
    for g in range(len(beta)):
        psi_squared = multiply(components.Sigma[g], eta[g], lean[g])
        spare = 2.0 * factors.scalars[g, R.SKEW_SLOPE] * psi_squared
        per_column = 2.0 * components.Sigma.shape[1]
        counts[g] = (damped_count(sums, g, beta[g], per_column) + spare) / length

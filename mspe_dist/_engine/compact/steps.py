"""The M-step of `..steps`, for compact scale matrices."""

import numpy as np

from ..._jit import compiled, subroutine
from ..._types import FloatArray
from .. import records as R
from ..matrices import add_multiple, divide, dot, multiply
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
    out, both = np.empty(Sigma.shape), np.array(pairs)
    _scatter_products(Sigma, factors.precision, sums, rules.floor, by_sums, by_Sigma, both, out)
    return out


@compiled
def _scatter_products(
    Sigma: FloatArray,
    precision: FloatArray,
    sums: Sums,
    floor: FloatArray,
    by_sums: FloatArray,
    by_Sigma: FloatArray,
    pairs: FloatArray,
    out: FloatArray,
) -> None:
    size, rows, dim = Sigma.shape
    for g in range(size):
        matrices, B = sums.matrices[g], precision[g]
        for j in range(dim):
            blur = matrices[R.PILE_RR, 0, j] + sums.scalars[g, R.W] * floor[0, j]
            base = by_sums[g] * blur + by_Sigma[g] * Sigma[g, 0, j]
            for k in range(rows):
                out[g, k, j] = by_sums[g] * matrices[R.W_RR, k, j] + (B[k, j] if k else 1.0) * base
        for k in range(1, rows):
            _add_outer(by_Sigma[g], Sigma[g, k], Sigma[g, k], B, out[g])
        for k in range(len(pairs)):
            _add_outer(1.0, pairs[k, 0, g], pairs[k, 1, g], B, out[g])


@subroutine
def _add_outer(
    factor: float, a: FloatArray, b: FloatArray, precision: FloatArray, out: FloatArray
) -> None:
    """Add [diag S; BS] for S = factor·ab′."""
    for j in range(len(a)):
        out[0, j] += factor * a[j] * b[j]
    for k in range(1, len(out)):
        add_multiple(factor * dot(precision[k], a), b, out[k])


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

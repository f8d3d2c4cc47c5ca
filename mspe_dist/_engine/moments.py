"""Starting values from a group's moments, and how to tell that a component has collapsed."""

import math

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.special import gammaincinv

from .._jit import aligned, compiled
from .._types import FloatArray
from . import records as R
from .compact import algebra
from .kernel import add_scatter, block_rows, subtract_location, transpose_block
from .matrices import trace_of_product
from .records import Components, Factors, Sums

# A skew-normal law's mean lies at most √(2/π) from μ in whitened units. Starts stay short of that.
_LONGEST_SHIFT = 0.93 * math.sqrt(2 / math.pi)

# Columns that others explain to within this share of their variance need a pseudo-inverse.
_DEPENDENT = 1e-10


def scatters(x: FloatArray, z: FloatArray, means: FloatArray, diagonal: bool) -> FloatArray:
    """Σ z (x − mean)(x − mean)′ for each row of z, (G, p, p); or the diagonals, (G, 1, p)."""
    size, dim = means.shape
    out = np.zeros((size, 1 if diagonal else dim, dim))
    _add_scatters(x, z, means, diagonal, np.empty((2 * dim + 2, block_rows(dim))), out)
    return out


@compiled
def _add_scatters(
    x: FloatArray,
    z: FloatArray,
    means: FloatArray,
    diagonal: bool,
    memory: FloatArray,
    out: FloatArray,
) -> None:
    dim, rows = x.shape[1], aligned(memory)
    block, residuals, weights = rows[:dim], rows[dim : 2 * dim], rows[2 * dim :]
    for start in range(0, len(x), rows.shape[1]):
        n_rows, size = transpose_block(x, start, block)
        for g in range(len(z)):
            for i in range(size):
                weights[0, i] = z[g, start + i] if i < n_rows else 0.0
            subtract_location(block, size, means[g], residuals)
            add_scatter(residuals, size, weights, diagonal, out[g])
    for g in range(len(z)):
        for j in range(out.shape[1]):
            for k in range(j):
                out[g, k, j] = out[g, j, k]


def skew_from_moments(
    residuals: FloatArray, weights: FloatArray, covariance: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The offset d of the mean from μ, and η, of a skew-normal law with these third moments.

    Its scale matrix is covariance + dd′. The third cumulant is (4 − π)/2 · d⊗d⊗d, so
    E[r · r′C⁻¹r] points along d.
    """
    if not len(weights):
        return np.zeros(residuals.shape[1]), np.zeros(residuals.shape[1])
    along = _compact_direction if algebra.is_compact(covariance) else _direction
    direction, slant = along(residuals, weights, covariance)
    if not slant.any():
        return direction, slant
    scores = residuals @ slant
    skewness = weights @ (scores * np.square(scores)) / weights.sum()  # A cube calls libm's pow.
    length = np.cbrt(2 * skewness / (4 - math.pi))
    length = math.copysign(
        min(abs(length), _LONGEST_SHIFT / math.sqrt(1 - _LONGEST_SHIFT**2)), length
    )
    reach = math.pi / 2 * length**2 / (1 + length**2)
    eta = math.sqrt(math.pi / 2 / (1 - reach)) * length * slant / (1 + length**2)
    return length * direction, eta


def _direction(residuals: FloatArray, weights: FloatArray, covariance: FloatArray) -> FloatArray:
    """Two rows: d/|d|, a standard deviation long, and C⁻¹ times that. Both are 0 if d is."""
    inverse = _inverse(covariance)
    third = (weights * np.einsum("ij,ij->i", residuals @ inverse, residuals)) @ residuals
    both = np.array([third, inverse @ third])
    return both / math.sqrt(size) if (size := both[0] @ both[1]) > 0.0 else np.zeros_like(both)


def _inverse(covariance: FloatArray) -> FloatArray:
    variances = covariance.diagonal()
    root, failed = dpotrf(covariance)
    if not failed and (root.diagonal() ** 2 / variances).min() > _DEPENDENT:
        root = dtrtri(root)[0]
        return np.asarray(root @ root.T)
    areas = np.outer(np.sqrt(variances), np.sqrt(variances))
    return np.asarray(np.linalg.pinv(covariance / areas, hermitian=True) / areas)


def _compact_direction(residuals: FloatArray, weights: FloatArray, Sigma: FloatArray) -> FloatArray:
    """The same where C is only approximated, so that the rows must give the scores' variance."""
    whitener = algebra.whitener(Sigma)
    white = whitener @ residuals.T
    slant = whitener.T @ (white @ (weights * np.einsum("ji,ji->i", white, white)))
    both = np.array([(weights * (residuals @ slant)) @ residuals / weights.sum(), slant])
    return both / math.sqrt(size) if (size := both[0] @ both[1]) > 0.0 else np.zeros_like(both)


def moment_start(
    x: FloatArray, weights: FloatArray | None
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """(μ, Σ, η) of a skew-normal law that matches the rows' first three moments."""
    weights = np.ones(len(x)) if weights is None else weights
    mean = weights @ x / weights.sum()
    residuals = x - mean
    covariance = (residuals.T * weights) @ residuals / weights.sum()
    shift, eta = skew_from_moments(residuals, weights, covariance)
    return mean - shift, covariance + np.outer(shift, shift), eta


@compiled
def weakest(
    beta: FloatArray, factors: Factors, sums: Sums, yardstick: FloatArray
) -> tuple[float, float]:
    """The least count, and the greatest thinness: tr(Σ⁻¹ yardstick) over a typical δ/p."""
    least, thinnest = math.inf, 0.0
    for g in range(len(beta)):
        count = sums.scalars[g, R.COUNT]
        typical = (sums.scalars[g, R.POWER] / count) ** (1.0 / beta[g]) / len(yardstick)
        least = min(least, count)
        thinnest = max(thinnest, trace_of_product(factors.precision[g], yardstick) / typical)
    return least, thinnest


def with_shape(components: Components, beta: float) -> Components:
    """The components with this β throughout, and all volumes rescaled to keep the median δ."""
    mu, eta, old, Sigma = components
    factor = np.exp(np.mean(_log_median(old, mu.shape[1]) - _log_median(beta, mu.shape[1])))
    return Components(mu, eta, np.full(len(old), float(beta)), algebra.scaled(Sigma, factor))


def _log_median(beta: FloatArray | float, dim: int) -> FloatArray:
    return np.asarray(np.log(2 * gammaincinv(dim / (2 * beta), 0.5)) / beta)

"""Starting values from a group's moments, and how to tell that a component has collapsed."""

import math

import numpy as np

from .._jit import compiled
from .._types import FloatArray
from . import records as R
from .matrices import trace_of_product
from .records import Factors, Sums

# A skew-normal law's mean lies at most √(2/π) from μ in whitened units. Starts stay short of that.
_LONGEST_SHIFT = 0.93 * math.sqrt(2 / math.pi)


def skew_from_moments(
    residuals: FloatArray, weights: FloatArray, covariance: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The offset d of the mean from μ, and η, of a skew-normal law with these third moments.

    Its scale matrix is covariance + dd′. The third cumulant is (4 − π)/2 · d⊗d⊗d, so
    E[r · r′C⁻¹r] points along d.
    """
    spread = np.sqrt(np.diag(covariance))
    inverse = np.linalg.pinv(covariance / np.outer(spread, spread), hermitian=True)
    inverse /= np.outer(spread, spread)
    whitened = residuals @ inverse
    third = (weights * np.einsum("ij,ij->i", whitened, residuals)) @ residuals
    norm = math.sqrt(max(third @ inverse @ third, 0.0))
    if not norm > 0.0:
        return np.zeros_like(third), np.zeros_like(third)
    direction = third / norm
    scores = whitened @ direction
    skewness = weights @ (scores * np.square(scores)) / weights.sum()  # A cube calls libm's pow.
    length = np.cbrt(2 * skewness / (4 - math.pi))
    length = math.copysign(
        min(abs(length), _LONGEST_SHIFT / math.sqrt(1 - _LONGEST_SHIFT**2)), length
    )
    shift = length * direction
    reach = math.pi / 2 * length**2 / (1 + length**2)
    eta = math.sqrt(math.pi / 2 / (1 - reach)) * (inverse @ shift) / (1 + length**2)
    return shift, eta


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

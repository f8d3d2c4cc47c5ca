"""The step in location and skewness together."""

import numpy as np

from .._types import FloatArray
from . import records as R
from .compiler import inner_loop, subroutine
from .matrices import cholesky, multiply, solve_factored
from .records import Components, Factors, Rules, Sums

# At ψ = 0 the joint Hessian of a skew-normal law is singular, so it always gets a little ridge.
_LEAST_RIDGE = 0.01
# The longest move of μ, squared, in the component's own standard deviations.
_REACH = 1.0


@inner_loop
def location_gradient(
    components: Components,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    g: int,
    lean: FloatArray,
    out: FloatArray,
) -> None:
    """Write Ση to `lean`, and to `out` the gradient of Q in (a, η), where μ moves by Σa."""
    dim = len(lean)
    multiply(components.Sigma[g], components.eta[g], lean)
    multiply(rules.floor, components.eta[g], out[dim:])
    skew, edge = factors.scalars[g, R.SKEW_SLOPE], factors.scalars[g, R.EDGE_SLOPE]
    for j in range(dim):
        out[j] = sums.vectors[g, R.W_R, j] - sums.scalars[g, R.M] * lean[j]
        out[dim + j] = sums.vectors[g, R.M_R, j] - 2.0 * (skew * lean[j] + edge * out[dim + j])


@inner_loop
def location_curvature(
    components: Components,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    g: int,
    minorise: bool,
    lean: FloatArray,
    out: FloatArray,
) -> None:
    """The lower triangle of minus the Hessian of Q in (a, η).

    For β < 1 the curvature in μ is that of the tangent minoriser of −δ^β. With `minorise`, so is
    that of log Φ, whose minoriser is a parabola in s. The penalties' curvatures are upper bounds.
    """
    dim = len(lean)
    Sigma, matrices = components.Sigma[g], sums.matrices[g]
    w, h = sums.scalars[g, R.W], sums.scalars[g, R.H]
    m = 0.0 if minorise else sums.scalars[g, R.M]
    skew, edge = factors.scalars[g, R.SKEW_SLOPE], factors.scalars[g, R.EDGE_SLOPE]
    for j in range(dim):
        for k in range(j + 1):
            out[j, k] = w * Sigma[j, k] + matrices[R.BEND_RR, j, k] + h * lean[j] * lean[k]
            prior = 2.0 * skew * Sigma[j, k] + 6.0 * edge * rules.floor[j, k]
            out[dim + j, dim + k] = matrices[R.H_RR, j, k] + prior
        for k in range(dim):
            out[dim + j, k] = m * Sigma[j, k] - sums.vectors[g, R.H_R, j] * lean[k]


@subroutine
def location_step(
    components: Components,
    factors: Factors,
    sums: Sums,
    rules: Rules,
    g: int,
    length: float,
    minorise: bool,
) -> FloatArray:
    """A Newton step in (a, η), with as much ridge as it needs."""
    dim = components.mu.shape[1]
    gradient, step, scratch = np.empty(2 * dim), np.zeros(2 * dim), np.empty(dim)
    curvature = np.empty((2 * dim, 2 * dim))
    location_gradient(components, factors, sums, rules, g, scratch, gradient)
    location_curvature(components, factors, sums, rules, g, minorise, scratch, curvature)

    first = dim if rules.free[g, R.LOCATION] == R.FIXED else 0
    size = (dim if rules.free[g, R.SKEWNESS] == R.FIXED else 2 * dim) - first
    joint = size == 2 * dim
    lower = np.empty((size, size))
    spread = sums.scalars[g, R.COUNT] / sums.scalars[g, R.W]
    ridge = _LEAST_RIDGE if joint else 0.0
    for _ in range(12):
        for j in range(first, first + size):
            step[j] = gradient[j] * length
            for k in range(first, j + 1):
                within = (j < dim) == (k < dim)
                lower[j - first, k - first] = curvature[j, k] * (1.0 + ridge * within)
        if cholesky(lower, lower):
            solve_factored(lower, step[first:])
            if not joint or multiply(components.Sigma[g], step[:dim], scratch) <= _REACH * spread:
                return step
        ridge = 4.0 * max(ridge, _LEAST_RIDGE)
        if ridge > 1.0 and first + size > dim:
            # With its rows far from the edge that Φ cuts, the data say nothing of some ways of η.
            for j in range(dim):
                for k in range(j + 1):
                    curvature[dim + j, dim + k] += 1e-6 * spread * components.Sigma[g, j, k]
    return np.zeros(2 * dim)

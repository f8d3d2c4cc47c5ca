"""Passes over the rows for one component alone."""

import numpy as np
from scipy.linalg import solve_triangular

from .._jit import compiled
from .._types import FloatArray
from . import records as R
from .factors import factorise
from .kernel import (
    DELTA,
    accumulate_block,
    evaluate_block,
    lay_out,
    new_sums,
    new_workspace,
    read_block,
)
from .records import Components, Factors, Rules, Sums

# Above this, the kernel's exp has not saturated.
_LEAST_LOG_DENSITY = -1e120


def stack_of_one(mu: FloatArray, Sigma: FloatArray, beta: float, eta: FloatArray) -> Components:
    return Components(*(np.array([value], float, order="C") for value in (mu, eta, beta, Sigma)))


@compiled
def _log_densities(
    x: FloatArray,
    units: FloatArray,
    components: Components,
    factors: Factors,
    rules: Rules,
    memory: FloatArray,
    out: FloatArray,
) -> None:
    work = lay_out(memory, 1, x.shape[1])
    values = work.z
    for start in range(0, len(x), memory.shape[1]):
        rows, size = read_block(x, start, units, work.block)
        evaluate_block(work, size, components, factors, rules, 0, values)
        for i in range(rows):
            sound = values[0, i] > _LEAST_LOG_DENSITY and 1e-130 < work.terms[DELTA, i] < 1e300
            out[start + i] = values[0, i] if sound else np.nan


def log_density(
    x: FloatArray, mu: FloatArray, lower: FloatArray, beta: float, eta: FloatArray
) -> FloatArray:
    """Log-densities of the rows of x, where Σ = lower·lower′; NaN where a row is out of range."""
    dim = len(mu)
    scale = np.ldexp(1.0, np.frexp(np.abs(lower).max(axis=1))[1])
    root = np.ascontiguousarray(lower / scale[:, None])
    components = stack_of_one(np.zeros(dim), np.eye(dim), beta, eta * scale)
    rules = Rules(np.full((1, 4), R.FIXED), False, np.zeros((dim, dim)), False, 0.0)
    factors, _ = factorise(components, rules)
    # Forming Σ from its factor would square its condition number.
    factors.whitener[0] = solve_triangular(root, np.eye(dim), lower=True)
    factors.scalars[0, R.LOG_CONSTANT] -= np.log(np.diag(lower)).sum()
    units, out = np.array([mu, scale]), np.empty(len(x))
    _log_densities(x, units, components, factors, rules, new_workspace(1, dim, 1), out)
    return out


def weighted_sums(
    x: FloatArray,
    weights: FloatArray,
    units: FloatArray,
    components: Components,
    factors: Factors,
    rules: Rules,
    minorise: bool,
) -> tuple[Sums, float]:
    """The sums and the log-likelihood of one component."""
    _, n_rows, dim = components.Sigma.shape
    memory, sums = new_workspace(1, dim, 2), new_sums(1, dim, n_rows)
    return sums, _add_rows(x, weights, units, components, factors, rules, minorise, memory, sums)


@compiled
def _add_rows(
    x: FloatArray,
    weights: FloatArray,
    units: FloatArray,
    components: Components,
    factors: Factors,
    rules: Rules,
    minorise: bool,
    memory: FloatArray,
    sums: Sums,
) -> float:
    work = lay_out(memory, 1, x.shape[1])
    values, z = work.z, work.z[1:]
    log_likelihood = 0.0
    for start in range(0, len(x), memory.shape[1]):
        rows, size = read_block(x, start, units, work.block)
        evaluate_block(work, size, components, factors, rules, 0, values)
        part = 0.0
        for i in range(size):
            z[0, i] = weights[start + i] if i < rows else 0.0
            part += z[0, i] * values[0, i]
        log_likelihood += part
        accumulate_block(work, size, components, factors, rules, 0, z, minorise, sums)
    return log_likelihood

"""Passes over the rows for one component alone."""

import numpy as np
from scipy.linalg import solve_triangular

from .._types import FloatArray
from . import records as R
from .compiler import compiled
from .factors import factorise
from .kernel import (
    DELTA,
    accumulate_block,
    aligned,
    evaluate_block,
    new_sums,
    new_workspace,
    read_block,
)
from .records import Components, Factors, Rules, Sums

# Above this, the kernel's exp has not saturated.
_LEAST_LOG_DENSITY = -1e120


def read_only(x: FloatArray) -> FloatArray:
    """A read-only view. Numba types arrays by that flag, and would compile once for each kind."""
    view = np.asarray(x).view()
    view.flags.writeable = False
    return view


def stack_of_one(mu: FloatArray, Sigma: FloatArray, beta: float, eta: FloatArray) -> Components:
    return Components(*(np.array([value], float, order="C") for value in (mu, eta, beta, Sigma)))


@compiled
def _log_densities(
    x: FloatArray,
    units: FloatArray,
    components: Components,
    factors: Factors,
    rules: Rules,
    out: FloatArray,
) -> None:
    work = new_workspace(np.int64(1), x.shape[1])
    values = aligned(np.int64(1), work.block.shape[1])
    for start in range(0, len(x), work.block.shape[1]):
        rows, size = read_block(x, start, units, work.block)
        evaluate_block(work, size, components, factors, rules, np.int64(0), values)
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
    out = np.empty(len(x))
    _log_densities(read_only(x), np.array([mu, scale]), components, factors, rules, out)
    return out


@compiled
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
    one, first = np.int64(1), np.int64(0)
    work, sums = new_workspace(one, x.shape[1]), new_sums(one, x.shape[1])
    values, z = aligned(one, work.block.shape[1]), aligned(one, work.block.shape[1])
    log_likelihood = 0.0
    for start in range(0, len(x), work.block.shape[1]):
        rows, size = read_block(x, start, units, work.block)
        evaluate_block(work, size, components, factors, rules, first, values)
        part = 0.0
        for i in range(size):
            z[0, i] = weights[start + i] if i < rows else 0.0
            part += z[0, i] * values[0, i]
        log_likelihood += part
        accumulate_block(work, size, components, factors, rules, first, z, minorise, sums)
    return sums, log_likelihood

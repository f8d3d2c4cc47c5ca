"""The row kernel: one component on one block of weighted rows, laid out as the MSPE kernel's is."""

import numpy as np

from mspe_dist._engine import (
    Factors,
    Rules,
    Sums,
    add_pile_distances,
    add_pile_scatter,
    block_rows,
    log,
)
from mspe_dist._engine.kernel import (
    Workspace,
    add_moments,
    add_scatter,
    squared_distances,
    subtract_location,
)
from mspe_dist._engine.records import FIXED, SKEWNESS
from mspe_dist._jit import aligned, inner_loop, reshaped, subroutine
from mspe_dist._jit.lanes import WIDTH, Lanes, if_less, load, splat, store, total
from mspe_dist._types import FloatArray

from . import records as R
from .quadrature import LEAST_RATE, moments, sides
from .records import HyperbolicComponents

# What is left for each row, in rows 5g + these of Workspace.terms: δ, b = r′Σ⁻¹α, and the
# expectations of 1/W, W and log W.
DELTA, ALONG, INVERSE, MEAN, LOG = range(5)
N_TERMS = 5
# Rows of Workspace.factors: zw, and then the three scores.
ZW, _SCORES, N_FACTORS = 0, 1, 4

# log f − b, and the expectations of 1/W, W and log W.
Posterior = tuple[Lanes, Lanes, Lanes, Lanes]


def new_workspace(n_components: int, dim: int, n_own: int) -> FloatArray:
    """The memory for a workspace whose `z` has `n_own` rows."""
    return np.empty((2 * dim + N_TERMS * n_components + N_FACTORS + n_own + 1, block_rows(dim)))


@subroutine
def lay_out(memory: FloatArray, n_components: int, dim: int) -> Workspace:
    rows = aligned(memory)
    block, residuals, terms = rows[:dim], rows[dim : 2 * dim], rows[2 * dim :]
    factors = terms[N_TERMS * n_components :]
    return Workspace(block, residuals, terms, factors, factors[N_FACTORS:])


@subroutine
def posterior(scalars: FloatArray, dim: Lanes, drift: Lanes, delta: Lanes) -> Posterior:
    """For rows of `dim` cells, given which W is GIG(λ − dim/2, χ + δ, ψ + a). `drift` is a."""
    mode = scalars[R.TYPICAL]
    order = scalars[R.C] - scalars[R.B] - 0.5 * dim
    chi = 2.0 * scalars[R.B] * mode + delta
    psi = 2.0 * scalars[R.C] / mode + drift
    B, C = sides(order, chi * if_less(psi, LEAST_RATE, LEAST_RATE, psi))
    log_integral, falling, rising, s = moments(B, C)
    w = 0.5 * chi / B
    log_w = log(w)
    log_density = scalars[R.LOG_CONSTANT] + order * log_w - (B + C) + log_integral
    return log_density, (1.0 + falling) / w, (1.0 + rising) * w, log_w + s


@inner_loop
def _students_posterior(scalars: FloatArray, delta: Lanes, at_mu: Posterior) -> Posterior:
    """`posterior` for Student's t, where δ only rescales the W that a row at μ has."""
    ratio = 1.0 + delta * (0.5 / scalars[R.B])
    log_ratio = log(ratio)
    log_density = at_mu[0] - (scalars[R.B] + 0.5 * scalars[R.DIM]) * log_ratio
    return log_density, at_mu[1] / ratio, at_mu[2] * ratio, at_mu[3] + log_ratio


@subroutine
def evaluate_block(
    work: Workspace,
    size: int,
    components: HyperbolicComponents,
    factors: Factors,
    rules: Rules,
    g: int,
    out: FloatArray,
) -> None:
    """Write component g's log-densities to out[g]."""
    r, terms, scalars = work.residuals, work.terms[N_TERMS * g :], factors.scalars[g]
    dim, skewed = len(r), scalars[R.DRIFT] > 0.0
    subtract_location(work.block, size, components.mu[g], r)
    squared_distances(r, size, factors.whitener[g], rules.diagonal, scalars[R.FLOOR], terms)
    add_pile_distances(work.block, size, rules.piles, factors.precision[g], terms[DELTA:])
    cells, drift = splat(scalars[R.DIM]), splat(scalars[R.DRIFT])
    at_mu = posterior(scalars, cells, drift, splat(0.0))
    for i in range(0, size, WIDTH):
        along, delta = splat(0.0), load(terms, DELTA, i)
        for j in range(dim if skewed else 0):
            along += scalars[R.SLANT + j] * load(r, j, i)
        if skewed or scalars[R.C] > 0.0:
            found = posterior(scalars, cells, drift, delta)
        else:
            found = _students_posterior(scalars, delta, at_mu)
        store(out, g, i, found[0] + along)
        store(terms, ALONG, i, along)
        store(terms, INVERSE, i, found[1])
        store(terms, MEAN, i, found[2])
        store(terms, LOG, i, found[3])


@subroutine
def row_scores(
    scalars: FloatArray,
    dim: Lanes,
    drift: Lanes,
    delta: Lanes,
    along: Lanes,
    means: tuple[Lanes, ...],
) -> tuple[Lanes, Lanes, Lanes]:
    """The derivatives of log f in log κ and m, at fixed e^m α and e^m Σ, and in the log volume."""
    inverse, mean, log_w = means
    B, C, mode = scalars[R.B], scalars[R.C], scalars[R.TYPICAL]
    s = log_w - scalars[R.MODE]
    left = (mode * inverse - 1.0) + s - scalars[R.LEFT_EXCESS]
    right = (mean * (1.0 / mode) - 1.0) - s - scalars[R.RIGHT_EXCESS]
    in_volume = 0.5 * (delta * inverse + drift * mean - dim) - along
    return -B * left - C * right, 2.0 * B * C / (B + C) * (left - right), in_volume


@subroutine
def _add_mixing_sums(
    terms: FloatArray,
    size: int,
    z: FloatArray,
    scalars: FloatArray,
    factors: FloatArray,
    out: FloatArray,
) -> None:
    """Add to a row of Sums.scalars, and leave zw in `factors`."""
    scores = factors[_SCORES : _SCORES + 3]
    cells, drift = splat(scalars[R.DIM]), splat(scalars[R.DRIFT])
    count = w = w_squared = mean = splat(0.0)
    for i in range(0, size, WIDTH):
        weight, inverse, direct = load(z, 0, i), load(terms, INVERSE, i), load(terms, MEAN, i)
        means = inverse, direct, load(terms, LOG, i)
        delta, along = load(terms, DELTA, i), load(terms, ALONG, i)
        for j, score in enumerate(row_scores(scalars, cells, drift, delta, along, means)):
            store(scores, j, i, score)
        store(factors, ZW, i, weight * inverse)
        count, mean = count + weight, mean + weight * direct
        w, w_squared = w + weight * inverse, w_squared + weight * inverse * inverse
    out[R.COUNT] += total(count)
    out[R.W] += total(w)
    out[R.W_SQUARED] += total(w_squared)
    out[R.MEAN] += total(mean)
    add_moments(scores, size, z, out[R.SCORES :])
    add_scatter(scores, size, z, False, reshaped(out[R.PRODUCTS :], 3, 3))


@subroutine
def accumulate_block(
    work: Workspace,
    size: int,
    components: HyperbolicComponents,
    factors: Factors,
    rules: Rules,
    g: int,
    z: FloatArray,
    sums: Sums,
) -> None:
    """Add the block to component g's sums, with weights z[g]. It follows `evaluate_block`."""
    r, scalars, zw = work.residuals, factors.scalars[g], work.factors[ZW:]
    terms, scatter = work.terms[N_TERMS * g :], sums.matrices[g, R.W_RR]
    _add_mixing_sums(terms, size, z[g:], scalars, work.factors, sums.scalars[g])
    subtract_location(work.block, size, components.mu[g], r)
    add_moments(r, size, zw, sums.vectors[g, R.W_R])
    add_scatter(r, size, zw, rules.diagonal, scatter)
    add_pile_scatter(work.block, size, rules.piles, zw, scatter)
    if rules.free[g, SKEWNESS] != FIXED or scalars[R.DRIFT] > 0.0:
        add_moments(r, size, z[g:], sums.vectors[g, R.PLAIN_R])

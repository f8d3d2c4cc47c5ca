"""The row kernel: one component on one block of weighted rows.

A block is stored transposed, (p, rows), so that rows lie along the vector lanes. `size` is its
number of rows, rounded up to whole lanes; the padding repeats the last row and has no weight.
"""

import math
from typing import NamedTuple

import numpy as np

from .._jit import aligned, inner_loop, subroutine
from .._jit.lanes import (
    NARROW,
    WIDTH,
    Lanes,
    if_less,
    load,
    load_narrow,
    narrow_zeros,
    splat,
    store,
    total,
)
from .._types import FloatArray, IntArray
from . import records as R
from .matrices import precision_entry
from .records import Components, Factors, Rules, Sums
from .special import exp, log, log_ndtr_and_mills

# What `evaluate_block` leaves for each row, in rows 5g + these of Workspace.terms.
DELTA, _LOG_DELTA, _POWER, _S, _MILLS = range(5)
_N_TERMS = 5
# Each row's factor in the sums: z times w, m, h and 2(β − 1)w/δ.
_ZW, _ZM, _ZH, _ZBEND = range(4)
_N_FACTORS = 4
_LOG_2 = math.log(2.0)


class Workspace(NamedTuple):
    """Scratch arrays for a block, small enough to stay in the cache."""

    block: FloatArray
    residuals: FloatArray
    terms: FloatArray
    factors: FloatArray
    z: FloatArray  # The caller's rows: log-densities, and then weights.


def block_rows(dim: int) -> int:
    # An odd number of lane widths keeps the columns out of each other's cache sets.
    return WIDTH * (15 if dim <= 12 else 11 if dim <= 28 else 7)


def new_workspace(n_components: int, dim: int, n_own: int) -> FloatArray:
    """The memory for a workspace whose `z` has `n_own` rows."""
    return np.empty((2 * dim + _N_TERMS * n_components + _N_FACTORS + n_own + 1, block_rows(dim)))


@subroutine
def lay_out(memory: FloatArray, n_components: int, dim: int) -> Workspace:
    rows = aligned(memory)
    terms = rows[2 * dim :]
    factors = terms[_N_TERMS * n_components :]
    return Workspace(rows[:dim], rows[dim : 2 * dim], terms, factors, factors[_N_FACTORS:])


def sums_shapes(size: int, dim: int, rows: int | None = None) -> tuple[tuple[int, ...], ...]:
    """For `size` components, whose matrices have fewer `rows` than `dim` if they are compact."""
    return (size, R.N_SCALARS), (size, 3, dim), (size, 3, rows or dim, dim)


def new_sums(size: int, dim: int, rows: int | None = None) -> Sums:
    return Sums(*map(np.zeros, sums_shapes(size, dim, rows)))


@subroutine
def transpose_block(x: FloatArray, start: int, block: FloatArray) -> tuple[int, int]:
    """Fill `block` with x from row `start`. Returns (rows, size)."""
    rows = min(block.shape[1], x.shape[0] - start)
    size = (rows + WIDTH - 1) & -WIDTH
    for i in range(size):
        row = x[start + min(i, rows - 1)]
        for j in range(len(row)):
            block[j, i] = row[j]
    return rows, size


@subroutine
def read_block(x: FloatArray, start: int, units: FloatArray, block: FloatArray) -> tuple[int, int]:
    """The same with (x − units[0]) / units[1]."""
    rows, size = transpose_block(x, start, block)
    for j in range(len(block)):
        origin, factor = units[0, j], 1.0 / units[1, j]
        for i in range(0, size, WIDTH):
            store(block, j, i, (load(block, j, i) - origin) * factor)
    return rows, size


@subroutine
def subtract_location(block: FloatArray, size: int, mu: FloatArray, residuals: FloatArray) -> None:
    for j in range(block.shape[0]):
        for i in range(0, size, WIDTH):
            store(residuals, j, i, load(block, j, i) - mu[j])


@subroutine
def squared_distances(
    r: FloatArray, size: int, whitener: FloatArray, diagonal: bool, floor: float, out: FloatArray
) -> None:
    """δ = |L⁻¹r|² + floor, two whitened coordinates at a time."""
    dim = r.shape[0]
    single = dim if diagonal else dim & 1
    for i in range(0, size, WIDTH):
        delta = splat(floor)
        for j in range(single):
            u = whitener[j, j] * load(r, j, i)
            delta += u * u
        for j in range(single, dim, 2):
            u = splat(0.0)
            v = whitener[j + 1, j + 1] * load(r, j + 1, i)
            for k in range(j + 1):
                column = load(r, k, i)
                u += whitener[j, k] * column
                v += whitener[j + 1, k] * column
            delta += u * u + v * v
        store(out, DELTA, i, delta)


@subroutine
def _project(r: FloatArray, size: int, direction: FloatArray, out: FloatArray) -> None:
    """Write each row's product with `direction` to out[0]."""
    for i in range(0, size, WIDTH):
        score = splat(0.0)
        for j in range(len(r)):
            score += direction[j] * load(r, j, i)
        store(out, 0, i, score)


@subroutine
def _compact_distances(
    r: FloatArray, size: int, precision: FloatArray, floor: float, out: FloatArray
) -> None:
    """δ = r′Ψ⁻¹r − |Br|² + floor. The row of `out` after δ's is scratch."""
    for i in range(0, size, WIDTH):
        delta = splat(floor)
        for j in range(len(r)):
            column = load(r, j, i)
            delta += precision[0, j] * column * column
        store(out, DELTA, i, delta)
    for k in range(1, len(precision)):
        _project(r, size, precision[k], out[DELTA + 1 :])
        for i in range(0, size, WIDTH):
            score = load(out, DELTA + 1, i)
            delta = load(out, DELTA, i) - score * score
            store(out, DELTA, i, if_less(delta, floor, floor, delta))


@subroutine
def add_pile_distances(
    block: FloatArray, size: int, piles: FloatArray, precision: FloatArray, delta: FloatArray
) -> None:
    """Add v (Σ⁻¹)_jj to delta[0] for each row on a pile of variance v in column j."""
    for k in range(len(piles)):
        j, low, high = int(piles[k, R.COLUMN]), piles[k, R.LOW], piles[k, R.HIGH]
        rise = splat(piles[k, R.VARIANCE] * precision_entry(precision, j))
        for i in range(0, size, WIDTH):
            x = load(block, j, i)
            store(delta, 0, i, load(delta, 0, i) + if_less((x - low) * (x - high), 0.0, rise, 0.0))


@subroutine
def add_pile_scatter(
    block: FloatArray, size: int, piles: FloatArray, factor: FloatArray, out: FloatArray
) -> None:
    """Add factor[0]·v to out[j, j] for the same rows: the derivative of `add_pile_distances`."""
    for k in range(len(piles)):
        j, low, high = int(piles[k, R.COLUMN]), piles[k, R.LOW], piles[k, R.HIGH]
        weight = splat(0.0)
        for i in range(0, size, WIDTH):
            x = load(block, j, i)
            weight += if_less((x - low) * (x - high), 0.0, load(factor, 0, i), 0.0)
        out[min(j, len(out) - 1), j] += piles[k, R.VARIANCE] * total(weight)


@subroutine
def _is_skewed(eta: FloatArray, free: IntArray) -> bool:
    skewed = free[R.SKEWNESS] != R.FIXED
    for j in range(len(eta)):
        skewed |= eta[j] != 0.0
    return skewed


@subroutine
def evaluate_block(
    work: Workspace,
    size: int,
    components: Components,
    factors: Factors,
    rules: Rules,
    g: int,
    out: FloatArray,
) -> None:
    """Write component g's log-densities, constant − δ^β/2 + log 2Φ(s), to out[g]."""
    r, terms = work.residuals, work.terms[_N_TERMS * g :]
    beta, constant = components.beta[g], factors.scalars[g, R.LOG_CONSTANT]
    subtract_location(work.block, size, components.mu[g], r)
    precision, floor = factors.precision[g], factors.scalars[g, R.FLOOR]
    if len(precision) < len(r):
        _compact_distances(r, size, precision, floor, terms)
    else:
        squared_distances(r, size, factors.whitener[g], rules.diagonal, floor, terms)
    add_pile_distances(work.block, size, rules.piles, precision, terms[DELTA:])

    # Short loops let the processor overlap the long chains of steps inside log and exp.
    normal = beta == 1.0 and rules.free[g, R.SHAPE] == R.FIXED
    for i in range(0, size, WIDTH):
        store(terms, _LOG_DELTA, i, splat(0.0) if normal else log(load(terms, DELTA, i)))
    for i in range(0, size, WIDTH):
        power = load(terms, DELTA, i) if normal else exp(beta * load(terms, _LOG_DELTA, i))
        store(terms, _POWER, i, power)
        store(out, g, i, constant - 0.5 * power)

    if _is_skewed(components.eta[g], rules.free[g]):
        _project(r, size, components.eta[g], terms[_S:])
        for i in range(0, size, WIDTH):
            log_ndtr, mills = log_ndtr_and_mills(load(terms, _S, i))
            store(terms, _MILLS, i, mills)
            store(out, g, i, load(out, g, i) + (log_ndtr + _LOG_2))


@subroutine
def add_moments(r: FloatArray, size: int, factor: FloatArray, out: FloatArray) -> None:
    """Add Σ factor·r to the vector `out`."""
    for j in range(r.shape[0]):
        moment = splat(0.0)
        for i in range(0, size, WIDTH):
            moment += load(factor, 0, i) * load(r, j, i)
        out[j] += total(moment)


@subroutine
def add_scatter(
    r: FloatArray, size: int, factor: FloatArray, diagonal: bool, out: FloatArray
) -> None:
    """Add Σ factor·rr′ to the lower triangle of `out`, in 2 × 3 tiles that stay in registers."""
    dim = r.shape[0]
    single = dim if diagonal else dim & 1
    for j in range(single):
        a = splat(0.0)
        for i in range(0, size, WIDTH):
            column = load(r, j, i)
            a += load(factor, 0, i) * column * column
        out[min(j, len(out) - 1), j] += total(a)
    for j in range(single, dim, 2):
        for k in range(0, j + 2, 3):
            k1, k2 = min(k + 1, j + 1), min(k + 2, j + 1)
            a = a1 = a2 = b = b1 = b2 = narrow_zeros()
            for i in range(0, size, NARROW):
                weight = load_narrow(factor, 0, i)
                upper, lower = weight * load_narrow(r, j, i), weight * load_narrow(r, j + 1, i)
                column = load_narrow(r, k, i)
                a, b = a + upper * column, b + lower * column
                column = load_narrow(r, k1, i)
                a1, b1 = a1 + upper * column, b1 + lower * column
                column = load_narrow(r, k2, i)
                a2, b2 = a2 + upper * column, b2 + lower * column
            out[j, k] += total(a)
            out[j + 1, k] += total(b)
            if k1 > k:
                out[j, k1] += total(a1)
                out[j + 1, k1] += total(b1)
            if k2 > k1:
                out[j, k2] += total(a2)
                out[j + 1, k2] += total(b2)


@subroutine
def _add_compact_scatter(
    r: FloatArray, size: int, precision: FloatArray, by: FloatArray, out: FloatArray
) -> None:
    """With W = Σ zw rr′, add the diagonal of W to out[0], and BW to the other rows."""
    add_scatter(r, size, by[_ZW:], True, out[:1])
    for k in range(1, len(precision)):
        _project(r, size, precision[k], by[_ZBEND:])
        for i in range(0, size, WIDTH):
            store(by, _ZBEND, i, load(by, _ZBEND, i) * load(by, _ZW, i))
        add_moments(r, size, by[_ZBEND:], out[k])


@subroutine
def _add_radial_sums(
    terms: FloatArray,
    size: int,
    z: FloatArray,
    beta: float,
    floor: float,
    factors: FloatArray,
    out: FloatArray,
) -> None:
    count = w = power = power_log = power_log2 = power2 = core = splat(0.0)
    for i in range(0, size, WIDTH):
        weight, delta = load(z, 0, i), load(terms, DELTA, i)
        t, log_delta = load(terms, _POWER, i), load(terms, _LOG_DELTA, i)
        inverse = 1.0 / delta
        zt = weight * t
        zw = beta * zt * inverse
        store(factors, _ZW, i, zw)
        store(factors, _ZBEND, i, 2.0 * (beta - 1.0) * zw * inverse)
        count += weight
        w += zw
        power += zt
        power_log += zt * log_delta
        power_log2 += zt * log_delta * log_delta
        power2 += zt * t
        core += if_less(delta, 2.0 * floor, weight, 0.0)
    out[R.COUNT] += total(count)
    out[R.W] += total(w)
    out[R.POWER] += total(power)
    out[R.POWER_LOG] += total(power_log)
    out[R.POWER_LOG2] += total(power_log2)
    out[R.POWER2] += total(power2)
    out[R.CORE] += total(core)


@inner_loop
def edge_curvature(s: Lanes, mills: Lanes, guard: float) -> Lanes:
    """h = −(log Φ)″ and the guard. It rises to 1 in the left tail, where m + s cancels."""
    return if_less(s, -1e4, 1.0, mills * (mills + s)) + guard / (1.0 + s * s)


@subroutine
def _add_skewing_sums(
    terms: FloatArray,
    size: int,
    z: FloatArray,
    minorise: bool,
    guard: float,
    factors: FloatArray,
    out: FloatArray,
) -> None:
    m = h = splat(0.0)
    for i in range(0, size, WIDTH):
        weight, s, mills = load(z, 0, i), load(terms, _S, i), load(terms, _MILLS, i)
        zh = weight if minorise else weight * edge_curvature(s, mills, guard)  # h ≤ 1 unguarded.
        store(factors, _ZM, i, weight * mills)
        store(factors, _ZH, i, zh)
        m += weight * mills
        h += zh
    out[R.M] += total(m)
    out[R.H] += total(h)


@subroutine
def accumulate_block(
    work: Workspace,
    size: int,
    components: Components,
    factors: Factors,
    rules: Rules,
    g: int,
    z: FloatArray,
    minorise: bool,
    sums: Sums,
) -> None:
    """Add the block to component g's sums, with weights z[g]. It follows `evaluate_block`."""
    r, terms, by = work.residuals, work.terms[_N_TERMS * g :], work.factors
    scalars, vectors, matrices = sums.scalars[g], sums.vectors[g], sums.matrices[g]
    beta, square = components.beta[g], matrices.shape[1] == len(r)
    subtract_location(work.block, size, components.mu[g], r)
    _add_radial_sums(terms, size, z[g:], beta, factors.scalars[g, R.FLOOR], by, scalars)
    add_moments(r, size, by[_ZW:], vectors[R.W_R])
    if square:
        add_scatter(r, size, by[_ZW:], rules.diagonal, matrices[R.W_RR])
    else:
        _add_compact_scatter(r, size, factors.precision[g], by, matrices[R.W_RR])
    on_piles = matrices[R.W_RR] if square else matrices[R.PILE_RR][:1]
    add_pile_scatter(work.block, size, rules.piles, by[_ZW:], on_piles)
    if square and beta > 1.0:
        add_scatter(r, size, by[_ZBEND:], rules.diagonal, matrices[R.BEND_RR])
    if _is_skewed(components.eta[g], rules.free[g]):
        _add_skewing_sums(terms, size, z[g:], minorise, rules.guard, by, scalars)
        add_moments(r, size, by[_ZM:], vectors[R.M_R])
        add_moments(r, size, by[_ZH:], vectors[R.H_R])
        if square:
            add_scatter(r, size, by[_ZH:], False, matrices[R.H_RR])

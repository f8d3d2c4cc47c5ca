"""The matrix algebra of rows with gaps, which is the same in every family.

It is the compiled counterpart of `mspe_dist._margins.regression`, which has the formulas.
"""

import math

import numpy as np

from mspe_dist._engine import Factors, Rules, Sums
from mspe_dist._engine import records as R
from mspe_dist._engine.kernel import (
    add_moments,
    add_pile_distances,
    add_pile_scatter,
    add_scatter,
    squared_distances,
)
from mspe_dist._engine.matrices import invert, multiply
from mspe_dist._jit import compiled, inner_loop, reshaped, subroutine
from mspe_dist._jit.lanes import WIDTH, Lanes, if_less, load, splat, store, total
from mspe_dist._types import FloatArray, IntArray

from .records import Expectations, Patterns, Regressions

_NEGLIGIBLE = 1e-17  # A pattern with this share of a component adds nothing to its sums.


def regress(
    patterns: Patterns, mu: FloatArray, eta: FloatArray, factors: Factors, rules: Rules
) -> Regressions:
    """Each row's regression under each component."""
    shape = size, _, n_rows = len(mu), *patterns.x.shape
    delta, s, tau, log_det = np.empty((4, size, n_rows))
    out = Regressions(np.empty(shape), np.zeros(shape), delta, s, tau, log_det, patterns.n_missing)
    _regress(patterns, mu, eta, factors, rules, _scratch(patterns), out)
    return out


def add_expected_sums(
    patterns: Patterns,
    regressions: Regressions,
    expected: Expectations,
    z: FloatArray,
    factors: Factors,
    rules: Rules,
    sums: Sums,
) -> None:
    """Add the expectations of f, f r and f rr′ to the sums, with the weights z, (G, n)."""
    dim, n_rows = patterns.x.shape
    scratch = _scratch(patterns), np.empty((max(1 + dim, 2 * sums.matrices.shape[1]), n_rows))
    _add_sums(patterns, regressions, expected, z, factors, rules, *scratch, sums)


def _scratch(patterns: Patterns) -> FloatArray:
    return np.empty((3, len(patterns.x), len(patterns.x)))


@subroutine
def _residual_scale(
    precision: FloatArray, columns: IntArray, diagonal: bool, scratch: FloatArray
) -> tuple[FloatArray, float]:
    """C, the inverse of the precision's block in the missing columns, and log |C|."""
    k = len(columns)
    block, C = reshaped(scratch[1], k, k), reshaped(scratch[0], k, k)
    for a in range(k):
        for b in range(k):
            block[a, b] = C[a, b] = precision[columns[a], columns[b]]
    return C, -invert(block, diagonal, reshaped(scratch[2], k, k), C)


@compiled
def _regress(
    patterns: Patterns,
    mu: FloatArray,
    eta: FloatArray,
    factors: Factors,
    rules: Rules,
    scratch: FloatArray,
    out: Regressions,
) -> None:
    dim, size = patterns.x.shape
    for g in range(len(mu)):
        r, precision = out.centres[g], factors.precision[g]
        for j in range(dim):
            for i in range(0, size, WIDTH):
                x = load(patterns.x, j, i)
                store(r, j, i, if_less(x, math.inf, x - mu[g, j], 0.0))
        for q in range(len(patterns.first_row) - 1):
            columns = patterns.columns[patterns.first_column[q] : patterns.first_column[q + 1]]
            C, log_det = _residual_scale(precision, columns, rules.diagonal, scratch)
            k = len(columns)
            pull, lean = scratch[1, 0][:k], scratch[2, 0][:k]
            for a in range(k):
                pull[a] = eta[g, columns[a]]
            tau = math.sqrt(max(multiply(C, pull, lean), 0.0))
            for i in range(patterns.first_row[q], patterns.first_row[q + 1]):
                out.tau[g, i], out.log_det[g, i] = tau, log_det
                for a in range(k if tau > 0.0 else 0):
                    out.directions[g, columns[a], i] = lean[a] / tau
                if not rules.diagonal:
                    _fill(r, i, columns, precision, C, pull)
        floor = factors.scalars[g, R.FLOOR]
        squared_distances(r, size, factors.whitener[g], rules.diagonal, floor, out.delta[g:])
        add_pile_distances(patterns.x, size, rules.piles, precision, out.delta[g:])
        for i in range(0, size, WIDTH):
            s = splat(0.0)
            for j in range(dim):
                s += eta[g, j] * load(r, j, i)
            store(out.s, g, i, s)


@subroutine
def _fill(
    r: FloatArray, i: int, columns: IntArray, precision: FloatArray, C: FloatArray, pull: FloatArray
) -> None:
    """Write −C P_mo r_o to the gaps of row i, which hold zeros."""
    for a in range(len(columns)):
        entry = 0.0
        for j in range(len(r)):
            entry += precision[columns[a], j] * r[j, i]
        pull[a] = entry
    for a in range(len(columns)):
        entry = 0.0
        for b in range(len(columns)):
            entry -= C[a, b] * pull[b]
        r[columns[a], i] = entry


@subroutine
def _weigh(z: FloatArray, values: FloatArray, out: FloatArray) -> float:
    """Write z[0] · values[0] to out[0], and return its sum."""
    mass = splat(0.0)
    for i in range(0, z.shape[1], WIDTH):
        weight = load(z, 0, i)
        product = if_less(0.0, weight, weight * load(values, 0, i), 0.0)
        store(out, 0, i, product)
        mass += product
    return total(mass)


@subroutine
def _add_shifted_scatter(
    centres: FloatArray,
    b: FloatArray,
    moments: FloatArray,
    diagonal: bool,
    work: FloatArray,
    out: FloatArray,
) -> None:
    """Add the part of E[f rr′] that the f-weighted mean of r makes, with the weights work[0]."""
    size, shifted = work.shape[1], work[1 : 1 + len(b)]
    for i in range(0, size, WIDTH):
        shift = _mean_shift(moments, i)
        for j in range(len(b)):
            store(shifted, j, i, load(centres, j, i) + shift * load(b, j, i))
    add_scatter(shifted, size, work, diagonal, out)


@inner_loop
def _mean_shift(moments: FloatArray, i: int) -> Lanes:
    """E[fu] / E[f]."""
    mass = load(moments, 0, i)
    return if_less(0.0, mass, load(moments, 1, i) / mass, 0.0)


@compiled
def _add_sums(
    patterns: Patterns,
    regressions: Regressions,
    expected: Expectations,
    z: FloatArray,
    factors: Factors,
    rules: Rules,
    scratch: FloatArray,
    work: FloatArray,
    sums: Sums,
) -> None:
    size = z.shape[1]
    for g in range(len(expected.scalars)):
        centres, b, matrices = regressions.centres[g], regressions.directions[g], sums.matrices[g]
        for slot in range(sums.scalars.shape[1]):
            sums.scalars[g, slot] += _weigh(z[g:], expected.scalars[g][slot:], work)
        for slot in range(sums.vectors.shape[1]):
            for order in range(2):
                if _weigh(z[g:], expected.vectors[g, slot][order:], work) != 0.0:
                    add_moments(b if order else centres, size, work, sums.vectors[g, slot])
        for slot in range(len(matrices)):
            moments = expected.matrices[g, slot]
            if _weigh(z[g:], moments, work) != 0.0:
                diagonal = rules.diagonal and slot != R.H_RR
                if slot == R.W_RR:
                    add_pile_scatter(patterns.x, size, rules.piles, work, matrices[slot])
                _add_shifted_scatter(centres, b, moments, diagonal, work, matrices[slot])
        precision, moments = factors.precision[g], expected.matrices[g]
        _add_spreads(
            patterns, b, moments, z[g:], precision, rules.diagonal, scratch, work, matrices
        )


@subroutine
def _add_spreads(
    patterns: Patterns,
    b: FloatArray,
    moments: FloatArray,
    z: FloatArray,
    precision: FloatArray,
    diagonal: bool,
    scratch: FloatArray,
    work: FloatArray,
    matrices: FloatArray,
) -> None:
    """Add the rest of E[f rr′]: multiples of C and of bb′, which a pattern's rows share."""
    for slot in range(len(matrices)):
        own, along = moments[slot], work[2 * slot + 1 :]
        for i in range(0, z.shape[1], WIDTH):
            about_mean = load(own, 2, i) - load(own, 1, i) * _mean_shift(own, i)
            store(along, 0, i, about_mean - load(own, 3, i))
        _weigh(z, along, along)
        _weigh(z, own[3:], work[2 * slot :])
    least = _NEGLIGIBLE * _weigh(z, moments[R.W_RR][3:], work)
    for q in range(len(patterns.first_row) - 1):
        first = patterns.first_row[q]
        for row in range(2 * len(matrices)):
            for i in range(first + 1, patterns.first_row[q + 1]):
                work[row, first] += work[row, i]
        if work[2 * R.W_RR, first] <= least:
            continue
        columns = patterns.columns[patterns.first_column[q] : patterns.first_column[q + 1]]
        C, _ = _residual_scale(precision, columns, diagonal, scratch)
        for slot in range(len(matrices)):
            across, along_b = work[2 * slot, first], work[2 * slot + 1, first]
            for a in range(len(columns)):
                lean = along_b * b[columns[a], first]
                for c in range(a if diagonal and slot != R.H_RR else 0, a + 1):
                    entry = across * C[a, c] + lean * b[columns[c], first]
                    matrices[slot, columns[a], columns[c]] += entry

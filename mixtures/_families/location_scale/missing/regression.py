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
from mspe_dist._jit import compiled, reshaped, subroutine
from mspe_dist._jit.lanes import WIDTH, if_less, load, splat, store, total
from mspe_dist._types import FloatArray, IntArray

from .records import Expectations, Patterns, Regressions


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
    scratch = _scratch(patterns), np.empty((3 + dim, n_rows))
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
def _add_second_moments(
    centres: FloatArray,
    b: FloatArray,
    moments: FloatArray,
    z: FloatArray,
    diagonal: bool,
    work: FloatArray,
    out: FloatArray,
) -> None:
    """Add E[f rr′] but for its part E[fv²] C. About the f-weighted mean it has no cross term."""
    size, shifted = z.shape[1], work[3:]
    for i in range(0, size, WIDTH):
        mass, first = load(moments, 0, i), load(moments, 1, i)
        shift = if_less(0.0, mass, first / mass, 0.0)
        store(work, 1, i, load(moments, 2, i) - first * shift - load(moments, 3, i))
        for j in range(len(b)):
            store(shifted, j, i, load(centres, j, i) + shift * load(b, j, i))
    _weigh(z, moments, work)
    add_scatter(shifted, size, work, diagonal, out)
    if _weigh(z, work[1:], work) != 0.0:
        add_scatter(b, size, work, diagonal, out)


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
                _add_second_moments(centres, b, moments, z[g:], diagonal, work, matrices[slot])
        for slot in range(len(matrices)):
            _weigh(z[g:], expected.matrices[g, slot][3:], work[slot:])
        _add_residual_scales(
            patterns, factors.precision[g], rules.diagonal, work, scratch, matrices
        )


@subroutine
def _add_residual_scales(
    patterns: Patterns,
    precision: FloatArray,
    diagonal: bool,
    weights: FloatArray,
    scratch: FloatArray,
    matrices: FloatArray,
) -> None:
    """Add Σ weights[slot] · C to the lower triangle of each of the matrices."""
    for q in range(len(patterns.first_row) - 1):
        columns = patterns.columns[patterns.first_column[q] : patterns.first_column[q + 1]]
        C, _ = _residual_scale(precision, columns, diagonal, scratch)
        for slot in range(len(matrices)):
            weight = 0.0
            for i in range(patterns.first_row[q], patterns.first_row[q + 1]):
                weight += weights[slot, i]
            for a in range(len(columns)):
                for b in range(a + 1):
                    matrices[slot, columns[a], columns[b]] += weight * C[a, b]

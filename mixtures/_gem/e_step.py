"""The E-step: memberships, and the sums that they weight, in one pass over the rows."""

from typing import Any

import numpy as np

from mixtures._data.rows import SEGMENT, Block, Rows
from mspe_dist._engine import (
    Components,
    Factors,
    Rules,
    Sums,
    accumulate_block,
    evaluate_block,
    exp,
    lay_out,
    log,
    new_sums,
    new_workspace,
    read_block,
    records,
)
from mspe_dist._jit import compiled, subroutine
from mspe_dist._jit import lanes as L
from mspe_dist._types import FloatArray, IntArray

from .compensated_sums import Layout, add_compensated, carry

# Entries of a pass's totals: the log-likelihood; minus the log-membership of each row's likeliest
# component; and from COUNTS on, each component's weight of rows.
LOG_LIKELIHOOD, ENTROPY, COUNTS = range(3)

_IMPOSSIBLE = -1e300
_NO_MEMBERSHIPS = np.empty((0, 0))
_NO_CARRY = np.empty(0), np.empty(0, dtype=np.int64), np.empty((2, 0))


@subroutine
def read_companions(
    weights: FloatArray,
    labels: IntArray,
    fixed: FloatArray,
    start: int,
    rows: int,
    size: int,
    z: FloatArray,
) -> None:
    """Complete z: the fixed components, none for a labelled row's other classes, then weights."""
    n_components = z.shape[0] - 1
    for i in range(size):
        z[n_components, i] = 0.0 if i >= rows else weights[start + i] if len(weights) else 1.0
    for k in range(fixed.shape[1]):
        for i in range(size):
            value = fixed[min(start + i, len(fixed) - 1), k]
            z[n_components - fixed.shape[1] + k, i] = max(value, _IMPOSSIBLE)
    for i in range(rows if len(labels) else 0):
        for g in range(n_components if labels[start + i] >= 0 else 0):
            if g != labels[start + i]:
                z[g, i] = _IMPOSSIBLE


@subroutine
def to_memberships(z: FloatArray, size: int, log_weights: FloatArray, totals: FloatArray) -> None:
    """Turn log-densities into memberships times the row weights, which are z's last row."""
    n_components = len(log_weights)
    log_likelihood = entropy = L.splat(0.0)
    for i in range(0, size, L.WIDTH):
        top = L.load(z, 0, i) + log_weights[0]
        for g in range(1, n_components):
            joint = L.load(z, g, i) + log_weights[g]
            top = L.if_less(top, joint, joint, top)
        mass = L.splat(0.0)
        for g in range(n_components):
            odds = exp(L.load(z, g, i) + log_weights[g] - top)
            L.store(z, g, i, odds)
            mass += odds
        weight, log_mass = L.load(z, n_components, i), log(mass)
        share = weight / mass
        for g in range(n_components):
            L.store(z, g, i, L.load(z, g, i) * share)
        log_likelihood += weight * (top + log_mass)
        entropy += weight * log_mass
    totals[LOG_LIKELIHOOD] += L.total(log_likelihood)
    totals[ENTROPY] += L.total(entropy)
    for g in range(n_components):
        count = L.splat(0.0)
        for i in range(0, size, L.WIDTH):
            count += L.load(z, g, i)
        totals[COUNTS + g] += L.total(count)


@compiled
def _pass(
    block: Block,
    units: FloatArray,
    log_weights: FloatArray,
    components: Components,
    factors: Factors,
    rules: Rules,
    minorise: bool,
    memory: FloatArray,
    sums: Sums,
    totals: FloatArray,
    flat: FloatArray,
    entries: IntArray,
    compensated: FloatArray,
    segment: int,
    memberships: FloatArray,
) -> None:
    """Add the block's rows to `sums` and `totals`; or, if it has room, fill in `memberships`.

    Where they are views of `flat`, its `entries` move on to `compensated` after each segment.
    """
    n_fitted, dim = components.mu.shape
    work = lay_out(memory, n_fitted, dim)
    z = work.z
    step = memory.shape[1]
    for start in range(0, len(block.x), step):
        rows, size = read_block(block.x, start, units, work.block)
        for g in range(n_fitted):
            evaluate_block(work, size, components, factors, rules, g, z)
        read_companions(block.weights, block.labels, block.fixed, start, rows, size, z)
        to_memberships(z, size, log_weights, totals)
        for g in range(n_fitted):
            if len(memberships):
                for i in range(rows):
                    memberships[g, start + i] = z[g, i]
            else:
                accumulate_block(work, size, components, factors, rules, g, z, minorise, sums)
        if (start // step + 1) % segment == 0 or start + step >= len(block.x):
            carry(flat, entries, compensated)


def _block_sums(
    block: Block,
    units: FloatArray,
    log_weights: FloatArray,
    components: Components,
    factors: Factors,
    rules: Rules,
    minorise: bool,
    z: FloatArray = _NO_MEMBERSHIPS,
) -> tuple[Sums, FloatArray]:
    n_fitted, n_rows, dim = components.Sigma.shape
    memory = new_workspace(n_fitted, dim, len(log_weights) + 1)
    sums, totals = new_sums(n_fitted, dim, n_rows), np.zeros(COUNTS + len(log_weights))
    outputs = sums, totals, *_NO_CARRY, SEGMENT, z
    _pass(block, units, log_weights, components, factors, rules, minorise, memory, *outputs)
    return sums, totals


def _block_compensated(
    block: Block, layout: Layout, entries: IntArray, arguments: Any
) -> FloatArray:
    memory = new_workspace(layout.n_components, layout.dim, layout.n_totals - COUNTS + 1)
    (flat, sums, totals), compensated = layout.zeros(), np.zeros((2, len(entries)))
    arguments += memory, sums, totals, flat, entries, compensated, SEGMENT, _NO_MEMBERSHIPS
    _pass(block, *arguments)
    return compensated


def _block_memberships(block: Block, n_components: int, *arguments: Any) -> FloatArray:
    z = np.empty((n_components, len(block.x)))
    _block_sums(block, *arguments, False, z)  # type: ignore[call-arg]
    return z


def sum_over_rows(
    rows: Rows,
    units: FloatArray,
    log_weights: FloatArray,
    components: Components,
    factors: Factors,
    rules: Rules,
    minorise: bool,
) -> tuple[Sums, FloatArray]:
    """The components' sums and the totals."""
    arguments = units, log_weights, components, factors, rules, minorise
    if rows.is_never_cut:
        return rows.map(_block_sums, *arguments)[0]
    size, n_rows, dim = components.Sigma.shape
    layout = Layout(size, dim, COUNTS + len(log_weights), n_rows)
    skewed = (rules.free[:, records.SKEWNESS] != records.FIXED).any() or components.eta.any()
    entries = layout.entries(rules.diagonal and not skewed)
    return layout.rounded(
        rows.sum(add_compensated, _block_compensated, layout, entries, arguments), entries
    )


def weighted_memberships(
    rows: Rows,
    units: FloatArray,
    log_weights: FloatArray,
    components: Components,
    factors: Factors,
    rules: Rules,
) -> FloatArray:
    """Memberships of the fitted components times the row weights, (G, n)."""
    arguments = len(components.beta), units, log_weights, components, factors, rules
    return np.hstack(list(rows.map(_block_memberships, *arguments)))

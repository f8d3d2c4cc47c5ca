"""The E-step of skew-t and generalised hyperbolic mixtures. `e_step` has the parts they share."""

from typing import Any

import numpy as np

from mixtures._data.rows import SEGMENT, Block, Rows
from mspe_dist._engine import Factors, Rules, Sums, read_block
from mspe_dist._hyperbolic.engine import kernel
from mspe_dist._hyperbolic.engine.records import Components, sums_shapes
from mspe_dist._jit import compiled
from mspe_dist._types import FloatArray, IntArray

from .compensated_sums import Layout, add_compensated, carry
from .e_step import COUNTS, read_companions, to_memberships

_NO_MEMBERSHIPS = np.empty((0, 0))
_NO_CARRY = np.empty(0), np.empty(0, dtype=np.int64), np.empty((2, 0))


class _Layout(Layout):
    def shapes(self) -> tuple[tuple[int, ...], ...]:
        return sums_shapes(self.n_components, self.dim)


@compiled
def _pass(
    block: Block,
    units: FloatArray,
    log_weights: FloatArray,
    components: Components,
    factors: Factors,
    rules: Rules,
    memory: FloatArray,
    sums: Sums,
    totals: FloatArray,
    flat: FloatArray,
    entries: IntArray,
    compensated: FloatArray,
    memberships: FloatArray,
) -> None:
    """As the pass in `e_step`, with this family's kernel."""
    n_fitted, step = len(components.mu), memory.shape[1]
    work = kernel.lay_out(memory, n_fitted, block.x.shape[1])
    for start in range(0, len(block.x), step):
        rows, size = read_block(block.x, start, units, work.block)
        for g in range(n_fitted):
            kernel.evaluate_block(work, size, components, factors, rules, g, work.z)
        read_companions(block.weights, block.labels, block.fixed, start, rows, size, work.z)
        to_memberships(work.z, size, log_weights, totals)
        for g in range(len(memberships)):
            for i in range(rows):
                memberships[g, start + i] = work.z[g, i]
        for g in range(len(memberships), n_fitted):
            kernel.accumulate_block(work, size, components, factors, rules, g, work.z, sums)
        if (start // step + 1) % SEGMENT == 0 or start + step >= len(block.x):
            carry(flat, entries, compensated)


def _workspace(arguments: Any) -> FloatArray:
    _, log_weights, components, *_ = arguments
    size, dim = components.mu.shape
    return kernel.new_workspace(size, dim, len(log_weights) + 1)


def _block_sums(
    block: Block, arguments: Any, z: FloatArray = _NO_MEMBERSHIPS
) -> tuple[Sums, FloatArray]:
    _, log_weights, components, *_ = arguments
    sums = Sums(*map(np.zeros, sums_shapes(*components.mu.shape)))
    totals = np.zeros(COUNTS + len(log_weights))
    arguments += _workspace(arguments), sums, totals, *_NO_CARRY, z
    _pass(block, *arguments)
    return sums, totals


def _block_compensated(
    block: Block, layout: Layout, entries: IntArray, arguments: Any
) -> FloatArray:
    (flat, sums, totals), compensated = layout.zeros(), np.zeros((2, len(entries)))
    arguments += _workspace(arguments), sums, totals, flat, entries, compensated, _NO_MEMBERSHIPS
    _pass(block, *arguments)
    return compensated


def _block_memberships(block: Block, n_components: int, arguments: Any) -> FloatArray:
    z = np.empty((n_components, len(block.x)))
    _block_sums(block, arguments, z)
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
    arguments = units, log_weights, components, factors, rules
    if rows.is_never_cut:
        return rows.map(_block_sums, arguments)[0]
    layout = _Layout(len(components.mu), rows.dim, COUNTS + len(log_weights))
    entries = layout.entries(rules.diagonal)
    total = rows.sum(add_compensated, _block_compensated, layout, entries, arguments)
    return layout.rounded(total, entries)


def weighted_memberships(
    rows: Rows,
    units: FloatArray,
    log_weights: FloatArray,
    components: Components,
    factors: Factors,
    rules: Rules,
) -> FloatArray:
    """Memberships of the fitted components times the row weights, (G, n)."""
    arguments = units, log_weights, components, factors, rules
    return np.hstack(rows.map(_block_memberships, len(components.mu), arguments))

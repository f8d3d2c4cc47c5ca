"""The E-step of MSPE mixtures."""

from mixtures._data.rows import Block
from mixtures._families.location_scale.kernel import Kernel
from mixtures._families.location_scale.missing.records import Conditionals
from mixtures._gem.compensated_sums import Shapes, carry
from mixtures._gem.e_step import At, copy_memberships, read_companions, to_memberships
from mspe_dist._engine import (
    Components,
    Factors,
    Rules,
    Sums,
    accumulate_block,
    evaluate_block,
    lay_out,
    new_workspace,
    read_block,
    records,
    sums_shapes,
)
from mspe_dist._jit import compiled
from mspe_dist._types import FloatArray, IntArray

from .missing import PowerExponentialConditionals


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
    n_fitted, dim = components.mu.shape
    work = lay_out(memory, n_fitted, dim)
    z, step = work.z, memory.shape[1]
    for start in range(0, len(block.x), step):
        rows, size = read_block(block.x, start, units, work.block)
        for g in range(n_fitted):
            evaluate_block(work, size, components, factors, rules, g, z)
        read_companions(
            block.weights, block.labels, block.fixed, block.offsets, start, rows, size, z
        )
        to_memberships(z, size, log_weights, totals)
        copy_memberships(z, start, rows, memberships)
        for g in range(len(sums.scalars)):
            accumulate_block(work, size, components, factors, rules, g, z, minorise, sums)
        if (start // step + 1) % segment == 0 or start + step >= len(block.x):
            carry(flat, entries, compensated)


class PowerExponentialKernel(Kernel):
    run = staticmethod(_pass)
    new_workspace = staticmethod(new_workspace)

    def shapes(self, components: Components) -> Shapes:
        size, n_rows, dim = components.Sigma.shape
        return sums_shapes(size, dim, n_rows)

    def conditionals(self, at: At) -> Conditionals:
        return PowerExponentialConditionals(*at[2:])

    def sums_are_diagonal(self, at: At) -> bool:
        may_turn = (at.rules.free[:, records.SKEWNESS] != records.FIXED).any()
        return at.rules.diagonal and not (may_turn or at.components.eta.any())

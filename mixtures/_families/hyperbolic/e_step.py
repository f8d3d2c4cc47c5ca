"""The E-step of skew-t and generalised hyperbolic mixtures."""

from mixtures._data.rows import Block
from mixtures._families.location_scale.kernel import Kernel
from mixtures._families.location_scale.missing.records import Conditionals
from mixtures._gem.compensated_sums import Shapes, carry
from mixtures._gem.e_step import At, copy_memberships, read_companions, to_memberships
from mspe_dist._engine import Factors, Rules, Sums, read_block
from mspe_dist._hyperbolic.engine import kernel
from mspe_dist._hyperbolic.engine.records import HyperbolicComponents, sums_shapes
from mspe_dist._jit import compiled
from mspe_dist._types import FloatArray, IntArray

from .missing import HyperbolicConditionals


@compiled
def _pass(
    block: Block,
    units: FloatArray,
    log_weights: FloatArray,
    components: HyperbolicComponents,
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
    n_fitted, step = len(components.mu), memory.shape[1]
    work = kernel.lay_out(memory, n_fitted, block.x.shape[1])
    z = work.z
    for start in range(0, len(block.x), step):
        rows, size = read_block(block.x, start, units, work.block)
        for g in range(n_fitted):
            kernel.evaluate_block(work, size, components, factors, rules, g, z)
        read_companions(
            block.weights, block.labels, block.fixed, block.offsets, start, rows, size, z
        )
        to_memberships(z, size, log_weights, totals)
        copy_memberships(z, start, rows, memberships)
        for g in range(len(sums.scalars)):
            kernel.accumulate_block(work, size, components, factors, rules, g, z, sums)
        if (start // step + 1) % segment == 0 or start + step >= len(block.x):
            carry(flat, entries, compensated)


class HyperbolicKernel(Kernel):
    run = staticmethod(_pass)
    new_workspace = staticmethod(kernel.new_workspace)

    def shapes(self, components: HyperbolicComponents) -> Shapes:
        return sums_shapes(*components.mu.shape)

    def conditionals(self, at: At) -> Conditionals:
        return HyperbolicConditionals(*at[2:])

"""The passes of a family whose row kernel is compiled."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from mixtures._data.rows import SEGMENT, Block, Rows
from mixtures._gem.compensated_sums import Layout, Shapes, add_compensated
from mixtures._gem.e_step import COUNTS, At, Passes
from mspe_dist._engine import Sums
from mspe_dist._types import FloatArray, IntArray

from .missing.records import Conditionals

_NO_MEMBERSHIPS = np.empty((0, 0))
_NO_CARRY = np.empty(0), np.empty(0, dtype=np.int64), np.empty((2, 0))


class Kernel(Passes):
    """`run(block, *at, memory, sums, totals, flat, entries, compensated, segment, z)` is compiled.

    It adds the block's rows to `totals`, to `sums` unless those are empty, and fills in z if that
    has room. Where they are views of `flat`, its `entries` move on to `compensated` after each
    segment, so that the sums do not depend on how the table is cut.
    """

    run: ClassVar[Any]
    new_workspace: ClassVar[Any]  # Of (n_components, dim, the rows of z).

    @abstractmethod
    def shapes(self, components: Any) -> Shapes:
        """Those of the family's `Sums`."""

    @abstractmethod
    def conditionals(self, at: At) -> Conditionals:
        """The family's part in the E-step for rows with missing cells."""

    def sums_are_diagonal(self, at: At) -> bool:
        return bool(at.rules.diagonal)

    def of_block(
        self, block: Block, at: At, with_sums: bool = True
    ) -> tuple[Sums, FloatArray, FloatArray]:
        z = np.empty((len(at.log_weights), len(block.x)))
        return *self.block_sums(block, at, with_sums, z), z

    def block_sums(
        self, block: Block, at: At, with_sums: bool = True, z: FloatArray = _NO_MEMBERSHIPS
    ) -> tuple[Sums, FloatArray]:
        shapes = self.shapes(at.components)
        sums = Sums(*map(np.zeros, shapes if with_sums else ((0, *s[1:]) for s in shapes)))
        totals = np.zeros(COUNTS + len(at.log_weights))
        self.run(block, *at, self._workspace(at), sums, totals, *_NO_CARRY, SEGMENT, z)
        return sums, totals

    def sum_over_rows(self, rows: Rows, at: At) -> tuple[Sums, FloatArray]:
        if rows.is_never_cut:
            return rows.map(self.block_sums, at)[0]
        layout = Layout(self.shapes(at.components), COUNTS + len(at.log_weights))
        entries = layout.entries(self.sums_are_diagonal(at))
        total = rows.sum(add_compensated, self._compensated, layout, entries, at)
        return layout.rounded(total, entries)

    def _compensated(self, block: Block, layout: Layout, entries: IntArray, at: At) -> FloatArray:
        (flat, sums, totals), compensated = layout.zeros(), np.zeros((2, len(entries)))
        outputs = sums, totals, flat, entries, compensated, SEGMENT, _NO_MEMBERSHIPS
        self.run(block, *at, self._workspace(at), *outputs)
        return compensated

    def _workspace(self, at: At) -> FloatArray:
        return self.new_workspace(*at.components.mu.shape, len(at.log_weights) + 1)

"""A family's passes over rows that may have gaps. Complete rows take the family's own pass."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from weakref import WeakKeyDictionary

import numpy as np

from mixtures._data.rows import Block, Rows
from mixtures._families.location_scale.kernel import Kernel
from mixtures._gem.compensated_sums import Layout, add_compensated, flattened
from mixtures._gem.e_step import COUNTS, IMPOSSIBLE, At, Passes, read_companions, to_memberships
from mspe_dist._engine import Sums
from mspe_dist._jit import compiled
from mspe_dist._types import FloatArray, IntArray

from .records import Conditionals
from .regression import add_expected_sums, regress
from .segments import Incomplete, Segment, segments_of

# A small table is parted once, for all the runs on it.
_SEGMENTS: WeakKeyDictionary[Rows, list[Segment]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class WithMissingCells(Passes):
    """A kernel's passes for the likelihood of the observed cells.

    The one fixed component allowed is noise, whose box has `log_widths` in the fit's units.
    """

    kernel: Kernel
    log_widths: FloatArray
    kept: list[Segment] | None

    @classmethod
    def of(
        cls, kernel: Kernel, rows: Rows, units: FloatArray, log_widths: FloatArray
    ) -> "WithMissingCells":
        if rows.is_never_cut and rows not in _SEGMENTS:
            _SEGMENTS[rows] = list(rows.map(segments_of, units, log_widths)[0])
        return cls(kernel, log_widths, _SEGMENTS.get(rows))

    def of_block(
        self, block: Block, at: At, with_sums: bool = True
    ) -> tuple[Sums, FloatArray, FloatArray]:
        sums, totals, z = zip(*self._by_segment(block, at, with_sums), strict=True)
        if len(z) == 1:
            return sums[0], totals[0], z[0]
        return (
            Sums(*(reduce(np.add, part) for part in zip(*sums, strict=True))),
            reduce(np.add, totals),
            np.hstack(z),
        )

    def sum_over_rows(self, rows: Rows, at: At) -> tuple[Sums, FloatArray]:
        if self.kept and len(self.kept) == 1:
            return super().sum_over_rows(rows, at)
        total = rows.sum(add_compensated, self._compensated, at)
        layout = Layout(self.kernel.shapes(at.components), COUNTS + len(at.log_weights))
        return layout.rounded(total, np.arange(total.shape[1]))

    def _compensated(self, block: Block, at: At) -> FloatArray:
        terms = (flattened(sums, totals) for sums, totals, _ in self._by_segment(block, at, True))
        return reduce(add_compensated, terms)

    def _by_segment(
        self, block: Block, at: At, with_sums: bool
    ) -> Iterator[tuple[Sums, FloatArray, FloatArray]]:
        conditionals, start = self.kernel.conditionals(at), 0
        for complete, incomplete, order in self.kept or segments_of(
            block, at.units, self.log_widths
        ):
            offsets = block.offsets[:, start + order] if len(block.offsets) else block.offsets
            z, n_complete = np.empty((len(at.log_weights), len(order))), 0
            if complete is None:
                sums = Sums(*map(np.zeros, conditionals.shapes))
                totals = np.zeros(COUNTS + len(at.log_weights))
            else:
                n_complete = len(complete.x)
                complete = complete._replace(offsets=offsets[:, :n_complete])
                sums, totals, z[:, order[:n_complete]] = self.kernel.of_block(
                    complete, at, with_sums
                )
            if incomplete is not None:
                outputs = sums if with_sums else None, totals
                found = _pass(incomplete, offsets[:, n_complete:], conditionals, at, *outputs)
                z[:, order[n_complete:]] = found[:, : len(order) - n_complete]
            start += len(order)
            yield sums, totals, z


def _pass(
    rows: Incomplete,
    offsets: FloatArray,
    conditionals: Conditionals,
    at: At,
    sums: Sums | None,
    totals: FloatArray,
) -> FloatArray:
    """Add the rows to the totals and any sums. Returns their weighted memberships, (K, n)."""
    patterns, (size, dim) = rows.patterns, at.components.mu.shape
    z = np.zeros((len(at.log_weights) + 1, len(rows.weights)))
    if len(offsets):
        offsets = np.pad(offsets, [(0, 0), (0, z.shape[1] - offsets.shape[1])])
    _set_companions(rows, offsets, z)
    regressions = regress(patterns, at.components.mu, conditionals.eta, at.factors, at.rules)
    expected = conditionals.expectations(regressions, z[:size] + at.log_weights[:size, None])
    _set_memberships(expected.log_density, patterns.n_missing, dim, at.log_weights, z, totals)
    if sums is not None:
        # A row with no observed cell says nothing of any component.
        informed = z[:size] * (patterns.n_missing < dim)
        add_expected_sums(patterns, regressions, expected, informed, at.factors, at.rules, sums)
    return z[:-1]


@compiled
def _set_companions(rows: Incomplete, offsets: FloatArray, z: FloatArray) -> None:
    read_companions(rows.weights, rows.labels, rows.fixed, offsets, 0, z.shape[1], z.shape[1], z)


@compiled
def _set_memberships(
    log_density: FloatArray,
    n_missing: IntArray,
    dim: int,
    log_weights: FloatArray,
    z: FloatArray,
    totals: FloatArray,
) -> None:
    for g in range(len(log_density)):
        for i in range(z.shape[1]):
            # The classes that a label rules out are marked already.
            if z[g, i] > IMPOSSIBLE and n_missing[i] < dim:
                z[g, i] += log_density[g, i]
    to_memberships(z, z.shape[1], log_weights, totals)

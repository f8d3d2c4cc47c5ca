"""A family's passes over rows that may have gaps. Complete rows take the family's own pass."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate
from math import prod
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from mixtures._data.rows import Block, Rows
from mixtures._gem.compensated_sums import add_compensated, rounded
from mixtures._gem.e_step import COUNTS, read_companions, to_memberships
from mixtures._gem.family import Family
from mspe_dist._engine import Factors, Rules, Sums
from mspe_dist._jit import compiled
from mspe_dist._types import FloatArray, IntArray

from .records import Conditionals
from .regression import add_expected_sums, regress
from .segments import Incomplete, Segment, segments_of

# A small table is parted once, for all the runs on it.
_SEGMENTS: WeakKeyDictionary[Rows, list[Segment]] = WeakKeyDictionary()


class _At(NamedTuple):
    """The point of a pass, as the arguments of a family's."""

    units: FloatArray
    log_weights: FloatArray
    components: Any
    factors: Factors
    rules: Rules


@dataclass(frozen=True, eq=False)
class WithGaps:
    """`sum_over_rows` and `memberships` of a family, for the likelihood of the observed cells.

    The one fixed component allowed is noise, whose box has `log_widths` in the fit's units.
    """

    family: Family
    log_widths: FloatArray

    def sum_over_rows(self, rows: Rows, *arguments: Any) -> tuple[Sums, FloatArray]:
        at, minorise = _At(*arguments[:-1]), arguments[-1]
        kept, conditionals = self._kept(rows, at.units), self.family.conditionals(*arguments[2:])
        if kept and len(kept) == 1:
            return rows.map(lambda _: self._segment_sums(kept[0], conditionals, at, minorise))[0]
        flat = rounded(rows.sum(add_compensated, self._block_sums, kept, at, minorise))
        *parts, totals = np.split(flat, list(accumulate(map(prod, conditionals.shapes))))
        return Sums(*map(np.reshape, parts, conditionals.shapes)), totals

    def memberships(self, rows: Rows, *arguments: Any) -> FloatArray:
        at = _At(*arguments)
        return np.hstack(rows.map(self._block_memberships, self._kept(rows, at.units), at))

    def _kept(self, rows: Rows, units: FloatArray) -> list[Segment] | None:
        if rows.is_never_cut and rows not in _SEGMENTS:
            _SEGMENTS[rows] = list(rows.map(segments_of, units, self.log_widths)[0])
        return _SEGMENTS.get(rows)

    def _block_sums(
        self, block: Block, kept: Iterable[Segment] | None, at: _At, minorise: bool
    ) -> FloatArray:
        conditionals, total = self.family.conditionals(*at[2:], minorise), None
        for segment in kept or segments_of(block, at.units, self.log_widths):
            sums, totals = self._segment_sums(segment, conditionals, at, minorise)
            flat = np.concatenate([*(part.ravel() for part in sums), totals])
            term = np.stack([flat, np.zeros(len(flat))])
            total = term if total is None else add_compensated(total, term)
        assert total is not None
        return total

    def _segment_sums(
        self, segment: Segment, conditionals: Conditionals, at: _At, minorise: bool
    ) -> tuple[Sums, FloatArray]:
        if segment.complete is None:
            sums, totals = (
                Sums(*map(np.zeros, conditionals.shapes)),
                np.zeros(COUNTS + len(at.log_weights)),
            )
        else:
            sums, totals = self.family.sum_over_rows(segment.complete, *at, minorise)
        if segment.incomplete is not None:
            _pass(segment.incomplete, conditionals, at, sums, totals)
        return sums, totals

    def _block_memberships(
        self, block: Block, kept: Iterable[Segment] | None, at: _At
    ) -> FloatArray:
        conditionals, found = self.family.conditionals(*at[2:], False), []
        for complete, incomplete, order in kept or segments_of(block, at.units, self.log_widths):
            parts = [] if complete is None else [self.family.memberships(complete, *at)]
            if incomplete is not None:
                totals = np.zeros(COUNTS + len(at.log_weights))
                parts.append(_pass(incomplete, conditionals, at, None, totals))
            found.append(np.hstack(parts)[:, np.argsort(order)])
        return np.hstack(found)


def _pass(
    rows: Incomplete, conditionals: Conditionals, at: _At, sums: Sums | None, totals: FloatArray
) -> FloatArray:
    """Add the rows to the totals and any sums. Returns their weighted memberships, (G, n)."""
    patterns, (size, dim) = rows.patterns, at.components.mu.shape
    z = np.zeros((len(at.log_weights) + 1, len(rows.weights)))
    _set_companions(rows, z)
    regressions = regress(patterns, at.components.mu, conditionals.eta, at.factors, at.rules)
    expected = conditionals.expectations(regressions, z[:size] + at.log_weights[:size, None])
    _set_memberships(expected.log_density, patterns.n_missing, dim, at.log_weights, z, totals)
    if sums is not None:
        # A row with no observed cell says nothing of any component.
        informed = z[:size] * (patterns.n_missing < dim)
        add_expected_sums(patterns, regressions, expected, informed, at.factors, at.rules, sums)
    return z[:size]


@compiled
def _set_companions(rows: Incomplete, z: FloatArray) -> None:
    read_companions(rows.weights, rows.labels, rows.fixed, 0, z.shape[1], z.shape[1], z)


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
            if z[g, i] == 0.0 and n_missing[i] < dim:
                z[g, i] = log_density[g, i]
    to_memberships(z, z.shape[1], log_weights, totals)

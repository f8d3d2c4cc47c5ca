"""The E-step: memberships, and the sums that they weight, in one pass over the rows."""

from abc import ABC, abstractmethod
from itertools import accumulate
from math import prod
from typing import Any, NamedTuple

import numpy as np

from mixtures._data.rows import Block, Rows
from mspe_dist._engine import (
    Sums,
    exp,
    log,
)
from mspe_dist._jit import compiled, subroutine
from mspe_dist._jit import lanes as L
from mspe_dist._types import FloatArray, IntArray

from .compensated_sums import Shapes, add_compensated, flattened, rounded

# Entries of a pass's totals: the log-likelihood; minus the log-membership of each row's likeliest
# component; Shannon's entropy of the memberships; and from COUNTS on, each component's weight of
# rows, and after those whatever the `Weights` add up.
LOG_LIKELIHOOD, ENTROPY, SHANNON, COUNTS = range(4)

IMPOSSIBLE = -1e300


@subroutine
def read_companions(
    weights: FloatArray,
    labels: IntArray,
    fixed: FloatArray,
    offsets: FloatArray,
    start: int,
    rows: int,
    size: int,
    z: FloatArray,
) -> None:
    """Complete z: fixed components, offsets, none for a labelled row's other classes, weights."""
    n_components = z.shape[0] - 1
    for i in range(size):
        z[n_components, i] = 0.0 if i >= rows else weights[start + i] if len(weights) else 1.0
    for k in range(fixed.shape[1]):
        for i in range(size):
            value = fixed[min(start + i, len(fixed) - 1), k]
            z[n_components - fixed.shape[1] + k, i] = max(value, IMPOSSIBLE)
    for g in range(len(offsets)):
        for i in range(rows):
            z[g, i] = max(z[g, i] + offsets[g, start + i], IMPOSSIBLE)
    for i in range(rows if len(labels) else 0):
        for g in range(n_components if labels[start + i] >= 0 else 0):
            if g != labels[start + i]:
                z[g, i] = IMPOSSIBLE


@subroutine
def to_memberships(z: FloatArray, size: int, log_weights: FloatArray, totals: FloatArray) -> None:
    """Turn log-densities into memberships times the row weights, which are z's last row."""
    n_components = len(log_weights)
    log_likelihood = entropy = surprise = L.splat(0.0)
    least = L.splat(-700.0)
    for i in range(0, size, L.WIDTH):
        top = L.load(z, 0, i) + log_weights[0]
        for g in range(1, n_components):
            joint = L.load(z, g, i) + log_weights[g]
            top = L.if_less(top, joint, joint, top)
        mass = depth = L.splat(0.0)
        for g in range(n_components):
            log_odds = L.load(z, g, i) + log_weights[g] - top
            odds = exp(log_odds)
            depth += odds * L.if_less(log_odds, least, least, log_odds)
            L.store(z, g, i, odds)
            mass += odds
        weight, log_mass = L.load(z, n_components, i), log(mass)
        share = weight / mass
        for g in range(n_components):
            L.store(z, g, i, L.load(z, g, i) * share)
        log_likelihood += weight * (top + log_mass)
        entropy += weight * log_mass
        surprise += share * depth
    totals[LOG_LIKELIHOOD] += L.total(log_likelihood)
    totals[ENTROPY] += L.total(entropy)
    totals[SHANNON] += L.total(entropy) - L.total(surprise)
    for g in range(n_components):
        count = L.splat(0.0)
        for i in range(0, size, L.WIDTH):
            count += L.load(z, g, i)
        totals[COUNTS + g] += L.total(count)


@subroutine
def copy_memberships(z: FloatArray, start: int, rows: int, out: FloatArray) -> None:
    for g in range(len(out)):
        for i in range(rows):
            out[g, start + i] = z[g, i]


class At(NamedTuple):
    """The point of a pass. Rows are seen as (x − units[0]) / units[1]."""

    units: FloatArray
    log_weights: FloatArray
    components: Any
    factors: Any
    rules: Any
    minorise: bool = False


class Passes(ABC):
    """How a family's components meet the rows. It is sent to wherever the rows lie."""

    @abstractmethod
    def of_block(
        self, block: Block, at: At, with_sums: bool = True
    ) -> tuple[Sums, FloatArray, FloatArray]:
        """The components' sums, the totals, and memberships times the row weights, (K, n)."""

    def sum_over_rows(self, rows: Rows, at: At) -> tuple[Sums, FloatArray]:
        """The sums and the totals."""
        return add_up(rows, self.of_block, at)


def add_up(rows: Rows, function: Any, *arguments: Any) -> tuple[Sums, FloatArray]:
    """The sums and the totals that come first in `function(block, *arguments)`, over all blocks."""
    if rows.is_never_cut:
        return rows.map(function, *arguments)[0][:2]
    total, shapes = rows.sum(_add, _flattened, function, arguments)
    *parts, totals = np.split(rounded(total), list(accumulate(map(prod, shapes))))
    return Sums(*map(np.reshape, parts, shapes)), totals


def _flattened(block: Block, function: Any, arguments: Any) -> tuple[FloatArray, Shapes]:
    sums, totals, *_ = function(block, *arguments)
    return flattened(sums, totals), tuple(part.shape for part in sums)


def _add(first: Any, second: Any) -> tuple[FloatArray, Shapes]:
    return add_compensated(first[0], second[0]), first[1]


class OffsetsAlone(Passes):
    """For components whose whole log-density is in the block's offsets."""

    def of_block(
        self, block: Block, at: At, with_sums: bool = True
    ) -> tuple[Sums, FloatArray, FloatArray]:
        n_rows, size = len(block.x), len(at.log_weights)
        z, totals = np.zeros((size + 1, n_rows + -n_rows % L.WIDTH)), np.zeros(COUNTS + size)
        _posterior(block, at.log_weights, z, totals)
        counts = totals[COUNTS : COUNTS + size - block.fixed.shape[1], None]
        return Sums(counts, np.empty(0), np.empty(0)), totals, z[:size, :n_rows]


@compiled
def _posterior(block: Block, log_weights: FloatArray, z: FloatArray, totals: FloatArray) -> None:
    size = z.shape[1]
    read_companions(
        block.weights, block.labels, block.fixed, block.offsets, 0, len(block.x), size, z
    )
    to_memberships(z, size, log_weights, totals)

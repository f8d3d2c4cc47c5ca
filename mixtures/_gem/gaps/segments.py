"""A block's rows, parted into the complete ones and those with gaps, a segment at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mixtures._data.rows import Block, DrawnRows, segment_rows
from mspe_dist._jit.lanes import WIDTH
from mspe_dist._types import BoolArray, FloatArray, IntArray

from .records import Patterns


class Incomplete(NamedTuple):
    """Rows with gaps. The padding repeats the last, and has no weight."""

    patterns: Patterns
    weights: FloatArray
    labels: IntArray
    fixed: FloatArray  # The noise's log-density of the observed cells, if there is noise.


class Segment(NamedTuple):
    """Rows that are always added together. `order` lists the complete ones, and then the others."""

    complete: DrawnRows | None
    incomplete: Incomplete | None
    order: IntArray


def segments_of(block: Block, units: FloatArray, log_widths: FloatArray) -> Iterator[Segment]:
    """`log_widths` are those of the noise's box, in the fit's units."""
    length = segment_rows(block.x.shape[1])
    for start in range(0, len(block.x), length):
        missing = np.isnan(block.x[start : start + length])
        # Complete rows come first, since their keys are zero.
        order = np.lexsort(np.packbits(missing, axis=1).T)
        n_complete = len(order) - np.count_nonzero(missing.any(axis=1))
        whole, rest = order[:n_complete], order[n_complete:]
        complete = incomplete = None
        if len(whole):
            x, weights, labels = (a[start + whole] if len(a) else None for a in block[:3])
            complete = DrawnRows(x, weights, labels, block.fixed)
        if len(rest):
            incomplete = _incomplete(block, start + rest, units, log_widths)
        yield Segment(complete, incomplete, order)


def _incomplete(
    block: Block, index: IntArray, units: FloatArray, log_widths: FloatArray
) -> Incomplete:
    padded = np.append(index, np.full(-len(index) % WIDTH, index[-1]))
    x = (block.x[padded] - units[0]) / units[1]
    missing = np.isnan(x)
    weights = block.weights[padded] if len(block.weights) else np.ones(len(padded))
    weights[len(index) :] = 0.0
    labels = block.labels[padded] if len(block.labels) else block.labels
    fixed = -(~missing * log_widths).sum(axis=1, keepdims=True) if block.fixed.size else block.fixed
    return Incomplete(_patterns(x, missing), weights, labels, fixed)


def _patterns(x: FloatArray, missing: BoolArray) -> Patterns:
    n_missing = missing.sum(axis=1)
    first = np.flatnonzero(np.append(True, (missing[1:] != missing[:-1]).any(axis=1)))
    return Patterns(
        np.ascontiguousarray(x.T),
        n_missing,
        np.append(first, len(x)),
        np.append(0, np.cumsum(n_missing[first])),
        np.flatnonzero(missing[first]) % x.shape[1],
    )

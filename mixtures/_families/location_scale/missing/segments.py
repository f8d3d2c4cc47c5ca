"""A block's rows, parted into the complete ones and those with gaps, a segment at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mixtures._data.rows import Block, make_block, segment_rows
from mspe_dist._jit.lanes import WIDTH
from mspe_dist._types import FloatArray, IntArray

from .records import Patterns

_KEY_BITS = 16  # NumPy sorts such short integers in linear time.


class Incomplete(NamedTuple):
    """Rows with gaps. The padding repeats the last, and has no weight."""

    patterns: Patterns
    weights: FloatArray
    labels: IntArray
    fixed: FloatArray  # The noise's log-density of the observed cells, if there is noise.


class Segment(NamedTuple):
    """Rows that are always added together. `order` lists the complete ones, and then the others."""

    complete: Block | None
    incomplete: Incomplete | None
    order: IntArray


def segments_of(block: Block, units: FloatArray, log_widths: FloatArray) -> Iterator[Segment]:
    """`log_widths` are those of the noise's box, in the fit's units."""
    dim = block.x.shape[1]
    length, bits = segment_rows(dim), np.arange(dim)
    # Each _KEY_BITS columns of a row's pattern make one whole number.
    places = np.equal.outer(np.arange(-(-dim // _KEY_BITS)), bits // _KEY_BITS)
    places = places * np.exp2(bits % _KEY_BITS, dtype=np.float32)
    for start in range(0, len(block.x), length):
        keys = (places @ np.isnan(block.x[start : start + length]).T).astype(np.uint16)
        # Complete rows come first, since their keys are zero.
        order, n_complete = np.lexsort(keys), np.count_nonzero(~keys.any(axis=0))
        whole, rest = start + order[:n_complete], order[n_complete:]
        complete = incomplete = None
        if len(whole):
            x, weights, labels = (a.take(whole, axis=0) if len(a) else None for a in block[:3])
            complete = make_block(x, weights, labels, block.fixed)
        if len(rest):
            first = np.flatnonzero(np.diff(keys.take(rest, axis=1), prepend=0).any(axis=0))
            incomplete = _incomplete(block, start + rest, first, units, log_widths)
        yield Segment(complete, incomplete, order)


def _incomplete(
    block: Block, index: IntArray, first: IntArray, units: FloatArray, log_widths: FloatArray
) -> Incomplete:
    """The block's rows at `index`, among which a pattern begins at each of `first`."""
    padded = np.append(index, np.full(-len(index) % WIDTH, index[-1]))
    # Arithmetic is quick along the long axis only.
    x = (np.ascontiguousarray(block.x.take(padded, axis=0).T) - units[0, :, None]) / units[
        1, :, None
    ]
    missing = np.isnan(x)
    n_missing = missing.sum(axis=0)
    patterns = Patterns(
        x,
        n_missing,
        np.append(first, len(padded)),
        np.append(0, np.cumsum(n_missing[first])),
        np.flatnonzero(missing[:, first].T) % len(x),
    )
    weights = block.weights[padded] if len(block.weights) else np.ones(len(padded))
    weights[len(index) :] = 0.0
    labels = block.labels[padded] if len(block.labels) else block.labels
    fixed = -(~missing.T * log_widths).sum(1, keepdims=True) if block.fixed.size else block.fixed
    return Incomplete(patterns, weights, labels, fixed)

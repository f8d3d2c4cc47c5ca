import operator
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mixtures._data.chunks import Pass
from mixtures._data.rows import segment_rows

SEGMENT = segment_rows(1)


@pytest.mark.parametrize("seed", range(30))
def test_any_chunks_joined_in_any_order_give_every_row_once_in_whole_segments(seed):
    rng = np.random.default_rng(seed)
    n_rows = rng.choice([5, SEGMENT, 3 * SEGMENT, 7 * SEGMENT + 1])
    cuts = [*rng.integers(0, n_rows, rng.integers(12)), *range(0, n_rows, 3 * SEGMENT), n_rows]
    index = np.arange(n_rows)
    job = Pass(operator.add, lambda block: [block], (), np.empty((1, 0)), n_rows, 1)
    parts = [
        job.on_chunk(a, index[a:b, None], None, index[a:b]) for a, b in pairwise(np.unique(cuts))
    ]
    while len(parts) > 1:
        at = rng.integers(len(parts) - 1)
        parts[at : at + 3] = [job.join(parts[at : at + 3])]
    ((blocks,),) = parts
    assert_array_equal(np.concatenate([block.x[:, 0] for block in blocks]), index)
    assert_array_equal(np.concatenate([block.labels for block in blocks]), index)
    assert not any(block.labels[0] % SEGMENT for block in blocks)

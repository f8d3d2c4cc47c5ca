"""Each row's nearest rows, by brute force: the tables are bounded, and may have many columns."""

import numpy as np

from mspe_dist._jit import compiled
from mspe_dist._types import FloatArray, IntArray

_ROWS_AT_ONCE = 64


def nearest_rows(
    x: FloatArray, count: int, queries: IntArray | None = None
) -> tuple[IntArray, FloatArray]:
    """The positions and distances of the nearest other rows, nearest first, for the `queries`."""
    queries = np.arange(len(x)) if queries is None else queries
    shape, x = (len(queries), min(count, len(x) - 1)), x - np.median(x, axis=0)
    index, squares = np.zeros(shape, dtype=np.int64), np.full(shape, np.inf)
    lengths, columns = np.einsum("ij,ij->i", x, x), np.ascontiguousarray(-2 * x.T)
    for start in range(0, len(queries) if shape[1] else 0, _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        _keep_least(x[queries[some]] @ columns, lengths, queries[some], index[some], squares[some])
    return index, np.sqrt(np.maximum(squares + lengths[queries, None], 0))


@compiled
def _keep_least(
    products: FloatArray, lengths: FloatArray, queries: IntArray, index: IntArray, least: FloatArray
) -> None:
    """By insertion, which few values need. NumPy's partition takes five times as long."""
    last = index.shape[1] - 1
    for i in range(len(queries)):
        worst = least[i, last]
        for j in range(len(lengths)):
            value = products[i, j] + lengths[j]
            if value < worst and j != queries[i]:
                at = last
                while at > 0 and least[i, at - 1] > value:
                    least[i, at], index[i, at] = least[i, at - 1], index[i, at - 1]
                    at -= 1
                least[i, at], index[i, at] = value, j
                worst = least[i, last]

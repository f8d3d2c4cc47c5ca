"""Which columns to show when there are too many for a page."""

import numpy as np

from mspe_dist._types import FloatArray, IntArray


def telling_columns(
    weights: FloatArray, means: FloatArray, variances: FloatArray, count: int
) -> IntArray:
    """The columns with the most variance between clusters for that within them, in their order.

    `means` and `variances` have a row for each cluster. One cluster gives the first columns.
    """
    shares = weights / weights.sum()
    offsets = means - means[0]
    between, within = shares @ (offsets - shares @ offsets) ** 2, shares @ variances
    total = between + within
    separation = np.divide(between, total, out=np.zeros_like(total), where=total > 0)
    return np.sort(np.argsort(-separation, kind="stable")[:count])

"""Principal axes, in time that is linear in the longer side of the table."""

import numpy as np
from scipy.linalg import eigh

from mspe_dist._types import FloatArray


def principal_axes(x: FloatArray, count: int) -> FloatArray:
    """The first of centred rows, (p, count), each signed so that its long tail is positive."""
    is_wide = x.shape[1] > len(x)
    gram = x @ x.T if is_wide else x.T @ x
    axes = eigh(gram, subset_by_index=(max(len(gram) - count, 0), len(gram) - 1))[1][:, ::-1]
    if is_wide:
        axes = np.linalg.qr(x.T @ axes)[0]
    return axes * np.where(((x @ axes) ** 3).sum(axis=0) < 0, -1, 1)


def n_axes_for(n_rows: int) -> int:
    """G groups span G − 1 axes, and distances along many more are mostly noise."""
    return min(30, max(n_rows // 4, 2))


def reduced(x: FloatArray) -> FloatArray:
    """The rows centred, and on their principal axes if they have too many columns."""
    x, count = x - x.mean(axis=0), n_axes_for(len(x))
    return x @ principal_axes(x, count) if x.shape[1] > count else x

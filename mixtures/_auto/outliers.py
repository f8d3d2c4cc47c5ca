"""Find the rows that have no neighbours, before any model is fitted."""

import numpy as np
from numpy.typing import NDArray
from sklearn.neighbors import NearestNeighbors

from mspe_dist._types import FloatArray

SMALLEST_GROUP = 5  # This many rows that agree are a group, and fewer are strays.
_ISOLATION = 4.0  # An outlier's neighbours are this many times as far as those of nine rows in ten.


def robust_spread(x: FloatArray) -> FloatArray:
    """Standard deviations after 5% of each end is winsorised, or plain ones if those vanish."""
    spread = np.clip(x, *np.quantile(x, [0.05, 0.95], axis=0)).std(axis=0)
    plain = x.std(axis=0)
    return np.where(spread > 1e-9 * plain, spread, np.where(plain > 0, plain, 1))


def neighbour_distances(x: FloatArray) -> FloatArray:
    """How far each row must reach to make a group of `SMALLEST_GROUP`."""
    return NearestNeighbors(n_neighbors=SMALLEST_GROUP - 1).fit(x).kneighbors()[0][:, -1]


def isolated_rows(x: FloatArray) -> NDArray[np.bool_]:
    """Whether each row is far from all but a few others."""
    if len(x) < 4 * SMALLEST_GROUP:
        return np.zeros(len(x), dtype=bool)
    distances = neighbour_distances((x - np.median(x, axis=0)) / robust_spread(x))
    # Where most rows are packed tightly, the rest must still be a standard deviation apart.
    return distances > max(_ISOLATION * np.quantile(distances, 0.9), 1.0)

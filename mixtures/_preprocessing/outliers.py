"""Find the rows that have no neighbours, before any model is fitted."""

import numpy as np
from numpy.typing import NDArray
from sklearn.neighbors import NearestNeighbors

from mixtures._data.remote import remote_groups
from mspe_dist._types import FloatArray

SMALLEST_GROUP = 5  # This many rows that agree are a group, and fewer are strays.
ISOLATION = 4.0  # An outlier's neighbours are this many times as far as those of nine rows in ten.


def robust_spread(x: FloatArray) -> FloatArray:
    """Standard deviations after 5% of each end is winsorised, or plain ones if those vanish."""
    spread = np.clip(x, *np.quantile(x, [0.05, 0.95], axis=0)).std(axis=0)
    plain = x.std(axis=0)
    return np.where(spread > 1e-9 * plain, spread, np.where(plain > 0, plain, 1))


def isolated_rows(x: FloatArray) -> NDArray[np.bool_]:
    """Whether each row is far from all but a few others, and in no small group of its own."""
    if len(x) < 4 * SMALLEST_GROUP:
        return np.zeros(len(x), dtype=bool)
    x = (x - np.median(x, axis=0)) / robust_spread(x)
    distances = NearestNeighbors(n_neighbors=SMALLEST_GROUP - 1).fit(x).kneighbors()[0][:, -1]
    # Where most rows are packed tightly, the rest must still be a standard deviation apart.
    isolated = distances > max(ISOLATION * np.quantile(distances, 0.9), 1.0)
    if isolated.any():
        sparse = distances > np.quantile(distances, 0.9)
        away = NearestNeighbors(n_neighbors=1).fit(x[~sparse]).kneighbors(x[sparse])[0][:, 0]
        reach = np.quantile(distances, 0.9)
        isolated[sparse] &= remote_groups(x[sparse], away, reach, SMALLEST_GROUP) < 0
    return isolated

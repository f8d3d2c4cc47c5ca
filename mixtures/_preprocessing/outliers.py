"""Find the rows that are in no group, before any model is fitted: strays, and clutter."""

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.neighbors import NearestNeighbors

from mixtures._data.remote import remote_groups
from mspe_dist._types import BoolArray, FloatArray

from .neighbours import nearest_rows

SMALLEST_GROUP = 5  # This many rows that agree are a group, and fewer are strays.
ISOLATION = 4.0  # An outlier's neighbours are this many times as far as those of nine rows in ten.
_PROBES = 1_000
_CONTRAST = 3.0  # Groups are this many times as dense as clutter. Chance alone gives about 2.


def robust_spread(x: FloatArray) -> FloatArray:
    """Standard deviations after 5% of each end is winsorised, or plain ones if those vanish."""
    spread = np.clip(x, *np.quantile(x, [0.05, 0.95], axis=0)).std(axis=0)
    plain = x.std(axis=0)
    return np.where(spread > 1e-9 * plain, spread, np.where(plain > 0, plain, 1))


def isolated_rows(x: FloatArray) -> BoolArray:
    """Whether each row is far from all but a few others, and in no small group of its own."""
    if len(x) < 4 * SMALLEST_GROUP:
        return np.zeros(len(x), dtype=bool)
    x = (x - np.median(x, axis=0)) / robust_spread(x)
    distances = nearest_rows(x, SMALLEST_GROUP - 1)[1][:, -1]
    # Where most rows are packed tightly, the rest must still be a standard deviation apart.
    isolated = distances > max(ISOLATION * np.quantile(distances, 0.9), 1.0)
    if isolated.any():
        sparse = distances > np.quantile(distances, 0.9)
        away = NearestNeighbors(n_neighbors=1).fit(x[~sparse]).kneighbors(x[sparse])[0][:, 0]
        reach = np.quantile(distances, 0.9)
        isolated[sparse] &= remote_groups(x[sparse], away, reach, SMALLEST_GROUP) < 0
    return isolated


def clutter(x: FloatArray) -> BoolArray:
    """The rows that are spread evenly over the table's box, if there are many, and others too.

    Such a row is as far from its neighbours as a random point of the box is. So the share of random
    points that are farther is a p-value, and Storey's estimate says how many rows have uniform
    ones.
    """
    (n_rows, dim), none = x.shape, np.zeros(len(x), dtype=bool)
    if n_rows < 100 or not 2 <= dim <= 20:
        return none
    x = (x - x.min(axis=0)) / np.maximum(np.ptp(x, axis=0), 1e-300)
    probes = np.partition(cdist(np.random.default_rng(0).random((_PROBES, dim)), x), (1, 7), axis=1)
    own, count = nearest_rows(x, 8)[1], float(n_rows)
    # The second neighbour tells a thin, sparse ring from clutter. The eighth is steadier.
    for rank in 1, 7:
        reference = np.sort(probes[:, rank])
        p_values = 1 - np.searchsorted(reference, own[:, rank]) / _PROBES
        count = min(count, *(np.count_nonzero(p_values <= t) / t for t in (0.2, 0.35, 0.5)))
    if count < max(20, 0.025 * n_rows):
        return none
    # Rows are taken, sparsest first, while a third of them are expected to be clutter.
    ascending, taken = np.sort(p_values), np.arange(1, n_rows + 1)
    is_taken = p_values <= ascending[np.argmax(3 * np.minimum(taken, count * ascending) - taken)]
    if is_taken.mean() < 0.8:
        sparse, dense = (np.median(own[rows, -1]) for rows in (is_taken, ~is_taken))
        if sparse > _CONTRAST ** (1 / dim) * dense:
            return is_taken
    # If nearly all is even, only rows far denser than any random point can be groups.
    is_dense = own[:, -1] < 0.8 * reference[_PROBES // 100]
    has_groups = count > n_rows / 2 and np.count_nonzero(is_dense) >= max(15, 0.01 * n_rows)
    return ~is_dense if has_groups else none

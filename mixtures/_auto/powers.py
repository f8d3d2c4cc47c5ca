"""Choose the power of each column that makes its groups nearest to normal, with one spread."""

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward

from mixtures._laws.transformed import Powers
from mspe_dist._types import FloatArray, IntArray

POWERS = (1.0, 0.5, 0.0)
_FEWEST_VALUES = 6  # Fewer distinct values are codes or ratings, which have no shape to mend.
_TREE_ROWS = 1_000  # Ward's tree costs n², and a rough grouping needs no more.
# What a transformation must add to the log-likelihood: Akaike's price for its power and its unit.
_PRICE = 2.0


def rough_groups(x: FloatArray) -> tuple[IntArray, IntArray]:
    """Evenly spaced rows, and three to eight groups of them from Ward's tree."""
    index = np.arange(len(x))[:: -(-len(x) // _TREE_ROWS)]
    if len(index) < 2:
        return index, np.zeros(len(index), dtype=np.int64)
    centred = x[index] - x[index].mean(axis=0)
    spread = centred.std(axis=0)
    count = int(np.clip(np.sqrt(len(index)) / 3, 3, 8))
    return index, fcluster(ward(centred / np.where(spread > 0, spread, 1)), count, "maxclust") - 1


def within_variance(x: FloatArray, groups: IntArray) -> FloatArray:
    """Each column's mean square about its groups' means."""
    members = np.eye(groups.max() + 1)[groups]
    centred = x - x.mean(axis=0)
    means = members.T @ centred / np.maximum(members.sum(axis=0), 1)[:, None]
    return np.mean((centred - means[groups]) ** 2, axis=0)


def choose_powers(x: FloatArray, groups: IntArray | None = None) -> Powers:
    """The powers with the highest normal likelihood within groups, Jacobian included.

    Making a whole column normal would squeeze its groups together, so the likelihood has a mean
    for each group. Without known `groups` they are rough ones, found before and after a first
    choice. Only columns with no negative value are transformed. Cells may be NaN.
    """
    if groups is not None:
        return _for_groups(x, np.arange(len(x)), groups)
    filled, powers = np.where(np.isnan(x), np.nanmedian(x, axis=0), x), Powers.identity(x.shape[1])
    for _ in range(2):
        powers = _for_groups(x, *rough_groups(powers.forward(filled)))
        if not powers.changed:
            break
    return powers


def _for_groups(x: FloatArray, index: IntArray, groups: IntArray) -> Powers:
    powers, units = np.ones(x.shape[1]), np.ones(x.shape[1])
    for j, column in enumerate(x.T):
        values = np.unique(column[~np.isnan(column)])
        if len(values) < _FEWEST_VALUES or values[0] < 0:
            continue
        # Piles at either end are limits of measurement, and say nothing of the shape.
        inner = (values[0] < column[index]) & (column[index] < values[-1])
        if inner.sum() <= groups.max() + 2:
            continue
        # Zeros stay beside the smallest amounts. Without any, the powers are the usual ones.
        unit = np.quantile(column[column > 0], 0.05) if values[0] == 0 else values[0] / 10
        cells = column[index][inner, None]
        scores = [_log_likelihood(cells, groups[inner], power, unit) for power in POWERS]
        power = POWERS[int(np.argmax(scores))]
        if power != 1:
            powers[j], units[j] = power, unit
    return Powers(powers, units)


def _log_likelihood(cells: FloatArray, groups: IntArray, power: float, unit: float) -> float:
    y, log_jacobian = Powers(np.array([power]), np.array([unit])).with_jacobian(cells)
    variance = within_variance(y, groups)[0] + 1e-6 * y.var() + np.finfo(float).tiny
    return float(log_jacobian.sum() - len(y) * np.log(variance) / 2 - _PRICE * (power != 1))

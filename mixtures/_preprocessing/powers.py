"""Choose the power of each column that makes the groups nearest to normal with one shape."""

import numpy as np

from mixtures._laws.transformed import Powers
from mixtures._starts.ward import WardTree
from mspe_dist._types import FloatArray, IntArray

from .axes import reduced
from .coordinates import FLOOR
from .ties import spread_column

POWERS = (1.0, 0.5, 0.0)
_FEWEST_VALUES = 6  # Fewer distinct values are codes or ratings, which have no shape to mend.
# What a transformation must add to the log-likelihood: Akaike's price for its power and its unit.
_PRICE = 2.0
# A column with both signs has long tails if one size in 40 is 6 times the median size, where a
# normal law about zero has 3.3 and Laplace's 5.3. So has a column with a group far from zero, but
# there the 99th percentile is hardly above the 90th.
_LONG_TAIL, _STILL_RISING = 6.0, 1.6
WIDE = 60  # Beyond this many columns, full matrices cost more than they find.


def rough_groups(x: FloatArray) -> tuple[IntArray, IntArray]:
    """Evenly spaced rows, and three to eight groups of them from Ward's tree."""
    spread = x.std(axis=0)
    x = (x - x.mean(axis=0)) / np.where(spread > 0, spread, 1)
    tree = WardTree(reduced(x) if x.shape[1] > WIDE else x)
    return tree.leaves, tree.cut_leaves(int(np.clip(np.sqrt(len(tree.leaves)) / 3, 3, 8)))


def within_groups(x: FloatArray, groups: IntArray) -> FloatArray:
    """Each row less the mean of its group."""
    members = (groups == np.arange(groups.max() + 1)[:, None]).astype(float)
    centred = x - x.mean(axis=0)
    return centred - (members @ centred / np.maximum(members.sum(axis=1), 1)[:, None])[groups]


def choose_powers(x: FloatArray, groups: IntArray | None = None) -> Powers:
    """The powers with the highest normal likelihood within groups, Jacobian included.

    Making a whole column normal would squeeze its groups together, so the likelihood has a mean
    for each group. Without known `groups` they are rough ones, found before and after a first
    choice. The columns are judged jointly, which favours the powers under which they are related
    linearly. A column with both signs is transformed only if its tails are long. Cells may be NaN.
    """
    if groups is not None:
        return _for_groups(x, np.arange(len(x)), groups)
    filled = np.where(np.isnan(x), np.nanmedian(x, axis=0), x) if np.isnan(x).any() else x
    powers = Powers.identity(x.shape[1])
    for _ in range(2):
        powers = _for_groups(x, *rough_groups(powers.forward(filled)))
        if not powers.changed:
            break
    return powers


def _for_groups(x: FloatArray, index: IntArray, groups: IntArray) -> Powers:
    """Coordinate ascent over `POWERS`, from no transformation and from all logarithms."""
    if x.shape[1] > WIDE:
        return _one_by_one(x, index, groups)
    units, residuals = np.zeros(x.shape[1]), np.zeros((x.shape[1], len(POWERS), len(index)))
    for j, (column, unit) in enumerate(zip(x.T, _units(x, index, groups), strict=True)):
        units[j], residuals[j] = unit, _residuals(column[index], unit, groups)
    choice = _ascend(residuals, np.flatnonzero(units))
    return Powers(np.array(POWERS)[choice], np.where(choice > 0, units, 1))


def _units(x: FloatArray, index: IntArray, groups: IntArray) -> FloatArray:
    """Each column's unit, or 0 if it must stay as it is."""
    x = np.where((x > 0).any(axis=0), x, -x)
    ascending = np.sort(x, axis=0)
    n_values, n_positive = 1 + (np.diff(ascending, axis=0) > 0).sum(axis=0), (x > 0).sum(axis=0)
    is_free = n_values >= _FEWEST_VALUES
    is_free &= (~np.isnan(x[index])).sum(axis=0) > groups.max() + 4
    # Zeros stay beside the smallest amounts. Without any, the powers are the usual ones.
    places = ((x <= 0).sum(axis=0) + n_positive // 20).clip(max=len(x) - 1)
    smallest = np.take_along_axis(ascending, places[None], 0)[0]
    # Where zeros are common, to have any amount at all is a step of its own. Not so a count of 1.
    is_step = ((x == 0).sum(axis=0) > n_positive / 2) & (
        (x == smallest).sum(axis=0) < n_positive / 5
    )
    smallest = smallest / np.where(is_step, 5, 1)
    units = np.where(ascending[0] == 0, smallest, ascending[0] / 10)
    for j in np.flatnonzero(is_free & (ascending[0] < 0)):
        units[j] = _signed_unit(x[np.abs(x[:, j]) > 0, j])
    return np.where(is_free, units, 0)


def _signed_unit(cells: FloatArray) -> float:
    """The c under which asinh(x / c) is most nearly normal, or 0 if the tails are not long.

    The whole column is judged, since a smaller c would part one group at zero.
    """
    median, high, far, farthest = np.quantile(np.abs(cells), [0.5, 0.9, 0.975, 0.99])
    if far < _LONG_TAIL * median or farthest < _STILL_RISING * high:
        return 0.0
    units = median * 2.0 ** np.arange(-8, 3, 0.5)
    table = np.broadcast_to(cells[:, None], (len(cells), len(units)))
    y, log_slopes = Powers(0 * units, units).with_slopes(table)
    return float(units[np.argmax(log_slopes.mean(axis=0) - np.log(y.std(axis=0)))])


def _one_by_one(x: FloatArray, index: IntArray, groups: IntArray) -> Powers:
    """Each column by its own likelihood, with its gaps at its median."""
    units, cells = _units(x, index, groups), x[index]
    cells = (
        np.where(np.isnan(cells), np.nanmedian(x, axis=0), cells)
        if np.isnan(cells).any()
        else cells
    )
    gains = []
    for power in POWERS:
        trial = Powers(np.where(units > 0, power, 1), np.where(units > 0, units, 1))
        y, log_slopes = trial.with_slopes(cells)
        log_spread = np.log(np.maximum(within_groups(y, groups).std(axis=0), 1e-300))
        gains.append(log_slopes.sum(axis=0) - len(cells) * log_spread - _PRICE * (power != 1))
    choice = np.argmax(gains, axis=0)
    return Powers(np.array(POWERS)[choice], np.where(choice > 0, units, 1))


def _residuals(cells: FloatArray, unit: float, groups: IntArray) -> FloatArray:
    """A column's residuals under each power.

    They are divided by the geometric mean of the Jacobian, as Box and Cox do, so that the
    smallest scatter has the highest likelihood.
    """
    used = ~np.isnan(cells)
    residuals = np.zeros((len(POWERS), len(cells)))
    for line, power in zip(residuals, POWERS, strict=True):
        if used.any() and (unit or power == 1):
            powers = Powers(np.array([power]), np.array([unit]))
            y, log_jacobian = powers.with_jacobian(cells[used, None])
            spread, widths = spread_column(y[:, 0], np.random.default_rng(0))
            # A censored row counts by the probability of its tail, whose scale is its Jacobian.
            log_jacobian[widths > 0] = np.log(widths[widths > 0])
            line[used] = within_groups(spread[:, None], groups[used])[:, 0]
            line *= np.exp(-log_jacobian.mean())
    return residuals / (np.abs(residuals[0]).max() or 1)


def _ascend(residuals: FloatArray, free: IntArray) -> IntArray:
    """Each column's place in `POWERS`, given residuals of shape (p, powers, n)."""
    dim, n_powers, n_rows = residuals.shape
    scatter = residuals.reshape(-1, n_rows) @ residuals.reshape(-1, n_rows).T
    # Correlations are shrunk, more so with few rows, and an exact relation earns a bounded reward.
    scatter += np.diag((0.02 + dim / (2 * n_rows)) * scatter.diagonal() + 1e-300)

    def log_likelihood(choice: IntArray) -> float:
        chosen = np.arange(dim) * n_powers + choice
        log_determinant = np.linalg.slogdet(scatter[np.ix_(chosen, chosen)])[1]
        return float(-n_rows * log_determinant / 2 - _PRICE * np.count_nonzero(choice))

    ends = []
    for first in (0, n_powers - 1):
        choice = np.zeros(dim, dtype=np.int64)
        choice[free] = first
        for j in [*free, *free]:
            trials = [np.where(np.arange(dim) == j, k, choice) for k in range(n_powers)]
            choice = max(trials, key=log_likelihood)
        ends.append(choice)
    return max(ends, key=log_likelihood)


def noise_floor(x: FloatArray) -> FloatArray:
    """The variances that each row of x is blurred by."""
    if not x.shape[1]:
        return np.empty(0)
    index, groups = rough_groups(x)
    # Quadratic forms keep six digits at the least floor.
    return np.maximum(FLOOR * np.mean(within_groups(x[index], groups) ** 2, axis=0), 1e-10)

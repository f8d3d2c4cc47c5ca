"""Choose the power of each column that makes the groups nearest to normal with one shape."""

import numpy as np

from mixtures._laws.transformed import Powers
from mixtures._starts.ward import WardTree
from mspe_dist._types import FloatArray, IntArray

from .ties import spread_column

POWERS = (1.0, 0.5, 0.0)
_FEWEST_VALUES = 6  # Fewer distinct values are codes or ratings, which have no shape to mend.
# What a transformation must add to the log-likelihood: Akaike's price for its power and its unit.
_PRICE = 2.0
_JOINT_COLUMNS = 60  # A wider table is taken this many columns at a time, to bound the cost.


def rough_groups(x: FloatArray) -> tuple[IntArray, IntArray]:
    """Evenly spaced rows, and three to eight groups of them from Ward's tree."""
    spread = x.std(axis=0)
    tree = WardTree((x - x.mean(axis=0)) / np.where(spread > 0, spread, 1))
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
    linearly. Only columns with no negative value are transformed. Cells may be NaN.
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
    """Coordinate ascent over `POWERS`, from no transformation and from all logarithms."""
    n_rows, dim = len(index), x.shape[1]
    units, residuals = np.zeros(dim), np.zeros((dim, len(POWERS), n_rows))
    for j, column in enumerate(x.T):
        units[j], residuals[j] = _residuals(column, index, groups)
    choice = np.zeros(dim, dtype=np.int64)
    for start in range(0, dim, _JOINT_COLUMNS):
        columns = slice(start, start + _JOINT_COLUMNS)
        choice[columns] = _ascend(residuals[columns], np.flatnonzero(units[columns]))
    return Powers(np.array(POWERS)[choice], np.where(choice > 0, units, 1))


def _residuals(column: FloatArray, index: IntArray, groups: IntArray) -> tuple[float, FloatArray]:
    """The column's unit, or 0 if it must stay as it is, and its residuals under each power.

    They are divided by the geometric mean of the Jacobian, as Box and Cox do, so that the
    smallest scatter has the highest likelihood.
    """
    values, cells = np.unique(column[~np.isnan(column)]), column[index]
    used, unit = ~np.isnan(cells), 0.0
    if len(values) >= _FEWEST_VALUES and values[0] >= 0 and used.sum() > groups.max() + 4:
        # Zeros stay beside the smallest amounts. Without any, the powers are the usual ones.
        unit = np.quantile(column[column > 0], 0.05) if values[0] == 0 else values[0] / 10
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
    return unit, residuals / (np.abs(residuals[0]).max() or 1)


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

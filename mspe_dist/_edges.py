"""The directions in which a cloud of rows ends most abruptly."""

import numpy as np

from mspe_dist._types import FloatArray

_STEPS, _TILT = 25, 3.0
# On more rows than this, single precision halves the time, and is ample for a start.
_MANY_ROWS = 3_000
_LARGEST_EXPONENT = 60.0


def sharpest_edges(rows: FloatArray, shares: FloatArray, trials: FloatArray) -> list[FloatArray]:
    """Up to three unit vectors that point away from edges of whitened rows, the sharpest first.

    Light tails make a skewed law half a ball, whose third moments say little. Its flat side still
    has the thinnest tail: it minimises E[exp(−t u′w)] over unit u, for whitened rows w. The search
    sets out from each of the `trials`.
    """
    if not len(trials):
        return []
    units, dtype = trials.copy(), np.float32 if len(rows) > _MANY_ROWS else np.float64
    columns = np.array(-_TILT * rows.T, dtype, order="C")
    moments = np.column_stack([shares[:, None] * rows, shares]).astype(dtype)
    tilts = np.empty((len(units), len(rows)), dtype)
    for _ in range(_STEPS):
        units /= np.linalg.norm(units, axis=1)[:, None]
        np.matmul(units.astype(dtype), columns, out=tilts)
        sums = np.exp(np.minimum(tilts, _LARGEST_EXPONENT, out=tilts), out=tilts) @ moments
        heights = sums[:, -1]
        pull = sums[:, :-1] / heights[:, None]
        units += (pull - units * (pull * units).sum(axis=1)[:, None]) / (2 * _TILT)
    units /= np.linalg.norm(units, axis=1)[:, None]

    distinct: list[FloatArray] = []
    for unit in units[np.argsort(heights)]:
        if len(distinct) < 3 and all(unit @ other < 0.95 for other in distinct):
            distinct.append(unit)
    return distinct

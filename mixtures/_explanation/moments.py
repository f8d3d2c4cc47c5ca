"""Normal laws that stand in for a fitted one, where only its centre and scatter are needed."""

import numpy as np

from mixtures._laws.adapters import Adapter, Elliptical
from mixtures._laws.missing import by_pattern
from mspe_dist._types import FloatArray

FARTHEST = 1e100  # Standardised cells are held within this, so that their squares stay finite.


def centre_and_scatter(law: Adapter) -> tuple[FloatArray, FloatArray]:
    """The mean and covariance matrix, or the location and scale if the tails forbid those."""
    with np.errstate(all="ignore"):
        mean, covariance = law.mean(), law.cov()
    if isinstance(law, Elliptical) and not np.isfinite(covariance).all():
        return law.centre, law.scale
    return mean, covariance


def standardised(x: FloatArray, centre: FloatArray, spread: FloatArray) -> FloatArray:
    with np.errstate(over="ignore", under="ignore"):
        return np.clip((x - centre) / spread, -FARTHEST, FARTHEST)


def regressed_gaps(residuals: FloatArray, precision: FloatArray) -> FloatArray:
    """Centred rows with their gaps filled by the conditional means of a normal law."""
    gaps = np.isnan(residuals)
    if not gaps.any():
        return residuals
    filled = np.where(gaps, 0, residuals)
    pulls = filled @ precision
    for rows, _ in by_pattern(gaps):
        if len(lacking := np.flatnonzero(gaps[rows[0]])):
            block = rows[:, None], lacking
            filled[block] = -np.linalg.solve(precision[lacking[:, None], lacking], pulls[block].T).T
    return filled

"""How much wider than Wald's a regression's intervals must be, in a sample of finite size.

A fitted law makes its own rows look sharper than they are, most of all where a few rows on a steep
edge carry the information. Huber's correction allows for that (Robust Statistics, 1981, §7.6).
"""

from typing import Any

import numpy as np

from mixtures._laws.adapters import adapt
from mspe_dist._types import FloatArray

from .law import LinearMixture


def student(
    law: LinearMixture, table: FloatArray, weights: FloatArray, n_shapes: float
) -> tuple[FloatArray, FloatArray]:
    """For each component, the degrees of freedom and the factor on its standard errors.

    With n rows, m parameters beside the scale, and curvatures h of the rows' log-densities, they
    are n − m and (1 + m var(h) / (n mean(h)²)) √(n / (n − m)). `table` is a sample of the rows.
    """
    used = law.rank + 1 + n_shapes
    shares = law.memberships(table).T * weights
    parts = zip(law.errors, law.residuals(table), shares, used / law.counts, strict=False)
    huber = np.array([1 + min(m, 1) * _unevenness(errors, r, w, m) for errors, r, w, m in parts])
    df = np.maximum(law.counts - used, 1.0)
    return df, huber * np.sqrt(np.maximum(law.counts / df, 1))


@np.errstate(all="ignore")
def _unevenness(errors: Any, residuals: FloatArray, weights: FloatArray, leverage: float) -> float:
    """var(h) / mean(h)², by differences over twice the standard error of a fitted value."""
    counted, score = weights > 1e-6 * weights.max(), adapt(errors).log_score
    residuals, weights = residuals[counted], weights[counted]
    centre, found = score(residuals), []
    for column, unit in zip(residuals.T, np.eye(errors.dim), strict=True):
        seen, order = weights * ~np.isnan(column), np.argsort(column)
        ends = order[np.searchsorted(np.cumsum(seen[order]), seen.sum() * np.array([0.16, 0.84]))]
        step = unit * np.ptp(column[ends]) * np.sqrt(leverage)
        bends = score(residuals + step) + score(residuals - step) - 2 * centre
        mean = seen @ bends / seen.sum()
        found.append(seen @ np.square(bends / mean - 1) / seen.sum())
    return float(np.nan_to_num(np.mean(found), posinf=0))

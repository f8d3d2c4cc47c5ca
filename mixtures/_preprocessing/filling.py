"""Fill a sample's gaps with draws, so that the search can treat it as complete.

Conditional means would put the rows on thin sheets, which look like groups. Draws from one normal
law would fill the dips between real groups. So the draws come from a mixture, by stochastic EM.
"""

from itertools import islice

import numpy as np

from mixtures._laws.missing import impute
from mixtures._mixture import Mixture
from mixtures._starts.gaussian import GaussianFit, GaussianRuns
from mixtures._starts.growing import growing_fits
from mspe_dist import FrozenMPE
from mspe_dist._types import BoolArray, FloatArray

from .axes import principal_axes
from .coordinates import FLOOR
from .outliers import robust_spread

_FURTHEST = 6.0  # Standard deviations beyond which a cell is clipped, to keep strays harmless.
_SIZES = (1, 6, 12)  # The most components of each stage. Each begins from the draws of the last.
_ROUNDS = 4  # Of drawing and fitting, in each stage.
_LOW_RANK = 10


def completed(table: FloatArray, is_wide: bool) -> FloatArray:
    """The table with its gaps filled. A wide one gets values from its first principal axes."""
    missing = np.isnan(table)
    if not missing.any():
        return table
    centre = np.nanmedian(table, axis=0)
    spread = np.array([robust_spread(c[~np.isnan(c), None])[0] for c in table.T])
    x = np.where(missing, 0, (table - centre) / spread).clip(-_FURTHEST, _FURTHEST)
    if is_wide:
        x = _from_axes(x, missing) + x.mean(axis=0, where=~missing)
    else:
        x = _drawn(x, missing, np.full(x.shape[1], FLOOR / 4))
    return np.where(missing, centre + spread * x, table)


def _from_axes(x: FloatArray, missing: BoolArray) -> FloatArray:
    """Each axis is shrunk by the variance that chance gives it: Marchenko and Pastur's edge."""
    n_rows, dim = x.shape
    x = np.where(missing, 0, x - x.mean(axis=0, where=~missing))
    fitted, errors = np.zeros_like(x), x.std(axis=0, where=~missing)
    for _ in range(2 * _ROUNDS):
        axes = principal_axes(x, min(_LOW_RANK, -(-n_rows // 4)))
        scores, edge = x @ axes, np.mean(errors**2) * (1 + np.sqrt(dim / n_rows)) ** 2
        fitted = scores * (1 - edge / np.maximum(scores.var(axis=0), edge + 1e-300)) @ axes.T
        errors = np.sqrt(np.mean((x - fitted) ** 2, axis=0, where=~missing))
        x[missing] = fitted[missing]
    # Without noise, the rows that have gaps would be a tighter group than the others.
    return fitted + errors * np.random.default_rng(0).standard_normal(x.shape)


def _drawn(x: FloatArray, missing: BoolArray, floor: FloatArray) -> FloatArray:
    rng, observed = np.random.default_rng(0), np.where(missing, np.nan, x)
    for size in _SIZES:
        growing = islice(growing_fits(GaussianRuns(x, floor)), min(size, len(x)))
        fit = min((fit for fits in growing for fit in fits), key=lambda fit: fit.bic)
        for _ in range(_ROUNDS):
            x = impute(_as_mixture(fit)._adapter, observed, rng)
            fit = GaussianRuns(x, floor).run(fit.structure, fit, 3)
    return x


def _as_mixture(fit: GaussianFit) -> Mixture:
    return Mixture(list(map(FrozenMPE, fit.means, fit.covariances)), fit.weights)

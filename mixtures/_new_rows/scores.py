"""The log-density by which an estimator ranks rows."""

import math

import numpy as np
from scipy.special import logsumexp

from mixtures._laws.product import continuous_columns, continuous_part, is_noise
from mixtures._mixture import Mixture
from mspe_dist._types import FloatArray

from .extent import Extent

_LOG_CHANCE_BEYOND_A_BOUND = math.log(1e-3)


def scores(extent: Extent | None, distribution: Mixture, x: FloatArray) -> FloatArray:
    """Of the observed cells. With an extent, noise falls outside its box as (1 + d / width)⁻²."""
    values, noise = distribution._log_score(x), distribution.components[-1]
    if extent is None:
        return values
    if is_noise(noise) and distribution.weights[-1]:
        box = continuous_part(noise)
        cells = x[:, continuous_columns(noise)]
        if len(rows := np.flatnonzero(((cells < box.lower) | (cells > box.upper)).any(axis=1))):
            beyond = np.fmax(np.fmax(box.lower - cells[rows], cells[rows] - box.upper), 0)
            widths = box.upper - box.lower
            terms = distribution._adapter._log_joint(
                distribution._used(x[rows]), noise_everywhere=True
            )
            terms[-1] -= 2 * (np.log(widths + beyond) - np.log(widths)).sum(axis=1)
            values[rows] = logsumexp(terms, axis=0)
    values[extent.is_broken_by(x)] += _LOG_CHANCE_BEYOND_A_BOUND
    return values

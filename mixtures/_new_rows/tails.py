"""An estimator's tail probabilities, which allow for gaps and for what new rows are like."""

import numpy as np

from mixtures._laws.missing import by_pattern
from mixtures._laws.tail import DensityLevels
from mixtures._mixture import Mixture
from mspe_dist._types import FloatArray

from .held_back import LEVELS
from .memory import remembered

_FEWEST_DRAWS, _MOST_DRAWS, _DRAWN_CELLS = 20_000, 200_000, 1 << 22
_MOST_CELLS = 40_000_000
# Each pattern of gaps needs draws of its own, and each draw a quadrature. These give two digits.
_MARGIN_DRAWS = 4_000


def tail_probabilities(
    distribution: Mixture, held_back: FloatArray | None, x: FloatArray
) -> FloatArray:
    """A row with gaps is judged under the margin of its observed columns.

    `held_back` are the log-densities of new rows at the `LEVELS`. The linear map that takes them
    to those of the model's own draws is applied wherever it raises a probability.
    """
    values = _under_the_model(distribution, x := distribution._used(x))
    if held_back is None:
        return values[0]
    levels, (chances, log_densities) = _levels(distribution), values
    if (gaps := np.isnan(log_densities)).any():
        log_densities[gaps] = levels.quantile(chances[gaps])
    middle, low = levels.quantile(np.array(LEVELS))
    spread = held_back[0] - held_back[1]
    slope = (middle - low) / spread if spread > middle - low > 0 else 1.0
    moved = levels.probability(middle + slope * (log_densities - held_back[0]))
    return np.maximum(chances, moved)


@remembered
def _levels(distribution: Mixture) -> DensityLevels:
    n_draws = int(np.clip(_DRAWN_CELLS // distribution.dim, _FEWEST_DRAWS, _MOST_DRAWS))
    n_draws = min(n_draws, max(_MOST_CELLS // distribution.dim, _MARGIN_DRAWS // 2))
    return DensityLevels.sample(distribution._adapter, n_draws, np.random.default_rng(0))


def _under_the_model(distribution: Mixture, x: FloatArray) -> FloatArray:
    """The rows' tail probabilities, and their log-densities, which are NaN if they have gaps."""
    values = np.array([np.ones(len(x)), np.full(len(x), np.nan)])
    has_gaps = np.isnan(x.min(initial=0))
    patterns = by_pattern(np.isnan(x)) if has_gaps else [(slice(None), range(x.shape[1]))]
    for rows, columns in patterns:
        if len(columns) == x.shape[1]:
            values[1, rows] = np.ravel(distribution.logpdf(x[rows]))
            values[0, rows] = _levels(distribution).probability(values[1, rows])
        elif len(columns):
            margin = distribution.marginal(columns)
            values[0, rows] = margin.tail_probability(x[rows][:, columns], _MARGIN_DRAWS)
    return values

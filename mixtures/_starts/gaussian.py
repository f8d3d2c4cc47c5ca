"""Short Gaussian runs of the GEM with shrunken scale matrices, on rows that are in memory."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._families.power_exponential.family import GAUSSIAN
from mixtures._families.power_exponential.steps import PowerExponentialGEM
from mixtures._gem.e_step import LOG_LIKELIHOOD
from mixtures._gem.groups import Groups
from mixtures.structures import Structure
from mspe_dist._engine import Point
from mspe_dist._engine.compact import algebra
from mspe_dist._types import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class GaussianFit:
    """A point of a likelihood, and its value there without any penalty."""

    gem: PowerExponentialGEM
    point: Point
    log_likelihood: float

    @property
    def size(self) -> int:
        return self.gem.size

    @property
    def structure(self) -> Structure:
        return self.gem.structure

    @property
    def weights(self) -> FloatArray:
        return np.exp(self.point.log_weights)

    @property
    def means(self) -> FloatArray:
        return self.point.components.mu

    @property
    def covariances(self) -> FloatArray:
        return algebra.square(self.point.components.Sigma)

    @cached_property
    def memberships(self) -> FloatArray:
        return self.gem.memberships(self.point)

    @cached_property
    def labels(self) -> IntArray:
        return self.memberships.argmax(axis=0)

    @property
    def n_parameters(self) -> int:
        size, dim = self.means.shape
        return size * (dim + 1) - 1 + self.structure.n_parameters(size, dim)

    @property
    def bic(self) -> float:
        return -2 * self.log_likelihood + self.n_parameters * np.log(self.gem.rows.total_weight)


class GaussianRuns:
    """Fits to the standardised rows `x`, each blurred by noise of the variances `floor`.

    The noise bounds the likelihood, and takes away the reward for tiling a thin sheet of rows.
    Each component's scatter also gets p + 2 rows' worth of the pooled one, with p = 1 if it is
    diagonal: the least that gives an inverse Wishart prior a mean.
    """

    def __init__(self, x: FloatArray, floor: FloatArray) -> None:
        self.x, self.floor, self.data = x, floor, PreparedData.as_it_is(x, floor)
        self.n_rows, self.dim = x.shape

    def gem(self, structure: Structure, size: int) -> PowerExponentialGEM:
        return GAUSSIAN.gem(self.data, self.data.rows, structure, size)

    def run(
        self, structure: Structure, start: GaussianFit | IntArray, max_iter: int
    ) -> GaussianFit:
        """From a partition or an earlier fit, until it could gain under 1e-4 a row."""
        if isinstance(start, GaussianFit):
            z = start.memberships[start.memberships.sum(axis=1) > 0.5]
        else:
            z = (start == np.unique(start)[:, None]).astype(float)
        groups, gem = Groups(self.x, z * (z > 1e-4), self.data), self.gem(structure, len(z))
        n_rows = (
            0 if structure.name in ("EII", "EEE") else 3 if structure.diagonal else self.dim + 2
        )
        gem = gem.shrunk_to_pooled(groups, n_rows)
        run = gem.start_run(gem.start_from(groups))
        assert run is not None  # The floor keeps every matrix definite.
        state = run.run(1e-4 * self.n_rows, max_iter - 1).state
        return GaussianFit(gem, state.point, float(state.totals[LOG_LIKELIHOOD]))

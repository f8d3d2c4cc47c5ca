"""Short Gaussian runs of the GEM with shrunken scale matrices, on rows that are in memory."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._data.source import as_rows
from mixtures._families.discrete.family import LATENT
from mixtures._families.discrete.term import products
from mixtures._families.model import Model
from mixtures._families.power_exponential.family import GAUSSIAN
from mixtures._gem.e_step import LOG_LIKELIHOOD
from mixtures._gem.groups import Groups
from mixtures._input.schema import Schema
from mixtures._laws.product import Product
from mixtures.structures import EII, Structure
from mspe_dist._engine import Point
from mspe_dist._engine.compact import algebra
from mspe_dist._types import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class GaussianFit:
    """A point of a likelihood, and its value there without any penalty."""

    gem: Any  # Without a continuous column it has no structure, means or covariances.
    point: Point
    log_likelihood: float

    @property
    def size(self) -> int:
        return self.gem.size

    @property
    def structure(self) -> Structure:
        return getattr(self.gem, "structure", EII())

    @property
    def weights(self) -> FloatArray:
        return np.exp(self.point.log_weights[: self.size])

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
        dim = self.gem.rows.dim
        family = GAUSSIAN if dim else LATENT
        return Model(self.size, self.structure, family, False, self.gem.data.split).n_parameters(
            dim
        )

    def products(self, continuous: Sequence[Any]) -> list[Product]:
        """Each component's law of all the columns, given that of the continuous ones or None."""
        return products(self.gem.data.split, self.gem.weights, self.point.log_weights, continuous)

    @property
    def bic(self) -> float:
        return -2 * self.log_likelihood + self.n_parameters * np.log(self.gem.rows.total_weight)


class GaussianRuns:
    """Fits to the standardised rows `x`, each blurred by noise of the variances `floor`.

    The noise bounds the likelihood, and takes away the reward for tiling a thin sheet of rows.
    Each component's scatter also gets p + 2 rows' worth of the pooled one, with p = 1 if it is
    diagonal: the least that gives an inverse Wishart prior a mean.

    With a `schema`, the components also have laws for the discrete columns of the encoded `table`,
    whose rows are those of x. Then x may have no column.
    """

    def __init__(
        self, x: FloatArray, floor: FloatArray, schema: Schema | None = None, table: Any = None
    ) -> None:
        self.x, self.floor, self.data = x, floor, PreparedData.as_it_is(x, floor)
        if schema is not None and not schema.is_continuous:
            rows = as_rows(table, None, None, None, schema)
            self.data = replace(PreparedData.as_it_is(x, floor, None, rows.cells), split=rows.split)
        self.n_rows, self.dim = x.shape

    def gem(self, structure: Structure, size: int) -> Any:
        return (GAUSSIAN if self.dim else LATENT).gem(self.data, self.data.rows, structure, size)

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
        gem = gem.shrunk_to_pooled(groups, n_rows) if self.dim else gem
        run = gem.start_run(gem.start_from(groups))
        assert run is not None  # The floor keeps every matrix definite.
        state = run.run(1e-4 * self.n_rows, max_iter - 1).state
        return GaussianFit(gem, state.point, float(state.totals[LOG_LIKELIHOOD]))

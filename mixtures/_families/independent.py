"""Families of independent columns whose estimates follow from the means of some statistics.

Such a family is one small class. See "Adding a family" in docs/families.md.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._data.rows import Block, Rows
from mixtures._gem.family import Family, Laws
from mixtures._gem.steps import GEM
from mixtures._gem.weights import Term
from mixtures._laws.independent import IndependentLaw
from mixtures.structures import Structure
from mspe_dist._declared import Form, arguments_of
from mspe_dist._engine import Point
from mspe_dist._types import FloatArray

from .discrete.term import weights_of


@dataclass(frozen=True)
class Independent(Family):
    """Each column has its own value of each of the `parameters`."""

    parameters: ClassVar[tuple[str, ...]]
    since: ClassVar[int]  # The format version that brought it.
    skew = False

    def __init_subclass__(cls) -> None:
        members = {
            "_form": Form(cls.name, cls.since, dict.fromkeys(cls.parameters, "p")),
            "_public_name": cls.name,
            "_columns": staticmethod(cls.columns),
            # So that pickle finds it.
            "__module__": cls.__module__,
            "__qualname__": f"{cls.__qualname__}.law",
        }
        cls.law = type(cls.name, (IndependentLaw,), members)  # type: ignore[attr-defined]
        cls.frozen = (cls.law,)  # type: ignore[attr-defined]

    @staticmethod
    @abstractmethod
    def columns(*parameters: FloatArray) -> Any:
        """The frozen law of SciPy's with these parameters, which broadcast."""

    @staticmethod
    @abstractmethod
    def statistics(x: FloatArray) -> Sequence[FloatArray]:
        """The sufficient statistics of each cell, as many as there are parameters."""

    @staticmethod
    @abstractmethod
    def estimate(*means: FloatArray) -> Sequence[FloatArray]:
        """The parameters of greatest likelihood, from the means of the statistics."""

    @classmethod
    def of(cls, beta: Any, skew: bool) -> Family:
        return cls()

    def n_parameters(self, n_components: int, dim: int) -> int:
        return n_components * dim * len(self.parameters)

    def gem(
        self, data: PreparedData, rows: Rows, structure: Structure, size: int, like: Laws = ()
    ) -> GEM:
        term = _ColumnsTerm(self, size, np.log(data.units[1]))
        return GEM(data, rows, weights_of(data, rows, size, term))

    def laws(self, gem: GEM, point: Point, like: Laws = ()) -> list[Any]:
        values = next(gem.weights.each(point.log_weights))[1].reshape(gem.size, -1, gem.rows.dim)
        return [self.frozen[0](*own) for own in values]

    def point(self, gem: GEM, laws: Laws, log_weights: FloatArray) -> Point:
        return Point(None, np.append(log_weights, [[*arguments_of(law).values()] for law in laws]))


class _ColumnsTerm(Term):
    """Its coordinates are the parameters, (G, m, p). A density gains `log_scales` in a fit."""

    def __init__(self, family: Independent, size: int, log_scales: FloatArray) -> None:
        self.family, self.size, self.log_scales = family, size, log_scales
        self.n_coordinates = family.n_parameters(size, len(log_scales))
        self.n_statistics = self.n_coordinates + size * len(log_scales)

    @np.errstate(all="ignore")
    def log_terms(self, coordinates: FloatArray, block: Block) -> FloatArray:
        terms = np.zeros((self.size + block.fixed.shape[1], len(block.x)))
        for g, own in enumerate(coordinates.reshape(self.size, -1, len(self.log_scales))):
            cells = self.family.columns(*own).logpdf(block.x) + self.log_scales
            terms[g] = np.nan_to_num(cells.sum(axis=1, where=~np.isnan(block.x)), nan=-np.inf)
        return terms

    def statistics(self, coordinates: FloatArray | None, block: Block, z: FloatArray) -> FloatArray:
        cells = np.where(
            np.isnan(block.x), 0, [np.ones_like(block.x), *self.family.statistics(block.x)]
        )
        return (z[: self.size] @ cells).ravel()

    @np.errstate(all="ignore")
    def step(self, coordinates: FloatArray | None, statistics: FloatArray) -> FloatArray:
        counts, *sums = statistics.reshape(-1, self.size, len(self.log_scales))
        new = np.stack(self.family.estimate(*(total / counts for total in sums)), axis=1).ravel()
        return np.stack([new, np.zeros(len(new))])

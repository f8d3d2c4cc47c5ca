"""Latent classes: components that have no continuous column."""

from dataclasses import dataclass
from typing import Any

from mixtures._data.prepared import PreparedData
from mixtures._data.rows import Rows
from mixtures._gem.family import Family, Laws
from mixtures._gem.steps import GEM
from mixtures.structures import Structure
from mspe_dist._engine import Point
from mspe_dist._types import FloatArray

from .term import weights_of


@dataclass(frozen=True)
class LatentClasses(Family):
    """It stands in for whichever family was asked for. Its continuous laws are None."""

    name, frozen, skew = "latent", (type(None),), False

    @classmethod
    def of(cls, beta: Any, skew: bool) -> Family:
        return cls()

    def arguments(self) -> dict[str, Any]:
        return {}

    def title(self) -> str:
        return "latent classes"

    def n_parameters(self, n_components: int, dim: int) -> int:
        return 0

    def gem(
        self, data: PreparedData, rows: Rows, structure: Structure, size: int, like: Laws = ()
    ) -> GEM:
        return GEM(data, rows, weights_of(data, rows, size))

    def laws(self, gem: GEM, point: Point, like: Laws = ()) -> list[Any]:
        return [None] * gem.size

    def point(self, gem: GEM, laws: Laws, log_weights: FloatArray) -> Point:
        return Point(None, log_weights)


LATENT = LatentClasses()

"""One model of the family: its constraints, its parameter count, and what it contains."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from mixtures._data.prepared import PreparedData
from mixtures._data.rows import Rows
from mixtures.structures import Structure
from mixtures.structures._registry import is_nested
from mspe_dist._engine import records
from mspe_dist._types import IntArray

from .steps import GEM


@dataclass(frozen=True, eq=False)
class Model:
    """`beta` is "variable", "equal" or a fixed number."""

    n_components: int
    structure: Structure
    beta: str | float
    skew: bool
    noise: bool = False

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for models that are the same. A user's structure need not be hashable."""
        structure = self.structure if isinstance(self.structure, Hashable) else id(self.structure)
        return self.n_components, structure, self.beta, self.skew

    @property
    def free_shape(self) -> bool:
        return isinstance(self.beta, str)

    @property
    def is_gaussian(self) -> bool:
        return self.beta == 1 and not self.skew

    def family_rank(self) -> tuple[bool, int, str]:
        """Sorts the families so that each comes after those that it contains."""
        return self.skew, {"equal": 1, "variable": 2}.get(str(self.beta), 0), str(self.beta)

    def gaussian(self) -> "Model":
        return replace(self, beta=1.0, skew=False)

    def simplest(self) -> "Model":
        """The model that this one coincides with: at G = 1, equal and variable are the same."""
        if self.n_components > 1:
            return self
        beta = "equal" if self.free_shape else self.beta
        return replace(self, structure=self.structure.at_one_component(), beta=beta)

    def n_parameters(self, dim: int) -> int:
        size = self.n_components
        shapes = {"variable": size, "equal": 1}.get(str(self.beta), 0)
        weights = size - 1 + self.noise
        scales = int(self.structure.n_parameters(size, dim))
        return weights + size * dim * (1 + self.skew) + scales + shapes

    def contains(self, other: "Model") -> bool:
        """Whether every mixture of `other`, a model with as many components, is one of these."""
        shapes = self.beta in ("variable", other.beta) or (
            self.beta == "equal" and not other.free_shape
        )
        return shapes and self.skew >= other.skew and is_nested(other.structure, self.structure)

    def gem(self, data: PreparedData, rows: Rows) -> GEM:
        """This model's likelihood on some of a table's rows."""
        return GEM(data, rows, self.structure, self.freedom())

    def freedom(self) -> IntArray:
        """Which parameters move, and which components share them: the engine's `Rules.free`."""
        own = np.arange(self.n_components)
        sharing: dict[str, IntArray | int] = {"variable": own, "equal": 0}
        free = np.empty((self.n_components, 4), dtype=np.int64)
        free[:, records.LOCATION] = own
        free[:, records.SKEWNESS] = own if self.skew else records.FIXED
        free[:, records.SHAPE] = sharing.get(str(self.beta), records.FIXED)
        free[:, records.VOLUME] = sharing.get(str(self.structure.volume), records.FIXED)
        return free

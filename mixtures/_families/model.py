"""One model: its constraints, its parameter count, and what it contains."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

from mixtures._data.prepared import PreparedData
from mixtures._data.rows import Rows
from mixtures._data.split import ColumnSplit
from mixtures._gem.family import Family
from mixtures._gem.steps import GEM
from mixtures.structures import Structure
from mixtures.structures._registry import is_nested

from .discrete.family import LATENT
from .power_exponential.family import GAUSSIAN


@dataclass(frozen=True, eq=False)
class Model:
    """G components of one family, with a structure on their scale matrices, and perhaps noise."""

    n_components: int
    structure: Structure
    family: Family = GAUSSIAN
    noise: bool = False
    split: ColumnSplit | None = None  # Of a table that is not all continuous.

    def beside(self, split: ColumnSplit | None) -> "Model":
        """This model with a table's discrete columns. Without others it has latent classes."""
        if split is None:
            return self
        return replace(
            self, split=split, family=self.family if len(split.schema.continuous) else LATENT
        )

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for models that are the same. A user's structure need not be hashable."""
        structure = self.structure if isinstance(self.structure, Hashable) else id(self.structure)
        return self.n_components, structure, self.family

    @property
    def skew(self) -> bool:
        return self.family.skew

    @property
    def free_shape(self) -> bool:
        return self.family.free_shape

    def family_rank(self) -> tuple[bool, int, str]:
        """Sorts the families so that each comes after those that it contains."""
        return self.family.rank()

    def gaussian(self) -> "Model":
        return replace(self, family=GAUSSIAN)

    def simplest(self) -> "Model":
        """The model that this one coincides with: at G = 1, equal and variable are the same."""
        if self.n_components > 1:
            return self
        structure, family = self.structure.at_one_component(), self.family.at_one_component()
        return replace(self, structure=structure, family=family)

    def n_parameters(self, dim: int) -> int:
        size = self.n_components
        scales = int(self.structure.n_parameters(size, dim)) if self.family.has_scale else 0
        discrete = self.split.n_parameters(size) if self.split else 0
        return size - 1 + self.noise + scales + discrete + self.family.n_parameters(size, dim)

    def rows_needed(self, dim: int) -> int:
        """The fewest distinct rows with which it has estimates."""
        size = self.n_components
        return self.structure.rows_needed(size, dim) if self.family.has_scale else size

    def is_supported_by(self, data: PreparedData) -> bool:
        return self.rows_needed(data.rows.dim) <= data.sample.n_rows

    def contains(self, other: "Model") -> bool:
        """Whether every mixture of `other`, a model with as many components, is one of these."""
        return self.family.contains(other.family) and is_nested(other.structure, self.structure)

    def gem(self, data: PreparedData, rows: Rows) -> GEM:
        """This model's likelihood on some of a table's rows."""
        return self.family.gem(data, rows, self.structure, self.n_components)

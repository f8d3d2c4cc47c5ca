"""What the starts, the search, summaries and files ask of a family. See docs/families.md."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from mixtures._data.prepared import PreparedData
from mixtures._data.rows import Rows
from mixtures.structures import Structure
from mspe_dist._engine import Point
from mspe_dist._types import FloatArray

from .steps import GEM

Laws = Sequence[Any]  # Frozen ones.


class Family(ABC):
    """The laws that a model's components follow. Equal instances are the same model."""

    name: ClassVar[str]  # The estimators' `family`.
    # The classes of its frozen laws, the most general first. Each declares its `_form`.
    frozen: ClassVar[tuple[Any, ...]]
    has_scale: ClassVar[bool] = False  # Whether a `Structure` applies.
    # Whether zero skewness is a stationary point, and the likelihood has maxima in several
    # directions of skewness, so that fits must be restarted in others.
    restarts_skewness: ClassVar[bool] = False
    skew: bool

    # The model.

    @classmethod
    @abstractmethod
    def of(cls, beta: Any, skew: bool) -> "Family":
        """The family that an estimator's arguments ask for."""

    def arguments(self) -> dict[str, Any]:
        """The arguments of `MSPEMixture` that ask for this family."""
        return {"family": self.name, "skew": self.skew}

    def title(self) -> str:
        """What summaries call it."""
        return self.name

    @property
    def free_shape(self) -> bool:
        """Whether the tails are fitted."""
        return False

    def rank(self) -> tuple[bool, int, str]:
        """Sorts the families so that each comes after those that it contains."""
        return self.skew, 9, self.name

    def contains(self, other: "Family") -> bool:
        """Whether the components of `other`, as they stand, are components of this family."""
        return self == other

    def at_one_component(self) -> "Family":
        """The simplest family that this one coincides with when there is one component."""
        return self

    @abstractmethod
    def n_parameters(self, n_components: int, dim: int) -> int:
        """The number that are free, besides the weights and the scale matrices."""

    # A fit.

    @abstractmethod
    def gem(
        self, data: PreparedData, rows: Rows, structure: Structure, size: int, like: Laws = ()
    ) -> GEM:
        """The likelihood on some rows. Components stay in the special cases of the laws `like`."""

    @property
    def starts_from_groups(self) -> bool:
        """Whether runs start from partitions of the rows, and not from Gaussian fits."""
        return True

    def for_more_rows(self, components: Any, rules: Any) -> Any:
        """Components that were fitted to a sample, as a start on more rows."""
        return components

    def has_heaviest_tails(self, components: Any) -> bool:
        """Whether a component's tails are at the bound of a fit."""
        return False

    # Frozen laws, in the user's units.

    @abstractmethod
    def laws(self, gem: GEM, point: Point, like: Laws = ()) -> list[Any]:
        """A point's components as frozen laws, of the classes of any laws `like`."""

    @abstractmethod
    def point(self, gem: GEM, laws: Laws, log_weights: FloatArray) -> Point:
        """The inverse of `laws`, for laws of this family."""

    @classmethod
    def check_law(cls, law: Any) -> None:
        """Raise a `ValueError` if a law's parameters are beyond the bounds of any fit."""
        return

    @classmethod
    def law_title(cls, law: Any) -> str:
        """What summaries call one law."""
        return cls.name

    @classmethod
    def shape_table(cls, laws: Laws) -> tuple[list[str], list[list[str]], list[str]]:
        """For a summary: a header, a row for each law, and notes on how to read them."""
        return [], [[] for _ in laws], []

    @classmethod
    def centre_and_variances(cls, law: Any) -> tuple[FloatArray, FloatArray]:
        """Each column's mean and variance, or something typical where it has none."""
        return law.mean(), law.cov().diagonal()

    @classmethod
    def skewness(cls, laws: Laws) -> FloatArray | None:
        """Each column's third standardised moment, a row for each law; None to show none."""
        return None

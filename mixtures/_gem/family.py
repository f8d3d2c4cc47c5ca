"""What the GEM, the starts and the search ask of a family of laws. See docs/families.md.

A family's `components` are a named tuple of arrays with a row for each component. Other code reads
only their `mu` and `Sigma`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from mixtures._data.rows import Rows
from mspe_dist._engine import Components, Factors, Rules, Sums, records
from mspe_dist._engine.compact import algebra
from mspe_dist._types import FloatArray, IntArray

from .gaps.records import Conditionals


class Family(ABC):
    """The laws that a model's components follow. A subclass is a frozen dataclass."""

    name: ClassVar[str]  # The estimators' `family`.
    titles: ClassVar[tuple[str, str]]  # What summaries call it: symmetric, and skewed.
    frozen: ClassVar[Any]  # The class of its frozen laws.
    parameters: ClassVar[tuple[str, ...]]  # Their attributes besides `mu` and `Sigma`.
    accelerator: ClassVar[Any]  # An `Accelerator`, made of (start, rules, scale_step).
    # Whether zero skewness is a stationary point, and the likelihood has maxima in several
    # directions of skewness, so that fits must be restarted in others.
    restarts_skewness: ClassVar[bool] = False
    skew: bool

    # The model.

    @property
    def is_gaussian(self) -> bool:
        return False

    @property
    def free_shape(self) -> bool:
        """Whether the tails are fitted."""
        return True

    @abstractmethod
    def rank(self) -> tuple[bool, int, str]:
        """Sorts the families so that each comes after those that it contains."""

    @abstractmethod
    def contains(self, other: "Family") -> bool:
        """Whether the components of `other`, as they stand, are components of this family."""

    @abstractmethod
    def n_shapes(self, n_components: int) -> int:
        """The number of free parameters of the tails."""

    def at_one_component(self) -> "Family":
        """The simplest family that this one coincides with when there is one component."""
        return self

    def arguments(self) -> dict[str, Any]:
        """The arguments of `MSPEMixture` that ask for this family."""
        return {"family": self.name, "skew": self.skew}

    def title(self) -> str:
        return self.titles[self.skew]

    def freedom(self, n_components: int, volume: str | None) -> IntArray:
        """Which parameters move, and which components share them: the engine's `Rules.free`."""
        free = np.empty((n_components, 4), dtype=np.int64)
        free[:, records.LOCATION] = free[:, records.SHAPE] = sharing("variable", n_components)
        free[:, records.SKEWNESS] = sharing("variable" if self.skew else None, n_components)
        free[:, records.VOLUME] = sharing(volume, n_components)
        return free

    # An iteration.

    @abstractmethod
    def factorise(self, components: Any, rules: Rules) -> tuple[Factors, float]:
        """What a pass over the rows needs, and the penalty: NaN if there is no density."""

    @abstractmethod
    def sum_over_rows(
        self,
        rows: Rows,
        units: FloatArray,
        log_weights: FloatArray,
        components: Any,
        factors: Factors,
        rules: Rules,
        minorise: bool,
    ) -> tuple[Sums, FloatArray]:
        """The E-step: the components' sums, and the totals that `e_step` lists."""

    @abstractmethod
    def memberships(
        self,
        rows: Rows,
        units: FloatArray,
        log_weights: FloatArray,
        components: Any,
        factors: Factors,
        rules: Rules,
    ) -> FloatArray:
        """Memberships of the fitted components times the row weights, (G, n)."""

    @abstractmethod
    def conditionals(
        self, components: Any, factors: Factors, rules: Rules, minorise: bool
    ) -> Conditionals:
        """The family's part in the E-step for rows with gaps."""

    @abstractmethod
    def component_steps(
        self,
        components: Any,
        factors: Factors,
        sums: Sums,
        rules: Rules,
        length: float,
        minorise: bool,
    ) -> tuple[Any, FloatArray, FloatArray]:
        """The M-step up to the scale: moved components, and the (scatter, counts) of a structure.

        A `length` below 1 shortens the step, and `minorise` asks for one that cannot fall.
        """

    @abstractmethod
    def weakest(
        self, components: Any, factors: Factors, sums: Sums, yardstick: FloatArray
    ) -> tuple[float, float]:
        """The least count, and the greatest tr(Σ⁻¹ yardstick) over a typical δ/p."""

    def has_spike(self, factors: Factors, sums: Sums) -> bool:
        """Whether a component owes its likelihood to a pole of its density on a row."""
        return False

    # Starts.

    @abstractmethod
    def start(self, skew_normal: Components) -> Any:
        """Components that resemble these normal or skew-normal ones."""

    def precursor(self) -> "Family | None":
        """A family within this one whose fits are better starts than new partitions are."""
        return None

    def other_starts(self, normal: Components) -> list[Any]:
        """Further starts from the best Gaussian fit."""
        return []

    @abstractmethod
    def heavy_starts(self, normal: Components) -> list[Any]:
        """These components with ever heavier tails, for a table with outlying rows."""

    def for_more_rows(self, components: Any, rules: Rules) -> Any:
        """Components that were fitted to a sample, as a start on more rows."""
        return components

    @abstractmethod
    def conformed(self, components: Any, free: IntArray) -> Any:
        """A user's start brought within the family's constraints and the bounds of a fit."""

    @abstractmethod
    def has_heaviest_tails(self, components: Any) -> bool:
        """Whether a component's tails are at the bound of a fit."""

    # Frozen laws, in the user's units. The fit's are (x − units[0]) / units[1].

    @abstractmethod
    def laws(self, components: Any, units: FloatArray) -> list[Any]:
        """The components as frozen laws."""

    @abstractmethod
    def components(self, laws: Sequence[Any], units: FloatArray) -> Any:
        """The inverse of `laws`. It is a `ValueError` if they are of another family."""


def sharing(setting: object, n_components: int) -> IntArray:
    """A column of `Rules.free`: a parameter is "variable", "equal", or else fixed."""
    if setting == "variable":
        return np.arange(n_components)
    return np.full(n_components, 0 if setting == "equal" else records.FIXED)


def location_and_scale(laws: Sequence[Any], units: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The laws' μ and Σ in the fit's units."""
    origin, scale = units
    shape = len(laws), len(scale)
    mu = (np.reshape([law.mu for law in laws], shape) - origin) / scale
    Sigma = np.reshape([law.Sigma for law in laws], (*shape, len(scale))) / np.outer(scale, scale)
    return mu, Sigma


def in_users_units(components: Any, units: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The inverse of `location_and_scale`."""
    origin, scale = units
    Sigma = algebra.square(components.Sigma)
    Sigma = (Sigma + Sigma.transpose(0, 2, 1)) / 2
    return origin + scale * components.mu, Sigma * np.outer(scale, scale)

"""What the starts ask of a family with a location and a scale, besides what `Family` has."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from mixtures._gem.family import Family
from mixtures._input.limits import MAX_MAGNITUDE
from mspe_dist._engine import Components, records
from mspe_dist._engine.compact import algebra
from mspe_dist._types import FloatArray, IntArray


class LocationScale(Family):
    """A subclass is a frozen dataclass."""

    has_scale = True
    titles: ClassVar[tuple[str, str]]  # Symmetric, and skewed.

    def title(self) -> str:
        return self.titles[self.skew]

    @property
    def starts_from_groups(self) -> bool:
        return False

    def n_parameters(self, n_components: int, dim: int) -> int:
        return n_components * dim * (1 + self.skew) + self.n_shapes(n_components)

    @abstractmethod
    def n_shapes(self, n_components: int) -> int:
        """The number of free parameters of the tails."""

    def freedom(self, n_components: int, volume: str | None) -> IntArray:
        """Which parameters move, and which components share them: the engine's `Rules.free`."""
        free = np.empty((n_components, 4), dtype=np.int64)
        free[:, records.LOCATION] = free[:, records.SHAPE] = sharing("variable", n_components)
        free[:, records.SKEWNESS] = sharing("variable" if self.skew else None, n_components)
        free[:, records.VOLUME] = sharing(volume, n_components)
        return free

    @abstractmethod
    def start(self, skew_normal: Components) -> Any:
        """Components that resemble these normal or skew-normal ones."""

    @abstractmethod
    def precursor(self) -> Family | None:
        """A family within this one whose fits are better starts than new partitions are."""

    @abstractmethod
    def other_starts(self, normal: Components) -> list[Any]:
        """Further starts from the best Gaussian fit."""

    @abstractmethod
    def heavy_starts(self, normal: Components) -> list[Any]:
        """These components with ever heavier tails, for a table with outlying rows."""

    @abstractmethod
    def conformed(self, components: Any, free: IntArray) -> Any:
        """A user's start brought within the family's constraints and the bounds of a fit."""

    def alone(self, own: Any, n_components: int) -> "LocationScale":
        """The family in which one component can be refitted while the others stay as they are."""
        return self

    @classmethod
    def check_law(cls, law: Any) -> None:
        for name, axes in law._form.axes.items():
            if axes == "p" and (size := np.abs(getattr(law, name)).max()) > 1e3 * MAX_MAGNITUDE:
                raise ValueError(f"{name} reaches {size:g}, which is beyond any fit's.")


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

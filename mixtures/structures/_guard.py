"""The boundary between a fit and a structure that a user wrote."""

from typing import Any

import numpy as np

from mspe_dist._checks import whole_number
from mspe_dist._types import FloatArray

from . import Structure
from ._base import is_built_in
from ._registry import as_structure

# As a correlation. Single precision passes.
_ASYMMETRY = 1e-5


def guarded(value: object) -> Structure:
    """The structure that an argument stands for, in a form that a fit can trust."""
    structure = as_structure(value)
    return structure if is_built_in(structure) else _Guard(structure)


def as_argument(structure: Structure) -> str | Structure:
    """What a user would pass for a structure that `guarded` returned."""
    return structure.own if isinstance(structure, _Guard) else structure.name


class _Guard(Structure):
    """It shares no array with the user's code, checks what that returns, and can be hashed."""

    def __init__(self, own: Structure) -> None:
        if own.volume not in (None, "equal", "variable"):
            raise ValueError(
                f"{own.name}.volume is {own.volume!r}, but must be None, 'equal' or 'variable'."
            )
        self.own, self.volume, self.diagonal = own, own.volume, own.diagonal
        self.standardizable = own.standardizable

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Guard) and other.own is self.own

    def __hash__(self) -> int:
        return id(self.own)

    @property
    def name(self) -> str:
        return self.own.name

    def n_parameters(self, n_components: int, n_features: int) -> int:
        count: Any = self.own.n_parameters(n_components, n_features)
        # p (p + 1) / 2 is a float.
        count = int(count) if isinstance(count, float) and count.is_integer() else count
        return whole_number(count, f"{self.name}.n_parameters({n_components}, {n_features})", 0)

    def rows_needed(self, n_components: int, n_features: int) -> int:
        return self.own.rows_needed(n_components, n_features)

    def at_one_component(self) -> Structure:
        return guarded(self.own.at_one_component())

    def estimate(
        self, scatter: FloatArray, counts: FloatArray, current: FloatArray | None
    ) -> FloatArray:
        return self.update(scatter, counts, current, None)[0]

    def update(
        self, scatter: FloatArray, counts: FloatArray, current: FloatArray | None, memory: Any
    ) -> tuple[FloatArray, Any]:
        # A trial step may pose a degenerate problem. The fit notices what comes of it.
        with np.errstate(all="ignore"):
            current = None if current is None else current.copy()
            found, memory = self.own.update(scatter.copy(), counts.copy(), current, memory)
            Sigma = np.asarray(found, dtype=float)
            if Sigma.shape != scatter.shape:
                raise ValueError(
                    f"The structure {self.name} returned scale matrices of shape {Sigma.shape}. "
                    f"Return one matrix a component: shape {scatter.shape}."
                )
            mirrored = Sigma.transpose(0, 2, 1)
            roots = np.sqrt(np.diagonal(Sigma, axis1=1, axis2=2))
            if (np.abs(Sigma - mirrored) > _ASYMMETRY * roots[:, None] * roots[:, :, None]).any():
                raise ValueError(
                    f"The structure {self.name} returned a matrix that is not symmetric. "
                    "Return symmetric positive definite matrices."
                )
            return np.ascontiguousarray((Sigma + mirrored) / 2), memory

"""The 14 structures of Σ_g = λ_g D_g A_g D_g′, with volume λ, shape A and orientation D.

A name's three letters say whether each of these, in that order, is Equal across components,
Variable, or the Identity.
"""

from typing import Any, ClassVar

from mspe_dist._types import FloatArray

from ._axes import principal_axes
from ._base import BuiltIn, Structure, is_built_in
from ._proportional import divided, equal_volume_divisors, pooled, proportional
from ._stiefel import common_axes, first_axes
from ._variances import EQUAL, IDENTITY, VARIABLE, along_axes, along_columns


class Decomposed(BuiltIn):
    """A structure whose counts and M-step follow from its three letters."""

    _letters: ClassVar[tuple[int, int, int]]

    def n_parameters(self, n_components: int, n_features: int) -> int:
        copies = {IDENTITY: 0, EQUAL: 1, VARIABLE: n_components}
        sizes = (1, n_features - 1, n_features * (n_features - 1) // 2)
        return sum(copies[letter] * size for letter, size in zip(self._letters, sizes, strict=True))

    def rows_needed(self, n_components: int, n_features: int) -> int:
        if not is_built_in(self):
            return super().rows_needed(n_components, n_features)
        # Each location takes one row, and every further row adds one to the rank of a scatter.
        volume, shape, orientation = self._letters
        full_rank = 1 if orientation == IDENTITY else n_features
        if volume == EQUAL and (shape != VARIABLE or n_features == 1):
            return n_components + full_rank
        if orientation != VARIABLE:
            return n_components + max(n_components, full_rank)
        if shape == EQUAL:
            return 2 * n_components + full_rank - 1
        return n_components + n_components * full_rank

    def at_one_component(self) -> Structure:
        if not is_built_in(self):
            return self
        _, shape, orientation = self._letters
        if shape == IDENTITY:
            return EII()
        return EEI() if orientation == IDENTITY else EEE()

    def _solve(
        self, scatter: FloatArray, counts: FloatArray, current: FloatArray | None, memory: Any
    ) -> tuple[FloatArray, Any]:
        volume, shape, orientation = self._letters
        start = scatter if current is None else current
        if orientation == IDENTITY:
            return along_columns(scatter, counts, start, volume, shape), None
        if orientation == VARIABLE:
            values, axes = principal_axes(scatter)
            return along_axes(axes, values[:, None], counts, start, volume, shape), None
        axes, rotated = common_axes(scatter, counts, current, memory, volume)
        return along_axes(axes[None], rotated, counts, start, volume, shape), axes


class _SharedAxes(BuiltIn):
    """A run's first step need not find the axes exactly, as `estimate` does."""

    _letters: ClassVar[tuple[int, int, int]]

    def update(
        self, scatter: FloatArray, counts: FloatArray, current: FloatArray | None, memory: Any
    ) -> tuple[FloatArray, Any]:
        if memory is None and is_built_in(self):
            memory = first_axes(scatter, counts, current, self._letters[0])
        return super().update(scatter, counts, current, memory)


class EII(Decomposed):
    """Spheres of one size: Σ_g = λI.

    Examples
    --------
    >>> EII().n_parameters(n_components=3, n_features=4)
    1
    """

    _letters = (EQUAL, IDENTITY, IDENTITY)
    volume = "equal"
    diagonal = True


class VII(Decomposed):
    """Spheres, each of its own size: Σ_g = λ_g I.

    Examples
    --------
    >>> VII().n_parameters(n_components=3, n_features=4)
    3
    """

    _letters = (VARIABLE, IDENTITY, IDENTITY)
    volume = "variable"
    diagonal = True


class EEI(Decomposed):
    """One diagonal matrix for all components: Σ_g = λA.

    Examples
    --------
    >>> EEI().n_parameters(n_components=3, n_features=4)
    4
    """

    _letters = (EQUAL, EQUAL, IDENTITY)
    volume = "equal"
    diagonal = True


class VEI(Decomposed):
    """Diagonal matrices that are multiples of each other: Σ_g = λ_g A.

    Examples
    --------
    >>> VEI().n_parameters(n_components=3, n_features=4)
    6
    """

    _letters = (VARIABLE, EQUAL, IDENTITY)
    volume = "variable"
    diagonal = True


class EVI(Decomposed):
    """Diagonal matrices with one determinant: Σ_g = λA_g.

    Examples
    --------
    >>> EVI().n_parameters(n_components=3, n_features=4)
    10
    """

    _letters = (EQUAL, VARIABLE, IDENTITY)
    volume = "equal"
    diagonal = True


class VVI(Decomposed):
    """Any diagonal matrices: Σ_g = λ_g A_g.

    Examples
    --------
    >>> VVI().n_parameters(n_components=3, n_features=4)
    12
    """

    _letters = (VARIABLE, VARIABLE, IDENTITY)
    volume = "variable"
    diagonal = True


class EEE(Decomposed):
    """One matrix for all components: Σ_g = λDAD′.

    Examples
    --------
    >>> EEE().n_parameters(n_components=3, n_features=4)
    10
    """

    _letters = (EQUAL, EQUAL, EQUAL)
    volume = "equal"

    def _solve(
        self, scatter: FloatArray, counts: FloatArray, current: FloatArray | None, memory: Any
    ) -> tuple[FloatArray, Any]:
        return pooled(scatter, counts), None


class VEE(Decomposed):
    """Matrices that are multiples of each other: Σ_g = λ_g DAD′.

    Examples
    --------
    >>> VEE().n_parameters(n_components=3, n_features=4)
    12
    """

    _letters = (VARIABLE, EQUAL, EQUAL)
    volume = "variable"

    def _solve(
        self, scatter: FloatArray, counts: FloatArray, current: FloatArray | None, memory: Any
    ) -> tuple[FloatArray, Any]:
        return proportional(scatter, counts, scatter if current is None else current), None


class EVE(_SharedAxes, Decomposed):
    """Matrices with the same axes and determinant: Σ_g = λDA_g D′.

    The axes are found by a line search on the Stiefel manifold, which ends at a local maximum.

    Examples
    --------
    >>> EVE().n_parameters(n_components=3, n_features=4)
    16
    """

    _letters = (EQUAL, VARIABLE, EQUAL)
    volume = "equal"


class VVE(_SharedAxes, Decomposed):
    """Matrices with the same axes: Σ_g = λ_g DA_g D′.

    The axes are found by a line search on the Stiefel manifold, which ends at a local maximum.

    Examples
    --------
    >>> VVE().n_parameters(n_components=3, n_features=4)
    18
    """

    _letters = (VARIABLE, VARIABLE, EQUAL)
    volume = "variable"


class EEV(Decomposed):
    """Matrices with the same eigenvalues: Σ_g = λD_g AD_g′.

    Examples
    --------
    >>> EEV().n_parameters(n_components=3, n_features=4)
    22
    """

    _letters = (EQUAL, EQUAL, VARIABLE)
    volume = "equal"


class VEV(Decomposed):
    """Matrices with proportional eigenvalues: Σ_g = λ_g D_g AD_g′.

    Examples
    --------
    >>> VEV().n_parameters(n_components=3, n_features=4)
    24
    """

    _letters = (VARIABLE, EQUAL, VARIABLE)
    volume = "variable"


class EVV(Decomposed):
    """Matrices with one determinant: Σ_g = λD_g A_g D_g′.

    Examples
    --------
    >>> EVV().n_parameters(n_components=3, n_features=4)
    28
    """

    _letters = (EQUAL, VARIABLE, VARIABLE)
    volume = "equal"

    def _solve(
        self, scatter: FloatArray, counts: FloatArray, current: FloatArray | None, memory: Any
    ) -> tuple[FloatArray, Any]:
        return divided(scatter, equal_volume_divisors(scatter, counts)), None


class VVV(Decomposed):
    """Any matrices: Σ_g = λ_g D_g A_g D_g′.

    Examples
    --------
    >>> VVV().n_parameters(n_components=3, n_features=4)
    30
    """

    _letters = (VARIABLE, VARIABLE, VARIABLE)
    volume = "variable"

    def _solve(
        self, scatter: FloatArray, counts: FloatArray, current: FloatArray | None, memory: Any
    ) -> tuple[FloatArray, Any]:
        return divided(scatter, counts), None

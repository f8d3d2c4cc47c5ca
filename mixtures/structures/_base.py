"""What a scale structure is, and what the built-in ones have in common."""

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mspe_dist._types import FloatArray


class Structure(ABC):
    """A constraint on the scale matrices of a mixture.

    A subclass writes `n_parameters` and `estimate`; the rest have defaults. `estimate` is the
    M-step of a Gaussian mixture, and that serves every shape and skewness. A structure holds no
    mutable state: one that must remember more than the matrices overrides `update`.

    Attributes
    ----------
    volume : {None, "equal", "variable"}
        Whether allowed matrices stay allowed when all are multiplied by one number ("equal"), or
        each by its own ("variable"). Saying so makes fits quicker. None promises nothing.
    diagonal : bool
        True promises that the matrices are diagonal and that only the diagonal of ``scatter`` is
        read. A fit then computes only that diagonal.
    standardizable : bool
        False applies the constraint in the units of X, whatever an estimator's `standardize` is.

    Examples
    --------
    One correlation-free scale for the first column, and another for all the rest:

    >>> import numpy as np
    >>> class FirstApart(Structure):
    ...     volume = "variable"
    ...     def n_parameters(self, n_components, n_features):
    ...         return 2 * n_components
    ...     def estimate(self, scatter, counts, current):
    ...         variances = np.diagonal(scatter, axis1=1, axis2=2) / counts[:, None]
    ...         variances[:, 1:] = variances[:, 1:].mean(axis=1, keepdims=True)
    ...         return np.array([np.diag(row) for row in variances])
    >>> scatter = np.array([np.diag([10.0, 20.0, 40.0])])
    >>> FirstApart().estimate(scatter, np.array([10.0]), None)[0].diagonal()
    array([1., 3., 3.])
    """

    volume: str | None = None
    diagonal: bool = False
    standardizable: bool = True

    @property
    def name(self) -> str:
        """What tables and summaries call the structure."""
        return type(self).__name__

    @abstractmethod
    def n_parameters(self, n_components: int, n_features: int) -> int:
        """The number of free parameters in all the scale matrices together."""

    @abstractmethod
    def estimate(
        self, scatter: FloatArray, counts: FloatArray, current: FloatArray | None
    ) -> FloatArray:
        """Scale matrices that raise −½ Σ_g [counts_g log|Σ_g| + tr(Σ_g⁻¹ scatter_g)].

        Parameters
        ----------
        scatter : ndarray of shape (G, p, p)
            Each component's weighted sum of outer products of residuals.
        counts : ndarray of shape (G,)
            Each component's weighted number of rows.
        current : ndarray of shape (G, p, p) or None
            The matrices to improve on, or None at the start of a fit. A start that a user gave
            may break the constraint.

        Returns
        -------
        ndarray of shape (G, p, p)
            Matrices that obey the constraint, and are no worse than `current` if that does.

        Raises
        ------
        numpy.linalg.LinAlgError
            If the scatter is too degenerate for an estimate. A fit is then set aside, as it is
            when the matrices are singular.
        """

    def update(
        self, scatter: FloatArray, counts: FloatArray, current: FloatArray | None, memory: Any
    ) -> tuple[FloatArray, Any]:
        """`estimate` with a memory, such as an orientation. This is the method that fits call.

        Parameters
        ----------
        scatter, counts, current
            As for `estimate`: C-contiguous float64 arrays, unchecked, and not to be changed.
        memory : object
            What the last call returned, or None. It is not to be changed either. Between calls,
            `current` may have been rescaled as `volume` allows.

        Returns
        -------
        Sigma : ndarray of shape (G, p, p)
        memory : object
        """
        return self.estimate(scatter, counts, current), None

    def rows_needed(self, n_components: int, n_features: int) -> int:
        """The fewest rows with which nonsingular estimates can exist."""
        return n_components + 1

    def at_one_component(self) -> "Structure":
        """The simplest structure that this one coincides with when there is one component."""
        return self


class BuiltIn(Structure):
    """An immutable value whose `estimate` and `update` share one `_solve`.

    A user's subclass may hold state and change the constraint, so it is mutable, is equal only
    to itself, and has its own `estimate` called.
    """

    @abstractmethod
    def _solve(
        self, scatter: FloatArray, counts: FloatArray, current: FloatArray | None, memory: Any
    ) -> tuple[FloatArray, Any]:
        """The matrices and the memory, as `update` returns them."""

    def estimate(
        self, scatter: ArrayLike, counts: ArrayLike, current: ArrayLike | None = None
    ) -> FloatArray:
        Sigma, _ = self._solve(*_checked(scatter, counts, current), None)
        if not np.isfinite(Sigma).all():
            raise np.linalg.LinAlgError(
                f"{self.name} has no estimate, as a component is empty or its scatter is singular. "
                "Use fewer components or a simpler structure."
            )
        return Sigma

    def update(
        self, scatter: FloatArray, counts: FloatArray, current: FloatArray | None, memory: Any
    ) -> tuple[FloatArray, Any]:
        if type(self).estimate is BuiltIn.estimate:
            return self._solve(scatter, counts, current, memory)
        return super().update(scatter, counts, current, memory)

    def __eq__(self, other: object) -> bool:
        if type(other) is type(self) and is_built_in(self):
            return vars(self) == vars(other)
        return self is other

    def __hash__(self) -> int:
        return hash(self.name) if is_built_in(self) else object.__hash__(self)

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def __setattr__(self, name: str, value: object) -> None:
        self._refuse_change(name)
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        self._refuse_change(name)
        super().__delattr__(name)

    def _refuse_change(self, name: str) -> None:
        if is_built_in(self):
            raise AttributeError(f"{self!r} is immutable: to change {name}, make a new structure.")


def is_built_in(structure: Structure) -> bool:
    """Whether the structure's own class, not just an ancestor, belongs to this package."""
    return _is_own_class(type(structure))


@lru_cache(maxsize=64)
def _is_own_class(kind: Any) -> bool:
    return issubclass(kind, BuiltIn) and kind.__module__.startswith(f"{__package__}._")


def _checked(
    scatter: ArrayLike, counts: ArrayLike, current: ArrayLike | None
) -> tuple[FloatArray, FloatArray, FloatArray | None]:
    """The arguments of `estimate` as arrays that compiled code can safely read."""
    scatter, counts = _finite("scatter", scatter), _finite("counts", counts)
    if scatter.ndim != 3 or scatter.shape[1] != scatter.shape[2] or scatter.size == 0:
        raise ValueError(
            f"scatter has shape {scatter.shape}. Pass one square matrix a component: (G, p, p)."
        )
    if counts.shape != scatter.shape[:1]:
        raise ValueError(
            f"counts has shape {counts.shape}, but scatter has shape {scatter.shape}. "
            "Pass one count a component."
        )
    if counts.min() < 0:
        raise ValueError(f"counts holds {counts.min()}. Pass counts that are not negative.")
    if current is None:
        return scatter, counts, None
    current = _finite("current", current)
    if current.shape != scatter.shape:
        raise ValueError(
            f"current has shape {current.shape}. Pass None or scatter's shape, {scatter.shape}."
        )
    return scatter, counts, current


def _finite(name: str, value: ArrayLike) -> FloatArray:
    array = np.array(value, dtype=np.float64, order="C")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity. Pass finite numbers.")
    return array

"""What a plot is given, checked: a mixture, the names of things, and the rows to show."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from mixtures._estimators.base import DensityEstimator
from mixtures._input.settings import takes_gaps
from mixtures._input.tables import check_finite, check_table, column_names
from mixtures._laws.noise import UniformNoise
from mixtures._mixture import Mixture
from mixtures._report.names import column_labels, component_labels, counted, printable, shortened
from mspe_dist._checks import whole_number
from mspe_dist._types import FloatArray, IntArray

from ._style import NOISE_LOOK, look


@dataclass(frozen=True)
class Scene:
    """`x` has the rows to show, which may be none, and `memberships` has theirs."""

    mixture: Mixture
    kind: str
    labels: list[str]
    names: list[str]
    x: FloatArray
    memberships: FloatArray
    notes: tuple[str, ...]

    @property
    def groups(self) -> IntArray:
        """Each row's likeliest component."""
        return self.memberships.argmax(axis=1)

    @property
    def filled(self) -> FloatArray:
        """The rows with medians in their gaps, for choosing ranges and columns."""
        gaps = np.isnan(self.x)
        return np.where(
            gaps, np.ma.median(np.ma.array(self.x, mask=gaps), axis=0).filled(0), self.x
        )

    def is_noise(self, g: int) -> bool:
        return isinstance(self.mixture.components[g], UniformNoise)

    def look(self, g: int) -> dict[str, Any]:
        return NOISE_LOOK if self.is_noise(g) else look(g)

    def positions(self, columns: Any) -> list[int]:
        """The positions of columns that are given by name or by position."""
        listed = [columns] if isinstance(columns, str) or not np.iterable(columns) else columns
        found = [self._position(column) for column in listed]
        if not found or len(set(found)) < len(found):
            raise ValueError(
                f"columns is {columns!r}, but must name at least one column, and none twice."
            )
        return found

    def _position(self, column: Any) -> int:
        dim = len(self.names)
        if isinstance(column, str) and printable(column) in self.names:
            return self.names.index(printable(column))
        whole = isinstance(column, numbers.Integral) and not isinstance(column, bool)
        if whole and -dim <= column < dim:
            return int(column) % dim
        raise ValueError(
            f"columns holds {column!r}, which is not a column. Pass positions from 0 to {dim - 1}, "
            f"or names from {shortened(str(self.names), 200)}."
        )

    def view(self, columns: list[int]) -> tuple[FloatArray, list[str]]:
        """The range (2, k) of the rows in these columns, and a note if it leaves outliers out."""
        x, groups = self.filled[:, columns], self.groups
        clusters = [x[groups == g] for g in np.unique(groups) if not self.is_noise(g)] or [x]
        cores = np.vstack([np.quantile(c, [0.05, 0.95], 0, method="nearest") for c in clusters])
        low, high = cores.min(axis=0), cores.max(axis=0)
        reach = np.where(high > low, 5 * (high - low), np.inf)
        near = (low - reach <= x) & (x <= high + reach)
        kept = np.where(near, x, low)
        n_far = int((~near.all(axis=1)).sum())
        notes = [f"Beyond the axes: {counted(n_far, 'far row')}."] if n_far else []
        return np.array([kept.min(axis=0), kept.max(axis=0)]), notes


def padded(limits: FloatArray) -> FloatArray:
    """Ranges (2, k) with a margin, which gives a single value some width too."""
    width = limits[1] - limits[0]
    margin = 0.05 * np.where(width > 0, width, np.maximum(np.abs(limits[0]), 1))
    return np.array([limits[0] - margin, limits[1] + margin])


def fitted(model: Any, attribute: str, needed: str) -> Any:
    """An attribute of a fitted estimator. `needed` says which estimators have it."""
    if isinstance(model, DensityEstimator):
        check_is_fitted(model)
    if not hasattr(model, attribute):
        raise ValueError(
            f"model is of type {type(model).__name__}, which has no {attribute}. Pass {needed}."
        )
    return getattr(model, attribute)


def _mixture(model: Any) -> Mixture:
    if isinstance(model, DensityEstimator):
        check_is_fitted(model)
        return model.distribution_
    try:
        return model if isinstance(model, Mixture) else Mixture([model])
    except ValueError as error:
        raise ValueError(
            f"model is of type {type(model).__name__}, which cannot be plotted. The first argument "
            "must be a fitted estimator of mixtures, a Mixture or a frozen law with a density."
        ) from error


def _rows(model: Any, X: Any, dim: int, max_rows: Any) -> tuple[FloatArray, tuple[str, ...]]:
    """The rows, or a random sample of them that is the same at every call, with a note."""
    if dim == 1 and np.ndim(X) == 1:
        X = X.to_frame() if hasattr(X, "to_frame") else np.reshape(X, (-1, 1))
    table = check_table(model if isinstance(model, DensityEstimator) else None, X, reset=False)
    n_rows, width = table.shape
    if width != dim:
        raise ValueError(
            f"X has {counted(width, 'column')}, but the model has {dim}. Pass all of the model's "
            "columns, and choose those to show with columns=."
        )
    notes: tuple[str, ...] = ()
    if max_rows is not None and n_rows > whole_number(max_rows, "max_rows", 1):
        table = table[np.sort(np.random.default_rng(0).choice(n_rows, max_rows, replace=False))]
        notes = (f"A random {max_rows:,} of the {n_rows:,} rows.",)
    x = np.asarray(table, dtype=float)
    check_finite(x, column_names(X), gaps=takes_gaps(getattr(model, "missing", "raise")))
    if n_partial := int(np.isnan(x).any(axis=1).sum()):
        notes += (f"With gaps: {counted(n_partial, 'row')}, left out where a cell is lacking.",)
    return x, notes


def scene_of(model: Any, X: Any, max_rows: Any, *, needs_rows: bool = True) -> Scene:
    mixture = _mixture(model)
    x, notes = np.empty((0, mixture.dim)), tuple[str, ...]()
    if needs_rows or X is not None:
        x, notes = _rows(model, X, mixture.dim, max_rows)
    classes = getattr(model, "classes_", None)
    return Scene(
        mixture,
        "cluster" if classes is None else "class",
        component_labels(mixture.components, classes),
        column_labels(getattr(model, "feature_names_in_", column_names(X)), mixture.dim),
        x,
        mixture._memberships(x),
        notes,
    )

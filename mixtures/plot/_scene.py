"""What a plot is given, checked: a mixture, the names of things, and the rows to show."""

import numbers
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from mixtures._estimators.base import DensityEstimator
from mixtures._figures.style import NOISE_LOOK, look, view
from mixtures._input.schema import CONTINUOUS, IGNORE
from mixtures._input.settings import takes_gaps
from mixtures._input.tables import check_finite, check_table, column_names
from mixtures._laws.product import Product, column_laws, continuous_part, is_noise, products_in
from mixtures._laws.transformed import behind, untransformed_parts
from mixtures._mixture import Mixture
from mixtures._new_rows.assignment import Assignment
from mixtures._report.account import Account
from mixtures._report.glossary import Glossary
from mixtures._report.names import column_labels, component_labels, counted, printable, shortened
from mspe_dist._checks import whole_number
from mspe_dist._types import FloatArray, IntArray

_NOT_SHOWN, _WITH_GAPS = "Not continuous, so not shown", "With gaps"


@dataclass(frozen=True)
class Scene:
    """`x` has the rows to show, which may be none, and `memberships` and `groups` have theirs.

    It has only some `columns` of the `table`, whose names are `all_names`: the continuous ones,
    of which `mixture` is the margin, and after `with_discrete` the `discrete` ones too.
    """

    mixture: Mixture
    kind: str
    labels: list[str]
    all_names: list[str]
    columns: list[int]
    x: FloatArray
    memberships: FloatArray
    groups: IntArray
    notes: tuple[str, ...]
    whole: Mixture
    table: FloatArray
    discrete: list[int]
    glossary: Glossary | None

    @property
    def names(self) -> list[str]:
        return [self.all_names[j] for j in self.columns]

    def names_discrete(self, columns: Any) -> bool:
        return columns is not None and bool(
            {*positions(columns, self.all_names)} & {*self.discrete}
        )

    def with_discrete(self) -> "Scene":
        """Their equal values are shaken apart."""
        columns, x = sorted(self.columns + self.discrete), self.table.copy()
        shape = len(x), len(self.discrete)
        x[:, self.discrete] += np.random.default_rng(0).uniform(-0.3, 0.3, shape)
        notes = [note for note in self.notes if not note.startswith((_NOT_SHOWN, _WITH_GAPS))]
        notes += [*_gap_notes(x[:, columns]), "Levels and counts are shaken apart."]
        return replace(self, mixture=self.whole, columns=columns, x=x[:, columns], notes=(*notes,))

    def positions(self, columns: Any) -> list[int]:
        """The places in `x` of columns that are given by name or by position in the table."""
        found = positions(columns, self.all_names)
        if others := [self.all_names[j] for j in found if j not in self.columns]:
            raise ValueError(
                f"columns holds {others[0]!r}, which the model ignores. Choose another."
            )
        return [self.columns.index(j) for j in found]

    @property
    def filled(self) -> FloatArray:
        """The rows with medians in their gaps, for choosing ranges and columns."""
        gaps = np.isnan(self.x)
        return np.where(
            gaps, np.ma.median(np.ma.array(self.x, mask=gaps), axis=0).filled(0), self.x
        )

    def is_noise(self, g: int) -> bool:
        return is_noise(self.mixture.components[g])

    def look(self, g: int) -> dict[str, Any]:
        return NOISE_LOOK if self.is_noise(g) else look(g)

    def view(self, columns: list[int]) -> tuple[FloatArray, list[str]]:
        """The range (2, k) of the rows in these columns, and a note if it leaves outliers out."""
        x, groups = self.filled[:, columns], self.groups
        clusters = [x[groups == g] for g in np.unique(groups) if not self.is_noise(g)] or [x]
        return view(x, clusters)


def positions(columns: Any, names: list[str]) -> list[int]:
    """The positions of columns that are given by name or by position."""
    listed = [columns] if isinstance(columns, str) or not np.iterable(columns) else columns
    found = [_position(column, names) for column in listed]
    if not found or len(set(found)) < len(found):
        raise ValueError(
            f"columns is {columns!r}, but must name at least one column, and none twice."
        )
    return found


def _position(column: Any, names: list[str]) -> int:
    dim = len(names)
    if isinstance(column, str) and printable(column) in names:
        return names.index(printable(column))
    whole = isinstance(column, numbers.Integral) and not isinstance(column, bool)
    if whole and -dim <= column < dim:
        return int(column) % dim
    raise ValueError(
        f"columns holds {column!r}, which is not a column. Pass positions from 0 to {dim - 1}, "
        f"or names from {shortened(str(names), 200)}."
    )


def fitted(model: Any, attribute: str, needed: str) -> Any:
    """An attribute of a fitted estimator. `needed` says which estimators have it."""
    if isinstance(model, DensityEstimator):
        check_is_fitted(model)
    if not hasattr(model, attribute):
        raise ValueError(
            f"model is of type {type(model).__name__}, which has no {attribute}. Pass {needed}."
        )
    return getattr(model, attribute)


def account_of(model: Any, X: Any) -> Account:
    fitted(model, "distribution_", "a fitted estimator of mixtures")
    return model._account(X)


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
    gaps = takes_gaps(getattr(model, "missing", "raise"))
    check_finite(x, column_names(X), gaps=gaps or bool(_mixture(model)._adapter.unused))
    return x, notes


def _gap_notes(x: FloatArray) -> list[str]:
    count = int(np.isnan(x).any(axis=1).sum())
    return [f"{_WITH_GAPS}: {counted(count, 'row')}, left out where a cell is lacking."] * bool(
        count
    )


def scene_of(model: Any, X: Any, max_rows: Any, *, needs_rows: bool = True) -> Scene:
    mixture = _mixture(model)
    x, notes = np.empty((0, mixture.dim)), tuple[str, ...]()
    if needs_rows or X is not None:
        x, notes = _rows(model, X, mixture.dim, max_rows)
    continuous, discrete = list(range(mixture.dim)), []
    if all(isinstance(products_in(law)[0][0], Product) for law in mixture.components):
        kinds = column_laws(mixture.components[0]) or ()
        continuous = [j for j, (kind, _) in enumerate(kinds) if kind == CONTINUOUS]
        discrete = [j for j, (kind, _) in enumerate(kinds) if kind not in (CONTINUOUS, IGNORE)]
    notes += tuple(_gap_notes(x[:, continuous]))
    classes, margin = getattr(model, "classes_", None), mixture
    if 0 < len(continuous) < mixture.dim:
        margin = Mixture([*map(_continuous_margin, mixture.components)], mixture.weights)
        notes += (f"{_NOT_SHOWN}: {counted(mixture.dim - margin.dim, 'column')}.",)
    glossary = Glossary.of(model) if isinstance(model, DensityEstimator) else None
    assignment = Assignment(mixture) if glossary is None else model._assignment
    labels, memberships = component_labels(mixture.components, classes), assignment.memberships(x)
    if glossary is not None:
        labels[: len(glossary.titles)] = glossary.titles
    return Scene(
        margin,
        "cluster" if classes is None else "class",
        labels,
        column_labels(getattr(model, "feature_names_in_", column_names(X)), mixture.dim),
        continuous,
        x[:, continuous],
        memberships,
        memberships.argmax(axis=1) if assignment.rule is None else assignment.components(x),
        notes,
        mixture,
        x,
        discrete,
        glossary,
    )


def _continuous_margin(cluster: Any) -> Any:
    products, weights = products_in(cluster)
    if len(products) == 1:
        return continuous_part(products[0])
    powers, laws, shares = zip(
        *(untransformed_parts(continuous_part(p)) for p in products), strict=True
    )
    inner = np.concatenate([weight * own for weight, own in zip(weights, shares, strict=True)])
    return behind(Mixture(list(chain(*laws)), inner), powers[0])

"""`Mixture.fit` for components that are discrete laws, or products with them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mixtures._data.prepared import Preparation, prepared
from mixtures._data.source import as_rows
from mixtures._families.discrete.term import products
from mixtures._families.model import Model
from mixtures._families.registry import FAMILIES, kind_of
from mixtures._input import settings
from mixtures._input.reading import encoded
from mixtures._input.schema import Field, Schema
from mixtures._input.tables import check_table, column_names
from mixtures._input.warn import warn
from mixtures._laws.discrete import DiscreteLaw
from mixtures._laws.product import Product, column_laws, continuous_part
from mixtures.structures._guard import guarded
from mspe_dist import FitWarning
from mspe_dist._types import FloatArray

from .convert import to_point
from .diagnostics import accept, check_support
from .from_laws import fit_from
from .sharpening import sharpened


def _as_product(law: Any) -> Product:
    return law if isinstance(law, Product) else Product([law])


def can_move(components: Sequence[Any]) -> bool:
    """Whether all are products like an estimator's. If only some are, a warning says so."""
    own = [k for k, law in enumerate(components) if isinstance(law, Product | DiscreteLaw)]
    if not own:
        return False
    laws = list(map(_as_product, components))
    others = [[part for part in law.laws if not isinstance(part, DiscreteLaw)] for law in laws]
    families = {tuple(map(kind_of, parts)) for parts in others}
    is_alike = all(column_laws(law) == column_laws(laws[0]) for law in laws)
    if is_alike and len(families) == 1 and len(others[0]) < 2 and None not in families.pop():
        return True
    warn(
        f"Component {own[0]} stays as it is{', as do others' * (len(own) > 1)}, and only its "
        "weight moves. A fit moves discrete laws and products if all the components have the same "
        "kinds and levels, and their continuous columns have one law of one family of mspe_dist.",
        FitWarning,
    )
    return False


def refit_products(
    components: Sequence[Any],
    weights: FloatArray,
    dim: int,
    x: Any,
    structure: Any,
    *,
    sample_weight: Any,
    penalty: Any,
    tol: Any,
    max_iter: Any,
) -> tuple[list[Any], FloatArray]:
    """As `from_laws.refit`, for components that `can_move`."""
    laws, control = list(map(_as_product, components)), settings.control(1, tol, max_iter)
    layout, names = column_laws(laws[0]) or [], column_names(x)
    if dim == 1 and np.ndim(x) == 1:
        x = np.reshape(np.asarray(x), (-1, 1))
    x = check_table(None, x, reset=True, min_rows=2, gaps=True)
    if x.shape[1] != dim:
        raise ValueError(f"x has {x.shape[1]} columns, but the mixture has dimension {dim}.")
    fields = tuple(Field(kind, levels=tuple(range(size))) for kind, size in layout)
    schema = Schema(fields, None if names is None else tuple(names))
    rows = as_rows(encoded(x, schema, False, []), sample_weight, None, None, schema)

    parts = list(map(continuous_part, laws))
    family = (kind_of(parts[0]) if rows.dim else FAMILIES["mspe"]).of("variable", True)
    model = Model(len(laws), guarded(structure), family).beside(rows.split)
    how = Preparation(len(laws), settings.is_penalised(penalty), names=names)
    with prepared(rows, how, seed=0) as data:
        check_support(data, model)
        gem = model.family.gem(data, data.rows, model.structure, len(laws), like=parts)
        start = to_point(gem, model.family, laws if rows.split else parts, weights)
        fit = sharpened(gem, fit_from(gem, model, start, control), control)
    accept(fit, data, control)
    assert fit.point is not None
    found = model.family.laws(gem, fit.point, like=parts)
    if rows.split is not None:
        found = products(rows.split, gem.weights, fit.point.log_weights, found)
    pairs = zip(components, map(_as_product, found), strict=True)
    weights = np.exp(fit.point.log_weights[: len(laws)])
    return [_like(old, new) for old, new in pairs], weights / weights.sum()


def _like(old: Any, new: Product) -> Any:
    """With the factors in the order that the user gave them."""
    if not isinstance(old, Product):
        return new.laws[0]
    firsts = (np.argmax(old.owners == k) for k in range(len(old.laws)))
    return Product([new.laws[new.owners[j]] for j in firsts], old.owners)

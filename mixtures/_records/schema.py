"""The keys of what each column was taken for. A table of continuous numbers needs none."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mixtures._input import cells, spelling
from mixtures._input.limits import MAX_LEVELS
from mixtures._input.schema import KINDS, Field, Schema
from mixtures._laws.product import column_laws
from mixtures._mixture import Mixture

from .keys import OPTIONAL, Key, Keys, Known
from .validity import require

_CODED = cells.BOOLEAN, cells.TEXT, cells.CATEGORY, cells.ORDERED
_PLAIN = str | bytes | int | float


def _one_of(*choices: str) -> Callable[[Any, Known], None]:
    def check(value: Any, known: Known) -> None:
        require(isinstance(value, str) and value in choices, value, f"one of {choices}")

    return check


def _check_text(value: Any, known: Known) -> None:
    require(isinstance(value, str), value, "text")


def _check_levels(levels: Any, known: Known) -> None:
    allowed = int | float if known["form"] in (cells.NUMBER, *cells.TIMES) else _PLAIN
    is_list = isinstance(levels, list) and all(isinstance(level, allowed) for level in levels)
    holds = is_list and len(set(levels)) == len(levels) <= MAX_LEVELS
    require(holds, levels, "a list of distinct texts or numbers")


def _check_names(names: Any, known: Known) -> None:
    is_list = isinstance(names, list) and all(isinstance(name, _PLAIN) for name in names)
    require(is_list and len(names) == len(known["columns"]), names, "a name for each column")


_COLUMN: Keys = {
    "kind": Key(3, _one_of(*KINDS)),
    "form": Key(3, _one_of(cells.NUMBER, *cells.TIMES, *_CODED, *spelling.SPELLED), cells.NUMBER),
    "levels": Key(3, _check_levels, OPTIONAL),
    "zone": Key(3, _check_text, None),
    "reason": Key(3, _check_text, ""),
}
SCHEMA_KEY = Key(
    3,
    {
        "columns": Key(3, [_COLUMN]),
        "names": Key(3, _check_names, OPTIONAL),
        "library": Key(3, _one_of("numpy", "pandas", "polars", "pyarrow")),
    },
    OPTIONAL,
)


def schema_values(model: Any) -> dict[str, Any]:
    """What `write_keys` needs for the key "schema", or nothing."""
    schema = vars(model).get("_schema_")
    if schema is None or schema.is_plain:
        return {}
    values: dict[str, Any] = {
        "columns": list(map(_column, schema.fields)),
        "library": schema.library,
    }
    if schema.names is not None:
        values["names"] = list(map(_plain, schema.names))
    return {"schema": values}


def _plain(value: Any) -> Any:
    """A level such as an interval is written as its text, by which it is known again."""
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, _PLAIN) else str(value)


def _column(field: Field) -> dict[str, Any]:
    values = {name: getattr(field, name) for name in ("kind", "form", "zone", "reason")}
    return values | ({"levels": list(map(_plain, field.levels))} if field.has_levels else {})


def schema_from(values: Any, dim: int, names: Any) -> Schema:
    """The schema of the values that were read for that key, which may be None."""
    if values is None:
        return Schema.of_numbers(dim, names)
    fields = (Field(**{**c, "levels": tuple(c.get("levels", ()))}) for c in values["columns"])
    listed = tuple(values["names"]) if "names" in values else None
    return Schema(tuple(fields), listed, values["library"])


def restore_schema(model: Any, values: Any, distribution: Mixture) -> None:
    """Give a model that schema, which must be its distribution's."""
    schema = schema_from(values, distribution.dim, getattr(model, "feature_names_in_", None))
    expected = [(field.kind, len(field.levels)) for field in schema.fields]
    if any(column_laws(law) != expected for law in distribution.components):
        raise ValueError("the columns' kinds and levels are not those of the distribution.")
    model._schema_ = schema

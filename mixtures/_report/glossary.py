"""What a fitted model calls its clusters, its columns and their values."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mixtures._explanation.grouped import n_groups
from mixtures._input.cells import DATE, DURATION
from mixtures._input.schema import IGNORE, Field
from mspe_dist._types import BoolArray

from .names import column_labels, printable

_SECONDS = {"days": 86_400, "h": 3_600, "min": 60, "s": 1}


@dataclass(frozen=True, eq=False)
class Glossary:
    """`groups` and `columns` are as the user knows them, and `titles` and `names` are for print.

    A column that is ignored or constant is not `used`.
    """

    kind: str
    groups: np.ndarray
    titles: list[str]
    columns: np.ndarray
    names: list[str]
    fields: tuple[Field, ...]
    used: BoolArray

    @classmethod
    def of(cls, model: Any) -> Glossary:
        dim, named = model.distribution_.dim, getattr(model, "feature_names_in_", None)
        schema = model._schema
        columns = np.fromiter(schema.keys if named is None else named, object, dim)
        groups = getattr(model, "classes_", np.arange(n_groups(model.distribution_)))
        hinted = getattr(model, "cluster_names_", [None] * len(groups))
        titles = [
            printable(group) + ("" if name is None else f" ({printable(name)})")
            for group, name in zip(groups, hinted, strict=True)
        ]
        used = np.array([field.kind != IGNORE for field in schema.fields])
        if hasattr(model, "_treatment_"):
            used &= ~model._treatment_.constant
        kind = "class" if hasattr(model, "classes_") else "cluster"
        return cls(kind, groups, titles, columns, column_labels(named, dim), schema.fields, used)

    @property
    def kinds(self) -> str:
        return "classes" if self.kind == "class" else "clusters"

    @cached_property
    def tags(self) -> list[str]:
        """Marks short enough for a map: numbers, plain labels, or else A, B, ..."""
        tags = [printable(group) for group in self.groups]
        if all(0 < len(tag) <= 3 and tag.isascii() for tag in tags):
            return tags
        return [chr(65 + g % 26) + str(g // 26 or "") for g in range(len(tags))]

    def tagged(self, g: int) -> str:
        """A group's title, after its tag unless it begins with that."""
        tag, title = self.tags[g], self.titles[g]
        return title if title.split(" (")[0] == tag else f"{tag}: {title}"

    def value(self, column: int, cell: float) -> Any:
        """The user's own level or time, or else the number itself. NaN stays."""
        field = self.fields[column]
        if math.isnan(cell) or not (field.has_levels or self.time_kind(column)):
            return cell
        found = field.decode(np.array([cell]))
        return found[0] if found.dtype.kind in "mM" else found.tolist()[0]

    def time_kind(self, column: int) -> str:
        """NumPy's "M" for a column of dates, "m" for durations, and otherwise nothing."""
        kind = self.fields[column].decode(np.empty(0)).dtype.kind
        return kind * (kind in "mM")

    def cell(self, column: int, value: float, step: float = math.nan) -> str:
        """A value in words: exactly, or to the second digit of a `step` that must show."""
        field, value, step = self.fields[column], float(value), float(step)
        if math.isnan(value):
            return ""
        if field.has_levels or not self.time_kind(column):
            return (
                printable(self.value(column, value)) if field.has_levels else rounded(value, step)
            )
        if field.form == DURATION:
            unit = next((unit for unit, size in _SECONDS.items() if abs(value) >= 2 * size), "s")
            return f"{rounded(value / _SECONDS[unit], step / _SECONDS[unit])} {unit}"
        is_day = field.form == DATE or step >= 5 * _SECONDS["days"]
        text = np.datetime_as_string(
            self.value(column, value), "D" if is_day else "m" if step >= 300 else "s"
        )
        return str(text).replace("T", " ") + " UTC" * (bool(field.zone) and not is_day)


def rounded(value: float, step: float) -> str:
    """A number to the second digit of `step`, or with one more if it is smaller than that."""
    size = abs(value)
    if not (0 < step < math.inf and size):
        return f"{value + 0.0:,.10g}"
    decimals = 1 - math.floor(math.log10(min(step, max(size, step / 10))))
    if size >= 1e12 or decimals > 7:
        return f"{value:.{min(max(decimals + 1 + math.floor(math.log10(size)), 1), 16)}g}"
    text = f"{round(value, max(decimals, 0)) + 0.0:{',' * (size >= 1e4)}.{max(decimals, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(share: float) -> str:
    """It is 0% only of none, and 100% only of all."""
    if math.isnan(share):
        return ""
    if 0 < share < 0.005 or 0.995 <= share < 1 - 1e-12:
        return "<1%" if share < 0.5 else ">99%"
    return f"{share:.0%}"

"""What each column of a table was taken for, and the table as floats. See docs/column-kinds.md."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mspe_dist import FitWarning
from mspe_dist._types import FloatArray, IntArray

from . import spelling
from .cells import DATE, DATETIME, DURATION, NUMBER, TIMES, Cells, cells_of
from .frames import Names, name_columns
from .warn import warn

CONTINUOUS, CATEGORICAL, ORDINAL, COUNT, IGNORE = KINDS = (
    "continuous",
    "categorical",
    "ordinal",
    "count",
    "ignore",
)
_SHOWN = 3


class NotNumberError(ValueError, TypeError):
    """A cell holds an object that is no number. scikit-learn expects a TypeError for that."""


def some_of(values: Sequence[Any]) -> str:
    """The first few, for a message."""
    more = f" and {len(values) - _SHOWN:,} more" * (len(values) > _SHOWN)
    return ", ".join(repr(value)[:40] for value in values[:_SHOWN]) + more


def _as_text(level: Any) -> str:
    """What a level is known by when its type has changed, as 1 in one file is "1" in the next."""
    return str(int(level) if isinstance(level, float) and level.is_integer() else level)


@dataclass(frozen=True)
class Field:
    """One column. Its `form` is how the user's table held it, and `reason` is why it is ignored."""

    kind: str = CONTINUOUS
    form: str = NUMBER
    levels: tuple[Any, ...] = ()
    zone: str | None = None
    reason: str = ""

    @property
    def has_levels(self) -> bool:
        return self.kind in (CATEGORICAL, ORDINAL)

    @property
    def is_numeric(self) -> bool:
        """Whether the user's cells were numbers or booleans, as opposed to text or times."""
        if self.has_levels and self.form not in TIMES:
            return all(isinstance(level, int | float) for level in self.levels)
        return self.form in (NUMBER, "boolean")

    def encode(self, cells: Cells) -> tuple[FloatArray, list[Any]]:
        """The cells as floats, and the values that became gaps because they are not understood."""
        if self.has_levels:
            return self._positions(cells)
        if cells.codes is None:
            expected = DATETIME if self.form in (DATE, spelling.ISO) else self.form
            given = DATETIME if cells.form == DATE else cells.form
            if (expected in TIMES or given in TIMES) and expected != given and cells.tally()[0]:
                raise ValueError(f"it holds {given}s, but held {expected}s in the fit")
            values, unread = cells.values, []
        else:
            form = spelling.ISO if self.form in (DATE, DATETIME) else self.form
            form = form if form in spelling.SPELLED else spelling.POINT
            found = np.array([*(spelling.read(value, form) for value in cells.values), np.nan])
            values = found[cells.codes]
            strange = (cells.values[k] for k in np.unique(cells.codes[np.isnan(values)]) if k >= 0)
            unread = [v for v in strange if not spelling.is_gap_word(v, among_numbers=True)]
            if unread and (self.form not in spelling.SPELLED or np.isnan(values).all()):
                raise ValueError(f"found the text {some_of(unread)}")
        if self.kind == COUNT and len(odd := values[(values < 0) | (values > np.floor(values))]):
            raise ValueError(f"found {odd[0]:g}, but a count is a whole number from 0")
        return values, unread

    def _positions(self, cells: Cells) -> tuple[FloatArray, list[Any]]:
        values, codes = cells.values, cells.codes
        if codes is None:
            distinct, codes = np.unique(values, return_inverse=True)
            values = distinct.tolist()
        places = {_as_text(level): k for k, level in enumerate(self.levels)}
        places |= {level: k for k, level in enumerate(self.levels)}
        found = [places.get(value, places.get(_as_text(value), np.nan)) for value in values]
        positions = np.array([*found, np.nan])[codes]
        strange = (values[k] for k in np.unique(codes[np.isnan(positions)]) if k >= 0)
        return positions, [value for value in strange if value == value]

    def decode(self, x: FloatArray) -> NDArray[Any]:
        """The user's values for floats without gaps. Times are in UTC."""
        if self.has_levels:
            return self.level_array()[x.astype(np.int64)]
        return np.rint(x).astype(np.int64) if self.kind == COUNT else self._timed(x)

    def level_array(self) -> NDArray[Any]:
        if self.form in TIMES:
            return self._timed(np.array(self.levels, dtype=float))
        if self.is_numeric:
            return np.array(self.levels)
        return np.fromiter(self.levels, object, len(self.levels))

    def _timed(self, x: FloatArray) -> NDArray[Any]:
        if self.form == DATE:
            return np.rint(np.clip(x / 86_400, -719_162, 2_932_896)).astype("M8[D]")
        if self.form in (DATETIME, DURATION, spelling.ISO):
            microseconds = np.rint(np.clip(x, -6.2e10, 2.5e11) * 1e6)  # The years 1 to 9999.
            return microseconds.astype("m8[us]" if self.form == DURATION else "M8[us]")
        return x


@dataclass(frozen=True)
class Schema:
    """A table's columns. `library` is that of the frames that `sample` gives."""

    fields: tuple[Field, ...]
    names: tuple[Any, ...] | None = None
    library: str = "numpy"

    @classmethod
    def of_numbers(cls, dim: int, names: Names = None) -> "Schema":
        return cls((Field(),) * dim, None if names is None else tuple(names))

    @cached_property
    def is_plain(self) -> bool:
        """Whether every column is continuous, and came as numbers."""
        return set(self.fields) == {Field()}

    @property
    def is_continuous(self) -> bool:
        return len(self.continuous) == len(self.fields)

    def columns(self, *kinds: str) -> IntArray:
        return np.flatnonzero([field.kind in kinds for field in self.fields])

    @cached_property
    def continuous(self) -> IntArray:
        return self.columns(CONTINUOUS)

    @cached_property
    def discrete(self) -> IntArray:
        return self.columns(CATEGORICAL, ORDINAL, COUNT)

    @property
    def keys(self) -> Sequence[Any]:
        """The columns' names, or their positions if those are lacking or repeated."""
        is_named = self.names is not None and len(set(self.names)) == len(self.fields)
        return self.names if is_named and self.names else range(len(self.fields))

    @property
    def kinds(self) -> dict[Any, str]:
        return {key: field.kind for key, field in zip(self.keys, self.fields, strict=True)}

    @property
    def levels(self) -> dict[Any, list[Any]]:
        pairs = zip(self.keys, self.fields, strict=True)
        return {key: field.level_array().tolist() for key, field in pairs if field.has_levels}

    def encode(self, table: Any, gaps: bool, known: Sequence[Cells | None] = ()) -> FloatArray:
        """A table in memory as floats: a level is its position, and a gap or an ignored cell NaN.

        A fit passes the cells that it has read already, and has said what it could not read.
        """
        out = np.full((len(self.fields), len(table)), np.nan)
        for j, field in enumerate(self.fields):
            if field.kind == IGNORE:
                continue
            where = name_columns([j], self.names)
            try:
                out[j], unread = field.encode((known and known[j]) or cells_of(table, j))
            except (TypeError, ValueError, OverflowError) as error:
                raise unusable(error, where, f" as {field.kind}") from None
            if unread and not (known and gaps):
                _report(unread, where, field, gaps)
            if not gaps and np.isnan(out[j]).any():
                raise ValueError(
                    f"X contains NaN (missing values) in {where}. Drop those rows, or use an "
                    "estimator with missing='marginalize', which takes the cells that are observed."
                )
        return np.ascontiguousarray(out.T)


def unusable(error: Exception, where: str, how: str = "") -> ValueError:
    kind = NotNumberError if isinstance(error, TypeError) else ValueError
    return kind(
        f"X cannot be read{how} in {where}: {error}. Correct the column, or give it another kind, "
        "such as 'ignore', in the argument kinds."
    )


def _report(unread: list[Any], where: str, field: Field, gaps: bool) -> None:
    fault = "the fit never saw as a level" if field.has_levels else "cannot be read as the rest are"
    message = f"In {where}, X holds {some_of(unread)}, which {fault}."
    if not gaps:
        raise ValueError(
            f"{message} Correct those cells, or set missing='marginalize' to take them as gaps."
        )
    warn(f"{message} Those cells are taken as gaps. Correct any that are misspelt.", FitWarning)

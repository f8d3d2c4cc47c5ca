"""Which kind each column is, as the argument `kinds` says or as its cells show."""

import numbers
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mspe_dist import FitWarning
from mspe_dist._types import IntArray

from . import misreadings, spelling
from .cells import BOOLEAN, CATEGORY, NUMBER, ORDERED, TEXT, TIMES, Cells, cells_of
from .frames import Names, name_columns
from .limits import MAX_LEVELS
from .non_measurements import row_numbers
from .schema import (
    CATEGORICAL,
    CONTINUOUS,
    IGNORE,
    KINDS,
    ORDINAL,
    Field,
    some_of,
    unusable,
)
from .warn import warn

AUTO = "auto"
IDENTIFIER, ROW_NUMBER, TIME_AS_TEXT = "identifiers or free text", "row numbers", "dates as text"
_REMEDIES = {
    IDENTIFIER: "hardly repeats a value. To keep it, name its kind, such as 'categorical'",
    ROW_NUMBER: "counts or names the rows. To keep it, name its kind, such as 'continuous'",
    TIME_AS_TEXT: "may put the day or the month first. To use it, convert it with "
    "pandas.to_datetime or Polars' str.to_datetime. To drop it quietly, name the kind 'ignore'",
}
_LOOKED_AT = 5_000  # The first cells, or distinct values, that show what a column is not.
_FEW_LEVELS = 20  # Up to this many whole numbers as text are codes for categories.
_LEAST_ROWS, _LEAST_OF_EACH = 20, 5  # For numbers to be plainly yes/no.
_MOSTLY = 0.9


def check_kinds(kinds: Any) -> None:
    for kind in kinds.values() if isinstance(kinds, Mapping) else [kinds]:
        if not (isinstance(kind, str) and kind in (AUTO, *KINDS)):
            raise ValueError(
                f"kinds holds {kind!r}, but must be one of {(AUTO, *KINDS)}, or a dict from "
                "columns' names or positions to those."
            )


def asked_kinds(kinds: Any, dim: int, names: Names) -> list[str]:
    """The argument `kinds` with an entry for each column. A name goes before a position."""
    check_kinds(kinds)
    if not isinstance(kinds, Mapping):
        return [kinds] * dim
    asked, named = [AUTO] * dim, defaultdict(list)
    for j, name in enumerate(() if names is None else names):
        named[name].append(j)
    for key, kind in kinds.items():
        is_position = isinstance(key, numbers.Integral) and -dim <= int(key) < dim
        if key not in named and not is_position:
            known = f"the columns {some_of(list(named))}" if named else "no names for its columns"
            raise ValueError(
                f"kinds names the column {key!r}, but X has {known}. Use its names, or positions "
                f"from 0 to {dim - 1}."
            )
        for j in named.get(key, [key]):
            asked[j] = kind
    return asked


def vouched_for(kinds: Any, dim: int, names: Names) -> list[int]:
    """The columns that a dict of kinds calls continuous, one by one."""
    asked = asked_kinds(kinds, dim, names) if isinstance(kinds, Mapping) else []
    return [j for j, kind in enumerate(asked) if kind == CONTINUOUS]


def infer(table: Any, asked: list[str], names: Names) -> tuple[list[Field], list[Cells | None]]:
    """Each column's field, without its levels, and its cells. The table is in memory."""
    columns: list[Cells | None] = []
    for j, kind in enumerate(asked):
        try:
            columns.append(None if kind == IGNORE else cells_of(table, j))
        except (TypeError, ValueError, OverflowError) as error:
            raise unusable(error, name_columns([j], names)) from None
    misreadings.check_layout(table, columns, names)
    fields = [
        Field(IGNORE) if cells is None else _field(cells, kind, name_columns([j], names))
        for j, (cells, kind) in enumerate(zip(columns, asked, strict=True))
    ]
    numeric = {j: cells.values for j, cells in enumerate(columns) if cells and cells.form == NUMBER}
    counting = row_numbers({j: numeric[j] for j in numeric if asked[j] == AUTO}, names)
    if len(counting) < sum(field.kind != IGNORE for field in fields):
        for j in counting:
            fields[j] = Field(IGNORE, reason=ROW_NUMBER)
    _report_ignored(fields, names)
    return fields, columns


def _report_ignored(fields: list[Field], names: Names) -> None:
    left_out = {
        reason: name_columns(found, names)
        for reason in _REMEDIES
        if (found := [j for j, field in enumerate(fields) if field.reason == reason])
    }
    notes = [
        f"X seems to hold {reason} in {where}, which the fit leaves out: such a column "
        f"{_REMEDIES[reason]}, in the argument kinds."
        for reason, where in left_out.items()
    ]
    if all(field.kind == IGNORE for field in fields):
        raise ValueError(
            " ".join(["Every column of X is ignored, so nothing can be fitted.", *notes])
        )
    for note in notes:
        warn(note, FitWarning)


def _field(cells: Cells, kind: str, where: str) -> Field:
    if kind in (CATEGORICAL, ORDINAL):
        return Field(kind, cells.form, zone=cells.zone)
    if cells.codes is None:
        is_yes_no = kind == AUTO and cells.form == NUMBER and _is_yes_no(cells.values)
        inferred = CATEGORICAL if is_yes_no else CONTINUOUS
        return Field(inferred if kind == AUTO else kind, cells.form, zone=cells.zone)
    values, counts = cells.tally()
    if kind != AUTO:
        if all(isinstance(value, int | float) for value in values):
            return Field(kind)
        form, unread = _spelling(values, counts, where)
        if unread:
            raise unusable(ValueError(f"found the text {some_of(unread)}"), where, f" as {kind}")
        return Field(kind, form)
    if cells.form == TEXT and (spelled := _spelled(values, counts, where)):
        return spelled
    is_unique = len(values) == counts.sum() >= _LEAST_OF_EACH and cells.form == TEXT
    if is_unique or len(values) > max(_FEW_LEVELS, min(counts.sum() / 2, MAX_LEVELS / 10)):
        return Field(IGNORE, _plain_form(cells, values), reason=IDENTIFIER)
    return Field(ORDINAL if cells.form == ORDERED else CATEGORICAL, cells.form)


def _plain_form(cells: Cells, values: list[Any]) -> str:
    return NUMBER if all(isinstance(value, int | float) for value in values) else cells.form


def _is_yes_no(values: NDArray[Any]) -> bool:
    """Whether the numbers are zeros and ones, several of each."""
    for part in values[:_LEAST_ROWS], values:
        if not ((part == 0) | (part == 1) | (part != part)).all():
            return False
    return bool(min((values == 0).sum(), (values == 1).sum()) >= _LEAST_OF_EACH)


def _spelling(values: list[Any], counts: IntArray, where: str) -> tuple[str, list[Any]]:
    """The form in which most cells spell a number or a date, and the values that do not."""
    words = np.array([spelling.is_gap_word(v, among_numbers=True) for v in values[:_LOOKED_AT]])
    found = {
        form: np.array([spelling.read(value, form) for value in values[:_LOOKED_AT]])
        for form in spelling.SPELLED
    }
    form = max(found, key=lambda form: counts[:_LOOKED_AT] @ ~np.isnan(found[form]))
    point, comma = found[spelling.POINT], found[spelling.COMMA]
    if (np.isnan(point) == np.isnan(comma)).all():
        doubtful = [values[k] for k in np.flatnonzero(np.abs(point) > np.abs(comma))]
        if doubtful:
            raise ValueError(
                f"In {where}, X holds numbers as text, such as {some_of(doubtful[:1])}, whose "
                "comma may mark decimals or thousands. Read the file again with decimal=',' or "
                "thousands=',', or convert the column."
            )
    return form, [values[k] for k in np.flatnonzero(np.isnan(found[form]) & ~words)]


def _spelled(values: list[Any], counts: IntArray, where: str) -> Field | None:
    """The field of text that stands for numbers or times, or None if it is to be categories."""
    values, counts = values[:_LOOKED_AT], counts[:_LOOKED_AT]
    given = ~np.array([spelling.is_gap_word(value, among_numbers=True) for value in values])
    has_digit = np.array([bool(re.search(r"\d", str(value))) for value in values])
    if counts @ has_digit <= counts @ given / 2:
        return None
    form, unread = _spelling(values, counts, where)
    read = np.array([not np.isnan(spelling.read(value, form)) for value in values])
    share, examples = counts @ read / (counts @ given), [values[k] for k in np.flatnonzero(read)]
    is_time = np.array([spelling.looks_like_a_time(value) for value in values])
    if counts @ (is_time & ~read) > (1 - _MOSTLY) * (counts @ given):
        return Field(IGNORE, TEXT, reason=TIME_AS_TEXT)
    texts = [str(value).strip() for value in examples]
    are_codes = all(re.fullmatch(r"-?\d+(\.0)?", text) for text in texts) and (
        len(texts) <= _FEW_LEVELS or any(re.match(r"0\d", text) for text in texts)
    )
    if share == 1 and given.all() and (are_codes or form == spelling.ISO):
        return None if are_codes else Field(CONTINUOUS, form)
    noun = "dates" if form == spelling.ISO else "numbers"
    if share < (1 if are_codes else _MOSTLY):
        with_unit = all(re.fullmatch(r"[-\d.,]+ ?[^\d\s]+", str(value)) for value in unread)
        if share > 0.5 or (with_unit and len(unread) > _FEW_LEVELS / 2):
            warn(
                f"In {where}, X holds {noun} together with text, such as {some_of(unread[:2])}, "
                f"so the column is not read as {noun}. If it is a measurement, remove the text. "
                "If not, name the kind 'categorical' in the argument kinds.",
                FitWarning,
            )
        return None
    others = [values[k] for k in np.flatnonzero(~read)]
    warn(
        f"In {where}, X holds {noun} as text. They are read as {noun}"
        + f", so that {examples[0]!r} is {spelling.read(examples[0], form):g}" * (noun == "numbers")
        + f", and {some_of(others)} as gaps" * bool(others)
        + ". Convert the column, or if it holds codes, name the kind 'categorical' in the "
        "argument kinds.",
        FitWarning,
    )
    return Field(CONTINUOUS, form)


def with_levels(field: Field, values: Sequence[Any], is_inferred: bool, where: str) -> Field:
    """The field with the distinct values of its whole column as levels."""
    if is_inferred and field.form == NUMBER and len(values) > 2:
        return Field()  # The first rows of a lazy table had only zeros and ones.
    if not 0 < len(values) <= MAX_LEVELS:
        raise ValueError(
            f"X has {len(values):,} levels in {where}, but a category needs from 1 to "
            f"{MAX_LEVELS:,}. Drop the column, or give it another kind in the argument kinds."
        )
    if field.form == ORDERED:
        return replace(field, levels=tuple(values))
    if field.form == TEXT:
        misreadings.check_levels(values, where)
    if field.form == NUMBER and all(float(value).is_integer() for value in values):
        values = [int(value) for value in values]
    sizes = [spelling.read(value, spelling.POINT) for value in values]
    if field.form in (NUMBER, BOOLEAN, *TIMES):
        return replace(field, levels=tuple(sorted(values)))
    if not np.isnan(sizes).any():
        order = sorted(range(len(values)), key=lambda k: (sizes[k], str(values[k])))
        return replace(field, levels=tuple(values[k] for k in order))
    if field.kind == ORDINAL and field.form in (TEXT, CATEGORY) and len(values) > 2:
        raise ValueError(
            f"kinds makes {where} ordinal, but its levels, {some_of(values)}, have no order. Make "
            "it an ordered categorical: pandas.Categorical(…, categories, ordered=True), or an "
            "Enum in Polars."
        )
    return replace(field, levels=tuple(sorted(values, key=lambda v: (str(v), type(v).__name__))))

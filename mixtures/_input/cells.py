"""One column of a table in memory, in a form that does not depend on its library."""

import datetime as dt
import math
import numbers
import sys
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from mspe_dist._types import IntArray

from .frames import is_missing, libraries

REAL_KINDS = "biuf"
# How a column holds its cells. Those of the first row are numbers, with times in seconds.
NUMBER, DATE, DATETIME, DURATION = "number", "date", "datetime", "duration"
BOOLEAN, TEXT, CATEGORY, ORDERED = "boolean", "text", "category", "ordered"
TIMES = (DATE, DATETIME, DURATION)
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.timezone.utc)


class Cells(NamedTuple):
    """Numbers with NaN for gaps; or distinct values, and each row's position among them or −1."""

    form: str
    values: Any
    codes: IntArray | None = None
    zone: str | None = None  # Of dates and times.

    def tally(self) -> tuple[list[Any], IntArray]:
        """The distinct values that occur, in any declared order, and how often."""
        if self.codes is None:
            values, counts = np.unique(self.values, return_counts=True)
            seen = values == values
            return values[seen].tolist(), counts[seen]
        counts = np.bincount(self.codes + 1, minlength=len(self.values) + 1)[1:]
        return [self.values[k] for k in np.flatnonzero(counts).tolist()], counts[counts > 0]


def cells_of(table: Any, j: int) -> Cells:
    """Column j of a NumPy array, a pandas frame or one that Narwhals wraps."""
    if isinstance(table, np.ndarray):
        return _from_array(table[:, j])
    if isinstance(table, nw.DataFrame):
        return _from_narwhals(table[table.columns[j]])
    return _from_pandas(table.iloc[:, j])


def _from_array(cells: NDArray[Any], zone: str | None = None) -> Cells:
    kind = cells.dtype.kind
    if cells.ndim != 1:
        raise ValueError("a cell holds a sequence")
    if kind == "b":
        return Cells(BOOLEAN, [False, True], cells.astype(np.int64))
    if kind in REAL_KINDS:
        return Cells(NUMBER, cells)
    if kind == "m":
        return Cells(DURATION, cells / np.timedelta64(1, "s"))
    if kind == "M":
        seconds = (cells - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        return Cells(DATETIME, seconds, zone=zone)
    if kind == "c":
        raise ValueError("Complex data not supported")
    if kind not in "OUST":
        raise ValueError(f"found the dtype {cells.dtype}")
    objects = list(cells) if kind == "O" else cells.tolist()
    if all(issubclass(kind, float | type(None)) for kind in set(map(type, objects))):
        return Cells(NUMBER, np.array(objects, dtype=float))
    places: dict[Any, int] = {}
    try:
        codes = np.array([places.setdefault(cell, len(places)) for cell in objects], dtype=np.int64)
    except TypeError:
        return Cells(NUMBER, real_numbers(objects))
    return _from_objects(list(places), codes)


def _from_pandas(column: Any) -> Cells:
    dtype = column.dtype
    if hasattr(dtype, "pyarrow_dtype"):
        arrow = sys.modules["pyarrow"].table({"": column.array.__arrow_array__()})
        return _from_narwhals(nw.from_native(arrow)[""])
    if hasattr(dtype, "categories"):
        codes = column.cat.codes.to_numpy().astype(np.int64)
        return Cells(ORDERED if dtype.ordered else CATEGORY, dtype.categories.tolist(), codes)
    if getattr(dtype, "tz", None) is not None:
        return _from_array(column.dt.tz_convert(None).to_numpy(), str(dtype.tz))
    if isinstance(dtype, np.dtype):
        return _from_array(column.to_numpy())
    if dtype.kind in "iuf":
        return Cells(NUMBER, column.to_numpy(dtype=np.float64, na_value=np.nan))
    codes, values = column.factorize()
    return _from_objects(values.tolist(), codes)


def _from_narwhals(column: Any) -> Cells:
    dtype = column.dtype
    if dtype in (nw.Categorical, nw.Enum):
        plain, order = without_dictionary(column)
        if order is None:
            return _coded(plain, plain.drop_nulls().unique().to_list(), CATEGORY)
        return _coded(plain, order, ORDERED)
    if dtype in (nw.String, nw.Boolean):
        column = column.cast(nw.String) if dtype == nw.String else column
        _, values, codes, _ = _coded(column, column.drop_nulls().unique().to_list(), TEXT)
        assert codes is not None
        return _from_objects(values, codes)
    cells = _from_array(narwhals_array(column), getattr(dtype, "time_zone", None))
    return cells._replace(form=DATE) if dtype == nw.Date else cells


def without_dictionary(column: Any) -> tuple[Any, list[Any] | None]:
    """A categorical column of Narwhals as a plain one, and its levels if they have an order."""
    native = column.to_native()
    if "pyarrow" not in libraries(native):
        return column.cast(nw.String), list(getattr(column.dtype, "categories", ())) or None
    chunks = native.unify_dictionaries().chunks
    order = chunks[0].dictionary.to_pylist() if native.type.ordered and chunks else None
    return nw.from_native(native.cast(native.type.value_type), series_only=True), order


def narwhals_array(column: Any) -> NDArray[Any]:
    if column.dtype in (nw.Categorical, nw.Enum):
        column = without_dictionary(column)[0]
    # NumPy has no counterpart of the 128-bit integers or the decimals.
    if column.dtype in (nw.Int128, nw.UInt128, nw.Decimal):
        column = column.cast(nw.Float64)
    values = column.to_numpy()
    return values.astype(object) if values.dtype.kind == "U" else values


def _coded(column: Any, values: list[Any], form: str) -> Cells:
    codes, values = np.full(len(column), -1), [value for value in values if value is not None]
    if values:
        found = column.drop_nulls().replace_strict(
            values, list(range(len(values))), return_dtype=nw.Int64
        )
        codes[~column.is_null().to_numpy()] = found.to_numpy()
    return Cells(form, values, codes)


def _is_gap(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip()
    return is_missing(value) or bool(value != value)


def _from_objects(values: list[Any], codes: IntArray) -> Cells:
    """Distinct Python objects, which are numbers or times if they all are."""
    kept = np.array([not _is_gap(value) for value in values], dtype=bool)
    codes = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[codes]
    values = [value for value, is_kept in zip(values, kept, strict=True) if is_kept]
    types = set(map(type, values))

    def all_are(*bases: type) -> bool:
        return bool(types) and all(issubclass(kind, bases) for kind in types)

    if all_are(bool, np.bool_):
        return Cells(BOOLEAN, [bool(value) for value in values], codes)
    zone = None
    found: list[Any]
    if all_are(dt.timedelta, np.timedelta64):
        form, found = DURATION, [np.timedelta64(v) / np.timedelta64(1, "s") for v in values]
    elif all_are(dt.date, np.datetime64):
        form, found = DATE if types == {dt.date} else DATETIME, list(map(seconds_of, values))
        zone = "UTC" if any(getattr(value, "tzinfo", None) for value in values) else None
    elif not types or all_are(numbers.Number, Decimal, np.bool_):
        form, found = NUMBER, real_numbers(values).tolist()
    else:
        return Cells(TEXT, [v.item() if isinstance(v, np.generic) else v for v in values], codes)
    return Cells(form, np.array([*found, math.nan])[codes], zone=zone)


def seconds_of(moment: Any) -> float:
    """Since 1970 began. A time without a zone is taken as UTC."""
    if getattr(moment, "tzinfo", None) is not None:
        return float((moment - _EPOCH).total_seconds())
    return float((np.datetime64(moment, "us") - np.datetime64(0, "us")) / np.timedelta64(1, "s"))


def real_numbers(cells: Iterable[Any]) -> NDArray[np.float64]:
    """Python objects as numbers, with NaN for every kind of missing value."""
    return np.fromiter(map(_real_number, cells), dtype=np.float64)


def _real_number(cell: Any) -> float:
    # Text is refused even if it spells a number: such columns are usually codes or identifiers.
    if isinstance(cell, str | bytes):
        raise ValueError(f"found the text {str(cell)[:40]!r}")
    if isinstance(cell, complex | np.complexfloating):
        raise ValueError("Complex data not supported")
    if isinstance(cell, np.datetime64 | np.timedelta64):
        raise ValueError(f"found the dtype {cell.dtype}")
    return math.nan if is_missing(cell) else float(cell)

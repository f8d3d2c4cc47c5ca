"""Floats as the kind of table that the user gave, with the user's own levels and types."""

from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from numbers import Real
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from mspe_dist._types import BoolArray, FloatArray

from .cells import CATEGORY, DATE, ORDERED, TIMES
from .frames import as_frame, index_columns, libraries
from .schema import CONTINUOUS, IGNORE, Field, Schema
from .spelling import SPELLED


def drawn_table(schema: Schema, x: FloatArray) -> Any:
    """Draws as an array of floats, or where the table had text or dates, as a table like it."""
    if schema.is_plain:
        return x
    columns = [
        values if field.kind == IGNORE else field.decode(values)
        for field, values in zip(schema.fields, x.T, strict=True)
    ]
    if all(field.is_numeric for field in schema.fields):
        return np.column_stack(columns).astype(float)
    if schema.library == "numpy" or not find_spec(schema.library):
        return np.column_stack([column.astype(object) for column in columns])
    library, pairs = import_module(schema.library), zip(schema.fields, columns, strict=True)
    if schema.library == "pandas":
        frame = library.DataFrame(dict(enumerate(_for_pandas(library, *pair) for pair in pairs)))
        return frame.set_axis(list(schema.names or schema.keys), axis=1)
    made = (_for_narwhals(schema.library, *pair).to_native() for pair in pairs)
    named = dict(zip(map(str, schema.keys), made, strict=True))
    return library.DataFrame(named) if schema.library == "polars" else library.table(named)


def _for_pandas(pandas: Any, field: Field, values: NDArray[Any]) -> Any:
    if field.form in (CATEGORY, ORDERED) and field.has_levels:
        return pandas.Series(pandas.Categorical(values, field.levels, field.form == ORDERED))
    column = pandas.Series(values.astype(object) if values.dtype == "M8[D]" else values)
    if field.zone is None or field.kind == IGNORE:
        return column
    column = column.dt.tz_localize("UTC")
    with suppress(LookupError, ValueError):  # A zone of the user's own making has no name.
        column = column.dt.tz_convert(field.zone)
    return column


def _for_narwhals(library: Any, field: Field, values: NDArray[Any]) -> Any:
    column = nw.new_series(
        "", values.tolist() if values.dtype == object else values, backend=library
    )
    if field.zone is not None and field.kind != IGNORE:
        return column.dt.replace_time_zone("UTC").dt.convert_time_zone(field.zone)
    if not (field.form in (CATEGORY, ORDERED) and field.has_levels):
        return column
    if "pyarrow" in libraries(column.to_native()):
        arrow, compute = import_module("pyarrow"), import_module("pyarrow.compute")
        levels = arrow.array(field.levels)
        codes = compute.index_in(column.to_native(), levels).combine_chunks()
        coded = arrow.DictionaryArray.from_arrays(codes, levels, ordered=field.form == ORDERED)
        return nw.from_native(arrow.chunked_array([coded]), series_only=True)
    if column.dtype != nw.String:
        return column
    return column.cast(nw.Enum(field.levels) if field.form == ORDERED else nw.Categorical)


def same_kind(X: Any, values: FloatArray, filled: FloatArray, schema: Schema) -> Any:
    """`filled` in the form of X, whose cells are `values`.

    A data frame keeps its names, its index and the columns that had no gap. Continuous numbers
    that had gaps become floats, if they were not, and so do numbers that came as text.
    """
    frame, gaps = as_frame(X), np.isnan(values)
    changed = {
        j: (field, field.decode(filled[:, j]), gaps[:, j])
        for j, field in enumerate(schema.fields)
        if field.kind != IGNORE and (gaps[:, j].any() or field.form in SPELLED)
    }
    if frame is None:
        return _array_like(X, filled, changed, schema)
    if not isinstance(frame, nw.DataFrame):
        frame = frame.copy()
        for j, parts in changed.items():
            frame.isetitem(j, _pandas_like(frame.iloc[:, j], *parts))
        return frame
    columns = [_narwhals_like(frame[frame.columns[j]], *parts) for j, parts in changed.items()]
    native = nw.to_native(X, pass_through=True)
    if "pyarrow" in libraries(native) and index_columns(native):
        frame = nw.from_native(import_module("pyarrow").table(native))
    frame = frame.with_columns(*columns)
    return frame if isinstance(X, nw.DataFrame) else frame.to_native()


def _array_like(X: Any, filled: FloatArray, changed: dict[int, Any], schema: Schema) -> Any:
    dtype = X.dtype if isinstance(X, np.ndarray) and X.dtype.kind == "f" else np.dtype(float)
    if schema.is_plain:
        array = filled.astype(dtype, copy=False)
    else:
        array = np.array(X, dtype=object if not isinstance(X, np.ndarray) else None)
        ignored = array[:, schema.columns(IGNORE)].flat if array.dtype.kind in "OUS" else ()
        is_numeric = all(field.is_numeric for field in schema.fields) and all(
            isinstance(cell, Real | None) for cell in ignored
        )
        array = array.astype(dtype if is_numeric else object)
        for j, (_, new, gaps) in changed.items():
            array[gaps, j] = new[gaps].astype(array.dtype)
    return np.ma.asarray(array) if np.ma.isMaskedArray(X) else array


def _pandas_like(old: Any, field: Field, values: NDArray[Any], gaps: BoolArray) -> Any:
    pandas = import_module("pandas")
    new = _for_pandas(pandas, field, values).set_axis(old.index)
    if field.kind == CONTINUOUS and values.dtype.kind == "f":
        return new.astype(old.dtype if old.dtype.kind == "f" else float)
    if hasattr(old.dtype, "categories"):
        known = old.cat.categories
        dtype = old.cat.add_categories([v for v in dict.fromkeys(new) if v not in known]).dtype
        return new.astype(object).astype(dtype)
    if gaps.all() and old.dtype.kind in "fO":
        return new  # An empty column has no type of its own.
    if values.dtype.kind in "mM":
        if field.form in TIMES and old.dtype.kind in "mM" and field.form != DATE:
            return old.where(~gaps, new.astype(old.dtype))
        return new if old.dtype.kind not in "mM" else new.astype(old.dtype)
    with suppress(TypeError, ValueError, NotImplementedError):
        return new.astype(old.dtype)
    return new


def _narwhals_like(old: Any, field: Field, values: NDArray[Any], gaps: BoolArray) -> Any:
    new = _for_narwhals(old.implementation, field, values).alias(old.name)
    if field.kind == CONTINUOUS and values.dtype.kind == "f":
        return new.cast(old.dtype if old.dtype.is_float() else nw.Float64())
    if old.dtype.is_temporal():
        return old.zip_with(~old.is_null(), new.cast(old.dtype))
    if old.dtype == nw.Enum:
        return new.cast(nw.String).cast(old.dtype) if {*values} <= {*old.dtype.categories} else new
    if "pyarrow" in libraries(old.to_native()) and old.dtype == new.dtype:
        cast = new.to_native().cast(old.to_native().type)  # It has several types for one of those.
        return nw.from_native(cast, series_only=True).alias(old.name)
    return new.cast(old.dtype) if old.dtype.is_numeric() and new.dtype.is_numeric() else new

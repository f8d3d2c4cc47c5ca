"""A whole table's schema and its cells as floats, in memory or lazily on Dask."""

from functools import partial
from typing import Any

import narwhals as nw
import numpy as np

from mspe_dist._types import FloatArray

from .cells import Cells, cells_of
from .frames import Names, is_dask, is_dask_frame, libraries, name_columns
from .inference import AUTO, asked_kinds, infer, with_levels
from .schema import Schema

_LAZY_ROWS = 20_000  # Of a lazy table, from which its kinds are inferred.


def schema_of(table: Any, kinds: Any, names: Names) -> tuple[Schema, list[Cells | None]]:
    """The schema of a frame or a 2-D array, and the cells that were read if it is in memory."""
    asked = asked_kinds(kinds, table.shape[1], names)
    is_lazy = is_dask(table) or is_dask_frame(table)
    fields, columns = infer(first_rows(table) if is_lazy else table, asked, names)
    chosen = [j for j, field in enumerate(fields) if field.has_levels]
    if is_lazy:
        found = _lazy_levels(table, chosen) if chosen else []
    else:
        found = [cells.tally()[0] for j in chosen if (cells := columns[j])]
    for j, values in zip(chosen, found, strict=True):
        fields[j] = with_levels(fields[j], values, asked[j] == AUTO, name_columns([j], names))
    known = libraries(nw.to_native(table, pass_through=True))
    library = next((name for name in ("polars", "pyarrow") if name in known), "pandas")
    if names is None:
        return Schema(tuple(fields)), [] if is_lazy else columns
    return Schema(tuple(fields), tuple(names), library), [] if is_lazy else columns


def first_rows(table: Any) -> Any:
    if is_dask(table):
        return _unmasked(table[:_LAZY_ROWS].compute())
    count = -(-_LAZY_ROWS // table.npartitions)
    return table.map_partitions(lambda part: part.head(count), meta=table._meta).compute()


def _lazy_levels(table: Any, chosen: list[int]) -> list[list[Any]]:
    """The distinct values of some columns, in one pass."""
    import dask

    parts = table.rechunk({1: -1}).to_delayed().ravel() if is_dask(table) else table.to_delayed()
    found = dask.compute(*(dask.delayed(_levels)(part, chosen) for part in parts))
    levels = []
    for column in zip(*found, strict=True):
        seen = {value for _, values in column for value in values}
        listed = dict.fromkeys(value for order, values in column for value in (*order, *values))
        levels.append([value for value in listed if value in seen])
    return levels


def _levels(part: Any, chosen: list[int]) -> list[tuple[list[Any], list[Any]]]:
    """Each column's declared values, and those that occur."""
    columns = (cells_of(_unmasked(part), j) for j in chosen)
    return [([] if cells.codes is None else cells.values, cells.tally()[0]) for cells in columns]


def _unmasked(part: Any) -> Any:
    return np.ma.filled(part.astype(float), np.nan) if np.ma.isMaskedArray(part) else part


def encoded(table: Any, schema: Schema, gaps: bool, known: list[Cells | None]) -> Any:
    """`Schema.encode`, which gives a Dask array for a lazy table."""
    encode, empty = partial(_encoded_part, schema, gaps), np.empty((0, len(schema.fields)))
    if is_dask(table):
        return table.rechunk({1: -1}).map_blocks(encode, dtype=float, meta=empty)
    if is_dask_frame(table):
        return by_partition(table, encode)
    return schema.encode(table, gaps, known)


def _encoded_part(schema: Schema, gaps: bool, part: Any) -> FloatArray:
    return schema.encode(_unmasked(part), gaps)


def by_partition(frame: Any, values_of: Any) -> Any:
    """A Dask data frame as a Dask array. Counting its rows takes one pass."""
    # Dask merges partitions when it optimises, so they are counted after that.
    meta = np.empty((0, len(frame.columns)))
    values = frame.optimize().map_partitions(values_of, meta=meta, enforce_metadata=False)
    return values.compute_chunk_sizes()

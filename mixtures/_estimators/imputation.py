"""Filling in the gaps of any kind of table. See docs/missing-values.md."""

import zlib
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from mixtures._input.cells import TIMES
from mixtures._input.frames import as_frame, is_dask
from mixtures._input.same_kind import same_kind
from mixtures._input.schema import Schema
from mixtures._input.spelling import ISO
from mixtures._laws.missing import impute
from mixtures._new_rows.assignment import Assignment
from mspe_dist._types import FloatArray


def imputed(assignment: Assignment, schema: Schema, X: Any, table: Any, seed: int | None) -> Any:
    """X, whose checked cells are `table`, with means in its gaps, or draws if there is a seed."""
    if sparse.issparse(X):
        return _filled_sparse(assignment, seed, X, table)
    if as_frame(X) is None and np.ndim(X) == 3:
        return imputed(assignment, schema, table, table, seed).reshape(np.shape(X))
    if not is_dask(table):
        return same_kind(X, table, _filled(assignment, seed, table), schema)
    if (frame := as_frame(X)) is not None:
        # Every partition must have the same types, whether or not it has gaps.
        forms = {frame.columns[j]: schema.fields[j].form for j in schema.continuous}
        types = {
            n: "M8[us]" if form == ISO else float for n, form in forms.items() if form not in TIMES
        }
        fill = partial(_filled_partition, assignment, schema, seed, types)
        return frame.map_partitions(fill, meta=frame._meta.astype(types))
    from mixtures._data.dask_rows import map_rows

    fill = partial(_filled_chunk, assignment, schema, seed)
    rows = map_rows(np.asarray, table, None, gaps=True)
    return rows.map_blocks(
        fill,
        X.rechunk(rows.chunks),
        meta=np.empty((0, 0)),
        dtype=float if X.dtype != object else object,
    )


def _filled(
    assignment: Assignment, seed: int | None, x: FloatArray, block_id: tuple[int, ...] = (0,)
) -> FloatArray:
    """Dask passes `block_id`, so that each chunk has draws of its own."""
    rng = None if seed is None else np.random.default_rng([seed, block_id[0]])
    filled = impute(assignment.distribution._adapter, assignment.mended(x), rng)
    if (extent := assignment.extent) is None:
        return filled
    held = extent.held_means(filled) if rng is None else extent.held_draws(filled)
    return np.where(np.isnan(x), held, x)


def _filled_sparse(assignment: Assignment, seed: int | None, X: Any, table: Any) -> Any:
    """Its gaps are the NaN that it stores."""
    cells = X.tocoo(copy=True)
    cells.sum_duplicates()
    gaps = np.flatnonzero(np.isnan(cells.data))
    for row in np.unique(cells.row[gaps]).tolist():
        own = gaps[cells.row[gaps] == row]
        cells.data[own] = _filled(assignment, seed, table[row : row + 1], (row,))[0, cells.col[own]]
    return cells.asformat(X.format)


def _filled_chunk(
    assignment: Assignment,
    schema: Schema,
    seed: int | None,
    x: FloatArray,
    given: Any,
    block_id: tuple[int, ...] = (0,),
) -> Any:
    filled = _filled(assignment, seed, x, block_id)
    if schema.is_plain:
        return filled
    return same_kind(
        np.asarray(given, object if given.dtype == object else float), x, filled, schema
    )


def _filled_partition(
    assignment: Assignment, schema: Schema, seed: int | None, types: dict[Any, Any], frame: Any
) -> Any:
    """A partition's draws follow from its cells, since Dask renumbers those that it selects."""
    if len(frame):
        values = schema.encode(frame, gaps=True)
        own = zlib.crc32(values.tobytes() + repr(frame.index[0]).encode())
        frame = same_kind(frame, values, _filled(assignment, seed, values, (own,)), schema)
    return frame.astype(types)

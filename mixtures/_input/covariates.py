"""Covariates: by their dtype numbers, or categories that become dummy columns."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from mspe_dist._types import FloatArray

from .cells import cells_of
from .frames import is_dask, is_dask_frame, name_columns
from .limits import check_size
from .reading import first_rows
from .schema import CATEGORICAL, CONTINUOUS, Schema
from .tables import as_table, check_table
from .warn import held_warnings, warn


class Covariates(BaseEstimator):
    """What a fit saw of its covariates. A category has a column for each level but the first."""

    kinds: Any = CONTINUOUS
    n_features_in_: int
    _schema_: Schema

    def fit_transform(self, Z: Any) -> Any:
        table = as_table(Z)
        if getattr(getattr(table, "dtype", None), "kind", "O") in "OUST" and len(table.shape) == 2:
            head = first_rows(table) if is_dask(table) or is_dask_frame(table) else table
            self.kinds = {j: _kind(head, j) for j in range(head.shape[1])} or CONTINUOUS
        return self._read(table, reset=True)

    def transform(self, Z: Any) -> Any:
        """Floats, with a column for each of `names`. They are lazy if Z is."""
        return self._read(Z, reset=False)

    def _read(self, Z: Any, *, reset: bool) -> Any:
        with held_warnings() as held:
            values = check_table(self, Z, reset=reset, min_rows=1 + reset, gaps=True)
        width = len(self.names)
        check_size(1, max(width, 1))
        if is_dask(values):
            values, expand = values.rechunk({1: -1}), partial(_with_dummies, self._schema_, "")
            shape = {"chunks": (values.chunks[0], (width,)), "meta": np.empty((0, width))}
            return values.map_blocks(expand, dtype=float, **shape)
        reason = "".join(f" {text.partition(' Those cells')[0]}" for text, _ in held)
        values = _with_dummies(self._schema_, reason, values)
        for message, category in held:
            warn(message, category)
        return values

    @property
    def names(self) -> list[str]:
        """Such as "age" and "sex[male]"; or "x0" and so on, if the columns had no names."""
        schema, names = self._schema_, []
        for j, field in enumerate(schema.fields):
            name = f"x{j}" if schema.names is None else str(schema.names[j])
            levels = field.level_array().tolist()[1:]
            names += [f"{name}[{level}]" for level in levels] if field.has_levels else [name]
        return names


def _kind(table: Any, j: int) -> str:
    try:
        return CONTINUOUS if cells_of(table, j).codes is None else CATEGORICAL
    except (TypeError, ValueError, OverflowError):
        return CONTINUOUS  # Reading it as such names the column and the cause.


def _with_dummies(schema: Schema, reason: str, values: Any) -> FloatArray:
    values = np.ma.filled(values.astype(float, copy=False), np.nan)
    if len(gaps := np.flatnonzero(~np.isfinite(values).all(axis=0))):
        raise ValueError(
            f"The covariates hold NaN (missing values), infinity or an unknown level in "
            f"{name_columns(gaps, schema.names)}.{reason} A covariate must be known in every row: "
            "drop those rows, or fill the cells."
        )
    if schema.is_continuous:
        return np.asarray(values)
    columns = [
        column[:, None] == np.arange(1, len(field.levels)) if field.has_levels else column[:, None]
        for field, column in zip(schema.fields, values.T, strict=True)
    ]
    return np.hstack(columns, dtype=float)


def as_columns(values: Any) -> Any:
    """A vector, a series or a list of single values as a table of one column."""
    if hasattr(values, "to_frame") and not hasattr(values, "columns"):
        return values.to_frame()
    if hasattr(values, "to_pylist") and not hasattr(values, "column_names"):
        values = values.to_pylist()
    table = as_table(values)
    return table[:, None] if getattr(table, "ndim", 2) == 1 else table

"""A table with its gaps filled in, as the kind of table that the user gave."""

from typing import Any

import narwhals as nw
import numpy as np

from mspe_dist._types import FloatArray

from .tables import as_frame


def same_kind(X: Any, values: FloatArray, filled: FloatArray) -> Any:
    """`filled` in the form of X, whose cells are `values`.

    A data frame keeps its names, its index and the columns that had no gap. Those that had become
    floats, if they were not.
    """
    frame, changed = as_frame(X), np.flatnonzero(np.isnan(values).any(axis=0))
    if frame is None:
        is_float = isinstance(X, np.ndarray) and X.dtype.kind == "f"
        array = filled.astype(X.dtype, copy=False) if is_float else filled
        return np.ma.asarray(array) if np.ma.isMaskedArray(X) else array
    if isinstance(frame, nw.DataFrame):
        columns = []
        for j in changed:
            old = frame[frame.columns[j]]
            dtype = old.dtype if old.dtype.is_float() else nw.Float64()
            columns.append(
                nw.new_series(old.name, filled[:, j], backend=frame.implementation).cast(dtype)
            )
        frame = frame.with_columns(*columns)
        return frame if isinstance(X, nw.DataFrame) else frame.to_native()
    frame = frame.copy()
    for j in changed:
        dtype = frame.dtypes.iloc[j]
        frame.isetitem(int(j), filled[:, j])
        frame.isetitem(int(j), frame.iloc[:, j].astype(dtype if dtype.kind == "f" else float))
    return frame

"""The responses of a regression, and their place beside the covariates."""

from typing import Any

import numpy as np

from .covariates import as_columns
from .frames import column_names, is_dask
from .tables import check_table


def check_responses(y: Any, n_rows: int, gaps: bool) -> tuple[Any, list[str], bool]:
    """A table of floats, its columns' names, and whether y was a vector."""
    if y is None:
        raise ValueError("MSPERegression requires y to be passed, but the target y is None.")
    try:
        table = as_columns(y)
        values = check_table(None, table, reset=True, gaps=gaps)
    except ValueError as error:
        cause = str(error).partition(" To take categories")[0].replace("X ", "y ")
        raise ValueError(f"The responses cannot be used: {cause}") from None
    if len(values) != n_rows:
        raise ValueError(
            f"X has {n_rows:,} rows and y has {len(values):,}, which are inconsistent numbers of "
            "samples. Pass the responses of each row of X."
        )
    is_vector = (
        column_names(y) is None and len(getattr(y, "shape", None) or np.asarray(y).shape) == 1
    )
    names = column_names(table)
    if names is None or names in ([0], [""]):
        names = ["y"] if is_vector else [f"y{j}" for j in range(values.shape[1])]
    return values, list(map(str, names)), is_vector


def side_by_side(x: Any, y: Any) -> Any:
    """One table of floats, which is lazy if either part is."""
    if not (is_dask(x) or is_dask(y)):
        return np.hstack([x, y], dtype=float)
    import dask.array as da

    heights = (x if is_dask(x) else y).chunks[0]
    parts = [da.asarray(part).rechunk((heights, -1)).astype(float) for part in (x, y)]
    return da.concatenate(parts, axis=1).rechunk({1: -1})

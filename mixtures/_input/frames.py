"""Which library a table comes from, and what its columns are called."""

import sys
from collections.abc import Sequence
from typing import Any

import narwhals as nw
from numpy.typing import NDArray

_NAMED_COLUMNS = 8

Names = Sequence[Any] | NDArray[Any] | None


def libraries(X: object) -> set[str]:
    """The packages that define the type of X and its bases, found without importing them."""
    return {str(base.__module__).partition(".")[0] for base in type(X).__mro__}


def is_dask(X: object) -> bool:
    """Whether X is a Dask array."""
    return "dask" in libraries(X) and hasattr(X, "chunks")


def is_dask_frame(X: object) -> bool:
    return bool(libraries(X) & {"dask", "dask_expr"}) and hasattr(type(X), "iterrows")


def as_frame(X: Any) -> Any:
    """A pandas or Dask data frame as it is, any other as Narwhals wraps it, and otherwise None."""
    X = nw.to_native(X, pass_through=True)
    if ("pandas" in libraries(X) and hasattr(type(X), "iterrows")) or is_dask_frame(X):
        return X
    if "pyarrow" in libraries(X) and hasattr(X, "column_names"):
        # Narwhals reads tables, but not record batches.
        X = sys.modules["pyarrow"].table(X).drop_columns(index_columns(X))
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise ValueError(
            f"X is a {type(X).__name__}, which holds no rows yet. Pass X.collect(), or whatever "
            "brings it into memory in its own library."
        )
    return frame if isinstance(frame, nw.DataFrame) else None


def index_columns(arrow: Any) -> list[str]:
    """The columns of an Arrow table that hold the index of the pandas frame that it came from."""
    listed = (arrow.schema.pandas_metadata or {}).get("index_columns", ())
    return [name for name in listed if isinstance(name, str) and name in arrow.column_names]


def column_names(X: Any) -> list[Any] | None:
    """A data frame's column names, or None for anything else."""
    frame = as_frame(X)
    return None if frame is None else list(frame.columns)


def name_columns(indices: Sequence[int] | NDArray[Any], names: Names) -> str:
    """Words such as "column 2" or "columns 'age', 'height'" for a message."""
    labels = [index if names is None else names[index] for index in indices[:_NAMED_COLUMNS]]
    shown = ", ".join(
        repr(str(label)) if isinstance(label, str) else str(label) for label in labels
    )
    more = f" and {len(indices) - len(labels):,} more" if len(indices) > len(labels) else ""
    return f"column{'s' * (len(indices) > 1)} {shown}{more}"


def is_missing(value: object) -> bool:
    """Whether a value is None or one of the markers of pandas and of masked arrays."""
    return value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")

"""Checks of the tables and row weights that the estimators are given."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.utils.validation import validate_data

from mspe_dist import FitWarning
from mspe_dist._checks import real_array
from mspe_dist._types import BoolArray, FloatArray, IntArray

from .limits import MAX_MAGNITUDE, check_size
from .settings import takes_gaps
from .warn import warn

_REAL_KINDS = "biuf"
_CELLS_AT_ONCE = 2**17
_NAMED_COLUMNS = 8
_ENCODE = "Drop such columns, or turn them into numbers first."
# Weights whose mean is below this are not counts. Uniform random weights, of mean ½, pass.
_LEAST_MEAN_WEIGHT = 0.3

Names = Sequence[Any] | NDArray[Any] | None


class _NotNumberError(ValueError, TypeError):
    """A cell holds an object that is no number. scikit-learn expects a TypeError for that."""


def _library(X: object) -> set[str]:
    """The packages that define the type of X and its bases, found without importing them."""
    return {str(base.__module__).partition(".")[0] for base in type(X).__mro__}


def is_dask(X: object) -> bool:
    """Whether X is a Dask array."""
    return "dask" in _library(X) and hasattr(X, "chunks")


def _is_dask_frame(X: object) -> bool:
    return bool(_library(X) & {"dask", "dask_expr"}) and hasattr(X, "columns")


def as_frame(X: Any) -> Any:
    """A pandas or Dask data frame as it is, any other as Narwhals wraps it, and otherwise None."""
    X = nw.to_native(X, pass_through=True)
    if ("pandas" in _library(X) and hasattr(X, "columns")) or _is_dask_frame(X):
        return X
    if "pyarrow" in _library(X) and hasattr(X, "column_names"):
        X = sys.modules["pyarrow"].table(X)  # Narwhals reads tables, but not record batches.
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise ValueError(
            f"X is a {type(X).__name__}, which holds no rows yet. Pass X.collect(), or whatever "
            "brings it into memory in its own library."
        )
    return frame if isinstance(frame, nw.DataFrame) else None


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


def check_table(
    estimator: Any,
    X: Any,
    *,
    reset: bool,
    min_rows: int = 1,
    n_components: int = 1,
    gaps: bool = False,
) -> Any:
    """X as a table of real numbers, with NaN only if `gaps` or the estimator's `missing` allows.

    The result is C-ordered float64, and is X itself if X already was. A memory map or a Dask array
    is always returned as it is, and a Dask data frame becomes a Dask array, whose values are left
    to `check_finite`.

    With `reset`, as in a fit, the limits on size and magnitude apply and the estimator, unless it
    is None, records `n_features_in_` and `feature_names_in_`. Otherwise X must match those.
    """
    gaps = gaps or takes_gaps(getattr(estimator, "missing", "raise"))
    table = _as_table(X)
    if getattr(table, "ndim", 2) == 3 and hasattr(estimator, "_matrix_shapes"):
        table = _flattened(table, estimator._matrix_shapes())
    names, header = column_names(table), nw.to_native(table, pass_through=True)
    if _is_dask_frame(table):
        header, table = table._meta, _dask_values(table, names)
    _check_shape(table.shape, min_rows)
    if reset:
        check_size(n_components, table.shape[1])
    if estimator is not None and not reset:
        validate_data(estimator, header, reset=False, skip_check_array=True)
    values = _as_numbers(table, names)
    if not is_dask(values):
        check_finite(values, names, limit=MAX_MAGNITUDE if reset else math.inf, gaps=gaps)
    if estimator is not None and reset:
        validate_data(estimator, header, reset=True, skip_check_array=True)
    return values


def _as_table(X: Any) -> Any:
    """X as a data frame or an array, with its cells not yet looked at."""
    if X is None:
        raise ValueError("X is None. Expected array-like (array or non-string sequence) of rows.")
    if sparse.issparse(X):
        raise TypeError(
            "X is sparse, but dense data is required: a mixture centres every row. "
            "Use X.toarray(), or reduce X with sklearn.decomposition.TruncatedSVD."
        )
    if is_dask(X):
        if any(math.isnan(length) for length in X.shape):
            raise ValueError(
                f"X is a Dask array of shape {X.shape}, with unknown chunk sizes. "
                "Call X.compute_chunk_sizes() first."
            )
        return X
    if (frame := as_frame(X)) is not None:
        return frame
    if _library(X) & {"dask", "dask_expr"}:
        raise ValueError(
            f"X is a Dask {type(X).__name__}, but must be a Dask array or data frame. "
            "For one column, pass X.to_frame()."
        )
    if isinstance(X, np.memmap):
        return X
    if isinstance(X, np.ma.MaskedArray) and np.ma.is_masked(X):
        return np.where(X.mask, np.nan, X.data) if X.dtype.kind in _REAL_KINDS + "O" else X.data
    try:
        array = np.asarray(X)
    except ValueError as error:
        raise ValueError(
            "X is not a table: its rows differ in length, or a cell holds a sequence. "
            "Give every row one number for each column."
        ) from error
    # NumPy turns every cell of a list into text if one is text, which would hide the culprit.
    if array.dtype.kind in "US" and not isinstance(X, np.ndarray):
        return np.asarray(X, dtype=object)
    return array


def _flattened(matrices: Any, shapes: list[tuple[int, int]]) -> Any:
    """Observations that are matrices as rows, if the structures are for matrices of their shape."""
    n, rows, columns = matrices.shape
    if not shapes:
        raise ValueError(
            f"Expected a 2D array, got one of shape {matrices.shape} instead. Reshape your data to "
            f"a table, or fit its matrices with the structure Kronecker({rows}, {columns})."
        )
    for shape in shapes:
        if shape != (rows, columns):
            raise ValueError(
                f"X holds matrices of {rows} × {columns}, but the structure is for {shape[0]} × "
                f"{shape[1]}. Pass Kronecker({rows}, {columns}), or matrices of that shape."
            )
    return matrices.reshape((n, rows * columns))


def _check_shape(shape: tuple[int, ...], min_rows: int) -> None:
    if len(shape) == 1 and shape[0] > 0:
        raise ValueError(
            f"Expected a 2D array, got a 1D array of shape {shape} instead. Reshape your data with "
            "X.reshape(-1, 1) if it is one column, or with X.reshape(1, -1) if it is one row."
        )
    if len(shape) not in (1, 2):
        raise ValueError(
            f"Expected a 2D array, got one of shape {shape} instead. Reshape your data to a table "
            "with a row for each observation and a column for each feature."
        )
    if shape[0] < max(min_rows, 1):
        raise ValueError(
            f"X has {shape[0]} sample(s) (shape={shape}) while a minimum of {max(min_rows, 1)} is "
            "required. Pass more rows."
        )
    if shape[1] == 0:
        raise ValueError(
            f"X has 0 feature(s) (shape={shape}) while a minimum of 1 is required. "
            "Pass at least one column."
        )


def _as_numbers(table: Any, names: Names) -> Any:
    if names is not None and not is_dask(table):
        return _frame_values(table, names)
    kind = table.dtype.kind
    if kind in _REAL_KINDS:
        if is_dask(table) or isinstance(table, np.memmap):
            return table
        with np.errstate(over="ignore"):
            return np.ascontiguousarray(table, dtype=np.float64)
    if kind == "O" and not is_dask(table):
        return _stack_columns(list(table.T), names)
    if kind == "c":
        raise ValueError(
            f"Complex data not supported: X has dtype {table.dtype}. "
            "Pass the real and imaginary parts as separate columns."
        )
    raise ValueError(
        f"X has dtype {table.dtype}, but must hold real numbers, not strings, dates or records. "
        "Convert it with X.astype(float), after dropping the columns that are not numeric."
    )


def _dask_values(frame: Any, names: Names) -> Any:
    """A Dask data frame as a Dask array. Counting its rows takes one pass."""
    # Dask merges partitions when it optimises, so they are counted after that.
    values = frame.optimize().map_partitions(
        _frame_values, names, meta=np.empty((0, len(frame.columns))), enforce_metadata=False
    )
    return values.compute_chunk_sizes()


def _frame_values(frame: Any, names: Names) -> FloatArray:
    if isinstance(frame, nw.DataFrame):
        return _stack_columns([_narwhals_column(frame[name]) for name in frame.columns], names)
    if all(isinstance(dtype, np.dtype) and dtype.kind in _REAL_KINDS for dtype in frame.dtypes):
        return np.ascontiguousarray(frame.to_numpy(dtype=np.float64))
    return _stack_columns([column for _, column in frame.items()], names)


def _narwhals_column(column: Any) -> NDArray[Any]:
    # NumPy has no counterpart of the 128-bit integers or the decimals.
    if column.dtype in (nw.Int128, nw.UInt128, nw.Decimal):
        column = column.cast(nw.Float64)
    values = column.to_numpy()
    return values.astype(object) if values.dtype.kind == "U" else values


def _stack_columns(columns: list[Any], names: Names) -> FloatArray:
    """Columns of any dtype side by side, with NaN for every kind of missing value."""
    values = np.empty((len(columns[0]), len(columns)))
    faults: dict[int, Exception] = {}
    for index, column in enumerate(columns):
        try:
            values[:, index] = _column_values(column)
        except (TypeError, ValueError, OverflowError) as error:
            faults[index] = error
    if faults:
        first = next(iter(faults.values()))
        kind = _NotNumberError if isinstance(first, TypeError) else ValueError
        raise kind(
            f"X must hold real numbers, but does not in {name_columns(list(faults), names)}: "
            f"{first}. {_ENCODE}"
        )
    return values


def _column_values(column: Any) -> NDArray[Any]:
    if not isinstance(column, np.ndarray) and column.dtype.kind in _REAL_KINDS:
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    cells = np.asarray(column)
    if cells.ndim != 1:
        raise ValueError("a cell holds a sequence")
    if cells.dtype.kind in _REAL_KINDS:
        return cells
    if cells.dtype.kind == "c":
        raise ValueError("Complex data not supported")
    if cells.dtype.kind != "O":
        raise ValueError(f"found the dtype {cells.dtype}")
    return np.fromiter(map(_cell_value, cells), dtype=np.float64, count=len(cells))


def _cell_value(cell: Any) -> float:
    # Text is refused even if it spells a number: such columns are usually codes or identifiers.
    if isinstance(cell, str | bytes):
        raise ValueError(f"found the text {str(cell)[:40]!r}")
    if isinstance(cell, complex | np.complexfloating):
        raise ValueError("Complex data not supported")
    if isinstance(cell, np.datetime64 | np.timedelta64):
        raise ValueError(f"found the dtype {cell.dtype}")
    return math.nan if is_missing(cell) else float(cell)


def is_missing(value: object) -> bool:
    """Whether a value is None or one of the markers of pandas and of masked arrays."""
    return value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")


def check_finite(
    block: NDArray[Any], column_names: Names, *, limit: float = MAX_MAGNITUDE, gaps: bool = False
) -> None:
    """Refuse a 2-D array that holds an infinity, a magnitude beyond `limit`, or NaN unless `gaps`.

    It is read in chunks, and the message names every column at fault.
    """
    if block.dtype.kind != "f" or block.size == 0:
        return
    limit = min(limit, float(np.finfo(np.float64).max))
    missing, infinite, large = np.zeros((3, block.shape[1]), dtype=bool)
    step = max(1, _CELLS_AT_ONCE // block.shape[1])
    with np.errstate(invalid="ignore", over="ignore"):
        for start in range(0, len(block), step):
            chunk = np.asarray(block[start : start + step])
            low, high = (np.fmin, np.fmax) if gaps else (np.minimum, np.maximum)
            if (
                not -limit
                <= float(low.reduce(chunk, None))
                <= float(high.reduce(chunk, None))
                <= limit
            ):
                missing |= np.isnan(chunk).any(axis=0) & (not gaps)
                infinite |= np.isinf(chunk).any(axis=0)
                large |= (np.abs(chunk.astype(np.float64)) > limit).any(axis=0)

    def where(found: BoolArray) -> str:
        return name_columns(np.flatnonzero(found), column_names)

    faults = []
    if missing.any():
        faults.append(
            f"X contains NaN (missing values) in {where(missing)}. Drop those rows, or use an "
            "estimator with missing='marginalize', which takes the cells that are observed."
        )
    if infinite.any():
        faults.append(
            f"X contains infinity in {where(infinite)}. Drop those rows, or replace the values."
        )
    if (large & ~infinite).any():
        faults.append(
            f"X contains values beyond ±{limit:g} in {where(large & ~infinite)}, which are too "
            "large to square. Rescale them, or drop those rows if the values are placeholders."
        )
    if faults:
        raise ValueError(" ".join(faults))


def check_weights(sample_weight: ArrayLike | None, n_rows: int) -> FloatArray | None:
    """Row weights as a float64 vector, which may be the caller's own; None stays None.

    One number is the weight of every row, as in scikit-learn.
    """
    if sample_weight is None:
        return None
    given = real_array(sample_weight, "sample_weight")
    if given.ndim == 0:
        given = np.full(n_rows, given)
    if given.shape != (n_rows,):
        raise ValueError(
            f"sample_weight.shape == {given.shape}, expected {(n_rows,)}! "
            "Pass a 1D array with one weight for each row of X."
        )
    weights = np.ascontiguousarray(given, dtype=np.float64)
    if not np.isfinite(weights).all():
        row = np.isfinite(weights).argmin()
        raise ValueError(
            f"sample_weight contains NaN or infinity, first in row {row}. "
            "Pass finite weights, with 0 for a row to leave out."
        )
    if (weights < 0).any():
        row = (weights < 0).argmax()
        raise ValueError(
            f"Negative values in data passed to sample_weight: row {row} has {weights[row]:g}. "
            "Pass non-negative weights, with 0 for a row to leave out."
        )
    if not weights.any():
        raise ValueError(
            "Every weight in sample_weight is zero. "
            "Sample weights must contain at least one non-zero number."
        )
    if weights.max() > MAX_MAGNITUDE:
        raise ValueError(
            f"sample_weight reaches {weights.max():g}, but the limit is {MAX_MAGNITUDE:g}. "
            "Weights count rows, so scale them down."
        )
    return weights


def check_counts(
    sample_weight: ArrayLike | None, n_rows: int, labels: IntArray | None = None
) -> FloatArray | None:
    """`check_weights` for a fit, with a warning if they look like densities or shares.

    Beside labelled rows that are counted, the unlabelled ones may have any weight.
    """
    weights = check_weights(sample_weight, n_rows)
    if weights is None or _are_counts(weights):
        return weights
    if labels is None or not _are_counts(weights[labels >= 0]):
        total = weights.sum()
        warn(
            f"sample_weight sums to {total:g} over {n_rows:,} rows. Weights are counts: "
            f"the penalties and the criteria see {total:g} observations, and so prefer too "
            "simple a model. If the weights are densities or shares, scale them to sum to the "
            "number of observations.",
            FitWarning,
        )
    return weights


def _are_counts(weights: FloatArray) -> bool:
    # Zeros that leave most rows out are no mistake if the other weights could be counts.
    least = min(_LEAST_MEAN_WEIGHT * len(weights), int(np.count_nonzero(weights)))
    return bool(weights.sum() >= max(2, least))

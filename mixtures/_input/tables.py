"""Checks of the tables and row weights that the estimators are given."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.utils.validation import validate_data

from mspe_dist import FitWarning
from mspe_dist._checks import real_array
from mspe_dist._types import BoolArray, FloatArray, IntArray

from .cells import REAL_KINDS, cells_of, narwhals_array, real_numbers
from .frames import Names, as_frame, column_names, is_dask, is_dask_frame, libraries, name_columns
from .inference import AUTO, asked_kinds, vouched_for
from .limits import MAX_MAGNITUDE, check_groups, check_size
from .misreadings import check_layout
from .non_measurements import report_non_measurements
from .reading import by_partition, encoded, schema_of
from .schema import CONTINUOUS, NotNumberError, Schema
from .settings import takes_gaps
from .sparse_table import CELLS_AT_ONCE, SparseTable
from .warn import warn

_CELLS_AT_ONCE = 2**17
_ENCODE = "To take categories and dates as they are, pass kinds='auto' to the estimator of a fit."
# Weights whose mean is below this are not counts. Uniform random weights, of mean ½, pass.
_LEAST_MEAN_WEIGHT = 0.3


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
    is always returned as it is, a large sparse matrix becomes a `SparseTable` if the estimator
    `_takes_wide`, and a Dask data frame becomes a Dask array, whose values are left
    to `check_finite`.

    With `reset`, as in a fit, the limits on size and magnitude apply and the estimator, unless it
    is None, records `n_features_in_`, `feature_names_in_`, and as `_schema_` what its `kinds` make
    of the columns. Otherwise X must match those. Unless the schema `is_plain`, the result is
    `Schema.encode`'s, in memory or on Dask.
    """
    gaps = gaps or takes_gaps(getattr(estimator, "missing", "raise"))
    takes_wide = getattr(estimator, "_takes_wide", False)
    table = _from_sparse(X, estimator, reset) if takes_wide and sparse.issparse(X) else as_table(X)
    if getattr(table, "ndim", 2) == 3 and hasattr(estimator, "_matrix_shapes"):
        table = _flattened(table, estimator._matrix_shapes())
    names = column_names(table)
    header = table._meta if is_dask_frame(table) else table
    shape = (math.inf, len(header.columns)) if is_dask_frame(table) else table.shape
    _check_shape(shape, min_rows)
    if reset:
        (check_groups if takes_wide else check_size)(n_components, shape[1])
    elif estimator is not None:
        _match_columns(estimator, header, reset=False)
    kinds = getattr(estimator, "kinds", CONTINUOUS)
    cells: list[Any] = []
    schema = getattr(estimator, "_schema_", None) if not reset else None
    is_sparse = isinstance(table, SparseTable)
    if reset and not (is_sparse or (isinstance(kinds, str) and kinds == CONTINUOUS)):
        schema, cells = schema_of(table, kinds, names)
    if is_sparse:
        values = table
        _check_stored(table, MAX_MAGNITUDE if reset else math.inf)
    elif schema is None or schema.is_plain:
        values = _as_numbers(table, names)
    else:
        values, gaps = encoded(table, schema, gaps, cells), True
    _check_shape(values.shape, min_rows)
    if not (is_sparse or is_dask(values)):
        check_finite(values, names, limit=MAX_MAGNITUDE if reset else math.inf, gaps=gaps)
    if not reset:
        return values
    schema, has_kinds = schema or Schema.of_numbers(shape[1], names), hasattr(estimator, "predict")
    vouched = vouched_for(kinds, shape[1], names) if has_kinds else ()
    if not is_sparse:
        report_non_measurements(values, schema, vouched, has_kinds, gaps)
    if estimator is not None:
        _match_columns(estimator, header, reset=True)
        estimator._schema_ = schema
    return values


def _from_sparse(X: Any, estimator: Any, reset: bool) -> Any:
    """A table that is no larger than a block is read as any array is."""
    if X.ndim != 2:
        _check_shape(X.shape, 1)
    table = SparseTable(X)
    if table.size <= CELLS_AT_ONCE or not (reset or estimator._schema.is_plain):
        return table[:]
    if reset and {*asked_kinds(estimator.kinds, X.shape[1], None)} - {AUTO, CONTINUOUS}:
        raise ValueError(
            f"kinds is {estimator.kinds!r}, but every column of a large sparse X is continuous. "
            "Leave kinds out, or pass X.toarray()."
        )
    return table


def _check_stored(table: SparseTable, limit: float) -> None:
    cells = np.abs(table.matrix.data)
    if len(bad := np.flatnonzero(np.isinf(cells) | (cells > limit))):
        row = int(table.matrix.indptr.searchsorted(bad[0], "right")) - 1
        check_finite(table[row : row + 1], None, limit=limit, gaps=True)


def _match_columns(estimator: Any, header: Any, *, reset: bool) -> None:
    """Record or compare the columns' number and names."""
    if not isinstance(header, nw.DataFrame):
        validate_data(estimator, header, reset=reset, skip_check_array=True)
        return
    # Whether scikit-learn finds the names of other frames than pandas' depends on both versions.
    names, fitted = header.columns, getattr(estimator, "feature_names_in_", None)
    if reset:
        estimator.n_features_in_ = len(names)
        estimator.feature_names_in_ = np.array(names, dtype=object)
    elif fitted is None:
        validate_data(estimator, header.to_native(), reset=False, skip_check_array=True)
    elif names != list(fitted):
        unseen, lacking = sorted({*names} - {*fitted}), sorted({*fitted} - {*names})
        faults = [
            f"Feature names {fault}:\n" + "".join(f"- {name}\n" for name in found[:5])
            for fault, found in (
                ("unseen at fit time", unseen),
                ("seen at fit time, yet now missing", lacking),
            )
            if found
        ]
        raise ValueError(
            "The feature names should match those that were passed during fit.\n"
            + ("".join(faults) or "Feature names must be in the same order as they were in fit.\n")
        )


def as_table(X: Any) -> Any:
    """X as a data frame or an array, with its cells not yet looked at."""
    if X is None:
        raise ValueError("X is None. Expected array-like (array or non-string sequence) of rows.")
    if sparse.issparse(X):
        raise TypeError(
            "X is sparse, but dense data is required: a mixture centres every row. "
            "Use X.toarray(), or reduce X with sklearn.decomposition.TruncatedSVD. "
            "AutoMixture and AutoClassifier take it as it is."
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
    if libraries(X) & {"dask", "dask_expr"}:
        raise ValueError(
            f"X is a Dask {type(X).__name__}, but must be a Dask array or data frame. "
            "For one column, pass X.to_frame()."
        )
    if isinstance(X, np.memmap):
        return X
    if isinstance(X, np.ma.MaskedArray) and np.ma.is_masked(X):
        return np.where(X.mask, np.nan, X.data) if X.dtype.kind in REAL_KINDS + "O" else X.data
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


def _check_shape(shape: tuple[Any, ...], min_rows: int) -> None:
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
    if is_dask_frame(table):
        return by_partition(table, partial(_frame_values, names=names))
    if names is not None:
        try:
            return _frame_values(table, names)
        except ValueError:
            with suppress(TypeError, OverflowError):
                _name_the_layout(table, names)
            raise
    kind = table.dtype.kind
    if kind in REAL_KINDS:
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
        "Convert it with X.astype(float), after dropping the columns that are not numeric. "
        + _ENCODE
    )


def _name_the_layout(frame: Any, names: Any) -> None:
    """Where text is refused, a file that was read wrongly is the likelier cause."""
    try:
        columns = [cells_of(frame.head(200), j) for j in range(len(names))]
    except ValueError:
        return
    check_layout(frame, columns, names)


def _frame_values(frame: Any, names: Names) -> FloatArray:
    if isinstance(frame, nw.DataFrame):
        return _stack_columns([narwhals_array(frame[name]) for name in frame.columns], names)
    if all(isinstance(dtype, np.dtype) and dtype.kind in REAL_KINDS for dtype in frame.dtypes):
        return np.ascontiguousarray(frame.to_numpy(dtype=np.float64))
    return _stack_columns([column for _, column in frame.items()], names)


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
        kind = NotNumberError if isinstance(first, TypeError) else ValueError
        raise kind(
            f"X must hold real numbers, but does not in {name_columns(list(faults), names)}: "
            f"{first}. Drop such columns, or turn them into numbers first. {_ENCODE}"
        )
    return values


def _column_values(column: Any) -> NDArray[Any]:
    if not isinstance(column, np.ndarray) and column.dtype.kind in REAL_KINDS:
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    cells = np.asarray(column)
    if cells.ndim != 1:
        raise ValueError("a cell holds a sequence")
    if cells.dtype.kind in REAL_KINDS:
        return cells
    if cells.dtype.kind == "c":
        raise ValueError("Complex data not supported")
    if cells.dtype.kind != "O":
        raise ValueError(f"found the dtype {cells.dtype}")
    return real_numbers(cells)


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
    if "pyarrow" in libraries(sample_weight) and hasattr(sample_weight, "to_pylist"):
        # NumPy would give a dictionary's nulls one of its values.
        sample_weight = np.array(sample_weight.to_pylist(), dtype=object)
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

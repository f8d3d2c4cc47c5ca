"""Class labels, some of them missing, as integer codes."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.exceptions import DataConversionWarning

from mspe_dist import FitWarning
from mspe_dist._types import BoolArray, FloatArray, IntArray

from .frames import as_frame, is_missing, libraries
from .warn import warn

UNLABELLED = -1
# What NumPy makes of −1 and NaN in a list that also holds strings.
_UNLABELLED_TEXT = ["-1", "-1.0", "nan"]


def encode_labels(y: Any, n_rows: int) -> tuple[NDArray[Any], IntArray]:
    """The sorted classes, and each row's index into them, which is −1 for an unlabelled row.

    A row is unlabelled if y holds −1, None, NaN or a missing value of pandas or Polars.
    """
    labels = _as_vector(y, n_rows)
    labelled = ~_unlabelled(labels)
    if not labelled.any():
        raise ValueError(
            "y has no labelled row: every value is -1, None or NaN. Label at least one row of "
            "each class, or cluster without labels by MSPESearch."
        )
    classes, indices = np.unique(_of_one_type(labels[labelled]), return_inverse=True)
    codes = np.full(n_rows, UNLABELLED, dtype=np.int64)
    codes[labelled] = indices
    return classes, codes


def encode_examples(examples: Any, n_rows: int) -> tuple[NDArray[Any], IntArray]:
    """`encode_labels` for hints, of which there may be none."""
    labels = _as_array(examples)
    if labels.shape not in ((n_rows,), (n_rows, 1)):
        raise ValueError(
            f"examples has the shape {labels.shape}, but its length must be {n_rows}, as X has "
            "that many rows. Pass a label for each row, with -1, None or NaN where it is unknown."
        )
    if _unlabelled(labels := labels.reshape(n_rows)).all():
        return np.empty(0), np.full(n_rows, UNLABELLED)
    try:
        return encode_labels(labels, n_rows)
    except ValueError as error:
        raise ValueError(f"examples cannot be the y of a classifier. {error}") from None


def training_labels(
    y: Any, n_rows: int, weights: FloatArray | None
) -> tuple[NDArray[Any], IntArray]:
    """`encode_labels` for a classifier's fit, without the classes that have no weight."""
    labels = _as_vector(y, n_rows)
    classes, codes = encode_labels(labels, n_rows)
    _check_minus_one(classes, labels[codes == UNLABELLED])
    if weights is None:
        return classes, codes
    present = np.bincount(codes + 1, weights, len(classes) + 1)[1:] > 0
    if not present.any():
        raise ValueError("No labelled row has any weight. Give every class some weight.")
    renumbered = np.append(np.where(present, np.cumsum(present) - 1, -1), -1)
    return classes[present], renumbered[codes]


def _as_texts(labels: NDArray[Any]) -> list[str]:
    return [v.decode("latin-1") if isinstance(v, bytes) else str(v) for v in labels.tolist()]


def _check_minus_one(classes: NDArray[Any], markers: NDArray[Any]) -> None:
    """Speak up where −1 was surely meant as a class: beside +1 alone, or beside −2."""
    names = _as_texts(classes)
    is_sign = len(names) == 1 and names[0] in ("1", "1.0", "+1")
    is_scale = not {"-2", "-2.0"}.isdisjoint(names)
    if not ((is_sign or is_scale) and {"-1", "-1.0"}.intersection(_as_texts(markers))):
        return
    advice = (
        "-1 marks an unlabelled row. If it is a class, give it another name, as "
        "sklearn.preprocessing.LabelEncoder does. If it is not, mark those rows with None or NaN."
    )
    if is_sign:
        raise ValueError(f"y holds only -1 and 1, which is one class, because {advice}")
    warn(f"y holds the class -2, but -1 is not taken as a class, because {advice}", FitWarning)


def _as_vector(y: Any, n_rows: int) -> NDArray[Any]:
    if y is None:
        raise ValueError(
            "This estimator requires y to be passed, but the target y is None. "
            "Pass a label for each row, with -1 for the unlabelled ones."
        )
    if sparse.issparse(y):
        raise ValueError("y is sparse, but should be a 1d array of labels. Use y.toarray().")
    labels = _as_array(y)
    if labels.ndim == 2 and labels.shape[1] == 1:
        warn(
            "A column-vector y was passed when a 1d array was expected. Please change the shape "
            "of y to (n_samples,), for example using ravel().",
            DataConversionWarning,
        )
        labels = labels[:, 0]
    if labels.ndim != 1:
        raise ValueError(
            f"y should be a 1d array, got an array of shape {labels.shape} instead. "
            "Pass one label for each row."
        )
    if len(labels) != n_rows:
        raise ValueError(
            f"Found input variables with inconsistent numbers of samples: X has {n_rows} rows, but "
            f"y has {len(labels)} labels. Pass one for each row, with -1 for the unlabelled ones."
        )
    return labels


def _as_array(y: Any) -> NDArray[Any]:
    """y as an array whose cells keep their types, which NumPy's own promotion would change."""
    if libraries(y) & {"dask", "dask_expr"}:
        y = y.compute()
    if isinstance(y, np.ma.MaskedArray) and np.ma.is_masked(y):
        return np.where(y.mask, np.array(None), y.data.astype(object))
    if isinstance(y, list | tuple):
        return np.array(y, dtype=object)
    if (frame := as_frame(y)) is not None and len(frame.columns) == 1:
        return _as_array(frame[frame.columns[0]])[:, None]
    if hasattr(y, "to_pylist"):
        return np.array(y.to_pylist(), dtype=object)
    if not isinstance(getattr(y, "dtype", None), np.dtype) and hasattr(y, "tolist"):
        return np.array(y.tolist(), dtype=object)
    if not isinstance(getattr(y, "dtype", None), np.dtype) and hasattr(y, "to_list"):
        return np.array(y.to_list(), dtype=object)
    labels = np.asarray(y)
    # NumPy 2's strings of variable width may hold a missing value.
    return labels.astype(object) if labels.dtype.kind == "T" else labels


def _unlabelled(labels: NDArray[Any]) -> BoolArray:
    kind = labels.dtype.kind
    if kind == "O":
        return np.fromiter(map(_is_unlabelled, labels), dtype=bool, count=len(labels))
    if kind in "US":
        return np.isin(labels, np.array(_UNLABELLED_TEXT, dtype=kind))
    if kind in "if":
        return np.isnan(labels) | (labels == UNLABELLED)
    if kind in "bu":
        return np.zeros(len(labels), dtype=bool)
    raise _unknown_type(f"y has dtype {labels.dtype}")


def _is_unlabelled(label: Any) -> bool:
    if isinstance(label, str):
        return label in _UNLABELLED_TEXT
    if isinstance(label, numbers.Real):
        return bool(label != label or label == UNLABELLED)
    return is_missing(label)


def _of_one_type(labels: NDArray[Any]) -> NDArray[Any]:
    """The labels in their natural dtype, if they are all text, all booleans or all whole."""
    if labels.dtype.kind == "O":
        labels = _narrowed(labels)
    if labels.dtype.kind == "f":
        if np.isinf(labels).any():
            raise ValueError("y contains infinity. Mark an unlabelled row with -1, None or NaN.")
        fractional = labels[labels != np.round(labels)]
        if fractional.size:
            raise _unknown_type(
                f"continuous. y holds {fractional[0]}, as a regression target would"
            )
    return labels


def _narrowed(labels: NDArray[Any]) -> NDArray[Any]:
    types = set(map(type, labels))
    names = ", ".join(sorted(kind.__name__ for kind in types))
    if all(issubclass(kind, str) for kind in types):
        # An array of fixed-width strings would drop trailing NULs, and pad every row to the
        # longest label.
        distinct = set(labels)
        if any(label.endswith("\0") or len(label) > 256 for label in distinct):
            return labels
        return np.array([str.__str__(label) for label in labels])
    if all(issubclass(kind, bytes) for kind in types):
        return np.array(labels.tolist())
    if all(issubclass(kind, bool | np.bool_) for kind in types):
        return labels.astype(bool)
    if all(issubclass(kind, int | float | np.integer | np.floating) for kind in types - {bool}):
        if bool in types:
            raise _unknown_type(f"y mixes the types {names}")
        narrowed = np.array(labels.tolist())
        # Integers that no dtype holds exactly stay Python's, so that none merge.
        exact = narrowed.dtype.kind != "f" or narrowed.tolist() == labels.tolist()
        return narrowed if exact else labels
    raise _unknown_type(f"y {'mixes the types' if len(types) > 1 else 'holds the type'} {names}")


def _unknown_type(found: str) -> ValueError:
    return ValueError(
        f"Unknown label type: {found}. Class labels must be all strings, all whole numbers or all "
        "booleans, with -1, None or NaN for unlabelled rows."
    )

"""Floats and NumPy arrays as JSON, with their dtypes and every bit."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mspe_dist._types import FloatArray

from .fields import at, brief, check_keys, field, typed

_NOT_FINITE = {"nan": math.nan, "-nan": -math.nan, "inf": math.inf, "-inf": -math.inf}
_DTYPES = re.compile(r">?(b1|[iu][1248]|f[248]|[US][1-9][0-9]{0,7}|O)")
_CELL_TYPES: dict[str, set[type]] = {
    "b": {bool},
    "i": {int},
    "u": {int},
    "f": {int, float},
    "U": {str},
    "S": {str},
}
# Fixed-width text is padded in memory only, so a small file could ask for any amount.
_FREE_CELL_BYTES, _MOST_PADDING = 1 << 10, 1 << 28


def write_float(value: float) -> float | str:
    """The number, or a word for one that JSON lacks."""
    if math.isfinite(value):
        return value
    return "-" * (math.copysign(1, value) < 0) + ("nan" if math.isnan(value) else "inf")


def read_float(value: Any) -> float:
    """The inverse of `write_float`."""
    if type(value) is str and value in _NOT_FINITE:
        return _NOT_FINITE[value]
    return float(read_numbers(value, ()))


def read_numbers(values: Any, shape: tuple[int, ...]) -> FloatArray:
    """Nested lists of finite numbers, which must have this shape."""
    cells = [values]
    for length in shape:
        if any(type(cell) is not list or len(cell) != length for cell in cells):
            raise ValueError(f"found {brief(values)}, but the shape must be {shape}.")
        cells = [item for cell in cells for item in cell]
    return _filled(cells, np.dtype(float)).reshape(shape)


def _filled(cells: list[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """A vector of these cells, none of which may be changed to fit."""
    allowed = _CELL_TYPES[dtype.kind]
    if not set(map(type, cells)) <= allowed:
        odd = next(cell for cell in cells if type(cell) not in allowed)
        raise ValueError(f"found {brief(odd)}, but a value of type {dtype.name} is needed.")
    if dtype.kind == "S":
        cells = [cell.encode("latin-1") for cell in cells]
    if not _fits(cells, dtype):
        raise ValueError(f"a value is too large for the type {dtype}.")
    return np.array(cells, dtype)


def _fits(cells: list[Any], dtype: np.dtype[Any]) -> bool:
    if not cells or dtype.kind == "b":
        return True
    if dtype.kind in "US":
        return max(map(len, cells)) * (4 if dtype.kind == "U" else 1) <= dtype.itemsize
    if dtype.kind == "f":
        return max(map(abs, cells)) <= float(np.finfo(dtype).max)
    return np.iinfo(dtype).min <= min(cells) and max(cells) <= np.iinfo(dtype).max


def write_array(array: NDArray[Any], write_object: Callable[[Any], Any]) -> dict[str, Any]:
    """The dtype, the shape and the values in C order."""
    if array.dtype.kind == "T":
        array = array.astype(object)
    dtype = re.sub("^([US])0", r"\g<1>1", array.dtype.str.lstrip("<|"))
    if not _DTYPES.fullmatch(dtype):
        raise ValueError(f"an array of type {array.dtype} cannot be saved. Convert it first.")
    values = array.ravel().tolist()
    if array.dtype.kind == "O":
        values = [write_object(value) for value in values]
    elif array.dtype.kind == "S":
        values = [value.decode("latin-1") for value in values]
    elif array.dtype.kind == "f" and not np.isfinite(array).all():
        values = [write_float(value) for value in values]
    return {"dtype": dtype, "shape": list(array.shape), "values": values}


class ArrayReader:
    """The inverse of `write_array`, for the arrays of one file."""

    def __init__(self) -> None:
        self._padding = 0

    def read(self, record: Any, read_object: Callable[[Any], Any]) -> NDArray[Any]:
        check_keys(record, ("type", "dtype", "shape", "values"))
        name, cells = field(record, "dtype", str), field(record, "values", list)
        if not _DTYPES.fullmatch(name):
            raise ValueError(f"the dtype {brief(name)} is not one that a model file may hold.")
        dtype = np.dtype(name if name.startswith(">") else f"<{name}")
        shape = _shape(field(record, "shape", list), len(cells))
        self._padding += max(dtype.itemsize - _FREE_CELL_BYTES, 0) * len(cells)
        if self._padding > _MOST_PADDING:
            raise ValueError(f"{len(cells):,} values of type {name} are too large to hold.")
        with at("values"):
            if dtype.kind == "O":
                return np.fromiter(map(read_object, cells), object, len(cells)).reshape(shape)
            if dtype.kind != "f" or str not in set(map(type, cells)):
                return _filled(cells, dtype).reshape(shape)
            words = {i: cell for i, cell in enumerate(cells) if type(cell) is str}
            array = _filled([0.0 if type(cell) is str else cell for cell in cells], dtype)
            array[list(words)] = [read_float(word) for word in words.values()]
            return array.reshape(shape)


def _shape(lengths: list[Any], size: int) -> tuple[int, ...]:
    with at("shape"):
        shape = tuple(typed(length, int) for length in lengths)
    if len(shape) > 32 or not all(0 <= n < 2**31 for n in shape) or math.prod(shape) != size:
        raise ValueError(f"there are {size:,} values, but the shape is {brief(shape)}.")
    return shape

"""Arguments and attributes as JSON. What JSON lacks is an object whose "type" says what it is."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from mixtures._files.arrays import ArrayReader, read_float, write_array, write_float
from mixtures._files.fields import brief, check_keys, choice, field
from mixtures._files.laws import read_mixture, write_mixture
from mixtures._files.random import read_source, write_source
from mixtures._files.structures import read_structure, write_structure
from mixtures._files.versions import Versioned
from mixtures._input.frames import is_missing
from mixtures._input.labels import _as_array
from mixtures._input.limits import MAX_NESTING
from mixtures._mixture import Mixture
from mixtures.structures import Structure

_COLLECTIONS = {"tuple": tuple, "set": set, "frozenset": frozenset}
_STRUCTURES = ("structure", "structure class", "own structure")
_SOURCES = ("Generator", "RandomState")
_TYPES = ("float", "bytes", "range", "array", "scalar", "mixture", "dict")


def _check_depth(depth: int) -> None:
    if depth > MAX_NESTING:
        raise ValueError(f"values are nested too deeply. The limit is {MAX_NESTING} levels.")


def write_value(value: Any, depth: int = 0) -> Any:
    """Plain values from which `ValueReader` rebuilds this one."""
    _check_depth(depth)
    inner = partial(write_value, depth=depth + 1)
    if is_missing(value):
        return None
    if isinstance(value, np.generic):
        return {"type": "scalar", **write_array(np.asarray(value), inner)}
    if isinstance(value, bool):
        return value
    if isinstance(value, int):
        return int(value)
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, float):
        plain = write_float(float(value))
        return plain if math.isfinite(value) else {"type": "float", "value": plain}
    if isinstance(value, bytes):
        return {"type": "bytes", "value": value.decode("latin-1")}
    if isinstance(value, list):
        return [inner(item) for item in value]
    for name, kind in _COLLECTIONS.items():
        if isinstance(value, kind):
            return {"type": name, "values": [inner(item) for item in kind(value)]}
    if isinstance(value, Mapping):
        return Versioned(3, {"type": "dict", "items": [inner([*item]) for item in value.items()]})
    if isinstance(value, range):
        return {"type": "range", "start": value.start, "stop": value.stop, "step": value.step}
    if type(value) is Mixture:
        return write_mixture(value)
    if isinstance(value, np.random.Generator | np.random.RandomState):
        return write_source(value)
    if issubclass(value if isinstance(value, type) else type(value), Structure):
        return write_structure(value)
    if hasattr(value, "__array__") and not isinstance(value, type):
        return {"type": "array", **write_array(_as_array(value), inner)}
    raise ValueError(
        f"a {type(value).__name__} cannot be saved. Replace it with numbers, text, a list or an "
        "array, for example by set_params."
    )


class ValueReader:
    """The inverse of `write_value`, for the values of one file."""

    def __init__(self) -> None:
        self._arrays = ArrayReader()

    def read(self, value: Any, depth: int = 0) -> Any:
        _check_depth(depth)
        if isinstance(value, list):
            return [self.read(item, depth + 1) for item in value]
        if isinstance(value, dict):
            return self._tagged(value, depth)
        if isinstance(value, float) and not math.isfinite(value):
            raise ValueError("a number is too large for the type float64.")
        return value

    def _tagged(self, record: dict[str, Any], depth: int) -> Any:
        kind = choice(record, "type", (*_TYPES, *_COLLECTIONS, *_STRUCTURES, *_SOURCES))
        if kind == "mixture":
            return read_mixture(record, Mixture)
        if kind in _STRUCTURES:
            return read_structure(record)
        if kind in _SOURCES:
            return read_source(record)
        if kind in ("array", "scalar"):
            array = self._arrays.read(record, partial(self.read, depth=depth + 1))
            return array[()] if kind == "scalar" else array
        if kind == "dict":
            check_keys(record, ("type", "items"))
            items = self.read(field(record, "items", list), depth)
            try:
                return dict(items)
            except (TypeError, ValueError):
                raise ValueError(f"a dict cannot hold {brief(record['items'])}.") from None
        if kind == "range":
            check_keys(record, ("type", "start", "stop", "step"))
            return range(*(field(record, key, int) for key in ("start", "stop", "step")))
        if kind in _COLLECTIONS:
            check_keys(record, ("type", "values"))
            items = self.read(field(record, "values", list), depth)
            try:
                return _COLLECTIONS[kind](items)
            except TypeError:
                raise ValueError(f"a set cannot hold {brief(record['values'])}.") from None
        check_keys(record, ("type", "value"))
        text = field(record, "value", str)
        return read_float(text) if kind == "float" else text.encode("latin-1")

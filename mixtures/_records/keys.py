"""The keys of a record, each with the format version that brought it.

Reading upgrades an old record in one step, since each key says what its absence means. Writing
leaves out the keys that would say no more, so a model gets the oldest version that describes it.
"""

from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

from mixtures._files.fields import at, check_keys, each, typed
from mixtures._files.versions import Versioned
from mixtures._input.tables import is_dask

from .values import ValueReader, write_value

Known = Mapping[str, Any]  # The values read so far, in this object and in those around it.
Check = Callable[[Any, Known], object]

REQUIRED, OPTIONAL = object(), object()


class Key(NamedTuple):
    """`holds` is a value's check, the `Keys` of an object, or those in a list for a list of them.

    If the key is `absent`, it is an error, or there is no value, or else that is its value. One
    that is only reported has a function of the values that are known, and is always written.
    """

    since: int
    holds: Any
    absent: Any = REQUIRED


Keys = Mapping[str, Key]
OTHERS = "*"  # The name of the `Key` for all names that are not listed, where such are allowed.


def _spelled_out(keys: Keys, names: Iterable[str]) -> Keys:
    listed = {name: key for name, key in keys.items() if name != OTHERS}
    if OTHERS not in keys:
        return listed
    return listed | {typed(name, str): keys[OTHERS] for name in names if name not in listed}


def write_keys(keys: Keys, values: Known) -> Versioned:
    """The record of those values that have keys. Lazy ones, which are recipes, become null."""
    record = Versioned(1, {})
    for name, key in _spelled_out(keys, values).items():
        if name not in values or repr(key.absent) == _plain_repr(value := values[name]):
            continue
        record.since = max(record.since, key.since)
        with at(name):
            if isinstance(key.holds, list):
                record[name] = each(value, partial(write_keys, key.holds[0]))
            elif isinstance(key.holds, Mapping):
                record[name] = write_keys(key.holds, value)
            else:
                record[name] = None if is_dask(value) else write_value(value)
    return record


def _plain_repr(value: Any) -> str | None:
    return repr(value) if value is None or type(value) in (bool, int, float, str) else None


def read_keys(keys: Keys, record: Any, reader: ValueReader, outer: Known) -> dict[str, Any]:
    """The inverse of `write_keys`, with every key that has a value."""
    keys = _spelled_out(keys, typed(record, dict))
    check_keys(record, [name for name, key in keys.items() if key.absent is REQUIRED], keys)
    values: dict[str, Any] = {}
    known = ChainMap(values, dict(outer))
    for name, key in keys.items():
        with at(name):
            if isinstance(key.holds, Mapping):
                if name in record or key.absent is not OPTIONAL:
                    values[name] = read_keys(key.holds, record.get(name, {}), reader, known)
            elif name not in record:
                if key.absent is not OPTIONAL:
                    values[name] = key.absent(known) if callable(key.absent) else key.absent
            elif isinstance(key.holds, list):
                read = partial(read_keys, key.holds[0], reader=reader, outer=known)
                values[name] = each(typed(record[name], list), read)
            else:
                values[name] = reader.read(record[name])
                key.holds(values[name], known)
    return values

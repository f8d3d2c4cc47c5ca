"""Checks of parsed JSON, with errors that say where in the file the fault lies."""

import reprlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

Kind = TypeVar("Kind")

_WORDS = {dict: "an object", list: "a list", str: "text", int: "a whole number"}


class PlacedError(ValueError):
    """A fault at a path of keys."""

    def __init__(self, place: str, cause: str) -> None:
        super().__init__(place, cause)

    def __str__(self) -> str:
        return "at {}: {}".format(*self.args)


@contextmanager
def at(key: str | int) -> Iterator[None]:
    """Add a key or an index to the place of any error."""
    try:
        yield
    except PlacedError as error:
        raise PlacedError(f"{key}/{error.args[0]}", error.args[1]) from None
    except ValueError as error:
        raise PlacedError(str(key), str(error)) from None


def each(items: Iterable[Any], function: Callable[[Any], Kind]) -> list[Kind]:
    """The function of each item, with its index in the place of any error."""
    found = []
    for index, item in enumerate(items):
        with at(index):
            found.append(function(item))
    return found


def brief(value: Any) -> str:
    """A value in a few words, however large it is."""
    return reprlib.repr(value)


def typed(value: Any, kind: type[Kind]) -> Kind:
    """The value, which must be of this JSON type."""
    if not isinstance(value, kind) or isinstance(value, bool):
        raise ValueError(f"found {brief(value)}, but {_WORDS[kind]} is needed.")
    return value


def field(record: Any, key: str, kind: type[Kind]) -> Kind:
    """An object's entry, which must be there and be of this JSON type."""
    if key not in typed(record, dict):
        raise ValueError(f"the key {key!r} is missing.")
    with at(key):
        return typed(record[key], kind)


def choice(record: Any, key: str, options: Collection[str]) -> str:
    """An object's entry, which must be one of some names."""
    name = field(record, key, str)
    if name not in options:
        raise ValueError(f"{key} is {brief(name)}, but must be one of {', '.join(options)}.")
    return name


def check_keys(record: Any, required: Collection[str], optional: Collection[str] = ()) -> None:
    """Refuse missing keys, and unknown ones, which would otherwise be lost without a word."""
    for key in typed(record, dict):
        if key not in required and key not in optional:
            raise ValueError(
                f"the key {brief(key)} is unknown. If a newer mspe-dist wrote it, upgrade."
            )
    for key in required:
        if key not in record:
            raise ValueError(f"the key {key!r} is missing.")

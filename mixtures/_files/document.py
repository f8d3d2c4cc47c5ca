"""The outermost object of a model file: a header beside one record. See docs/model-files.md."""

import os
from collections.abc import Callable
from typing import Any

from . import disk
from .fields import brief
from .shared import gathered, spread
from .text import from_bytes, to_bytes
from .versions import NEWEST_VERSION, version_of

_HEADER = {"format": "mspe-dist", "format_version": NEWEST_VERSION}

Record = dict[str, Any]


def write_file(
    path: str | os.PathLike[str], describe: Callable[[], Record], rebuild: Callable[[Record], Any]
) -> None:
    """Write the record that `describe` returns, replacing the file whole or not at all."""
    name = _file_name(path)
    try:
        record = describe()
        # A model that could not be loaded must not replace one that can.
        rebuild(record)
        data = to_bytes(_HEADER | {"format_version": version_of(record)} | gathered(record))
        disk.check_file_size(len(data))
        disk.replace(name, data)
    except ValueError as error:
        raise ValueError(f"Cannot save to '{name}': {error}") from None


def write_text(path: str | os.PathLike[str], compose: Callable[[], str]) -> None:
    """The same for any text, in UTF-8."""
    name = _file_name(path)
    data = compose().encode("utf-8", "backslashreplace")
    try:
        disk.replace(name, data)
    except ValueError as error:
        raise ValueError(f"Cannot write to '{name}': {error}") from None


def read_file(path: str | os.PathLike[str], rebuild: Callable[[Record], Any]) -> Any:
    """The model that `rebuild` makes of a file's record."""
    name = _file_name(path)
    try:
        document = from_bytes(disk.read(name))
        _check_header(document)
        return rebuild(spread({key: document[key] for key in document if key not in _HEADER}))
    except ValueError as error:
        raise ValueError(f"Cannot load '{name}': {error}") from None


def refuse_subclass(model: object) -> None:
    """Raise if the model's class is a user's own."""
    if not type(model).__module__.startswith("mixtures._"):
        raise ValueError(
            f"{type(model).__name__} is a subclass of your own, and a model file cannot hold its "
            "code. Store it with pickle, or save a plain Mixture of its components."
        )


def _file_name(path: Any) -> str:
    if not isinstance(path, str | bytes | os.PathLike):
        raise ValueError(
            f"path is of type {type(path).__name__}, but must name a file. Pass a str or a Path."
        )
    return os.fsdecode(path)


def _check_header(document: Any) -> None:
    version = document.get("format_version") if isinstance(document, dict) else None
    if version is None or document.get("format") != _HEADER["format"]:
        raise ValueError(
            'it is JSON, but not a model file, which has "format": "mspe-dist" and a '
            '"format_version". Pass a file that `save` wrote.'
        )
    if type(version) is int and version > NEWEST_VERSION:
        raise ValueError(
            f"its format_version is {brief(version)}, which is newer than version {NEWEST_VERSION} "
            "that this mspe-dist reads. Upgrade mspe-dist."
        )
    if type(version) is not int or version < 1:
        raise ValueError(
            f"its format_version is {brief(version)}, but must be 1 to {NEWEST_VERSION}."
        )

"""Large objects that several laws hold, which a file has once. See docs/model-files.md."""

from collections.abc import Callable
from typing import Any

from .fields import brief
from .versions import Versioned

_KEY = "shared"


class Shared(Versioned):
    """Equal ones are written once. `built` is what was read from it."""

    built: Any = None


def _replaced(value: Any, change: Callable[[dict[str, Any]], Any]) -> Any:
    """With each object that `change` gives something for exchanged. Lists of numbers are kept."""
    if isinstance(value, dict):
        if (other := change(value)) is not None:
            return other
        return {key: _replaced(item, change) for key, item in value.items()}
    if isinstance(value, list) and value and isinstance(value[0], dict | list):
        return [_replaced(item, change) for item in value]
    return value


def gathered(record: dict[str, Any]) -> dict[str, Any]:
    """The record with its shared objects in a list at its end, and their places where they were."""
    found: list[Shared] = []

    def place(value: dict[str, Any]) -> dict[str, int] | None:
        if not isinstance(value, Shared):
            return None
        if value not in found:
            found.append(value)
        return {_KEY: found.index(value)}

    rest = _replaced(record, place)
    return {**rest, _KEY: found} if found else record


def spread(record: dict[str, Any]) -> dict[str, Any]:
    """The inverse of `gathered`."""
    if _KEY not in record:
        return record
    listed = record[_KEY]
    if not (isinstance(listed, list) and all(isinstance(item, dict) for item in listed)):
        raise ValueError(f"at {_KEY}: found {brief(listed)}, but a list of objects is needed.")
    found = [Shared(3, item) for item in listed]

    def at_place(value: dict[str, Any]) -> Shared | None:
        if list(value) != [_KEY]:
            return None
        if type(place := value[_KEY]) is not int or not 0 <= place < len(found):
            raise ValueError(f"it names the shared object {brief(place)}, but has {len(found)}.")
        return found[place]

    try:
        return {key: _replaced(item, at_place) for key, item in record.items() if key != _KEY}
    except RecursionError:
        raise ValueError("it is nested too deeply.") from None

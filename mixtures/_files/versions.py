"""Which format version a record needs. See docs/model-files.md."""

from typing import Any

NEWEST_VERSION = 3


class Versioned(dict[str, Any]):
    """An object of a file, with the version that brought its kind, or the latest of its keys."""

    def __init__(self, since: int, entries: dict[str, Any]) -> None:
        super().__init__(entries)
        self.since = since


def version_of(value: Any) -> int:
    """The oldest version that can describe a record."""
    if hasattr(value, "built"):  # A shared object is all numbers, and is met many times.
        return int(value.since)
    if isinstance(value, dict):
        return max(getattr(value, "since", 1), version_of(list(value.values())))
    return max((version_of(v) for v in value if isinstance(v, dict | list)), default=1)

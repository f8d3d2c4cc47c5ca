"""Warnings that name the user's line, however deep in the package they arise."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Held = list[tuple[str, type[Warning]]]
_HELD: ContextVar[Held | None] = ContextVar("held_warnings", default=None)


def warn(message: str, category: type[Warning]) -> None:
    if (held := _HELD.get()) is not None:
        held.append((message, category))
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("mixtures."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def held_warnings() -> Iterator[Held]:
    """Collect this thread's calls of `warn`. `catch_warnings` would silence other threads too."""
    held: Held = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)

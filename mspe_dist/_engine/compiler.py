"""How the project's numerical functions are compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_ENGINE = Path(__file__).parent
_SOURCES = [*sorted(_ENGINE.glob("*.py")), _ENGINE.parent / "_normaliser.py"]
_DIGEST = zlib.crc32(b"".join(path.read_bytes() for path in _SOURCES if path.exists()))
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Compile on first use and cache on disk; for functions that Python calls."""
    # Numba notices an edit to a function's own file only. Its cache files are named after the
    # function, so the digest retires code that holds an older copy of the engine.
    function.__qualname__ += f"_{_DIGEST:08x}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # No writable directory for the cache.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """Compile for compiled callers only, which is quicker. Python must not call the result."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inner_loop(function: Function) -> Function:
    """A subroutine that allocates nothing, and so is compiled without reference counts."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function))

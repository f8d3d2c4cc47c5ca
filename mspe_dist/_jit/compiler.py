"""The decorators that compile a function. docs/compiled-code.md has the rules for such code."""

import contextlib
import functools
import gc
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core import event
from numba.extending import register_jitable

from .._types import FloatArray, IntArray
from .arrays import Tagged, View
from .cache import load_or_compile

Function = TypeVar("Function", bound=Callable[..., Any])

_NUMBERS = {bool: types.boolean, int: types.intp, float: types.float64}
_DTYPES: dict[Any, str] = {FloatArray: "float64", IntArray: "int64"}
_OPTIONS: Any = {"error_model": "numpy", "no_cfunc_wrapper": True}  # No C code calls these.
_LOCK = threading.RLock()


def is_enabled() -> bool:
    """False under NUMBA_DISABLE_JIT, when no compiled function can run."""
    return not numba.config.DISABLE_JIT  # type: ignore[attr-defined]


class _Notice(event.Listener):
    """Tells a terminal, once, why the first fit is slow."""

    given = False

    def on_start(self, event: Any) -> None:
        with contextlib.suppress(AttributeError, OSError, ValueError):  # No stream, or closed.
            if not self.given and sys.stderr.isatty():
                self.given = True
                sys.stderr.write("mspe-dist: compiling for this machine, once (about 20 s).\n")

    def on_end(self, event: Any) -> None:
        pass


_NOTICE = _Notice()


def _numba_type(annotation: Any, value: Any) -> Any:
    if annotation in _NUMBERS:
        return _NUMBERS[annotation]
    if annotation in _DTYPES:
        return View(getattr(types, _DTYPES[annotation]), np.ndim(value))
    fields = map(_numba_type, annotation.__annotations__.values(), value)
    return types.BaseTuple.from_types(list(fields), annotation)


def _tagged(annotation: Any, value: Any) -> Any:
    """The value as Numba's dispatcher takes it, with each array C-ordered and of its dtype."""
    if annotation in _NUMBERS:
        return annotation(value)
    if annotation in _DTYPES:
        dtype = _DTYPES[annotation]
        return Tagged([np.require(value, dtype, ["C", "A", "E"]).view(dtype)])
    return annotation(*map(_tagged, annotation.__annotations__.values(), value))


def _entry_point(dispatcher: Any) -> Any:
    """The machine code itself, or None if this version of Numba does not give it out.

    The name is undocumented. Numba's dispatcher takes longer to find the types of the
    arguments than most calls last.
    """
    with contextlib.suppress(AttributeError, LookupError):
        return dispatcher.overloads[dispatcher.signatures[0]].entry_point
    return None


def _compile(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    if not is_enabled():
        raise RuntimeError(
            "Fitting needs Numba's compiler, but NUMBA_DISABLE_JIT is set. Unset it or make it 0."
        )
    # The collector would spend a sixth of the time on the compiler's many live objects.
    collecting = gc.isenabled()
    gc.disable()
    try:
        with event.install_listener("numba:compile", _NOTICE):
            return load_or_compile(function, signature, _OPTIONS | {"nogil": True})
    finally:
        if collecting:
            gc.enable()


def compiled(function: Function) -> Function:
    """Compile on first use and cache on disk; for functions that Python calls.

    An array in another layout or dtype is copied first, so those that are written must be packed.
    """
    annotations = [kind for name, kind in function.__annotations__.items() if name != "return"]
    dispatcher: Any = None
    entry: Any = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal dispatcher, entry
        if entry is None:
            with _LOCK:
                if dispatcher is None:
                    signature = tuple(map(_numba_type, annotations, arguments))
                    dispatcher = _compile(function, signature)
                    entry = _entry_point(dispatcher)
        if entry is not None:
            try:
                return entry(*arguments)
            except BufferError:  # An array is not packed.
                pass
        return (entry or dispatcher)(*map(_tagged, annotations, arguments))

    return cast(Function, call)


def subroutine(function: Function) -> Function:
    """Let compiled code call the function. Python still sees the plain function."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inner_loop(function: Function) -> Function:
    """A subroutine for inner loops, which is written out in each of its callers."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))

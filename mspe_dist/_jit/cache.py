"""Machine code on disk: its name, and what to do if it cannot be read or written.

See "The cache" in docs/compiled-code.md.
"""

import contextlib
import functools
import inspect
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType
from typing import Any

import numba
from llvmlite import binding

from .arrays import CHECKED


@functools.cache
def _environment() -> str:
    """What all machine code depends on: this folder, Numba's version and the processor."""
    parts: list[Any] = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    parts += CHECKED, numba.__version__, binding.get_host_cpu_name()
    parts += [getattr(numba.config, name, None) for name in ("CPU_NAME", "CPU_FEATURES")]
    with contextlib.suppress(RuntimeError):  # LLVM cannot list them on every platform.
        parts.append(binding.get_host_cpu_features().flatten())
    return repr(parts)


def _contents(value: Any, scope: dict[str, Any], seen: set[Any]) -> Iterator[Any]:
    """A function's bytecode, and that of each function, constant and record that it reads."""
    value = value if inspect.ismodule(value) else inspect.unwrap(value)
    if isinstance(value, int | float | tuple):
        yield value
    elif inspect.isclass(value) and hasattr(value, "_fields"):
        yield value._fields
        for field in value.__annotations__.values():
            yield from _contents(field, scope, seen)
    elif inspect.isfunction(value) and value not in seen:
        seen.add(value)
        for part in value.__code__, value.__defaults__, *value.__annotations__.values():
            yield from _contents(part, value.__globals__, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names
        found = [scope.get(name) for name in value.co_names]
        modules = [vars(module) for module in found if inspect.ismodule(module)]
        found += [module.get(name) for module in modules for name in value.co_names]
        for part in *value.co_consts, *found:
            yield from _contents(part, scope, seen)


def digest(function: Callable[..., Any], signature: tuple[Any, ...]) -> str:
    """A checksum of all that the function's machine code depends on."""
    text = repr((_environment(), signature, list(_contents(function, {}, set()))))
    return f"{zlib.crc32(text.encode()):08x}"


class _Folders:
    """Numba's cache, in each folder that it would pass over as read-only and then in its own.

    A failure to load or to save costs only the cache, and never the code that was compiled.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        from numba.core import caching

        self._caches: list[Any] = []
        self.cache_path = None
        implementation: Any = caching.FunctionCache._impl_class
        for locator in implementation._locator_classes:
            if locator.from_function(function, inspect.getfile(function)) is not None:
                break
            reader = type("Reader", (locator,), {"ensure_cache_path": lambda self: None})
            only = type("Only", (implementation,), {"_locator_classes": [reader]})
            kind = type("ReadOnly", (caching.FunctionCache,), {"_impl_class": only})
            with contextlib.suppress(RuntimeError):  # The locator does not apply.
                self._caches.append(kind(function))
        with contextlib.suppress(RuntimeError):  # No folder can be written.
            self._caches.append(caching.FunctionCache(function))

    def load_overload(self, signature: Any, context: Any) -> Any:
        for cache in self._caches:
            # A damaged file raises whatever unpickling does.
            with contextlib.suppress(Exception):
                if (found := cache.load_overload(signature, context)) is not None:
                    return found
        return None

    def save_overload(self, signature: Any, code: Any) -> None:
        for cache in self._caches[-1:]:
            with contextlib.suppress(Exception):
                cache.flush()  # Its index may be damaged, and holds only this signature.
                cache.save_overload(signature, code)


def load_or_compile(function: Callable[..., Any], signature: tuple[Any, ...], options: Any) -> Any:
    """Numba's dispatcher for one signature, from the cache if that is usable."""
    # Numba names the files after the function, and itself notices edits to that file alone.
    function.__qualname__ = f"{function.__name__}_{digest(function, signature)}"
    dispatcher = numba.njit(**options)(function)
    try:
        dispatcher._cache, _ = _Folders(function), dispatcher._cache
    except (AttributeError, ImportError, TypeError):  # This Numba's caches have other names.
        with contextlib.suppress(RuntimeError):
            dispatcher.enable_caching()
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher

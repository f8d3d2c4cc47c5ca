"""Compilation by Numba, and the primitives of compiled code. See docs/compiled-code.md."""

from .arrays import aligned, reshaped
from .compiler import compiled, inner_loop, is_enabled, subroutine

__all__ = ["aligned", "compiled", "inner_loop", "is_enabled", "reshaped", "subroutine"]

"""The compiled engine."""
from .compiler import compiled, subroutine

__all__ = ["compiled", "subroutine"]

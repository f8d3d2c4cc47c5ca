"""The compiled engine."""

from .compiler import compiled, subroutine
from .matrices import cholesky, invert_lower, log_determinant

__all__ = ["cholesky", "compiled", "invert_lower", "log_determinant", "subroutine"]

"""Model files: versioned JSON, written whole or not at all, and read without running any code."""

from ._document import load, save

__all__ = ["load", "save"]

"""A design as freestanding C99."""

from .program import c_files

__all__ = ["c_files"]

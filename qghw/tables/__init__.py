"""Cayley tables as people keep them."""

from .reading import format_table, read_table
from .sheet import CayleyTable

__all__ = ["CayleyTable", "format_table", "read_table"]

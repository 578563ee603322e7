"""Values of very many parts.

Amaranth's simulator turns each statement into Python, which cannot compile a chain of a few thousand operators.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import amaranth
from amaranth import Value

#: The most parts that stand in one row. More are put into groups.
_ROW = 64


def Cat(*parts: Any) -> Value:
    """Amaranth's `Cat`, for any number of parts. The circuit is the same."""
    return _in_groups(amaranth.Cat, amaranth.Cat(*parts).parts)


def replicated(bit: Value, count: int) -> Value:
    """`bit.replicate(count)`, for any count."""
    return Cat([bit] * count)


def reduced(operation: Callable[[Value, Value], Value], values: Sequence[Value]) -> Value:
    """`functools.reduce`, for any number of values. The operation must be associative if there are many."""
    return _in_groups(functools.partial(functools.reduce, operation), values)


def _in_groups(join: Callable[[Sequence[Value]], Value], values: Sequence[Value]) -> Value:
    while len(values) > _ROW:
        values = [join(values[start : start + _ROW]) for start in range(0, len(values), _ROW)]
    return join(values)

"""Bits that stand for all the values of some variables, each as a truth table.

A table over a whole state would be far too large. So a result can be `named`: it becomes a variable of its own, which
from then on stands for that table wherever it turns up. Two circuits that take the same steps so end in the same bits.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...algebra.arrays import Array
from ...compiler.graph.words import bits_for

#: The most entries of a table, and the most bits of a word that NumPy's integers hold with room for a product.
_LARGEST, _WIDEST = 1 << 18, 31


class Table(NamedTuple):
    """It depends on each of its variables, and has a byte for each setting of them."""

    variables: tuple[int, ...]
    entries: bytes


#: None is a bit of which nothing is known.
Bit = int | Table | None
Bits = tuple[Bit, ...]
#: From the values of some words, an array for each bit of a result.
Function = Callable[..., Sequence[Array]]


def bits_of_number(number: int, width: int) -> Bits:
    return tuple(number >> place & 1 for place in range(width))


def number_of(word: Bits) -> int | None:
    """If it is a constant."""
    number = 0
    for place, bit in enumerate(word):
        if not isinstance(bit, int):
            return None
        number |= bit << place
    return number


def either(first: Bits, second: Bits) -> Bits:
    """What is known of a word that may be this or that."""
    return tuple(one if one == other else None for one, other in zip(first, second, strict=True))


class Algebra:
    """Its symbols are those of Q alone: a table says nothing of the other values that their bits could have."""

    def __init__(self, order: int) -> None:
        self._order, self.width = order, bits_for(order)
        # A shuffle may take a symbol apart, so where every setting of its bits is a symbol, each bit is a variable.
        self._by_bits = order.bit_count() == 1
        #: The number of values of each variable.
        self._sizes: list[int] = []
        self._names: dict[Table, Table] = {}

    def _variable(self, size: int) -> tuple[Table, ...]:
        self._sizes.append(size)
        own = (len(self._sizes) - 1,)
        return tuple(Table(own, bytes(value >> bit & 1 for value in range(size))) for bit in range(bits_for(size)))

    def any_symbol(self) -> Bits:
        if self._by_bits:
            return tuple(self._variable(2)[0] for _ in range(self.width))
        return self._variable(self._order)

    def named(self, symbol: Bits) -> Bits:
        """The same symbol, in variables of its own if it depends on several."""
        tables = [bit for bit in symbol if isinstance(bit, Table)]
        if len({variable for table in tables for variable in table.variables}) <= 1:
            return symbol
        for bit, name in zip(symbol, self.any_symbol(), strict=True):
            is_plain = isinstance(bit, Table) and self._by_bits and len(bit.variables) == 1
            if isinstance(bit, Table) and isinstance(name, Table) and not is_plain:
                self._names.setdefault(bit, name)
        return tuple(self._names.get(bit, bit) if isinstance(bit, Table) else bit for bit in symbol)

    def apply(self, function: Function, words: Sequence[Bits], width: int) -> Bits:
        """The `width` bits that a function makes of some words. An unknown bit is tried both ways."""
        bits = [bit for word in words for bit in word]
        variables = sorted({variable for bit in bits if isinstance(bit, Table) for variable in bit.variables})
        shape = [*(self._sizes[variable] for variable in variables), *[2] * bits.count(None)]
        if math.prod(shape) > _LARGEST:
            return (None,) * width
        unknown_axes = iter(range(len(variables), len(shape)))

        def spread(bit: Bit) -> np.ndarray:
            if isinstance(bit, int):
                return np.array(bit)
            own = [variables.index(each) for each in bit.variables] if bit else [next(unknown_axes)]
            entries = np.frombuffer(bit.entries, np.uint8) if bit else np.arange(2)
            return entries.reshape([size if axis in own else 1 for axis, size in enumerate(shape)])

        def value(word: Bits) -> Array:
            kind = np.int64 if len(word) <= _WIDEST else object
            total = np.zeros(shape or 1, kind)
            for place, bit in enumerate(word):
                total = total if bit == 0 else total | spread(bit).astype(kind) << place
            return total

        results = function(*map(value, words))
        return tuple(self._bit(variables, np.broadcast_to(each, shape or 1).astype(np.uint8)) for each in results)

    def _bit(self, variables: Sequence[int], entries: Array) -> Bit:
        """The axes of `entries` are the variables, and then any unknown bits."""
        if entries.min() == entries.max():
            return int(entries.min())
        needed: list[int] = []
        for axis in range(entries.ndim):
            first = entries.take([0], axis)
            if (entries == first).all():
                entries = first
            elif axis >= len(variables):
                return None
            else:
                needed.append(variables[axis])
        table = Table(tuple(needed), entries.tobytes())
        return self._names.get(table, table)

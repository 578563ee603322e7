"""Bits that stand for all the values of some variables, each as a truth table.

A table over a whole state would be far too large. So a result can be `named`: it becomes a variable of its own, which
from then on stands for that table wherever it turns up. Two circuits that take the same steps so end in the same bits.
Where one takes two steps at once, random cases suggest the name, and the tables behind the names then prove it.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...algebra.arrays import Array
from ...compiler.graph.words import bits_for

#: The most entries of a table, and the most bits of a word that NumPy's integers hold with room for a product.
_LARGEST, _WIDEST = 1 << 18, 31
#: The random cases that suggest which tables are equal.
_SAMPLES = 256


class Table(NamedTuple):
    """It depends on each of its variables, and has a byte for each setting of them."""

    variables: tuple[int, ...]
    entries: bytes


#: None is a bit of which nothing is known.
Bit = int | Table | None
Bits = tuple[Bit, ...]
#: From the values of some words, an array for each bit of a result.
Function = Callable[..., Sequence[Array]]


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
        #: For each variable, its number of values and its values in the random cases.
        self._sizes, self._samples, self._rng = list[int](), list[Array](), np.random.default_rng(0)
        #: What the variables that are names stand for.
        self._meanings: dict[int, Bits] = {}
        #: The bits of those variables, by their values in the random cases.
        self._names: dict[bytes, list[Table]] = {}

    def _variable(self, size: int, meaning: Bits = ()) -> Bits:
        number = len(self._sizes)
        self._sizes.append(size)
        if meaning:
            self._meanings[number] = meaning
            self._samples.append(np.sum([self._sampled(bit) << place for place, bit in enumerate(meaning)], axis=0))
        else:
            self._samples.append(self._rng.integers(size, size=_SAMPLES))
        return self._bits_of(number)

    def _bits_of(self, variable: int) -> Bits:
        values = range(self._sizes[variable])
        return tuple(Table((variable,), bytes(n >> bit & 1 for n in values)) for bit in range(bits_for(len(values))))

    def _entries(self, table: Table) -> np.ndarray:
        return np.frombuffer(table.entries, np.uint8).reshape([self._sizes[each] for each in table.variables])

    def _sampled(self, bit: Bit) -> Array:
        if not isinstance(bit, Table):
            return np.full(_SAMPLES, bit)
        return self._entries(bit)[tuple(self._samples[each] for each in bit.variables)].astype(np.int64)

    def any_bits(self, count: int) -> Bits:
        return tuple(self._variable(2)[0] for _ in range(count))

    def any_symbol(self) -> Bits:
        return self.any_bits(self.width) if self._by_bits else self._variable(self._order)

    def named(self, symbol: Bits) -> Bits:
        """The same symbol, in variables of its own where it depends on several."""
        named: Bits = ()
        for part in [(bit,) for bit in symbol] if self._by_bits else [symbol]:
            variables = {variable for bit in part if isinstance(bit, Table) for variable in bit.variables}
            name = self._variable(2 if self._by_bits else self._order, part) if len(variables) > 1 else part
            for bit in name:
                if isinstance(bit, Table) and name is not part:
                    self._names.setdefault(self._sampled(bit).tobytes(), []).append(bit)
            named += name
        return tuple(map(self._by_its_name, named))

    def _by_its_name(self, bit: Bit) -> Bit:
        names = self._names.get(self._sampled(bit).tobytes(), []) if isinstance(bit, Table) else []
        return next((name for name in names if self.are_equal(bit, name)), bit)

    def are_equal(self, first: Bit, second: Bit) -> bool:
        """The latest name in their difference gives way to its meaning, until nothing is left."""
        if first == second:
            return first is not None
        (difference,) = self._tables(lambda a, b: [a ^ b], [(first,), (second,)], 1)
        while isinstance(difference, Table) and difference.variables[-1] in self._meanings:
            *earlier, latest = difference.variables
            words = [*map(self._bits_of, earlier), self._meanings[latest]]
            (difference,) = self._tables(partial(_looked_up, self._entries(difference)), words, 1)
        return difference == 0

    def apply(self, function: Function, words: Sequence[Bits], width: int) -> Bits:
        """The `width` bits that a function makes of some words. An unknown bit is tried both ways."""
        return tuple(map(self._by_its_name, self._tables(function, words, width)))

    def _tables(self, function: Function, words: Sequence[Bits], width: int) -> Bits:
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
        return Table(tuple(needed), entries.tobytes())


def _looked_up(entries: Array, *values: Array) -> list[Array]:
    """Bits of different variables can spell a symbol outside Q. No real case does, so any entry serves for it."""
    return [entries[tuple(np.minimum(value, size - 1) for value, size in zip(values, entries.shape, strict=True))]]

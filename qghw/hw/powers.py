"""Powers of translations and of permutations, in whichever of three forms is smallest.

selected   one table, with a page for each exponent that the schedule uses
digits     a chain of such tables, one for each digit of the exponent: F^(a + 8b) = F^a F^8b
cycles     a point's place in its cycle, moved on by the exponent modulo the cycle's length

Affine maps are arithmetic instead, and large isotopes are applied over and over.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import limits
from ..algebra import Linear, Operation, Permutation
from ..algebra.arrays import Array, Elements, cycles, map_power, pack, unpack
from ..algebra.groups import Affine
from ..errors import within
from . import affine
from .arithmetic import Number, add, reduced
from .costs import RAM_BLOCK_LUTS, ram_blocks, table_cost
from .graph import Graph
from .lookups import SMALL, UNROLLED, Field, address_bits, is_tabulated, operation, tabulate
from .words import Source, Word, bits_for, joined, resized, split

#: The digit form may take this many RAM blocks. Past that it would be memory that grows with the exponents.
_DIGIT_BLOCKS = 4


@dataclass(frozen=True)
class Choice:
    """An exponent in hardware: values[index]. A `range` says that the index is the exponent, but for sign and start."""

    index: Word
    values: Sequence[int]
    source: Source

    def __neg__(self) -> "Choice":
        v = self.values
        values = range(-v.start, -v.stop, -v.step) if isinstance(v, range) else tuple(-k for k in v)
        return Choice(self.index, values, self.source.sub("neg"))

    def digits(self, size: int) -> list["Choice"]:
        """Choices of `size` bits each, whose values add up to this one's."""
        if not isinstance(self.values, range):
            return [self]
        found = []
        for place, digit in enumerate(split(self.index, size)):
            start, step = 0 if place else self.values.start, self.values.step << place * size
            values = tuple(start + step * i for i in range(1 << len(digit)))
            found.append(Choice(digit, values, self.source.sub(f"digit{place}")))
        # The inverse takes its digits in the opposite order, so each link of its chain undoes one link of the other.
        return found[:: self.values.step]


ONCE = Choice((), (1,), Source(""))


def translation_power(
    g: Graph, op: Operation, position: int, args: Sequence[Word], choice: Choice, source: Source
) -> Word:
    """T^k(args[position]), for the translation T that holds the other arguments fixed."""
    args, named = list(args), source.sub(f"move{position + 1}").join(choice.source)
    known = not g.loadable(choice.source)
    if isinstance(op, Linear) and not is_tabulated(op):
        for digit in choice.digits(8 if g.loadable(named) else 2):
            maps = [op.power(position, k).affine for k in digit.values]
            args[position] = affine.apply(g, maps, digit.index, args, source.sub(position + 1).join(digit.source))[0]
        return args[position]
    if known and len(choice.values) == 1 and choice.values[0] == 1:
        return operation(g, op, args, source)
    if known and not is_tabulated(op) and len(choice.values) <= 1 << 16:
        reach = max(0, *choice.values), -min(0, *choice.values)
        if sum(reach) <= (UNROLLED if op.order**op.arity > 1 << 12 else 1):
            return _unrolled(g, op, position, args, choice, source, reach)
    with within(f"the powers of {source.name}"):
        limits.HARDWARE_ENTRIES.check(op.order**op.arity)
    maps_table = np.moveaxis(op.table, position, -1).reshape(-1, op.order)
    family = _Family(
        g, maps_table, op.order, args[:position] + args[position + 1 :], 1, source.sub(f"move{position + 1}")
    )
    return family.power([args[position]], choice)[0]


def permutation_power(
    g: Graph, permutation: Permutation, symbols: Sequence[Word], choice: Choice, source: Source
) -> list[Word]:
    """F^k of a tuple."""
    symbols, matrix = list(symbols), permutation.affine
    if matrix is not None and len(joined(symbols)) > SMALL:
        for digit in choice.digits(8 if g.loadable(source.join(choice.source)) else 2):
            maps: list[Affine] = [matrix.power(k) for k in digit.values]
            symbols = affine.apply(g, maps, digit.index, symbols, source.join(digit.source))
        return symbols
    return _Family(g, permutation.images[None], permutation.order, [], permutation.arity, source).power(symbols, choice)


def _unrolled(
    g: Graph, op: Operation, position: int, args: list[Word], choice: Choice, source: Source, reach: tuple[int, int]
) -> Word:
    exponents = np.array(choice.values)
    for sign, times in zip((1, -1), reach, strict=True):
        for done in range(times):
            step = (op, source) if sign > 0 else (op.solve(position), source.sub(f"inverse{position + 1}"))
            more = sign * exponents > done
            (wanted,) = g.function("again", 1, lambda i, more=more: more.take(i, mode="clip"), choice.index)
            args[position] = g.mux(wanted, operation(g, step[0], args, step[1]), args[position])
    return args[position]


@dataclass
class _Family:
    """Maps of `count` symbols, one row of `maps` for each value of the `held` symbols."""

    g: Graph
    maps: Array
    order: int
    held: Sequence[Word]
    count: int
    source: Source

    def power(self, symbols: list[Word], choice: Choice) -> list[Word]:
        if not self.g.options.uses("powers"):
            return self._selected(symbols, choice)
        fixed = not self.g.loadable(self.source.join(choice.source))
        forms: list[tuple[float, Callable[[], list[Word]]]] = []
        if len(choice.values) <= limits.DIGITS.most:
            few = self._distinct(choice) if fixed else choice
            forms.append((self._page_cost(len(few.values)), lambda: self._selected(symbols, few)))
        allowance = math.inf
        if fixed and self._cycles:
            forms.append((self._cycle_cost(choice), lambda: self._by_cycles(symbols, choice)))
            allowance = max(_DIGIT_BLOCKS, 3 * self._page_blocks(1))
        if isinstance(choice.values, range):
            for size in range(min(len(choice.index) - 1, 8), 0, -1):
                digits = choice.digits(size)
                if sum(self._page_blocks(len(digit.values)) for digit in digits) <= allowance:
                    cost = sum(self._page_cost(len(digit.values)) for digit in digits)
                    forms.append((cost, lambda digits=digits: self._chained(symbols, digits)))  # type: ignore[misc]
        return min(forms, key=lambda form: form[0])[1]()

    @property
    def _width(self) -> int:
        return self.count * bits_for(self.order)

    def _address_bits(self, pages: int) -> int:
        return address_bits([self.order] * (len(self.held) + self.count) + [pages])

    def _page_cost(self, pages: int) -> float:
        return table_cost(self._address_bits(pages), self._width)

    def _page_blocks(self, pages: int) -> int:
        return ram_blocks(self._address_bits(pages), self._width)

    def _table(self, source: Source, width: int, compute: Callable[..., Elements], *fields: Field) -> Word:
        """A table whose function is given the row of `maps`, and then the fields."""
        held = len(self.held)

        def by_row(*args: Elements) -> Elements:
            return compute(pack(args[:held], self.order) if held else 0, *args[held:])

        return tabulate(self.g, source, width, by_row, *((word, self.order) for word in self.held), *fields)

    def _spread(self, point: Elements) -> Elements:
        """A point as its symbols side by side."""
        return pack(unpack(point, self.order, self.count)[::-1], 1 << bits_for(self.order))

    def _selected(self, symbols: list[Word], choice: Choice) -> list[Word]:
        source = self.source.join(choice.source)
        with within(f"the powers of {self.source.name}"):
            limits.HARDWARE_ENTRIES.check(len(choice.values) * self.maps.size)
        pages = np.array([map_power(self.maps, k) for k in choice.values])

        def image(row: Elements, *args: Elements) -> Elements:
            return self._spread(pages[args[-1], row, pack(args[:-1], self.order)])

        fields = [(symbol, self.order) for symbol in symbols]
        return split(self._table(source, self._width, image, *fields, (choice.index, len(pages))), bits_for(self.order))

    def _chained(self, symbols: list[Word], digits: list[Choice]) -> list[Word]:
        for digit in digits:
            symbols = self._selected(symbols, digit)
        return symbols

    @cached_property
    def _cycles(self) -> list[list[list[int]]]:
        """Each row's cycles. Empty unless every row is a permutation."""
        permutations = (np.sort(self.maps) == np.arange(self.maps.shape[1])).all()
        return [cycles(row) for row in self.maps] if permutations else []

    @cached_property
    def _lengths(self) -> list[int]:
        return sorted({len(cycle) for row in self._cycles for cycle in row})

    def _distinct(self, choice: Choice) -> Choice:
        """The same choice, indexing only the powers that differ."""
        period = math.lcm(*self.lengths)
        exponents = [k % period for k in choice.values] if self._cycles else choice.values
        codes = {k: code for code, k in enumerate(dict.fromkeys(exponents))}
        width, table = bits_for(len(codes)), np.array([codes[k] for k in exponents])
        if width == len(choice.index):
            return choice
        index = self.g.function("exponent", width, lambda i: table.take(i, mode="clip"), choice.index)
        return Choice(index, tuple(codes), choice.source)

    def _cycle_cost(self, choice: Choice) -> float:
        entry, index = self._address_bits(1), len(choice.index)
        place_bits = bits_for(2 * self.maps.shape[1])
        cost = table_cost(entry, place_bits + bits_for(len(self.lengths))) + table_cost(entry + 1, self._width)
        for width in map(bits_for, self.lengths):
            # A residue takes a table and an adder for each four bits, then a reduction, with registers between.
            residue = width * (index + 8) if isinstance(choice.values, range) else table_cost(index, width)
            cost += width + residue
        return cost + RAM_BLOCK_LUTS

    def _by_cycles(self, symbols: list[Word], choice: Choice) -> list[Word]:
        """Each cycle is laid out twice in a row, so that adding a residue to a place never wraps."""
        g, points, values = self.g, self.maps.shape[1], choice.values
        start, direction = (values.start, values.step) if isinstance(values, range) else (0, 1)
        place_bits, kinds = bits_for(2 * points), {length: kind for kind, length in enumerate(self.lengths)}
        entries, layout = np.empty_like(self.maps), np.empty((len(self.maps), 2 * points), np.int64)
        for row, row_cycles in enumerate(self._cycles):
            base = 0
            for cycle in row_cycles:
                length, walked = len(cycle), cycle[::direction]
                places = (np.arange(length) + start * direction % length) % length
                entries[row, walked] = base + places + (kinds[length] << place_bits)
                layout[row, base : base + 2 * length] = walked * 2
                base += 2 * length

        entry = self._table(
            self.source.sub("place"),
            place_bits + bits_for(len(kinds)),
            lambda row, *args: entries[row, pack(args, self.order)],
            *((symbol, self.order) for symbol in symbols),
        )
        residues = [resized(self._residue(choice, length), bits_for(max(kinds))) for length in kinds]
        moved = add(g, Number.of(entry[:place_bits]), Number.of(g.select(entry[place_bits:], residues)), place_bits)
        place = resized(moved.word, place_bits), 2 * points
        image = self._table(self.source.sub("cycle"), self._width, lambda row, at: self._spread(layout[row, at]), place)
        return split(image, bits_for(self.order))

    def _residue(self, choice: Choice, length: int) -> Word:
        if length == 1:
            return ()
        if isinstance(choice.values, range):
            return reduced(self.g, Number.of(choice.index), length)
        residues = np.array([k % length for k in choice.values])
        return self.g.function("residue", bits_for(length), lambda i: residues.take(i, mode="clip"), choice.index)

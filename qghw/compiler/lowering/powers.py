"""`powers`: the powers of tabulated maps, in whichever of three forms is smallest.

pages    one table, with a page for each exponent that the schedule uses; with `--without powers`, always this
digits   a chain of such tables, one for each digit of the exponent: F^(a + 8b) = F^a F^8b
cycles   a point's place in its cycle, moved on by the exponent modulo the cycle's length
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ... import limits
from ...algebra.arrays import Array, Elements, cycles, pack
from ...errors import within
from ..costs import ram_blocks, table_cost
from ..devices import Fabric
from ..graph.builder import Builder
from ..graph.words import Word, bits_for, resized, split
from ..keys import recipes
from ..keys.recipes import Recipe, address_bits, laid_out, side_by_side
from .arithmetic import Number, add, reduced
from .choices import Choice
from .operations import Field, tabulated

#: The digit form may take this many RAM blocks. Past that it would be memory that grows with the exponents.
_DIGIT_BLOCKS = 4
#: Wider digits are not tried: 512 pages of a map of just 8 points already fill three of an iCE40's blocks.
_WIDEST_DIGIT = 8


class _Form(NamedTuple):
    cost: float
    about: str
    build: Callable[[], list[Word]]


@dataclass
class Family:
    """Maps of `count` symbols, one row of `maps` for each value of the `held` symbols."""

    g: Builder
    recipe: Recipe
    order: int
    held: Sequence[Word]
    count: int

    @cached_property
    def maps(self) -> Array:
        with within(f"the powers of {self.recipe.args[0]}"):
            return self.recipe.value.reshape(-1, self.order**self.count)

    def power(self, symbols: list[Word], choice: Choice) -> list[Word]:
        if not self.g.options.uses("powers"):
            return self._selected(symbols, choice)
        best = min(self._forms_that_apply(symbols, choice), key=lambda form: form.cost)
        if len(choice.values) > 1:
            self.g.note("powers", f"{self.recipe.args[0]}: {best.about}")
        return best.build()

    def _forms_that_apply(self, symbols: list[Word], choice: Choice) -> Iterator[_Form]:
        fixed = not self.g.loadable(self.recipe, choice.exponents)
        fabric = self.g.fabric

        def page_cost(some: Choice) -> float:
            return table_cost(fabric, self._address_bits(len(some.values)), self._width)

        def page_blocks(pages: int) -> int:
            return ram_blocks(fabric, self._address_bits(pages), self._width)

        if len(choice.values) <= limits.DIGITS.most:
            few = self._distinct(choice) if fixed else choice
            about = f"a page for each of {len(few.values)} exponents"
            yield _Form(page_cost(few), about, partial(self._selected, symbols, few))
        allowance = math.inf
        if fixed and self._cycles:
            cost = self._cycle_cost(fabric, choice)
            yield _Form(cost, "by places in cycles", partial(self._by_cycles, symbols, choice))
            allowance = max(_DIGIT_BLOCKS, 3 * page_blocks(1))
        if isinstance(choice.values, range):
            for size in range(min(len(choice.index) - 1, _WIDEST_DIGIT), 0, -1):
                digits = choice.digits(size)
                if sum(page_blocks(len(digit.values)) for digit in digits) <= allowance:
                    about = f"a chain of {len(digits)} tables for the exponent's digits"
                    yield _Form(sum(map(page_cost, digits)), about, partial(self._chained, symbols, digits))

    @property
    def _width(self) -> int:
        return self.count * bits_for(self.order)

    def _address_bits(self, pages: int) -> int:
        return address_bits([self.order] * (len(self.held) + self.count) + [pages])

    def _fields(self, symbols: Sequence[Word]) -> list[Field]:
        return [(word, self.order) for word in (*self.held, *symbols)]

    def _fixed_table(self, name: str, width: int, compute: Callable[..., Elements], fields: list[Field]) -> Word:
        """`compute` is given the row of `maps`, and then the fields after the held symbols."""
        held = len(self.held)

        def by_row(*args: Elements) -> Elements:
            return compute(pack(args[:held], self.order) if held else 0, *args[held:])

        values = laid_out(by_row, [count for _, count in fields])
        return tabulated(self.g, Recipe.given(f"{self.recipe}.{name}", values, self.recipe.parts), width, *fields)

    def _selected(self, symbols: list[Word], choice: Choice) -> list[Word]:
        pages = recipes.powers(self.recipe, choice.exponents, self.order)
        image = tabulated(self.g, pages, self._width, *self._fields(symbols), (choice.index, len(choice.values)))
        return split(image, bits_for(self.order))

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
        period = math.lcm(*self._lengths)
        exponents = [k % period for k in choice.values] if self._cycles else choice.values
        codes = {k: code for code, k in enumerate(dict.fromkeys(exponents))}
        if bits_for(len(codes)) == len(choice.index):
            return choice
        index = self.g.listed("exponent", [codes[k] for k in exponents], choice.index)
        return Choice(index, Recipe.given(choice.exponents.name, tuple(codes), choice.exponents.parts))

    def _cycle_cost(self, fabric: Fabric, choice: Choice) -> float:
        entry, index = self._address_bits(1), len(choice.index)
        place_bits = bits_for(2 * self.maps.shape[1])
        cost = table_cost(fabric, entry, place_bits + bits_for(len(self._lengths)))
        cost += table_cost(fabric, entry + 1, self._width)
        for width in map(bits_for, self._lengths):
            # A residue takes a table and an adder for each four bits, then a reduction, with registers between.
            residue = width * (index + 8) if isinstance(choice.values, range) else table_cost(fabric, index, width)
            cost += width + residue
        return cost + fabric.ram_block_luts

    def _by_cycles(self, symbols: list[Word], choice: Choice) -> list[Word]:
        """Each cycle is laid out twice in a row, so that adding a residue to a place never wraps."""
        g, points, values = self.g, self.maps.shape[1], choice.values
        start, direction = (values.start, values.step) if isinstance(values, range) else (0, 1)
        place_bits, kinds = bits_for(2 * points), {length: kind for kind, length in enumerate(self._lengths)}
        entries, layout = np.empty_like(self.maps), np.empty((len(self.maps), 2 * points), np.int64)
        for row, row_cycles in enumerate(self._cycles):
            base = 0
            for cycle in row_cycles:
                length, walked = len(cycle), cycle[::direction]
                places = (np.arange(length) + start * direction % length) % length
                entries[row, walked] = base + places + (kinds[length] << place_bits)
                layout[row, base : base + 2 * length] = walked * 2
                base += 2 * length

        width = place_bits + bits_for(len(kinds))
        entry = self._fixed_table(
            "place", width, lambda row, *v: entries[row, pack(v, self.order)], self._fields(symbols)
        )
        residues = [resized(self._residue(choice, length), bits_for(max(kinds))) for length in kinds]
        moved = add(g, Number.of(entry[:place_bits]), Number.of(g.select(entry[place_bits:], residues)), place_bits)
        place = resized(moved.word, place_bits), 2 * points
        spread = np.asarray(side_by_side(layout, self.order, self.count))
        image = self._fixed_table("cycle", self._width, lambda row, at: spread[row, at], [*self._fields([]), place])
        return split(image, bits_for(self.order))

    def _residue(self, choice: Choice, length: int) -> Word:
        if length == 1:
            return ()
        if isinstance(choice.values, range):
            return reduced(self.g, Number.of(choice.index), length)
        return self.g.listed("residue", [k % length for k in choice.values], choice.index)

"""Sums as the steps of one accumulator, by distributed arithmetic.

A sum of factors times digits is taken a *plane* at a time, the digits' highest bits first: double what there is, then
add the factors of the digits that have a one in this plane. A few digits' bits address a table of those factors' sums.

Modulo a power of two the carries just drop off, and a step can both double and add. Modulo any other m, the
accumulator stays from -m to m - 1, and nothing is compared. It adds t if it is negative and t - m if not, or it
doubles and adds m or -m. Adding t = m makes it the least residue, and then changes nothing.
"""

from collections.abc import Iterator, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from ...design.strings import Pick
from ..draft import Logic, control_rom
from ..graph.builder import Builder
from ..graph.nodes import Add, Sum
from ..graph.sparse import sparse_select
from ..graph.words import Bit, Node, Word, bits_for, constant, resized
from ..options import Options
from ..segments import Control

#: With more bits of turn and index than this, a choice among the factors is smaller than a table of them.
_TABULATED_BITS = 10


class _Extra(Enum):
    """What a step adds, if not the factors of a group of digits."""

    OFFSET, MODULUS, NOTHING = range(3)


class _Step(NamedTuple):
    #: The number of a group of digits, or something else.
    adds: int | _Extra
    plane: int = 0
    doubling: bool = False
    clearing: bool = False


class Addends(NamedTuple):
    control: Control[Logic]
    operands: dict[str, Word]
    #: Those of a turn. From then on the accumulator is told to keep its value.
    steps: int


def addends_of(options: Options, sums: Sequence[Sum], bits: int, *, lead: int) -> Addends:
    """A step takes so many `bits` if the factors are fixed, and else one. The operands settle in `lead` steps."""
    return _Lowering(Builder(options), sums, bits, lead).addends()


class _Lowering:
    def __init__(self, g: Builder, sums: Sequence[Sum], bits: int, lead: int) -> None:
        self._g, self._sums, self._modulus = g, sums, sums[0].modulus
        self._is_binary = self._modulus & (self._modulus - 1) == 0
        self._index_bits = max(len(each.index) for each in sums)
        is_fixed = all(each.rows is not None for each in sums)
        self._is_tabulated = is_fixed and bits_for(len(sums)) + self._index_bits <= _TABULATED_BITS
        digits = max(len(each.digits) for each in sums)
        self._groups = -(-digits // bits) if self._is_tabulated else digits
        self._bits = -(-digits // self._groups)
        self._steps = list(self._turn(lead))
        #: What the steps add. A column's number is its place here.
        self._columns = list(dict.fromkeys([*range(self._groups), *(step.adds for step in self._steps)]))
        self._operands: dict[str, Word] = {}
        self._settings: dict[Node, Word] = {}

    def _turn(self, lead: int) -> Iterator[_Step]:
        """The last of these stands for all that follow."""
        planes = max(len(digit) for each in self._sums for digit in each.digits)
        yield from [_Step(_Extra.NOTHING, clearing=True)] * max(lead, 1)
        for plane in reversed(range(planes)):
            if not self._is_binary and plane < planes - 1:
                yield _Step(_Extra.NOTHING, doubling=True)
            yield from (_Step(group, plane, self._is_binary and group == 0) for group in range(self._groups))
        yield _Step(_Extra.OFFSET)
        yield _Step(_Extra.NOTHING if self._is_binary else _Extra.MODULUS)

    def addends(self) -> Addends:
        g, steps, width = self._g, self._steps, self._sums[0].width
        self._step, self._turn_number = (
            g.input("step", bits_for(len(steps))),
            g.input("turn", bits_for(len(self._sums))),
        )
        with g.making("operand"):
            column = self._by_step("column", [self._columns.index(step.adds) for step in steps])
            term = self._tabulated(column) if self._is_tabulated else self._chosen(column)
            clearing = self._by_step("clearing", [step.clearing for step in steps])
            doubling = self._by_step("doubling", [step.doubling for step in steps])
            if_positive, if_negative = term, tuple[Bit, ...]()
            if not self._is_binary:
                if_positive = g.operator(Add, width + 1, resized(term, width + 1), constant(-self._modulus, width + 1))
                if_negative = g.mux(doubling[0], constant(self._modulus, width), term)
        fields = {"clearing": clearing, "doubling": doubling, "if_positive": if_positive, "if_negative": if_negative}
        return Addends(control_rom(g, fields), self._operands, len(steps) - self._is_binary)

    def _by_step(self, name: str, values: Sequence[int]) -> Word:
        return resized(self._g.listed(name, values, self._step), max(int(max(values)).bit_length(), 1))

    def _operand(self, word: Word) -> Word:
        """A word of the sums' graph. It stands still during a turn, so here it is a setting."""
        return tuple(bit if isinstance(bit, int) else self._setting(bit[0])[bit[1]] for bit in word)

    def _setting(self, node: Node) -> Word:
        if node not in self._settings:
            name = f"operand{len(self._operands) + 1}_"
            self._operands[name] = node.word
            self._settings[node] = self._g.setting(Pick(name, 0), node.width)
        return self._settings[node]

    def _digit_bits(self, extras: Word | None) -> Word:
        """The bits of the step's group of digits, in its plane. Steps with no group give `extras`, or anything."""

        def bits(each: Sum, step: _Step) -> Word | None:
            if isinstance(step.adds, _Extra):
                return extras
            digits = each.digits[step.adds * self._bits :][: self._bits]
            in_plane = (resized(digit, step.plane + 1)[step.plane] for digit in digits)
            return resized(self._operand(tuple(in_plane)), self._bits)

        g, padded = self._g, [*self._steps, *self._steps[-1:] * ((1 << len(self._step)) - len(self._steps))]
        with g.making("bits"):
            by_turn = [sparse_select(g, self._step, [bits(each, step) for step in padded]) for each in self._sums]
            return g.select(self._turn_number, by_turn)

    def _tabulated(self, column: Word) -> Word:
        g, modulus = self._g, self._modulus
        index = g.select(self._turn_number, [resized(self._operand(s.index), self._index_bits) for s in self._sums])
        table = np.zeros((len(self._sums), 1 << self._index_bits, len(self._columns), 1 << self._bits), np.int64)
        ones = np.arange(1 << self._bits) >> np.arange(self._bits)[:, None] & 1
        for entries, each in zip(table, self._sums, strict=True):
            assert each.rows is not None
            rows = np.resize(each.rows, (len(entries), each.rows.shape[1]))
            for number, adds in enumerate(self._columns):
                if adds is _Extra.OFFSET:
                    entries[:, number] = rows[:, -1:]
                elif adds is _Extra.MODULUS:
                    entries[:, number] = modulus
                elif isinstance(adds, int):
                    factors = rows[:, :-1][:, adds * self._bits :][:, : self._bits]
                    entries[:, number] = factors @ ones[: factors.shape[1]] % modulus

        def entry(bits: np.ndarray, index: np.ndarray, column: np.ndarray, turn: np.ndarray) -> np.ndarray:
            return table[turn.clip(0, len(table) - 1), index, column.clip(0, len(self._columns) - 1), bits]

        address = self._digit_bits(None), index, column, self._turn_number
        return g.function("products", self._sums[0].width, entry, *address)

    def _chosen(self, column: Word) -> Word:
        """The factor of one digit, if its bit is set."""
        g, width = self._g, self._sums[0].width
        nothing = constant(0, width)

        def columns(each: Sum) -> list[Word]:
            if each.rows is None:
                *factors, offset = map(self._operand, each.factors)
            else:
                index = self._operand(each.index)
                *factors, offset = (resized(g.listed("factor", values, index), width) for values in each.rows.T)
            known: dict[int | _Extra, Word] = {_Extra.OFFSET: offset, _Extra.MODULUS: constant(self._modulus, width)}
            known.update(enumerate(factors))
            return [known.get(adds, nothing) for adds in self._columns]

        with g.making("factor"):
            factor = g.select(self._turn_number, [g.select(column, columns(each)) for each in self._sums])
            return g.mux(self._digit_bits((1,))[0], factor, nothing)

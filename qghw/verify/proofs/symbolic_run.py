"""A netlist clock by clock, on `symbolic` bits: one run stands for all the values of its variables."""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...algebra.arrays import Array
from ...compiler.graph.words import constant
from .netlist import Line, Netlist
from .symbolic import Algebra, Bit, Bits, either, number_of

#: A word's bits; or a memory's words, each a number or bits, or None if nothing is known of any.
Held = Any
#: What each register and memory holds, by its line.
State = dict[int, Held]

_BITWISE = {"and": operator.and_, "or": operator.or_, "xor": operator.xor}
_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
    "eq": operator.eq,
    "neq": operator.ne,
    "ult": operator.lt,
    "ulte": operator.le,
    "ugt": operator.gt,
    "ugte": operator.ge,
}
_REDUCTIONS = {"redand": "and", "redor": "or", "redxor": "xor"}


class SymbolicRun:
    """An operation that it cannot follow gives unknown bits, which can only fail a proof."""

    def __init__(self, netlist: Netlist, algebra: Algebra) -> None:
        self._netlist, self._algebra = netlist, algebra
        self._order = netlist.cone()
        self._states = [number for number in self._order if netlist.lines[number].op == "state"]
        self._wanted = self._bits_that_are_read()
        #: Most lines stand still from clock to clock, so each keeps its latest operands with its result.
        self._latest: dict[int, tuple[list[Held], Held]] = {}

    def _bits_that_are_read(self) -> dict[int, int]:
        """For each line, how many from its lowest. A table is a long shift, of which only the end is read."""
        netlist, wanted = self._netlist, dict[int, int]()
        for number in [*netlist.outputs.values(), *netlist.next.values()]:
            wanted[number] = netlist.width(number)
        for op, _, operands, more in map(netlist.lines.__getitem__, self._order):
            for operand in operands:
                read = int(more[0]) + 1 if op == "slice" else netlist.width(operand)
                wanted[operand] = max(wanted.get(operand, 0), read)
        return wanted

    def at_power_up(self) -> State:
        netlist, state = self._netlist, State()
        for number in self._states:
            if netlist.is_memory(number):
                state[number] = tuple(netlist.contents(number)) if number in netlist.initial else None
            elif number in netlist.initial:
                state[number] = self._line(netlist.initial[number], [])
            else:
                state[number] = (None,) * netlist.width(number)
        return state

    def joined(self, first: State, second: State) -> State:
        """What is known of a state that may be this or that."""
        return {number: self._either(number, first[number], second[number]) for number in self._states}

    def _either(self, number: int, first: Held, second: Held) -> Held:
        if not self._netlist.is_memory(number):
            return either(first, second)
        if first == second or None in (first, second):
            return first if first == second else None
        width, pairs = self._netlist.width(number), zip(first, second, strict=True)
        return tuple(a if a == b else either(_as_bits(a, width), _as_bits(b, width)) for a, b in pairs)

    def anything(self, state: State) -> State:
        """The same memories, and a variable for each bit of each register."""
        is_memory = self._netlist.is_memory
        return {line: held if is_memory(line) else self._algebra.any_bits(len(held)) for line, held in state.items()}

    def clock(self, state: State, inputs: Mapping[str, Bits]) -> tuple[dict[str, Bits], State]:
        """What the harness shows, and the next state. Nothing is known of the inputs that are left out."""
        netlist = self._netlist
        values = state | {netlist.inputs[name]: bits for name, bits in inputs.items() if name in netlist.inputs}
        for number in self._order:
            if number not in values:
                operands = [values[operand] for operand in netlist.lines[number].operands]
                latest = self._latest.get(number)
                if latest is None or latest[0] != operands:
                    latest = self._latest[number] = operands, self._line(number, operands)
                values[number] = latest[1]
        shown = {name: values[netlist.outputs[f"shown{place}"]] for place, name in enumerate(netlist.shown)}
        return shown, {number: values[netlist.next.get(number, number)] for number in self._states}

    def _line(self, number: int, operands: Sequence[Held]) -> Held:
        line, width = self._netlist.lines[number], self._netlist.width(number)
        if line.op == "ite":
            return self._choice(number, *operands)
        if self._netlist.is_memory(number):
            return self._written(number, *operands) if line.op == "write" else None
        if line.op in ("read", "srl"):
            count, look_up = self._wanted.get(number, width), self._read if line.op == "read" else self._shifted
            return look_up(operands[0], operands[1], count) + (None,) * (width - count)
        if line.op in _ON_NUMBERS:
            return self._arithmetic(_ON_NUMBERS[line.op], operands, width)
        return self._bit_by_bit(line, operands, width)

    def _bit_by_bit(self, line: Line, operands: Sequence[Bits], width: int) -> Bits:
        match line.op:
            case "const":
                return constant(int(line.more[0], 2), width)
            case "zero" | "one" | "ones":
                return constant({"zero": 0, "one": 1, "ones": -1}[line.op], width)
            case "concat":
                return operands[1] + operands[0]
            case "slice":
                return operands[0][int(line.more[1]) : int(line.more[0]) + 1]
            case "uext" | "sext":
                return operands[0] + (0 if line.op == "uext" else operands[0][-1],) * int(line.more[0])
            case "not":
                return tuple(self._gate("xor", bit, 1) for bit in operands[0])
            case "and" | "or" | "xor":
                return tuple(self._gate(line.op, *pair) for pair in zip(*operands, strict=True))
            case "redand" | "redor" | "redxor":
                result, *rest = operands[0]
                for bit in rest:
                    result = self._gate(_REDUCTIONS[line.op], result, bit)
                return (result,)
        return (None,) * width

    def _gate(self, op: str, first: Bit, second: Bit) -> Bit:
        for known, other in ((first, second), (second, first)):
            if known == (op == "and"):
                return other
            if isinstance(known, int) and op != "xor":
                return known
        if first is None or second is None:
            return None
        if isinstance(first, int) and isinstance(second, int):
            return _BITWISE[op](first, second)
        return self._algebra.apply(lambda a, b: [_BITWISE[op](a, b)], [(first,), (second,)], 1)[0]

    def _choice(self, number: int, select: Bits, chosen: Held, otherwise: Held) -> Held:
        if isinstance(select[0], int):
            return chosen if select[0] else otherwise
        if select[0] is None or self._netlist.is_memory(number):
            return self._either(number, chosen, otherwise)

        def one_of(first: Bit, second: Bit) -> Bit:
            return self._algebra.apply(lambda *each: [np.where(*each)], [select, (first,), (second,)], 1)[0]

        return tuple(one if one == other else one_of(one, other) for one, other in zip(chosen, otherwise, strict=True))

    def _arithmetic(self, operation: Callable[..., Any], operands: Sequence[Bits], width: int) -> Bits:
        numbers = list(map(number_of, operands))
        if None not in numbers:
            return constant(int(operation(*numbers)), width)
        return self._algebra.apply(lambda *values: _bits(operation(*values) + 0, width), operands, width)

    def _written(self, number: int, contents: Held, address: Bits, word: Bits) -> Held:
        if (place := number_of(address)) is None:
            return None
        words = list(
            contents or [(None,) * len(word)] * (1 << self._netlist.sorts[self._netlist.lines[number].sort][0])
        )
        words[place] = word
        return tuple(words)

    def _read(self, contents: Held, address: Bits, width: int) -> Bits:
        if contents is None:
            return (None,) * width
        if (place := number_of(address)) is not None:
            return _as_bits(contents[place], width)
        if not all(isinstance(word, int) for word in contents):
            return (None,) * width
        return self._algebra.apply(lambda places: _bits(np.array(contents, object)[places], width), [address], width)

    def _shifted(self, word: Bits, amount: Bits, width: int) -> Bits:
        if (places := number_of(amount)) is not None:
            return (word[places:] + (0,) * width)[:width]
        if number_of(word) is None:
            return self._algebra.apply(lambda value, by: _bits(value >> by, width), [word, amount], width)
        # The zeros that widen the amount would make it too wide for an array of integers.
        amount = amount[: max(place for place, bit in enumerate(amount) if bit != 0) + 1]
        table = np.array([*word, 0])

        def entries(by: Array) -> list[Array]:
            return [table[np.minimum(by + place, len(word)).astype(np.int64)] for place in range(width)]

        return self._algebra.apply(entries, [amount], width)


def _bits(values: Array, width: int) -> list[Array]:
    return [values >> place & 1 for place in range(width)]


def _as_bits(word: int | Bits, width: int) -> Bits:
    return constant(word, width) if isinstance(word, int) else word[:width]

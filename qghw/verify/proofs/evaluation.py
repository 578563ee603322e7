"""A machine's nodes as NumPy arrays: one element for each case."""

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ...algebra.arrays import Array
from ...compiler.graph import nodes
from ...compiler.graph.nodes import History, Input
from ...compiler.graph.words import Bit, Node, Word, joined, runs, value_of

#: The most bits of a word that the arrays hold.
WIDEST = 62


@dataclass(eq=False, repr=False, kw_only=True)
class Computed(Node):
    """A function of some words that is too large for a table. No core has one, and no solver can read it."""

    compute: Callable[[list[Array]], Array]


class Cases:
    """The values of any words, given those of some. What is given hides whatever would otherwise make those bits."""

    def __init__(self, given: Mapping[Word, Array | int]) -> None:
        self._nodes: dict[Node, Array] = {}
        self._bits: dict[Bit, tuple[Array, int]] = {}
        for word, values in given.items():
            self.give(word, np.asarray(values, np.int64))

    def give(self, word: Word, values: Array) -> None:
        if word and not isinstance(word[0], int) and word == word[0][0].word:
            self._nodes[word[0][0]] = values
        else:
            self._bits |= {bit: (values, place) for place, bit in enumerate(word) if not isinstance(bit, int)}

    def work_out(self, ordered: Iterable[Node]) -> None:
        """Each of these nodes, after those that it reads."""
        for node in ordered:
            if node not in self._nodes:
                self._nodes[node] = node_value(node, list(map(self.of, node.args))) & (1 << node.width) - 1

    def of(self, word: Word) -> Array:
        total, place = np.zeros((), np.int64), 0
        for node, bits in runs(word):
            if node is None:
                total = total | sum(bit << at for at, bit in enumerate(bits, place))
            elif not any((node, bit) in self._bits for bit in bits):
                total = total | (self._nodes[node] >> bits[0] & (1 << len(bits)) - 1) << place
            else:
                for at, bit in enumerate(bits, place):
                    values, shift = self._bits.get((node, bit)) or (self._nodes[node], bit)
                    total = total | (values >> shift & 1) << at
            place += len(bits)
        return total


def node_value(node: Node, args: list[Array]) -> Array:
    match node:
        case nodes.Lookup():
            return node.contents.values[args[0]]
        case Computed():
            return node.compute(args)
        case nodes.Mux():
            return np.where(*args)
        case nodes.Xor():
            return functools.reduce(np.bitwise_xor, args)
        case nodes.Add():
            return args[0] + args[1]
        case nodes.Sub():
            return args[0] - args[1]
        case nodes.Mul():
            return args[0] * args[1]
        case nodes.FirstPick():
            index, first, second = args
            return np.where(index >> 1, -(index & 1), np.where(index, second, first))
        case nodes.SecondPick():
            is_later, half, third, fourth = args
            return np.where(is_later, half & fourth | ~half & third, half)
    assert isinstance(node, nodes.Sum), node
    digits = args[1 : 1 + len(node.digits)]
    *factors, offset = args[1 + len(digits) :] if node.rows is None else np.moveaxis(node.rows[args[0]], -1, 0)
    return sum((factor * digit for factor, digit in zip(factors, digits, strict=True)), offset) % node.modulus


class Cone:
    """What some words depend on, in this beat and in earlier ones, without looking behind the bits `cut`.

    The bits of `aliases` count as other bits. A register in `free` is taken for an input.
    """

    def __init__(
        self,
        words: Iterable[Word],
        cut: Iterable[Bit],
        aliases: Mapping[Bit, Bit] | None = None,
        free: Iterable[Node] = (),
    ) -> None:
        cut, free, aliases = set(cut), set(free), aliases or {}
        self.bits, pending, found = set[Bit](), list(joined(words)), set[Node]()
        while pending:
            bit = pending.pop()
            if isinstance(bit, int) or bit in self.bits:
                continue
            self.bits.add(bit)
            if bit in cut:
                continue
            if aliases.get(bit, bit) != bit:
                pending.append(aliases[bit])
            elif bit[0] not in found:
                found.add(bit[0])
                pending += () if bit[0] in free else joined(bit[0].args)
        ordered = sorted(found, key=lambda node: node.serial)
        self.inputs = [node for node in ordered if isinstance(node, Input) or node in free]
        self.registers = [node for node in ordered if isinstance(node, History) and node not in free]
        self.logic = [node for node in ordered if not isinstance(node, Input | History)]

    @property
    def fits_arrays(self) -> bool:
        return all(node.width <= WIDEST for node in [*self.inputs, *self.registers, *self.logic])


def initial_value(register: History) -> int:
    return value_of(register.initial)


def all_settings(free: dict[Word, int]) -> dict[Word, Array]:
    """Every combination of the words' values."""
    return dict(zip(free, (values.ravel() for values in np.indices(tuple(free.values()))), strict=True))

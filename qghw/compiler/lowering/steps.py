"""One step of a term, forwards or backwards, over any kind of symbol: here words of a graph, and arrays."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Generic, TypeVar

from ...algebra.arrays import Elements, pack, unpack
from ...design.terms import Const, Exponent, Named, Node, OpCall, P, PermutationCall, Term, X, Y
from ..arithmetic import digits_of, positional
from ..graph import Graph
from ..words import Source, Word, bits_for, constant
from .calls import permutation_power, translation_power
from .choices import ONCE, Choice, literal

S = TypeVar("S")
Call = OpCall | PermutationCall


def extras_of(term: Term) -> list[int | str]:
    """What a step is given beside its x's and y's: p's by their index, and strings and schedules by their name."""
    indices = sorted({node.index for node in term.root.walk() if isinstance(node, P)})
    return [*indices, *term.symbol_names]


class Walk(ABC, Generic[S]):
    """The order in which a term is computed or undone. A subclass says what constants and calls are."""

    @abstractmethod
    def _zero(self) -> S: ...

    @abstractmethod
    def _constant(self, node: Const) -> list[S]: ...

    @abstractmethod
    def _call(self, node: Call, args: list[list[S]], inverse: bool) -> list[S]: ...

    def _learnt(self, index: int, symbol: S) -> S:
        """What stands for an x from now on, once decryption has found it."""
        return symbol

    def run(self, term: Term, given: Sequence[S], y: Sequence[S], *, decrypt: bool) -> list[S]:
        """The output symbols; or, decrypting, the x's and then pairs of symbols that the checks need to be equal.

        `given` are the symbols that the step reads, followed by those that `extras_of` lists.
        """
        count = term.outputs if decrypt else term.inputs
        self._x = {} if decrypt else dict(enumerate(given[:count]))
        self._y, self._extras = y, dict(zip(extras_of(term), given[count:], strict=True))
        self._checks: list[S] = []
        if not decrypt:
            return self._forward(term.root)
        self._backward(term.root, list(given[:count]))
        return [self._x[index] for index in range(term.inputs)] + self._checks

    def _forward(self, node: Node) -> list[S]:
        if isinstance(node, X | Y):
            return [self._x[node.index] if isinstance(node, X) else self._y[node.index]]
        if isinstance(node, P):
            return [self._extras[node.index]]
        if isinstance(node, Named):
            return [self._zero()] * (node.width - 1) + [self._extras[node.name]]
        if isinstance(node, Const):
            return self._constant(node)
        args = [self._forward(arg) for arg in node.args]
        return self._call(node, args, False) if isinstance(node, Call) else [symbol for arg in args for symbol in arg]

    def _backward(self, node: Node, symbols: list[S]) -> None:
        if not node.carries:
            self._checks += [symbol for pair in zip(self._forward(node), symbols, strict=True) for symbol in pair]
        elif isinstance(node, X):
            self._x[node.index] = self._learnt(node.index, symbols[0])
        elif isinstance(node, Call):
            args = [symbols if arg.carries else self._forward(arg) for arg in node.args]
            self._backward(next(arg for arg in node.args if arg.carries), self._call(node, args, True))
        else:
            for arg in node.args:
                self._backward(arg, symbols[: arg.width])
                symbols = symbols[arg.width :]


class Circuit(Walk[Word]):
    """Symbols are words. `choices` has each schedule's current value, and `site` names the term."""

    def __init__(self, g: Graph, order: int, choices: Mapping[str, Choice], term: Term, site: str) -> None:
        self._g, self._order, self._choices = g, order, choices
        self._sites = {node: f"{site}.at{place}" for place, node in enumerate(term.root.walk())}

    def _zero(self) -> Word:
        return constant(0, bits_for(self._order))

    def _constant(self, node: Const) -> list[Word]:
        source = Source(self._sites[node], frozenset(["leaders"]))
        return [self._g.value(s, bits_for(self._order), source.sub(i)) for i, s in enumerate(node.symbols)]

    def _call(self, node: Call, args: list[list[Word]], inverse: bool) -> list[Word]:
        g, exponent, source = self._g, node.exponent, Source(node.name, frozenset(["tables"]))
        if exponent is None:
            choice = ONCE
        elif exponent.schedule is None:
            choice = literal(exponent.factor, self._sites[node])
        else:
            choice, inverse = self._choices[exponent.schedule], inverse != (exponent.factor < 0)
        choice = -choice if inverse else choice
        if isinstance(node, PermutationCall):
            return permutation_power(g, node.permutation, args[0], choice, source)
        bases = [self._order] * node.width
        elements = [positional(g, arg[::-1], bases) for arg in args]
        return digits_of(g, translation_power(g, node.op, node.moving, elements, choice, source), bases)[::-1]


def power_of(exponent: Exponent | None, values: Mapping[str, int], inverse: bool) -> int:
    power = 1 if exponent is None else exponent.factor * (values[exponent.schedule] if exponent.schedule else 1)
    return -power if inverse else power


class Numeric(Walk[Elements]):
    """Symbols are arrays, for tabulating a whole step."""

    def __init__(self, order: int, values: Mapping[str, int]) -> None:
        self._order, self._values = order, values

    def _zero(self) -> Elements:
        return 0

    def _constant(self, node: Const) -> list[Elements]:
        return list(node.symbols)

    def _call(self, node: Call, args: list[list[Elements]], inverse: bool) -> list[Elements]:
        power = power_of(node.exponent, self._values, inverse)
        if isinstance(node, PermutationCall):
            return node.permutation.power(power)(*args[0])
        element = node.op.power(node.moving, power)(*(pack(arg, self._order) for arg in args))
        return unpack(element, self._order, node.width)


def key_parts(term: Term) -> set[str]:
    """The parts of the key that a step depends on, its y's aside."""
    parts = set()
    for node in term.root.walk():
        if isinstance(node, Const):
            parts.add("leaders")
        elif isinstance(node, Call):
            parts |= {"tables", "schedules"} if node.exponent else {"tables"}
    return parts

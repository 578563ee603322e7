"""One step of a term, forwards or backwards, over three kinds of symbol: words of a graph, arrays and affine maps."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Generic, TypeVar

from ..algebra import AbelianGroup, Linear
from ..algebra.arrays import Elements, pack, unpack
from ..algebra.groups import Affine
from ..design.terms import Const, Exponent, Node, OpCall, PermutationCall, Term, X, Y
from .arithmetic import digits_of, positional
from .graph import Graph
from .powers import ONCE, Choice, permutation_power, translation_power
from .words import Source, Word, bits_for, enumerate_word, joined, variable_bits

S = TypeVar("S")
Call = OpCall | PermutationCall


class _Walk(ABC, Generic[S]):
    """The order in which a term is computed or undone. A subclass says what constants and calls are."""

    @abstractmethod
    def _constant(self, node: Const) -> list[S]: ...

    @abstractmethod
    def _call(self, node: Call, args: list[list[S]], inverse: bool) -> list[S]: ...

    def run(self, term: Term, symbols: Sequence[S], y: Sequence[S], *, decrypt: bool) -> list[S]:
        """The output symbols; or, decrypting, the x's and then pairs of symbols that the checks need to be equal."""
        self._x, self._y, self._checks = {} if decrypt else dict(enumerate(symbols)), y, list[S]()
        if not decrypt:
            return self._forward(term.root)
        self._backward(term.root, list(symbols))
        return [self._x[index] for index in range(term.inputs)] + self._checks

    def _forward(self, node: Node) -> list[S]:
        if isinstance(node, X | Y):
            return [self._x[node.index] if isinstance(node, X) else self._y[node.index]]
        if isinstance(node, Const):
            return self._constant(node)
        args = [self._forward(arg) for arg in node.args]
        return self._call(node, args, False) if isinstance(node, Call) else [symbol for arg in args for symbol in arg]

    def _backward(self, node: Node, symbols: list[S]) -> None:
        if not node.carries:
            self._checks += [symbol for pair in zip(self._forward(node), symbols, strict=True) for symbol in pair]
        elif isinstance(node, X):
            self._x[node.index] = symbols[0]
        elif isinstance(node, Call):
            args = [symbols if arg.carries else self._forward(arg) for arg in node.args]
            self._backward(next(arg for arg in node.args if arg.carries), self._call(node, args, True))
        else:
            for arg in node.args:
                self._backward(arg, symbols[: arg.width])
                symbols = symbols[arg.width :]


def literal(exponent: int, site: str) -> Choice:
    """An exponent written as a number. It loads with the schedules."""
    return Choice((), (exponent,), Source(site, frozenset(["schedules"])))


class Circuit(_Walk[Word]):
    """Symbols are words. `choices` has each schedule's current value, and `site` names the term."""

    def __init__(self, g: Graph, order: int, choices: Mapping[str, Choice], term: Term, site: str) -> None:
        self._g, self._order, self._choices = g, order, choices
        self._sites = {node: f"{site}.at{place}" for place, node in enumerate(term.root.walk())}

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


def _power(exponent: Exponent | None, values: Mapping[str, int], inverse: bool) -> int:
    power = 1 if exponent is None else exponent.factor * (values[exponent.schedule] if exponent.schedule else 1)
    return -power if inverse else power


class Numeric(_Walk[Elements]):
    """Symbols are arrays, for tabulating a whole step."""

    def __init__(self, order: int, values: Mapping[str, int]) -> None:
        self._order, self._values = order, values

    def _constant(self, node: Const) -> list[Elements]:
        return list(node.symbols)

    def _call(self, node: Call, args: list[list[Elements]], inverse: bool) -> list[Elements]:
        power = _power(node.exponent, self._values, inverse)
        if isinstance(node, PermutationCall):
            return node.permutation.power(power)(*args[0])
        element = node.op.power(node.moving, power)(*(pack(arg, self._order) for arg in args))
        return unpack(element, self._order, node.width)


class Folding(_Walk[Affine]):
    """Symbols are affine maps of the step's y's and inputs."""

    def __init__(self, group: AbelianGroup, inputs: int, values: Mapping[str, int]) -> None:
        self._group, self._inputs, self._values = group, inputs, values

    def _constant(self, node: Const) -> list[Affine]:
        return [Affine.constant(self._group, self._inputs, symbol) for symbol in node.symbols]

    def _call(self, node: Call, args: list[list[Affine]], inverse: bool) -> list[Affine]:
        power, base = _power(node.exponent, self._values, inverse), _affine_of(node)
        assert base is not None
        if isinstance(node, PermutationCall):
            outer = base.power(power)
        else:
            outer = Linear.from_affine(base).power(node.moving, power).affine
        result = outer.after(Affine.stack([symbol for arg in args for symbol in arg]))
        return [result.output(i) for i in range(result.outputs)]


def _affine_of(node: Call) -> Affine | None:
    if isinstance(node, PermutationCall):
        return node.permutation.affine
    return node.op.affine if isinstance(node.op, Linear) and node.width == 1 else None


def affine_group(term: Term) -> AbelianGroup | None:
    """The group over which all the term's calls are affine, if there is one."""
    maps = [_affine_of(node) for node in term.root.walk() if isinstance(node, Call)]
    groups = {f.group if f else None for f in maps}
    return groups.pop() if len(groups) == 1 else None


def folded(term: Term, group: AbelianGroup, history: int, values: Mapping[str, int], *, decrypt: bool) -> Affine:
    """A whole step as one affine map of (y's, input symbols), with the results that `run` gives."""
    count = history + (term.outputs if decrypt else term.inputs)
    symbols = [Affine.selection(group, count, [i]) for i in range(count)]
    return Affine.stack(Folding(group, count, values).run(term, symbols[history:], symbols[:history], decrypt=decrypt))


def key_parts(term: Term) -> set[str]:
    """The parts of the key that a step depends on, its y's aside."""
    parts = set()
    for node in term.root.walk():
        if isinstance(node, Const):
            parts.add("leaders")
        elif isinstance(node, Call):
            parts |= {"tables", "schedules"} if node.exponent else {"tables"}
    return parts


def phase_of(*steps: Mapping[str, Choice]) -> Word:
    """The bits that the exponents of some steps depend on."""
    return variable_bits(joined(choice.index for choices in steps for choice in choices.values()))


def settings(choices: Mapping[str, Choice], phase: Word) -> Iterator[dict[str, int]]:
    """The schedules' values for each value of `phase`."""
    indices = {name: enumerate_word(choice.index, phase).tolist() for name, choice in choices.items()}
    for setting in range(1 << len(phase)):
        yield {name: c.values[min(indices[name][setting], len(c.values) - 1)] for name, c in choices.items()}

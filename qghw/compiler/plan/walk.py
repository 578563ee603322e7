"""One step, forwards or backwards, over any kind of symbol."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, NamedTuple

from ...algebra import AbelianGroup, Linear, Permutation
from ...algebra.arrays import Elements, pack, unpack
from ...algebra.groups import Affine
from ...design.composites import Composite
from ...design.terms import Const, Exponent, Named, Node, OpCall, P, PermutationCall, Term, X, Y
from .steps import S, Step

Call = OpCall | PermutationCall


class Outcome(NamedTuple, Generic[S]):
    """What a step writes, and two lists of symbols that are equal unless a check has failed."""

    written: list[S]
    expected: list[S]
    found: list[S]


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

    def run(self, step: Step, given: Sequence[S], y: Sequence[S]) -> Outcome[S]:
        read = list(given[: step.reads])
        self._y, self._extras = y, dict(zip(step.extras, given[step.reads :], strict=True))
        self._outcome: Outcome[S] = Outcome([], [], [])
        self._x = {} if step.decrypts else dict(enumerate(read))
        if not step.decrypts:
            return self._outcome._replace(written=self._forward(step.term.root))
        self._backward(step.term.root, read)
        return self._outcome._replace(written=[self._x[index] for index in range(step.writes)])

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
            self._outcome.expected.extend(self._forward(node))
            self._outcome.found.extend(symbols)
        elif isinstance(node, X):
            self._x[node.index] = self._learnt(node.index, symbols[0])
        elif isinstance(node, Call):
            args = [symbols if arg.carries else self._forward(arg) for arg in node.args]
            self._backward(next(arg for arg in node.args if arg.carries), self._call(node, args, True))
        else:
            for arg in node.args:
                self._backward(arg, symbols[: arg.width])
                symbols = symbols[arg.width :]


def power_of(exponent: Exponent | None, values: Mapping[str, int], inverse: bool) -> int:
    power = 1 if exponent is None else exponent.factor * (values[exponent.schedule] if exponent.schedule else 1)
    return -power if inverse else power


#: Gives a power of a permutation from passes, of some symbols.
Passing = Callable[[Composite, int, list[Elements]], list[Elements]]


class Numeric(Walk[Elements]):
    """Symbols are numbers, or arrays for tabulating a whole step. `values` are the schedules'."""

    def __init__(self, order: int, values: Mapping[str, int], passing: Passing | None = None) -> None:
        self._order, self._values, self._passing = order, values, passing

    def _zero(self) -> Elements:
        return 0

    def _constant(self, node: Const) -> list[Elements]:
        return list(node.symbols)

    def _call(self, node: Call, args: list[list[Elements]], inverse: bool) -> list[Elements]:
        power = power_of(node.exponent, self._values, inverse)
        if isinstance(node, PermutationCall):
            if isinstance(node.permutation, Permutation):
                return node.permutation.power(power)(*args[0])
            assert self._passing and isinstance(node.permutation, Composite)
            return self._passing(node.permutation, power, args[0])
        element = node.op.power(node.moving, power)(*(pack(arg, self._order) for arg in args))
        return unpack(element, self._order, node.width)


def affine_group(term: Term) -> AbelianGroup | None:
    """The group over which all the term's calls are affine, if there is one."""
    maps = [_affine_of(node) for node in term.root.walk() if isinstance(node, Call)]
    groups = {f.group if f else None for f in maps}
    return groups.pop() if len(groups) == 1 else None


def affine_moduli(term: Term) -> set[int]:
    """Those of the cyclic groups over which any of its calls is affine."""
    calls = (node for node in term.root.walk() if isinstance(node, Call))
    maps = (call.permutation.affine if isinstance(call, PermutationCall) else call.op for call in calls)
    return {modulus for f in maps if isinstance(f, Affine | Linear) for modulus in f.group.moduli}


def as_affine(step: Step, group: AbelianGroup, history: int, values: Mapping[str, int]) -> Affine:
    """A whole step as one map, from its y's and what it is given to what it writes and each check's two symbols."""
    count = history + step.reads + len(step.extras)
    symbols = [Affine.selection(group, count, [i]) for i in range(count)]
    outcome = _Folding(group, count, values).run(step, symbols[history:], symbols[:history])
    checks = [symbol for pair in zip(outcome.expected, outcome.found, strict=True) for symbol in pair]
    return Affine.stack(outcome.written + checks)


class _Folding(Walk[Affine]):
    """Symbols are affine maps of the step's y's and inputs."""

    def __init__(self, group: AbelianGroup, inputs: int, values: Mapping[str, int]) -> None:
        self._group, self._inputs, self._values = group, inputs, values

    def _zero(self) -> Affine:
        return Affine.constant(self._group, self._inputs, 0)

    def _constant(self, node: Const) -> list[Affine]:
        return [Affine.constant(self._group, self._inputs, symbol) for symbol in node.symbols]

    def _call(self, node: Call, args: list[list[Affine]], inverse: bool) -> list[Affine]:
        power, base = power_of(node.exponent, self._values, inverse), _affine_of(node)
        assert base is not None
        if isinstance(node, PermutationCall):
            outer = base.power(power)
        else:
            outer = Linear.from_affine(base).affine_power(node.moving, power)
        result = outer.after(Affine.stack([symbol for arg in args for symbol in arg]))
        return [result.output(i) for i in range(result.outputs)]


def _affine_of(node: Call) -> Affine | None:
    if isinstance(node, PermutationCall):
        return node.permutation.affine
    return node.op.affine if isinstance(node.op, Linear) and node.width == 1 else None

"""One step of a term, read as the paper's equations. A symbol is an integer, or an array with one for each step."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ..algebra import Operation, Permutation
from ..algebra.arrays import Elements, pack, unpack
from ..design.composites import Composite
from ..design.terms import AnyPermutation, Const, Exponent, Named, Node, OpCall, P, PermutationCall, X, Y


class Powers(Protocol):
    """A permutation that can be applied."""

    def power(self, exponent: int) -> Callable[..., list[Elements]]: ...


#: Gives a permutation from passes as it is for the present message.
Permutations = Callable[[Composite], Powers]


def applicable(permutation: AnyPermutation, others: Permutations | None) -> Powers:
    if isinstance(permutation, Permutation):
        return permutation
    assert others and isinstance(permutation, Composite), "a permutation from passes needs the message's strings"
    return others(permutation)


@dataclass
class Step:
    """What a step knows: its x's, y's and p's, and the current value of each schedule and string."""

    order: int
    x: dict[int, Elements]
    y: Sequence[Elements]
    values: Mapping[str, Elements]
    p: Sequence[Elements] = ()
    permutations: Permutations | None = None
    #: Whether a check failed.
    failed: Elements = field(default=False, init=False)

    def evaluate(self, node: Node) -> list[Elements]:
        """The symbols that a part of the term gives."""
        if isinstance(node, X):
            return [self.x[node.index]]
        if isinstance(node, Y):
            return [self.y[node.index]]
        if isinstance(node, P):
            return [self.p[node.index]]
        if isinstance(node, Named):
            return [0] * (node.width - 1) + [self.values[node.name]]
        if isinstance(node, Const):
            return list(node.symbols)
        if isinstance(node, OpCall):
            args = [pack(self.evaluate(arg), self.order) for arg in node.args]
            return unpack(translate(node.op, node.moving, self._power(node.exponent), args), self.order, node.width)
        symbols = [symbol for arg in node.args for symbol in self.evaluate(arg)]
        if isinstance(node, PermutationCall):
            return permute(applicable(node.permutation, self.permutations), self._power(node.exponent), symbols)
        return symbols

    def solve(self, node: Node, symbols: Sequence[Elements]) -> None:
        """Learn the x's that make a part of the term give `symbols`."""
        if not node.carries:
            for expected, found in zip(self.evaluate(node), symbols, strict=True):
                self.failed = self.failed | (expected != found)
        elif isinstance(node, X):
            self.x[node.index] = symbols[0]
        elif isinstance(node, OpCall):
            args = [pack(symbols if arg.carries else self.evaluate(arg), self.order) for arg in node.args]
            element = translate(node.op, node.moving, -self._power(node.exponent), args)
            self.solve(node.args[node.moving], unpack(element, self.order, node.width))
        elif isinstance(node, PermutationCall):
            permutation = applicable(node.permutation, self.permutations)
            self.solve(node.args[0], permute(permutation, -self._power(node.exponent), symbols))
        else:
            for arg in node.args:
                self.solve(arg, symbols[: arg.width])
                symbols = symbols[arg.width :]

    def _power(self, exponent: Exponent | None) -> Elements:
        if exponent is None:
            return 1
        return exponent.factor * (self.values[exponent.schedule] if exponent.schedule else 1)


def translate(op: Operation, moving: int, exponent: Elements, args: Sequence[Elements]) -> Elements:
    """T^k applied to args[moving], for the translation T that holds the other arguments fixed."""
    if not isinstance(exponent, np.ndarray):
        power = op.power(moving, exponent)
        if isinstance(args[moving], np.ndarray) and op.order**op.arity <= 4 * args[moving].size:
            return power.table.take(pack(args, op.order))
        return power(*args)
    columns = [np.array(np.broadcast_to(arg, exponent.shape)) for arg in args]
    for k, steps in _rounds(exponent):
        columns[moving][steps] = op.power(moving, k)(*(column[steps] for column in columns))
    return columns[moving]


def permute(permutation: Powers, exponent: Elements, symbols: Sequence[Elements]) -> list[Elements]:
    """F^k of a tuple."""
    if not isinstance(exponent, np.ndarray):
        return permutation.power(exponent)(*symbols)
    columns = [np.array(np.broadcast_to(symbol, exponent.shape)) for symbol in symbols]
    for k, steps in _rounds(exponent):
        for column, image in zip(columns, permutation.power(k)(*(c[steps] for c in columns)), strict=True):
            column[steps] = image
    return columns


def _rounds(exponents: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Pairs (k, steps) such that each step's k's add up to its exponent.

    F^(a+b) = F^a F^b, so many different exponents are taken a hexadecimal digit at a time.
    """
    unit = 1
    while True:
        few = len(np.unique(exponents)) <= 32
        unit *= 16
        part = exponents if few else exponents % unit
        for k in np.unique(part).tolist():
            yield k, np.flatnonzero(part == k)
        if few:
            return
        exponents = exponents - part

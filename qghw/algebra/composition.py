"""Operations composed of other operations."""

from collections.abc import Sequence

import numpy as np

from .. import limits
from ..errors import InputError
from .arrays import Elements
from .groups import Affine
from .operations import Isotope, Iterated, Linear, Operation


class Projection(Operation):
    """The operation that returns its argument in one position."""

    def __init__(self, order: int, arity: int, position: int) -> None:
        self.order, self.arity = order, limits.ARITY.check(arity)
        self.position = limits.integer(position, "position", 0, arity - 1)

    def __call__(self, *args: Elements) -> Elements:
        return args[self.position]


class Constant(Operation):
    """The operation that always returns one element."""

    def __init__(self, order: int, arity: int, value: int) -> None:
        self.order, self.arity = order, limits.ARITY.check(arity)
        self.value = limits.integer(value, "a constant", 0, order - 1)

    def __call__(self, *args: Elements) -> Elements:
        return self.value


class Composition(Operation):
    """outer(inner[0](x1..xn), inner[1](x1..xn), ...). Make one with `compose`."""

    def __init__(self, outer: Operation, inner: Sequence[Operation]) -> None:
        self.order, self.arity = outer.order, inner[0].arity
        self.outer, self.inner = outer, tuple(inner)
        self.calls: int = limits.COMPOSITION_CALLS.check(sum(map(_calls, [outer, *inner])))
        self.depth: int = limits.TERM_NESTING.check(1 + max(map(_depth, [outer, *inner])))
        self.reads: frozenset[int] = frozenset().union(*map(_reads, inner))

    def __call__(self, *args: Elements) -> Elements:
        return self.outer(*(op(*args) for op in self.inner))

    def _route(self, position: int) -> int | None:
        """Which inner operation reads an argument, if just one does and the outer can be solved for it."""
        readers = [i for i, op in enumerate(self.inner) if position in _reads(op)]
        if len(readers) != 1 or self.outer.obstacle(readers[0]):
            return None
        inner = self.inner[readers[0]]
        return readers[0] if isinstance(inner, Projection) or not inner.obstacle(position) else None

    def obstacle(self, position: int) -> str | None:
        return None if self._route(position) is not None else super().obstacle(position)

    def _solve(self, position: int) -> Operation:
        route = self._route(position)
        if route is None:
            return super()._solve(position)
        args = variables(self.order, self.arity)
        peeled = compose(self.outer.solve(route), *self.inner[:route], args[position], *self.inner[route + 1 :])
        if isinstance(self.inner[route], Projection):
            return peeled
        return compose(self.inner[route].solve(position), *args[:position], peeled, *args[position + 1 :])

    def reordered(self, sources: Sequence[int]) -> Operation:
        args = variables(self.order, self.arity)
        return compose(self, *(args[i] for i in np.argsort(sources)))


def _base(op: Operation) -> Operation:
    while isinstance(op, Isotope | Iterated):
        op = op.of
    return op


def _calls(op: Operation) -> int:
    op = _base(op)
    return op.calls if isinstance(op, Composition) else int(not isinstance(op, Projection | Constant))


def _depth(op: Operation) -> int:
    op = _base(op)
    return op.depth if isinstance(op, Composition) else 0


def _reads(op: Operation) -> frozenset[int]:
    if isinstance(op, Composition):
        return op.reads
    if isinstance(op, Projection):
        return frozenset([op.position])
    return frozenset(() if isinstance(op, Constant) else range(op.arity))


def variables(order: int, arity: int) -> list[Operation]:
    """The projections x1..xn, from which `compose` builds terms."""
    return [Projection(order, arity, position) for position in range(arity)]


def compose(outer: Operation, *inner: Operation) -> Operation:
    """The operation outer(inner[0](x), inner[1](x), ...). T-quasigroups over one group compose to another.

    >>> x1, x2, x3 = variables(5, 3)
    >>> g = Linear([2, 3], group=[5])
    >>> compose(g, compose(g, x1, x2), x3)(1, 1, 1)
    3
    """
    if len(inner) != outer.arity:
        raise InputError(f"the operation takes {outer.arity} arguments, not {len(inner)}")
    if any((op.order, op.arity) != (outer.order, inner[0].arity) for op in inner):
        raise InputError("composed operations must have one order, and the inner ones one arity")
    if isinstance(outer, Projection):
        return inner[outer.position]
    if isinstance(outer, Constant):
        return Constant(outer.order, inner[0].arity, outer.value)
    if isinstance(outer, Composition):
        limits.COMPOSITION_CALLS.check(outer.calls + sum(map(_calls, inner)))
        return compose(outer.outer, *(compose(op, *inner) for op in outer.inner))
    if isinstance(outer, Linear) and (affine := joint_affine(inner, outer)):
        return Linear.from_affine(outer.affine.after(affine))
    return Composition(outer, inner)


def joint_affine(ops: Sequence[Operation], like: Linear) -> Affine | None:
    """Several operations as one affine map over the group of `like`, if their forms say that they are."""
    parts = []
    for op in ops:
        if isinstance(op, Linear) and op.group == like.group:
            parts.append(op.affine)
        elif isinstance(op, Projection):
            parts.append(Affine.selection(like.group, op.arity, [op.position]))
        elif isinstance(op, Constant):
            parts.append(Affine.constant(like.group, op.arity, op.value))
        else:
            return None
    return Affine.stack(parts)

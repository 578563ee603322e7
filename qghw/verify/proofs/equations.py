"""One step of a term as nodes, whose values the golden model works out. The step decrypts."""

import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from ...algebra import Permutation
from ...algebra.arrays import Array, all_tuples, pack, unpack
from ...compiler.graph.builder import Builder
from ...compiler.graph.nodes import Sum
from ...compiler.graph.words import Bit, Word, bits_for, joined
from ...compiler.keys.contents import Contents
from ...compiler.keys.recipes import Recipe
from ...design import Design, terms
from ...design.composites import Composite
from ...design.terms import Term
from ...model.equations import Permutations, Step
from ...model.passes import Passing
from ...model.rounds import Context
from .evaluation import Computed
from .verdicts import OutOfReachError

#: A step that reads up to so many bits becomes a table, which the solver can read too.
_TABLE_BITS = 18
#: The most entries of an operation that are gone through to see if it is affine; and the most bits of its exponents.
_AFFINE_ENTRIES, _EXPONENT_BITS = 1 << 22, 12


def model_context(design: Design) -> Context:
    """One in which all inputs are zeros. It serves for what depends on no input."""
    inputs = {name: [0] * design.inputs.get(name, 0) for name in design.input_names}
    return Context(design, {name: itertools.repeat(0) for name in design.externals}, inputs)


class Taken(NamedTuple):
    """A schedule's current value is `values[word]`."""

    word: Word
    values: Sequence[int]


def value_at(values: Sequence[int], places: Array) -> np.ndarray:
    """A place past the end, which no right core gives, counts as the last."""
    places = np.minimum(places, len(values) - 1)
    ends = (values[0], values[-1]) if isinstance(values, range) else values
    kind = np.int64 if max(map(abs, ends)) < 1 << 58 else object
    return places.astype(kind) + values[0] if isinstance(values, range) else np.array(values, kind)[places]


class _Shape(NamedTuple):
    """A step's arguments, in order: its ciphertext, these y's, p's and named symbols, and then its exponents."""

    term: Term
    y: tuple[int, ...]
    p: tuple[int, ...]
    named: tuple[str, ...]
    exponents: tuple[tuple[str, Sequence[int]], ...]
    permutations: Permutations

    def solve(self, order: int, args: Sequence[Array]) -> list[Array]:
        """Each x, and then whether a check failed."""
        size = np.broadcast_shapes(*map(np.shape, args))
        rest = iter([np.broadcast_to(arg, size).ravel() for arg in args])

        def symbol() -> Array:
            return np.minimum(next(rest), order - 1)

        cipher = [symbol() for _ in range(self.term.outputs)]
        y, p = ([symbol() if at in some else 0 for at in range(max(some, default=-1) + 1)] for some in (self.y, self.p))
        values = {name: symbol() for name in self.named}
        values |= {name: value_at(possible, next(rest)) for name, possible in self.exponents}
        step = Step(order, {}, y, values, p, self.permutations)
        step.solve(self.term.root, cipher)
        results = [*(step.x[index] for index in range(self.term.inputs)), step.failed]
        return [np.broadcast_to(each, len(cipher[0])).astype(np.int64).reshape(size) for each in results]


class Equations:
    """Makes steps in the graph `g`: as sums where a term is affine, else as tables where those are small."""

    def __init__(self, g: Builder, design: Design) -> None:
        self._g, self._design, self._order, self._width = g, design, design.order, bits_for(design.order)
        self._tabulated, self._is_affine = cache(self._tabulate), cache(self._has_affine_calls)
        self._affine_maps: dict[Hashable, bool] = {}

    def solve(
        self,
        term: Term,
        cipher: Sequence[Word],
        y: Sequence[Word],
        p: Sequence[Word],
        named: Mapping[str, Word],
        taken: Mapping[str, Taken],
    ) -> tuple[list[Word], Bit]:
        """The x's, and whether a check failed. `named` are the strings' symbols, and `taken` the schedules' values."""
        for node in (node for node in term.root.walk() if isinstance(node, terms.PermutationCall)):
            if isinstance(node.permutation, Composite) and node.permutation.is_keyed:
                raise OutOfReachError(f"{node.name} depends on an input, and has no engine")
        named = dict(named) | {
            name: self._g.function(name, self._width, partial(value_at, taken[name].values), taken[name].word)
            for name in term.schedules
            if name not in term.exponent_names
        }
        shape = _Shape(
            term,
            y=indices(term, terms.Y),
            p=indices(term, terms.P),
            named=tuple(name for name in term.symbol_names if name not in term.exponent_names),
            exponents=tuple((name, taken[name].values) for name in term.exponent_names),
            permutations=self._passing,
        )
        symbols = [
            *cipher,
            *(y[at] for at in shape.y),
            *(p[at] for at in shape.p),
        ]
        symbols += [named[name] for name in shape.named]
        exponents = [taken[name].word for name in term.exponent_names]
        has_checks = term.outputs > term.inputs
        if not has_checks and len(joined(exponents)) <= _EXPONENT_BITS and self._is_affine(term):
            return self._sums(shape, symbols, exponents), 0
        widths = [*[self._width] * term.inputs, *[1] * has_checks]
        results = [self._result(shape, [*symbols, *exponents], *each) for each in enumerate(widths)]
        return results[: term.inputs], results[-1][0] if has_checks else 0

    @cached_property
    def _context(self) -> Context:
        return model_context(self._design)

    def _passing(self, composite: Composite) -> Passing:
        return self._context.passing(composite)

    def _result(self, shape: _Shape, args: Sequence[Word], number: int, width: int) -> Word:
        if len(joined(args)) > _TABLE_BITS:
            return self._g.add(
                Computed(width, tuple(args), "model", compute=lambda values: shape.solve(self._order, values)[number])
            )
        table = self._tabulated(shape, tuple(map(len, args)))[number]
        return self._g.lookup(Contents(table, width, Recipe.given("model")), joined(args))

    def _tabulate(self, shape: _Shape, widths: Sequence[int]) -> list[Array]:
        return shape.solve(self._order, _fields(widths))

    def _sums(self, shape: _Shape, symbols: Sequence[Word], exponents: Sequence[Word]) -> list[Word]:
        """For each setting of the exponents, an affine map is known by its values at 0 and at each unit vector."""
        points = np.eye(len(symbols), len(symbols) + 1, dtype=np.int64)
        settings = [field[:, None] for field in _fields(list(map(len, exponents)))]
        *results, _ = shape.solve(self._order, [*points[:, None, :], *settings])
        found = []
        for values in results:
            rows = np.column_stack([(values[:, :-1] - values[:, -1:]) % self._order, values[:, -1]])
            args = (joined(exponents), *symbols)
            found.append(self._g.add(Sum(self._width, args, "model", modulus=self._order, rows=rows)))
        return found

    def _has_affine_calls(self, term: Term) -> bool:
        """Then so is the term, with any exponents, and so is its inverse."""
        return all(self._is_affine_call(node) for node in term.root.walk())

    def _is_affine_call(self, node: terms.Node) -> bool:
        order, width = self._order, node.width
        if isinstance(node, terms.PermutationCall):
            permutation = node.permutation
            return isinstance(permutation, Permutation) and self._is_affine_map(permutation, permutation, width)
        if not isinstance(node, terms.OpCall):
            return True

        def on_symbols(*symbols: Array) -> Sequence[Array | int]:
            elements = (pack(symbols[at : at + width], order) for at in range(0, len(symbols), width))
            return unpack(node.op(*elements), order, width)

        return self._is_affine_map(node.op, on_symbols, width * node.op.arity)

    def _is_affine_map(self, owner: object, function: Callable[..., Sequence[Array | int]], arity: int) -> bool:
        """By all the entries of its table."""
        order = self._order
        if id(owner) not in self._affine_maps and order**arity <= _AFFINE_ENTRIES:
            at_points = np.array(function(*np.eye(arity, arity + 1, dtype=np.int64)))
            offsets, columns = at_points[:, -1:], np.array(all_tuples(order, arity))
            expected = ((at_points[:, :-1] - offsets) @ columns + offsets) % order
            self._affine_maps[id(owner)] = np.array_equal(np.array(function(*columns)), expected)
        return self._affine_maps.get(id(owner), False)


def indices(term: Term, kind: type[terms.Y] | type[terms.P]) -> tuple[int, ...]:
    return tuple(sorted({node.index for node in term.root.walk() if isinstance(node, kind)}))


def _fields(widths: Sequence[int]) -> list[Array]:
    """Each word's value, for every setting of all their bits. The first word's are the lowest."""
    settings, starts = np.arange(1 << sum(widths)), np.cumsum([0, *widths])
    return [settings >> start & (1 << width) - 1 for start, width in zip(starts, widths, strict=False)]

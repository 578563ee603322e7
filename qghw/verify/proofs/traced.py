"""The golden model's permutation from passes, on `symbolic` bits. It takes nothing from the compiler's plan of it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...algebra.arrays import Array, Elements
from ...compiler.graph.words import constant
from ...design.composites import Composite, ShufflePass, TermPass
from ...design.stages import ROUND_KEY, Start, TermPlan
from ...design.strings import Pick
from ...design.terms import P, Term, Y
from ...model.passes import Passing
from ...model.rounds import Context
from .equations import indices
from .symbolic import Algebra, Bits
from .verdicts import OutOfReachError


class TracedPassing(Passing):
    """Where the model has a symbol, this has the number of some bits. Each step's result is named.

    `picked` are the symbols of the inputs, and of the strings that the set-up makes. The others are those of `context`.
    """

    def __init__(self, composite: Composite, context: Context, algebra: Algebra, picked: Mapping[Pick, Bits]) -> None:
        super().__init__(composite, context.strings, context.first_values, context.passing)
        self._algebra, self._picked = algebra, picked
        self._words: list[Bits] = [constant(symbol, algebra.width) for symbol in range(composite.order)]

    def image(self, symbols: Sequence[Bits], exponent: int) -> list[Bits]:
        return [self._words[number] for number in self._iterated(exponent, *map(self._number, symbols))]

    def _number(self, symbol: Bits) -> int:
        self._words.append(symbol)
        return len(self._words) - 1

    def _symbol(self, start: Start) -> int:
        if isinstance(start, Pick) and start in self._picked:
            return self._number(self._picked[start])
        return super()._symbol(start)

    def _shuffled(self, shuffle: ShufflePass, state: Array, inverse: bool) -> Array:
        if shuffle.parts == 1:
            return super()._shuffled(shuffle, state, inverse)
        highest_first = [bit for number in state for bit in reversed(self._words[number])]
        moved = [highest_first[source] for source in self._sources[shuffle][inverse]]
        starts = range(0, len(moved), shuffle.parts)
        return np.array([self._number(tuple(reversed(moved[at : at + shuffle.parts]))) for at in starts])

    def _with_round_key(self, plan: TermPlan, state: Array, inverse: bool) -> Array:
        (term,), pairs = plan.terms, zip(state.tolist(), map(self._symbol, plan.round_key), strict=True)
        return np.array([self._step(term, [x], [], [], {ROUND_KEY: k}, inverse)[0] for x, k in pairs])

    def _passed(self, each: TermPass, state: Array, inverse: bool) -> Array:
        direction = -1 if each.backwards else 1
        return self._step_by_step(each.plan, state[::direction], inverse)[::direction]

    def _step(
        self,
        term: Term,
        given: Sequence[Elements],
        y: Sequence[Elements],
        p: Sequence[Elements],
        values: Mapping[str, Elements],
        inverse: bool,
    ) -> list[Elements]:
        width, real_step = self._algebra.width, super()._step
        # A schedule's values are plain numbers, and a history that the term does not name would only widen the tables.
        names = [name for name in values if name in term.symbol_names and name not in term.schedules]
        y = [y[at] if at in indices(term, Y) else 0 for at in range(len(y))]
        p = [p[at] if at in indices(term, P) else 0 for at in range(len(p))]
        numbers: list[Any] = [*given, *y, *p, *(values[name] for name in names)]

        def bits(*arrays: Array) -> list[Array]:
            rest = iter(np.minimum(array, self._order - 1).ravel() for array in arrays)
            own, ys, ps = ([next(rest) for _ in some] for some in (given, y, p))
            symbols = real_step(term, own, ys, ps, {**values, **dict(zip(names, rest, strict=True))}, inverse)
            shaped = (np.broadcast_to(symbol, arrays[0].size).reshape(arrays[0].shape) for symbol in symbols)
            return [symbol >> place & 1 for symbol in shaped for place in range(width)]

        result = self._algebra.apply(bits, [self._words[number] for number in numbers], len(given) * width)
        if None in result:
            raise OutOfReachError(f"a step of {term.text} reads too many symbols")
        return [self._number(self._algebra.named(result[at : at + width])) for at in range(0, len(result), width)]

"""A permutation from passes, read plainly: the symbols go through each pass in turn, as one whole message.

A state has a row for each symbol. A row is one integer, or an array with one for each of many states.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from ..algebra import Permutation
from ..algebra.arrays import Array, Elements, all_tuples, pack
from ..design.composites import Composite, Pass, ShufflePass, TermPass
from ..design.stages import ROUND_KEY, Start, TermPlan
from ..design.terms import P, Term, Y
from .equations import Permutations, Step
from .sequences import Strings, turns

#: Gives so many values of the schedule that has a name, from its start.
FirstValues = Callable[[str, int], Sequence[int]]

#: A permutation that is applied up to so many times in a row is not worth tabulating.
_FEW_TIMES = 16


class Passing:
    """A permutation from passes for one message, whose strings it reads. It is used as a `Permutation` is."""

    def __init__(self, composite: Composite, strings: Strings, values: FirstValues, others: Permutations) -> None:
        self._composite, self._strings, self._values, self._others = composite, strings, values, others
        self._order, self._size = composite.order, composite.arity

    def power(self, exponent: int) -> Callable[..., list[Elements]]:
        is_quicker_as_table = self._composite.is_small and abs(exponent) > _FEW_TIMES
        return self.tabulated.power(exponent) if is_quicker_as_table else partial(self._iterated, exponent)

    @cached_property
    def tabulated(self) -> Permutation:
        images = self._iterated(1, *all_tuples(self._order, self._size))
        return Permutation.from_table(pack(images, self._order), self._order)

    def _iterated(self, exponent: int, *symbols: Elements) -> list[Elements]:
        state = np.array(np.broadcast_arrays(*symbols), np.int64)
        for _ in range(abs(exponent)):
            state = self.through(self._composite.passes, state, inverse=exponent < 0)
        return list(state)

    def through(self, passes: Sequence[Pass], state: Array, *, inverse: bool = False) -> Array:
        for each in reversed(passes) if inverse else passes:
            if isinstance(each, ShufflePass):
                state = self._shuffled(each, state, inverse)
            elif each.plan.round_key:
                state = self._with_round_key(each.plan, state, inverse)
            else:
                state = self._passed(each, state, inverse)
        return state

    def _shuffled(self, shuffle: ShufflePass, state: Array, inverse: bool) -> Array:
        sources = self._sources[shuffle][inverse]
        if shuffle.parts == 1:
            return state[sources]
        shifts = np.arange(shuffle.parts - 1, -1, -1).reshape(-1, *[1] * (state.ndim - 1))
        bits = state[:, None] >> shifts & 1
        moved = bits.reshape(-1, *state.shape[1:])[sources].reshape(bits.shape)
        return (moved << shifts).sum(axis=1)

    @cached_property
    def _sources(self) -> dict[ShufflePass, tuple[Array, Array]]:
        """For each shuffle and for its inverse, the old place that each new one takes."""
        shuffles = {each for each in self._composite.passes if isinstance(each, ShufflePass)}
        return {each: (np.array(each.sources), np.argsort(each.sources)) for each in shuffles}

    def _with_round_key(self, plan: TermPlan, state: Array, inverse: bool) -> Array:
        """Place i becomes op(place i, the round key's symbol i)."""
        (term,), key = plan.terms, np.array(list(map(self._symbol, plan.round_key)))
        by_place = key.reshape(-1, *[1] * (state.ndim - 1))
        (added,) = self._step(term, [state], [], [], {ROUND_KEY: by_place}, inverse)
        return np.array(np.broadcast_to(added, state.shape))

    def _passed(self, each: TermPass, state: Array, inverse: bool) -> Array:
        plan, direction = each.plan, -1 if each.backwards else 1
        are_independent = len(plan.leaders) == 1 and self._has_independent_steps[plan.terms][inverse]
        run = self._all_at_once if are_independent else self._step_by_step
        return run(plan, state[::direction], inverse)[::direction]

    @cached_property
    def _has_independent_steps(self) -> dict[tuple[Term, ...], tuple[bool, bool]]:
        """For the terms of each pass, and for undoing them: whether all steps are alike, and none needs another."""

        def independent(terms: tuple[Term, ...], written: type[Y] | type[P]) -> bool:
            return len(terms) == 1 and not terms[0].schedules and not terms[0].reach(written)

        every = {plan.terms for plan in self._composite.plans}
        return {terms: (independent(terms, Y), independent(terms, P)) for terms in every}

    def _symbol(self, start: Start) -> int:
        return start if isinstance(start, int) else self._strings[start.string][start.place]

    def _constants(self, plan: TermPlan) -> dict[str, Elements]:
        return {name: self._symbol(pick) for name, pick in plan.picks.items()}

    def _all_at_once(self, plan: TermPlan, given: Array, inverse: bool) -> Array:
        (term,), starts = plan.terms, plan.leaders[0] if inverse else plan.previous
        # A step at i has known[i : i+h] as the history that it reads, and its own symbols after those.
        h, width = len(starts), term.inputs
        known = np.empty((h + self._size, *given.shape[1:]), np.int64)
        known[h:] = given
        for place, start in enumerate(starts):
            known[place] = self._symbol(start)
        columns = [known[j : j + self._size : width] for j in range(h + width)]
        y, p = (columns[:h], []) if inverse else ([], columns[:h])
        result = np.empty_like(given)
        for j, symbols in enumerate(self._step(term, columns[h:], y, p, self._constants(plan), inverse)):
            result[j::width] = symbols
        return result

    def _step_by_step(self, plan: TermPlan, given: Array, inverse: bool) -> Array:
        leaders = [list(map(self._symbol, group)) for group in plan.leaders]
        # Each side of the pass comes after the history that it starts from.
        cipher: list[Elements] = list(leaders[0])
        plain: list[Elements] = list(map(self._symbol, plan.previous))
        h, m, rows = len(cipher), len(plain), given.tolist() if given.ndim == 1 else list(given)
        read, written = (cipher, plain) if inverse else (plain, cipher)
        read += rows
        schedules = {name: iter(self._values(name, self._size)) for name in plan.schedules}
        constants, at = self._constants(plan), 0
        for number, term in enumerate(self._terms_in_turn(plan)):
            values = constants | {name: next(schedules[name]) for name in term.schedules}
            y = leaders[number] if number < len(leaders) else cipher[at : at + h]
            written += self._step(term, rows[at : at + term.inputs], y, plain[at : at + m], values, inverse)
            at += term.inputs
        return np.array(written[-self._size :], np.int64)

    def _terms_in_turn(self, plan: TermPlan) -> Iterator[Term]:
        for turn in itertools.islice(turns(plan), self._size // plan.block_in):
            yield from [plan.terms[turn]] * plan.steps(plan.terms[turn])

    def _step(
        self,
        term: Term,
        given: Sequence[Elements],
        y: Sequence[Elements],
        p: Sequence[Elements],
        values: Mapping[str, Elements],
        inverse: bool,
    ) -> list[Elements]:
        step = Step(self._order, {} if inverse else dict(enumerate(given)), y, values, p, self._others)
        if not inverse:
            return step.evaluate(term.root)
        step.solve(term.root, given)
        return [step.x[index] for index in range(term.inputs)]

"""The golden model's decryption of some rounds, as a machine. It takes nothing from the compiler's plan of them."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...compiler.graph.nodes import History
from ...compiler.graph.words import Bit, Word, bits_for, constant, joined, resized, split
from ...compiler.plan.steps import Place
from ...design import Design
from ...design.composites import Composite
from ...design.schedules import External, Generated, Lfsr, ListSchedule, value_range
from ...design.stages import Start, TermPlan
from ...design.terms import Group, PermutationCall, Term, X
from ...model.sequences import turns
from .equations import Equations, Taken, model_context
from .machine import Boundary, Machines
from .verdicts import OutOfReachError

#: The longest list of values, or of turns, that is counted through.
_LONGEST = 1 << 16


class _Register(NamedTuple):
    """What it holds in this beat, and how to say what it holds in the next."""

    word: Word
    close: Callable[[Word], None]


class _State(NamedTuple):
    """What a round remembers: its y's and p's, its steps while it has leaders left, and its schedules' places."""

    y: Sequence[Word]
    p: Sequence[Word]
    steps: Word
    places: Mapping[str, Word]

    @property
    def words(self) -> list[Word]:
        return [*self.y, *self.p, self.steps, *self.places.values()]

    def holding(self, words: Sequence[Word]) -> "_State":
        rest = iter(words)
        y, p = [next(rest) for _ in self.y], [next(rest) for _ in self.p]
        return _State(y, p, next(rest), dict(zip(self.places, rest, strict=True)))


class Reference:
    """`externals` are a beat's values of the external schedules.

    A register that depends on no data may be too wide to be counted through. `borrowed` then names, by its number in
    `registers`, one of the core's to read in its place; and a flag rises if that does not move on as its own would.
    """

    def __init__(
        self,
        machines: Machines,
        design: Design,
        externals: Mapping[str, Sequence[Word]],
        borrowed: Mapping[int, History],
    ) -> None:
        self._machines, self._g, self._design = machines, machines.g, design
        self._externals, self._borrowed, self._width = externals, borrowed, bits_for(design.order)
        self.equations = Equations(machines.g, design)
        self.registers: list[Word] = []
        self.flags: list[Bit] = []
        self.boundaries: dict[Boundary, list[Word]] = {}

    @cached_property
    def _strings(self) -> Mapping[str, Sequence[int]]:
        return model_context(self._design).strings

    def symbol(self, start: Start) -> Word:
        if isinstance(start, int):
            return constant(start, self._width)
        if start.string in self._design.setup.varying:
            return self._machines.symbol(start)
        return constant(self._strings[start.string][start.place], self._width)

    def undo(self, owner: str, plans: Sequence[TermPlan], symbols: list[Word]) -> list[Word]:
        """A beat of the ciphertext of the message's rounds, or of those of the string or schedule `owner`."""
        for plan in reversed(plans):
            place = Place(owner, plan.stage, plan.round)
            self.boundaries[place, "out"] = symbols
            symbols = self.boundaries[place, "x"] = self._round(plan, symbols)
        return symbols

    def _register(self, initial: Word, bound: int) -> _Register:
        g, twin = self._g, self._borrowed.get(len(self.registers))
        own = self._machines.register("model", constant(0, len(initial)), bound)
        self.registers.append(own)

        def close(following: Word) -> None:
            if twin:
                self.flags += g.mux(g.last.word[0], (0,), (g.differ(following, twin.following),))
            g.close(own, following)

        return _Register(g.mux(self._machines.first, initial, twin.word if twin else own), close)

    def _counter(self, count: int) -> _Register:
        if count > _LONGEST:
            raise OutOfReachError(f"a schedule repeats only after {count:,} values")
        return self._register(constant(0, bits_for(count)), count)

    def _round(self, plan: TermPlan, cipher: Sequence[Word]) -> list[Word]:
        g, order, plain = self._g, self._design.order, list[Word]()
        y = [self._register(self.symbol(start), order) for start in plan.leaders[0]]
        p = [self._register(self.symbol(start), order) for start in plan.previous]
        steps = self._counter(len(plan.leaders) + 1 if len(plan.leaders) > 1 else 1)
        places = {name: self._place(name) for name in plan.schedules}
        state = _State(
            y=[register.word for register in y],
            p=[register.word for register in p],
            steps=steps.word,
            places={name: register.word for name, register in places.items()},
        )

        blocks = [cipher[at : at + plan.block_out] for at in range(0, len(cipher), plan.block_out)]
        for number, (block, turn) in enumerate(zip(blocks, self._turns(plan, len(blocks)), strict=True)):
            # Each term works the block, and the turn picks one.
            worked = [self._block(plan, term, block, state, number, len(blocks)) for term in plan.terms]
            symbols, failed, *following = (g.select(turn, list(options)) for options in zip(*worked, strict=True))
            plain += split(symbols, self._width)
            self.flags += failed
            state = state.holding(following)
        for register, word in zip([*y, *p, steps, *places.values()], state.words, strict=True):
            register.close(word)
        return plain

    def _turns(self, plan: TermPlan, blocks: int) -> list[Word]:
        """Which term has each block of a beat."""
        if len(plan.terms) == 1:
            return [()] * blocks
        period = sum(plan.runs) * math.lcm(len(plan.terms), len(plan.runs)) // len(plan.runs)
        place, close = self._counter(period)
        close(self._moved(place, blocks, period))
        lap = np.fromiter(turns(plan), np.int64, period)
        width = bits_for(len(plan.terms))
        return [self._g.function("turn", width, lambda at, i=i: lap[(at + i) % period], place) for i in range(blocks)]

    def _moved(self, place: Word, count: int, period: int) -> Word:
        return self._g.function("place", len(place), lambda at: (at + count) % period, place) if place else ()

    def _block(
        self, plan: TermPlan, term: Term, cipher: Sequence[Word], state: _State, block: int, blocks: int
    ) -> list[Word]:
        """The block's plaintext, whether a check failed, and the words of the state after it."""
        g, plain, failures = self._g, list[Word](), list[Bit]()
        failed: Bit
        named = {name: self.symbol(pick) for name, pick in plan.picks.items()}
        for step in range(plan.steps(term)):
            written, y, steps = cipher[step * term.outputs :][: term.outputs], state.y, state.steps
            if steps:
                groups = [joined(map(self.symbol, group)) for group in plan.leaders]
                y = split(g.select(steps, [*groups, joined(y)]), self._width)
                steps = g.function("steps", len(steps), lambda n: np.minimum(n + 1, len(plan.leaders)), steps)
            taken, places = {}, dict(state.places)
            for name in term.schedules:
                number, count = (n * plan.steps(term) for n in (block, blocks))
                taken[name], places[name] = self._take(plan, name, places[name], number + step, count)
            if call := self._engines_call(term):
                x, failed = self._undone(call, written), 0
            else:
                x, failed = self.equations.solve(term, written, y, state.p, named, taken)
            plain += x
            failures.append(failed)
            state = _State([*state.y, *written][len(written) :], [*state.p, *x][len(x) :], steps, places)
        return [joined(plain), (g.any(failures),), *state.words]

    def _engines_call(self, term: Term) -> PermutationCall | None:
        """The call that is all of a term, if the core has an engine for it."""
        engines = {composite for composite, _ in self._machines.calls}
        calls = [node for node in term.root.walk() if isinstance(node, PermutationCall) and node.permutation in engines]
        if not calls:
            return None
        is_of_xs = all(isinstance(node, X | Group) for arg in calls[0].args for node in arg.walk())
        if not (is_of_xs and calls[0].width == term.inputs == term.outputs) or term.root.args != (calls[0],):
            raise OutOfReachError(f"{term.text} does more than call a permutation from passes")
        return calls[0]

    def _undone(self, call: PermutationCall, cipher: Sequence[Word]) -> list[Word]:
        assert isinstance(call.permutation, Composite)
        if call.exponent and call.exponent.schedule:
            raise OutOfReachError(f"{call.name} has both an engine and a schedule for its exponent")
        exponent = call.exponent.factor if call.exponent else 1
        symbols = split(self._machines.permuted(call.permutation, -exponent, joined(cipher)), self._width)
        places = [node.index for node in call.walk() if isinstance(node, X)]
        return [symbols[places.index(index)] for index in range(len(places))]

    def _place(self, name: str) -> _Register:
        """Values that come with the beat need none."""
        schedule = self._design.schedules[name]
        if isinstance(schedule, Lfsr):
            return self._register(constant(schedule.seed, schedule.width), 1 << schedule.width)
        return self._counter(len(schedule.cycle) if isinstance(schedule, ListSchedule) else 1)

    def _take(self, plan: TermPlan, name: str, place: Word, number: int, count: int) -> tuple[Taken, Word]:
        """A schedule's value, and its next place. Of the round's `count` values in a beat, it is that `number`."""
        schedule, g = self._design.schedules[name], self._g
        possible = value_range(schedule, self._design.order)
        if isinstance(schedule, External | Generated):
            if len(plan.uses_per_block(name)) > 1:
                raise OutOfReachError(f"the terms that take turns use different numbers of values of {name}")
            is_external = isinstance(schedule, External)
            word = self._externals[name][number] if is_external else self._machines.symbol((name, count, number))
            return Taken(word[: bits_for(len(possible))], possible), place
        if isinstance(schedule, Lfsr):
            # A shift is linear, so the design's own register says where each bit goes.
            images = [_second(replace(schedule, seed=1 << bit)) for bit in range(len(place))]
            sums = (
                [bit for bit, image in zip(place, images, strict=True) if image >> at & 1] for at in range(len(place))
            )
            return Taken(resized(place, schedule.bits), possible), g.parities(sums)
        distinct = tuple(sorted(set(schedule.cycle)))
        numbers = {value: at for at, value in enumerate(distinct)}
        which = g.listed(name, [numbers[value] for value in schedule.cycle], place) if len(distinct) > 1 else ()
        return Taken(which, distinct), self._moved(place, 1, len(schedule.cycle))


def _second(lfsr: Lfsr) -> int:
    """Its register after one value."""
    return next(itertools.islice(lfsr.states(), 1, None))

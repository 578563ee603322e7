"""A stage's place in its schedules and turns, as state in the graph.

A cursor is immutable: it is a word of state and a number of moves not yet made, so that the steps of a beat all
index their exponents by one word, and only the end of the beat pays for moving on.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...design.schedules import External, Generated, Lfsr, least_period
from ..graph.builder import Builder
from ..graph.words import Word, bits_for, constant, resized
from ..keys import recipes
from ..keys.contents import Contents
from ..keys.recipes import KEY_WORD, Key, Recipe
from ..plan.steps import Round
from .arithmetic import Number, add, count_on
from .choices import Choice


@dataclass(frozen=True)
class Cursor(ABC):
    g: Builder
    schedule: Recipe
    order: int
    state: Word
    moves: int

    @abstractmethod
    def choice(self) -> Choice:
        """The current value."""

    @abstractmethod
    def settled(self) -> Word:
        """The state with the moves made."""

    def symbol(self, width: int) -> Word:
        """The current value, where it stands for a symbol."""
        g, choice = self.g, self.choice()
        if not isinstance(choice.values, range):
            return g.lookup(Contents.of(recipes.listed(choice.exponents), width), choice.index)
        start = Number.of(g.number(recipes.first(choice.exponents), width))
        return resized(add(g, Number.of(choice.index), start, width).word, width)

    def moved(self) -> "Cursor":
        return replace(self, moves=self.moves + 1)

    @staticmethod
    def select(index: Word, cursors: Sequence["Cursor"]) -> "Cursor":
        first = cursors[0]
        if all((cursor.state, cursor.moves) == (first.state, first.moves) for cursor in cursors):
            return first
        return replace(first, state=first.g.select(index, [cursor.settled() for cursor in cursors]), moves=0)


@dataclass(frozen=True)
class _ListCursor(Cursor):
    """The place among the list's first `length` values is state * stride + moves."""

    length: int
    stride: int

    @property
    def _period(self) -> int:
        return self.length // math.gcd(self.stride, self.length)

    def choice(self) -> Choice:
        return Choice(self.state, recipes.visited(self.schedule, self.length, self.stride, self.moves % self.length))

    def settled(self) -> Word:
        return count_on(self.g, self.state, self.moves // self.stride, self._period)


@dataclass(frozen=True)
class _LfsrCursor(Cursor):
    @property
    def lfsr(self) -> Lfsr:
        return self.schedule.value

    def choice(self) -> Choice:
        bits = self.lfsr.bits
        return Choice(resized(self._shifted(bits), bits), recipes.span(self.schedule, self.order))

    def settled(self) -> Word:
        return self._shifted(len(self.state))

    def moved(self) -> Cursor:
        cursor = replace(self, moves=self.moves + 1)
        # Loadable taps allow no jumping ahead, so each move starts from the one before.
        return replace(cursor, state=cursor.settled(), moves=0) if self.g.loadable(self.schedule) else cursor

    def _shifted(self, count: int) -> Word:
        g, state, width = self.g, self.state, len(self.state)
        if g.loadable(self.schedule):
            taps = g.number(recipes.taps(self.schedule), width)
            for _ in range(self.moves * self.lfsr.bits):
                state = g.xor((*state[1:], 0), g.mux(state[0], taps, constant(0, width)))
            return state[:count]
        # With fixed taps, each bit is the sum of a known set of the state's bits.
        sets = [1 << place for place in range(width)]
        for _ in range(self.moves * self.lfsr.bits):
            sets = [above ^ sets[0] * (self.lfsr.lfsr >> place & 1) for place, above in enumerate([*sets[1:], 0])]
        return g.parities([bit for place, bit in enumerate(state) if members >> place & 1] for members in sets[:count])


@dataclass(frozen=True)
class _SlotCursor(Cursor):
    """The values come with the beat, from a port or a generator. A slot holds a value less the least."""

    slots: Sequence[Word]

    def choice(self) -> Choice:
        slot = self.g.select(self.state, list(self.slots[self.moves :]))
        return Choice(slot, recipes.span(self.schedule, self.order))

    def settled(self) -> Word:
        width = len(self.state)
        return self.g.function("used", width, lambda used: used + self.moves, self.state) if width else ()


class Cursors:
    """Starts a stage's cursors, and closes their loops at the end of the beat."""

    def __init__(self, g: Builder, key: Key) -> None:
        self._g, self._key = g, key
        self._states: dict[str, Word] = {}
        self._counters: dict[int, Word] = {}

    def start(self, name: str, stride: int | None, slots: Sequence[Word]) -> Cursor:
        """`stride` is how many values each beat takes, or None if that varies."""
        g, recipe, order = self._g, self._key.schedule(name), self._key.design.order
        schedule = recipe.value
        cursor: Cursor
        if isinstance(schedule, External | Generated):
            # Where the number of values varies, the state is how many slots this beat has used so far.
            used = () if stride else constant(0, bits_for(len(slots)))
            self._states[name] = ()
            return _SlotCursor(g, recipe, order, used, 0, slots)
        if isinstance(schedule, Lfsr):
            width = -(-schedule.width // KEY_WORD) * KEY_WORD if g.loadable(recipe) else schedule.width
            register = g.history(name, 1 << width, g.number(recipes.seed(recipe), width))
            cursor = _LfsrCursor(g, recipe, order, register, 0)
        else:
            length = len(schedule.cycle) if g.loadable(recipe) else least_period(schedule.cycle)
            period = length // math.gcd(stride or 1, length)
            # Lists that repeat after the same number of beats share a counter.
            state = self._counters.get(period) if stride else None
            if state is None:
                state = g.history(f"{name}_place", period)
            if stride:
                self._counters[period] = state
            cursor = _ListCursor(g, recipe, order, state, 0, length, stride or 1)
        self._states[name] = cursor.state
        return cursor

    def close(self, name: str, cursor: Cursor) -> None:
        self._g.close(self._states[name], cursor.settled())


def turns(g: Builder, key: Key, each: Round, blocks: int) -> list[Word]:
    """Which term has each block of a beat."""
    count, width = len(each.steps), bits_for(len(each.steps))
    if count == 1 or not each.plan.has_runs:
        period = count // math.gcd(blocks, count)
        beat = g.history("turn", period)
        g.close(beat, count_on(g, beat, 1, period))
        return [g.function("term", width, lambda b, i=i: (b * blocks + i) % count, beat) for i in range(blocks)]

    whose = key.round(*each.place)
    # Other lengths may leave no turn empty, and may be of any size.
    loads = "schedules" in g.options.load
    size, most = (each.lap, 1 << KEY_WORD) if loads else (len(list(each.turns())), max(each.plan.runs))
    start = run, done = g.history("run", size), g.history("done", most)
    widths = {"term": width, "final": len(done), "next": len(run)}
    tables = [Contents.of(recipes.turns(whose, column, size), bits) for column, bits in widths.items()]
    found = []
    for _ in range(blocks):
        term, final, following = (g.lookup(table, run) for table in tables)
        found.append(term)
        going = g.differ(done, final)
        counted = count_on(g, done, 1, 1 << len(done))
        run, done = g.mux(going, run, following), g.mux(going, counted, constant(0, len(done)))
    g.close_all(start, (run, done))
    return found

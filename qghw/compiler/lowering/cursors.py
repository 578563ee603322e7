"""A stage's place in its schedules and turns, as state in the graph.

A cursor is immutable: it is a word of state and a number of moves not yet made, so that the steps of a beat all
index their exponents by one word, and only the end of the beat pays for moving on.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...design.schedules import External, Generated, Lfsr, Schedule, least_period, value_range
from ..arithmetic import Number, add, count_on
from ..graph import KEY_WORD, Graph
from ..plan.steps import Round
from ..words import Source, Word, bits_for, constant, resized
from .choices import Choice

SCHEDULES = frozenset(["schedules"])


@dataclass(frozen=True)
class Cursor(ABC):
    g: Graph
    source: Source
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
        source = choice.source.sub("symbol")
        if not isinstance(choice.values, range):
            values = np.array(choice.values)
            return g.function(source, width, lambda i: values.take(i, mode="clip"), choice.index)
        start = Number.of(g.value(choice.values.start, width, source))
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
    """The place in `cycle` is state * stride + moves."""

    cycle: tuple[int, ...]
    stride: int

    @property
    def _period(self) -> int:
        return len(self.cycle) // math.gcd(self.stride, len(self.cycle))

    def choice(self) -> Choice:
        values = tuple(self.cycle[(i * self.stride + self.moves) % len(self.cycle)] for i in range(self._period))
        return Choice(self.state, values, self.source.sub(f"{self.stride}i{self.moves % len(self.cycle)}"))

    def settled(self) -> Word:
        return count_on(self.g, self.state, self.moves // self.stride, self._period)


@dataclass(frozen=True)
class _LfsrCursor(Cursor):
    lfsr: Lfsr

    def choice(self) -> Choice:
        bits = self.lfsr.bits
        return Choice(
            resized(self._shifted(bits), bits), range(self.lfsr.add, self.lfsr.add + (1 << bits)), self.source
        )

    def settled(self) -> Word:
        return self._shifted(len(self.state))

    def moved(self) -> Cursor:
        cursor = replace(self, moves=self.moves + 1)
        # Loadable taps allow no jumping ahead, so each move starts from the one before.
        return replace(cursor, state=cursor.settled(), moves=0) if self.g.loadable(self.source) else cursor

    def _shifted(self, count: int) -> Word:
        g, state, width = self.g, self.state, len(self.state)
        if g.loadable(self.source):
            taps = g.value(self.lfsr.lfsr, width, self.source.sub("taps"))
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
    """The values come with the beat, from a port or a generator. A slot holds an index into `values`."""

    values: range
    slots: Sequence[Word]

    def choice(self) -> Choice:
        return Choice(self.g.select(self.state, list(self.slots[self.moves :])), self.values, self.source)

    def settled(self) -> Word:
        width = len(self.state)
        return self.g.function("used", width, lambda used: used + self.moves, self.state) if width else ()


class Cursors:
    """Starts a stage's cursors, and closes their loops at the end of the beat."""

    def __init__(self, g: Graph) -> None:
        self._g = g
        self._states: dict[str, Word] = {}
        self._counters: dict[int, Word] = {}

    def start(
        self, name: str, schedule: Schedule, order: int, stride: int | None, slots: Sequence[Word] = ()
    ) -> Cursor:
        """`stride` is how many values each beat takes, or None if that varies."""
        g, source = self._g, Source(name, SCHEDULES)
        cursor: Cursor
        if isinstance(schedule, External | Generated):
            # Where the number of values varies, the state is how many slots this beat has used so far.
            used = () if stride else constant(0, bits_for(len(slots)))
            self._states[name] = ()
            return _SlotCursor(g, source, used, 0, value_range(schedule, order), slots)
        if isinstance(schedule, Lfsr):
            width = -(-schedule.width // KEY_WORD) * KEY_WORD if g.loadable(source) else schedule.width
            cursor = _LfsrCursor(g, source, g.history(name, schedule.seed, 1 << width, source.sub("seed")), 0, schedule)
        else:
            cycle = schedule.cycle if g.loadable(source) else schedule.cycle[: least_period(schedule.cycle)]
            period = len(cycle) // math.gcd(stride or 1, len(cycle))
            # Lists that repeat after the same number of beats share a counter.
            state = self._counters.get(period) if stride else None
            if state is None:
                state = g.history(f"{name}_place", 0, period, Source("zero"))
            if stride:
                self._counters[period] = state
            cursor = _ListCursor(g, source, state, 0, cycle, stride or 1)
        self._states[name] = cursor.state
        return cursor

    def close(self, name: str, cursor: Cursor) -> None:
        self._g.close(self._states[name], cursor.settled())


def turns(g: Graph, each: Round, blocks: int) -> list[Word]:
    """Which term has each block of a beat."""
    count, width = len(each.steps), bits_for(len(each.steps))
    if count == 1 or not each.plan.has_runs:
        period = count // math.gcd(blocks, count)
        beat = g.history("turn", 0, period, Source("zero"))
        g.close(beat, count_on(g, beat, 1, period))
        return [g.function("term", width, lambda b, i=i: (b * blocks + i) % count, beat) for i in range(blocks)]

    source = g.fresh("runs", "schedules")
    runs = list(each.turns())
    size, most = (each.lap, 1 << KEY_WORD) if g.loadable(source) else (len(runs), max(each.plan.runs))
    terms, lengths = np.array(runs).T
    start = run, done = g.history("run", 0, size, Source("zero")), g.history("done", 0, most, Source("zero"))
    found = []
    for _ in range(blocks):
        found.append(g.function(source.sub("term"), width, lambda i: terms.take(i, mode="wrap"), run))
        final = g.function(source.sub("final"), len(done), lambda i: lengths.take(i, mode="wrap") - 1, run)
        following = g.function(source.sub("next"), len(run), lambda i: (i + 1) % len(runs), run)
        going = g.differ(done, final)
        counted = count_on(g, done, 1, 1 << len(done))
        run, done = g.mux(going, run, following), g.mux(going, counted, constant(0, len(done)))
    g.close(start[0], run)
    g.close(start[1], done)
    return found

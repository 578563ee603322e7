"""A permutation's passes as a row of stations, each of which works on a block of its own."""

import itertools
import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ... import limits
from ...errors import within
from ..draft import Logic, control_rom
from ..graph.builder import Builder
from ..graph.words import Word, bits_for
from ..keys.recipes import Key
from ..options import Options
from ..plan.moves import Power, SerialMove, serial_moves
from ..segments import PassLogic, Row, Station
from ..segments.ticked import FINISHING, TAKING
from .control import one_of, partial_table
from .stations import ByPiece, Field, Kinds, field_words, piece_logic


class _Work(NamedTuple):
    """A station's move by the turn that the control counts, and the tick of the period in which each opens."""

    moves: dict[int, SerialMove]
    opening: int


def lower_row(options: Options, key: Key, power: Power, *, symbols: int, turns: int) -> Row[Logic]:
    """A block goes round it at most so many `turns`."""
    return _Lowering(options, key, power, symbols, turns).row()


class _Lowering:
    """A block is taken in tick 0. A station reads its pieces from tick `opening` on, and has each result a tick later.

    In a ring all the stations open in tick 1 of each period, and the blocks move on together. Otherwise a period has no
    tick to spare, and each station opens as soon as the one before it is done.
    """

    def __init__(self, options: Options, key: Key, power: Power, symbols: int, turns: int) -> None:
        self._options, self._key, self._power, self._symbols = options, key, power, symbols
        self._width, self._pieces = bits_for(key.design.order), power.composite.arity // symbols
        self._straight = tuple(range(power.composite.arity * self._width))
        moves = serial_moves(power, self._width)
        # The wirings at the two ends are only wires.
        self._entry = moves.pop(0).wiring if moves[1:] and not moves[0].course else self._straight
        self._exit, self._moves = moves[-1].wiring, [*moves[:-1], moves[-1]._replace(wiring=self._straight)]
        self._working = -(-len(moves) // turns)
        self._turns = -(-len(moves) // self._working)
        self._period = self._pieces + (self._turns > 1)
        self._steps: dict[Hashable, PassLogic] = {}
        g = self._g = Builder(options)
        self._tick, self._turn = g.input("tick", bits_for(self._period)), g.input("turn", bits_for(self._turns))
        self._fields: dict[str, Word] = {}

    def row(self) -> Row[Logic]:
        with within(self._power.composite.name):
            limits.STEPS.check(self._working * self._symbols)
        works, lengths, last_tick = self._ring() if self._turns > 1 else self._open_row()
        stations = tuple(itertools.starmap(self._station, enumerate(works, 1)))
        for name, tick in ((TAKING, 0), (FINISHING, last_tick)):
            turn = tick // self._period % self._turns
            self._add_pulse(name, tick, {each: each == turn for each in range(self._turns)})
        return Row(
            width=len(self._straight),
            powers=[self._power],
            programs={self._power.name: len(self._moves)},
            control=control_rom(self._g, self._fields),
            start_alike=True,
            keeps_apart=False,
            stations=stations,
            lengths=tuple(lengths),
            symbols=self._symbols,
            pieces=self._pieces,
            turns=self._turns,
            period=self._period,
            last_station=(len(self._moves) - 1) % self._working,
            last_tick=last_tick,
            entry=self._entry,
            exit=self._exit,
            working=self._working,
        )

    def _open_row(self) -> tuple[list[_Work], list[int], int]:
        """Where nothing is rewired, the next station can take each piece as it comes, and needs no whole block."""
        lengths = [1 if move.wiring == self._straight else self._pieces for move in self._moves[:-1]] + [self._pieces]
        openings = list(itertools.accumulate((length + 1 for length in lengths[:-1]), initial=1))
        works = [_Work({0: move}, opening) for move, opening in zip(self._moves, openings, strict=True)]
        return works, lengths, openings[-1] + self._pieces

    def _ring(self) -> tuple[list[_Work], list[int], int]:
        """A block comes every `turns` periods, and finds a free place if the ring's length shares no factor with that.

        The first register has the choice of loading a block, so the station before it must not rewire as well.
        """
        count = next(count for count in itertools.count(self._working + 1) if math.gcd(count, self._turns) == 1)
        works, period = [_Work({}, opening=1) for _ in range(count)], 0
        for number, move in enumerate(self._moves):
            laps, station = divmod(number, self._working)
            period = laps * count + station
            works[station].moves[period % self._turns] = move
        for work in works[self._working :]:
            work.moves[0] = SerialMove(None, self._straight)
        return works, [self._pieces] * count, (period + 1) * self._period

    def _station(self, number: int, work: _Work) -> Station:
        kinds = Kinds(move.course for move in work.moves.values())
        if kinds.identity not in self._steps:
            self._steps[kinds.identity] = piece_logic(self._options, self._key, kinds, self._symbols, at_once=False)
        wirings = tuple(dict.fromkeys(move.wiring for move in work.moves.values() if move.wiring != self._straight))
        name = f"pass{number}" if number <= self._working else f"spare{number - self._working}"
        station = Station(name, self._steps[kinds.identity], kinds.remembered * self._width, wirings)

        rows = {turn: kinds.fields(move.course, self._symbols) for turn, move in work.moves.items()}
        for field in ("pass", "history", "named"):
            self._add_field(station.field(field), {turn: row[field] for turn, row in rows.items()}, work.opening)
        if station.remembered:
            self._add_pulse(station.field("opening"), work.opening, dict.fromkeys(work.moves, True))
        # In a ring the last result comes in tick 0, when the next turn is counted.
        turns_later, closing = divmod(work.opening + self._pieces, self._period)
        for each, wiring in enumerate(wirings, 1):
            wanted = {(turn + turns_later) % self._turns: move.wiring == wiring for turn, move in work.moves.items()}
            self._add_pulse(station.field(f"rewiring{each}"), closing, wanted)
        return station

    def _add_field(self, name: str, by_turn: dict[int, Field], opening: int) -> None:
        def by_tick(field: Field) -> Field:
            if not isinstance(field, ByPiece):
                return field
            places = ((tick - opening) % self._period % self._pieces for tick in range(self._period))
            return ByPiece(tuple(field.pieces[place] for place in places))

        known = {turn: by_tick(field) for turn, field in by_turn.items() if field is not None}
        if known:
            fields = [known.get(turn, known[min(known)]) for turn in range(self._turns)]
            with self._g.making(name):
                words = field_words(self._g, self._key, name, fields, self._tick)
                self._fields[name] = one_of(self._g, name, [words[each] for each in fields], self._turn, self._width)

    def _add_pulse(self, name: str, tick: int, turns: dict[int, bool]) -> None:
        """A field that is high in that tick of a period, in the turns that want it. Any other turn does not matter."""
        g, ticks = self._g, {each: int(each == tick % self._period) for each in range(self._period)}
        with g.making(name):
            is_due = partial_table(g, f"is_tick{tick % self._period}", ticks, self._tick)
            is_wanted = partial_table(g, f"{name}_turn", {turn: int(each) for turn, each in turns.items()}, self._turn)
            self._fields[name] = g.function(name, 1, np.bitwise_and, is_due, is_wanted)

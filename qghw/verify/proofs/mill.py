"""The claims about a mill: its laps come in order, each step gets the right neighbours, and no symbol is lost.

A stall only adds laps that change nothing. So the symbols that it gives are the same under any stalls.
"""

from typing import Any, NamedTuple

from amaranth import Cat, Mux, Value

from ...compiler.graph.words import bits_for
from ...compiler.segments import Mill, MillState
from .graphs import Context
from .harness import moves
from .in_place import every_clock_ghosts
from .plain import fields_of


class _Step(NamedTuple):
    """What a step is for. One from before the reset is not `real`, and its flags say nothing."""

    real: Value
    place: Value
    first: Value
    loading: Value
    working: Value
    generating: Value

    @property
    def generates(self) -> Value:
        """Whether it is one of the generator's, and not in an idle lap."""
        return self.real & self.working & self.generating

    @property
    def sets_up(self) -> Value:
        """Whether it is one of the string's."""
        return self.real & self.working & ~self.generating


class MillClaims:
    """The counters run ahead: a step is fetched for some clocks, and is worked `lag` clocks after it was counted."""

    def __init__(self, context: Context, segment: Mill, link: Any) -> None:
        h = self._h = context.h
        self._context, self._segment, self._link = context, segment, link
        self._place = h.register(bits_for(segment.rounds))
        self._closing = h.named(self._place == segment.rounds - 1)
        #: The laps that are over. It stops one past the set-up, where this lap and the one before both generate.
        self._laps = h.register(bits_for(segment.set_up_laps + 2))
        self._worked_before = h.copy(self._link.counters.working, self._closing)
        counted, worked = self._step(0), self._step(segment.lag)
        self._count(counted)
        orders = self._fetch()
        fetched = h.copy(orders.key_symbol)
        out = self._work(worked, orders, fetched)
        self._remember(worked, Mux(worked.loading, fetched, out))
        self._give(counted, worked, out)

    def _step(self, clocks_ago: int) -> _Step:
        """The one that the counters stood at. Only the generator may idle for want of room."""
        h, segment, in_this_lap = self._h, self._segment, self._place >= clocks_ago
        place = Mux(in_this_lap, self._place, self._place + segment.rounds) - clocks_ago
        lap = h.named(Mux(in_this_lap, self._laps, self._laps - 1)[: len(self._laps)])
        has_room = Mux(in_this_lap, self._link.counters.working, self._worked_before)
        generating = lap >= segment.set_up_laps
        step = _Step(
            real=in_this_lap | (self._laps != 0),
            place=place[: len(self._place)],
            first=place == 0,
            loading=lap == 0,
            working=Mux(generating, has_room, lap >= segment.FIRST_STRING_LAP),
            generating=generating,
        )
        return _Step(*map(h.named, step))

    def _count(self, now: _Step) -> None:
        h, own, segment = self._h, self._link.counters, self._segment
        what = "the serial generator counts the turns of its shift register"
        recited = h.register(bits_for(segment.recited + 1))
        next_laps = h.named(self._laps + (self._closing & (self._laps <= segment.set_up_laps)))
        has_recited = self._closing & now.generates
        next_recited = h.named(Mux(has_recited, Mux(recited == segment.recited - 1, 0, recited + 1), recited))
        h.m.d.sync += self._place.eq(Mux(self._closing, 0, self._place + 1))
        h.m.d.sync += [self._laps.eq(next_laps), recited.eq(next_recited)]
        h.claim(what, self._place < segment.rounds, self._laps <= segment.set_up_laps + 1, recited < segment.recited)
        h.claim(what, now.generating | (recited == 0), own.working == self._held(own.working))

        # A lap's number is there a step early, for its leader.
        is_set_up = h.named(next_laps >= segment.set_up_laps)
        string_round = Mux(next_laps >= segment.FIRST_STRING_LAP, next_laps - segment.FIRST_STRING_LAP, 0)
        number = Mux(is_set_up, next_recited, string_round)
        state = MillState(now.place, number, now.first, self._closing, now.loading, now.working, now.generating)
        h.claim(what, *(ours == theirs for ours, theirs in zip(state, own, strict=True)))
        h.claim(what, self._link.set_up == (is_set_up if segment.string_rounds else 1))

    def _held(self, flag: Value) -> Value:
        """What it was in this lap's first step."""
        is_first = self._place == 0
        return Mux(is_first, flag, self._h.copy(flag, is_first))

    def _fetch(self) -> Any:
        """Its graph is given the counters in every clock, and its flags keep up with its symbols."""
        h, fetch = self._h, self._link.orders.circuit
        what = "the serial generator's control ROM keeps up with its steps"
        ghosts, control = every_clock_ghosts(self._context, fetch), self._segment.control
        flag_bits = fetch.graph.output[control.fields["key_symbol"] + control.fields["source"] :]
        h.claim(what, fetch.i.p.data == Cat(*self._link.counters))
        for tick in range(1, self._segment.lag):
            step, flags = self._step(tick), ghosts.word(flag_bits, tick)
            h.claim(what, fetch.valid[tick] == step.real)
            h.claim(what, flags == Cat(step.first, step.loading, step.working, step.generating), given=step.real)
        return fields_of(control, fetch.o.p.data)

    def _work(self, step: _Step, orders: Any, fetched: Value) -> Value:
        """A step reads what was `fetched` for it, and the output of the step before. This gives its own."""
        h, own, what = self._h, self._link.operands, "each step of the serial generator gets its own operands"
        circuit = self._link.step
        every_clock_ghosts(self._context, circuit)
        out = h.named(circuit.o.p.data)
        x, y, named = own.x, own.y, own.named
        h.claim(what, circuit.i.p.data == Cat(x, y, named, own.generates))
        h.claim(what, own.generates == step.generates)
        h.claim(what, own.loads == step.loading, own.works == step.working, given=step.real)

        # A string's round has one named symbol, and its leader was fetched for the step before its first.
        h.claim(what, own.leader == fetched, given=step.real)
        h.claim(what, y == Mux(step.first, h.copy(fetched), h.copy(out)), given=step.sets_up)
        h.claim(what, named == h.copy(orders.key_symbol, orders.first), given=step.sets_up)
        h.claim(what, named == fetched, given=step.real & ~step.sets_up)
        h.claim(what, x == Mux(step.first, h.copy(orders.source), h.copy(out)), given=own.generates)
        return out

    def _remember(self, step: _Step, result: Value) -> None:
        """A step also reads the latest `result` at its own place. One place stands for all."""
        h, own, rounds = self._h, self._link.operands, self._segment.rounds
        place = h.any_value(len(step.place))
        is_there = h.named(step.real & (step.place == place))
        kept = h.copy(result, is_there & (step.loading | step.working))
        is_loaded = h.named(step.real & (place < rounds) & (~step.loading | (step.place > place)))
        operand = Mux(step.sets_up, own.x, own.y)
        h.claim("each step of the serial generator gets its own operands", operand == kept, given=is_loaded & is_there)

        age = h.named(Mux(step.place > place, step.place, step.place + rounds) - place)
        what = "the serial generator's shift register keeps each symbol for one turn"
        h.claim(what, self._turning(age) == kept, given=is_loaded & ~is_there)

    def _turning(self, age: Value) -> Value:
        """Where a symbol is, so many clocks after its step."""
        h, link, rounds, width = self._h, self._link, self._segment.rounds, self._segment.width_out
        if not self._segment.in_ram:
            return link.turning.word_select((rounds - 1 - age)[: bits_for(rounds)], width)
        memory, head, tail, _ = link.line
        h.claim(
            "the serial generator's RAM is read one turn after it is written", (head - tail)[: len(head)] == rounds - 3
        )
        in_memory = h.read(memory, (head - age + 1)[: len(head)])
        return Mux(age == 1, link.turning, Mux(age == rounds - 1, link.operands.front, in_memory))

    def _give(self, now: _Step, step: _Step, out: Value) -> None:
        """A lap works only if the symbol of the lap before will be taken at once. So its own finds room."""
        h, o, lag = self._h, self._link.o, self._segment.lag
        what = "the serial generator gives each of its symbols once"
        full = h.register()
        giving = h.named(step.generates & (step.place == self._segment.rounds - 1))
        h.m.d.sync += full.eq(giving | (full & ~moves(o)))
        h.claim(what, o.valid == full, ~(giving & full))
        h.claim(what, o.p.data == h.copy(out, giving), now.generating, given=full)

        h.claim(what, ~full | (self._place == lag), given=now.generates)
        h.claim(what, o.ready, given=now.generates & (self._place <= lag))
        h.claim(what, ~full, given=step.generates & (self._place < lag))

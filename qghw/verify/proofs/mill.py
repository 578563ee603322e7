"""The claims about a mill: its laps come in order, each step gets the right neighbours, and no symbol is lost.

A stall only adds laps that change nothing. So the symbols that it gives are the same under any stalls.
"""

from typing import Any, NamedTuple

from amaranth import Cat, Mux, Value
from amaranth.lib import data

from ...compiler.graph.words import bits_for
from ...compiler.segments import Mill, MillOrders, MillState
from .graphs import Context
from .harness import moves
from .in_place import every_clock_ghosts


class _Step(NamedTuple):
    """What a step is for. One from before the reset is not `real`, and its flags say nothing."""

    real: Value
    place: Value
    first: Value
    loading: Value
    working: Value
    generating: Value


class MillClaims:
    """The counters run ahead: a step is fetched for some clocks, and is worked `lag` clocks after it was counted."""

    def __init__(self, context: Context, segment: Mill, link: Any) -> None:
        h = self._h = context.h
        self._context, self._segment, self._link, self._own = context, segment, link, h.signals_of(link)
        #: The laps before the generator's first: one that loads, and for a string an idle one and its rounds.
        self._set_up_laps = 2 + segment.string_rounds if segment.string_rounds else 1
        self._place = h.register(bits_for(segment.rounds))
        self._closing = h.named(self._place == segment.rounds - 1)
        #: The laps that are over. It stops one past the set-up, where this lap and the one before both generate.
        self._laps = h.register(bits_for(self._set_up_laps + 2))
        self._worked_before = h.copy(self._own["working"], self._closing)
        self._count()
        orders, step = self._fetch(), self._step(segment.lag)
        self._give(step, self._work(step, orders))

    def _lap(self, number: Value, has_room: Value) -> tuple[Value, Value, Value]:
        """Whether the lap with that number is loading, working and generating. Only the generator may idle."""
        generating = number >= self._set_up_laps
        return number == 0, Mux(generating, has_room, number >= 2), generating

    def _step(self, clocks_ago: int) -> _Step:
        """The one that the counters stood at."""
        h, in_this_lap = self._h, self._place >= clocks_ago
        place = Mux(in_this_lap, self._place, self._place + self._segment.rounds) - clocks_ago
        number = h.named(Mux(in_this_lap, self._laps, self._laps - 1)[: len(self._laps)])
        flags = self._lap(number, Mux(in_this_lap, self._own["working"], self._worked_before))
        facts = in_this_lap | (self._laps != 0), place[: len(self._place)], place == 0, *flags
        return _Step(*map(h.named, facts))

    def _count(self) -> None:
        h, own, segment, what = self._h, self._own, self._segment, "the mill makes each lap in turn"
        now, recited = self._step(0), h.register(bits_for(segment.recited + 1))
        next_laps = h.named(self._laps + (self._closing & (self._laps <= self._set_up_laps)))
        has_recited = self._closing & now.working & now.generating
        next_recited = h.named(Mux(has_recited, Mux(recited == segment.recited - 1, 0, recited + 1), recited))
        h.m.d.sync += self._place.eq(Mux(self._closing, 0, self._place + 1))
        h.m.d.sync += [self._laps.eq(next_laps), recited.eq(next_recited)]
        h.claim(what, self._place < segment.rounds, self._laps <= self._set_up_laps + 1, recited < segment.recited)
        h.claim(what, now.generating | (recited == 0), own["working"] == self._held(own["working"]))

        # A lap's number is there a step early, for its leader.
        is_set_up = h.named(next_laps >= self._set_up_laps)
        number = Mux(is_set_up, next_recited, Mux(next_laps >= 2, next_laps - 2, 0))
        state = MillState(now.place, number, now.first, self._closing, now.loading, now.working, now.generating)
        h.claim(what, *(own[name] == value for name, value in state._asdict().items()))
        h.claim(what, own["set_up"] == (is_set_up if segment.string_rounds else 1))

    def _held(self, flag: Value) -> Value:
        """What it was in this lap's first step."""
        is_first = self._place == 0
        return Mux(is_first, flag, self._h.copy(flag, is_first))

    def _fetch(self) -> MillOrders[Value]:
        """Its graph is given the counters in every clock, and its flags keep up with its symbols."""
        h, fetch, what = self._h, self._h.submodule(self._link, "fetch"), "the mill fetches for each step"
        ghosts, width = every_clock_ghosts(self._context, fetch), self._segment.width_out
        h.claim(what, fetch.i.p.data == Cat(self._own[name] for name in MillState._fields))
        for tick in range(1, self._segment.lag):
            step, flags = self._step(tick), ghosts.word(fetch.graph.output[2 * width :], tick)
            h.claim(what, fetch.valid[tick] == step.real)
            h.claim(what, flags == Cat(step.first, step.loading, step.working, step.generating), given=step.real)
        fields = data.StructLayout(MillOrders(width, width, 1, 1, 1, 1)._asdict())(fetch.o.p.data)
        return MillOrders(*(fields[name] for name in MillOrders._fields))

    def _work(self, step: _Step, orders: MillOrders[Value]) -> Value:
        """A step reads the step before it, and its own place in the lap before. This gives its output."""
        h, own, what = self._h, self._own, "each step of the mill gets its own operands"
        circuit = h.submodule(self._link, "step")
        every_clock_ghosts(self._context, circuit)
        out, fetched = h.named(circuit.o.p.data), h.copy(orders.fetched)
        x, y, named = own["x1"], own["y1"], own["named"]
        h.claim(what, circuit.i.p.data == Cat(x, y, named, own["generates"]))
        h.claim(what, own["generates"] == (step.real & step.working & step.generating))
        h.claim(what, own["loads"] == step.loading, own["works"] == step.working, given=step.real)

        # A string's round has one named symbol, and its leader was fetched for the step before its first.
        sets_up = h.named(step.real & step.working & ~step.generating)
        h.claim(what, own["leader"] == fetched, given=step.real)
        h.claim(what, y == Mux(step.first, h.copy(fetched), h.copy(out)), given=sets_up)
        h.claim(what, named == h.copy(orders.fetched, orders.first), given=sets_up)
        h.claim(what, named == fetched, given=step.real & ~sets_up)
        h.claim(what, x == Mux(step.first, h.copy(orders.recited), h.copy(out)), given=own["generates"])

        # One place stands for all. An idle lap leaves it as it is.
        place = h.any_value(len(step.place))
        is_there = h.named(step.real & (step.place == place))
        kept = h.copy(Mux(step.loading, fetched, out), is_there & (step.loading | step.working))
        is_loaded = h.named(step.real & (place < self._segment.rounds) & (~step.loading | (step.place > place)))
        age = h.named(Mux(step.place > place, step.place, step.place + self._segment.rounds) - place)
        h.claim(what, Mux(sets_up, x, y) == kept, given=is_loaded & is_there)
        what = "the mill's register keeps each symbol for a lap"
        h.claim(what, self._turning(age) == kept, given=is_loaded & ~is_there)
        return out

    def _turning(self, age: Value) -> Value:
        """Where a symbol is, so many clocks after its step."""
        h, own, rounds, width = self._h, self._own, self._segment.rounds, self._segment.width_out
        if not self._segment.in_ram:
            return own["turning"].word_select((rounds - 1 - age)[: bits_for(rounds)], width)
        head, bits = own["head"], len(own["head"])
        h.claim("the mill's RAM is read a lap after it is written", (head - own["tail"])[:bits] == rounds - 3)
        in_memory = h.read(h.submodule(self._link, "turning"), (head - age + 1)[:bits])
        return Mux(age == 1, own["written"], Mux(age == rounds - 1, own["front"], in_memory))

    def _give(self, step: _Step, out: Value) -> None:
        """A lap works only if the symbol of the lap before will be taken at once. So its own finds room."""
        h, o, lag, what = self._h, self._link.o, self._segment.lag, "the mill gives each working lap's last output once"
        now, full = self._step(0), h.register()
        giving = h.named(step.real & step.working & step.generating & (step.place == self._segment.rounds - 1))
        h.m.d.sync += full.eq(giving | (full & ~moves(o)))
        h.claim(what, o.valid == full, ~(giving & full))
        h.claim(what, o.p.data == h.copy(out, giving), now.generating, given=full)

        is_due = h.named(now.working & now.generating)
        h.claim(what, ~full | (self._place == lag), given=is_due)
        h.claim(what, o.ready, given=is_due & (self._place <= lag))
        h.claim(what, ~full, given=step.real & step.working & step.generating & (self._place < lag))

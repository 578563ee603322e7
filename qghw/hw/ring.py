"""Rounds of one shape on one datapath."""

from amaranth import Module, Mux, Value
from amaranth.lib import data

from ..compiler import segments
from .in_place import graph_circuit
from .labels import data_register, describe, signal, wire
from .link import Link, gated, timer
from .storage import Surroundings
from .wide import Cat


class PipelinedRing(Link):
    """A pipeline whose output is its input. A beat goes round once for each turn, and then into an output register.

    A new beat takes a place on the ring that is empty or just being left. Beats keep their distance, so they keep their
    order, and each turn finds the state that the beat before has stored.

    The proofs read `rounds`, `turning`, `timer`, and for each spare tick its valid and its beat in `spares`.
    """

    kind = "iterated"

    def __init__(self, segment: segments.Ring, around: Surroundings) -> None:
        self._segment, self._around = segment, around
        super().__init__(segment)

    def elaborate(self, platform: object) -> Module:
        m, segment = Module(), self._segment
        describe(m, "iterated", f"An iterated round. Each beat goes through one pipeline {segment.turns} times.")
        m.submodules.rounds = rounds = self.rounds = graph_circuit(segment.body, self._around)
        # Beats leave at least two clocks apart, so the ring can stop a clock late, from a register.
        turning = self.turning = signal("turning", init=1, about="low while a finished beat waits to leave")
        m.d.sync += turning.eq(self.o.ready | ~self.o.valid)
        m.d.comb += rounds.o.ready.eq(turning)

        end, present, occupied = rounds.o.p, rounds.o.valid, [rounds.busy, rounds.i.valid, self.o.valid]
        self.spares: list[tuple[Value, Value]] = []
        for number in range(segment.spare_ticks):
            later, later_present = data_register(f"spare{number}", end.shape()), signal(f"spare{number}_valid")
            m.d.sync += later_present.eq(gated(turning, present, later_present))
            with m.If(turning):
                m.d.sync += later.eq(end)
            end, present = later, later_present
            occupied.append(present)
            self.spares.append((present, end))

        circling = data.StructLayout(segment.widths._asdict())(end.data)
        done = wire(m, "done", circling.done, "the beat that comes round has had its last iteration")
        again = signal("again", about="a beat comes round for another iteration")
        due, _ = self.timer = timer(m, segment.interval, start=self.i.valid & ~again, running=turning)
        start = data_register("start", rounds.i.p.shape())
        m.d.comb += [
            again.eq(present & ~done),
            self.i.ready.eq(turning & due & ~again),
            rounds.i.p.eq(start),
            self.busy.eq(Cat(occupied).any()),
        ]
        m.d.sync += rounds.i.valid.eq(gated(turning, again | (self.i.valid & due), rounds.i.valid))
        with m.If(turning):
            # A new beat comes with `first` and no more, so the number of its turn is 0.
            m.d.sync += start.data.eq(Mux(again, Cat(circling.beat, circling.first, circling.number), self.i.p.data))
            m.d.sync += start.last.eq(Mux(again, end.last, self.i.p.last))

        result = data_register("result", self.o.p.shape())
        m.d.comb += self.o.p.eq(result)
        m.d.sync += self.o.valid.eq((self.o.valid & ~self.o.ready) | (turning & present & done))
        with m.If(~self.o.valid):
            m.d.sync += [result.data.eq(circling.beat), result.last.eq(end.last)]
        return m


class RingInPlace(Link):
    """A ring with room for one beat. The beat stays in a register, and each turn replaces it by that turn's result.

    The last result is not stored: it leaves, and the next beat may come in the same clock.
    """

    kind = "iterated"

    def __init__(self, segment: segments.Ring, around: Surroundings) -> None:
        self._segment, self._around = segment, around
        super().__init__(segment)

    def elaborate(self, platform: object) -> Module:
        m, segment = Module(), self._segment
        describe(m, "iterated", f"An iterated round. It puts one beat through the same logic {segment.turns} times.")
        m.submodules.rounds = rounds = self.rounds = graph_circuit(segment.body, self._around)
        full, beat = signal("full"), data_register("beat", rounds.i.p.shape(), about="with the number of its iteration")
        circling = data.StructLayout(segment.widths._asdict())(rounds.o.p.data)
        done = wire(m, "done", circling.done, "this iteration is the beat's last")
        again = wire(m, "again", rounds.o.valid & ~done, "an iteration is over, and another follows")
        m.d.comb += [
            rounds.i.valid.eq(full),
            rounds.i.p.eq(beat),
            rounds.o.ready.eq(self.o.ready | ~done),
            self.o.valid.eq(rounds.o.valid & done),
            self.o.p.data.eq(circling.beat),
            self.o.p.last.eq(beat.last),
            self.i.ready.eq(~full | (self.o.valid & self.o.ready)),
            self.busy.eq(full),
        ]
        m.d.sync += full.eq(self.i.valid | ~self.i.ready)
        with m.If(self.i.ready):
            # A new beat comes with `first` and no more, so the number of its turn is 0.
            m.d.sync += [beat.data.eq(self.i.p.data), beat.last.eq(self.i.p.last)]
        with m.Elif(again):
            m.d.sync += beat.data.eq(Cat(circling.beat, circling.first, circling.number))
        return m

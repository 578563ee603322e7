"""A sponge on its streams: the machine, the state, the output and the error flag."""

from typing import Any

from amaranth import Const, Module, Mux, Value
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from ..compiler import segments
from ..compiler.graph.words import bits_for
from ..compiler.segments.sponge import START, Gift, Streamed, Transition
from ..design.sponges import MESSAGE
from .contexts import Contexts
from .engine import Engine
from .in_place import parts_of_a_machine
from .labels import a_clock_later, data_register, describe, one_of, signal, wire
from .link import Link, beats, gated
from .logic import exceeds, one_of_four
from .machine_parts import Parts
from .phases import Phases, Port, any_of, stream_name
from .ram_engine import engine_circuit
from .sponge_state import State
from .storage import Surroundings
from .wide import Cat

_ABOUT = "The sponge. A one-hot state machine goes through its steps; the names of its states start with in_."
_AHEAD = " It runs a clock ahead of the datapath, so that every control signal comes from a register."
_MESSAGE_GIFTS = (Gift.BEAT, Gift.LAST_BEAT, Gift.HELD_BEAT)


class Sponge(Link):
    """It reads a beat in place, and takes it as it adds it. An input of any length comes on `packet_NAME`.

    A message may start while `gate` is high. `starting` says that one does, `ending` that the machine makes its last
    transition, and `finished` that its last beat of all leaves. The error flag on top of a beat stays up until then.

    The trace and the proofs read `ports`, `phases`, `state` and `engine`. The proofs also read `tag_beat`, `failed`
    and `is_final`; and with several channels, what is `kept` for each, the `latest`, whether that is `resting`, and any
    `parked` beat.
    """

    def __init__(self, plan: segments.Sponge, around: Surroundings) -> None:
        self.segment = self._plan = plan
        self._around, self._side, self._width = around, plan.side, bits_for(plan.order)
        packets = {
            f"packet_{name}": In(beats(plan.side.symbols * plan.side.slot + plan.side.keeps)) for name in plan.packets
        }
        self.channel = signal("channel", bits_for(plan.channels), about="the channel that is worked on")
        super().__init__(plan, gate=In(1), starting=Out(1), ending=Out(1), finished=Out(1), **packets)

    def packet(self, name: str) -> Any:
        return getattr(self, f"packet_{name}")

    def _port(self, name: str, stream: Any) -> Port:
        """Any channel is below the symbols."""
        m, side, prefix = self._m, self._side, stream_name(name)
        bits = side.symbols * side.slot
        payload = stream.p.data[-bits - side.keeps :]
        symbols = data.ArrayLayout(side.slot, side.symbols)(wire(m, f"{prefix}_symbols", payload[:bits]))
        return Port(stream.valid, stream.ready, symbols, wire(m, f"{prefix}_keep", payload[bits:]), stream.p.last)

    def elaborate(self, platform: object) -> Module:
        m, plan, o = Module(), self._plan, self.o
        self._m = m
        describe(m, "sponge", _ABOUT + _AHEAD * plan.ahead)
        streams = {MESSAGE: self.i} | {name: self.packet(name) for name in plan.packets}
        self.ports = {name: self._port(name, stream) for name, stream in streams.items()}
        self.kept = Contexts(m, plan.fabric, self.channel)
        room = signal("room", about="the output can be given a beat")
        with parts_of_a_machine(m, "key", self._around, plan.fabric) as parts:
            self._machine_and_state(parts, room)
            offering = self.phases.then("offering", lambda each: each.gives not in (None, Gift.HELD_BEAT))
            m.d.comb += room.eq(~o.valid & ~offering if plan.ahead else ~o.valid | o.ready)
            m.d.sync += o.valid.eq(offering | (o.valid & ~o.ready))
            tag = self._tag_symbols()
            self.failed, failed_next = self._errors(tag)
            self.is_final = self._show_state(tag) if plan.shows_state else self._register_output(tag, failed_next)
        m.d.comb += self.finished.eq(o.valid & o.ready & self.is_final)
        m.d.comb += self.busy.eq(o.valid | offering | ~self._free)
        if plan.channels > 1:
            self._pick_channel()
        return m

    @property
    def _free(self) -> Value:
        return self.engine.free if self.engine else Const(1)

    def _machine_and_state(self, parts: Parts, room: Value) -> None:
        m, plan = self._m, self._plan
        self.engine = engine_circuit(plan.engine, parts) if plan.engine else None
        self.tag_beat = self.kept.register(
            "tag_beat", bits_for(len(plan.tag) or 1), about="the number of the tag's beat"
        )
        self._tag_ends = wire(m, "tag_ends", self.tag_beat == len(plan.tag) - 1) if len(plan.tag) > 1 else Const(1)
        conditions = {"gate": self._may_start(), "room": room, "tag_ends": self._tag_ends, "free": self._free}
        if plan.serial_adder:
            conditions["summed"] = self.summed = signal("summed", about="the adder has finished")
        phases = self.phases = Phases(m, plan, self.ports, conditions, self.kept)
        if self.engine:
            self._start(self.engine)
        self.state = State(m, plan, phases, self.engine, self.ports, parts, self.kept, conditions.get("summed"))
        m.d.comb += self.starting.eq(phases.now(lambda each: each.source == START))
        m.d.comb += self.ending.eq(phases.now(lambda each: each.target == START))
        self._count_tag()

    def _may_start(self) -> Value:
        if not self._plan.waits_for_a_beat:
            return self.gate
        offered = any_of(port.valid for port in self.ports.values())
        if bits := len(self.channel):
            offered = Mux(offered, self.i.p.data[:bits] == self.channel, 0)
        return wire(self._m, "may_start", self.gate & offered, "a beat of the next message is offered")

    def _pick_channel(self) -> None:
        """While one channel waits for a beat, the machine turns to that of the beat which is offered."""
        m, plan, channel = self._m, self._plan, self.channel
        self.latest = signal("latest_channel", len(channel))
        self.resting = signal("resting", init=1, about="that channel waits for a beat")
        m.d.sync += self.resting.eq(any_of(self.phases.following[name] for name in plan.resting_phases))
        # A state that is shown as the output has to stay until that is taken.
        needs = [self.resting, self._free, self.i.valid, *[~self.o.valid] * plan.shows_state]
        turning = wire(m, "turning", Cat(needs).all(), "the offered beat says which channel is worked on")
        m.d.comb += channel.eq(Mux(turning, self.i.p.data[: len(channel)], self.latest))
        m.d.sync += self.latest.eq(channel)

    def _start(self, engine: Engine) -> None:
        m, phases = self._m, self.phases
        assert self._plan.engine
        m.submodules.engine = engine
        numbers = {name: number for number, name in enumerate(self._plan.engine.programs)}
        m.d.comb += engine.start.eq(phases.now(lambda each: each.permutation))

        def bit_of_number(bit: int) -> Value:
            return phases.would(lambda each: numbers.get(each.permutation or "", 0) >> bit & 1)

        m.d.comb += engine.asked.eq(Cat(map(bit_of_number, range(len(engine.asked)))))

    def _count_tag(self) -> None:
        if not len(self.tag_beat):
            return
        m, count = self._m, self.tag_beat
        counting = wire(m, "tag_counts", self.phases.now(lambda each: each.counts))
        # As a carry into the lowest bit, that stays off the flip-flops' slow enable pins.
        flips = Cat(Cat(counting, count[:bit]).all() for bit in range(len(count)))
        self.kept.write(count, Mux(self.state.clearing, 0, count ^ flips))

    def _tag_symbols(self) -> list[Value]:
        """Those of the tag's present beat, with zeros after its end."""
        tag, rate = self._plan.tag, self._side.symbols
        if not tag:
            return []
        words = [Cat(self.state.symbols[place] for place in places) for places in tag]
        words[-1] = Cat(words[-1], Const(0, (rate - len(tag[-1])) * self._width))
        if len({places.start for places in tag}) > 1:
            words += words[-1:] * ((1 << len(self.tag_beat)) - len(words))
            word = self._selected(words)
        elif tag[0] != tag[-1]:
            word = wire(self._m, "tag", Mux(self._tag_ends, words[-1], words[0]))
        else:
            word = words[-1]
        return [word[start : start + self._width] for start in range(0, len(word), self._width)]

    def _selected(self, words: list[Value]) -> Value:
        """The word that the tag's count picks."""
        m, index = self._m, self.tag_beat
        if self._plan.tag_waits:
            fours = [words[start : start + 4] for start in range(0, len(words), 4)]
            picked = Cat(one_of_four(m, four, index[:2], f"tag_pick{number}") for number, four in enumerate(fours))
            quarter = a_clock_later(m, True, "tag_picked", picked, "one of each four beats of the tag")
            width = len(words[0])
            words, index = [quarter[start : start + width] for start in range(0, len(quarter), width)], index[2:]
            if len(words) == 4:
                return one_of_four(m, words, index, "tag")
        return one_of(m, words, index, "tag")

    def _tag_keep(self) -> Value:
        kept = self._side.keeps_of(len(self._plan.tag[-1]))
        return Cat(Const(1) if byte < kept else ~self._tag_ends for byte in range(self._side.keeps))

    def _in_slots(self, symbols: list[Value]) -> Value:
        return Cat(Cat(symbol, Const(0, self._side.slot - self._width)) for symbol in symbols)

    def _show_state(self, tag: list[Value]) -> Value:
        """Returns whether the offered beat is the last of all."""
        self._give(Cat(self.channel, self._in_slots(tag), self._tag_keep(), self.failed), self._tag_ends)
        return self._tag_ends

    def _give(self, word: Value, last: Value) -> None:
        self._m.d.comb += [self.o.p.data.eq(word), self.o.p.last.eq(last)]

    def _register_output(self, tag: list[Value], failed_next: Value) -> Value:
        """Returns the same."""
        m, phases, side = self._m, self.phases, self._side
        symbols, is_there = zip(*map(self._message_symbol, range(side.symbols)), strict=True)
        word, keep = Cat(symbols), Cat(is_there[side.unit * byte // side.slot] for byte in range(side.keeps))
        is_last = phases.then("giving_last", lambda each: each.gives in (Gift.LAST_BEAT, Gift.HELD_BEAT))
        loading = phases.then("loading", lambda each: each.gives in (*_MESSAGE_GIFTS, Gift.TAG))
        is_final = None
        if any(each.gives is Gift.TAG for each in self._plan.transitions):
            is_tag = phases.then("giving_tag", lambda each: each.gives is Gift.TAG)
            is_final = phases.then("giving_end", lambda each: each.gives is Gift.TAG and each.tag_ends)
            word, keep = Mux(is_tag, Cat(tag), word), Mux(is_tag, self._tag_keep(), keep)
            is_last |= is_final
        if self._plan.parks_last_beat:
            releasing = phases.then("releasing", lambda each: each.gives is Gift.RELEASE)
            self.parked = self.kept.register(
                "parked", len(word) + len(keep), about="the last beat, until its tag is checked"
            )
            self.kept.write(self.parked, Cat(word, keep), is_last)
            word, keep = Mux(releasing, self.parked[: len(word)], word), Mux(releasing, self.parked[len(word) :], keep)
            is_last, loading = is_last | releasing, loading | releasing

        values = {"symbols": word, "keep": keep, "last": is_last, "final": is_last if is_final is None else is_final}
        if len(self.channel):
            values["channel"] = self.channel
        held = {name: data_register(f"held_{name}", len(value)) for name, value in values.items()}
        with m.If(loading):
            m.d.sync += [held[name].eq(value) for name, value in values.items()]
        given = held["symbols"]
        slots = self._in_slots([given[start : start + self._width] for start in range(0, len(given), self._width)])
        # The flag must stand still while a beat waits, though a later one may be found damaged meanwhile.
        held_error = data_register("held_error")
        error = self._with_wrong_tag(held_error)
        m.d.sync += held_error.eq(Mux(self.o.valid & ~self.o.ready, error, failed_next))
        self._give(Cat(held.get("channel", Cat()), slots, held["keep"], error), held["last"])
        return held["final"]

    def _is_read(self, port: str, place: int) -> Value:
        """Whether that symbol of a stream's beat is added in this clock."""

        def reads(each: Transition) -> bool:
            return isinstance(operand := each.adds.get(place), Streamed) and operand.port == port

        return self.phases.then(f"{stream_name(port)}_has{place}", reads)

    def _message_symbol(self, place: int) -> tuple[Value, Value]:
        """What leaves at a place of the beat, and whether anything does. Padding never leaves."""
        plan, is_there = self._plan, self._is_read(MESSAGE, place)
        given = self.ports[MESSAGE].symbols[place][: self._width]
        if plan.copies:
            symbol = given
        elif any(each.adds.get(place) == Streamed(MESSAGE, replaces=True) for each in plan.transitions):
            symbol = self.state.solved(place, given)
        else:
            symbol = self.state.sums[place]
        return Mux(is_there, symbol, 0), is_there

    def _errors(self, tag: list[Value]) -> tuple[Value, Value]:
        """The flag that is up from a message's first fault on, and what it will be after this clock."""
        m, phases, most = self._m, self.phases, self._plan.order - 1
        faults = [phases.then("failing", lambda each: each.fails, "a packet has an impossible length")]
        for port, beat in self.ports.items():
            name = stream_name(port)
            gaps = Cat(beat.keep[1:], ~beat.last) & ~beat.keep
            faults.append(wire(m, f"{name}_bad_keep", beat.ready & gaps.any(), "only a last beat's end may be cut"))
            if most + 1 < 1 << self._side.slot:
                strays = (self._is_read(port, i) & exceeds(beat.symbols[i], most) for i in range(self._side.symbols))
                faults.append(wire(m, f"{name}_outside_q", any_of(strays)))
        self._was_wrong: Value | None = None
        if any(each.compares for each in self._plan.transitions):
            differs, comparing = self._mismatch(tag), phases.then("comparing", lambda each: each.compares)
            if self._plan.ahead and self._plan.channels == 1:
                # Picking a beat of the tag and comparing it is a long path, so its result gets a register of its own.
                self._was_wrong = a_clock_later(m, True, "tag_was_wrong", Mux(comparing, differs, 0))
            else:
                faults.append(wire(m, "wrong_tag", comparing & differs))
        symbols = [symbol for name in self._plan.strings for symbol in self._around.symbols[name]]
        outside = [exceeds(symbol, most) for symbol in symbols if most + 1 < 1 << len(symbol)]
        if self._plan.channels < 1 << len(self.channel):
            outside.append(exceeds(self.channel, self._plan.channels - 1))
        register = self.kept.register("failed", about="the message is damaged")
        failed = self._with_wrong_tag(register)
        following = wire(m, "failed_next", gated(self.state.clearing, any_of(outside), failed | any_of(faults)))
        self.kept.write(register, following)
        return failed, following

    def _mismatch(self, tag: list[Value]) -> Value:
        """What fills the tag's last byte is ignored, as all padding is."""
        given, in_last = self.ports[MESSAGE].symbols, len(self._plan.tag[-1])
        differs = [given[place] != symbol for place, symbol in enumerate(tag)]
        differs[in_last:] = (~self._tag_ends & flag for flag in differs[in_last:] if len(self._plan.tag) > 1)
        return any_of(differs)

    def _with_wrong_tag(self, flag: Value) -> Value:
        """A flag that hears of a wrong tag a clock late, as if it had heard in time."""
        return flag if self._was_wrong is None else flag | self._was_wrong

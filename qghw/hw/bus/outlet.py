"""How a packet is put together on its way from a core to a bus, and how it is held back."""

from amaranth import Const, Module, Mux
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ...compiler import segments
from ..labels import data_register, describe, signal, wire
from ..storage import BLOCK_RAM, IN_LOGIC, labelled
from ..wide import Cat
from .streams import FIELDS, Form, Part, hand_on


class Bypass(Part):
    """Takes round a core what that cannot carry: the error of a packet's last beat, and that the beat is empty.

    Packets pass from `i` to `o` on their way to the core, and from `result` to `marked` on their way from it. A last
    beat waits until the packet before it is `done`. With `gives_tag`, a second packet follows each result. With
    `drops_empty`, an empty last beat goes through the core only to end the message, and comes out empty.

    The proofs read `noted` and `waiting`.
    """

    def __init__(self, taken: Form, result: Form, *, gives_tag: bool, drops_empty: bool) -> None:
        self._gives_tag, self._drops_empty = gives_tag, drops_empty
        super().__init__(taken, taken, result=In(result.signature), marked=Out(result.signature), done=Out(1))

    def elaborate(self, platform: object) -> Module:
        m, i, result = Module(), self.i, self.result
        describe(
            m, "bypass", "Notes what is wrong with a packet as it goes into the core, and says so as it comes out."
        )
        noted = self.noted = signal("noted", about="a packet's end is in the core, or is offered to it")
        waiting = self.waiting = signal("waiting", about="it is offered")
        failed = signal("failed", about="that packet is damaged")
        noting = wire(m, "noting", i.valid & i.p.last & ~noted)
        may_pass = wire(m, "may_pass", ~i.p.last | waiting)
        hand_on(m, i, self.o, valid=i.valid & may_pass, ready=self.o.ready & may_pass, error=0)
        ending = wire(m, "ending", result.valid & result.ready & result.p.last)
        in_tag = Const(1)
        if self._gives_tag:
            in_tag = signal("in_tag")
            m.d.sync += in_tag.eq(in_tag ^ ending)
        m.d.comb += [self.done.eq(ending & in_tag), self.busy.eq(noted)]
        m.d.sync += [
            noted.eq(noting | noted & ~self.done),
            waiting.eq(noting | waiting & ~self.o.ready),
            failed.eq(noting & i.p.error | failed & ~self.done),
        ]
        if not self._drops_empty:
            hand_on(m, result, self.marked, error=result.p.error | failed)
            return m
        was_empty = data_register("was_empty", about="its last beat holds no block")
        with m.If(~noted):
            m.d.sync += was_empty.eq(~i.p.keep[0])
        is_dropped = wire(m, "is_dropped", result.p.last & was_empty)
        error = result.p.error & ~is_dropped | result.p.last & failed
        hand_on(m, result, self.marked, keep=Mux(is_dropped, 0, result.p.keep), error=error)
        return m


class Joiner(Part):
    """Makes one packet of several: with `has_head` one from `head`, and then `count` from `i`. Their ends leave gaps.

    The proofs read `turn`.
    """

    def __init__(self, form: Form, *, has_head: bool, count: int) -> None:
        self._has_head, self._turns = has_head, has_head + count
        super().__init__(form, form, **{"head": In(form.signature)} if has_head else {})

    def elaborate(self, platform: object) -> Module:
        m, i, o = Module(), self.i, self.o
        describe(m, "joiner", "Joins the parts of a packet: any head, the message, and any tag.")
        turn = self.turn = signal("turn", self._turns, init=1, about="a bit for each part, the first lowest")
        if self._has_head:
            head, is_head = self.head, turn[0]
            fields = {name: Mux(is_head, head.p[name], i.p[name]) for name in FIELDS}
            part_ends = fields["last"]
            fields |= {"valid": Mux(is_head, head.valid, i.valid), "ready": o.ready & ~is_head}
            m.d.comb += head.ready.eq(o.ready & is_head)
        else:
            fields, part_ends = {}, i.p.last
        hand_on(m, i, o, **fields | {"last": i.p.last & turn[-1]})
        with m.If(o.valid & o.ready & part_ends):
            m.d.sync += turn.eq(turn.rotate_left(1))
        return m


class Holdback(Part):
    """Keeps each packet of a dense stream until its last beat has come with no error, and only then gives it.

    For a packet with an error, or of more than `most` bytes, it gives one empty beat with the error. Each packet is
    written from the start of the memory, close behind the reading of the one before.

    The proofs read `memory` with its ports `write` and `read`, `written`, `fetched`, `reading` and `overlong`.
    """

    def __init__(self, form: Form, most: int, memory: segments.Memory) -> None:
        self._most, self._width = most, form.bits // 8
        attrs = labelled(BLOCK_RAM if memory.in_ram else IN_LOGIC, "the packet: each beat's data, keep and last")
        self.memory = Memory(shape=memory.width, depth=memory.depth, init=[], attrs=attrs)
        self.write, self.read = self.memory.write_port(), self.memory.read_port()
        super().__init__(form, form)

    def elaborate(self, platform: object) -> Module:
        m, i, o, write, read = Module(), self.i, self.o, self.write, self.read
        describe(m, "holdback", f"Keeps each packet of up to {self._most} bytes back until it is known to be good.")
        m.submodules.packet = self.memory
        written = self.written = signal("written", len(write.addr), about="the beats of the packet that is coming in")
        fetched = self.fetched = signal("fetched", len(read.addr), about="those that are read of the one before")
        reading = self.reading = signal("reading", about="a good packet is on its way out")
        overlong = self.overlong = signal("overlong", about="the packet that is coming in has filled the memory")
        has_beat, refusing = signal("has_beat"), signal("refusing", about="the empty beat for a bad packet is offered")
        self.has_beat, self.refusing = has_beat, refusing

        beats, spare_bytes = divmod(self._most - 1, self._width)
        at_limit = wire(m, "at_limit", written == beats)
        is_too_long = overlong | (at_limit & i.p.keep[spare_bytes + 1 : spare_bytes + 2].any())
        is_bad = wire(m, "is_bad", i.p.error | is_too_long)
        has_room = wire(m, "has_room", ~i.p.last & (written != fetched), "that word has been read")
        entering = wire(m, "entering", i.valid & i.ready)
        ending = wire(m, "ending", entering & i.p.last)
        word = wire(m, "word", read.data)
        is_last = word[-1]
        fetching = wire(m, "fetching", reading & (~has_beat | o.ready & ~is_last))
        m.d.comb += [
            i.ready.eq(~refusing & (~reading | has_room)),
            write.en.eq(entering),
            write.addr.eq(written),
            write.data.eq(Cat(i.p.data, i.p.keep, i.p.last)),
            read.en.eq(fetching),
            read.addr.eq(fetched),
            o.valid.eq(has_beat | refusing),
            o.p.data.eq(word),
            o.p.keep.eq(Mux(refusing, 0, word[len(o.p.data) :])),
            o.p.last.eq(refusing | is_last),
            o.p.error.eq(refusing),
            self.busy.eq(reading | refusing),
        ]
        with m.If(entering):
            m.d.sync += written.eq(Mux(i.p.last | at_limit, 0, written + 1))
            m.d.sync += overlong.eq(~i.p.last & (overlong | at_limit))
        m.d.sync += [
            fetched.eq(Mux(reading, fetched + fetching, 0)),
            has_beat.eq(fetching | has_beat & ~o.ready),
            reading.eq(ending & ~is_bad | reading & ~(has_beat & o.ready & is_last)),
            refusing.eq(ending & is_bad | refusing & ~o.ready),
        ]
        return m

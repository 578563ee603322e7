"""How a packet is put together on its way from a core to a bus, and how it is held back."""

from amaranth import Module, Mux, Value
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ...compiler import segments
from ..labels import data_register, describe, signal, wire
from ..storage import BLOCK_RAM, IN_LOGIC, labelled
from ..wide import Cat
from .streams import FIELDS, Form, Part, hand_on, has_reached


class Bypass(Part):
    """Takes round a core of stages what that cannot carry: the error of a last beat, and that the beat is empty.

    Packets pass from `i` to `o` on their way to the core, and from `result` to `marked` on their way from it. An empty
    last beat goes through the core only to end the message, and comes out empty. There is room for one note, so a last
    beat waits until the packet before it has come out.

    The proofs read `noted` and `waiting`.
    """

    def __init__(self, taken: Form, result: Form) -> None:
        self.noted = signal("noted", about="a packet's last beat is in the core, or is offered to it")
        self.waiting = signal("waiting", about="it is offered")
        super().__init__(taken, taken, result=In(result.signature), marked=Out(result.signature))

    def elaborate(self, platform: object) -> Module:
        m, i, result, noted, waiting = Module(), self.i, self.result, self.noted, self.waiting
        describe(m, "bypass", "Notes how a packet ends as it goes into the core, and marks its end as it comes out.")
        had_error = data_register("had_error", about="that beat is damaged")
        was_empty = data_register("was_empty", about="it holds no block")
        may_pass = wire(m, "may_pass", ~i.p.last | waiting)
        hand_on(m, i, self.o, valid=i.valid & may_pass, ready=self.o.ready & may_pass, error=0)
        noting = wire(m, "noting", i.valid & i.p.last & ~noted)
        ending = wire(m, "ending", result.valid & result.ready & result.p.last)
        m.d.sync += [noted.eq(noting | noted & ~ending), waiting.eq(noting | waiting & ~self.o.ready)]
        with m.If(~noted):
            m.d.sync += [had_error.eq(i.p.error), was_empty.eq(~i.p.keep[0])]
        is_dropped = wire(m, "is_dropped", result.p.last & was_empty)
        error = result.p.error & ~is_dropped | result.p.last & had_error
        hand_on(m, result, self.marked, keep=Mux(is_dropped, 0, result.p.keep), error=error)
        m.d.comb += self.busy.eq(noted)
        return m


class Joiner(Part):
    """Makes one packet of its parts, whose ends leave gaps. With `has_tag`, it takes two packets at `i` for each.

    With `has_head`, beats from `head` go first, while `in_head` is high. Nothing is offered at `i` meanwhile.
    """

    def __init__(self, form: Form, *, has_head: bool, has_tag: bool) -> None:
        self._has_head, self._has_tag = has_head, has_tag
        super().__init__(form, form, **{"head": In(form.signature), "in_head": In(1)} if has_head else {})

    def elaborate(self, platform: object) -> Module:
        m, i, o = Module(), self.i, self.o
        describe(m, "joiner", "Joins the parts of a packet: any head, the message, and any tag.")
        fields = {name: i.p[name] for name in FIELDS}
        if self._has_tag:
            in_tag = signal("in_tag", about="the message has gone by")
            m.d.sync += in_tag.eq(in_tag ^ (i.valid & i.ready & i.p.last))
            fields["last"] &= in_tag
        if self._has_head:
            of_head = {"data": self.head.p.data, "keep": self.head.p.keep}
            fields = {name: Mux(self.in_head, of_head.get(name, 0), value) for name, value in fields.items()}
            fields["valid"] = self.head.valid | i.valid
            m.d.comb += self.head.ready.eq(o.ready)
        hand_on(m, i, o, **fields)
        return m


class Holdback(Part):
    """Keeps each packet of a dense stream until its last beat has come with no error, and only then gives it.

    For a packet with an error, or of more than `most` bytes, it gives one empty beat with the error. Each packet is
    written from the start of the memory, close behind the reading of the one before. Unless it `is_fast`, it takes and
    gives a beat only every other clock.

    The proofs read `memory`, its ports `write` and `read`, and all the registers.
    """

    def __init__(self, form: Form, most: int, memory: segments.Memory, *, is_fast: bool) -> None:
        self._is_fast = is_fast
        self._most, self._width, self.beats = most, form.bits // 8, -(-8 * most // form.bits)
        attrs = labelled(BLOCK_RAM if memory.in_ram else IN_LOGIC, "the packet: each beat's data, keep and last")
        self.memory = Memory(shape=memory.width, depth=memory.depth, init=[], attrs=attrs)
        self.write, self.read = self.memory.write_port(), self.memory.read_port()
        self.written = signal("written", range(self.beats + 1), about="the beats of the packet that is coming in")
        self.failed = signal("failed", about="one of them was bad")
        self.fetched = signal("fetched", range(self.beats + 1), about="the beats that are read of the packet before")
        self.reading = signal("reading", about="that is good, and on its way out")
        self.has_room = signal("has_room", about="the word for the next beat has been read")
        self.has_beat = signal("has_beat", about="the memory's output has one of its beats")
        self.refusing = signal("refusing", about="the empty beat for a bad packet is offered")
        super().__init__(form, form)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        describe(m, "holdback", f"Keeps each packet of up to {self._most} bytes back until it is known to be good.")
        m.submodules.packet = self.memory
        ending, is_bad = self._take(m)
        finishing = self._give(m)
        m.d.sync += [
            self.reading.eq(ending & ~is_bad | self.reading & ~finishing),
            self.refusing.eq(ending & is_bad | self.refusing & ~self.o.ready),
        ]
        m.d.comb += self.busy.eq(self.reading | self.refusing)
        return m

    def _take(self, m: Module) -> tuple[Value, Value]:
        """Returns whether a packet ends in this clock, and whether it is bad."""
        i, write, written = self.i, self.write, self.written
        is_full = wire(m, "is_full", has_reached(written, self.beats), "only an empty last beat may follow")
        is_too_long = is_full & (i.p.keep[0] | ~i.p.last)
        if spare_bytes := self._most % self._width:
            is_too_long |= (written == self.beats - 1) & i.p.keep[spare_bytes]
        is_bad = wire(m, "is_bad", self.failed | i.p.error | is_too_long)
        is_behind, has_room = self.reading & (write.addr != self.read.addr), self.has_room
        if self._is_fast:
            m.d.comb += has_room.eq(is_behind)
        else:
            # From a register, that is a clock old. So it counts only every other clock, when nothing was just written.
            m.d.sync += has_room.eq(is_behind & ~has_room)
        entering = wire(m, "entering", i.valid & i.ready)
        writing = wire(m, "writing", entering & ~is_full)
        m.d.comb += [
            i.ready.eq(~self.refusing & (~self.reading | has_room & ~i.p.last)),
            write.en.eq(writing),
            write.addr.eq(written),
            write.data.eq(Cat(i.p.data, i.p.keep, i.p.last)),
        ]
        # A last beat waits only for these two, so its own logic is short.
        ending = wire(m, "ending", i.valid & i.p.last & ~self.refusing & ~self.reading)
        with m.If(ending | writing):
            m.d.sync += written.eq(Mux(i.p.last, 0, written + 1))
        m.d.sync += self.failed.eq(~ending & (self.failed | i.valid & is_bad))
        return ending, is_bad

    def _give(self, m: Module) -> Value:
        """Returns whether a good packet's last beat leaves."""
        o, read, fetched, has_beat = self.o, self.read, self.fetched, self.has_beat
        word = wire(m, "word", read.data)
        is_last = wire(m, "is_last", word[-1] | has_reached(fetched, self.beats))
        # A memory's output is slow, and only a fast reader lets it steer the next read.
        is_free = ~has_beat | o.ready & ~is_last if self._is_fast else ~has_beat
        fetching = wire(m, "fetching", self.reading & is_free)
        m.d.comb += [
            read.en.eq(fetching),
            read.addr.eq(fetched),
            o.valid.eq(has_beat | self.refusing),
            o.p.data.eq(word),
            o.p.keep.eq(Mux(self.refusing, 0, word[len(o.p.data) : -1])),
            o.p.last.eq(self.refusing | is_last),
            o.p.error.eq(self.refusing),
        ]
        with m.If(~self.reading | fetching):
            m.d.sync += fetched.eq(Mux(self.reading, fetched + 1, 0))
        m.d.sync += has_beat.eq(fetching | has_beat & ~o.ready)
        return has_beat & o.ready & is_last

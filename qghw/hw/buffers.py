"""The segments that only hold beats: a skid buffer, and a slide's tail and reverser."""

from amaranth import Module, Mux, Value
from amaranth.lib.memory import Memory

from ..compiler import segments
from .labels import data_register, describe, signal, wire
from .link import Link, gated
from .storage import BLOCK_RAM, IN_LOGIC, labelled
from .wide import Cat


class SkidBuffer(Link):
    """Passes beats straight through, but `i.ready` comes from a register. It catches the beat that this lets in.

    In the first clock after a reset it is not ready, and must not be offered a beat. `caught` is the beat that it
    holds while it is `busy`.
    """

    def __init__(self, segment: segments.Skid) -> None:
        super().__init__(segment)
        self.caught = data_register("caught", self.i.p.shape())

    def elaborate(self, platform: object) -> Module:
        m = Module()
        describe(m, "skid_buffer", "A skid buffer: beats pass straight through, but in_ready comes from a register.")
        # `i.ready` is the opposite of `full` once out of reset. It has its own register, as both have many readers.
        full = signal("full", about="it has caught a beat that could not leave")
        m.d.comb += [
            self.busy.eq(full),
            self.o.valid.eq(self.i.valid | full),
            self.o.p.eq(gated(full, self.caught.as_value(), self.i.p.as_value())),
        ]
        stalled = wire(m, "stalled", self.o.valid & ~self.o.ready)
        m.d.sync += [full.eq(stalled), self.i.ready.eq(~stalled)]
        with m.If(self.i.ready):
            m.d.sync += self.caught.eq(self.i.p)
        return m


class Tail(Link):
    """Ends a sliding window. A beat coming in is the whole window: `span` beats, oldest first, each followed by a
    bit that says it is filled. The oldest goes out; with the last beat of a message, all do, one a clock.

    The next message fills its window for just as long, so it never has to wait.
    """

    def __init__(self, segment: segments.Tail) -> None:
        self._width, self._slots = segment.width_out, segment.span
        super().__init__(segment)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        describe(
            m, "tail", "The buffer of a sliding window. Its oldest beat leaves, and at a message's end all of them."
        )
        filled = [signal(f"full{i}") for i in range(self._slots)]
        beats = [data_register(f"slot{i}", self.o.p.shape()) for i in range(self._slots)]
        m.d.comb += [
            self.i.ready.eq(self.o.ready | ~filled[0]),
            self.o.valid.eq(filled[0]),
            self.o.p.eq(beats[0]),
            self.busy.eq(Cat(filled).any()),
        ]
        with m.If(self.i.ready):
            for i, (full, beat) in enumerate(zip(filled, beats, strict=True)):
                slot, newest = self.i.p.data.word_select(i, self._width + 1), i == self._slots - 1
                loading = self.i.valid & slot[-1] & (self.i.p.last if i else 1)
                incoming = Cat(slot[:-1], self.i.p.last if newest else 0)
                m.d.sync += full.eq(loading if newest else loading | filled[i + 1])
                m.d.sync += beat.eq(incoming if newest else Mux(filled[i + 1], beats[i + 1], incoming))
        return m


class Reverser(Link):
    """Gives each message's beats in reverse order. The top bit of a beat is an error flag, which comes out on every
    beat of the message; a message of more than `capacity` beats is cut short and flagged.

    One RAM holds two stacks that grow towards each other, so a message comes in while the one before goes out.
    """

    def __init__(self, segment: segments.Reverser) -> None:
        self._width, self._capacity, self._depth = segment.width_in, segment.capacity, segment.depth
        self._style = BLOCK_RAM if segment.in_ram else IN_LOGIC
        super().__init__(segment)

    def elaborate(self, platform: object) -> Module:
        m, height = Module(), range(self._depth + 1)
        describe(m, "reverser", "Gives each message's beats in reverse order. The top bit of a beat is its error flag.")
        attrs = labelled(self._style, "two stacks that grow towards each other: one is written while the other is read")
        m.submodules.stacks = memory = Memory(shape=self._width - 1, depth=self._depth, init=[], attrs=attrs)
        write, read = memory.write_port(), memory.read_port()
        written = signal("written", height, about="the beats on the stack that is being written")
        unread = signal("unread", height, about="those still on the other")
        used = signal("used", height, about="their sum, whose top bit says that the stacks have met")
        side = signal("side", about="the end of the RAM that is being written")
        complete = signal("complete", about="the whole message is in")
        overrun = signal("overrun", about="the message has filled the buffer")
        write_error, read_error = signal("write_error"), signal("read_error")
        popped_last, popped_error = signal("popped_last"), signal("popped_error")
        entering = wire(m, "entering", self.i.valid & self.i.ready)
        may_leave = wire(m, "may_leave", self.o.ready | ~self.o.valid)
        writing = wire(m, "writing", entering & ~overrun)
        reading = wire(m, "reading", (unread != 0) & may_leave)
        top = wire(m, "top", (unread - 1)[: len(unread)], "the place of the next beat to read")

        def address(place: Value, from_top: Value) -> Value:
            return place[: len(write.addr)] ^ from_top.replicate(len(write.addr))

        m.d.comb += [
            self.i.ready.eq(~complete & (~used[-1] | overrun)),
            write.addr.eq(address(written, side)),
            write.data.eq(self.i.p.data),
            write.en.eq(writing),
            read.addr.eq(address(top, ~side)),
            read.en.eq(reading),
            self.o.p.data.eq(Cat(wire(m, "popped", read.data), popped_error)),
            self.o.p.last.eq(popped_last),
            self.busy.eq(self.o.valid | used.any()),
        ]
        with m.If(entering):
            m.d.sync += [
                complete.eq(self.i.p.last),
                write_error.eq(write_error | self.i.p.data[-1] | overrun),
            ]
        with m.If(writing):
            m.d.sync += [written.eq(written + 1), overrun.eq(written == self._capacity - 1)]
        with m.If(writing ^ reading):
            one_or_minus_one = Cat(1, reading.replicate(len(used) - 1))
            m.d.sync += used.eq(used + one_or_minus_one)
        with m.If(may_leave):
            m.d.sync += [self.o.valid.eq(reading), popped_last.eq(unread == 1), popped_error.eq(read_error)]
        with m.If(reading):
            m.d.sync += unread.eq(top)
        with m.If(wire(m, "swapping", complete & (unread == 0), "the two stacks change roles")):
            m.d.sync += [unread.eq(written), written.eq(0), side.eq(~side), complete.eq(0)]
            m.d.sync += [read_error.eq(write_error), write_error.eq(0), overrun.eq(0)]
        return m

"""The segments that only hold beats: a skid buffer, and a slide's tail and reverser."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib.memory import Memory

from ..compiler import segments
from .link import Link, gated
from .storage import BLOCK_RAM


class SkidBuffer(Link):
    """Passes beats straight through, but `i.ready` comes from a register. It catches the beat that this lets in.

    In the first clock after a reset it is not ready, and must not be offered a beat. `caught` is the beat that it
    holds while it is `busy`.
    """

    def __init__(self, segment: segments.Skid) -> None:
        super().__init__(segment)
        self.caught = Signal(self.i.p.shape(), reset_less=True)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # `i.ready` is the opposite of `full` once out of reset. It has its own register, as both have many readers.
        full, caught = Signal(), self.caught
        m.d.comb += [
            self.busy.eq(full),
            self.o.valid.eq(self.i.valid | full),
            self.o.p.eq(gated(full, caught.as_value(), self.i.p.as_value())),
        ]
        stalled = self.o.valid & ~self.o.ready
        m.d.sync += [full.eq(stalled), self.i.ready.eq(~stalled)]
        with m.If(self.i.ready):
            m.d.sync += caught.eq(self.i.p)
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
        filled = [Signal(name=f"full{i}") for i in range(self._slots)]
        beats = [Signal(self.o.p.shape(), name=f"slot{i}", reset_less=True) for i in range(self._slots)]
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
        super().__init__(segment)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.message = memory = Memory(shape=self._width - 1, depth=self._depth, init=[], attrs=BLOCK_RAM)
        write, read = memory.write_port(), memory.read_port()
        # The stack being written holds `written` beats, and the one being read still holds `unread`.
        written, unread = Signal(range(self._depth + 1)), Signal(range(self._depth + 1))
        side, complete, write_error, read_error = Signal(), Signal(), Signal(), Signal()
        overrun, reading = Signal(), Signal()
        # Their sum is counted too. The depth is a power of two, so its top bit says that the stacks have met.
        used = Signal.like(written)

        def address(height: Any, from_top: Any) -> Any:
            return height[: len(write.addr)] ^ from_top.replicate(len(write.addr))

        m.d.comb += [
            reading.eq((unread != 0) & (self.o.ready | ~self.o.valid)),
            self.i.ready.eq(~complete & (~used[-1] | overrun)),
            write.addr.eq(address(written, side)),
            write.data.eq(self.i.p.data),
            write.en.eq(self.i.valid & self.i.ready & ~overrun),
            read.addr.eq(address(unread - 1, ~side)),
            read.en.eq(reading),
            self.o.p.data[:-1].eq(read.data),
            self.busy.eq(self.o.valid | used.any()),
        ]
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += [
                complete.eq(self.i.p.last),
                write_error.eq(write_error | self.i.p.data[-1] | overrun),
            ]
        with m.If(write.en):
            m.d.sync += [written.eq(written + 1), overrun.eq(written == self._capacity - 1)]
        with m.If(write.en ^ reading):
            m.d.sync += used.eq(used + Mux(reading, -1, 1))
        with m.If(self.o.ready | ~self.o.valid):
            m.d.sync += [self.o.valid.eq(reading), self.o.p.last.eq(unread == 1), self.o.p.data[-1].eq(read_error)]
        with m.If(reading):
            m.d.sync += unread.eq(unread - 1)
        with m.If(complete & (unread == 0)):
            m.d.sync += [unread.eq(written), written.eq(0), side.eq(~side), complete.eq(0)]
            m.d.sync += [read_error.eq(write_error), write_error.eq(0), overrun.eq(0)]
        return m

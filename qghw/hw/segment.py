"""The links of a core's chain, and the three that are not graphs: a skid buffer and a slide's tail and reverser."""

import itertools
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from .storage import BLOCK_RAM


def gated(enable: Value, new: Value, old: Value) -> Value:
    """Mux(enable, new, old), written so that synthesis does not move the choice to a flip-flop's enable or set pin.

    Those are slow to reach, and on iCE40 the enable gates the reset too, which puts one more level in front of it.
    """
    mask = enable.replicate(len(old))
    return mask & new | ~mask & old


def _beats(width: int) -> stream.Signature:
    return stream.Signature(data.StructLayout({"data": width, "last": 1}))


class Segment(wiring.Component):
    """A stream of beats in and one out. `busy` is high while any beat is inside."""

    #: The clocks from one beat to the next.
    interval = 1
    _MustUse__silence = True

    def __init__(self, width_in: int, width_out: int) -> None:
        super().__init__({"i": In(_beats(width_in)), "o": Out(_beats(width_out)), "busy": Out(1)})

    def timing(self, arrivals: list[int]) -> list[int]:
        """When the beats of a lone message come out, given when they are offered, if the output never stalls."""
        return arrivals

    def memories(self) -> list[dict[str, Any]]:
        return []

    @staticmethod
    def memory(name: str, depth: int, width: int, *, ram: bool) -> dict[str, Any]:
        return {"name": name, "depth": depth, "width": width, "bits": depth * width, "kind": "ram" if ram else "logic"}


class SkidBuffer(Segment):
    """Passes beats straight through, but `i.ready` comes from a register. It catches the beat that this lets in."""

    def __init__(self, width: int) -> None:
        super().__init__(width, width)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # `i.ready` is the opposite of `full` once out of reset. It has its own register, as both have many readers.
        full, caught = Signal(), Signal(self.i.p.shape(), reset_less=True)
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


class Tail(Segment):
    """Ends a sliding window. A beat coming in is the whole window: `slots` beats, oldest first, each followed by a
    bit that says it is filled. The oldest goes out; with the last beat of a message, all do, one a clock.

    The next message fills its window for just as long, so it never has to wait.
    """

    def __init__(self, width: int, slots: int) -> None:
        self._width, self._slots = width, slots
        super().__init__((width + 1) * slots, width)

    def timing(self, arrivals: list[int]) -> list[int]:
        later = [*arrivals, *range(arrivals[-1] + 1, arrivals[-1] + self._slots)]
        return [clock + 1 for clock in later[self._slots - 1 :]]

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


class Reverser(Segment):
    """Gives each message's beats in reverse order. The top bit of a beat is an error flag, which comes out on every
    beat of the message; a message of more than `capacity` beats is cut short and flagged.

    One RAM holds two stacks that grow towards each other, so a message comes in while the one before goes out.
    """

    def __init__(self, width: int, capacity: int) -> None:
        self._width, self._capacity = width, capacity
        self._depth = 1 << max(capacity - 1, 1).bit_length()
        super().__init__(width, width)

    def timing(self, arrivals: list[int]) -> list[int]:
        return list(itertools.islice(itertools.count(arrivals[-1] + 3), len(arrivals)))

    def memories(self) -> list[dict[str, Any]]:
        return [self.memory("message", self._depth, self._width - 1, ram=True)]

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

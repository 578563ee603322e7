"""The two segments that stand before a pipeline whose state is in memories."""

from amaranth import Module, Mux
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import Out

from ..compiler import segments
from ..compiler.graph.words import bits_for
from .labels import data_register, describe, signal, wire
from .link import Link, gated, timer
from .storage import BLOCK_RAM, IN_LOGIC, labelled
from .wide import Cat


class Starts(Link):
    """Marks the first beat of each message, which takes the leaders in place of whatever the memories hold.

    So a reset has only this segment to clear. With several channels that takes a clock each, while `clearing` is high.
    The proofs then read the counter `cleared`, and the memory `ended`.
    """

    def __init__(self, segment: segments.Starts) -> None:
        self._segment = segment
        super().__init__(segment, clearing=Out(1, init=segment.channels > 1))

    def elaborate(self, platform: object) -> Module:
        m = self._one_channel() if self._segment.channels == 1 else self._several_channels()
        describe(m, "starts", "Adds a top bit to each beat that says whether it is the first of its message.")
        return m

    def _one_channel(self) -> Module:
        m, first = Module(), signal("first", init=1)
        m.d.comb += [
            self.o.valid.eq(self.i.valid),
            self.i.ready.eq(self.o.ready),
            self.o.p.data.eq(Cat(self.i.p.data, first)),
            self.o.p.last.eq(self.i.p.last),
        ]
        entering = wire(m, "entering", self.i.valid & self.i.ready)
        m.d.sync += first.eq(gated(entering, self.i.p.last, first))
        return m

    def _several_channels(self) -> Module:
        m, bits = Module(), bits_for(self._segment.channels)
        style = labelled(BLOCK_RAM if self._segment.in_ram else IN_LOGIC, "whether each channel's message has ended")
        m.submodules.ended = self.ended = memory = Memory(shape=1, depth=1 << bits, init=[], attrs=style)
        write, read = memory.write_port(), memory.read_port()
        beat = data_register("beat", self.i.p.shape())
        cleared = self.cleared = signal("cleared", bits, about="counts through the channels after a reset")
        # A beat right behind another of its channel reads the memory just as that one writes it.
        behind = data_register("behind", about="the beat ahead is of the same channel")
        ahead_ended, had_ended = data_register("ahead_ended"), wire(m, "had_ended", read.data)
        advance = signal("advance")
        m.d.comb += [
            advance.eq(self.o.ready if self._segment.spaced else self.o.ready | ~self.o.valid),
            self.i.ready.eq(advance),
            read.addr.eq(self.i.p.data[:bits]),
            read.en.eq(advance),
            write.addr.eq(Mux(self.clearing, cleared, beat.data[:bits])),
            write.data.eq(self.clearing | beat.last),
            write.en.eq(self.clearing | self.o.valid),
            self.o.p.data.eq(Cat(beat.data, Mux(behind, ahead_ended, had_ended))),
            self.o.p.last.eq(beat.last),
            self.busy.eq(self.o.valid),
        ]
        m.d.sync += [
            cleared.eq(cleared + 1),
            self.clearing.eq(self.clearing & ~cleared.all()),
            self.o.valid.eq(gated(advance, self.i.valid, self.o.valid)),
        ]
        with m.If(advance):
            same = self.i.p.data[:bits] == beat.data[:bits]
            m.d.sync += [beat.eq(self.i.p), behind.eq(Mux(self.o.valid, same, 0)), ahead_ended.eq(beat.last)]
        return m


class Spacer(Link):
    """Holds back a beat that comes d < `apart` steps after another of its channel, for the `apart` - d steps missing.

    The comparison is pipelined, so that the stall comes from a register. The proofs read its `beats`, the channels
    of those that have `gone`, and `valid`, `near`, `waits`, `stepping`, `advance` and `timer`.
    """

    def __init__(self, segment: segments.Spacer) -> None:
        self._segment = segment
        super().__init__(segment)

    def elaborate(self, platform: object) -> Module:
        m, segment = Module(), self._segment
        bits, reach = bits_for(segment.channels), segment.apart - 1
        describe(m, "spacer", f"Keeps beats of one channel, which is in their low bits, {segment.apart} steps apart.")
        beats = [data_register(f"beat{i}", self.i.p.shape()) for i in range(segment.STEPS)]
        gone = [data_register(f"channel{i}", bits) for i in range(segment.STEPS, reach + 1)]
        channels = [*(beat.data[:bits] for beat in beats), *gone]
        valid = signal("valid", len(channels), about="which of the latest steps had a beat")
        near = data_register("near", reach, about="bit j: the beat j + 1 steps ahead is of the same channel")
        wait = signal("waits", reach, about="a one for each step that the leaving beat must wait")
        stepping, advance = signal("stepping"), signal("advance")
        self.beats, self.gone, self.valid, self.near, self.waits = beats, gone, valid, near, wait
        self.stepping, self.advance = stepping, advance
        due, _ = self.timer = timer(m, segment.interval, start=self.i.valid | valid.any(), running=self.o.ready)
        m.d.comb += [
            stepping.eq(self.o.ready & due),
            advance.eq(stepping & ~wait[0]),
            self.i.ready.eq(advance),
            self.o.valid.eq(valid[segment.STEPS - 1] & due & ~wait[0]),
            self.o.p.eq(beats[-1]),
            self.busy.eq(valid[: segment.STEPS].any()),
        ]
        needed = wire(m, "needed", Mux(valid[1], Cat(near[: reach - i].any() for i in range(reach)), 0))
        m.d.sync += [
            valid.eq(gated(advance, Cat(self.i.valid, valid[:-1]), valid)),
            wait.eq(gated(stepping, Mux(wait[0], wait[1:], needed), wait)),
        ]
        with m.If(advance):
            m.d.sync += [beat.eq(before) for beat, before in zip(beats, [self.i.p, *beats], strict=False)]
            m.d.sync += [old.eq(before) for old, before in zip(gone, channels[segment.STEPS - 1 :], strict=False)]
            m.d.sync += near.eq(Cat(Mux(valid[j + 1], channels[j + 1] == channels[0], 0) for j in range(reach)))
        return m

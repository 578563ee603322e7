"""The end of a cascade's datapath, and the segment that hands a generator's values to the beats."""

from amaranth import Module, Mux, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..compiler import segments
from ..compiler.arrangement import Job
from ..compiler.graph.words import bits_for
from .labels import data_register, describe, signal, wire
from .link import Link, gated
from .wide import Cat


class Gatherer(wiring.Component):
    """Keeps the latest symbols of a job in a window. `o` is valid whenever the wanted ones are in their places.

    `taken` is how many values go with a transfer, where that varies. `count` is the number of the beat on `i`, until
    the window is first full. The proofs read `window`.

    If it `is_fast`, the window keeps off the enable pins: on an iCE40, so many would hang on a slow global net.
    """

    _MustUse__silence = True

    def __init__(self, job: Job, width: int, lanes: int, *, is_fast: bool = False) -> None:
        self._job, self._width, self._is_fast = job, width, is_fast
        longest = max(job.first, job.period * (len(job.places) if job.varies else 1))
        super().__init__(
            {
                "i": In(stream.Signature(width * lanes)),
                "o": Out(stream.Signature(width * len(job.places))),
                "taken": In(len(job.places).bit_length()),
                "count": Out(bits_for(longest)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, job, count = Module(), self._job, self.count
        made = f"the string {job.name}" if job.is_string else f"the next values of the schedule {job.name}"
        describe(m, "gatherer", f"Gathers {made} from a datapath's output.")
        window = self.window = data_register(
            "window", self._width * job.window, about="the latest symbols, the oldest lowest"
        )
        entering, filling = signal("entering"), signal("filling", about="this beat brings the last that is wanted")
        m.d.comb += [
            self.o.p.eq(self._wanted(window)),
            self.i.ready.eq(~self.o.valid if job.varies else self.o.ready | ~self.o.valid),
            entering.eq(self.i.valid & self.i.ready),
            filling.eq(count == job.first - 1),
        ]
        shifted = Cat(window[len(self.i.p) :], self.i.p)
        if self._is_fast:
            m.d.sync += window.eq(gated(entering, shifted, window))
        else:
            with m.If(entering):
                m.d.sync += window.eq(shifted)
        # The count wraps round if a period is longer than the first filling.
        following = count + 1 if job.is_string else Mux(filling, job.first - job.period, count + 1)
        m.d.sync += count.eq(gated(entering, following[: len(count)], count))
        emptying = wire(m, "emptying", self.o.valid & self.o.ready & (self.taken.any() if job.varies else 1))
        m.d.sync += self.o.valid.eq((self.o.valid & ~emptying) | (entering & filling))
        if job.varies:
            with m.If(emptying):
                m.d.sync += count.eq(job.first - self.taken * job.period)
        return m

    def _wanted(self, window: Value) -> Value:
        places, width = self._job.places, self._width
        if places.step == 1:
            # One slice is far quicker to simulate than thousands.
            return window[places.start * width : places.stop * width]
        return Cat(window.word_select(place, width) for place in places)


class Feed(Link):
    """Joins each beat with a transfer of `values`, and tells the generator how many of them are `taken`."""

    def __init__(self, segment: segments.Feed) -> None:
        self._schedule = segment.job.name
        self._kept = segment.width_in - segment.count_bits
        values = stream.Signature(segment.width_out - self._kept)
        super().__init__(segment, values=In(values), taken=Out(segment.count_bits))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        describe(m, "feed", f"Puts the next values of the schedule {self._schedule} in the top bits of each beat.")
        m.d.comb += [
            self.o.valid.eq(self.i.valid & self.values.valid),
            self.i.ready.eq(self.o.ready & self.values.valid),
            self.values.ready.eq(self.o.ready & self.i.valid),
            self.o.p.data.eq(Cat(self.i.p.data[: self._kept], self.values.p)),
            self.o.p.last.eq(self.i.p.last),
            self.taken.eq(self.i.p.data[self._kept :]),
        ]
        return m

"""The streams between the parts of a bus's shell.

A beat has `data`, `keep`, `last` and `error`. What it keeps is the low end of its data, and the rest may be anything.
In a *dense* stream only a last beat is short, and that may be empty.
"""

from typing import Any, NamedTuple

from amaranth import Module, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ... import limits
from ...compiler import segments
from ..buffers import SkidBuffer
from ..labels import a_clock_later, data_register, describe, signal
from ..wide import Cat, replicated

FIELDS = ("data", "keep", "last", "error")


class Form(NamedTuple):
    """The bits of a beat's data, and how many of them one bit of `keep` stands for."""

    bits: int
    unit: int = 8

    @property
    def signature(self) -> stream.Signature:
        limits.SIGNAL_BITS.check(self.bits + self.bits // self.unit + 2)
        widths = self.bits, self.bits // self.unit, 1, 1
        return stream.Signature(data.StructLayout(dict(zip(FIELDS, widths, strict=True))))


def form_of(packets: Any) -> Form:
    return Form(len(packets.p.data), len(packets.p.data) // len(packets.p.keep))


def refined(keep: Value, unit: int, finer: int) -> Value:
    """The same `keep`, for a smaller unit."""
    return Cat(replicated(bit, unit // finer) for bit in keep)


def has_reached(count: Value, number: int) -> Value:
    """For a count that goes up from 0, and no further than that number. Only the number's ones need a look."""
    return Cat(bit for place, bit in enumerate(count) if number >> place & 1).all()


def hand_on(m: Module, source: Any, sink: Any, **changed: Any) -> None:
    """Connect two streams, but for the fields, the `valid` or the `ready` that are `changed`."""
    m.d.comb += [sink.p[name].eq(changed.get(name, source.p[name])) for name in FIELDS]
    m.d.comb += [sink.valid.eq(changed.get("valid", source.valid)), source.ready.eq(changed.get("ready", sink.ready))]


class Part(wiring.Component):
    """Packets go in at `i`, and come out at `o`. `busy` is high while it holds any of one."""

    _MustUse__silence = True

    def __init__(self, taken: Form, given: Form, **more: wiring.Member) -> None:
        super().__init__({"i": In(taken.signature), "o": Out(given.signature), "busy": Out(1), **more})


class Register(Part):
    """Gives each beat a clock later, and no path runs through it in either direction.

    That takes a skid buffer. Unless it `is_fast` it has none, and so takes a beat only every other clock.
    """

    def __init__(self, form: Form, *, is_fast: bool) -> None:
        super().__init__(form, form)
        width = len(self.i.p.as_value())
        self.skid = SkidBuffer(segments.Skid(width_in=width, width_out=width)) if is_fast else None

    def elaborate(self, platform: object) -> Module:
        m, skid = Module(), self.skid
        pace = "every clock" if skid else "every other clock"
        describe(m, "stream_register", f"A register for one beat. It takes a beat {pace}.")
        full, beat = signal("full"), data_register("beat", self.o.p.shape())
        m.d.comb += [self.o.valid.eq(full), self.o.p.eq(beat), self.busy.eq(full)]
        if skid:
            m.submodules.skid = skid
            m.d.comb += [self.i.ready.eq(skid.i.ready), skid.i.valid.eq(self.i.valid & self.i.ready)]
            m.d.comb += [skid.i.p.data.eq(self.i.p), skid.o.ready.eq(self.o.ready | ~full)]
            m.d.sync += full.eq(skid.o.valid | ~skid.o.ready)
            with m.If(skid.o.ready):
                m.d.sync += beat.eq(skid.o.p.data)
        else:
            m.d.comb += self.i.ready.eq(~full)
            m.d.sync += full.eq(full & ~self.o.ready | ~full & self.i.valid)
            with m.If(~full):
                m.d.sync += beat.eq(self.i.p)
        return m


class Relay(Part):
    """Offers each beat a clock later, with all that steers anything from a register. The data stays where it is.

    It shortens paths as a `Register` does, with far fewer cells, and costs a clock for each beat.
    """

    def __init__(self, form: Form) -> None:
        super().__init__(form, form)

    def elaborate(self, platform: object) -> Module:
        m, i, o = Module(), self.i, self.o
        describe(
            m, "relay", "Offers each beat a clock later. Its flags come from registers, and its data is not copied."
        )
        offering = signal("offering")
        flags = {name: a_clock_later(m, True, name, i.p[name]) for name in FIELDS[1:]}
        hand_on(m, i, o, valid=offering, ready=offering & o.ready, **flags)
        m.d.sync += offering.eq(i.valid & ~i.ready)
        return m

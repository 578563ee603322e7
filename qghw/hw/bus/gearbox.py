"""Packets as beats of another width. Unlike the pieces of a core's own gearbox, these may end anywhere."""

import math
import operator

from amaranth import Const, Module, Mux, Value

from ...compiler.graph.words import bits_for
from ..labels import data_register, describe, signal, wire
from ..link import gated
from ..logic import exceeds
from ..wide import Cat, reduced, replicated
from .streams import Form, Part, refined


def shifted_down(m: Module, word: Value, count: Value, step: int, width: int, name: str) -> Value:
    """`width` bits of a word, from bit `count * step` on. Past its end they are zeros."""
    for bit in reversed(range(len(count))):
        distance = step << bit
        needed = width + distance - step
        word = Cat(word, Const(0, max(distance + needed - len(word), 0)))
        word = wire(m, f"{name}_by{distance}", Mux(count[bit], word[distance : distance + needed], word[:needed]))
    return word[:width]


class Splitter(Part):
    """Cuts a dense stream into narrower beats, with no delay. It reads a beat in place, and takes it when it is done.

    If the widths do not divide, the end of one beat waits in a register for the start of the next. With `has_gaps`,
    the stream need not be dense, and its gaps are passed on.
    """

    def __init__(self, taken: Form, bits: int, *, has_gaps: bool = False) -> None:
        self._has_gaps = has_gaps
        self._taken, self._given = taken, Form(bits, math.gcd(taken.unit, bits))
        #: A piece starts at a multiple of so many bits, and up to so many are left over from a beat.
        self._step = math.gcd(taken.bits, bits)
        self._carried = bits - self._step
        self._places = (self._carried + taken.bits) // self._step
        super().__init__(taken, self._given)

    def elaborate(self, platform: object) -> Module:
        m, i, o, step = Module(), self.i, self.o, self._step
        (wide, _), (narrow, unit) = self._taken, self._given
        describe(m, "splitter", f"Gives each beat of {wide} bits as beats of {narrow}, the lowest bits first.")
        first = self._carried // step
        place = signal("place", bits_for(self._places), init=first, about=f"in steps of {step} bits")
        window, kept = i.p.data, refined(i.p.keep, self._taken.unit, unit)
        if self._carried:
            carry = data_register("carry", self._carried, about="the end of the beat before")
            with m.If(i.valid & i.ready):
                m.d.sync += carry.eq(i.p.data[-self._carried :])
            window, kept = Cat(carry, window), Cat(replicated(Const(1), self._carried // unit), kept)
        *keep, has_more = shifted_down(m, kept, place, step // unit, narrow // unit + 1, "keep")
        if self._has_gaps:
            any_from = Cat(kept[start:].any() for start in range(narrow // unit, len(kept)))
            has_more = shifted_down(m, any_from, place, step // unit, 1, "more")
        ending = wire(m, "ending", i.p.last & ~has_more, "this is the packet's last piece")
        # Up to this place, the beat has another whole piece after the present one.
        roomy = (wide + self._carried - 2 * narrow) // step
        is_at_the_end = exceeds(place, roomy) if roomy >= 0 else Const(1)
        spent = wire(m, "spent", ~i.p.last & is_at_the_end, "after this piece, the beat has no whole one left")
        m.d.comb += [
            o.valid.eq(i.valid),
            o.p.data.eq(shifted_down(m, window, place, step, narrow, "piece")),
            o.p.keep.eq(Cat(keep)),
            o.p.last.eq(ending),
            o.p.error.eq(i.p.error),
            i.ready.eq(i.valid & o.ready & (ending | spent)),
        ]
        onward = Mux(spent, place + (narrow - wide) // step % (1 << len(place)), place + narrow // step)[: len(place)]
        if not self._carried and self._places == 1 << len(place):
            # It comes round by itself.
            onward = (place + 1)[: len(place)]
        m.d.sync += place.eq(gated(wire(m, "leaving", o.valid & o.ready), Mux(ending, first, onward), place))
        return m


class Packer(Part):
    """Gathers beats into a dense stream of beats that are as wide or wider. A last one is empty only if its packet is.

    To that end a full beat waits until the next with any data is offered. Before a packet's end, a beat going in may
    keep any multiple of `step` bits, and by default all or none. An error stays up to the end of its packet.

    The proofs read `kept`.
    """

    def __init__(self, taken: Form, bits: int, *, step: int | None = None) -> None:
        self._taken, self._given = taken, Form(bits, math.gcd(taken.unit, bits))
        self._step = math.gcd(step or taken.bits, taken.bits, bits)
        super().__init__(taken, self._given)

    def elaborate(self, platform: object) -> Module:
        m, i, o = Module(), self.i, self.o
        (narrow, _), (wide, unit) = self._taken, self._given
        describe(m, "packer", f"Packs beats of up to {narrow} bits into full beats of {wide}, with no gaps.")
        # A beat that does not fit spills over the top.
        size, units = wide + narrow - self._step, wide // unit
        gathered = data_register("gathered", size)
        kept = self.kept = signal("kept", size // unit, about=f"one bit for each {unit} that it holds")
        ended, error = signal("ended", about="the packet's last beat is in"), signal("error")
        full, spilt = kept[units - 1], kept[units : units + 1].any()
        m.d.comb += [
            o.valid.eq(ended | spilt | (full & i.valid & i.p.keep[0])),
            o.p.data.eq(gathered),
            o.p.keep.eq(kept),
            o.p.last.eq(ended & ~spilt),
            o.p.error.eq(error),
            i.ready.eq(~ended & (o.ready | ~o.valid)),
            self.busy.eq(kept[0] | ended),
        ]
        entering, leaving = wire(m, "entering", i.valid & i.ready), wire(m, "leaving", o.valid & o.ready)
        finishing = wire(m, "finishing", leaving & o.p.last)
        # Nothing is added to a full beat unless that leaves, so where the next goes does not depend on the stall.
        staying = wire(m, "staying", Mux(full, kept[units:], kept), "what is there before the next beat")
        reaches = {at: staying[at // unit - 1] if at else Const(1) for at in range(0, wide, self._step)}
        keep = refined(i.p.keep, self._taken.unit, unit)
        added = [Cat(Const(0, at // unit), keep & replicated(flag, len(keep))) for at, flag in reaches.items()]
        adding = wire(m, "adding", reduced(operator.or_, added) & replicated(entering, len(kept)))
        m.d.sync += [
            kept.eq(gated(leaving, kept[units:], kept) | adding),
            ended.eq(~finishing & (ended | (entering & i.p.last))),
            error.eq(~finishing & (error | (entering & i.p.error))),
        ]
        placed = self._placed(m, reaches)
        for at in range(0, size, self._step):
            new, spill = placed[at : at + self._step], gathered[wide + at : wide + at + self._step]
            following = Mux(staying[at // unit], spill, new) if len(spill) else new
            # A place that is free follows the input, unless it is part of a beat that is offered.
            with m.If(leaving | ~(kept[at // unit] | ended)):
                m.d.sync += gathered[at : at + self._step].eq(following)
        return m

    def _placed(self, m: Module, reaches: dict[int, Value]) -> Value:
        """The offered data, where it is to go. `reaches` says for each place whether all below it is filled."""
        word, narrow = self.i.p.data, self._taken.bits
        if self._step == narrow:
            return Cat([word] * len(reaches))
        choices = []
        for at, reached in reaches.items():
            is_here = wire(m, f"goes_to{at}", reached & ~reaches.get(at + self._step, Const(0, 1)))
            choices.append(Cat(Const(0, at), word & replicated(is_here, narrow)))
        return wire(m, "placed", reduced(operator.or_, choices))

"""A packet's head, and the registers of the inputs that are not in it."""

from collections.abc import Callable, Mapping

from amaranth import Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from ...compiler.keys.recipes import KEY_WORD
from ...compiler.registers import Register
from ..labels import data_register, describe, identifier, signal, wire
from ..link import gated
from ..storage import KeyWrite
from ..wide import Cat
from .streams import Form, Part, hand_on, has_reached

#: It puts the symbols of some bytes in the order that the core wants.
Reorder = Callable[[Value], Value]


class HeadCutter(Part):
    """Gives each packet's message at `o`, and its head, of `stored` and then `streamed` bytes, at `copy`.

    The first of these stay in `fields`. The others go on as a packet at `passing`, for which a beat must be one byte.
    `starting` says that `fields` are complete, and they stay so until `done`. Only then does the next packet get in.

    `damaged` is high up to then too, for a packet that has an error or ends within its head. The latter gets an empty
    message. Unless the head is whole beats, the first beat of a message is short.

    The proofs read `phases`, `count`, `copied` and `spent`.
    """

    def __init__(self, form: Form, stored: int, streamed: int, reorder: Reorder) -> None:
        self._reorder = reorder
        self._width, self._stored, self._streamed = form.bits // 8, stored, streamed
        self.beats = -(-(stored + streamed) // self._width)
        self.stored_beats = -(-stored // self._width)
        more = {"starting": Out(1), "done": In(1), "damaged": Out(1)}
        more |= {"fields": Out(8 * stored)} if stored else {}
        more |= {"copy": Out(form.signature), "in_head": Out(1)} if self.beats else {}
        more |= {"passing": Out(form.signature)} if streamed else {}
        super().__init__(form, form, **more)

    def elaborate(self, platform: object) -> Module:
        m, i, o = Module(), self.i, self.o
        size = self._stored + self._streamed
        about = f"Cuts the {size}-byte head off each packet." if size else "Says when a packet has come."
        describe(m, "head_cutter", f"{about} It lets in one at a time.")
        storing = signal("in_fields", init=1, about="it waits for a packet, or stores the start of its head")
        passing = signal("in_passing", about="the core absorbs the rest of the head") if self._streamed else Const(0, 1)
        in_message = signal("in_message")
        self.phases = storing, passing, in_message
        if size:
            head_ends, is_short = self._head(m, storing, passing, in_message)
        else:
            hand_on(m, i, o, valid=i.valid & in_message, error=0, ready=o.ready & in_message)
            m.d.comb += self.starting.eq(storing & i.valid)
            head_ends, is_short = self.starting, Const(0)
        m.d.sync += [
            storing.eq(storing & ~self.starting | self.done),
            self.damaged.eq(~self.done & (self.damaged | is_short | in_message & i.valid & i.p.error)),
            in_message.eq(head_ends | in_message & ~(o.valid & o.ready & o.p.last)),
        ]
        if self._streamed:
            m.d.sync += passing.eq(self.starting | passing & ~head_ends)
        m.d.comb += self.busy.eq(~storing)
        return m

    def _head(self, m: Module, storing: Value, passing: Value, in_message: Value) -> tuple[Value, Value]:
        """Returns whether the head's last beat is dealt with in this clock, and whether a byte of the head is missing.

        A packet's last beat stays at the input until its message has it. If that is in the head, it serves for all the
        rest of the head too, with nothing kept.
        """
        i, width = self.i, self._width
        in_final = (self._stored + self._streamed - 1) % width + 1
        is_shared = in_final < width
        count = self.count = signal("head_beat", range(self.beats))
        copied = self.copied = signal("copied", about="this beat of the head has gone to the output")
        spent = self.spent = signal("spent", about="the packet's last byte has been used")
        is_final = wire(m, "is_final", has_reached(count, self.beats - 1))
        keep = wire(m, "fresh", Mux(spent, 0, i.p.keep), "the bytes of the beat that are still to be used")

        takes_head = storing | passing if self._stored else passing
        m.d.comb += self.in_head.eq(storing | passing)
        m.d.comb += [self.copy.valid.eq(i.valid & takes_head & ~copied), self.copy.p.data.eq(i.p.data)]
        m.d.comb += self.copy.p.keep.eq(Mux(is_final, keep[:in_final], keep))
        moving_on = copied
        if self._streamed:
            m.d.comb += [
                self.passing.valid.eq(passing & copied),
                self.passing.p.eq(Cat(self._reorder(i.p.data), 1, is_final)),
            ]
            moving_on = wire(m, "moving_on", copied & (storing | self.passing.ready))
        if self._stored:
            self._store(m, storing & copied)
        else:
            m.d.comb += self.starting.eq(storing & i.valid)

        head_ends = wire(m, "head_ends", moving_on & is_final)
        is_used_up = wire(m, "is_used_up", moving_on & ~is_final if is_shared else moving_on)
        is_missing = ~Mux(is_final, keep[in_final - 1], keep[-1])
        # As flips of its bits, the count takes no carry chain.
        flips = Cat(Cat(moving_on, count[:bit]).all() for bit in range(len(count)))
        m.d.sync += [
            copied.eq(copied & ~moving_on | self.copy.valid & self.copy.ready),
            count.eq(Mux(in_message, 0, count ^ flips)),
            spent.eq(~self.done & (spent | is_used_up & i.p.last)),
        ]
        data = i.p.data
        if is_shared:
            is_first = signal("is_first", init=1, about="the message starts in the head's last beat")
            m.d.sync += is_first.eq(gated(i.valid & i.ready, ~in_message | i.p.last, is_first))
            data, keep = Mux(is_first, data[8 * in_final :], data), Mux(is_first, keep[in_final:], keep)
        ready = (in_message & self.o.ready) | (is_used_up & ~i.p.last)
        hand_on(m, i, self.o, data=data, keep=keep, error=0, valid=i.valid & in_message, ready=ready)
        return head_ends, copied & is_missing

    def _store(self, m: Module, shifting: Value) -> None:
        beats = self.stored_beats
        head = data_register("head", 8 * self._width * beats, about="a shift register; the first byte ends lowest")
        with m.If(shifting):
            m.d.sync += head.eq(Cat(head, self._reorder(self.i.p.data))[8 * self._width :])
        m.d.comb += [self.fields.eq(head), self.starting.eq(shifting & has_reached(self.count, beats - 1))]


def input_registers(
    m: Module, registers: Mapping[str, Register], sizes: Mapping[str, int], write: KeyWrite, reorder: Reorder
) -> tuple[dict[str, Value], Value]:
    """The bytes of each input that loads, and whether all have been written since the reset, which clears them."""
    values, flags, data = {}, [], wire(m, "input_word", reorder(write.data))
    for name, register in registers.items():
        value = signal(f"input_{identifier(name)}", 8 * sizes[name], about="its first symbol is lowest")
        written = signal(f"input_{identifier(name)}_written", register.words, about="a bit for each word")
        place = write.word[: (register.words - 1).bit_length()]
        for word in range(register.words):
            with m.If(write.strobes[register.recipe] & (place == word if len(place) else 1)):
                m.d.sync += [value[KEY_WORD * word : KEY_WORD * (word + 1)].eq(data), written[word].eq(1)]
        values[name] = value
        flags.append(written)
    return values, wire(m, "inputs_loaded", Cat(flags).all())

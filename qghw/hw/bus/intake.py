"""What is checked or cut off a packet on its way from a bus to a core."""

import math

from amaranth import Const, Module, Mux, Value

from ...compiler.layout import Side
from ..labels import data_register, describe, signal, wire
from ..link import gated
from ..phases import any_of
from ..wide import Cat, replicated
from .streams import Form, Part, hand_on, refined


class KeepCheck(Part):
    """Makes any packets dense. One ends, with an error, at a byte that it may not drop, and its rest is thrown away.

    That is taken only while `o` is ready, so a register must follow.
    """

    def __init__(self, form: Form) -> None:
        super().__init__(form, form)

    def elaborate(self, platform: object) -> Module:
        m, i = Module(), self.i
        describe(m, "keep_check", "Only the end of a packet's last beat may be dropped. Any other gap is an error.")
        skipping = signal("skipping", about="the rest of a damaged packet is thrown away")
        has_gap = wire(m, "has_gap", (Cat(i.p.keep[1:], ~i.p.last) & ~i.p.keep).any())
        keep = Cat(i.p.keep[: byte + 1].all() for byte in range(len(i.p.keep)))
        hand_on(m, i, self.o, keep=keep, last=i.p.last | has_gap, error=has_gap, valid=i.valid & ~skipping)
        entering = wire(m, "entering", i.valid & i.ready)
        m.d.sync += skipping.eq(gated(entering, ~i.p.last & (skipping | has_gap), skipping))
        return m


class TagCutter(Part):
    """Gives each packet as two: all but its last bytes, and then those, which hold a tag of `tag_bits`.

    Only a packet's end says where its tag began, so all goes through a delay line. Unless the tag is whole beats, the
    first beat out is short. A tag that is too short, or is not filled up with zeros, comes out shorter still, and the
    core refuses that. `unit` is that of the output.

    The proofs read `filled`, `in_tag`, `moving` and `shifting`.
    """

    def __init__(self, form: Form, tag_bits: int, unit: int, *, is_fast: bool) -> None:
        self._form, self._tag_bits, self._unit, self._is_fast = form, tag_bits, unit, is_fast
        super().__init__(form, Form(form.bits, unit))

    def elaborate(self, platform: object) -> Module:
        m, i, o = Module(), self.i, self.o
        size, width = -(-self._tag_bits // 8), self._form.bits // 8
        describe(m, "tag_cutter", f"Cuts the {size}-byte tag off each packet, and gives it as a packet of its own.")
        line = data_register("line", 8 * size, about="the latest bytes, the oldest lowest")
        filled = self.filled = signal("filled", size, about="which of them are of this packet")
        in_tag = self.in_tag = signal("in_tag", about="the packet has ended, and the line is its tag")
        window = wire(m, "window", Cat(line, i.p.data))
        present = wire(m, "present", Cat(filled, Mux(in_tag, 0, i.p.keep)))
        # Each byte that comes in pushes one out.
        pushed = wire(m, "pushed", Mux(in_tag, (1 << width) - 1, i.p.keep))
        leaving = present[:width] & pushed
        data, keep = window[: 8 * width], leaving
        if late := size % width:
            is_first = wire(m, "is_first", ~in_tag & ~present[0], "the packet's first bytes are not at the bottom yet")
            data, keep = Mux(is_first, data[8 * late :], data), Mux(is_first, leaving[late:], leaving)
        is_broken = wire(m, "is_broken", in_tag & ~filled[0], "the packet was shorter than a tag")
        tag_ends = wire(m, "tag_ends", is_broken | (in_tag & ~present[width]))
        keep = wire(m, "bytes_kept", Mux(is_broken, 0, keep))
        # While the line fills, nothing leaves.
        has_output = wire(m, "has_output", in_tag | i.p.last | present[width - 1])
        is_offered = in_tag | i.valid
        is_due = is_offered & (o.ready | ~has_output)
        # Many flip-flops hang on the line's enable, so a slow cutter moves a clock late, from registers.
        moving, shifting = signal("moving"), signal("shifting")
        if self._is_fast:
            m.d.comb += [moving.eq(is_due), shifting.eq(is_due & pushed[0])]
        else:
            is_offered &= ~moving
            m.d.sync += [moving.eq(is_due & ~moving), shifting.eq(is_due & ~moving & pushed[0])]
        self.moving, self.shifting = moving, shifting
        m.d.comb += [
            o.valid.eq(is_offered & has_output),
            o.p.data.eq(data),
            o.p.keep.eq(self._without_filling(m, keep, line, tag_ends)),
            o.p.last.eq(Mux(in_tag, tag_ends, i.p.last)),
            i.ready.eq(moving & ~in_tag),
        ]
        m.d.sync += in_tag.eq(in_tag ^ (moving & o.p.last))
        with m.If(shifting):
            m.d.sync += line.eq(_after(window, pushed, 8, size))
            m.d.sync += filled.eq(Mux(is_broken, 0, _after(present, pushed, 1, size)))
        return m

    def _without_filling(self, m: Module, kept_bytes: Value, line: Value, tag_ends: Value) -> Value:
        keep = refined(kept_bytes, 8, self._unit)
        if not self._tag_bits % 8:
            return keep
        end = self._tag_bits % self._form.bits
        is_clean = wire(m, "is_clean", line[end : end + -end % 8] == 0, "zeros fill the tag's last byte")
        return keep & Mux(tag_ends, replicated(is_clean, math.ceil(end / self._unit)), (1 << len(keep)) - 1)


def _after(window: Value, pushed: Value, width: int, size: int) -> Value:
    """`size` entries of `width` bits, after as many have been pushed out as `pushed` has ones: at least one."""
    moved = window[width : width * (1 + size)]
    for count in range(2, len(pushed) + 1):
        moved = Mux(pushed[count - 1], window[width * count : width * (count + size)], moved)
    return moved


class WholeBlocks(Part):
    """Keeps only the whole blocks of a beat, with a bit of `keep` for each. Whatever is left over is an error.

    With `has_filling`, as a ciphertext may, it is no error if it is the zeros that fill the last byte.
    """

    def __init__(self, form: Form, side: Side, *, has_filling: bool) -> None:
        self._unit, self._block, self._has_filling = form.unit, side.block * side.slot, has_filling
        super().__init__(form, Form(form.bits, self._block))

    def elaborate(self, platform: object) -> Module:
        m, unit, block = Module(), self._unit, self._block
        describe(m, "whole_blocks", f"A message must be whole blocks of {block} bits.")
        keep, data, faults = self.i.p.keep, self.i.p.data, []
        for end in range(unit, len(data), unit):
            if spare := end % block:
                may_be_filling = self._has_filling and spare < 8
                is_wrong = data[end - spare : end].any() if may_be_filling else Const(1)
                faults.append(keep[end // unit - 1] & ~keep[end // unit] & is_wrong)
        whole = Cat(keep[(end - 1) // unit] for end in range(block, len(data) + 1, block))
        hand_on(m, self.i, self.o, keep=whole, error=self.i.p.error | wire(m, "is_ragged", any_of(faults)))
        return m

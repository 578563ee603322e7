"""The claims about the shell of a core on a bus. The core inside has its own, and here it is taken to keep them."""

from typing import Any

from amaranth import Cat, Mux, Value

from ...hw.bus.gearbox import Packer
from ...hw.bus.head import HeadCutter
from ...hw.bus.intake import TagCutter
from ...hw.bus.outlet import Bypass, Holdback, Joiner
from ...hw.bus.streams import Part, Register, Relay
from ...hw.core import Core
from .harness import Harness, moves, whole
from .ports import Ports, key_claims

_STEADY = "a beat stays as it is until it is taken"
_SHAPE = "a beat keeps its low bytes, and only a last one is short"
_HELD = "only the bytes of a good packet are read from the buffer"


def _is_low_end(keep: Value) -> Value:
    return keep & (keep + 1) == 0


def bus_claims(core: Core) -> Harness:
    """They hold in each clock if they held in the one before."""
    ports = Ports(core)
    h, shell, inside = ports.h, core.shell, core.inside
    h.assumptions.append(h.keeps_offer(inside.o, whole(inside.o)))
    if inside.compiled.layout.keep:
        h.assumptions.append(~inside.o.valid | _is_low_end(inside.o.p.keep))
    for stream in (inside.i, *(getattr(inside, f"input_{name}") for name in core.design.input_names)):
        h.claim(_STEADY, h.keeps_offer(stream, whole(stream)))

    parts = shell.parts[shell.parts.index(shell.first) :]
    cutter = next((place for place, part in enumerate(parts) if isinstance(part, TagCutter)), 0)
    for place, part in enumerate(parts):
        # A tag cutter counts on whole beats, which a head cutter need not give.
        _part_claims(h, part, is_dense=place < cutter and not isinstance(part, HeadCutter))
        # A joiner changes its error at any time, and only a register sees that.
        if not isinstance(part, Joiner):
            h.claim(_STEADY, h.keeps_offer(part.o, whole(part.o)))
    if shell.head:
        _head_claims(h, shell.head, shell.offers)
    for part in shell.parts:
        if isinstance(part, Register) and part.skid:
            h.claim(_STEADY, part.o.valid, ~part.i.ready, given=part.skid.busy)
    _port_claims(ports, shell.parts[-1])
    if core.compiled.has_key_port:
        _key_claims(ports)
    return h


def _part_claims(h: Harness, part: Part, *, is_dense: bool) -> None:
    def has_its_shape(beat: Any, given: Value) -> None:
        h.claim(_SHAPE, _is_low_end(beat.keep), *[beat.last | beat.keep.all()] * is_dense, given=given)

    has_its_shape(part.o.p, part.o.valid)
    match part:
        case Register() if part.skid:
            has_its_shape(part.o.p.shape()(part.skid.caught.data), part.skid.busy)
        case Relay():
            h.claim(_STEADY, part.i.valid, whole(part.i) == whole(part.o), given=part.o.valid)
        case Packer():
            h.claim(_SHAPE, _is_low_end(part.kept))
        case Bypass():
            _bypass_claims(h, part)
        case TagCutter():
            _tag_claims(h, part)
        case Holdback():
            _hold_claims(h, part)


def _bypass_claims(h: Harness, bypass: Bypass) -> None:
    # The core offers a last beat only for one that it was offered, and has taken that by the time that its own leaves.
    is_last = h.named(bypass.result.valid & bypass.result.p.last)
    h.assumptions += [~is_last | bypass.noted, ~(is_last & bypass.result.ready & bypass.waiting) | bypass.o.ready]
    h.claim(_STEADY, bypass.i.valid, bypass.i.p.last, bypass.noted, given=bypass.waiting)


def _head_claims(h: Harness, head: HeadCutter, offers: list[Any]) -> None:
    storing, passing, in_message = head.phases
    phases = Cat(head.phases)
    # The core has taken all of a packet by the time that the end of its result is past.
    all_taken = ~storing & ~passing & (~in_message | (moves(head.o) & head.o.p.last))
    all_taken &= Cat(~offer.valid | offer.ready for offer in offers).all()
    h.assumptions.append(~head.done | all_taken)
    h.claim(_STEADY, phases & (phases - 1)[:3] == 0, *(~(storing & offer.valid) for offer in offers))
    if head.beats:
        h.claim(_STEADY, head.count < max(head.stored_beats, 1), given=~passing & ~in_message)
        h.claim(_STEADY, head.i.valid, storing | passing, given=head.copied)
        h.claim(_SHAPE, head.i.valid, head.i.p.last, given=head.spent & phases.any())


def _tag_claims(h: Harness, cutter: TagCutter) -> None:
    filled, width = cutter.filled, len(cutter.i.p.keep)
    all_ones = (1 << len(filled)) - 1
    by_whole_beats = (all_ones & ~(all_ones >> count) for count in range(0, len(filled) + width, width))
    h.claim(_SHAPE, Cat(filled == flags for flags in by_whole_beats).any(), given=~cutter.in_tag)
    h.claim(_SHAPE, _is_low_end(filled), given=cutter.in_tag & filled[0])
    h.claim(_SHAPE, cutter.shifting == (cutter.moving & (cutter.in_tag | cutter.i.p.keep[0])))
    h.claim(_STEADY, cutter.in_tag | cutter.i.valid, given=cutter.moving)


def _hold_claims(h: Harness, hold: Holdback) -> None:
    """The ghosts follow one word of the memory, which may be any. They learn of errors from the stream alone."""
    i, written, fetched, reading = hold.i, hold.written, hold.fetched, hold.reading
    address, is_good, has_error = h.any_value(len(written)), h.register(), h.register()
    ending, is_flagged = h.named(moves(i) & i.p.last), h.named(has_error | i.p.error)
    overwriting = h.named(hold.write.en & (hold.write.addr == address))
    is_of_this_packet = (address < written) | overwriting
    h.m.d.sync += has_error.eq(Mux(moves(i), is_flagged & ~ending, has_error))
    h.m.d.sync += is_good.eq(Mux(ending & is_of_this_packet, ~is_flagged, is_good & ~overwriting))
    h.claim(_HELD, is_good, given=hold.read.en & (hold.read.addr == address))
    h.claim(_HELD, hold.has_beat, given=hold.o.valid & hold.o.p.keep.any())

    end = h.copy((written + hold.write.en)[: len(written)], ending)
    final_word, word = h.read(hold.memory, (end - 1)[: len(end)]), h.read(hold.memory, address)
    h.claim(_HELD, written <= hold.beats, hold.failed | ~has_error, reading | ~hold.has_beat)
    h.claim(_HELD, ~hold.refusing, written <= fetched, fetched <= end, end > 0, end <= hold.beats, given=reading)
    h.claim(_HELD, written < fetched, given=reading & hold.has_room)
    h.claim(_HELD, final_word[-1] | (end == hold.beats), given=reading & (fetched < end))
    h.claim(_HELD, hold.has_beat, hold.o.p.last, given=reading & (fetched == end))
    is_unread = h.named(reading & (fetched <= address) & (address < end))
    h.claim(_HELD, is_good, given=is_unread)

    # What is shown here of any word in the memory holds of the one that is read from it a clock later.
    keep_bits = slice(len(i.p.data), -1)
    h.claim(_SHAPE, _is_low_end(word[keep_bits]), given=is_unread | (address < written))
    h.assumptions.append(~hold.has_beat | _is_low_end(hold.read.data[keep_bits]))


def _port_claims(ports: Ports, packer: Part) -> None:
    h, sink, width = ports.h, ports.sink, ports.core.compiled.layout.output.bytes
    keep, has_begun = sink.beat[-width:], h.copy(~sink.last, moves(sink))
    h.claim(_SHAPE, _is_low_end(keep), sink.last | keep.all(), given=sink.valid)
    h.claim("a last beat is empty only if its packet is", packer.o.p.keep[0], given=has_begun)


def _key_claims(ports: Ports) -> None:
    h, core, admitted = ports.h, ports.core, ports.core.shell.admitted
    under_way = h.copy(~admitted.p.last, moves(admitted))
    key_claims(ports, moves(admitted), under_way, Cat(part.busy for part in core.shell.guarding).any())
    if (is_loaded := core.shell.is_loaded) is not None:
        h.claim(
            "no packet gets in before its inputs are loaded", core.key_port.hold, ~core.key_port.open, given=~is_loaded
        )

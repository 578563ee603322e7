"""What the Verilog's header, the datasheet, the JSON and `explain` say of a core on a bus."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ..compiler.bus import BusCore
from ..compiler.packet import message_bytes
from ..support.display import counted


class Stretch(NamedTuple):
    """A part of a packet. The message has no fixed size."""

    name: str
    bytes: int | None


def stretches(core: BusCore, *, inward: bool) -> list[Stretch]:
    design, is_sealed = core.design, inward == core.decrypts
    found = [Stretch(field.name, field.bytes) for field in core.packet.head]
    if design.is_hash:
        return [*found, Stretch("digest", core.packet.tag_bytes) if is_sealed else Stretch("message", None)]
    found.append(Stretch("ciphertext" if is_sealed else "plaintext", None))
    return found + [Stretch("tag", core.packet.tag_bytes)] * (is_sealed and bool(design.tag))


def in_words(core: BusCore, *, inward: bool) -> str:
    parts = stretches(core, inward=inward)
    return ", ".join(name if size is None else f"{name} ({counted(size, 'byte')})" for name, size in parts)


def pace(core: BusCore) -> str:
    """In a long packet."""
    side = core.inside.layout.output if core.decrypts else core.inside.layout.input
    clocks = core.bus_clocks_per_beat * 8 / side.bits
    return (
        f"a byte of plaintext every {clocks:,.4g} clocks"
        if clocks > 1
        else f"{1 / clocks:.4g} byte(s) of plaintext a clock"
    )


def hold_rule(core: BusCore) -> str:
    return (
        f"it keeps each packet back until that is known to be good. For one that is flagged, or would be longer than "
        f"{counted(core.hold or 0, 'byte')} coming out, it gives a single beat with m_axis_tuser high and no byte kept"
    )


def _lengths(core: BusCore) -> str:
    sizes = [message_bytes(core.design, 1)]
    for _ in range(2):
        sizes.append(message_bytes(core.design, sizes[-1] + 1))
    if sizes == [1, 2, 3]:
        return "A message may have any number of bytes, or none."
    return f"A plaintext must have 0, {', '.join(map(str, sizes))}, ... bytes."


def rules(cores: Sequence[BusCore]) -> Iterator[str]:
    """The paragraphs of a datasheet."""
    first, last = cores[0], cores[-1]
    yield (
        "The streams are AXI4-Stream, and a packet is one message, in the bytes that `qghw encrypt --raw` reads and "
        "writes. Its first byte is lowest in its first beat. Only its last beat may be short. Going in, that may hold "
        "no byte; coming out, it is empty only if the packet is. One packet leaves for each that comes. "
        f"{_lengths(first)}"
    )
    if first.packet.head:
        yield "The head is copied to the output as it is, so it travels in clear."
    for name in first.design.any_inputs:
        if name not in (field.name for field in first.packet.head):
            yield f"The input `{name}` is not in the head, so it is empty."
    if last.hold:
        yield f"`{last.name}` has a buffer: {hold_rule(last)}."
    yield "A core may keep up to a few beats of an unfinished packet until it sees what follows them."


def as_json(core: BusCore) -> dict[str, Any]:
    return {
        "width": core.options.bus,
        "head": [field._asdict() for field in core.packet.head],
        "tag_bytes": core.packet.tag_bytes,
        "hold": core.hold,
        "clocks_per_beat": core.bus_clocks_per_beat,
    }

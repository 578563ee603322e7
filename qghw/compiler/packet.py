"""A packet on a bus: its head, its message and its tag; and which of a design's inputs load through the key port."""

from dataclasses import dataclass
from typing import NamedTuple

from .. import limits
from ..design import Design
from ..errors import InputError, unknown, warn, within
from ..support.packing import slot_bits
from .options import Options


class Field(NamedTuple):
    """An input in the head."""

    name: str
    offset: int
    bytes: int


@dataclass(frozen=True)
class PacketFormat:
    head: tuple[Field, ...]
    tag_bytes: int
    #: The bytes of each input that is not in the head, and has a fixed length.
    loaded: dict[str, int]

    @property
    def head_bytes(self) -> int:
        return sum(field.bytes for field in self.head)

    @classmethod
    def of(cls, design: Design, options: Options) -> "PacketFormat":
        """Refuses what cannot go on a bus."""
        _check_design(design, options)
        head: dict[str, Field] = {}
        with within("--head"):
            for entry in options.head:
                name, size = _name_and_bytes(design, entry)
                if name in head:
                    raise InputError(f"{name} is there twice")
                head[name] = Field(name, sum(field.bytes for field in head.values()), size)
        loaded = {name: _bytes_for(design, length) for name, length in design.inputs.items() if name not in head}
        found = cls(tuple(head.values()), _bytes_for(design, design.tag), loaded)
        limits.HEAD.check(found.head_bytes)
        if options.hold:
            _check_hold(design, options.hold, found.head_bytes)
        _warn_of_the_head(design, list(head))
        return found


def _bytes_for(design: Design, symbols: int) -> int:
    return -(-symbols * slot_bits(design.order) // 8)


def message_bytes(design: Design, least: int) -> int:
    """The shortest plaintext that is whole bytes, and at least so many of them."""
    lengths, bits = design.lengths, design.block * slot_bits(design.order)
    shortest = lengths.fitting(-(-8 * least // bits))
    # After eight strides, the bits that are left over repeat.
    for blocks in range(shortest, shortest + 8 * lengths.stride, lengths.stride):
        if blocks * bits % 8 == 0:
            return blocks * bits // 8
    raise InputError(f"no message that suits the slide of {design.name} is whole bytes, so it cannot go on a bus")


def _check_design(design: Design, options: Options) -> None:
    if options.channels > 1:
        raise InputError("--bus cannot go with --channels: a bus carries one packet after another, with no tid")
    for name in design.externals:
        raise InputError(f"--bus cannot go with the external schedule {name}: a packet has no place for its values")
    message_bytes(design, 1)


def _name_and_bytes(design: Design, entry: str) -> tuple[str, int]:
    name, equals, written = entry.partition("=")
    if name not in design.input_names:
        raise unknown("input", name, design.input_names)
    # What follows the name is not quoted, in case it is the input's value.
    if equals and not (written.isascii() and written.isdigit() and len(written) < 10 and int(written)):
        raise InputError(f"{name}= must be followed by a number of bytes, from 1 up; its value goes in each packet")
    if name in design.inputs:
        size = _bytes_for(design, design.inputs[name])
        if equals and int(written) != size:
            raise InputError(
                f"{name} has {design.inputs[name]} symbol(s), which take {size} byte(s); write just {name}"
            )
        return name, size
    if not equals:
        raise InputError(f"{name} may have any length, so say how many bytes it has in a packet, as in {name}=8")
    symbols, spare_bits = divmod(8 * int(written), slot_bits(design.order))
    if spare_bits:
        raise InputError(f"a symbol of {name} takes two bytes, so their number must be even")
    assert design.sponge_plan
    design.sponge_plan.check_length(name, symbols)
    return name, int(written)


def _check_hold(design: Design, hold: int, head_bytes: int) -> None:
    if design.is_hash:
        raise InputError(f"--hold is for a decryptor, and {design.name} is a hash, which has none")
    if not design.tag and design.cipher_block == design.block:
        raise InputError(f"--hold waits until a packet is known to be good, and {design.name} has no tag and no check")
    if hold < head_bytes:
        raise InputError(f"--hold {hold} is shorter than the head, which has {head_bytes} bytes and is held too")


def _warn_of_the_head(design: Design, names: list[str]) -> None:
    for name in names:
        if name.lower() == "key":
            warn(f"--head names {name}, and the head travels in clear; leave it out, and it loads through the key port")
    if design.input_names and not names:
        warn(
            f"there is no --head, so every packet has the same {' and '.join(design.input_names)}; "
            "name the nonce in --head, so that each packet brings its own"
        )

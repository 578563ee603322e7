"""Files through a sponge as bare bytes: a digest; or a ciphertext and then its tag, as a core's ports have them."""

from typing import IO

import numpy as np

from .. import limits
from ..design import Design
from ..design.sponges import MESSAGE
from ..errors import InputError
from ..model.sponge import wrong_tag
from ..support.packing import pack_slots, slot_bits
from .backends import Sealer
from .container import read_exactly
from .raw import raw_symbols

#: The bytes that are read at a time.
_PIECE = 1 << 16


def _packed(design: Design, symbols: np.ndarray) -> bytes:
    return pack_slots(symbols, slot_bits(design.order), high=design.first == "high").tobytes()


def seal_raw(design: Design, source: IO[bytes], target: IO[bytes], sealer: Sealer, *, pad: int | None = None) -> None:
    """Of a hash, only the tag is written. `pad` fills the last block of a sponge that has no pad of its own."""
    done = 0
    while data := read_exactly(source, _PIECE):
        symbols = raw_symbols(design, data, done)
        done += len(symbols)
        target.write(_packed(design, sealer.update(symbols)))
    if pad is not None:
        # The ciphertext must end with a whole byte, or the tag could not be told from it.
        unit = np.lcm(design.block, max(8 // slot_bits(design.order), 1))
        filler = np.full(-done % unit, limits.integer(pad, "pad", 0, design.order - 1))
        target.write(_packed(design, sealer.update(filler)))
    target.write(_packed(design, sealer.tag()))


def open_raw(design: Design, source: IO[bytes], target: IO[bytes], sealer: Sealer) -> None:
    """What it writes is not to be used unless it returns."""
    assert design.sponge_plan
    tag_bytes, held, done = -(-design.tag * slot_bits(design.order) // 8), b"", 0
    while piece := read_exactly(source, _PIECE):
        held += piece
        end = max(len(held) - tag_bytes, 0)
        symbols, held = raw_symbols(design, held[:end], done), held[end:]
        done += len(symbols)
        target.write(_packed(design, sealer.update(symbols)))
    if len(held) < tag_bytes:
        raise InputError(f"the ciphertext has {len(held)} byte(s), which is shorter than its tag of {tag_bytes}")
    design.sponge_plan.check_length(MESSAGE, done)
    tag, filling = np.split(raw_symbols(design, held, done), [design.tag])
    sealer.check(tag)
    if filling.any():
        raise wrong_tag(done)

"""`sample`: the ciphertext of a constant input, as bytes for a battery of statistical tests."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from .. import limits
from ..design import Design
from ..errors import InputError
from ..support.packing import pack_slots, slot_bits
from .backends import Request, backend_for, is_long
from .container import to_bits

#: The first piece is short, so that output starts at once.
_FIRST_PIECE, _PIECE = 1 << 10, 1 << 18
#: A constant input may settle on symbols that give no bits. This many in a row are taken to mean that it has.
_BARREN = 1 << 22


def sample(design: Design, request: Request, *, count: int | None, symbol: int = 0) -> Iterator[bytes]:
    """`count` bytes, or endlessly many, of one message that is `symbol` over and over.

    A symbol gives floor(log2 q) bits. Those that need more are dropped, so that an ideal cipher gives ideal bytes.
    """
    if design.is_hash:
        raise InputError(f"{design.name} is a hash, so nothing leaves it before a message ends")
    request = request.checked(design)
    limits.integer(symbol, "the constant symbol", 0, design.order - 1)
    left = None if count is None else limits.integer(count, "the number of bytes", 0)
    if design.has_slides:
        if request.engine == "c":
            raise InputError("the C takes a slide's message in one call, so it cannot make an endless one")
        request = dataclasses.replace(request, engine="model")
    width = design.order.bit_length() - 1
    with backend_for(design, request, long=left is None or is_long(design, left)) as backend:
        message, size, held, barren = backend(), _FIRST_PIECE, np.empty(0, np.uint16), 0
        while left != 0:
            # An external schedule may have just the values that are needed.
            wanted = size if left is None or 1 << width < design.order else min(size, -(-left // width) * 8 - len(held))
            made = message.update(np.full(-(-wanted // design.cipher_block) * design.block, symbol))
            usable = made[made < 1 << width].astype(np.uint16)
            barren = 0 if len(usable) else barren + wanted
            if barren > _BARREN:
                raise InputError(f"the ciphertext has settled on symbols of {1 << width} or more, which give no bits")
            held = np.concatenate([held, usable])
            whole, held = np.split(held, [len(held) - len(held) % 8])
            data = _packed(design, whole, width)[:left]
            left, size = None if left is None else left - len(data), min(2 * size, _PIECE)
            yield data


def _packed(design: Design, symbols: np.ndarray, width: int) -> bytes:
    """Where symbols fill their slots, just as `--raw` has them."""
    if design.first == "high" and width == slot_bits(1 << width):
        return pack_slots(symbols, width, high=True).tobytes()
    return to_bits(symbols, width)

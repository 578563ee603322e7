"""`sample`: the ciphertext of a constant or counting input, as bytes for a battery of statistical tests."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from .. import limits
from ..design import Design
from ..errors import InputError
from ..support.packing import pack_slots, slot_bits
from .backends import Backend, Message, Request, backend_for, is_long
from .container import to_bits

#: The first piece is short, so that output starts at once.
_FIRST_PIECE, _PIECE = 1 << 10, 1 << 18
#: A constant input may settle on symbols that give no bits. This many in a row are taken to mean that it has.
_BARREN = 1 << 22

#: Gives the next symbols of the output: at least so many, unless some are held back.
_Source = Callable[[int], np.ndarray]


def sample(design: Design, request: Request, *, count: int | None, symbol: int | None = 0) -> Iterator[bytes]:
    """`count` bytes, or endlessly many, of one message that is `symbol` over and over.

    With None for a symbol, the message's blocks count up from 0. A hash then gives the digest of each block.

    A symbol gives floor(log2 q) bits. Those that need more are dropped, so that an ideal cipher gives ideal bytes.
    """
    if design.is_hash and symbol is not None:
        raise InputError(f"{design.name} is a hash, so nothing leaves it before a message ends; try --counter")
    request = request.checked(design)
    if symbol is not None:
        limits.integer(symbol, "the constant symbol", 0, design.order - 1)
    left = None if count is None else limits.integer(count, "the number of bytes", 0)
    if design.has_slides:
        if request.engine == "c":
            raise InputError("the C takes a slide's message in one call, so it cannot make an endless one")
        request = dataclasses.replace(request, engine="model")
    width = design.order.bit_length() - 1
    with backend_for(design, request, long=left is None or is_long(design, left)) as backend:
        more = _digests(design, backend) if design.is_hash else _ciphertext(design, backend(), symbol)
        size, held, barren = _FIRST_PIECE, np.empty(0, np.uint16), 0
        while left != 0:
            # An external schedule may have just the values that are needed.
            wanted = size if left is None or 1 << width < design.order else min(size, -(-left // width) * 8 - len(held))
            made = more(wanted)
            usable = made[made < 1 << width].astype(np.uint16)
            barren = 0 if len(usable) else barren + wanted
            if barren > _BARREN:
                raise InputError(f"the ciphertext has settled on symbols of {1 << width} or more, which give no bits")
            held = np.concatenate([held, usable])
            whole, held = np.split(held, [len(held) - len(held) % 8])
            data = _packed(design, whole, width)[:left]
            left, size = None if left is None else left - len(data), min(2 * size, _PIECE)
            yield data


def _counters(numbers: np.ndarray, order: int, length: int) -> np.ndarray:
    """So many symbols for each number, the most significant first. A number that needs more goes round."""
    blocks = np.empty((len(numbers), length), np.int64)
    for place in reversed(range(length)):
        numbers, blocks[:, place] = np.divmod(numbers, order)
    return blocks.ravel()


def _ciphertext(design: Design, message: Message, symbol: int | None) -> _Source:
    block, done = design.sponge.rate if design.sponge else design.block, 0

    def more(wanted: int) -> np.ndarray:
        nonlocal done
        length = -(-wanted // design.cipher_block) * design.block
        if symbol is not None:
            return np.asarray(message.update(np.full(length, symbol)))
        numbers = np.arange(done, done + -(-length // block))
        done += len(numbers)
        return np.asarray(message.update(_counters(numbers, design.order, block)))

    return more


def _digests(design: Design, backend: Backend) -> _Source:
    assert design.sponge
    rate, numbers = design.sponge.rate, itertools.count()

    def digest(number: int) -> np.ndarray:
        # A counter that went round would repeat its digests, so it takes another block instead.
        length = next(length for length in itertools.count(rate, rate) if number < design.order**length)
        message = backend()
        message.update(_counters(np.array([number]), design.order, length))
        return np.asarray(message.tag())

    return lambda wanted: np.concatenate([digest(next(numbers)) for _ in range(max(-(-wanted // design.tag), 1))])


def _packed(design: Design, symbols: np.ndarray, width: int) -> bytes:
    """Where symbols fill their slots, just as `--raw` has them."""
    if design.first == "high" and width == slot_bits(1 << width):
        return pack_slots(symbols, width, high=True).tobytes()
    return to_bits(symbols, width)

"""Bytes as a core takes and gives them: symbols in their slots, with no container."""

from typing import IO

import numpy as np

from .. import limits
from ..design import Design
from ..errors import InputError
from ..model.cipher import as_symbols
from ..support.packing import pack_slots, slot_bits, unpack_slots
from .backends import Backend
from .container import read_exactly
from .cutting import Cutter


def raw_symbols(design: Design, data: bytes, done: int = 0) -> np.ndarray:
    """`done` is the number of symbols before these, for the sake of errors."""
    slot = slot_bits(design.order)
    if 8 * len(data) % slot:
        raise InputError(f"a symbol of order {design.order} takes two bytes, and the file's length is odd")
    symbols = unpack_slots(np.frombuffer(data, np.uint8), slot, high=design.first == "high")
    return as_symbols(symbols, design.order, done)


def copy_raw(
    design: Design, source: IO[bytes], target: IO[bytes], backend: Backend, *, decrypt: bool, pad: int | None = None
) -> None:
    cutter, slot, high = Cutter(design, backend, decrypt=decrypt), slot_bits(design.order), design.first == "high"
    block, done = design.cipher_block if decrypt else design.block, 0
    unit = cutter.unit * block * slot
    while data := read_exactly(source, max((1 << 16) // unit, 1) * unit):
        symbols = raw_symbols(design, data, done)
        above = cutter.padded_blocks(-(-len(symbols) // block)) * block
        if above > len(symbols) and pad is not None:
            symbols = np.append(symbols, [limits.integer(pad, "pad", 0, design.order - 1)] * (above - len(symbols)))
        elif above > len(symbols):
            # Output that ends in mid-byte is filled with zeros, which are no part of the message.
            lengths = range(len(symbols), len(symbols) - 8 // slot if decrypt else len(symbols), -1)
            valid = (n for n in lengths if cutter.padded_blocks(-(-n // block)) * block == n and not symbols[n:].any())
            if (length := next(valid, None)) is None:
                last = len(symbols) % (cutter.unit * block) if cutter.cuts else done + len(symbols)
                design.lengths.check(last, cipher=decrypt)
            symbols = symbols[:length]
        target.write(pack_slots(cutter.feed(symbols), slot, high=high).tobytes())
        done += len(symbols)

"""Symbols in slots of 1, 2, 4, 8, 16 or 32 bits, the first in the lowest bits: the order of the ports."""

import numpy as np


def slot_bits(count: int) -> int:
    """The least of 1, 2, 4, 8, 16, ... bits that holds any of `count` values."""
    return 1 << ((count - 1).bit_length() - 1).bit_length()


def pack_slots(symbols: np.ndarray, slot: int) -> np.ndarray:
    """Bytes, the last filled up with zeros."""
    if slot >= 8:
        return symbols.astype(f"<u{slot // 8}").view(np.uint8)
    each = 8 // slot
    packed = np.zeros(-(-len(symbols) // each), np.uint8)
    for place in range(each):
        column = symbols[place::each].astype(np.uint8)
        packed[: len(column)] |= column << place * slot
    return packed


def unpack_slots(data: np.ndarray, slot: int) -> np.ndarray:
    if slot >= 8:
        return np.ascontiguousarray(data).view(f"<u{slot // 8}")
    each = 8 // slot
    symbols = np.empty(len(data) * each, np.uint8)
    for place in range(each):
        symbols[place::each] = data >> place * slot & (1 << slot) - 1
    return symbols

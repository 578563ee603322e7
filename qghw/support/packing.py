"""Symbols in slots of 1, 2, 4, 8, 16 or 32 bits, as on the ports. The first is lowest in a byte, unless `high`."""

import numpy as np


def slot_bits(count: int) -> int:
    """The least of 1, 2, 4, 8, 16, ... bits that holds any of `count` values."""
    return 1 << ((count - 1).bit_length() - 1).bit_length()


def _shifts(slot: int, high: bool) -> range:
    return range(0, 8, slot)[:: -1 if high else 1]


def pack_slots(symbols: np.ndarray, slot: int, *, high: bool = False) -> np.ndarray:
    """Bytes, the last filled up with zeros."""
    if slot >= 8:
        return symbols.astype(f"<u{slot // 8}").view(np.uint8)
    each = 8 // slot
    packed = np.zeros(-(-len(symbols) // each), np.uint8)
    for place, shift in enumerate(_shifts(slot, high)):
        column = symbols[place::each].astype(np.uint8)
        packed[: len(column)] |= column << shift
    return packed


def unpack_slots(data: np.ndarray, slot: int, *, high: bool = False) -> np.ndarray:
    if slot >= 8:
        return np.ascontiguousarray(data).view(f"<u{slot // 8}")
    each = 8 // slot
    symbols = np.empty(len(data) * each, np.uint8)
    for place, shift in enumerate(_shifts(slot, high)):
        symbols[place::each] = data >> shift & (1 << slot) - 1
    return symbols

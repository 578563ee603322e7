"""Damage to each bit of some symbols in turn."""

from collections.abc import Iterator

import numpy as np


def with_each_bit_flipped(symbols: np.ndarray, bits: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Every symbol has had a turn before any has its second, so that even the first few reach them all."""
    places, first_bits = rng.permutation(len(symbols)), rng.integers(bits, size=len(symbols))
    for turn in range(bits):
        for place in places:
            flipped = symbols.copy()
            flipped[place] ^= 1 << (first_bits[place] + turn) % bits
            yield flipped

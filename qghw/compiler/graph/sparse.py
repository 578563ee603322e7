"""Choices and tables of which only some cases matter. The others cost no logic."""

from collections.abc import Mapping, Sequence

import numpy as np

from .builder import Builder
from .words import Word, joined


def sparse_select(g: Builder, index: Word, options: Sequence[Word | None]) -> Word:
    """options[index]. Where that is None, or past the end, it gives one of the others."""
    for bit in index:
        pairs = ([word for word in options[i : i + 2] if word is not None] for i in range(0, len(options), 2))
        options = [g.mux(bit, pair[-1], pair[0]) if pair else None for pair in pairs]
    assert options[0] is not None
    return options[0]


def sparse_table(g: Builder, name: str, width: int, entries: Mapping[int, int], address: Word) -> Word:
    """entries[address]. Each bit of it reads only the bits of the address that it needs."""
    addresses, values = np.array(list(entries)), np.array(list(entries.values()))

    def column(wanted: np.ndarray) -> Word:
        ones, zeros, needed = addresses[wanted == 1], addresses[wanted == 0], (1 << len(address)) - 1
        for place in range(len(address)):
            fewer = needed & ~(1 << place)
            if not np.isin(ones & fewer, zeros & fewer).any():
                needed = fewer
        masked = tuple(bit if needed >> place & 1 else 0 for place, bit in enumerate(address))
        return g.function(name, 1, lambda at: np.isin(at, ones & needed), masked)

    return joined(column(values >> place & 1) for place in range(width))

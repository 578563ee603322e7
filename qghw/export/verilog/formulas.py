"""Tables that a person would write as a formula: an XOR, or a comparison with a constant."""

import functools
import itertools
from collections.abc import Iterable, Sequence

from .circuit import Kind, Word, runs
from .gates import gate

#: Synthesis gives a wider `>` a carry chain, which is slower than the table. So that is written as gates.
_COMPARED_BITS = 4


def as_formula(entries: Sequence[int], width: int, address: Word) -> Word | None:
    """The table's entry at that address, if it is either of those."""
    if xor := _xor_of_slices(entries, width, address):
        return xor
    bits = [_comparison([entry >> bit & 1 for entry in entries], address) for bit in range(width)]
    return None if None in bits else tuple(bit for word in bits for bit in word or ())


def _joined(kind: Kind, words: Iterable[Word]) -> Word:
    return functools.reduce(functools.partial(gate, kind), words)


def _constant(value: int, width: int) -> Word:
    return tuple(value >> bit & 1 for bit in range(width))


def _xor_of_slices(entries: Sequence[int], width: int, address: Word) -> Word | None:
    # A slice starts at each bit of the address that flips the entry's lowest.
    starts = [bit for bit in range(len(address) - width + 1) if (entries[1 << bit] ^ entries[0]) & 1]
    if any(later - earlier < width for earlier, later in itertools.pairwise(starts)):
        return None
    for place, entry in enumerate(entries):
        for start in starts:
            entry ^= place >> start & (1 << width) - 1
        if entry != entries[0]:
            return None
    slices = [address[start : start + width] for start in starts]
    return _joined(Kind.XOR, [*slices, _constant(entries[0], width)]) if len(slices) > 1 else None


def _comparison(flags: Sequence[int], address: Word) -> Word | None:
    """A flag that says whether the address is above, below or at a constant, or that joins such flags."""
    if len(set(flags)) == 1:
        return (flags[0],)
    for value, kind in ((1, Kind.EQUAL), (0, Kind.UNEQUAL)):
        if flags.count(value) == 1 and len(address) > 1:
            return gate(kind, address, _constant(flags.index(value), len(address)))
    if flags[0]:
        above = _above([1 - flag for flag in flags], address)
        return above and gate(Kind.NOT, above)
    return _above(flags, address)


def _above(flags: Sequence[int], address: Word) -> Word | None:
    """A flag that no bit of the address can turn off by going high, as in any comparison."""
    bits = range(len(address))
    ones = [place for place, flag in enumerate(flags) if flag]
    if not all(flags[place | 1 << bit] for place in ones for bit in bits):
        return None
    least = [place for place in ones if not any(place >> bit & 1 and flags[place ^ 1 << bit] for bit in bits)]
    is_threshold = ones[0] + len(ones) == len(flags)
    is_one_number = len(list(runs(address))) == 1
    if is_threshold and is_one_number and len(address) <= _COMPARED_BITS and len(least) > 1:
        return gate(Kind.GREATER, address, _constant(ones[0] - 1, len(address)))
    if len(least) > len(address):
        return None
    products = (_joined(Kind.AND, ((address[bit],) for bit in reversed(bits) if place >> bit & 1)) for place in least)
    return _joined(Kind.OR, reversed(list(products)))

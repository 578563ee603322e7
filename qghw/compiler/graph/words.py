"""What nodes read: words, which are tuples of bits."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...algebra.arrays import Array

if TYPE_CHECKING:
    from .nodes import Node

#: A constant 0 or 1, or one output bit of a node.
Bit = int | tuple["Node", int]
#: Bits, least significant first. Slicing and joining words is plain tuple arithmetic, and costs no hardware.
Word = tuple[Bit, ...]


def bits_for(count: int) -> int:
    """The bits that hold any of `count` values."""
    return (count - 1).bit_length()


def constant(value: int, width: int) -> Word:
    return tuple(int(value) >> index & 1 for index in range(width))


def value_of(word: Word) -> int:
    """That of a constant word."""
    ones = [bit << place for place, bit in enumerate(word) if isinstance(bit, int)]
    assert len(ones) == len(word), "it is no constant"
    return sum(ones)


def resized(word: Word, width: int) -> Word:
    return word[:width] + (0,) * (width - len(word))


def joined(words: Iterable[Word]) -> Word:
    return tuple(bit for word in words for bit in word)


def split(word: Word, width: int) -> list[Word]:
    return [word[start : start + width] for start in range(0, len(word), width)]


def fields(inputs: Sequence["Node"], word: Any) -> list[tuple["Node", Any]]:
    """Each node with its slice of a word, or of a signal, in which they lie end to end."""
    starts = itertools.accumulate((node.width for node in inputs), initial=0)
    return [(node, word[start : start + node.width]) for node, start in zip(inputs, starts, strict=False)]


def nodes_of(bits: Iterable[Bit]) -> list["Node"]:
    return list(dict.fromkeys(bit[0] for bit in bits if not isinstance(bit, int)))


def whole_node(word: Word) -> "Node | None":
    """The node whose output is exactly this word, if there is one."""
    return next((node for node in nodes_of(word[:1]) if node.word == word), None)


def variable_bits(bits: Iterable[Bit]) -> Word:
    """The distinct bits that are not constant."""
    return tuple(dict.fromkeys(bit for bit in bits if not isinstance(bit, int)))


def enumerate_word(word: Word, support: Sequence[Bit]) -> Array:
    """The word's value for each setting of the `support` bits, which must cover it."""
    settings = np.arange(1 << len(support))
    values = np.zeros_like(settings)
    for place, bit in enumerate(word):
        values |= (bit if isinstance(bit, int) else settings >> support.index(bit) & 1) << place
    return values


def upstream(nodes: Iterable["Node"]) -> list["Node"]:
    """These nodes and all that they depend on, the nearest first."""
    found = list(nodes)
    seen = set(found)
    for node in found:
        more = [source for source in nodes_of(joined(node.args)) if source not in seen]
        seen.update(more)
        found += more
    return found


def runs(word: Word) -> Iterator[tuple["Node | None", list[int]]]:
    """The word as runs of a node's neighbouring bits, by their numbers, and with no node as runs of constants."""

    def run_of(place: int) -> tuple["Node | None", int]:
        bit = word[place]
        return (None, 0) if isinstance(bit, int) else (bit[0], bit[1] - place)

    for (node, _), places in itertools.groupby(range(len(word)), run_of):
        bits = (word[place] for place in places)
        yield node, [bit if isinstance(bit, int) else bit[1] for bit in bits]

"""The values of the dataflow graph: nodes, words of their bits, and the key material that they hold."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..algebra.arrays import Array

Kind = Literal["input", "key", "history", "lookup", "mux", "xor", "add", "sub", "mul"]


@dataclass(frozen=True)
class Source:
    """Where some contents come from: a name that spells out how they are made, and the parts of the key in them.

    Loadable contents of one name share their storage.
    """

    name: str
    parts: frozenset[str] = frozenset()

    def sub(self, suffix: object, *parts: str) -> "Source":
        return Source(f"{self.name}.{suffix}", self.parts.union(parts))

    def join(self, other: "Source") -> "Source":
        return self.sub(other.name, *other.parts) if other.name else self


@dataclass(frozen=True, eq=False)
class Contents:
    """A table of `width`-bit values, or a single value."""

    values: Array
    width: int
    source: Source


@dataclass(eq=False)
class Node:
    """A piece of logic with `width` output bits.

    input    part of the beat
    key      a loadable value, `contents`
    history  args[0] of the previous beat, or args[1] in the first beat of a message
    lookup   contents[args[0]]
    mux      args[1] if args[0] else args[2]
    xor, add, sub, mul    of the args, cut to `width`
    """

    kind: Kind
    width: int
    args: tuple["Word", ...]
    name: str
    contents: Contents | None = None
    loadable: bool = False
    #: For a history: it only ever holds values below this.
    bound: int = 0
    #: For a history: in a last beat args[0] is already the initial value, so only a reset needs args[1].
    restarted: bool = False
    word: "Word" = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self.word = tuple((self, index) for index in range(self.width))

    @property
    def sources(self) -> list["Node"]:
        """The nodes that it reads, apart from keys, which do not change from beat to beat."""
        return [node for node in nodes_of(bit for arg in self.args for bit in arg) if node.kind != "key"]

    def __repr__(self) -> str:
        return f"<{self.kind} {self.name}>"


#: A constant 0 or 1, or one output bit of a node.
Bit = int | tuple[Node, int]
#: Bits, least significant first. Slicing and joining words is plain tuple arithmetic, and costs no hardware.
Word = tuple[Bit, ...]


def bits_for(count: int) -> int:
    """The bits that hold any of `count` values."""
    return (count - 1).bit_length()


def constant(value: int, width: int) -> Word:
    return tuple(int(value) >> index & 1 for index in range(width))


def resized(word: Word, width: int) -> Word:
    return word[:width] + (0,) * (width - len(word))


def joined(words: Iterable[Word]) -> Word:
    return tuple(bit for word in words for bit in word)


def split(word: Word, width: int) -> list[Word]:
    return [word[start : start + width] for start in range(0, len(word), width)]


def nodes_of(bits: Iterable[Bit]) -> list[Node]:
    return list(dict.fromkeys(bit[0] for bit in bits if not isinstance(bit, int)))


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

"""What a graph is made of: nodes, and the words of bits that they read."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...algebra.arrays import Array
from ..plan.steps import Place

#: A constant 0 or 1, or one output bit of a node.
Bit = int | tuple["Node", int]
#: Bits, least significant first. Slicing and joining words is plain tuple arithmetic, and costs no hardware.
Word = tuple[Bit, ...]


class Origin(NamedTuple):
    """Where a node comes from: a part of a round, such as `y2`, `g` or a schedule; or, with no round, of the core."""

    place: Place | None
    part: str
    #: For a call: its term's number in the stage, and its own in that term.
    call: tuple[int, int] | None = None

    def __str__(self) -> str:
        return f"{self.place}.{self.part}" if self.place else self.part


@dataclass(eq=False, repr=False)
class Node:
    """A piece of logic with `width` output bits, which reads the words `args`. `nodes` has the kinds."""

    width: int
    args: tuple[Word, ...] = ()
    label: str = ""
    _: KW_ONLY
    #: There are several where it does the work of several nodes. The first names it.
    origins: tuple[Origin, ...] = ()
    #: Whether whatever lies off its loop should read it from a register.
    registered: bool = False
    word: Word = field(init=False)
    #: Nodes are made after all that they read, but for a history's next value.
    serial: int = field(init=False, default_factory=itertools.count().__next__)
    #: Whether it is the same for all the beats in flight, so that it needs no pipeline registers.
    steady: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self.word = tuple((self, index) for index in range(self.width))

    @property
    def kind(self) -> str:
        return type(self).__name__.lower()

    @property
    def name(self) -> str:
        place = self.origins[0].place
        return str(Origin(place, self.label.removeprefix(f"{place}.") or self.kind))

    @property
    def sources(self) -> list["Node"]:
        """The nodes that it reads, apart from the steady ones."""
        return [node for node in nodes_of(joined(self.args)) if not node.steady]

    def __repr__(self) -> str:
        return f"<{self.kind} {self.label}>"


def bits_for(count: int) -> int:
    """The bits that hold any of `count` values."""
    return (count - 1).bit_length()


def constant(value: int, width: int) -> tuple[int, ...]:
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


def fields(inputs: Sequence[Node], word: Any) -> list[tuple[Node, Any]]:
    """Each node with its slice of a word, or of a signal, in which they lie end to end."""
    starts = itertools.accumulate((node.width for node in inputs), initial=0)
    return [(node, word[start : start + node.width]) for node, start in zip(inputs, starts, strict=False)]


def nodes_of(bits: Iterable[Bit]) -> list[Node]:
    return list(dict.fromkeys(bit[0] for bit in bits if not isinstance(bit, int)))


def whole_node(word: Word) -> Node | None:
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


def upstream(nodes: Iterable[Node]) -> list[Node]:
    """These nodes and all that they depend on, the nearest first."""
    found = list(nodes)
    seen = set(found)
    for node in found:
        more = [source for source in nodes_of(joined(node.args)) if source not in seen]
        seen.update(more)
        found += more
    return found


def runs(word: Word) -> Iterator[tuple[Node | None, list[int]]]:
    """The word as runs of a node's neighbouring bits, by their numbers, and with no node as runs of constants."""

    def run_of(place: int) -> tuple[Node | None, int]:
        bit = word[place]
        return (None, 0) if isinstance(bit, int) else (bit[0], bit[1] - place)

    for (node, _), places in itertools.groupby(range(len(word)), run_of):
        bits = (word[place] for place in places)
        yield node, [bit if isinstance(bit, int) else bit[1] for bit in bits]

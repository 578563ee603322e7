"""The values of the dataflow graph: nodes, words of their bits, and the key material that they hold."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..algebra.arrays import Array
from ..design.strings import Pick
from ..errors import within
from .keys import recipes
from .keys.recipes import Recipe

Kind = Literal[
    "input", "key", "setting", "history", "recall", "store", "lookup", "fetch", "mux", "xor", "add", "sub", "mul"
]
#: The setting that says which of its jobs a shared datapath is doing.
JOB = Pick("", 0)


@dataclass(frozen=True, eq=False)
class Contents:
    """A table of `width`-bit values, or a single value. Loadable contents of one recipe share their storage.

    One made of loadable `pages` holds them end to end.
    """

    values: Array
    width: int
    recipe: Recipe
    pages: tuple["Contents", ...] = ()

    @classmethod
    def of(cls, recipe: Recipe, width: int) -> "Contents":
        with within(recipe.name):
            return cls(np.atleast_1d(recipe.value), width, recipe)

    def then(self, table: "Contents") -> "Contents":
        """Each of its values, looked up in a table."""
        return Contents(table.values[self.values], table.width, recipes.then(self.recipe, table.recipe))


@dataclass(eq=False)
class Node:
    """A piece of logic with `width` output bits.

    input    part of the beat
    key      a loadable value, `contents`
    setting  a value that stands still during a message: the symbol `pick` of a string, or `JOB`
    history  args[0] of the previous beat, or args[1] in the first beat of a message
    recall   the word that was last stored at the address args[0]
    store    writes args[1] at the address args[0] of the memory that the recall args[2] reads; it has no output
    lookup   contents[args[0]]
    fetch    symbol number args[0] of the string `pick.string`, from a RAM that the set-up fills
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
    pick: Pick | None = None
    #: For a lookup: each of its bits is one LUT, which synthesis should leave as it is.
    kept: bool = False
    word: "Word" = field(init=False, repr=False)
    #: Nodes are made after their arguments, but for a history's first.
    serial: int = field(init=False, default_factory=itertools.count().__next__)

    def __post_init__(self) -> None:
        self.word = tuple((self, index) for index in range(self.width))

    @property
    def steady(self) -> bool:
        """Whether it is the same for all the beats in flight, so that it needs no pipeline registers."""
        return self.kind in ("key", "setting")

    @property
    def sources(self) -> list["Node"]:
        """The nodes that it reads, apart from the steady ones."""
        return [node for node in nodes_of(bit for arg in self.args for bit in arg) if not node.steady]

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

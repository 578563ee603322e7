"""A netlist as the writer sees it: parts that hold named wires, whose values are expressions of gates."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import NamedTuple

#: A constant 0 or 1, or one bit of a source.
Bit = int | tuple["Source", int]
#: Bits, least significant first.
Word = tuple[Bit, ...]


class Kind(Enum):
    """What a gate does. But for a choice's condition, the words that an operator reads are all of one width."""

    NOT, AND, OR, XOR = "~", "&", "|", "^"
    ADD, SUB, MUL = "+", "-", "*"
    EQUAL, UNEQUAL, GREATER = "==", "!=", ">"
    ANY, ALL = "any", "all"
    #: (condition, chosen, otherwise), in an expression and as a statement.
    MUX, IF = "?", "if"
    #: The entry of `Gate.store` at an address.
    READ = "read"


@dataclass(eq=False, repr=False)
class Source:
    width: int

    @cached_property
    def word(self) -> Word:
        return tuple((self, index) for index in range(self.width))


@dataclass(eq=False, repr=False)
class Table:
    """Constant entries. Two uses of a module may differ in them."""

    name: str
    about: str
    width: int
    entries: tuple[int, ...]
    #: The most entries to write in a row.
    row: int = 16


@dataclass(eq=False, repr=False)
class Constant(Source):
    """A value that a wire starts from or chooses. Two uses of a module may differ in it."""

    value: int


class Write(NamedTuple):
    enable: Word
    address: Word
    data: Word


@dataclass(eq=False, repr=False)
class Memory:
    name: str
    about: str
    width: int
    depth: int
    #: Those that steer RAM inference.
    attributes: dict[str, str | int]
    #: What it starts with, from address 0 on. With none, that is zeros.
    pages: list[Table]
    writes: list[Write] = field(default_factory=list)


@dataclass(eq=False, repr=False)
class Gate(Source):
    kind: Kind
    args: tuple[Word, ...]
    store: Table | Memory | None = None
    #: How many gates in a row its expression has.
    depth: int = field(init=False)

    def __post_init__(self) -> None:
        self.depth = 1 + max(map(depth_of, self.args))

    def operands(self, bits: Sequence[int]) -> list[Word]:
        """As much of its words as it takes to make a run of its bits."""
        if self.kind in (Kind.MUX, Kind.IF):
            return [self.args[0], *(arg[bits[0] : bits[-1] + 1] for arg in self.args[1:])]
        if self.kind in (Kind.ADD, Kind.SUB, Kind.MUL):
            assert bits[0] == 0, "a sum's high bits need a signal of their own"
        elif self.kind not in (Kind.NOT, Kind.AND, Kind.OR, Kind.XOR):
            return list(self.args)
        return [arg[bits[0] : bits[-1] + 1] for arg in self.args]


@dataclass(eq=False, repr=False, kw_only=True)
class Wire(Source):
    """A signal of the design. A clocked one takes `value` at the next edge, and an input of the core has none."""

    name: str
    home: "Part"
    about: str = ""
    #: What the table holds that `value` stands for, if that is a table written as a formula.
    formula_of: str = ""
    value: Word = ()
    clocked: bool = False
    #: None for a RAM's output register.
    start: Constant | None = None
    tick: int | None = None
    first_bit: int = 0
    #: Whether its name only says which port of a stream or a memory it is, and so gives way to a better one.
    is_plumbing: bool = False
    #: Where it stands in the Amaranth source.
    order: tuple[int, ...] = ()


@dataclass(eq=False, repr=False, kw_only=True)
class Part:
    """One use of a module. It is the home of the wires that it drives."""

    name: str
    parent: "Part | None"
    kind: str = ""
    about: str = ""
    tick: int | None = None
    apart: bool = False
    serial: int = 0
    children: list["Part"] = field(default_factory=list)
    wires: list[Wire] = field(default_factory=list)
    memories: list[Memory] = field(default_factory=list)

    def family(self) -> Iterator["Part"]:
        """Itself, and then all that is within it."""
        yield self
        for child in self.children:
            yield from child.family()

    def lineage(self) -> list["Part"]:
        """Itself, its parent, and so on."""
        return [self, *(self.parent.lineage() if self.parent else [])]

    def words(self) -> Iterator[Word]:
        """All that its own logic reads."""
        yield from (wire.value for wire in self.wires)
        for memory in self.memories:
            yield from (word for write in memory.writes for word in write)

    def addresses(self) -> Iterator[tuple[str, Word]]:
        """Those at which it writes and reads memories, each with a name for it."""
        for memory in self.memories:
            yield from ((f"{memory.name}_write_address", write.address) for write in memory.writes)
        for source in mentioned(self.words()):
            if isinstance(source, Gate) and isinstance(source.store, Memory):
                yield f"{source.store.name}_read_address", source.args[0]


class Circuit(NamedTuple):
    top: Part
    ports: list[Wire]
    #: As the parts name it.
    clock: Wire


def runs(word: Word) -> Iterator[tuple[Source | None, list[int]]]:
    """The word as runs of a source's neighbouring bits, by their numbers, and with no source as runs of constants."""

    def run_of(place: int) -> tuple[Source | None, int]:
        bit = word[place]
        return (None, 0) if isinstance(bit, int) else (bit[0], bit[1] - place)

    for (source, _), places in itertools.groupby(range(len(word)), run_of):
        bits = (word[place] for place in places)
        yield source, [bit if isinstance(bit, int) else bit[1] for bit in bits]


def sources(word: Word) -> list[Source]:
    return list(dict.fromkeys(bit[0] for bit in word if not isinstance(bit, int)))


def depth_of(word: Word) -> int:
    return max((source.depth for source in sources(word) if isinstance(source, Gate)), default=0)


def mentioned(words: Iterable[Word]) -> Iterator[Source]:
    """Each source in the words' expressions, as often as it is written there. Wires are not looked into."""
    for word in words:
        for source, bits in runs(word):
            if source:
                yield source
            if isinstance(source, Gate):
                yield from mentioned(source.operands(bits))


def wires_in(words: Iterable[Word]) -> list[Wire]:
    return [source for source in mentioned(words) if isinstance(source, Wire)]


def whole(word: Word) -> Source | None:
    """The source whose bits are exactly this word, if there is one."""
    return next((source for source in sources(word[:1]) if source.word == word), None)


def number(word: Word) -> int | None:
    """Its value, if all its bits are constant."""
    return None if sources(word) else sum(1 << place for place, bit in enumerate(word) if bit)


def is_wiring(word: Word) -> bool:
    return not any(isinstance(source, Gate) for source in sources(word))

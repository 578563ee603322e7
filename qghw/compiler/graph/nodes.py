"""The kinds of node."""

from dataclasses import dataclass
from enum import Enum

from ...algebra.arrays import Array
from ...design.strings import Pick
from ..keys.contents import Contents
from .words import Node, Word, nodes_of

#: The setting that says which of its jobs a shared datapath is doing.
JOB = Pick("", 0)


class _Arg:
    """Gives one of a node's `args` a name."""

    def __init__(self, position: int) -> None:
        self._position = position

    def __get__(self, node: Node, kind: type) -> Word:
        return node.args[self._position]


class Role(Enum):
    """An input is data, or only says whose beat this is: its channel, its turn round a ring, whether it is a first."""

    DATA, CHANNEL, TURN, FIRST = range(4)


@dataclass(eq=False, repr=False, kw_only=True)
class Input(Node):
    """A part of the beat."""

    role: Role = Role.DATA


@dataclass(eq=False, repr=False, kw_only=True)
class Holder(Node):
    """A node that holds some of the key."""

    contents: Contents
    loadable: bool = False


class Value(Holder):
    """A single value of the key."""

    steady = True


@dataclass(eq=False, repr=False, kw_only=True)
class Lookup(Holder):
    """contents[address]"""

    #: Whether synthesis should leave it as it is, if each of its bits is one LUT.
    kept: bool = False
    #: Whether the builder has found that its contents need all its bits, which it then need not find again.
    is_reduced: bool = False
    address = _Arg(0)


@dataclass(eq=False, repr=False, kw_only=True)
class Setting(Node):
    """What stands still during a message: a symbol of one of its strings, or `JOB`."""

    pick: Pick
    steady = True


class Fetch(Node):
    """A symbol of the string `label`, from a RAM that the set-up fills."""

    address = _Arg(0)


@dataclass(eq=False, repr=False, kw_only=True)
class History(Node):
    """What was `following` in the previous beat, or `initial` in the first beat of a message. It is below `bound`."""

    bound: int
    #: Whether `following` is already the initial value in a last beat, so that only a reset needs `initial`.
    restarted: bool = False
    following, initial = _Arg(0), _Arg(1)


@dataclass(eq=False, repr=False, kw_only=True)
class Recall(Node):
    """The word that was last stored at an address."""

    #: For each address, the symbol of a string that the set-up stores there.
    presets: tuple[Pick, ...] = ()
    address = _Arg(0)


class Store(Node):
    """Writes a word into the memory that a recall reads. It has no output."""

    address, value = _Arg(0), _Arg(1)

    @property
    def recall(self) -> Recall:
        (recall,) = nodes_of(self.args[2])
        assert isinstance(recall, Recall)
        return recall


class Mux(Node):
    """`chosen` if `select` is 1, else `otherwise`."""

    select, chosen, otherwise = _Arg(0), _Arg(1), _Arg(2)


class FirstPick(Node):
    """Half of a choice among four words: `args` are the index, and the first two.

    Where the index picks one of the others, each bit is the index's low bit, for a `SecondPick` to choose with.
    """


class SecondPick(Node):
    """The other half: `args` are the index's high bit, the first half, and the other two words."""


class Xor(Node):
    """The exclusive or of all its words."""


class Arithmetic(Node):
    """The sum, difference or product of two words, cut to its width."""


class Add(Arithmetic): ...


class Sub(Arithmetic): ...


class Mul(Arithmetic): ...


@dataclass(eq=False, repr=False, kw_only=True)
class Iteration(Node):
    """A power of a permutation from passes, of its one word. An engine works it out, in the node's own register."""

    #: Its number among the engines of the graph's `Logic`.
    engine: int


@dataclass(eq=False, repr=False, kw_only=True)
class Sum(Node):
    """A row of an affine map: a factor times each digit, plus an offset, modulo `modulus`. It takes many clocks.

    `args` are an index and then the digits. `rows[index]` has the factors and then the offset, if they are fixed.
    Otherwise those are words too, and follow the digits.
    """

    modulus: int
    rows: Array | None = None
    index = _Arg(0)

    @property
    def digits(self) -> tuple[Word, ...]:
        return self.args[1 : len(self.args) // 2] if self.rows is None else self.args[1:]

    @property
    def factors(self) -> tuple[Word, ...]:
        """With the offset last."""
        return self.args[1 + len(self.digits) :]

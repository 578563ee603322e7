"""Engines: the hardware that iterates permutations from passes. Whoever has an engine has the state's register.

An engine runs one of its *programs*, a permutation each, as a list of *moves*. Its `cues` graph says, for a program and
the number of a move, how the datapath is set for that move.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..graph.words import bits_for
from .base import Memory, TimedGraph

#: For each bit of a state, the bit that it is taken from.
Wiring = tuple[int, ...]
#: The cue that is set in a program's last move.
ENDING = "ending"


class PassLogic(NamedTuple):
    """The steps of a term pass, as logic that takes no clock."""

    logic: TimedGraph
    #: In words.
    does: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Engine:
    #: The bits of the state.
    width: int
    #: The moves of each, by its name.
    programs: dict[str, int]
    #: From the number of the move and then that of the program, it gives the cues of `cue_widths` side by side.
    cues: TimedGraph
    cue_widths: dict[str, int]
    #: Whether all programs have the same first move, so that which one is asked for matters only a clock later.
    start_alike: bool
    #: Whether its control runs a clock ahead of its datapath, so that the cues come from registers.
    ahead: bool = False
    #: Whether synthesis should map each of its passes on its own.
    keeps_apart: bool
    #: The clocks of a move.
    pieces: int = 1

    def clocks(self, program: str) -> int:
        return self.programs[program] * self.pieces

    @property
    def latency(self) -> int:
        """From the start of its slowest program to the result being in the register."""
        return max(map(self.clocks, self.programs)) + self.ahead

    @property
    def exposed(self) -> int:
        """The bits of the state, from its start, whose register the engine's owner has."""
        return self.width

    @property
    def move_bits(self) -> int:
        return bits_for(max(self.programs.values()))

    @property
    def passes(self) -> list[PassLogic]:
        """Those that are built."""
        raise NotImplementedError

    @property
    def choices(self) -> int:
        """How often the whole state goes through a choice of one in two."""
        raise NotImplementedError

    @property
    def levels(self) -> float:
        """Those of its logic, from the state to the state."""
        raise NotImplementedError

    def timed_graphs(self) -> list[TimedGraph]:
        return [self.cues, *(each.logic for each in self.passes)]

    def memories(self) -> list[Memory]:
        return []


class Slot(NamedTuple):
    """A pass in a row of them. It has a cue `skip` if some move leaves it out, and `starts` if those vary."""

    name: str
    work: PassLogic | Wiring

    @property
    def skip(self) -> str:
        return f"{self.name}_skip"

    @property
    def starts(self) -> str:
        return f"{self.name}_starts"


@dataclass(frozen=True, eq=False, kw_only=True)
class WideEngine(Engine):
    """In each clock the whole state goes through all the slots: those of `abreast` rounds."""

    slots: tuple[Slot, ...]
    abreast: int

    @property
    def passes(self) -> list[PassLogic]:
        return [slot.work for slot in self.slots if isinstance(slot.work, PassLogic)]

    @property
    def choices(self) -> int:
        return sum(slot.skip in self.cue_widths for slot in self.slots)

    @property
    def levels(self) -> float:
        return self.choices + sum(each.logic.timing.levels for each in self.passes)


@dataclass(frozen=True, eq=False, kw_only=True)
class NarrowEngine(Engine):
    """A move is one pass: the state turns through one of the `steps`, a piece a clock, and is then rewired.

    A step takes the piece, what the pass remembers and the symbols that it names, and gives the first two anew. The
    cues are `pass`, which picks a step or (after the last) none; `history` and `named`; and `wiring`, where 0 is none.
    """

    steps: tuple[PassLogic, ...]
    #: For each step, the bits that it remembers.
    remembered: tuple[int, ...]
    #: Whether a move may have no step, and only rewire.
    may_idle: bool
    wirings: tuple[Wiring, ...]
    symbols: int

    @property
    def piece_bits(self) -> int:
        return self.width // self.pieces

    @property
    def passes(self) -> list[PassLogic]:
        return list(self.steps)

    @property
    def choices(self) -> int:
        return len(self.wirings)

    @property
    def levels(self) -> float:
        return 2 + bits_for(len(self.wirings) + 1) + max(each.logic.timing.levels for each in self.steps)


@dataclass(frozen=True, eq=False, kw_only=True)
class TappedEngine(NarrowEngine):
    """One whose wirings treat all pieces alike. It never rewires the state: a move reads its pass's bits at taps.

    The bits at one place in every piece are a *thread*. A thread that is read d pieces ahead has its first d bits wait
    where they are, and they are read last. Past the farthest tap the state is only a delay line, which can be RAM.
    """

    #: The pieces at the state's end that are in RAM.
    stored: int

    @property
    def exposed(self) -> int:
        return self.width - self.stored * self.piece_bits

    @property
    def choices(self) -> int:
        return 0

    def memories(self) -> list[Memory]:
        return [Memory("rest_of_state", 1 << bits_for(self.stored), self.piece_bits, True)] if self.stored else []


def tap_choices(wirings: Sequence[Wiring], piece_bits: int) -> int:
    """The choices of one bit in two that taps take: one for each bit that may wait, and two for each tap."""
    return sum(source // piece_bits + 2 for wiring in wirings for source in wiring[:piece_bits])

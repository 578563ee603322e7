"""Engines: the hardware that iterates permutations from passes. Whoever has an engine has the state's register.

An engine runs one of its *programs*, a permutation each, as a list of *moves*. Its control ROM says, for a program and
the number of a move, how the datapath is set for that move.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, NamedTuple, Self

from ...design.setup import Cascade
from ...support.display import counted
from .. import costs
from ..graph.words import bits_for
from ..plan.moves import Power, Wiring
from ..prices import CONTROL_CELLS, Prices
from .base import Change, Control, G, Memory

#: The field of the control ROM that is set in a program's last move.
ENDING = "ending"


class PassLogic(NamedTuple):
    """The steps of a term pass: a graph, and what it `does` in words."""

    logic: Any
    does: str

    def with_graph(self, change: Change) -> "PassLogic":
        return self._replace(logic=change(self.logic))


@dataclass(frozen=True, eq=False, kw_only=True)
class Engine(Generic[G]):
    #: The bits of the state.
    width: int
    #: What each program works out, and its moves by its name.
    powers: Sequence[Power]
    programs: dict[str, int]
    #: It reads the number of the move, and then that of the program.
    control: Control[G]
    #: Whether all programs have the same first move, so that which one is asked for matters only a clock later.
    start_alike: bool
    #: Whether its control runs a clock ahead of its datapath, so that the ROM's fields come from registers.
    ahead: bool = False
    #: Whether synthesis should map each of its passes on its own.
    keeps_apart: bool
    #: Whether each step of a pass ends in a register or a RAM, as the engine's plan counts on.
    has_ticks: ClassVar[bool] = False

    @property
    def move_clocks(self) -> int:
        return 1

    def clocks(self, program: str) -> int:
        return self.programs[program] * self.move_clocks

    def move_ends(self, program: str) -> Sequence[int]:
        """The clocks from its start after which the state's register holds the result of a move."""
        return range(self.move_clocks, self.clocks(program) + 1, self.move_clocks)

    @property
    def strings(self) -> Sequence[Cascade]:
        """Those that it makes itself for each message, in `prelude_clocks`."""
        return ()

    @property
    def prelude_clocks(self) -> int:
        return 0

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

    @property
    def fault(self) -> str:
        """Why it cannot be built as it is timed, if it cannot."""
        return ""

    @property
    def holds(self) -> str:
        """How much of a permutation is built, in words."""
        raise NotImplementedError

    @property
    def in_words(self) -> str:
        in_ram = [f"{self.width - self.exposed} bits of its state"] * (self.exposed < self.width)
        in_ram += ["its tables"] * any(each.logic.timing.ram for each in self.passes)
        with_ram = f", with {' and '.join(in_ram)} in RAM" * bool(in_ram)
        return f"{self.holds}{with_ram}; {self.times}"

    @property
    def times(self) -> str:
        return " and ".join(f"{name} takes {counted(self.clocks(name), 'clock')}" for name in self.programs)

    def graphs(self) -> list[G]:
        return [self.control.table, *(each.logic for each in self.passes)]

    def with_graphs(self, change: Change) -> Self:
        return replace(self, control=self.control.with_table(change))

    def memories(self) -> list[Memory]:
        return []

    def cells(self, prices: Prices) -> float:
        """With the state's register, and without its graphs. Only the last choice before that can share its cells."""
        state = prices.registers(self.exposed) + prices.choices(self.width * min(self.choices, 1))
        choices = prices.selectors(self.width * max(self.choices - 1, 0))
        counter = prices.counter(self.move_bits + bits_for(self.move_clocks))
        return state + choices + counter + prices.control(CONTROL_CELLS)


class Slot(NamedTuple):
    """A pass in a row of them. The ROM has a field `skip` if some move leaves it out, and `starts` if those vary."""

    name: str
    work: PassLogic | Wiring

    @property
    def skip(self) -> str:
        return f"{self.name}_skip"

    @property
    def starts(self) -> str:
        return f"{self.name}_starts"

    def with_graph(self, change: Change) -> "Slot":
        return self._replace(work=self.work.with_graph(change)) if isinstance(self.work, PassLogic) else self


@dataclass(frozen=True, eq=False, kw_only=True)
class RoundEngine(Engine[G]):
    """In each clock the whole state goes through all the slots: those of so many `rounds`."""

    slots: tuple[Slot, ...]
    rounds: int

    @property
    def passes(self) -> list[PassLogic]:
        return [slot.work for slot in self.slots if isinstance(slot.work, PassLogic)]

    @property
    def choices(self) -> int:
        return sum(slot.skip in self.control.fields for slot in self.slots)

    @property
    def levels(self) -> float:
        return self.choices + sum(each.logic.timing.levels for each in self.passes)

    @property
    def holds(self) -> str:
        return "round-based, one round a clock" if self.rounds == 1 else f"unrolled, {self.rounds} rounds a clock"

    def with_graphs(self, change: Change) -> Self:
        return replace(super().with_graphs(change), slots=tuple(slot.with_graph(change) for slot in self.slots))


class Station(NamedTuple):
    """Hardware that makes one pass at a time: a register turns through the `step`, a piece at a time, and is rewired.

    The step takes the piece, what the pass remembers, the symbols that it names and which kind of pass it is, and gives
    the first two anew. The control ROM has the fields `history`, `named` and `pass` for it.
    """

    name: str
    step: PassLogic
    #: The bits that its passes remember.
    remembered: int
    wirings: tuple[Wiring, ...]

    def field(self, name: str) -> str:
        return f"{self.name}_{name}" if self.name else name

    def with_graph(self, change: Change) -> "Station":
        return self._replace(step=self.step.with_graph(change))


@dataclass(frozen=True, eq=False, kw_only=True)
class SerialEngine(Engine[G]):
    """A move is one pass of its station. The ROM's field `wiring` is 0 for none.

    If it `has_round_keys`, the ROM reads the number of the piece too.
    """

    station: Station
    symbols: int
    pieces: int
    has_round_keys: bool

    @property
    def wirings(self) -> tuple[Wiring, ...]:
        return self.station.wirings

    @property
    def lookups(self) -> int:
        """The clocks from a piece going into its step to the result: one for each block RAM in a row."""
        return self.station.step.logic.timing.depth

    @property
    def move_clocks(self) -> int:
        """With RAM, the state makes one more turn, to take the last result in."""
        return self.pieces * self.lookups + 1 if self.lookups else self.pieces

    @property
    def piece_bits(self) -> int:
        return self.width // self.pieces

    @property
    def passes(self) -> list[PassLogic]:
        return [self.station.step]

    @property
    def choices(self) -> int:
        return len(self.wirings)

    @property
    def levels(self) -> float:
        if self.lookups:
            # The RAM's output is its register, and only one choice stands before its address.
            return self.station.step.logic.timing.levels + self.choices / 2
        return 2 + bits_for(len(self.wirings) + 1) + self.station.step.logic.timing.levels

    @property
    def holds(self) -> str:
        return f"symbol-serial, {counted(self.symbols, 'symbol')} of one pass at a time"

    def with_graphs(self, change: Change) -> Self:
        return replace(super().with_graphs(change), station=self.station.with_graph(change))


@dataclass(frozen=True, eq=False, kw_only=True)
class TappedEngine(SerialEngine[G]):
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

    def cells(self, prices: Prices) -> float:
        taps = prices.selectors(tap_choices(self.wirings, self.piece_bits))
        return super().cells(prices) + taps + costs.DELAY_LINE_CELLS * bool(self.stored)


def tap_choices(wirings: Sequence[Wiring], piece_bits: int) -> int:
    """The choices of one bit in two that taps take: one for each bit that may wait, and two for each tap."""
    return sum(source // piece_bits + 2 for wiring in wirings for source in wiring[:piece_bits])

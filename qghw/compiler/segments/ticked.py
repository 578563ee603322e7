"""The engines that work in *ticks*: the clocks that one step takes, which are one for each block RAM in a row.

Their control ROMs are pipelines, so that a long choice among the symbols of a key does not slow the clock.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from ...design.setup import Cascade
from ...design.stages import Start
from ...support.display import counted
from ..graph.words import bits_for
from ..plan.moves import Wiring
from ..plan.ram_moves import LAG
from ..prices import CONTROL_CELLS, Prices
from .base import Change, Control, G, Memory
from .engines import Engine, PassLogic, Station

#: The fields of a row's control ROM that say when it takes a block, and when it shifts in the end of a result.
TAKING, FINISHING = "loads_a_block", "ends_a_block"


@dataclass(frozen=True, eq=False, kw_only=True)
class Ticked(Engine[G]):
    has_ticks = True

    @property
    def tick_clocks(self) -> int:
        return self.passes[0].logic.timing.depth

    @property
    def choices(self) -> int:
        return 0

    @property
    def levels(self) -> float:
        """Its steps', with no choice but that which the estimate counts for every engine."""
        return max(each.logic.timing.levels for each in self.passes)


@dataclass(frozen=True, eq=False, kw_only=True)
class OneStep(Ticked[G]):
    """One that has a single `step`, and shifts its results into the state's register, a symbol at a time."""

    step: PassLogic
    symbol_bits: int

    @property
    def passes(self) -> list[PassLogic]:
        return [self.step]

    def ticks(self, program: str) -> int:
        """From the first in which it counts to that in which it writes its last result."""
        raise NotImplementedError

    def clocks(self, program: str) -> int:
        """It takes a clock to see that it is done, and one to say so."""
        return self.ticks(program) * self.tick_clocks + 2

    def move_ends(self, program: str) -> Sequence[int]:
        return [self.clocks(program)]

    def with_graphs(self, change: Change) -> Self:
        return replace(super().with_graphs(change), step=self.step.with_graph(change))


class MoveShape(NamedTuple):
    """The symbols that a move works on, and whether it reads one of a round key before each."""

    length: int
    has_round_key: bool

    @property
    def ticks(self) -> int:
        return self.length * (1 + self.has_round_key)


@dataclass(frozen=True, eq=False, kw_only=True)
class RamEngine(OneStep[G]):
    """It keeps the state between two moves, and the strings that it makes, in a RAM. `plan.ram_moves` says where.

    A move has `opening` ticks, in whose last it reads what its pass starts from into the `operands`, and then reads a
    symbol in each. The step takes that symbol, the operands and the `page`, and gives one symbol.

    The control ROM has what holds for a whole move: `ending`, `shape`, `page`, `target`, `from_register`, `rewiring`,
    and a bit for each operand that is `held`, or `fed` by the step. The ROM `reads` says what is read in each tick: an
    `address`, or if that is not `in_ram` the symbol `outside`.
    """

    reads: Control[G]
    opening: int
    operands: int
    shapes: tuple[MoveShape, ...]
    #: The shape of each move, for each program and for the prelude, which makes the strings.
    moves: dict[str, tuple[MoveShape, ...]]
    prelude: tuple[MoveShape, ...]
    made: tuple[Cascade, ...]
    regions: int
    entry: Wiring
    exit: Wiring
    rewirings: tuple[Wiring, ...]

    @property
    def strings(self) -> Sequence[Cascade]:
        return self.made

    @property
    def strings_in_words(self) -> str:
        return " and ".join(cascade.name for cascade in self.made)

    @property
    def read_tick(self) -> int:
        """That in which a symbol is read, from the one in which it is counted."""
        return self.reads.depth

    def _ticks_of(self, moves: Sequence[MoveShape]) -> int:
        return sum(self.opening + shape.ticks for shape in moves) + self.read_tick + LAG

    def ticks(self, program: str) -> int:
        return self._ticks_of(self.moves[program])

    @property
    def prelude_clocks(self) -> int:
        """It counts from its first clock out of reset, where a program has to be started."""
        return (self._ticks_of(self.prelude) - 1) * self.tick_clocks + 2 if self.prelude else 0

    @property
    def move_bits(self) -> int:
        return bits_for(max(*self.programs.values(), len(self.prelude)))

    @property
    def index_bits(self) -> int:
        return bits_for(max(self.opening, *(shape.length for shape in self.shapes)))

    @property
    def place_bits(self) -> int:
        return bits_for(max(shape.length for shape in self.shapes))

    @property
    def fault(self) -> str:
        is_too_short = min(shape.ticks for shape in self.shapes) <= self.read_tick
        return "a pass is over before the engine's control has caught up with it" * is_too_short

    @property
    def holds(self) -> str:
        return "symbol-serial, 1 symbol of one pass at a time"

    @property
    def in_words(self) -> str:
        making = f", where it also makes {self.strings_in_words} in {self.prelude_clocks:,} clocks" * bool(self.made)
        return f"{super().in_words}; it keeps the state in RAM{making}"

    def graphs(self) -> list[G]:
        return [*super().graphs(), self.reads.table]

    def with_graphs(self, change: Change) -> Self:
        return replace(super().with_graphs(change), reads=self.reads.with_table(change))

    def memories(self) -> list[Memory]:
        name = "state_and_strings" if self.made else "state"
        return [Memory(name, 1 << bits_for(self.regions) + self.place_bits, self.symbol_bits, True)]

    def cells(self, prices: Prices) -> float:
        state = prices.registers(self.width) + prices.selectors(self.width * len(self.rewirings))
        operands = prices.registers(self.symbol_bits * (2 + 2 * self.operands))
        counters = prices.counter(self.move_bits + self.index_bits + self.place_bits)
        return state + operands + counters + prices.control(3 * CONTROL_CELLS)


class Addition(NamedTuple):
    """What an adder does at a place: it adds the operand, or it `solves` for what must be added to give that."""

    operand: Start
    solves: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Adder(OneStep[G]):
    """A sponge's additions on one table: the state turns once through the step, which changes some of its symbols.

    Each program has its `additions`, by their places. For a program and a place, the ROM gives `page` and `operand`.
    """

    additions: dict[str, dict[int, Addition]]

    @property
    def size(self) -> int:
        return self.width // self.symbol_bits

    @property
    def read_tick(self) -> int:
        return self.control.depth

    def ticks(self, program: str) -> int:
        return self.size + self.read_tick + 1

    @property
    def in_words(self) -> str:
        return f"1 adder, through which the state rotates in {counted(self.latency - 1, 'clock')}"

    def cells(self, prices: Prices) -> float:
        """The state's register is counted with the other engine."""
        return prices.counter(bits_for(self.size)) + prices.control(2 * CONTROL_CELLS)


@dataclass(frozen=True, eq=False, kw_only=True)
class Row(Ticked[G]):
    """Stations in a row, each with a register after it and a block of its own. It has no owner's register.

    A block is loaded into a register before the first, and goes `turns` times round; with one turn the row is no ring.
    The control counts the ticks of a `period`, and then the turns. Beside each station's fields the ROM has `opening`
    and `rewiring1`, ... for it; and `TAKING` and `FINISHING` for the row.
    """

    stations: tuple[Station, ...]
    #: For each station, the pieces in the register after it.
    lengths: tuple[int, ...]
    symbols: int
    pieces: int
    turns: int
    period: int
    #: The station that makes a block's last pass, and the tick in which it is finishing, from the block's taking.
    last_station: int
    last_tick: int
    entry: Wiring
    exit: Wiring
    #: The stations that make passes. A ring has more, which only pass blocks on, so that every place in it is used.
    working: int

    @property
    def passes(self) -> list[PassLogic]:
        return [station.step for station in self.stations]

    @property
    def piece_bits(self) -> int:
        return self.width // self.pieces

    @property
    def lead(self) -> int:
        """The clocks from its leaving a reset to its taking a block."""
        return self.control.depth * self.tick_clocks

    @property
    def interval(self) -> int:
        return self.turns * self.period * self.tick_clocks

    def clocks(self, program: str) -> int:
        """From the taking of a block to the clock in which its image is there."""
        return self.last_tick * self.tick_clocks + 1

    @property
    def blocks(self) -> int:
        """The most that are in it at once."""
        return (self.latency - 1) // self.interval + 1

    @property
    def fault(self) -> str:
        return "a pipeline of passes needs three clocks to hand a block on" * (self.interval < 3)

    @property
    def holds(self) -> str:
        passes = counted(self.working, "pass", "passes")
        return f"a pipeline of {passes}" + f", used {self.turns} times over" * (self.turns > 1)

    @property
    def in_words(self) -> str:
        step = f"each pass takes {counted(self.symbols, 'symbol')} a step"
        return f"{super().in_words}; {step}, and a block comes in every {self.interval:,} clocks"

    def with_graphs(self, change: Change) -> Self:
        return replace(super().with_graphs(change), stations=tuple(each.with_graph(change) for each in self.stations))

    def cells(self, prices: Prices) -> float:
        registers = prices.registers(self.piece_bits * sum(self.lengths) + self.width * (self.turns == 1))
        wirings = prices.selectors(self.width * sum(max(len(each.wirings) - 1, 0) for each in self.stations))
        starts = prices.selectors(sum(each.remembered for each in self.stations))
        return registers + wirings + starts + prices.counter(bits_for(self.turns) + bits_for(self.period))

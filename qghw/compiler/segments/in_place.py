"""The segments that work on one beat at a time, for the fewest gates."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ...support.display import counted
from ..graph.nodes import Iteration, Recall, Store, Sum
from ..graph.words import Node, Word, bits_for
from ..prices import CONTROL_CELLS, Prices
from .base import Caption, Control, SegmentBase, TimedGraph, paced
from .engines import Engine

#: The levels of an accumulator's loop: a choice by its sign, and its adder.
_ACCUMULATOR_LEVELS = 3.5


@dataclass(frozen=True, eq=False)
class Accumulation:
    """The sums of a graph, which take turns on one accumulator. A turn is `turn_clocks` steps, a clock each."""

    sums: tuple[Sum, ...]
    #: From the step and the turn, it gives `clearing`, `doubling`, and what to add `if_positive` and `if_negative`.
    control: Control[TimedGraph]
    #: What it reads of the sums' graph, by the name under which that is one of its settings.
    operands: dict[str, Word]
    turn_clocks: int
    #: The steps at the start of a turn in which the operands may still be settling.
    lead: int

    @property
    def modulus(self) -> int:
        return self.sums[0].modulus

    @property
    def is_signed(self) -> bool:
        return self.control.fields["if_negative"] > 0


class Launch(NamedTuple):
    """A node's engine, and the clock of the beat in which that starts."""

    engine: Engine[TimedGraph]
    clock: int


@dataclass(eq=False, kw_only=True)
class InPlace(TimedGraph):
    """A graph that reads a beat where it is offered, for `interval` clocks, and takes it only as the result leaves.

    Nothing that it reads moves meanwhile. So its registers need no enable, and no path needs registers to keep up.
    """

    #: The nodes that end in a register, to keep the clock fast.
    registered: set[Node]
    accumulation: Accumulation | None = None
    #: The turns of its ring, if each of its memories of state is a shift register with a word for each.
    rotation: int = 0
    launches: dict[Iteration, Launch] = field(default_factory=dict)
    holds_beats = False
    is_in_place = True

    @property
    def engines(self) -> list[Engine[TimedGraph]]:
        return [launch.engine for launch in self.launches.values()]

    @property
    def reading_clocks(self) -> int:
        return self.interval - 1

    def engine_of(self, call: Iteration) -> Engine[TimedGraph]:
        return self.launches[call].engine

    def departures(self, arrivals: list[int]) -> list[int]:
        return [clock + self.interval - 1 for clock in paced(arrivals, self.interval)]

    def graphs(self) -> list[TimedGraph]:
        control = [self.accumulation.control.table] if self.accumulation else []
        return [self, *control, *(timed for engine in self.engines for timed in engine.graphs())]

    def rotates(self, recall: Node) -> bool:
        return self.rotation > 0 and recall not in self.timing.ram

    def words(self, store: Store) -> int:
        return self.rotation if self.rotates(store.recall) else super().words(store)

    @property
    def in_words(self) -> str:
        clocks = counted(self.interval, "clock")
        if self.accumulation:
            return f"an accumulator that works out {counted(len(self.accumulation.sums), 'sum')} in {clocks}"
        return f"{'an engine' if self.launches else 'logic'} that works on the offered beat for {clocks}"

    @property
    def caption(self) -> Caption:
        sums = f"{counted(len(self.accumulation.sums), 'sum')} in " if self.accumulation else ""
        title = "accumulator" if self.accumulation else "engine" if self.launches else "logic"
        return Caption(title, sums + counted(self.interval, "clock"))

    @property
    def levels(self) -> float:
        return _ACCUMULATOR_LEVELS if self.accumulation else 0

    def graph_cells(self, prices: Prices) -> float:
        cells = 0.0
        for node in self.timing.order:
            if node in self.timing.ram:
                cells += prices.registers(node.width * (node in self.registered))
            elif isinstance(node, Recall) and (self.rotates(node) or not node.address):
                cells += prices.registers(node.width * max(self.rotation, 1))
                cells += (prices.choices(node.width) + prices.control(1)) * len(node.presets)
            elif not isinstance(node, Sum):
                cells += prices.logic(node)
        if self.interval > 1:
            cells += prices.counter(bits_for(self.interval)) + prices.control(CONTROL_CELLS)
        if sums := self.accumulation:
            width = sums.sums[0].width
            cells += prices.registers(width * (len(sums.sums) - 1)) + prices.accumulator(width)
        return cells


@dataclass(eq=False)
class Hold(SegmentBase):
    """A register for one beat, where a graph that works in place can read it."""

    caption = Caption("register", "holds one beat")

    def departures(self, arrivals: list[int]) -> list[int]:
        return [clock + 1 for clock in arrivals]

    def cells(self, prices: Prices) -> float:
        return prices.registers(self.width_in + 2)

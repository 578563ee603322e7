"""The segments that work on one beat at a time, for the fewest gates."""

from dataclasses import dataclass, field
from typing import Generic, NamedTuple

from ..graph.nodes import Iteration, Store, Sum
from ..graph.words import Node, Word, bits_for
from .base import Circling, Memory, Segment, T, TimedGraph, circling_widths, paced
from .engines import Engine


@dataclass(frozen=True, eq=False)
class Accumulation:
    """The sums of a graph, which take turns on one accumulator. A turn is `turn_clocks` steps, a clock each."""

    sums: tuple[Sum, ...]
    #: From the step and the turn, it gives the `Addend`.
    addends: TimedGraph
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
        return self.modulus < 1 << self.sums[0].width

    @property
    def widths(self) -> "Addend[int]":
        width = self.sums[0].width
        return Addend(clearing=1, doubling=1, if_positive=width + self.is_signed, if_negative=width * self.is_signed)


class Addend(NamedTuple, Generic[T]):
    """What an accumulator does in one step, lowest bits first. Modulo a power of two it is never negative."""

    clearing: T
    doubling: T
    if_positive: T
    if_negative: T


@dataclass(eq=False, kw_only=True)
class InPlace(TimedGraph):
    """A graph that reads a beat where it is offered, for `interval` clocks, and takes it only as the result leaves.

    Nothing that it reads moves meanwhile. So its registers need no enable, and no path needs registers to keep up.
    """

    #: The nodes that end in a register, to keep the clock fast.
    registered: set[Node]
    accumulation: Accumulation | None = None
    #: The turns of its rotor, if each of its memories of state is a shift register with a word for each.
    rotation: int = 0
    #: For each node that has an engine, the clock of the beat in which that starts.
    engine_starts: dict[Iteration, int] = field(default_factory=dict)
    holds_beats = False

    @property
    def engines(self) -> dict[Iteration, Engine]:
        return {node: node.engine for node in self.engine_starts if isinstance(node.engine, Engine)}

    def departures(self, arrivals: list[int]) -> list[int]:
        return [clock + self.interval - 1 for clock in paced(arrivals, self.interval)]

    def timed_graphs(self) -> list[TimedGraph]:
        addends = [self.accumulation.addends] if self.accumulation else []
        return [self, *addends, *(timed for engine in self.engines.values() for timed in engine.timed_graphs())]

    def rotates(self, recall: Node) -> bool:
        return self.rotation > 0 and recall not in self.timing.ram

    def words(self, store: Store) -> int:
        return self.rotation if self.rotates(store.recall) else super().words(store)


@dataclass(eq=False)
class Hold(Segment):
    """A register for one beat, where a graph that works in place can read it."""

    def departures(self, arrivals: list[int]) -> list[int]:
        return [clock + 1 for clock in arrivals]


@dataclass(eq=False)
class Rotor(Segment):
    """A ring with room for one beat. That stays in a register while `body` works on it, `turns` times over."""

    body: InPlace
    turns: int
    widths: Circling[int]

    @classmethod
    def of(cls, body: InPlace, turns: int) -> "Rotor":
        widths = circling_widths(body)
        return cls(body, turns, widths, interval=turns * body.interval, width_in=widths.beat + 1, width_out=widths.beat)

    def departures(self, arrivals: list[int]) -> list[int]:
        return [clock + self.interval for clock in paced(arrivals, self.interval)]

    def timed_graphs(self) -> list[TimedGraph]:
        return self.body.timed_graphs()


class MillState(NamedTuple, Generic[T]):
    """What a mill is doing in a clock, lowest bits first. Its `fetch` graph reads this."""

    #: The step's place in its lap, and the number of the string's round or of the recited symbol.
    place: T
    lap: T
    #: Whether the step is its lap's first, or its last.
    first: T
    closing: T
    #: Whether the lap fills the register; whether it encrypts; and whether the generator has taken over.
    loading: T
    working: T
    generating: T


class MillOrders(NamedTuple, Generic[T]):
    """What the `fetch` graph gives: two symbols, and the flags that must keep up with them."""

    fetched: T
    recited: T
    first: T
    loading: T
    working: T
    generating: T


@dataclass(eq=False)
class Mill(Segment):
    """A generator as one `step`, and a register of `rounds` symbols that never stops turning. It takes no beats.

    Each *lap* of the register gives a symbol. Before those, a lap loads it, and `string_rounds` laps encrypt it.
    """

    fetch: TimedGraph
    step: InPlace
    rounds: int
    string_rounds: int
    recited: int
    in_ram: bool

    #: Lap 0 loads. Lap 1 is idle, and fetches the string's first leader, since the loading has no clock to spare.
    FIRST_STRING_LAP = 2

    @property
    def lag(self) -> int:
        """From the clock after a lap's last step is fetched, to its symbol being offered."""
        return self.fetch.timing.depth + 1

    @property
    def set_up_laps(self) -> int:
        """Those before the generator's first."""
        return self.FIRST_STRING_LAP + self.string_rounds if self.string_rounds else 1

    @property
    def order_widths(self) -> MillOrders[int]:
        return MillOrders(self.width_out, self.width_out, first=1, loading=1, working=1, generating=1)

    def departures(self, arrivals: list[int]) -> list[int]:
        return [arrivals[0] + (self.set_up_laps + lap) * self.rounds + self.lag for lap in range(1, len(arrivals) + 1)]

    def timed_graphs(self) -> list[TimedGraph]:
        return [self.fetch, self.step]

    def memories(self) -> list[Memory]:
        depth = 1 << bits_for(self.rounds) if self.in_ram else self.rounds
        return [*super().memories(), Memory("turning", depth, self.width_out, self.in_ram)]

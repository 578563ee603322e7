"""The segments that hold several beats at once, and those that stand between them."""

import itertools
from dataclasses import dataclass

from ...support.display import counted
from ..arrangement import Job
from ..graph.graph import Graph
from ..graph.nodes import Input
from ..graph.timing import Timing
from ..graph.words import Node, bits_for, nodes_of
from ..prices import Prices
from .base import Caption, Memory, SegmentBase, TimedGraph, paced


@dataclass(eq=False)
class Pipeline(TimedGraph):
    """A graph with its registers. All its ticks move together, and stall together when the output does."""

    #: Whether what follows is ready whenever it is empty, so that its `ready` alone can enable the registers.
    before_skid: bool = False
    #: Whether its input is one endless message with no idle clocks, so that a history never has to hold still.
    gapless: bool = False

    @classmethod
    def of(cls, graph: Graph, timing: Timing, has_tree: bool = False) -> "Pipeline":
        return cls(
            graph, timing, has_tree, interval=timing.interval, width_in=len(graph.beat), width_out=len(graph.output)
        )

    def departures(self, arrivals: list[int]) -> list[int]:
        return [clock + self.timing.depth for clock in paced(arrivals, self.interval)]

    @property
    def in_words(self) -> str:
        return f"a pipeline of {counted(self.timing.depth, 'clock')}"

    @property
    def caption(self) -> Caption:
        return Caption("pipeline", counted(self.timing.depth, "clock"))

    def graph_cells(self, prices: Prices) -> float:
        timing = self.timing
        last_read: dict[Node, int] = dict.fromkeys(nodes_of(self.graph.output), timing.depth)
        for node in timing.order:
            for source in node.sources:
                last_read[source] = max(last_read.get(source, 0), timing.tick[node] - (node in timing.ram))
        cells = 2.0 * timing.depth
        for node in timing.order:
            registers = last_read.get(node, 0) - timing.tick[node]
            # A node's first register shares a cell with its last LUT.
            is_logic = node not in timing.ram and not isinstance(node, Input)
            cells += node.width * max(registers - is_logic, 0) + (prices.logic(node) if is_logic else 0)
        return cells


@dataclass(eq=False)
class Skid(SegmentBase):
    """Passes beats straight through, but its `ready` comes from a register."""

    caption = Caption("skid buffer", "holds one beat")

    @property
    def buffered_bits(self) -> int:
        return 2 * self.width_in


@dataclass(eq=False)
class Tail(SegmentBase):
    """Ends a sliding window that spans so many beats."""

    span: int
    caption = Caption("window buffer", "empties at the end")

    def departures(self, arrivals: list[int]) -> list[int]:
        later = [*arrivals, *range(arrivals[-1] + 1, arrivals[-1] + self.span)]
        return [clock + 1 for clock in later[self.span - 1 :]]


@dataclass(eq=False)
class Reverser(SegmentBase):
    """Gives each message's beats, up to `capacity` of them, in reverse order."""

    capacity: int
    in_ram: bool

    @property
    def depth(self) -> int:
        return 1 << max(self.capacity - 1, 1).bit_length()

    def departures(self, arrivals: list[int]) -> list[int]:
        return list(itertools.islice(itertools.count(arrivals[-1] + 3), len(arrivals)))

    def memories(self) -> list[Memory]:
        return [Memory("message", self.depth, self.width_in - 1, self.in_ram)]

    @property
    def caption(self) -> Caption:
        return Caption("reversing buffer", f"holds {self.capacity:,} beats")

    @property
    def buffered_bits(self) -> int:
        return self.width_in * (1 + self.depth * (not self.in_ram))


@dataclass(eq=False)
class Narrower(SegmentBase):
    """Gives a beat as several narrower ones, its lowest bits first, one every `interval` clocks."""

    pieces: int

    def departures(self, arrivals: list[int]) -> list[int]:
        return paced([clock + 1 for clock in arrivals for _ in range(self.pieces)], self.interval)

    @property
    def in_words(self) -> str:
        return f"a serialiser, 1 to {self.pieces}"

    @property
    def caption(self) -> Caption:
        return Caption("serialiser", f"1 beat to {self.pieces}")


@dataclass(eq=False)
class Widener(SegmentBase):
    """Puts such pieces together again."""

    pieces: int

    def departures(self, arrivals: list[int]) -> list[int]:
        return [clock + 1 for clock in arrivals[self.pieces - 1 :: self.pieces]]

    @property
    def in_words(self) -> str:
        return f"a deserialiser, {self.pieces} to 1"

    @property
    def caption(self) -> Caption:
        return Caption("deserialiser", f"{self.pieces} beats to 1")


@dataclass(eq=False)
class Starts(SegmentBase):
    """Adds a top bit that says whether a beat is the first of its channel's message. The channel is its low bits."""

    channels: int
    #: Whether it stands between a spacer and its pipeline. It must then move just when they do, and keep their gaps.
    spaced: bool
    in_ram: bool
    in_words = "a flag for each message's first beat"
    caption = Caption("start flag", "marks a message's first beat")

    @property
    def holds_beats(self) -> bool:
        return self.channels > 1

    @property
    def clearing(self) -> int:
        """The clocks after a reset in which it forgets each channel's message, and takes no beat."""
        return 1 << bits_for(self.channels) if self.channels > 1 else 0

    def departures(self, arrivals: list[int]) -> list[int]:
        return [clock + (self.channels > 1) for clock in arrivals]

    def memories(self) -> list[Memory]:
        return [Memory("message_starts", self.clearing, 1, self.in_ram)] if self.channels > 1 else []

    @property
    def buffered_bits(self) -> int:
        return self.width_in + self.clearing * (not self.in_ram)

    def cells(self, prices: Prices) -> float:
        return super().cells(prices) if self.channels > 1 else prices.control(2)


@dataclass(eq=False)
class Spacer(SegmentBase):
    """Keeps two beats of one channel at least `apart` steps apart. It makes a step every `interval` clocks."""

    channels: int
    apart: int

    #: The steps that a beat spends in it: to arrive, to be compared, and to learn how long it must wait.
    STEPS = 3

    def departures(self, arrivals: list[int]) -> list[int]:
        return [clock + self.STEPS * self.interval for clock in paced(arrivals, self.interval)]

    @property
    def caption(self) -> Caption:
        return Caption("channel interlock", f"keeps a channel's beats {self.apart} apart")

    @property
    def buffered_bits(self) -> int:
        return self.STEPS * self.width_in


@dataclass(eq=False)
class Feed(SegmentBase):
    """Puts a generator's values on top of each beat. If their number varies, they replace the bits that give it."""

    job: Job
    count_bits: int
    holds_beats = False

    def departures(self, arrivals: list[int]) -> list[int]:
        return paced(arrivals, self.interval)

    @property
    def in_words(self) -> str:
        return f"a join with the values of {self.job.name}"

    @property
    def caption(self) -> Caption:
        return Caption("join", f"the values of {self.job.name}")

    def cells(self, prices: Prices) -> float:
        return 0

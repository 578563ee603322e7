"""The segments that hold several beats at once, and those that stand between them."""

import itertools
import math
from dataclasses import dataclass

from ..arrangement import Job, Track
from ..graph.graph import Graph
from ..graph.timing import Timing
from ..graph.words import bits_for
from .base import Circling, Memory, Segment, TimedGraph, circling_widths, paced


@dataclass(eq=False)
class Pipeline(TimedGraph):
    """A graph with its registers. All its ticks move together, and stall together when the output does."""

    #: Whether it has a look-ahead tree.
    has_tree: bool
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


@dataclass(eq=False)
class Skid(Segment):
    """Passes beats straight through, but its `ready` comes from a register."""


@dataclass(eq=False)
class Tail(Segment):
    """Ends a sliding window that spans so many beats."""

    span: int

    def departures(self, arrivals: list[int]) -> list[int]:
        later = [*arrivals, *range(arrivals[-1] + 1, arrivals[-1] + self.span)]
        return [clock + 1 for clock in later[self.span - 1 :]]


@dataclass(eq=False)
class Reverser(Segment):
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


@dataclass(eq=False)
class Narrower(Segment):
    """Gives a beat as several narrower ones, its lowest bits first, one every `interval` clocks."""

    pieces: int

    def departures(self, arrivals: list[int]) -> list[int]:
        return paced([clock + 1 for clock in arrivals for _ in range(self.pieces)], self.interval)


@dataclass(eq=False)
class Widener(Segment):
    """Puts such pieces together again."""

    pieces: int

    def departures(self, arrivals: list[int]) -> list[int]:
        return [clock + 1 for clock in arrivals[self.pieces - 1 :: self.pieces]]


@dataclass(eq=False)
class Ring(Segment):
    """Sends each beat `turns` times through a pipeline, and lets a new one in every `interval` clocks.

    Several beats are on the ring at once, each in another turn: a wavefront.
    """

    pipeline: Pipeline
    turns: int
    widths: Circling[int]

    @classmethod
    def of(cls, pipeline: Pipeline, turns: int) -> "Ring":
        widths, interval = circling_widths(pipeline), max(turns, pipeline.timing.spacing)
        return cls(pipeline, turns, widths, interval=interval, width_in=widths.beat + 1, width_out=widths.beat)

    @property
    def length(self) -> int:
        """The clocks of a turn: enough that beats which come at the full rate never find their place taken."""
        lengths = itertools.count(self.pipeline.timing.depth + 1)
        return next(n for n in lengths if math.gcd(n, self.interval) * self.turns <= self.interval)

    @property
    def spare_ticks(self) -> int:
        """Those of its length that are neither the pipeline's nor the register at its start."""
        return self.length - self.pipeline.timing.depth - 1

    def departures(self, arrivals: list[int]) -> list[int]:
        return [clock + self.turns * self.length + 1 for clock in paced(arrivals, self.interval)]

    def timed_graphs(self) -> list[TimedGraph]:
        return [self.pipeline]


@dataclass(eq=False)
class Starts(Segment):
    """Adds a top bit that says whether a beat is the first of its channel's message. The channel is its low bits."""

    channels: int
    #: Whether it stands between a spacer and its pipeline. It must then move just when they do, and keep their gaps.
    spaced: bool
    in_ram: bool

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


@dataclass(eq=False)
class Spacer(Segment):
    """Keeps two beats of one channel at least `apart` steps apart. It makes a step every `interval` clocks."""

    channels: int
    apart: int

    #: The steps that a beat spends in it: to arrive, to be compared, and to learn how long it must wait.
    STEPS = 3

    def departures(self, arrivals: list[int]) -> list[int]:
        return [clock + self.STEPS * self.interval for clock in paced(arrivals, self.interval)]


@dataclass(eq=False)
class Datapath:
    """The hardware of one cascade, or of several that take turns. Its first segment recites the source, endlessly."""

    track: Track
    segments: list[Segment]
    #: The clocks from one beat coming out to the next.
    interval: int


@dataclass(eq=False)
class Feed(Segment):
    """Puts a generator's values on top of each beat. If their number varies, they replace the bits that give it."""

    job: Job
    count_bits: int
    holds_beats = False

    def departures(self, arrivals: list[int]) -> list[int]:
        return paced(arrivals, self.interval)

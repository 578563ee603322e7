"""The links of a core's chain, as plain data. Each takes a stream of beats and gives one; `qghw.hw` builds them."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from .arrangement import Job, Track
from .graph.graph import Graph
from .graph.nodes import Fetch, Lookup, Node, Role, Store, Sum
from .graph.timing import Timing
from .graph.words import Word, bits_for

T = TypeVar("T")


class Memory(NamedTuple):
    name: str
    depth: int
    width: int
    in_ram: bool


def paced(clocks: list[int], interval: int) -> list[int]:
    """Each as early as it may be, but `interval` after the one before."""
    return list(itertools.accumulate(clocks, lambda before, now: max(now, before + interval)))


@dataclass(eq=False, kw_only=True)
class Segment:
    width_in: int
    width_out: int
    #: The clocks from one beat to the next, on the side where beats are narrower.
    interval: int = 1

    def departures(self, arrivals: list[int]) -> list[int]:
        """When the beats of a lone message come out, given when they are offered, if the output never stalls."""
        return arrivals

    def timed_graphs(self) -> list["TimedGraph"]:
        return []

    def memories(self) -> list[Memory]:
        return [memory for timed in self.timed_graphs() for memory in timed.own_memories()]

    @property
    def holds_beats(self) -> bool:
        """Whether it takes a beat into registers. Otherwise it takes one only as it gives it on."""
        return True


@dataclass(eq=False)
class Wires(Segment):
    """A graph with no logic in it, which only rearranges bits."""

    graph: Graph
    holds_beats = False


@dataclass(eq=False)
class TimedGraph(Segment):
    """A graph, and when its nodes work."""

    graph: Graph
    timing: Timing

    def timed_graphs(self) -> list["TimedGraph"]:
        return [self]

    def banks(self) -> list[list[Store]]:
        """The stores, by memory. Those in block RAM that are read and written in the same ticks share its words."""
        tick, banks = self.timing.tick, defaultdict[object, list[Store]](list)
        for store in self.graph.stores:
            banks[(tick[store.recall], tick[store]) if store.recall in self.timing.ram else store].append(store)
        return list(banks.values())

    def own_memories(self) -> list[Memory]:
        ram, found = self.timing.ram, []
        for node in self.timing.order:
            if isinstance(node, Fetch):
                found.append(Memory(node.label, 1 << len(node.address), node.width, True))
            elif isinstance(node, Lookup) and (node in ram or "tables" in node.contents.recipe.parts):
                found.append(Memory(node.contents.recipe.name, 1 << len(node.address), node.width, node in ram))
        for first, *others in self.banks():
            if first.address:
                width = sum(len(store.value) for store in (first, *others))
                found.append(Memory(first.recall.name, self.words(first), width, first.recall in ram))
        return found

    def words(self, store: Store) -> int:
        """Those of the memory that it writes."""
        return 1 << len(store.address)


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


@dataclass(frozen=True, eq=False)
class Accumulation:
    """The sums of a graph, which take turns on one accumulator. A turn is `turn_clocks` steps, a clock each."""

    sums: tuple[Sum, ...]
    #: From the step and the turn, it gives the `Addend`.
    addends: TimedGraph
    #: What it reads of the sums' graph, by the name under which that is one of its settings.
    operands: dict[str, Word]
    turn_clocks: int

    @property
    def modulus(self) -> int:
        return self.sums[0].modulus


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
    #: The passes of its rotor, if each of its memories of state is a shift register with a word for each.
    rotation: int = 0
    holds_beats = False

    def departures(self, arrivals: list[int]) -> list[int]:
        return [clock + self.interval - 1 for clock in paced(arrivals, self.interval)]

    def timed_graphs(self) -> list[TimedGraph]:
        return [self, self.accumulation.addends] if self.accumulation else [self]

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


class Lap(NamedTuple, Generic[T]):
    """What goes round a ring, lowest bits first. Its pipeline takes all of it but `done`, and gives all of it."""

    beat: T
    #: Whether the beat starts its message.
    first: T
    #: That of the pass that it is about to make.
    number: T
    #: Whether it has made its last.
    done: T


def lap_widths(body: TimedGraph) -> Lap[int]:
    number = len(body.graph.input(Role.PASS))
    return Lap(beat=body.width_in - 1 - number, first=1, number=number, done=1)


@dataclass(eq=False)
class Ring(Segment):
    """Sends each beat `passes` times through a pipeline, and lets a new one in every `interval` clocks.

    Several beats are on the ring at once, each in another pass: a wavefront.
    """

    pipeline: Pipeline
    passes: int
    widths: Lap[int]

    @classmethod
    def of(cls, pipeline: Pipeline, passes: int) -> "Ring":
        widths, interval = lap_widths(pipeline), max(passes, pipeline.timing.spacing)
        return cls(pipeline, passes, widths, interval=interval, width_in=widths.beat + 1, width_out=widths.beat)

    @property
    def length(self) -> int:
        """The clocks of a pass: enough that beats which come at the full rate never find their place taken."""
        lengths = itertools.count(self.pipeline.timing.depth + 1)
        return next(n for n in lengths if math.gcd(n, self.interval) * self.passes <= self.interval)

    @property
    def spare_ticks(self) -> int:
        """Those of its length that are neither the pipeline's nor the register at its start."""
        return self.length - self.pipeline.timing.depth - 1

    def departures(self, arrivals: list[int]) -> list[int]:
        return [clock + self.passes * self.length + 1 for clock in paced(arrivals, self.interval)]

    def timed_graphs(self) -> list[TimedGraph]:
        return [self.pipeline]


@dataclass(eq=False)
class Rotor(Segment):
    """A ring with room for one beat. That stays in a register while `body` works on it, `passes` times over."""

    body: InPlace
    passes: int
    widths: Lap[int]

    @classmethod
    def of(cls, body: InPlace, passes: int) -> "Rotor":
        widths = lap_widths(body)
        return cls(
            body, passes, widths, interval=passes * body.interval, width_in=widths.beat + 1, width_out=widths.beat
        )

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

    @property
    def lag(self) -> int:
        """From the clock after a lap's last step is fetched, to its symbol being offered."""
        return self.fetch.timing.depth + 1

    def departures(self, arrivals: list[int]) -> list[int]:
        # A string's first leader is fetched in an idle lap, since the loading has no clock to spare.
        laps_before = 2 + self.string_rounds if self.string_rounds else 1
        return [arrivals[0] + (laps_before + lap) * self.rounds + self.lag for lap in range(1, len(arrivals) + 1)]

    def timed_graphs(self) -> list[TimedGraph]:
        return [self.fetch, self.step]

    def memories(self) -> list[Memory]:
        depth = 1 << bits_for(self.rounds) if self.in_ram else self.rounds
        return [*super().memories(), Memory("turning", depth, self.width_out, self.in_ram)]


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

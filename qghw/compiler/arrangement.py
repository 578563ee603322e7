"""What the step `architect` decides: which hardware there is, and what shares it in time.

The steps of a beat can take turns, as narrower *pieces* of the beat. Rounds of one shape can share a ring, which a
beat goes round in *turns*. Cascades of one shape can take turns, as the *jobs* of a datapath. The rows of affine maps
can take turns on an accumulator.
"""

from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from ..design.setup import Cascade
from ..design.strings import Pick
from .layout import Layout
from .options import Options
from .plan.steps import Program, Round, Sweep


class Demand(NamedTuple):
    """The most values that a piece takes from a generated schedule. Rounds with equal demands share the values."""

    schedule: str
    most: int
    #: The stage that decides how many are taken, if that varies from beat to beat.
    varies_with: int | None


@dataclass(frozen=True, eq=False)
class Work:
    """A round, as one for each job of its track, and its blocks in a beat."""

    rounds: tuple[Round | Sweep, ...]
    blocks: int
    #: The most pieces that the blocks can be cut into.
    divisible: int = 1
    #: Equal for rounds that can run on one ring. None if it cannot go round a ring at all.
    shape: Hashable | None = None

    @property
    def is_slide(self) -> bool:
        return isinstance(self.rounds[0], Sweep)

    @property
    def steps(self) -> int:
        each = self.rounds[0]
        return 0 if isinstance(each, Sweep) else self.blocks * sum(map(each.repeats, each.steps))

    def demand(self, schedule: str, pieces: int) -> Demand:
        each = self.rounds[0]
        uses = {0, 1} if isinstance(each, Sweep) else each.plan.uses_per_block(schedule)
        return Demand(schedule, max(uses) * self.blocks // pieces, each.place.stage if len(uses) > 1 else None)


@dataclass(frozen=True, eq=False)
class Job:
    """One run of a cascade for a message, and the gathering of its output into a window of the latest symbols.

    The window is full after `first` beats of the datapath, and again `period` beats after each time that it is taken.
    A string is never taken. Where the number of values taken varies, `period` is the beats for each of them.
    """

    cascade: Cascade
    is_string: bool
    #: How many strings must be ready before it starts.
    after: int
    first: int
    period: int
    #: The window's symbols, and the places in it, oldest first, of those that are wanted.
    window: int
    places: range
    varies: bool = False

    @property
    def name(self) -> str:
        return self.cascade.name

    def clocks(self, interval: int) -> int:
        """The most from one taking to the next. Where the number varies, one goes by before the refilling."""
        return len(self.places) * self.period * interval + 1 if self.varies else self.period * interval


class Supply(NamedTuple):
    """The job that meets a demand, and one of the rounds that make it."""

    demand: Demand
    job: Job
    work: Work


@dataclass(frozen=True)
class Section:
    """Rounds that see the beat in so many pieces. In a ring, `turns[p][u]` is the u-th unit of rounds of turn p."""

    pieces: int
    turns: list[list[list[Work]]]
    supplies: tuple[Supply, ...] = ()

    @property
    def is_ring(self) -> bool:
        return len(self.turns) > 1

    @property
    def works(self) -> list[Work]:
        return [work for units in self.turns for unit in units for work in unit]

    @property
    def steps_built(self) -> int:
        return sum(work.steps for unit in self.turns[0] for work in unit) // self.pieces


class Milling(NamedTuple):
    """A generator whose y's turn in one register, and the rounds of the string that is made there as its leaders."""

    generator: tuple[Round, ...]
    #: What the generator encrypts, over and over.
    recited: tuple[Pick, ...]
    #: Without a string, the register is loaded with the leaders themselves.
    string: tuple[Round, ...] = ()
    source: tuple[Pick, ...] = ()

    @property
    def lap_bits(self) -> int:
        """Those of the counter of the string's rounds, which then counts through the recited symbols."""
        return (max(len(self.string), len(self.recited)) - 1).bit_length()


@dataclass(frozen=True, eq=False)
class Track:
    """Sections in a row, with so many `clocks` for a beat: those of the message, or those of a datapath's `jobs`."""

    sections: tuple[Section, ...]
    clocks: int
    #: The strings that the set-up gives a symbol at a time, so that its rounds may keep them in a memory.
    fetchable: frozenset[str] = frozenset()
    _: KW_ONLY
    jobs: tuple[Job, ...] = ()
    #: For a datapath: the symbols of a beat going in, and the pieces of `lanes` symbols in which it comes out.
    reads: int = 0
    pieces: int = 1
    lanes: int = 0
    milling: Milling | None = None

    @property
    def steps_built(self) -> int:
        return sum(section.steps_built for section in self.sections)

    @property
    def makes(self) -> list[str]:
        """The names of its strings and its schedule, in order. A mill's string is no job, since nothing gathers it."""
        in_mill = [self.milling.string[0].place.owner] if self.milling and self.milling.string else []
        return [*in_mill, *(job.name for job in self.jobs)]


class Tree(NamedTuple):
    """A form of look-ahead for rounds with few histories."""

    #: The steps that are chained to make one leaf.
    group: int
    #: The levels of logic in a tick.
    levels: float


class Summing(NamedTuple):
    """The rows of the affine maps with this modulus take turns on an accumulator, which adds so many bits a clock."""

    modulus: int
    bits: int


class Unrolling(NamedTuple):
    """How much of a permutation from passes an engine holds: so many rounds, or if not 0 so many symbols of a pass."""

    rounds: int = 1
    symbols: int = 0
    #: Whether those symbols' tables may be in block RAM, at a clock for each lookup in a row.
    in_ram: bool = False
    #: Whether the state is in RAM between two passes, with the strings if the engine can make them.
    state_in_ram: bool = False
    #: If not 0, passes stand in a row, each with a block of its own, and a block goes so many times round that.
    turns: int = 0
    #: Whether a sponge has one adder, through which its state turns.
    adds_in_turn: bool = False


class Style(NamedTuple):
    """The choices that make an arrangement."""

    #: The clocks of a beat that pieces and turns may spend.
    clocks: int = 1
    #: Whether a ring holds just one beat, and works on it in place.
    rings_in_place: bool = False
    summing: Summing | None = None
    #: Whether the generators that can be mills are.
    mills: bool = False
    #: That of the engines, if permutations from passes have them. Those then spend the message's clocks.
    unrolling: Unrolling | None = None


@dataclass(frozen=True, eq=False)
class Arrangement:
    program: Program
    options: Options
    layout: Layout
    main: Track
    #: Each comes after those that supply it.
    datapaths: tuple[Track, ...]
    tree: Tree
    style: Style
    #: The strings that have no datapath, since the engine makes them.
    in_engine: tuple[Cascade, ...] = ()

    @property
    def tracks(self) -> tuple[Track, ...]:
        return self.main, *self.datapaths

    @property
    def has_ring(self) -> bool:
        return any(section.is_ring for track in self.tracks for section in track.sections if not track.milling)

    @property
    def steps_built(self) -> int:
        return sum(track.steps_built for track in self.tracks)

"""A sponge in hardware: a state, an engine for its permutations, and a machine that goes through its steps.

The machine is in one *phase* at a time. It leaves that by a *transition*, once the engine is free and what the
transition waits for is there.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, NamedTuple, Self

from ...design.sponges import MESSAGE
from ...design.stages import Start
from ...design.strings import Pick
from ...support.display import counted
from ..devices import Fabric
from ..graph.words import bits_for
from ..layout import Side
from ..prices import CONTROL_CELLS, Prices
from .base import Caption, Change, SegmentBase
from .engines import Engine
from .ticked import Adder

#: The phase in which a message starts.
START = "start"
#: A beat's *shape* is the number of bytes that it keeps if it is a last one, and otherwise this.
MORE = -1


class Offer(NamedTuple):
    """A beat of one of these shapes on the stream `port`: the message's, or that of an input of any length."""

    port: str
    shapes: frozenset[int]


class Streamed(NamedTuple):
    """The symbol of a stream's beat that has the same place. Ciphertext `replaces` the state's, and is not added."""

    port: str
    replaces: bool = False


class Loaded(NamedTuple):
    """A symbol of the key, by its number among those that the sponge's graph `loaded` gives."""

    number: int


Operand = Start | Streamed | Loaded


#: What a serial adder calls the string of the symbols that load. It calls a stream's beat after its port.
LOADED = "loaded symbols"


def as_start(place: int, operand: Operand) -> Start:
    """An operand as a serial adder reads it."""
    if isinstance(operand, Streamed):
        return Pick(operand.port, place)
    return Pick(LOADED, operand.number) if isinstance(operand, Loaded) else operand


class Gift(Enum):
    """What a transition does to the output."""

    #: It offers a beat of the message, or the one that ends it; or loads that one, to be released later.
    BEAT, LAST_BEAT, HELD_BEAT = range(3)
    RELEASE, TAG = 3, 4


@dataclass(frozen=True, eq=False, kw_only=True)
class Transition:
    source: str
    target: str
    #: The number of the design's step that it does, from 1; 0 for none.
    step: int = 0
    #: That of the step whose permutation it starts, if that is a later one.
    later_step: int = 0

    offer: Offer | None = None
    #: Whether the output must be empty.
    needs_room: bool = False
    #: If it matters: whether the tag's count must be at its last beat.
    tag_ends: bool | None = None

    takes: bool = False
    #: By the place in the state. The permutation, if there is one, starts from the sums in the same clock.
    adds: Mapping[int, Operand]
    permutation: str | None = None
    gives: Gift | None = None
    #: It compares the offered beat with the tag's, moves on to the tag's next beat, or raises the error flag.
    compares: bool = False
    counts: bool = False
    fails: bool = False

    def takes_from(self, port: str) -> bool:
        return self.takes and self.offer is not None and self.offer.port == port


class Event(NamedTuple):
    """A transition, the clock in which the datapath does it, and the clock in which any beat that it gives is out."""

    transition: Transition
    clock: int

    @property
    def leaves(self) -> int | None:
        return None if self.transition.gives in (None, Gift.HELD_BEAT) else self.clock + 1


@dataclass(eq=False, kw_only=True)
class Sponge(SegmentBase):
    fabric: Fabric
    order: int
    size: int
    #: Of all its streams.
    side: Side
    #: Each has a state and a phase of its own.
    channels: int
    #: Whether a message starts only once a beat of it is offered: then its channel and its key are known.
    waits_for_a_beat: bool
    #: The names of its inputs of a fixed length.
    strings: tuple[str, ...]
    #: What each phase is for, by its name.
    phases: dict[str, str]
    transitions: tuple[Transition, ...]
    #: For each beat of the tag, the places in the state that it shows.
    tag: tuple[range, ...]
    engine: Engine[Any] | None
    #: The graph of a state symbol and an operand that gives their sum; None if that is their exclusive or.
    adder: Any
    #: From a state symbol and a sum, the operand; None likewise, or if nothing is decrypted.
    solver: Any
    #: The graph that gives the symbols which it adds and which load; None if there are none.
    loaded: Any
    #: If it has one, it does all the adding and solving, and a transition waits for its program in `sums`.
    serial_adder: Adder[Any] | None = None
    sums: Mapping[Transition, str] = field(default_factory=dict)
    #: Whether the message leaves as it came, and not as the sums.
    copies: bool
    #: Whether the machine runs a clock ahead of the datapath, so that what steers the state comes from registers.
    ahead: bool = False
    #: Whether the choice of a tag's beat has a register half way, for which the machine waits a clock.
    tag_waits: bool = False

    @property
    def shows_state(self) -> bool:
        """Whether nothing but the tag leaves. That needs no register of its own, since the state can wait."""
        return all(each.gives in (None, Gift.TAG) for each in self.transitions)

    @property
    def parks_last_beat(self) -> bool:
        """Whether a beat that is held back waits beside the output, which other channels need meanwhile."""
        return any(each.gives is Gift.RELEASE and each.needs_room for each in self.transitions)

    @property
    def resting_phases(self) -> list[str]:
        """Those that wait for a beat. Only there can the machine turn to another channel."""
        return [START, *dict.fromkeys(each.source for each in self.transitions if each.offer)]

    @property
    def in_registers(self) -> int:
        """The symbols of the state, from its start, that are not in its engine's RAM."""
        return self.size * self.engine.exposed // self.engine.width if self.engine else self.size

    @property
    def packets(self) -> list[str]:
        """The names of its inputs of any length."""
        return list(
            dict.fromkeys(each.offer.port for each in self.transitions if each.offer and each.offer.port != MESSAGE)
        )

    @property
    def added_places(self) -> list[int]:
        return sorted({place for each in self.transitions for place in each.adds})

    def adds_at_once(self, each: Transition) -> Mapping[int, Operand]:
        """What a transition does to the state in its own clock. A serial adder leaves only ciphertext to put there."""
        if not self.serial_adder:
            return each.adds
        return {at: operand for at, operand in each.adds.items() if isinstance(operand, Streamed) and operand.replaces}

    def adding_clocks(self, each: Transition) -> int:
        """Those that a transition waits for the serial adder, with one to start that and one to see it done."""
        return self.serial_adder.clocks(self.sums[each]) + 2 if self.serial_adder and each in self.sums else 0

    @property
    def engines(self) -> list[Engine[Any]]:
        return list(filter(None, [self.engine, self.serial_adder]))

    def graphs(self) -> list[Any]:
        adders = [self.adder] * len(self.added_places) + [self.solver] * self.side.symbols
        return [*(graph for engine in self.engines for graph in engine.graphs()), *filter(None, [*adders, self.loaded])]

    def with_graphs(self, change: Change) -> Self:
        adder, solver, loaded = (graph and change(graph) for graph in (self.adder, self.solver, self.loaded))
        engine = self.engine and self.engine.with_graphs(change)
        serial_adder = self.serial_adder and self.serial_adder.with_graphs(change)
        return replace(self, engine=engine, serial_adder=serial_adder, adder=adder, solver=solver, loaded=loaded)

    @property
    def in_words(self) -> str:
        return f"a sponge of {counted(self.size, 'symbol')}, with a controller of {len(self.phases)} states"

    @property
    def caption(self) -> Caption:
        return Caption(f"sponge of {counted(self.size, 'symbol')}", f"{counted(self.interval, 'clock')} a beat")

    def cells(self, prices: Prices) -> float:
        width = bits_for(self.order)
        state = 0 if self.engine else prices.registers(self.size * width)
        kept = self.size * width + len(self.phases) + self.width_out * self.parks_last_beat
        other_channels = ((1 << bits_for(self.channels)) - 1) * kept
        state += prices.registers(other_channels) + prices.selectors(other_channels)
        shown = sum(map(len, set(self.tag)))
        changed = {place for each in self.transitions for place in self.adds_at_once(each)}
        choices = prices.selectors(width * (len(changed) + shown // 2))
        output = prices.registers(self.side.symbols * self.side.slot * (not self.shows_state))
        return state + choices + output + prices.control(CONTROL_CELLS + 2 * len(self.transitions))

    @property
    def levels(self) -> float:
        """An engine starts from the sums in the clock in which they are made."""
        return self.adder.timing.levels + self.engine.levels + 1 if self.adder and self.engine else 0

    def engine_clocks(self, transition: Transition) -> int:
        return self.engine.clocks(transition.permutation) if self.engine and transition.permutation else 0

    def events(self, packets: Mapping[str, Sequence[int]], start: int) -> Iterator[Event]:
        """Those of a message that may start in clock `start`, with no stalls. `packets` has each port's shapes."""
        waiting = {port: list(shapes) for port, shapes in packets.items()}
        phase, clock, tag_beat = START, start, 0
        has_room_at, offered_at = 0, dict.fromkeys(packets, 0)

        def is_next(each: Transition) -> bool:
            is_offered = not each.offer or waiting[each.offer.port][0] in each.offer.shapes
            return is_offered and each.tag_ends in (None, tag_beat == len(self.tag) - 1)

        while True:
            each = next(each for each in self.transitions if each.source == phase and is_next(each))
            clock = max(clock, has_room_at * each.needs_room, offered_at[each.offer.port] if each.offer else 0)
            clock += self.adding_clocks(each)
            yield (event := Event(each, clock + self.ahead))
            if each.offer and each.takes:
                waiting[each.offer.port].pop(0)
                offered_at[each.offer.port] = event.clock + 1
            if event.leaves is not None:
                has_room_at = event.leaves + self.ahead
            phase, tag_beat = each.target, tag_beat + each.counts
            clock += max(self.engine_clocks(each), 1)
            if phase == START:
                return

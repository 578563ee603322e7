"""What all the segments are, and all those that have a graph."""

import itertools
from collections import defaultdict
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from ..graph.graph import Graph
from ..graph.nodes import Fetch, Lookup, Role, Store
from ..graph.timing import Timing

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


class Circling(NamedTuple, Generic[T]):
    """What goes round a ring, lowest bits first. Its pipeline takes all of it but `done`, and gives all of it."""

    beat: T
    #: Whether the beat starts its message.
    first: T
    #: That of the turn that it is about to make.
    number: T
    #: Whether it has made its last.
    done: T


def circling_widths(body: TimedGraph) -> Circling[int]:
    number = len(body.graph.input(Role.TURN))
    return Circling(beat=body.width_in - 1 - number, first=1, number=number, done=1)

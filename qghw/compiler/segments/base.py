"""What every segment says of itself, and what those with a graph have in common."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

from ..graph.graph import Graph
from ..graph.nodes import Fetch, Lookup, Store
from ..graph.timing import Timing
from ..graph.words import Node
from ..prices import CONTROL_CELLS, Prices

T = TypeVar("T")
#: A graph within a machine: a `Logic` in a draft, and a `TimedGraph` from the step `time` on.
G = TypeVar("G")
#: What a step of the compiler makes of such a graph.
Change = Callable[[Any], Any]


class Caption(NamedTuple):
    """A segment's box in the block diagram."""

    title: str
    line: str


class Memory(NamedTuple):
    name: str
    depth: int
    width: int
    in_ram: bool


def paced(clocks: list[int], interval: int) -> list[int]:
    """Each as early as it may be, but `interval` after the one before."""
    return list(itertools.accumulate(clocks, lambda before, now: max(now, before + interval)))


@dataclass(eq=False, kw_only=True)
class SegmentBase:
    """A kind of segment overrides whatever it has more of than a buffer for one beat."""

    width_in: int
    width_out: int
    #: The clocks from one beat to the next, on the side where beats are narrower.
    interval: int = 1

    @property
    def in_words(self) -> str:
        """What `explain` calls it."""
        return f"a {self.caption.title}"

    @property
    def caption(self) -> Caption:
        raise NotImplementedError

    def departures(self, arrivals: list[int]) -> list[int]:
        """When the beats of a lone message come out, given when they are offered, if the output never stalls."""
        return arrivals

    @property
    def holds_beats(self) -> bool:
        """Whether it takes a beat into registers. Otherwise it takes one only as it gives it on."""
        return True

    @property
    def reading_clocks(self) -> int:
        """Those for which a beat that finds it empty is offered before the one in which it is taken."""
        return 0

    @property
    def rounds_graph(self) -> "TimedGraph | None":
        """The graph that its beats go through, if there is one."""
        return None

    def graphs(self) -> list[Any]:
        """All that it has, with those of its control and its engines."""
        return []

    def with_graphs(self, change: Change) -> Self:
        """The same segment of a draft, with each graph changed."""
        return self

    @property
    def engines(self) -> list[Any]:
        return []

    def memories(self) -> list[Memory]:
        in_engines = (memory for engine in self.engines for memory in engine.memories())
        return [*(memory for timed in self.graphs() for memory in timed.own_memories()), *in_engines]

    @property
    def buffered_bits(self) -> int:
        return max(self.width_in, self.width_out)

    def cells(self, prices: Prices) -> float:
        """All but those of its graphs and its engines."""
        return prices.registers(self.buffered_bits) + prices.control(CONTROL_CELLS)

    @property
    def levels(self) -> float:
        """Those of its slowest logic that lies in no single graph."""
        return 0


@dataclass(eq=False)
class Wires(SegmentBase):
    """A graph with no logic in it, which only rearranges bits."""

    graph: Graph
    holds_beats = False
    caption = Caption("wires", "")

    def cells(self, prices: Prices) -> float:
        return 0


@dataclass(eq=False)
class TimedGraph(SegmentBase):
    """A graph, and when its nodes work."""

    graph: Graph
    timing: Timing
    #: Whether it has a look-ahead tree.
    has_tree: bool = False
    #: Whether it reads a beat where that stands still, and so is no pipeline.
    is_in_place: ClassVar[bool] = False

    @property
    def rounds_graph(self) -> "TimedGraph":
        return self

    def graphs(self) -> list["TimedGraph"]:
        return [self]

    def cells(self, prices: Prices) -> float:
        return 0

    def graph_cells(self, prices: Prices) -> float:
        """Those of its nodes, with their registers and their handshake."""
        raise NotImplementedError

    def rotates(self, recall: Node) -> bool:
        """Whether a memory of state is a shift register, which brings each turn's word round."""
        return False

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


@dataclass(frozen=True, eq=False)
class Control(Generic[G]):
    """A control ROM: from a machine's counters, `table` gives the `fields` that steer its datapath, lowest first."""

    table: G
    fields: Mapping[str, int]

    @property
    def depth(self) -> int:
        """The clocks from the counters to the fields, once the table is timed."""
        timed: Any = self.table
        return timed.timing.depth

    def with_table(self, change: Change) -> "Control[Any]":
        return Control(change(self.table), self.fields)

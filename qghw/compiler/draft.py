"""A core between the steps `lower` and `time`: chains of segments, whose graphs have no clock yet."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from .arrangement import Arrangement, Track
from .graph.builder import Builder
from .graph.graph import Graph
from .graph.words import Word, joined
from .segments import Control, Engine, Segment


@dataclass(frozen=True, eq=False)
class Logic:
    """A graph, with `clocks` for each of its beats. The step `time` makes a segment of it."""

    graph: Graph
    clocks: int = 1
    #: How often a beat goes round it. More than one makes it a ring.
    turns: int = 1
    #: Whether a look-ahead tree makes it both deep and wide.
    has_tree: bool = False
    #: Whether it must end in a register even if there is no logic in it.
    registered: bool = True
    #: Whether it works on one beat at a time, which stays at its input meanwhile, and so is no pipeline.
    in_place: bool = False
    #: The strings whose symbols the set-up gives one at a time, while this graph has no beat.
    streamed: frozenset[str] = frozenset()
    #: For a graph within a machine: whether that needs its result in the same clock.
    at_once: bool = False
    #: For one that is a pipeline there: the fewest ticks that the machine counts on.
    ticks: int = 1
    #: Whether it is the step of several kinds of pass, whose tables may become the pages of one.
    may_page: bool = False
    #: Those that its `Iteration` nodes name.
    engines: tuple[Engine["Logic"], ...] = ()
    #: Whether it has nothing but such nodes, whose engines are rows.
    is_conveyor: bool = False

    @property
    def in_words(self) -> str:
        return f"graph, iterated {self.turns} times" if self.turns > 1 else "graph"

    def graphs(self) -> list["Logic"]:
        return [self, *(logic for engine in self.engines for logic in engine.graphs())]

    def with_graphs(self, change: Callable[["Logic"], "Logic"]) -> "Logic":
        return replace(change(self), engines=tuple(engine.with_graphs(change) for engine in self.engines))


def control_rom(g: Builder, fields: Mapping[str, Word], *, at_once: bool = False, ticks: int = 1) -> Control[Logic]:
    """Finish a graph of a machine's counters that gives these words."""
    table = Logic(g.finish(joined(fields.values())), at_once=at_once, ticks=ticks)
    return Control(table, {name: len(word) for name, word in fields.items()})


class Rewrite(NamedTuple):
    """A rule that turns a graph into one that computes the same."""

    name: str
    applies: Callable[[Logic], bool]
    rewrite: Callable[[Logic], Graph]

    def __call__(self, logic: Logic) -> Logic:
        graph = self.rewrite(logic) if self.applies(logic) else logic.graph
        graph.check()
        return replace(logic, graph=graph)


@dataclass(frozen=True, eq=False)
class Draft:
    arrangement: Arrangement
    chains: dict[Track, list[Logic | Segment]]

    def rewritten(self, rule: Rewrite) -> "Draft":
        # A graph that a machine has several times is rewritten once.
        once = cache(rule.__call__)
        chains = {track: [link.with_graphs(once) for link in links] for track, links in self.chains.items()}
        return replace(self, chains=chains)

"""A core between the steps `lower` and `time`: chains of segments, whose graphs have no clock yet."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from .arrangement import Arrangement, Track
from .graph.graph import Graph
from .segments import Segment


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
        def chain(track: Track) -> list[Logic | Segment]:
            return [rule(link) if isinstance(link, Logic) else link for link in self.chains[track]]

        return replace(self, chains={track: chain(track) for track in self.chains})

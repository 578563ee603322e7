"""A chain of segments as it is being lowered, with one graph always open at its end."""

import math
from collections.abc import Hashable
from dataclasses import replace

from ..arrangement import Arrangement, Track
from ..draft import Logic
from ..graph.builder import Builder
from ..graph.graph import Graph
from ..graph.nodes import Iteration, Sum
from ..graph.words import Word, bits_for, joined
from ..keys.recipes import Key
from ..plan.moves import Power
from ..segments import Engine, Narrower, Segment, Widener
from . import ports
from .beats import Beat, Crossing
from .cutting import calls_of, cut_at_first_calls, is_chained
from .engines import lower_engine

_NO_ROW = "clocks", "each block needs the one before, so a pipeline of passes would gain nothing"


class Chain:
    """`g` builds the open graph, and `beat` is what has come of the beat in it so far."""

    def __init__(self, arrangement: Arrangement, key: Key, track: Track) -> None:
        self._arrangement, self._options, self._key, self._clocks = arrangement, arrangement.options, key, track.clocks
        self._rings_in_place = arrangement.style.rings_in_place
        self._streamed = frozenset() if track.jobs else track.fetchable
        # Only the message's permutations get engines. A cascade must give a symbol at a known pace.
        self._unrolling = None if track.jobs else arrangement.style.unrolling
        self._open_graph()
        if track.jobs:
            self.beat = Beat([self.g.input(f"in{i}", bits_for(key.design.order)) for i in range(track.reads)])
        else:
            self.beat = ports.read_beat(self.g, key.design, arrangement.layout)
        self.links: list[Logic | Segment] = []
        #: Into how many pieces a beat is cut just now.
        self.pieces = 1

    def _open_graph(self) -> None:
        self.g = Builder(self._options, self._add_engine if self._unrolling else None)
        self._engines: list[Engine[Logic]] = []
        #: Whether the open graph has a look-ahead tree, and whether its input may follow the chain's within a clock.
        self.has_tree = self.follows_input = False

    def _add_engine(self, power: Power) -> int:
        self._engines.append(lower_engine(self._arrangement, self._key, [power]))
        return len(self._engines) - 1

    def end_graph(self, output: Word, *, registered: bool = True, turns: int = 1) -> int:
        """End the open graph, open another, and give the width of what goes between them."""
        graph = self.g.finish(output)
        if is_chained(graph):
            graph = replace(graph, notes=(*graph.notes, _NO_ROW))
        elif self._unrolling and self._unrolling.turns:
            graph, registered = self._convey(graph, registered)
        takes_clocks = any(isinstance(node, Sum | Iteration) for node in graph.nodes)
        logic = Logic(
            graph,
            clocks=self._clocks // self.pieces,
            turns=turns,
            has_tree=self.has_tree,
            registered=registered or self.follows_input,
            in_place=self.g.fabric.is_asic or takes_clocks or (self._rings_in_place and turns > 1),
            streamed=self._streamed,
            engines=tuple(self._engines) if calls_of(graph) else (),
        )
        self.links.append(logic)
        self._open_graph()
        return len(output)

    def _convey(self, graph: Graph, registered: bool) -> tuple[Graph, bool]:
        """Add the links up to a graph's last call. It gives what is left, and whether that must end in a register."""

        def powers_of(call: Iteration) -> Hashable:
            return tuple(self._engines[call.engine].powers)

        while calls_of(graph):
            before, calls, graph = cut_at_first_calls(graph, powers_of)
            self.links.append(Logic(before, registered=self.follows_input, streamed=self._streamed))
            self.links.append(Logic(calls, engines=tuple(self._engines), is_conveyor=True))
            registered = self.follows_input = False
        return graph, registered

    def cut(self, pieces: int = 1, beside: Word = ()) -> tuple[Crossing, int]:
        """End the open graph with the beat in pieces, and some bits on top. It gives their form, and the width."""
        parts = self.beat.pieces(self.g, pieces)
        crossing = Crossing(parts)
        return crossing, self.end_graph(joined(map(crossing.send, parts)) + beside, registered=False)

    def regear(self, pieces: int) -> None:
        """From here on, a beat goes in so many pieces."""
        common = math.gcd(pieces, self.pieces)
        if (count := self.pieces // common) > 1:
            crossing, width = self.cut()
            self.links.append(Widener(count, width_in=width, width_out=count * width))
            self.beat, self.pieces = Beat.of_pieces([crossing.receive(self.g) for _ in range(count)]), common
        if (count := pieces // common) > 1:
            crossing, width = self.cut(count)
            self.links.append(Narrower(count, width_in=width, width_out=width // count))
            self.beat, self.pieces = crossing.receive(self.g), pieces

    def finish(self, output: Word) -> list[Logic | Segment]:
        """End the last graph. It may be mere wires only if the segment before it holds the beat."""
        before = self.links[-1] if self.links else None
        is_held = isinstance(before, Widener) or (isinstance(before, Logic) and before.turns > 1)
        self.end_graph(output, registered=not is_held)
        return self.links

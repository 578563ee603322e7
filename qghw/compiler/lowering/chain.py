"""A chain of segments as it is being lowered, with one graph always open at its end."""

import math

from ..draft import Logic
from ..graph.builder import Builder
from ..graph.nodes import Iteration, Sum
from ..graph.words import Word, joined
from ..segments import Narrower, Segment, Widener
from .beats import Beat, Crossing


class Chain:
    """`g` builds the open graph, and `beat` is what has come of the beat in it so far."""

    def __init__(self, g: Builder, beat: Beat, clocks: int, *, rotors: bool, streamed: frozenset[str]) -> None:
        self._streamed = streamed
        self.g, self.beat, self._clocks, self._rotors = g, beat, clocks, rotors
        self.links: list[Logic | Segment] = []
        #: Into how many pieces a beat is cut just now.
        self.pieces = 1
        #: Whether the open graph has a look-ahead tree, and whether its input may follow the chain's within a clock.
        self.has_tree = self.follows_input = False

    def end_graph(self, output: Word, *, registered: bool = True, turns: int = 1) -> int:
        """End the open graph, open another, and give the width of what goes between them."""
        clocks, registered = self._clocks // self.pieces, registered or self.follows_input
        graph = self.g.finish(output)
        takes_clocks = any(isinstance(node, Sum | Iteration) for node in graph.nodes)
        in_place = self.g.fabric.is_asic or takes_clocks or (self._rotors and turns > 1)
        self.links.append(Logic(graph, clocks, turns, self.has_tree, registered, in_place, self._streamed))
        self.g = Builder(self.g.options, self.g.gear)
        self.has_tree = self.follows_input = False
        return len(output)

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

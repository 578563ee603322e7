"""`bank`: the histories move into memories, with a word for each channel or turn that shares the hardware.

That leaves no loop in the graph, so it can be cut anywhere. The price is the *spacing*: a beat must not recall a word
before the beat ahead of it has stored that word.
"""

from functools import cached_property

from ..draft import Logic, Rewrite
from ..graph.graph import Graph
from ..graph.nodes import History, Mux, Recall, Role, Store
from ..graph.rewriter import Rewriter
from ..graph.words import Node, Word
from ..timing.ticks import timing_of

#: The levels of a block RAM and one LUT. A tick with a RAM is hardly faster, so a shorter loop is not worth cutting.
_SLOW_LOOP = 3.0


def applies(logic: Logic) -> bool:
    """Whether there is state, and several owners of it, or no pipeline to hold it, or a slow loop and clocks for it."""
    graph, options = logic.graph, logic.graph.options
    if not any(isinstance(node, History) for node in graph.nodes):
        return False
    if logic.turns > 1 or options.channels > 1 or logic.in_place:
        return True
    if logic.clocks == 1 or not options.uses("pipeline"):
        return False
    loops = timing_of(graph, clocks=logic.clocks).loops
    # Storing and recalling takes a clock that a loop through RAMs does not.
    has_time = all(loop.rams_wanted < logic.clocks for loop in loops)
    return has_time and any(loop.levels > _SLOW_LOOP for loop in loops)


class _Banker(Rewriter):
    """A history becomes a choice between its initial value, in a message's first beat, and a recalled word."""

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        self._recalled: dict[Node, Word] = {}

    @property
    def _address(self) -> Word:
        return self.word(self.graph.input(Role.TURN) + self.graph.input(Role.CHANNEL))

    @cached_property
    def _first(self) -> Word:
        return self.word(self.graph.input(Role.FIRST)) or self.g.input("first", 1, Role.FIRST)

    def rewrite(self, node: Node, copy: Node) -> Word:
        if not isinstance(copy, History):
            return self.g.add(copy)
        recalled = self._recalled[node] = self.g.add(Recall(node.width, (self._address,), f"{node.label}_kept"))
        return self.g.add(Mux(node.width, (self._first, copy.initial, recalled), node.label))

    def close(self, history: History, following: Word) -> None:
        self.g.add(Store(0, (self._address, following, self._recalled[history]), f"{history.label}_store"))


REWRITE = Rewrite("bank", applies, lambda logic: _Banker(logic.graph).run())

"""The timing of a graph that works in place: where its registers go, and how many clocks its values take to settle.

Its beat and its state stand still until it is done. So a value that comes early just stays, where a pipeline would
have to carry it along.
"""

import math
from collections.abc import Iterable

from ..arrangement import Summing
from ..costs import delay, prefers_ram
from ..graph.graph import Graph
from ..graph.nodes import Input, Iteration, Recall, Sum
from ..graph.timing import Timing
from ..graph.words import Node, nodes_of
from ..segments import Accumulation, InPlace, Pipeline, TimedGraph
from .accumulating import addends_of
from .ticks import timing_of

#: The levels of logic between two registers. An accumulator's loop is a little slower, so fewer would gain nothing.
_LEVELS = 3.0
#: The levels that follow an output, for the choice before a rotor's register, and an operand, for its selector.
_AFTER_OUTPUT, _AFTER_OPERAND = 1.0, 2.0


def settled(graph: Graph, *, turns: int = 1, summing: Summing | None = None, at_once: bool = False) -> InPlace:
    """`turns` are those of its rotor, if it has one. `at_once` keeps it to a single clock, however slow."""
    options = graph.options
    # Where LUTs can be RAM, that is smaller than a shift register.
    rotates = turns > 1 and options.channels == 1 and options.fabric.writable_bits_per_lut <= 1
    settler = _Settler(graph, rotates, at_once)
    ends = [*nodes_of(graph.output), *graph.stores]
    clocks, accumulation = settler.wait(ends) + 1, None
    if sums := [node for node in settler.order if isinstance(node, Sum)]:
        assert summing
        lead = settler.wait(source for node in sums for source in node.sources)
        addends = addends_of(options, sums, summing.bits, lead=lead)
        timed = every_clock(addends.graph)
        accumulation = Accumulation(tuple(sums), timed, addends.operands, addends.steps + timed.timing.depth + 1, lead)
        clocks += len(sums) * accumulation.turn_clocks - 1
    timing = Timing(
        tick=dict.fromkeys(settler.order, 0),
        ram=settler.ram,
        span={},
        owned=set(),
        loops=[],
        budget=settler.budget,
        levels=settler.levels,
        depth=0,
        spacing=1,
    )
    return InPlace(
        graph,
        timing,
        registered=settler.registered,
        accumulation=accumulation,
        engine_starts={node: settler.wait(node.sources) for node in settler.order if isinstance(node, Iteration)},
        rotation=turns if rotates else 0,
        interval=clocks,
        width_in=len(graph.beat),
        width_out=len(graph.output),
    )


def every_clock(graph: Graph) -> TimedGraph:
    """A graph with no state that is given something new in every clock, and never stalls."""
    if not graph.options.uses("pipeline"):
        return settled(graph, at_once=True)
    pipeline = Pipeline.of(graph, timing_of(graph, levels=_LEVELS))
    pipeline.before_skid = True
    return pipeline


class _Settler:
    def __init__(self, graph: Graph, rotates: bool, at_once: bool) -> None:
        self._fabric, self._rotates = graph.options.fabric, rotates
        self.order = [node for node in graph.in_order if not node.steady]
        self.ram = {node for node in self.order if prefers_ram(graph.options, node) and not at_once}
        self.budget = _LEVELS if graph.options.uses("pipeline") and not at_once else math.inf
        self.registered: set[Node] = set()
        #: How far into a clock each node's value is there, before any register of its own.
        self._level: dict[Node, float] = {}
        for node in self.order:
            self._place(node)
        self._make_room(nodes_of(graph.output), _AFTER_OUTPUT)
        self.levels = max(self._level.values(), default=0.0)

        self._clocks: dict[Node, int] = {}
        for node in self.order:
            own = node.engine.latency if isinstance(node, Iteration) else (node in self.ram) + (node in self.registered)
            self._clocks[node] = self.wait([] if isinstance(node, Sum) else node.sources) + own

    def wait(self, nodes: Iterable[Node]) -> int:
        """The clocks until they can be read, from when the beat or the latest sum is there."""
        return max((self._clocks.get(node, 0) for node in nodes), default=0)

    def _place(self, node: Node) -> None:
        if isinstance(node, Sum | Iteration | Input):
            self._make_room(node.sources, _AFTER_OPERAND)
            self._level[node] = 0.0
        elif node in self.ram:
            self._level[node] = self._fabric.ram_delay
        elif isinstance(node, Recall) and self._rotates:
            self._level[node] = 0.0
        else:
            own = delay(self._fabric, node)
            self._make_room(node.sources, own)
            self._level[node] = own + max((self._level[s] for s in node.sources if s not in self.registered), default=0)

    def _make_room(self, sources: Iterable[Node], levels: float) -> None:
        """Give a register to each that leaves too little of its clock for so many more levels."""
        self.registered.update(node for node in sources if 0 < self._level.get(node, 0) > self.budget - levels)

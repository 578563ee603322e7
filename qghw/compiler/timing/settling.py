"""The timing of a graph that works in place: where its registers go, and how many clocks its values take to settle.

Its beat and its state stand still until it is done. So a value that comes early just stays, where a pipeline would
have to carry it along.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, TypeVar

from ..arrangement import Summing
from ..costs import delay, prefers_ram
from ..draft import Logic
from ..graph.graph import Graph
from ..graph.nodes import Input, Iteration, Recall, Sum
from ..graph.timing import Timing
from ..graph.words import Node, nodes_of
from ..segments import Accumulation, Conveyor, Engine, InPlace, Launch, Pipeline, Row, TimedGraph
from .accumulating import addends_of
from .ticks import timing_of

E = TypeVar("E", bound=Engine[Any])
#: The levels of logic between two registers. An accumulator's loop is a little slower, so fewer would gain nothing.
_LEVELS = 3.0
#: The levels that follow an output, for the choice before a ring's register, and an operand, for its selector.
_AFTER_OUTPUT, _AFTER_OPERAND = 1.0, 2.0


def settled(logic: Logic, summing: Summing | None = None) -> InPlace:
    """`at_once`, it takes a single clock, however slow."""
    graph, options = logic.graph, logic.graph.options
    # Where LUTs can be RAM, that is smaller than a shift register.
    rotates = logic.turns > 1 and options.channels == 1 and options.fabric.writable_bits_per_lut <= 1
    engines = list(map(_engine_of_a_call, logic.engines))
    settler = _Settler(graph, engines, rotates, logic.at_once)
    calls = [node for node in settler.order if isinstance(node, Iteration)]
    ends = [*nodes_of(graph.output), *graph.stores]
    clocks, accumulation = settler.wait(ends) + 1, None
    if sums := [node for node in settler.order if isinstance(node, Sum)]:
        assert summing
        lead = settler.wait(source for node in sums for source in node.sources)
        addends = addends_of(options, sums, summing.bits, lead=lead)
        control = addends.control.with_table(in_a_machine)
        turn_clocks = addends.steps + control.table.timing.depth + 1
        accumulation = Accumulation(tuple(sums), control, addends.operands, turn_clocks, lead)
        clocks += len(sums) * accumulation.turn_clocks - 1
    timing = _unpipelined(dict.fromkeys(settler.order, 0), settler.ram, settler.budget, settler.levels)
    return InPlace(
        graph,
        timing,
        registered=settler.registered,
        accumulation=accumulation,
        launches={node: Launch(engines[node.engine], settler.wait(node.sources)) for node in calls},
        rotation=logic.turns if rotates else 0,
        interval=clocks,
        width_in=len(graph.beat),
        width_out=len(graph.output),
    )


def _engine_of_a_call(draft: Engine[Any]) -> Engine[TimedGraph]:
    engine = timed_engine(draft)
    # A clock more is little beside those of a serial engine, whose steps are short enough to gain from it.
    gains = engine.move_clocks > 1 and engine.control.table.graph.options.uses("pipeline")
    return replace(engine, ahead=engine.ahead or gains)


def timed_engine(engine: E) -> E:
    """Steps that may use block RAM have no registers but its own, and all take as long as the slowest."""
    slow = [each.logic for each in engine.passes if not each.logic.at_once]
    timings = {logic: timing_of(logic.graph, levels=math.inf, spare=math.inf) for logic in slow}
    depth = max((timing.depth for timing in timings.values() if timing.ram or engine.has_ticks), default=0)

    # Slots that are alike share their graph.
    @cache
    def timed(logic: Logic) -> TimedGraph:
        if logic not in timings:
            return in_a_machine(logic)
        if not depth:
            return settled(replace(logic, at_once=True))
        return _never_stalling(logic.graph, replace(timings[logic], depth=depth))

    return engine.with_graphs(timed)


def conveyor(logic: Logic) -> Conveyor:
    """Its beats come in tick 0, and their results leave in tick 1."""
    graph = logic.graph
    engines = {node: timed_engine(logic.engines[node.engine]) for node in graph.in_order if isinstance(node, Iteration)}
    rows = {node: engine for node, engine in engines.items() if isinstance(engine, Row)}
    timing = _unpipelined(dict.fromkeys(graph.inputs, 0) | dict.fromkeys(rows, 1), set(), math.inf, 0)
    (interval,) = {row.interval for row in rows.values()}
    return Conveyor(graph, timing, rows=rows, interval=interval, width_in=len(graph.beat), width_out=len(graph.output))


def _unpipelined(tick: dict[Node, int], ram: set[Node], budget: float, levels: float) -> Timing:
    return Timing(tick=tick, ram=ram, span={}, owned=set(), loops=[], budget=budget, levels=levels, depth=0, spacing=1)


def in_a_machine(logic: Logic) -> TimedGraph:
    """A graph with no state that is given something new in every clock, and never stalls."""
    if logic.at_once or not logic.graph.options.uses("pipeline"):
        return settled(replace(logic, at_once=True))
    timing = timing_of(logic.graph, levels=_LEVELS)
    return _never_stalling(logic.graph, replace(timing, depth=max(timing.depth, logic.ticks)))


def _never_stalling(graph: Graph, timing: Timing) -> Pipeline:
    pipeline = Pipeline.of(graph, timing)
    pipeline.before_skid = True
    return pipeline


class _Settler:
    def __init__(self, graph: Graph, engines: Sequence[Engine[TimedGraph]], rotates: bool, at_once: bool) -> None:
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
            own = (node in self.ram) + (node in self.registered)
            if isinstance(node, Iteration):
                own = engines[node.engine].latency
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

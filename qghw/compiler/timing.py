"""Where the registers go: each node of a graph gets a tick, its number of clocks into the pipeline.

Tick 0 is the incoming beat, and boundary b is the row of registers at the start of tick b. Whatever is off a
feedback loop is cut so that no tick is slower than the slowest loop. A loop is never cut, except by the block RAMs
on it; a loop with n RAMs in a row takes a beat every n clocks.

A history needs no register of its own. It reads the previous beat's value from a later boundary, whose registers
then hold still while no beat passes. That is how a RAM's output register comes to be the leader register.

Where the pass `bank` has moved the histories into memories there are no loops. What counts then is the `spacing`.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import networkx as nx

from .costs import delay, logic_luts, prefers_ram
from .graph import Graph
from .words import Node, joined, nodes_of, variable_bits

#: A loop may spend this many LUTs on tables that would otherwise each add a clock to it.
_LOOP_LUTS = 400


@dataclass
class _Unit:
    """A feedback loop, or one node off any loop. The nodes are in the order of evaluation."""

    nodes: list[Node]
    loop: bool
    #: For each node, the RAMs between the loop's histories and its output.
    offsets: dict[Node, int] = field(default_factory=dict)
    rams_wanted: int = 0


class Loop(NamedTuple):
    """A feedback loop: its longest path within a clock, and the RAMs in a row on it."""

    nodes: list[Node]
    levels: float
    rams: int
    #: The same, if none of its tables had been moved into logic to save a clock.
    rams_wanted: int


def recall_of(store: Node) -> Node:
    return nodes_of(store.args[2])[0]


def _has_arithmetic(nodes: list[Node]) -> bool:
    return any(node.kind in ("add", "sub", "mul") for node in nodes)


class Timing:
    """The timing of a graph.

    tick      when each node's value first exists
    ram       the lookups in block RAM; they read their address one tick earlier
    span      for each history, how many boundaries ahead the previous beat's value is
    owned     the histories with a register of their own
    on_loop   the nodes that lie on a feedback loop
    budget    the levels of logic that a tick may hold
    depth     the tick of the outgoing beat, which is the latency
    interval  the clocks from one beat to the next
    spacing   the clocks from one beat to the next that recalls what it stores

    `clocks` are those that a beat may take. `pace` overrides the graph's own, and `state_in_ram=False` keeps the
    memories of state out of block RAM.
    """

    def __init__(self, graph: Graph, *, clocks: int = 1, pace: float | None = None, state_in_ram: bool = True) -> None:
        self._graph, self._fabric, self._clocks = graph, graph.fabric, clocks
        nodes = [node for node in graph.nodes() if not node.steady]
        self._sources = {node: node.sources for node in nodes}
        self._readers: dict[Node, list[Node]] = {node: [] for node in nodes}
        for node in nodes:
            for source in self._sources[node]:
                self._readers[source].append(node)
        self._outputs = set(nodes_of(graph.output))

        self.ram = {node for node in nodes if prefers_ram(self._fabric, node, graph.options.tables)}
        if not state_in_ram:
            self.ram = {node for node in self.ram if node.kind != "recall"}
        #: Logic between a loop's RAM and its history. It must see only registers, which can hold the previous beat.
        self._behind_ram: set[Node] = set()
        self._ram_loops: set[Node] = set()
        self.tick: dict[Node, int] = {}
        self.span: dict[Node, int] = {}
        self.owned: set[Node] = set()
        #: Loop values that others read from the register that the loop needs anyway.
        self._registered = set(graph.registered)
        units = self._units(nodes)
        for unit in units:
            self._shape(unit)
        self.order = [node for unit in units for node in unit.nodes]
        self.on_loop = {node for unit in units if unit.loop for node in unit.nodes}
        self.arithmetic = _has_arithmetic(nodes)
        self.interval = max(self.span.values(), default=1)

        self._levels: dict[Node, float] = {}
        self.loops = [
            Loop(unit.nodes, self._place(unit, 0, alone=True), max(unit.offsets.values()), unit.rams_wanted)
            for unit in units
            if unit.loop
        ]
        self.budget = (
            max([pace or graph.pace, *(loop.levels for loop in self.loops)])
            if graph.options.uses("pipeline")
            else math.inf
        )
        for unit in units:
            self._place_early(unit)
        ends = [self.tick[node] + self._needs_register(node) for node in self._outputs if not node.steady]
        ends += [self.tick[store] for store in graph.stores]
        self.depth = max([1, *ends, *(self.tick[node] + span for node, span in self.span.items())])
        self._place_late(units)
        if graph.stores:
            self._place_stores_early(units)
        self.spacing = max((self.tick[s] - self._reads_at(recall_of(s)) + 1 for s in graph.stores), default=1)

    @property
    def levels(self) -> float:
        """The longest path between registers, near enough: a node is never cut, however slow."""
        slowest = max((self._own_delay(node) for node in self.order), default=0.0)
        return max(slowest, min(self.budget, max(self._levels.values(), default=0.0)))

    def _needs_register(self, output: Node) -> bool:
        has_time_left = self._graph.open_end and self._levels[output] <= self._graph.pace
        return output not in self.ram and not has_time_left

    def _units(self, nodes: list[Node]) -> list[_Unit]:
        number = {node: i for i, node in enumerate(nodes)}
        flow = nx.DiGraph()
        flow.add_nodes_from(range(len(nodes)))
        flow.add_edges_from((number[source], number[node]) for node in nodes for source in self._sources[node])
        condensed, units = nx.condensation(flow), []
        members = nx.get_node_attributes(condensed, "members")
        for component in nx.lexicographical_topological_sort(condensed, key=lambda c: min(members[c])):
            inside = sorted(members[component])
            loop = len(inside) > 1 or flow.has_edge(inside[0], inside[0])
            if loop:
                forward = nx.DiGraph()
                forward.add_nodes_from(inside)
                edges = flow.in_edges(i for i in inside if nodes[i].kind != "history")
                forward.add_edges_from(edge for edge in edges if edge[0] in members[component])
                inside = list(nx.lexicographical_topological_sort(forward))
            units.append(_Unit([nodes[i] for i in inside], loop))
        return units

    def _measure(self, unit: _Unit) -> int:
        unit.offsets = {}
        for node in unit.nodes:
            before = [] if node.kind == "history" else [unit.offsets.get(source, 0) for source in self._sources[node]]
            unit.offsets[node] = max(before, default=0) + (node in self.ram)
        return max(unit.offsets.values())

    def _shape(self, unit: _Unit) -> None:
        """Decide a loop's RAMs and its histories' registers."""
        rams = unit.rams_wanted = self._measure(unit)
        if rams > self._clocks and self._graph.options.tables == "auto":
            early = [node for node in unit.nodes if node in self.ram and unit.offsets[node] < rams]
            if sum(map(self._cost_in_logic, early)) <= _LOOP_LUTS:
                self.ram -= set(early)
                rams = self._measure(unit)
        self._ram_loops.update(unit.nodes if unit.loop and rams else ())
        self._behind_ram.update(node for node in unit.nodes if unit.offsets[node] and node not in self.ram)
        for node in unit.nodes:
            if node.kind == "history":
                feeders = [source for source in self._sources[node] if source in unit.offsets and source is not node]
                self.span[node] = max([1, *(unit.offsets[source] for source in feeders)])
                shared = [
                    f for f in feeders if f in self._outputs or any(r not in unit.offsets for r in self._readers[f])
                ]
                shared = [f for f in shared if f.kind != "history"]
                # Sharing the pipeline's register saves one, but puts the choice of the leaders on the loop.
                if not rams and (not shared or _has_arithmetic(unit.nodes)) and not nodes_of(node.args[1]):
                    self.owned.add(node)
                else:
                    self._registered.update(f for f in shared if unit.offsets[f] < self.span[node])

    def _cost_in_logic(self, node: Node) -> float:
        """Maps count singly even where they are fused: a long chain of large ones is slower in logic than in RAM."""
        maps = 2 if node in self._graph.two_maps else 1
        return math.inf if node.loadable else maps * logic_luts(self._fabric, len(node.args[0]), node.width)

    def _reads_at(self, node: Node) -> int:
        """The tick in which a node takes its arguments."""
        return self.tick[node] - (node in self.ram)

    def _gap(self, source: Node, reader: Node) -> int:
        """1 if there must be a register between two nodes of different units."""
        if reader.kind == "history" and source in nodes_of(reader.args[1]):
            # Logic on an initial value would otherwise lengthen the loop's path.
            return int(source not in self.ram)
        if source in self.ram:
            # A second RAM's slow output would stretch the tight ring of RAM, logic and RAM.
            return int(reader in self._ram_loops and reader not in self.ram and reader not in self._behind_ram)
        return int(source in self._registered or reader in self._behind_ram)

    def _own_delay(self, node: Node) -> float:
        if node in self.ram:
            return 0.0
        return 0.0 if node in self.owned else delay(self._fabric, node)

    def _place(self, unit: _Unit, start: int, *, alone: bool = False) -> float:
        """Put a unit at a tick, and return its longest path. `alone` leaves out what comes from outside it."""
        longest = 0.0
        for node in unit.nodes:
            self.tick[node] = start + unit.offsets[node]
        # A history behind a RAM starts as late in the clock as the previous beat's value settles: go round twice.
        for node in unit.nodes * (2 if any(unit.offsets.values()) else 1):
            at = self.tick[node] + self.span[node] if node.kind == "history" else self._reads_at(node)
            sources = [s for s in self._sources[node] if s in unit.offsets or not alone]
            arrival = max((self._levels.get(s, 0.0) for s in sources if self.tick[s] == at), default=0.0)
            self._levels[node] = self._fabric.ram_delay if node in self.ram else arrival + self._own_delay(node)
            longest = max(longest, arrival if node in self.ram else self._levels[node])
        return longest

    def _place_early(self, unit: _Unit) -> None:
        start = 0
        for node in unit.nodes:
            for source in self._sources[node]:
                if source not in unit.offsets:
                    ready = self.tick[source] + self._gap(source, node)
                    start = max(start, ready - unit.offsets[node] + (node in self.ram))
        longest = self._place(unit, start)
        if longest > self.budget and self._place(unit, start + 1) >= longest:
            self._place(unit, start)

    def _place_late(self, units: list[_Unit]) -> None:
        """Move units towards their readers where fewer bits then need delaying, as with a schedule's counter."""
        from_data: set[Node] = set()
        for unit in units:
            entering = any(node.kind == "input" and node not in self._graph.labels for node in unit.nodes)
            if entering or any(source in from_data for node in unit.nodes for source in self._sources[node]):
                from_data.update(unit.nodes)
        tails: dict[Node, float] = {}
        for unit in reversed(units):
            first = unit.nodes[0]
            widening = not unit.loop and first.width > len(variable_bits(joined(first.args)))
            mere_delay = first.kind == "history" and not unit.loop
            # A store goes late for now, so that it holds back no recall.
            movable = first not in from_data or widening or mere_delay or first.kind == "store"
            if movable and first.kind != "input":
                slack = min(self._slack(unit, node) for node in unit.nodes)
                if slack > 0 and self._shift(unit, slack, tails) > self.budget:
                    self._shift(unit, -1, tails)
            self._shift(unit, 0, tails)

    def _slack(self, unit: _Unit, node: Node) -> int:
        reads = [self._reads_at(r) - self._gap(node, r) for r in self._readers[node] if r not in unit.offsets]
        registers = self.span[node] if node.kind == "history" else node not in self.ram and node.kind != "store"
        return min([*reads, self.depth - registers]) - self.tick[node]

    def _place_stores_early(self, units: list[_Unit]) -> None:
        """Now that the recalls are late, bring forward what serves only the stores. Both shorten the spacing."""
        wanted = set(self._outputs)
        for node in reversed(self.order):
            if node in wanted:
                wanted.update(self._sources[node])
        for unit in units:
            (node,) = unit.nodes
            if node in wanted or node.kind == "recall":
                self._place(unit, self.tick[node] - unit.offsets[node])
            else:
                self._place_early(unit)

    def _shift(self, unit: _Unit, ticks: int, tails: dict[Node, float]) -> float:
        """Move a unit, and return its longest path. `tails` gets the path from each node's input to a register."""
        longest = 0.0
        for node in unit.nodes:
            self.tick[node] += ticks
        for node in reversed(unit.nodes):
            readers = [r for r in self._readers[node] if r.kind != "history" and self._reads_at(r) == self.tick[node]]
            after = max((tails[reader] for reader in readers), default=0.0)
            tails[node] = 0.0 if node in self.ram else self._own_delay(node) + after
            longest = max(longest, self._fabric.ram_delay + after if node in self.ram else tails[node])
        return longest

    def held(self) -> set[tuple[Node, int]]:
        """The registers, as (node, boundary), that keep the previous beat's value for a history."""
        held: set[tuple[Node, int]] = set()
        for history, span in self.span.items():
            if history in self.owned:
                continue
            boundary = self.tick[history] + span
            pending = [self._graph.last, *(node for node in nodes_of(history.args[0]) if not node.steady)]
            while pending:
                node = pending.pop()
                if (node, boundary) not in held:
                    held.add((node, boundary))
                    if self.tick.get(node) == boundary and node not in self.ram:
                        pending += self._sources[node]
        return held

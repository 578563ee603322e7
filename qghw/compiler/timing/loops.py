"""A graph's feedback loops, and which of its tables and histories take block RAM or registers.

A loop is never cut, except by the block RAMs on it. One with n RAMs in a row takes a beat every n clocks.
"""

import functools
import math
from dataclasses import dataclass, field

import networkx as nx

from ..costs import logic_luts, prefers_ram
from ..graph.graph import Graph
from ..graph.nodes import Arithmetic, History, Lookup, Recall
from ..graph.words import Node, nodes_of

#: The LUTs that a loop may spend on tables that would each add a clock to it. It is enough for two maps of a byte, as
#: Algorithm 8 has at order 256, and is a twentieth of an HX8K.
_LOOP_LUTS = 400


@dataclass
class Unit:
    """A feedback loop, or one node off any loop. The nodes are in the order of evaluation."""

    nodes: list[Node]
    loop: bool
    #: For each node, the RAMs between the loop's histories and its output.
    offsets: dict[Node, int] = field(default_factory=dict)
    rams_wanted: int = 0

    @property
    def rams(self) -> int:
        return max(self.offsets.values())


class Units:
    """A graph as units, each after those that it reads. `clocks` are those that a beat may take."""

    def __init__(self, graph: Graph, clocks: int, *, state_in_ram: bool) -> None:
        self.graph, self.outputs = graph, set(nodes_of(graph.output))
        self.sources = graph.sources
        self.readers: dict[Node, list[Node]] = {node: [] for node in self.sources}
        for node, sources in self.sources.items():
            for source in sources:
                self.readers[source].append(node)
        allowed = (node for node in self.sources if state_in_ram or not isinstance(node, Recall))
        self.ram = {node for node in allowed if prefers_ram(graph.options, node)}
        self.span, self.owned = dict[History, int](), set[History]()
        #: The nodes that others read from a register, such as the one that their loop needs anyway.
        self._registered = {node for node in self.sources if node.registered}
        #: The logic of loops with a RAM, before the RAM and behind it.
        self._before_ram, self._behind_ram = set[Node](), set[Node]()
        self.all = [Unit(nodes, loop) for nodes, loop in _in_order(graph)]
        for unit in self.all:
            self._place_tables(unit, clocks)
            for node in unit.nodes:
                if isinstance(node, History):
                    self._place_history(unit, node)

    def gap(self, source: Node, reader: Node) -> int:
        """1 if there must be a register between two nodes of different units."""
        if isinstance(reader, History) and source in nodes_of(reader.initial):
            # Logic on an initial value would otherwise lengthen the loop's path.
            return int(source not in self.ram)
        if source in self.ram:
            # A second RAM's slow output would stretch the tight ring of RAM, logic and RAM.
            return int(reader in self._before_ram)
        # Logic behind a loop's RAM must see only registers, which can hold the previous beat.
        return int(source in self._registered or reader in self._behind_ram)

    def _count_rams(self, unit: Unit) -> None:
        unit.offsets = {}
        for node in unit.nodes:
            before = [] if isinstance(node, History) else [unit.offsets.get(source, 0) for source in self.sources[node]]
            unit.offsets[node] = max(before, default=0) + (node in self.ram)

    def _place_tables(self, unit: Unit, clocks: int) -> None:
        """If a loop has too many RAMs in a row, all but the last become logic, where that is cheap enough."""
        self._count_rams(unit)
        unit.rams_wanted = unit.rams
        if unit.rams > clocks and self.graph.options.tables == "auto":
            early = [node for node in unit.nodes if node in self.ram and unit.offsets[node] < unit.rams_wanted]
            if sum(map(self._cost_in_logic, early)) <= _LOOP_LUTS:
                self.ram -= set(early)
                self._count_rams(unit)
        for node in unit.nodes if unit.rams else ():
            if node not in self.ram:
                (self._behind_ram if unit.offsets[node] else self._before_ram).add(node)

    def _cost_in_logic(self, node: Node) -> float:
        """Maps count singly even where they are one table: a long chain of them is slower in logic than in RAM."""
        if not isinstance(node, Lookup) or node.loadable:
            return math.inf
        return node.contents.maps * logic_luts(self.graph.options.fabric, len(node.address), node.width)

    def _place_history(self, unit: Unit, history: History) -> None:
        feeders = [source for source in self.sources[history] if source in unit.offsets and source is not history]
        span = self.span[history] = max([1, *(unit.offsets[source] for source in feeders)])
        read_outside = (f for f in feeders if f in self.outputs or any(r not in unit.offsets for r in self.readers[f]))
        shared = [feeder for feeder in read_outside if not isinstance(feeder, History)]
        # Sharing the pipeline's register saves one, but puts the choice of the leaders on the loop.
        sharing_pays = shared and not any(isinstance(node, Arithmetic) for node in unit.nodes)
        if unit.rams or sharing_pays or nodes_of(history.initial):
            self._registered.update(feeder for feeder in shared if unit.offsets[feeder] < span)
        else:
            self.owned.add(history)


# A graph is often timed several times in a row, with other levels of logic in a tick.
@functools.lru_cache(maxsize=1)
def _in_order(graph: Graph) -> list[tuple[list[Node], bool]]:
    """The nodes of each unit, and whether they are a loop."""
    nodes = list(graph.sources)
    number = {node: i for i, node in enumerate(nodes)}
    flow = nx.DiGraph()
    flow.add_nodes_from(range(len(nodes)))
    flow.add_edges_from((number[source], number[node]) for node in nodes for source in graph.sources[node])
    condensed, units = nx.condensation(flow), []
    members = nx.get_node_attributes(condensed, "members")
    for component in nx.lexicographical_topological_sort(condensed, key=lambda c: min(members[c])):
        inside = sorted(members[component])
        loop = len(inside) > 1 or flow.has_edge(inside[0], inside[0])
        if loop:
            forward = nx.DiGraph()
            forward.add_nodes_from(inside)
            edges = flow.in_edges(i for i in inside if not isinstance(nodes[i], History))
            forward.add_edges_from(edge for edge in edges if edge[0] in members[component])
            inside = list(nx.lexicographical_topological_sort(forward))
        units.append(([nodes[i] for i in inside], loop))
    return units

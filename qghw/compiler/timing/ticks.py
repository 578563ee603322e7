"""Where the registers go. Whatever is off a feedback loop is cut so that no tick is slower than the slowest loop."""

import math

from ..costs import FEWEST_LEVELS, delay
from ..graph.graph import Graph
from ..graph.nodes import History, Input, Recall, Role, Store
from ..graph.timing import Loop, Timing
from ..graph.words import Node, joined, upstream, variable_bits
from .loops import Unit, Units


def timing_of(
    graph: Graph, *, clocks: int = 1, levels: float = FEWEST_LEVELS, state_in_ram: bool = True, spare: float = -1
) -> Timing:
    """`clocks` are those that a beat may take, and `levels` those that a tick may hold, if no loop is slower.

    An output that is ready within `spare` levels does without its register.
    """
    units = Units(graph, clocks, state_in_ram=state_in_ram)
    placer = _Placer(units)
    loops = [placer.measure(unit) for unit in units.all if unit.loop]
    budget = max([levels, *(loop.levels for loop in loops)]) if graph.options.uses("pipeline") else math.inf
    for unit in units.all:
        placer.place_early(unit, budget)
    depth = placer.depth(spare)
    placer.delay_narrow(budget, depth)
    if graph.stores:
        placer.hasten_stores(budget)
    tick = {node: placer.tick[node] for unit in units.all for node in unit.nodes}
    return Timing(
        tick=tick,
        ram=units.ram,
        span=units.span,
        owned=units.owned,
        loops=loops,
        budget=budget,
        levels=placer.slowest(budget),
        depth=depth,
        spacing=max((tick[store] - placer.reads_at(store.recall) + 1 for store in graph.stores), default=1),
    )


class _Placer:
    def __init__(self, units: Units) -> None:
        self._units, self._ram, self._fabric = units, units.ram, units.graph.options.fabric
        self.tick: dict[Node, int] = {}
        #: How far into its clock each node's value settles.
        self._levels: dict[Node, float] = {}

    def reads_at(self, node: Node) -> int:
        """The tick in which a node takes its arguments."""
        return self.tick[node] - (node in self._ram)

    def measure(self, unit: Unit) -> Loop:
        return Loop(unit.nodes, self._place(unit, 0, alone=True), unit.rams, unit.rams_wanted)

    def slowest(self, budget: float) -> float:
        """The longest path between registers, near enough: a node is never cut, however slow."""
        return max([min(budget, max(self._levels.values(), default=0.0)), *map(self._own_delay, self.tick)])

    def depth(self, spare: float) -> int:
        units, tick = self._units, self.tick
        outputs = (node for node in units.outputs if not node.steady)
        ends = [tick[node] + (node not in self._ram and self._levels[node] > spare) for node in outputs]
        ends += [tick[store] for store in units.graph.stores]
        ends += [tick[history] + span for history, span in units.span.items()]
        return max([1, *ends])

    def _own_delay(self, node: Node) -> float:
        return 0.0 if node in self._ram or node in self._units.owned else delay(self._fabric, node)

    def _place(self, unit: Unit, start: int, *, alone: bool = False) -> float:
        """Put a unit at a tick, and return its longest path. `alone` leaves out what comes from outside it."""
        longest = 0.0
        for node in unit.nodes:
            self.tick[node] = start + unit.offsets[node]
        # A history behind a RAM starts as late in the clock as the previous beat's value settles: go round twice.
        for node in unit.nodes * (2 if unit.rams else 1):
            at = self.tick[node] + self._units.span[node] if isinstance(node, History) else self.reads_at(node)
            sources = [s for s in self._units.sources[node] if s in unit.offsets or not alone]
            arrival = max((self._levels.get(s, 0.0) for s in sources if self.tick[s] == at), default=0.0)
            self._levels[node] = self._fabric.ram_delay if node in self._ram else arrival + self._own_delay(node)
            longest = max(longest, arrival if node in self._ram else self._levels[node])
        return longest

    def place_early(self, unit: Unit, budget: float) -> None:
        """Put a unit in the first tick that has its arguments and time for it."""
        start = 0
        for node in unit.nodes:
            for source in self._units.sources[node]:
                if source not in unit.offsets:
                    ready = self.tick[source] + self._units.gap(source, node)
                    start = max(start, ready - unit.offsets[node] + (node in self._ram))
        longest = self._place(unit, start)
        if longest > budget and self._place(unit, start + 1) >= longest:
            self._place(unit, start)

    def delay_narrow(self, budget: float, depth: int) -> None:
        """Move units towards their readers where fewer bits then need delaying, as with a schedule's counter."""
        from_data: set[Node] = set()
        for unit in self._units.all:
            entering = any(isinstance(node, Input) and node.role is Role.DATA for node in unit.nodes)
            if entering or any(source in from_data for node in unit.nodes for source in self._units.sources[node]):
                from_data.update(unit.nodes)
        tails: dict[Node, float] = {}
        for unit in reversed(self._units.all):
            first = unit.nodes[0]
            widening = not unit.loop and first.width > len(variable_bits(joined(first.args)))
            mere_delay = isinstance(first, History) and not unit.loop
            # A store goes late for now, so that it holds back no recall.
            movable = first not in from_data or widening or mere_delay or isinstance(first, Store)
            if movable and not isinstance(first, Input):
                slack = min(self._slack(unit, node, depth) for node in unit.nodes)
                if slack > 0 and self._shift(unit, slack, tails) > budget:
                    self._shift(unit, -1, tails)
            self._shift(unit, 0, tails)

    def _slack(self, unit: Unit, node: Node, depth: int) -> int:
        units = self._units
        reads = [self.reads_at(r) - units.gap(node, r) for r in units.readers[node] if r not in unit.offsets]
        if isinstance(node, History):
            registers = units.span[node]
        else:
            registers = node not in self._ram and not isinstance(node, Store)
        return min([*reads, depth - registers]) - self.tick[node]

    def _shift(self, unit: Unit, ticks: int, tails: dict[Node, float]) -> float:
        """Move a unit, and return its longest path. `tails` gets the path from each node's input to a register."""
        longest = 0.0
        for node in unit.nodes:
            self.tick[node] += ticks
        for node in reversed(unit.nodes):
            readers = (reader for reader in self._units.readers[node] if not isinstance(reader, History))
            after = max((tails[r] for r in readers if self.reads_at(r) == self.tick[node]), default=0.0)
            tails[node] = 0.0 if node in self._ram else self._own_delay(node) + after
            longest = max(longest, self._fabric.ram_delay + after if node in self._ram else tails[node])
        return longest

    def hasten_stores(self, budget: float) -> None:
        """Now that the recalls are late, bring forward what serves only the stores. Both shorten the spacing."""
        wanted = set(upstream(self._units.outputs))
        for unit in self._units.all:
            (node,) = unit.nodes
            if node in wanted or isinstance(node, Recall):
                self._place(unit, self.tick[node] - unit.offsets[node])
            else:
                self.place_early(unit, budget)

"""What was built for each part of a term, in the words of a box."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...compiler import costs
from ...compiler.graph.nodes import Fetch, History, Iteration, Lookup, Recall, Sum
from ...compiler.graph.words import Node
from ...compiler.plan.steps import Place
from ...compiler.prices import Gates
from ...compiler.segments import TimedGraph
from ...support.display import counted


@dataclass(frozen=True)
class Built:
    """Some nodes of a pipeline. `binding` are all those on a loop that bounds the core's clock."""

    pipeline: TimedGraph
    nodes: Sequence[Node]
    binding: frozenset[Node]

    def only(self, nodes: Iterable[Node]) -> "Built":
        return Built(self.pipeline, list(nodes), self.binding)

    def of_round(self, place: Place) -> "Built":
        return self.only(node for node in self.nodes if node.origins[0].place == place)

    @property
    def binds(self) -> bool:
        return not self.binding.isdisjoint(self.nodes)

    @property
    def first_tick(self) -> int:
        timing = self.pipeline.timing
        return min(timing.tick[node] - (node in timing.ram) for node in self.nodes)

    @property
    def last_tick(self) -> int:
        return max(self.pipeline.timing.tick[node] for node in self.nodes)

    def size(self) -> str:
        timing, fabric = self.pipeline.timing, self.pipeline.graph.options.fabric
        rams = [node for node in self.nodes if isinstance(node, Lookup | Fetch | Recall) and node in timing.ram]
        blocks = sum(costs.ram_blocks(fabric, len(node.address), node.width) for node in rams)
        logic = [node for node in self.nodes if node not in timing.ram and not isinstance(node, Sum | Iteration)]
        sizes = [counted(blocks, "RAM block")] * bool(blocks)
        if fabric.is_asic:
            sizes += [f"about {gates:,} GE"] if (gates := round(sum(map(Gates().logic, logic)))) else []
        elif luts := round(sum(costs.luts(fabric, node) for node in logic)):
            sizes.append(f"about {counted(luts, 'LUT')}")
        if sums := sum(isinstance(node, Sum) for node in self.nodes):
            sizes.append(counted(sums, "sum"))
        if engines := sum(isinstance(node, Iteration) for node in self.nodes):
            sizes.append(counted(engines, "engine"))
        return ", ".join(sizes)


def register_lines(built: Built, letter: str) -> list[str]:
    """How a round's y's or p's are kept."""
    own = [node for node in built.nodes if node.origins[0].part.rstrip("0123456789") == letter]
    recalls = built.only(node for node in own if isinstance(node, Recall) and node.address)
    if recalls.nodes and built.pipeline.rotates(recalls.nodes[0]):
        return ["one for each round", "in a shift register"]
    if recalls.nodes:
        place = "block RAM" if recalls.nodes[0] in built.pipeline.timing.ram else "logic"
        return ["one for each round or channel", f"in {place}"]
    timing = built.pipeline.timing
    shared = [node for node in own if isinstance(node, History) and node not in timing.owned]
    if any(source in timing.ram for node in shared for source in node.sources):
        return ["is the RAM's output register"]
    return ["shares a pipeline register"] if shared else []

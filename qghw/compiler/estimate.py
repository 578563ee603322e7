"""A compiled core's size and speed, guessed without the tools. Good for choosing among cores, and never reported."""

from collections.abc import Iterable
from typing import NamedTuple

from . import costs, segments
from .core import CompiledCore
from .devices import Fabric
from .graph.nodes import Input, Node
from .graph.words import nodes_of

#: The cells of a segment's counters and handshakes, and of a key port: what loadable table16 adds in the benchmark.
_CONTROL_CELLS, _KEY_PORT_CELLS = 8, 55
#: A clock's period in nanoseconds on an iCE40: so much, and so much more for each level of logic. That is
#: 250 MHz at two levels and 200 at three, which is about what the benchmark's look-ahead trees reach.
_BASE_DELAY, _LEVEL_DELAY = 1.9, 1.05


class Estimate(NamedTuple):
    cells: int
    ram_blocks: int
    mbit_per_s: float


def estimate(core: CompiledCore) -> Estimate:
    fabric = core.options.fabric
    cells = sum(_pipeline_cells(fabric, pipeline) for pipeline in core.pipelines)
    cells += sum(map(_register_cells, core.all_segments)) + _KEY_PORT_CELLS * bool(core.options.load)
    blocks = ram_blocks(fabric, core.memories)
    mhz = 1000 / (_BASE_DELAY + _LEVEL_DELAY * levels(core))
    return Estimate(round(cells), blocks, mhz * core.bits_per_beat / core.clocks_per_beat)


def ram_blocks(fabric: Fabric, memories: Iterable[segments.Memory]) -> int:
    in_ram = (memory for memory in memories if memory.in_ram)
    return sum(costs.ram_blocks(fabric, (memory.depth - 1).bit_length(), memory.width) for memory in in_ram)


def levels(core: CompiledCore) -> float:
    """The levels of logic that set the clock."""
    return max([costs.FEWEST_LEVELS, *(pipeline.timing.levels for pipeline in core.pipelines)])


def _pipeline_cells(fabric: Fabric, pipeline: segments.Pipeline) -> float:
    timing = pipeline.timing
    last_read: dict[Node, int] = dict.fromkeys(nodes_of(pipeline.graph.output), timing.depth)
    for node in timing.order:
        for source in node.sources:
            last_read[source] = max(last_read.get(source, 0), timing.tick[node] - (node in timing.ram))
    cells = 2.0 * timing.depth
    for node in timing.order:
        registers = last_read.get(node, 0) - timing.tick[node]
        # A node's first register shares a cell with its last LUT.
        is_logic = node not in timing.ram and not isinstance(node, Input)
        cells += node.width * max(registers - is_logic, 0) + (costs.luts(fabric, node) if is_logic else 0)
    return cells


def _register_cells(segment: segments.Segment) -> int:
    match segment:
        case segments.Pipeline() | segments.Wires() | segments.Feed():
            return 0
        case segments.Ring():
            words = segment.pipeline.width_in * (1 + segment.spare_ticks) + segment.width_out
        case segments.Skid():
            words = 2 * segment.width_in
        case segments.Spacer():
            words = segment.STEPS * segment.width_in
        case segments.Starts():
            words = segment.width_in * (segment.channels > 1)
        case _:
            words = max(segment.width_in, segment.width_out)
    return words + _CONTROL_CELLS

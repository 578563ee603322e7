"""A compiled core's size and speed, guessed without the tools. Good for choosing among cores, and never reported."""

from collections.abc import Iterable
from typing import NamedTuple
from weakref import WeakKeyDictionary

from . import costs, segments
from .core import CompiledCore
from .devices import Fabric
from .graph.nodes import Input, Recall, Setting, Sum
from .graph.words import Node, bits_for, nodes_of
from .prices import Cells, Gates, Prices
from .segments.engines import tap_choices

#: The cells of a segment's counters and handshakes, and of a key port: what loadable table16 adds in the benchmark.
_CONTROL_CELLS, _KEY_PORT_CELLS = 8, 55
#: What a RAM block counts for when whole cores are compared. It is twice what one table must save to be given a block,
#: since a small device runs out of blocks first: an HX8K has one for 240 cells.
BLOCK_CELLS = 96
#: A clock's period in nanoseconds on an iCE40: so much, and so much more for each level of logic. That is
#: 250 MHz at two levels and 200 at three, which is about what the benchmark's look-ahead trees reach.
_BASE_DELAY, _LEVEL_DELAY = 1.9, 1.05
#: Past so many levels a path's logic is spread out, and each takes longer. sandwich16's loop has 11, at 57 MHz.
_NEAR_LEVELS, _FAR_LEVEL_DELAY = 4, 1.4
#: The levels of an accumulator's loop: a choice by its sign, and its adder.
_ACCUMULATOR_LEVELS = 3.5


class Estimate(NamedTuple):
    #: On an ASIC, gate equivalents.
    cells: int
    ram_blocks: int
    mbit_per_s: float


#: The architect asks again each time that it compares its candidates.
_KNOWN = WeakKeyDictionary[CompiledCore, Estimate]()


def estimate(core: CompiledCore) -> Estimate:
    if core not in _KNOWN:
        _KNOWN[core] = _estimate(core)
    return _KNOWN[core]


def _estimate(core: CompiledCore) -> Estimate:
    fabric = core.options.fabric
    prices = Gates() if fabric.is_asic else Cells(fabric)
    cells = sum(_graph_cells(prices, timed) for timed in core.timed_graphs)
    cells += sum(_segment_cells(prices, segment) for segment in core.all_segments)
    cells += sum(_engine_cells(prices, engine) for engine in core.engines)
    cells += _setup_cells(prices, core) + prices.control(_KEY_PORT_CELLS) * bool(core.options.load)
    mhz = 1000 / period(levels(core))
    return Estimate(round(cells), ram_blocks(fabric, core.memories), mhz * core.bits_per_beat / core.clocks_per_beat)


def size(core: CompiledCore) -> float:
    """Its cells and its RAM blocks as one figure."""
    cells, blocks, _ = estimate(core)
    return cells + BLOCK_CELLS * blocks


def period(levels: float) -> float:
    near = min(levels, _NEAR_LEVELS)
    return _BASE_DELAY + _LEVEL_DELAY * near + _FAR_LEVEL_DELAY * (levels - near)


def ram_blocks(fabric: Fabric, memories: Iterable[segments.Memory]) -> int:
    in_ram = (memory for memory in memories if memory.in_ram)
    return sum(costs.ram_blocks(fabric, (memory.depth - 1).bit_length(), memory.width) for memory in in_ram)


def levels(core: CompiledCore) -> float:
    """The levels of logic that set the clock."""
    found = [costs.FEWEST_LEVELS, *(timed.timing.levels for timed in core.timed_graphs)]
    if any(isinstance(timed, segments.InPlace) and timed.accumulation for timed in core.timed_graphs):
        found.append(_ACCUMULATOR_LEVELS)
    found += [engine.levels + 1 for engine in core.engines]
    # A mill's step is followed by a choice of the register that takes its output.
    mills = (segment for segment in core.all_segments if isinstance(segment, segments.Mill))
    return max([*found, *(mill.step.timing.levels + 1 for mill in mills)])


def _graph_cells(prices: Prices, timed: segments.TimedGraph) -> float:
    return _in_place_cells(prices, timed) if isinstance(timed, segments.InPlace) else _pipeline_cells(prices, timed)


def _pipeline_cells(prices: Prices, pipeline: segments.TimedGraph) -> float:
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
        cells += node.width * max(registers - is_logic, 0) + (prices.logic(node) if is_logic else 0)
    return cells


def _in_place_cells(prices: Prices, body: segments.InPlace) -> float:
    ram, cells = body.timing.ram, 0.0
    for node in body.timing.order:
        if node in ram:
            cells += prices.registers(node.width * (node in body.registered))
        elif isinstance(node, Recall) and (body.rotates(node) or not node.address):
            cells += prices.registers(node.width * max(body.rotation, 1))
            cells += (prices.choices(node.width) + prices.control(1)) * len(node.presets)
        elif not isinstance(node, Sum):
            cells += prices.logic(node)
    if body.interval > 1:
        cells += prices.counter(bits_for(body.interval)) + prices.control(_CONTROL_CELLS)
    if sums := body.accumulation:
        width = sums.sums[0].width
        cells += prices.registers(width * (len(sums.sums) - 1)) + prices.accumulator(width)
    return cells


def _segment_cells(prices: Prices, segment: segments.Segment) -> float:
    """All but its graphs."""
    match segment:
        case segments.TimedGraph() | segments.Wires() | segments.Feed():
            return 0
        case segments.Mill():
            return _mill_cells(prices, segment)
        case segments.Sponge():
            return _sponge_cells(prices, segment)
        case segments.Starts() if segment.channels == 1:
            return prices.control(2)
        case segments.Hold():
            return prices.registers(segment.width_in + 2)
        case segments.Rotor():
            return prices.registers(segment.body.width_in + 2) + prices.choices(segment.width_out) + prices.control(4)
        case segments.Ring():
            bits = segment.pipeline.width_in * (1 + segment.spare_ticks) + segment.width_out
        case segments.Skid():
            bits = 2 * segment.width_in
        case segments.Spacer():
            bits = segment.STEPS * segment.width_in
        case segments.Starts():
            bits = segment.width_in + segment.clearing * (not segment.in_ram)
        case segments.Reverser():
            bits = segment.width_in * (1 + segment.depth * (not segment.in_ram))
        case _:
            bits = max(segment.width_in, segment.width_out)
    return prices.registers(bits) + prices.control(_CONTROL_CELLS)


def _engine_cells(prices: Prices, engine: segments.Engine) -> float:
    """With the state's register. Only the last choice before that can share its cells."""
    state = prices.registers(engine.exposed) + prices.choices(engine.width * min(engine.choices, 1))
    if isinstance(engine, segments.TappedEngine):
        state += prices.selectors(tap_choices(engine.wirings, engine.piece_bits))
        state += costs.MILL_ADDRESS_CELLS * bool(engine.stored)
    choices = prices.selectors(engine.width * max(engine.choices - 1, 0))
    counter = prices.counter(engine.move_bits + bits_for(engine.pieces))
    return state + choices + counter + prices.control(_CONTROL_CELLS)


def _sponge_cells(prices: Prices, sponge: segments.Sponge) -> float:
    width = bits_for(sponge.order)
    state = 0 if sponge.engine else prices.registers(sponge.size * width)
    shown = sum(map(len, set(sponge.tag)))
    choices = prices.selectors(width * (len(sponge.added_places) + shown // 2))
    output = prices.registers(sponge.width_out * (not sponge.shows_state))
    return state + choices + output + prices.control(_CONTROL_CELLS + 2 * len(sponge.transitions))


def _mill_cells(prices: Prices, mill: segments.Mill) -> float:
    width, counted = mill.width_out, bits_for(mill.rounds) + bits_for(max(mill.string_rounds, mill.recited))
    turning = costs.MILL_ADDRESS_CELLS if mill.in_ram else prices.free_registers(mill.rounds * width)
    operands = prices.registers(5 * width) + prices.choices(4 * width)
    return turning + operands + prices.counter(counted) + prices.control(3 * _CONTROL_CELLS)


def _setup_cells(prices: Prices, core: CompiledCore) -> float:
    """The gatherers and their control. A string has a window only if something reads it there, and not from a RAM."""
    nodes = (node for timed in core.timed_graphs for node in timed.graph.nodes)
    in_windows = {node.pick.string for node in nodes if isinstance(node, Setting)}
    width, cells = bits_for(core.design.order), prices.control(_CONTROL_CELLS) * core.sets_up
    for job in (job for datapath in core.datapaths for job in datapath.track.jobs):
        has_window = job.name in in_windows or not job.is_string
        cells += prices.registers(job.window * width * has_window) + prices.counter(bits_for(job.first))
        cells += prices.control(_CONTROL_CELLS // 2)
    return cells

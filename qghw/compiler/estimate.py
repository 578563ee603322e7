"""A compiled core's size and speed, guessed without the tools. Wherever a user sees one, it is called an estimate."""

from collections.abc import Iterable
from typing import NamedTuple
from weakref import WeakKeyDictionary

from . import costs, segments
from .bus import BusCore
from .core import CompiledCore
from .devices import Fabric
from .graph.nodes import Setting
from .graph.words import bits_for
from .prices import CONTROL_CELLS, Cells, Gates, Prices

#: The cells of a key port: what loadable table16 adds in the benchmark.
_KEY_PORT_CELLS = 55
#: The cells between a bus and its core, for each bit of the bus: about what the benchmark's cores on a bus have.
_CELLS_A_BUS_BIT = 6.5
#: What a RAM block counts for when whole cores are compared. It is twice what one table must save to be given a block,
#: since a small device runs out of blocks first: an HX8K has one for 240 cells.
BLOCK_CELLS = 96
#: A clock's period in nanoseconds on an iCE40: so much, and so much more for each level of logic. That is
#: 250 MHz at two levels and 200 at three, which is about what the benchmark's look-ahead trees reach.
_BASE_DELAY, _LEVEL_DELAY = 1.9, 1.05
#: Past so many levels a path's logic is spread out, and each takes longer. sandwich16's loop has 11, at 57 MHz.
_NEAR_LEVELS, _FAR_LEVEL_DELAY = 4, 1.4


class Estimate(NamedTuple):
    #: On an ASIC, gate equivalents.
    cells: int
    ram_blocks: int
    mbit_per_s: float


#: The architect asks again each time that it compares its candidates.
_KNOWN = WeakKeyDictionary[CompiledCore, Estimate]()


def estimate(core: CompiledCore) -> Estimate:
    """It serves to compare cores, so it leaves out the cells that a bus adds to them all. `area` has those too."""
    if core not in _KNOWN:
        _KNOWN[core] = _estimate(core)
    return _KNOWN[core]


def _estimate(core: CompiledCore) -> Estimate:
    prices = _prices(core)
    cells = sum(timed.graph_cells(prices) for timed in core.timed_graphs)
    cells += sum(segment.cells(prices) for segment in core.all_segments)
    cells += sum(engine.cells(prices) for engine in core.engines)
    cells += _setup_cells(prices, core) + prices.control(_KEY_PORT_CELLS) * bool(core.options.load)
    speed = megahertz(core) * core.bits_per_beat / core.clocks_per_beat
    return Estimate(round(cells), ram_blocks(core.options.fabric, core.memories), speed)


def area(core: CompiledCore) -> tuple[float, int]:
    """All its cells, or on an ASIC its gate equivalents; and its RAM blocks."""
    cells = estimate(core.bare).cells + (_bus_cells(core) if isinstance(core, BusCore) else 0)
    return cells, ram_blocks(core.options.fabric, core.memories)


def _prices(core: CompiledCore) -> Prices:
    return Gates() if core.options.fabric.is_asic else Cells(core.options.fabric)


def _bus_cells(core: BusCore) -> float:
    design, prices = core.design, _prices(core)
    bits = (sum(design.inputs.values()) + design.tag * core.decrypts) * bits_for(design.order)
    if (held := core.hold_memory) and not held.in_ram:
        bits += held.depth * held.width
    has_own_key_port = core.has_key_port and not core.options.load
    control = round(_CELLS_A_BUS_BIT * 8 * core.bus_bytes) + _KEY_PORT_CELLS * has_own_key_port
    return prices.registers(bits) + prices.control(control)


def megahertz(core: CompiledCore) -> float:
    return 1000 / period(levels(core))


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
    in_graphs = (timed.timing.levels for timed in core.timed_graphs)
    # An engine's logic is followed by its owner's choice of what the state takes.
    in_engines = (engine.levels + 1 for engine in core.engines)
    return max(costs.FEWEST_LEVELS, *in_graphs, *in_engines, *(segment.levels for segment in core.all_segments))


def _setup_cells(prices: Prices, core: CompiledCore) -> float:
    """The gatherers and their control. A string has a window only if something reads it there, and not from a RAM."""
    nodes = (node for timed in core.timed_graphs for node in timed.graph.nodes)
    in_windows = {node.pick.string for node in nodes if isinstance(node, Setting)}
    width, cells = bits_for(core.design.order), prices.control(CONTROL_CELLS) * core.sets_up
    for job in (job for datapath in core.datapaths for job in datapath.track.jobs):
        has_window = job.name in in_windows or not job.is_string
        cells += prices.registers(job.window * width * has_window) + prices.counter(bits_for(job.first))
        cells += prices.control(CONTROL_CELLS // 2)
    return cells

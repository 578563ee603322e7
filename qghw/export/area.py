"""A core's estimated area, as its datasheet and `explain` give it."""

from ..compiler.bus import BusCore
from ..compiler.core import CompiledCore
from ..compiler.estimate import KEY_PORT_CELLS, estimate, ram_blocks
from ..compiler.graph.words import bits_for
from ..compiler.prices import Cells, Gates
from ..support.display import counted, roughly

#: The cells between a bus and its core, for each bit of the bus: about what the benchmark's cores on a bus have.
_CELLS_A_BUS_BIT = 6.5


def estimated_area(core: CompiledCore) -> tuple[float, int]:
    """Its logic cells, or on an ASIC its gate equivalents; and its RAM blocks."""
    cells = estimate(core.bare).cells + (_around_it(core) if isinstance(core, BusCore) else 0)
    return cells, ram_blocks(core.options.fabric, core.memories)


def area_in_words(core: CompiledCore) -> str:
    cells, blocks = estimated_area(core)
    if core.options.fabric.is_asic:
        return f"about {roughly(cells)} gate equivalents"
    return f"about {roughly(cells)} logic cells and {counted(blocks, 'RAM block') if blocks else 'no block RAM'}"


def _around_it(core: BusCore) -> float:
    design, fabric = core.design, core.options.fabric
    prices = Gates() if fabric.is_asic else Cells(fabric)
    bits = (sum(design.inputs.values()) + design.tag * core.decrypts) * bits_for(design.order)
    if (held := core.hold_memory) and not held.in_ram:
        bits += held.depth * held.width
    has_own_key_port = core.has_key_port and not core.options.load
    control = round(_CELLS_A_BUS_BIT * 8 * core.bus_bytes) + KEY_PORT_CELLS * has_own_key_port
    return prices.registers(bits) + prices.control(control)

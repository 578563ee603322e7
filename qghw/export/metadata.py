"""A core's JSON: its ports, timing, memories and register map."""

from typing import Any

from ..hw.axi import AxiTop
from ..hw.core import Core
from ..hw.layout import Side
from ..hw.rekey import describe
from .verilog import WARNING

FORMAT = 1


def _beat(side: Side) -> dict[str, int]:
    return {"symbols": side.symbols, "symbols_per_block": side.block, "slot_bits": side.slot, "bytes": side.bytes}


def metadata(core: Core) -> dict[str, Any]:
    top, layout = AxiTop(core), core._layout
    facts: dict[str, Any] = {
        "format": FORMAT,
        "module": core.name,
        "design": core.design.name,
        "warning": WARNING,
        "order": core.design.order,
        "lanes": core.lanes,
        "latency": core.latency,
        "clocks_per_beat": core.clocks_per_beat,
        "ports": [
            {"name": name, "direction": "input" if name in top.inputs else "output", "width": len(signal)}
            for name, signal in top.ports.items()
        ],
        "input": _beat(layout.input),
        "output": _beat(layout.output),
        "externals": {name: _beat(side) for name, side in layout.externals.items()},
        "memories": [memory for segment in core._segments for memory in segment.memories()],
    }
    if core._buffers:
        facts["max_length"] = core._options.max_length
        facts["latency_per_beat"] = core._timing(5001)[0] - core._timing(5000)[0]
    return facts | describe(core)

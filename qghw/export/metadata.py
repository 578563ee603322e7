"""A core's JSON: its ports, timing, memories and register map."""

import json
import re
from typing import Any

from ..compiler.bus import BusCore
from ..compiler.core import CompiledCore, SpongeCore
from ..compiler.description import describe
from ..compiler.keys.loading import JSON_FORMAT
from ..compiler.layout import Side
from . import packets, provenance
from .wording import WARNING


def _beat(side: Side) -> dict[str, Any]:
    sizes = {"symbols": side.symbols, "symbols_per_block": side.block, "slot_bits": side.slot, "bytes": side.bytes}
    return sizes | ({"first": "high"} if side.high else {})


def metadata(core: CompiledCore) -> dict[str, Any]:
    layout = core.layout
    facts: dict[str, Any] = {
        "format": JSON_FORMAT,
        **provenance.as_json(core.design, core.options),
        "module": core.name,
        "design": core.design.name,
        "warning": WARNING,
        "order": core.design.order,
        "lanes": core.options.lanes,
        "latency": core.latency,
        "response_clocks": core.response_clocks,
        "clocks_per_beat": core.clocks_per_beat,
        "setup_clocks": core.setup_clocks,
        "channels": core.options.channels,
        "channels_needed": core.channels_needed,
        "ports": [
            {"name": name, "direction": "input" if port.inward else "output", "width": port.width}
            for name, port in core.ports.items()
        ],
        "input": _beat(layout.input),
        "output": _beat(layout.output),
        "externals": {name: _beat(side) for name, side in layout.externals.items()},
        "inputs": {name: _beat(side) for name, side in layout.strings.items()},
        "memories": [
            {"name": name, "depth": depth, "width": width, "bits": depth * width, "kind": "ram" if in_ram else "logic"}
            for name, depth, width, in_ram in core.memories
        ],
    }
    if core.engines:
        facts["permutation_clocks"] = {
            name: each.clocks(name) for each in core.engines for name in (p.name for p in each.powers)
        }
    if isinstance(core, SpongeCore):
        facts["inputs"] |= {name: _beat(side) | {"length": "any"} for name, side in layout.packets.items()}
        facts["tag_symbols"] = core.design.tag
        facts["closing_clocks"] = core.closing_clocks
    if isinstance(core, BusCore):
        facts["bus"] = packets.as_json(core)
    if core.buffers:
        facts["max_length"] = core.options.max_length
        # Far enough into a message for every window to be full.
        facts["latency_per_beat"] = core.departures(5001)[0] - core.departures(5000)[0]
    return facts | describe(core)


def json_text(facts: dict[str, Any]) -> str:
    """Indented, but with each recipe on one line."""
    lines = list[str]()

    def marked(recipe: object) -> str:
        lines.append(json.dumps(recipe))
        return f"<{len(lines) - 1}>"

    if key := facts.get("key"):
        key["shared"] = list(map(marked, key["shared"]))
        for register in key["registers"]:
            register["holds"] = marked(register["holds"])
    return re.sub(r'"<(\d+)>"', lambda mark: lines[int(mark[1])], json.dumps(facts, indent=2)) + "\n"

"""The one-page datasheet, in Markdown."""

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..design import Design, Slide, Stage
from .verilog import WARNING

Facts = Mapping[str, Any]


def _table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows))


def _formula(stage: Stage | Slide) -> str:
    if isinstance(stage, Slide):
        return f"a window of `{stage.slide}` to a changing power, moved along by {stage.step}"
    return ", then in turn ".join(f"`{' '.join(term.split())}`" for term in stage.term)


def _beat(beat: Facts) -> str:
    slot, count = beat["slot_bits"], beat["symbols"]
    spare = 8 * beat["bytes"] - slot * count
    return f"{count} symbol(s); symbol i is `tdata[{slot}*i +: {slot}]`" + (
        f"; {spare} bits of padding" if spare else ""
    )


def _memories(core: Facts) -> str:
    kinds = Counter((m["depth"], m["width"], "RAM" if m["kind"] == "ram" else "logic") for m in core["memories"])
    return (
        "; ".join(f"{count} of {depth} x {width} in {kind}" for (depth, width, kind), count in kinds.items()) or "none"
    )


def _latency(core: Facts) -> str:
    if "max_length" not in core:
        return str(core["latency"])
    return (
        f"{core['latency']} for the shortest message and {core['latency_per_beat']} for each further beat; "
        f"it buffers up to {core['max_length']} symbols"
    )


def _register_map(core: Facts) -> str:
    key = core["key"]
    rows = [
        (f"0x{key['identity']['address']:x}", "identity", 1, 32, f"read: 0x{key['identity']['value']:08x}"),
        (f"0x{key['status']['address']:x}", "status", 1, 2, "read: bit 0 held, bit 1 drained"),
        (f"0x{key['control']['address']:x}", "control", 1, 1, "write: 1 holds, 0 releases"),
        *(
            (f"0x{r['address']:x}", f"`{r['name']}`", r["words"], r["bits"], f"write: {', '.join(r['parts'])}")
            for r in key["registers"]
        ),
    ]
    return f"""## Register map of `{core["module"]}`

{_table(("Address", "Register", "Words", "Bits", "Use"), rows)}

Hold, write the key, release: {key["writes"]} writes of {key["clocks_per_write"]} clocks. A message in flight finishes
under the old key. The key cannot be read back. Any other access gets SLVERR. A reset {key["reset"]}.
"""


def datasheet(design: Design, cores: Sequence[Facts]) -> str:
    """`cores` are the JSON of the encryptor and of the decryptor."""
    name, modules = design.name, [f"`{core['module']}`" for core in cores]
    stages = [f"- {len(list(run))} x {text}" for text, run in itertools.groupby(map(_formula, design.stages))]
    bits = cores[0]["lanes"] * design.block * (design.order.bit_length() - 1)
    timing = [
        ("A beat in", *(_beat(core["input"]) for core in cores)),
        ("A beat out", *(_beat(core["output"]) for core in cores)),
        ("Latency, clocks", *map(_latency, cores)),
        ("Clocks a beat", *(core["clocks_per_beat"] for core in cores)),
        ("Throughput, Mbit/s for each MHz", *(f"{bits / core['clocks_per_beat']:g}" for core in cores)),
        ("Memories", *map(_memories, cores)),
    ]
    widths = zip(*(core["ports"] for core in cores), strict=True)
    ports = [(f"`{same[0]['name']}`", same[0]["direction"], *(port["width"] for port in same)) for same in widths]
    connections = ",\n".join(f"    .{port['name']}({port['name']})" for port in cores[0]["ports"])
    sections = "".join(f"\n{_register_map(core)}" for core in cores if "key" in core)
    return f"""# `{name}`

**Security warning. {WARNING}** The Verilog contains the key: guard these files as you would the key.
They are yours to use freely. Vivado and Quartus are untested.

A quasigroup cipher on the symbols 0 to {design.order - 1}. In its stages' terms, x is input and y is earlier output:

{chr(10).join(stages)}

{_table(("", *modules), timing)}

## Ports

{_table(("Port", "Direction", *modules), ports)}

The streams are AXI4-Stream, and `aresetn` is synchronous and active low. The first symbol is in the lowest bits.
Padding is ignored going in and zero coming out. `tlast` ends a message, and the next starts from the leaders.
Where there is a `tkeep`, only a last beat may be short; it holds the whole blocks that fit its kept bytes.
`m_axis_tuser` flags a failed check, a symbol outside Q, an impossible length or a buffer overrun, and stays up
through that message's last beat.

```verilog
{cores[0]["module"]} encryptor (
{connections}
);
```
{sections}
## Check it yourself

```sh
iverilog -o bench {name}_tb.v {name}_enc.v {name}_dec.v && vvp bench
verilator --lint-only -Wall {name}_enc.vlt {name}_enc.v
fusesoc --cores-root . run --target sim qghw:cipher:{name}
```
"""

"""The one-page datasheet, in Markdown."""

import re
from collections import Counter
from collections.abc import Sequence

from ..compiler.core import CompiledCore
from . import wording
from .metadata import metadata
from .wording import markdown_table


def _memories(core: CompiledCore) -> str:
    kinds = Counter((m.depth, m.width, "RAM" if m.in_ram else "logic") for m in core.memories)
    listed = (f"{count} of {depth} x {width} in {kind}" for (depth, width, kind), count in kinds.items())
    return "; ".join(listed) or "none"


def _latency(core: CompiledCore) -> str:
    if not core.buffers:
        return str(core.latency)
    return (
        f"{core.latency} for the shortest message and {metadata(core)['latency_per_beat']} for each further beat; "
        f"it buffers up to {core.options.max_length} symbols"
    )


def _summary(cores: Sequence[CompiledCore]) -> str:
    first = cores[0]
    rows: list[Sequence[object]] = [
        ("A beat in", *(wording.beat_layout(core.layout.input) for core in cores)),
        ("A beat out", *(wording.beat_layout(core.layout.output) for core in cores)),
        *((f"The input `{name}`", *[wording.beat_layout(side)] * 2) for name, side in first.layout.strings.items()),
        ("Latency, clocks", *map(_latency, cores)),
        ("Clocks a beat", *(core.clocks_per_beat for core in cores)),
    ]
    if first.sets_up:
        rows.append(("Set-up for each message, clocks", *(core.setup_clocks for core in cores)))
    if first.options.channels > 1:
        rows.append(("Channels in rotation for that rate", *(core.channels_needed for core in cores)))
    rows.append(("Throughput, Mbit/s for each MHz", *(f"{c.bits_per_beat / c.clocks_per_beat:.4g}" for c in cores)))
    rows.append(("Memories", *map(_memories, cores)))
    return markdown_table(("", *(f"`{core.name}`" for core in cores)), rows)


def _rules(cores: Sequence[CompiledCore]) -> str:
    """The paragraphs that only some cores need."""
    first, paragraphs = cores[0], []
    if first.layout.strings:
        paragraphs.append(
            "Each input has one transfer for each message. Offer it before the message, and keep it steady: the core\n"
            "reads it in place and takes it as the message's last beat leaves, so do not wait for `tready` before\n"
            f"sending the message. {wording.KEYSTREAM_WARNING}"
        )
    if first.options.channels > 1:
        paragraphs.append(
            f"`tid` is a beat's channel, 0 to {first.options.channels - 1}. Channels may interleave in any order, and "
            "beats leave as they came.\nEach has its own message and error flag. With too few in rotation the core "
            f"slows down.\nAfter a reset it takes no beat for up to {max(c.reset_clocks for c in cores)} clocks."
        )
    return "".join(f"\n{paragraph}\n" for paragraph in paragraphs)


def _vhdl_name(name: str) -> str:
    """Names that are not plain VHDL, such as those with two underscores in a row, go between backslashes."""
    return name if re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name) else f"\\{name}\\"


def _vhdl(core: CompiledCore) -> str:
    lines = []
    for name, port in core.ports.items():
        kind = f"std_logic_vector({port.width - 1} downto 0)" if port.is_vector(name) else "std_logic"
        lines.append(f"    {_vhdl_name(name):16} : {'in ' if port.inward else 'out'} {kind}")
    ports = ";\n".join(lines)
    return f"component {_vhdl_name(core.name)} is\n  port (\n{ports}\n  );\nend component;"


def _register_map(core: CompiledCore) -> str:
    key = metadata(core)["key"]
    rows = [
        (f"0x{key['identity']['address']:x}", "identity", 1, 32, f"read: 0x{key['identity']['value']:08x}"),
        (f"0x{key['status']['address']:x}", "status", 1, 2, "read: bit 0 held, bit 1 drained"),
        (f"0x{key['control']['address']:x}", "control", 1, 1, "read and write: 1 holds, 0 releases"),
        *(
            (f"0x{r['address']:x}", f"`{r['name']}`", r["words"], r["bits"], f"write: {', '.join(r['parts'])}")
            for r in key["registers"]
        ),
    ]
    return f"""## Register map of `{core.name}`

{markdown_table(("Address", "Register", "Words", "Bits", "Use"), rows)}

Hold, wait for `drained`, write the key, release: {key["writes"]} writes of {key["clocks_per_write"]} clocks.
A message in flight finishes
under the old key. **A key write is not answered until the core has drained**, which an unfinished message or a stalled
output prevents. The key cannot be read back. Any other access gets SLVERR. A reset {key["reset"]}.
"""


def datasheet(cores: Sequence[CompiledCore]) -> str:
    """`cores` are the encryptor and the decryptor."""
    first, design = cores[0], cores[0].design
    name, terms = design.name, "\n".join(f"- `{line}`" for line in wording.design_lines(design))
    ports = [
        (f"`{port}`", "input" if first.ports[port].inward else "output", *(core.ports[port].width for core in cores))
        for port in first.ports
    ]
    connections = ",\n".join(f"    .{port}({port})" for port in first.ports)
    components = "\n\n".join(map(_vhdl, cores))
    register_maps = "".join(f"\n{_register_map(core)}" for core in cores if core.options.load)
    return f"""# `{name}`

**Security warning. {wording.WARNING}** The Verilog contains the key: guard these files as you would the key.
They are yours to use freely. Vivado and Quartus are untested.

A quasigroup cipher on the symbols 0 to {design.order - 1}.
In its terms, x is input, and y and p are earlier output and input:

{terms}

{_summary(cores)}

## Ports

{markdown_table(("Port", "Direction", *(f"`{core.name}`" for core in cores)), ports)}

The streams are AXI4-Stream. Padding is ignored going in and zero coming out. `tlast` ends a message, and the next
starts from the leaders. Where there is a `tkeep`, only a last beat may be short; it holds the whole blocks that fit
its kept bytes. `m_axis_tuser` flags a failed check, a symbol outside Q, an impossible length or a buffer overrun, and
stays up through that message's last beat.
{_rules(cores)}
`aresetn` is synchronous and active low. One clock is enough, **except at power-up**: an iCE40's block RAM reads zeros
for some microseconds after configuration, so there hold the reset for at least 10 microseconds.

```verilog
{first.name} encryptor (
{connections}
);
```

```vhdl
{components}
```
{register_maps}
## Check it yourself

```sh
iverilog -o bench {name}_tb.v {name}_enc.v {name}_dec.v && vvp bench
verilator --lint-only -Wall {name}_enc.vlt {name}_enc.v
fusesoc --cores-root . run --target sim qghw:cipher:{name}
```
"""

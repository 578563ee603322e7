"""The datasheet, in Markdown, with its pictures."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from ..analysis.known import known_break
from ..compiler.bus import BusCore
from ..compiler.core import CompiledCore, SpongeCore
from ..compiler.keys.loading import CONTROL, IDENTITY, STATUS
from ..compiler.keys.words import in_words
from ..design import Design
from ..design.formulas import step_formula
from ..support.display import counted
from . import packets, provenance, wording
from .figures.diagram import diagram
from .figures.packet import packet_figure
from .figures.sponge_timing import sponge_timing_figure
from .figures.timing import timing_figure
from .metadata import metadata
from .wording import markdown_table


def datasheet_files(cores: Sequence[CompiledCore]) -> dict[str, str]:
    """`cores` are the encryptor and any decryptor."""
    texts = {f"{cores[0].design.name}_datasheet.md": _datasheet(cores)}
    for core in cores:
        texts[f"{core.name}.svg"] = diagram(core)
        if isinstance(core, BusCore):
            texts[f"{core.name}_packets.svg"] = packet_figure(core)
        else:
            timing = sponge_timing_figure(core) if isinstance(core, SpongeCore) else timing_figure(core)
            texts[f"{core.name}_timing.svg"] = timing
    return texts


def _on_a_bus(cores: Sequence[CompiledCore]) -> list[BusCore]:
    return [core for core in cores if isinstance(core, BusCore)]


def _memories(core: CompiledCore) -> str:
    kinds = Counter((m.depth, m.width, "RAM" if m.in_ram else "logic") for m in core.memories)
    listed = (f"{count} of {depth} x {width} bits, in {kind}" for (depth, width, kind), count in kinds.items())
    return "; ".join(listed) or "none"


def _latency(core: CompiledCore) -> str:
    if not core.buffers:
        return str(core.latency)
    return (
        f"{core.latency} for the shortest message and {metadata(core)['latency_per_beat']} for each further beat; "
        f"it buffers up to {core.options.max_length} symbols"
    )


def _summary(cores: Sequence[CompiledCore]) -> str:
    rows = _packet_rows(_on_a_bus(cores)) if cores[0].options.bus else _beat_rows(cores)
    rows.append(("Throughput, Mbit/s for each MHz", *(f"{c.bits_per_clock:.4g}" for c in cores)))
    rows.append(("Estimated area (`qghw report` measures it)", *map(wording.area, cores)))
    rows.append(("Memories", *map(_memories, cores)))
    return markdown_table(("", *(f"`{core.name}`" for core in cores)), rows)


def _packet_rows(cores: Sequence[BusCore]) -> list[Sequence[object]]:
    return [
        ("A packet in", *(packets.in_words(core, inward=True) for core in cores)),
        ("A packet out", *(packets.in_words(core, inward=False) for core in cores)),
        ("In a long packet", *map(packets.pace, cores)),
        ("Clocks of set-up for each packet, in the core inside", *(core.setup_clocks for core in cores)),
        ("Clocks from its last beat to its last output", *(core.inside.closing_clocks for core in cores)),
    ]


def _beat_rows(cores: Sequence[CompiledCore]) -> list[Sequence[object]]:
    first = cores[0]
    sides = first.layout.strings | first.layout.packets | first.layout.externals
    rows: list[Sequence[object]] = [
        ("A beat in", *(wording.beat_layout(core.layout.input) for core in cores)),
        ("A beat out", *(wording.beat_layout(core.layout.output) for core in cores)),
        *((f"A transfer of `{name}`", *[wording.beat_layout(side)] * len(cores)) for name, side in sides.items()),
        ("Latency: clocks from taking a beat to its result", *map(_latency, cores)),
        ("Clocks from offering a message's first beat to its result", *(core.response_clocks for core in cores)),
        ("Clocks for each beat", *(core.clocks_per_beat for core in cores)),
    ]
    if any(core.reading_clocks for core in cores):
        rows.append(("Clocks that a beat is offered before it is taken", *(core.reading_clocks for core in cores)))
    if first.sets_up or first.sponge:
        rows.append(("Clocks of set-up for each message", *(core.setup_clocks for core in cores)))
    if sponges := [core for core in cores if isinstance(core, SpongeCore)]:
        rows.append(
            ("Clocks from the message's last beat to the last output", *(core.closing_clocks for core in sponges))
        )
        rows.append(("Symbols of the tag", *[first.design.tag] * len(cores)))
    if first.engines:
        rows.append(("The permutation", *("; ".join(engine.in_words for engine in core.engines) for core in cores)))
    if first.options.channels > 1:
        rows.append(("Channels in rotation for that rate", *(core.channels_needed for core in cores)))
    return rows


def _for_both(texts: Sequence[object]) -> str:
    """What the encryptor has and what the decryptor has, said once if they are alike."""
    first, second = str(texts[0]), str(texts[-1])
    return first if first == second else f"{first}; in the decryptor {second}"


def _ports(cores: Sequence[CompiledCore]) -> str:
    rows = []
    for name, port in cores[0].ports.items():
        bits = _for_both([core.ports[name].width for core in cores])
        use = _for_both([wording.port_use(core, name) for core in cores])
        rows.append((f"`{name}`", "input" if port.inward else "output", bits, use))
    return markdown_table(("Port", "Direction", "Bits", "What it does"), rows)


def _errors(cores: Sequence[CompiledCore]) -> str:
    """Only those that these cores can meet."""
    layout, design, options = cores[0].bare.layout, cores[0].design, cores[0].options
    buses = _on_a_bus(cores)
    possible = {
        "a failed check": design.cipher_block > design.block,
        "a wrong tag, or one of the wrong length": len(cores) > 1 and bool(design.tag),
        f"a symbol outside Q, which is 0 to {design.order - 1}": design.order < 1 << layout.input.slot,
        "a packet that is too short for its head and tag": any(
            c.packet.head or c.packet.tag_bytes * c.decrypts for c in buses
        ),
        "a message of impossible length": design.has_slides
        or (buses and 8 % (design.cipher_block * layout.input.slot)),
        "an impossible `tkeep`": cores[0].layout.keep,
        "a buffer overrun": cores[-1].buffers,
        "an external value above its `max`": bool(layout.externals),
        "a channel that does not exist": options.channels < 1 << layout.channel_bits,
    }
    if not (causes := [cause for cause, applies in possible.items() if applies]):
        return "Any input is valid for these cores, so `m_axis_tuser` stays low. Damage to a ciphertext goes unnoticed."
    listed = "".join(f"\n- {cause}" for cause in causes)
    return f"After an error the data is arbitrary, and the next message is unharmed. `m_axis_tuser` flags:\n{listed}"


def _sponge_rules(cores: Sequence[CompiledCore]) -> Iterator[str]:
    plan, layout = cores[0].design.sponge_plan, cores[0].layout
    assert plan
    yield (
        "Only a packet's last beat may be short. It keeps its low bytes and holds the symbols that lie in them, which "
        "may be none: an empty message is one beat with `tlast` high and `tkeep` low. The core reads a beat before "
        "it takes it, so keep it steady until then, as AXI demands."
    )
    for source, step in plan.takes.items():
        what = f"The input `{source}`" if source in layout.packets else "The message"
        rules = [f"{what} is one packet for each message, even if it is empty."] * (source in layout.packets)
        rules += [f"{what} must be whole beats."] * (not step.pad and layout.input.bytes > 1)
        yield from [" ".join(rules)] * bool(rules)
    if plan.is_hash:
        yield "Nothing comes out but the digest, as one packet. Zeros fill its last byte."
    elif plan.tag:
        yield (
            "The tag is a packet of its own after the message's, out of the encryptor and into the decryptor. Zeros "
            "fill its last byte. The decryptor holds back the message's last beat until it has checked the tag, and "
            f"flags that beat if the check failed. **{wording.UNVERIFIED_WARNING}**"
        )
    yield "The latency and the set-up above are for a message of one whole beat, and no associated data."


def _rules(cores: Sequence[CompiledCore]) -> Iterator[str]:
    first = cores[0]
    if buses := _on_a_bus(cores):
        yield from packets.rules(buses)
        yield _errors(cores)
        if first.design.tag and len(cores) > 1 and not buses[-1].hold:
            yield f"**{wording.UNVERIFIED_WARNING}** With `--hold`, the decryptor sees to that."
        yield from wording.reuse_warning(first.design)
    else:
        yield from _beat_rules(cores)
    yield f"Reset is {max(map(wording.reset_rule, cores), key=len)}."


def _beat_rules(cores: Sequence[CompiledCore]) -> Iterator[str]:
    first = cores[0]
    yield "The streams are AXI4-Stream. Padding is ignored going in and zero coming out. Each message starts afresh."
    if first.sponge:
        yield from _sponge_rules(cores)
    elif first.layout.keep:
        yield "Only a last beat may be short. It keeps its low bytes, and holds the blocks that fit them whole."
    yield _errors(cores)
    rules = {core.name: rule for core in cores if (rule := wording.in_place_rule(core))}
    for rule in dict.fromkeys(rules.values()):
        yield f"Mind the handshake of {' and of '.join(f'`{name}`' for name in rules if rules[name] == rule)}: {rule}."
    if first.layout.strings:
        yield (
            "Offer each input before the message, and keep it steady. The core does not copy it, and takes it only at "
            "the message's end, so do not wait for its `tready`."
        )
        yield from wording.reuse_warning(first.design)
    if first.options.channels > 1 and first.sponge:
        parks = any(core.sponge and core.sponge.parks_last_beat for core in cores)
        yield (
            f"The channels are 0 to {first.options.channels - 1}. They may interleave in any order. Each has its own "
            "message, state and error flag, and they take turns on the rest, so more channels give no more speed. "
            "Beats leave as they came"
            + ", except that the decryptor gives a message's last beat only once that channel's tag is in" * parks
            + "."
        )
    elif first.options.channels > 1:
        yield (
            f"The channels are 0 to {first.options.channels - 1}. They may interleave in any order, and beats leave as "
            "they came. Each has its own message and error flag. With too few in rotation the core slows down. After a "
            f"reset it takes no beat for up to {max(core.reset_clocks for core in cores)} clocks."
        )


def _secrets(cores: Sequence[CompiledCore]) -> Iterator[str]:
    first = cores[0]
    flag = " The decryptor's m_axis_tuser is low between beats too." * cores[-1].hides_flag
    yield f"On the pins: {wording.idle_rule(first)}.{flag}"
    if bits := first.input_bits:
        yield (
            f"The core reads {' and '.join(f'`{name}`' for name in first.layout.strings)} at its ports. Those {bits:,} "
            "bits are held outside it, so add their registers when you compare its area with another cipher's."
        )
    survivors = dict.fromkeys(each for core in cores for each in _outlasting_a_reset(core))
    cleared = " and ".join(["the control", *(f"`{name}`" for name in first.input_registers)])
    yield f"A reset clears {cleared}, and does not wipe the data. These outlast it:"
    yield "\n".join(f"- {each}" for each in survivors)
    yield "**Nothing here resists power analysis**, electromagnetic probing, injected faults or reading the chip out."


def _outlasting_a_reset(core: CompiledCore) -> Iterator[str]:
    if not core.design.key_inputs:
        yield "the emitted tables and constants, which are part of the circuit"
    if core.options.load and core.keeps_key_on_reset:
        yield "a key that was loaded, until you load another"
    yield "the data registers: the latest beats, and all that the rounds have made of them and remember"
    if core.sponge:
        in_clear = "; a key that was just added stands there in clear" * bool(core.design.key_inputs)
        yield f"the sponge's state, until the next message starts{in_clear}"
    if core.options.channels > 1:
        yield "the same for each channel, in memory"
    if made := [name for datapath in core.datapaths for name in datapath.track.makes]:
        yield f"what the set-up made for the latest message: {', '.join(f'`{name}`' for name in dict.fromkeys(made))}"
    if core.buffers or (core.decrypts and core.options.hold):
        yield "the latest messages in the decryptor's buffers, as plaintext too"


def _vhdl_name(name: str, *, has_twin: bool = False) -> str:
    """A name goes between backslashes if it is not plain VHDL, or if only its letter case tells it from another."""
    return name if re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name) and not has_twin else f"\\{name}\\"


def _vhdl(core: CompiledCore) -> str:
    lines, spellings = [], Counter(map(str.lower, core.ports))
    for name, port in core.ports.items():
        kind = f"std_logic_vector({port.width - 1} downto 0)" if port.is_vector(name) else "std_logic"
        written = _vhdl_name(name, has_twin=spellings[name.lower()] > 1)
        lines.append(f"    {written:16} : {'in ' if port.inward else 'out'} {kind}")
    ports = ";\n".join(lines)
    return f"component {_vhdl_name(core.name)} is\n  port (\n{ports}\n  );\nend component;"


def _register_map(core: CompiledCore) -> str:
    key = metadata(core)["key"]
    rows: list[Sequence[object]] = [
        (f"0x{IDENTITY:x}", "identity", 1, 32, f"read: 0x{core.identity:08x}, a digest of this map"),
        (f"0x{STATUS:x}", "status", 1, 2, "read: bit 0 held, bit 1 drained"),
        (f"0x{CONTROL:x}", "control", 1, 1, "read and write: 1 holds, 0 releases"),
    ]
    for register, listed in zip(core.bare.host_registers, key["registers"], strict=True):
        sizes = register.words, register.contents.width
        rows.append((f"0x{register.address:x}", f"`{listed['name']}`", *sizes, f"write: {in_words(register.recipe)}"))
    for name, register in core.input_registers.items():
        sizes = register.words, register.contents.width
        rows.append(
            (f"0x{register.address:x}", f"`{name}`", *sizes, "write: four of its bytes to a word, the first lowest")
        )
    return f"""### Register map of `{core.name}`

{markdown_table(("Address", "Register", "Words", "Bits", "Use"), rows)}

A whole key is {key["writes"]:,} writes of {key["clocks_per_write"]} clocks. A reset {key["reset"]}.
"""


def _key_port(cores: Sequence[CompiledCore]) -> str:
    name, parts = cores[0].design.name, list(cores[0].options.load)
    listed = f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 2 else " and ".join(parts)
    maps = "\n".join(map(_register_map, cores))
    inputs = list(cores[0].input_registers)
    named = " and ".join(f"`{each}`" for each in inputs)
    what = [f"After a reset a core takes no packet until you have loaded {named}."] * bool(inputs)
    what += [f"Another design of the same shape can load its {listed}."] * bool(parts)
    what += wording.what_load_leaves_out(cores[0].design, cores[0].options)
    command = f"qghw key {'OTHER.toml' if parts else 'DESIGN'} --core {name}_enc.json"
    given = "".join(f" --with {each}=VALUE" for each in inputs)
    loader = "a loader in C, for any value" if inputs else "the same in C, with a loader"
    width = max(len(given), len(" --header key.h"))
    return f"""## Changing the key

{" ".join(what)} Keep the cores' JSON with the bitstream: `qghw key` works out
the words from it, and each core has its own.

```sh
{command}{given:{width}}  # ADDRESS VALUE in hex, one write a line
{command}{" --header key.h":{width}}  # {loader}
```

The first write holds the core, and the last releases it. A message in flight finishes under the old key. After the
hold, wait for `drained`: **a key write is not answered until then**, which an unfinished message or a stalled output
prevents. The key cannot be read back, and any access that the map does not list gets SLVERR.

{maps}
"""


def _pictures(cores: Sequence[CompiledCore]) -> str:
    if cores[0].options.bus:
        return "\n\n".join(["## Packets", *(f"![The packets of {c.name}]({c.name}_packets.svg)" for c in cores)])
    stall = "" if cores[0].sponge else " and a stall"
    timings = (f"![A message{stall} in {core.name}]({core.name}_timing.svg)" for core in cores)
    return "\n\n".join(["## Timing", "Hatching is a level that you must not rely on.", *timings])


def _verdict(design: Design) -> str:
    if attack := known_break(design):
        return f"**This design is broken** by {attack}. `qghw analyze` says more."
    return (
        "qghw knows of no break of this design, which is no evidence of security. `qghw analyze` lists its weaknesses."
    )


def _definition(design: Design) -> str:
    """Its formulas as a list. A sponge's steps get a list of their own."""
    formulas = [f"- `{line}`" for line in design.formulas]
    if not (sponge := design.sponge):
        return "\n".join(formulas)
    sizes = f"a state of {counted(sponge.size, 'symbol')}, and adds {sponge.rate} at a time by `{sponge.op}`"
    steps = [f"  {number}. {step_formula(keys)}" for number, keys in enumerate(sponge.steps, 1)]
    return "\n".join([f"- The sponge has {sizes}. Its steps are:", *steps, *formulas[1:]])


def _datasheet(cores: Sequence[CompiledCore]) -> str:
    first, design = cores[0], cores[0].design
    name, terms = design.name, _definition(design)
    connections = ",\n".join(f"    .{port}({port})" for port in first.ports)
    components, rules = "\n\n".join(map(_vhdl, cores)), "\n\n".join(_rules(cores))
    secrets = "\n\n".join(_secrets(cores))
    diagrams = "\n\n".join(f"![The block diagram of {core.name}]({core.name}.svg)" for core in cores)
    sources = " ".join(f"{core.name}.v" for core in cores)
    untested = " Vivado is untested." if first.options.device.startswith("xilinx") else ""
    return f"""# `{name}`

**Security warning. {wording.WARNING}**

{_verdict(design)}

{wording.where_the_key_is(design, "The Verilog")} These files are yours to use freely.

Generated by {provenance.GENERATOR} for {first.options.device}: `{provenance.command(design, first.options)}`.{untested}

A quasigroup {"hash" if design.is_hash else "cipher"} on the symbols 0 to {design.order - 1}.
In its formulas, x is an input symbol, y an earlier output and p an earlier input.
Below, a *beat* is one AXI4-Stream transfer.

{terms}

{_summary(cores)}

## What is inside

{diagrams}

## Ports

{_ports(cores)}

{rules}

## Secrets

{secrets}

{_pictures(cores)}

{_key_port(cores) if first.has_key_port else ""}\
## In your design

```verilog
{first.name} encryptor (
{connections}
);
```

```vhdl
{components}
```

## Check it yourself

```sh
iverilog -o bench {name}_tb.v {sources} && vvp bench
verilator --lint-only -Wall {name}_enc.vlt {name}_enc.v
fusesoc --cores-root . run --target sim qghw:cipher:{name}
```
"""

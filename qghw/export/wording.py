"""What the Verilog's header, the datasheet, the C and `explain` all say of a design or a core."""

from collections.abc import Iterable, Sequence

from ..compiler import estimate
from ..compiler.core import CompiledCore
from ..compiler.layout import Side
from ..compiler.options import Options
from ..compiler.segments import Conveyor
from ..design import Design
from ..support.display import counted, roughly

WARNING = "A research cipher, and some of these are broken: do not use it to protect real data."
UNVERIFIED_WARNING = (
    "Plaintext comes out before its tag is checked. Keep it back and act on none of it until that check has passed, "
    "and wipe it if the check fails."
)


def markdown_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows))


def reuse_warning(design: Design) -> list[str]:
    """What comes of giving two messages the same inputs, if anything does."""
    if not (design.inputs and design.hides_message):
        return []
    if design.iterates and not design.sponge:
        return ["Under the same inputs, equal messages encrypt equally."]
    return ["Never use one key and nonce for two messages: a keystream that is used twice gives both away."]


def where_the_key_is(design: Design, holder: str) -> str:
    """`holder` is the text that this is said of, such as "This file"."""
    if keys := design.key_inputs:
        given = f"The key comes at run time, as the input {' and '.join(f'`{name}`' for name in keys)}."
        return f"{given} {holder} has only the design's tables and constants."
    if not design.hides_message:
        return f"The design takes no key. {holder} has its tables and constants, so guard it if any is secret."
    return f"{holder} contains the key: guard it as you would the key."


def what_load_leaves_out(design: Design, options: Options) -> list[str]:
    """A sentence for a user who may expect `--load` to load a key that is an input; else nothing."""
    if not (design.key_inputs and options.load) or options.bus:
        return []
    return [
        f"--load does not load the input {' and '.join(design.key_inputs)}, which still comes with each message. "
        "To keep that in registers behind the key port, use --bus."
    ]


def area(core: CompiledCore) -> str:
    cells, blocks = estimate.area(core)
    if core.options.fabric.is_asic:
        return f"about {roughly(cells)} gate equivalents"
    return f"about {roughly(cells)} logic cells and {counted(blocks, 'RAM block') if blocks else 'no block RAM'}"


def latency(core: CompiledCore) -> str:
    """With the clocks that come before a beat is taken, if there are any."""
    text = counted(core.latency, "clock")
    if core.response_clocks == core.latency:
        return text
    return f"{text} from taking a beat, and {core.response_clocks:,} from offering {_first_beat(core)}"


def _first_beat(core: CompiledCore) -> str:
    return "a message's first beat" if core.setup_clocks else "it"


def cut(rows: list[str], most: int = 6) -> list[str]:
    return rows if len(rows) <= most else [*rows[: most - 1], f"and {len(rows) - most + 1} more"]


def beat_layout(side: Side) -> str:
    index = f"(i ^ {8 // side.slot - 1})" if side.high else "i"
    spare = 8 * side.bytes - side.slot * side.symbols
    padding = f"; {spare} bits of padding" if spare else ""
    place = f"tdata[{side.slot}*{index} +: {side.slot}]" + ", so a byte's first is highest" * side.high
    return f"{counted(side.symbols, 'symbol')}; symbol i is {place}{padding}"


def pace(core: CompiledCore) -> str:
    text = "a beat every clock" if core.clocks_per_beat == 1 else f"a beat every {core.clocks_per_beat:,} clocks"
    if core.channels_needed > 1:
        text += f" with {core.channels_needed} or more of its {core.options.channels} channels in rotation"
    return text


def in_place_rule(core: CompiledCore) -> str:
    """What must be known of a core that has no register at its input; else nothing."""
    rules = []
    if core.reading_clocks and any(isinstance(segment, Conveyor) for segment in core.segments):
        waits = f"when it is empty it takes a beat {counted(core.reading_clocks, 'clock')} after the offer"
        rules.append(f"{waits}, and when it is busy once in {core.clocks_per_beat:,} clocks")
    elif core.reading_clocks:
        rules.append(f"it works on an offered beat for {counted(core.reading_clocks, 'clock')} before it takes it")
    if core.is_transparent:
        rules.append("it has no input register, so it takes a beat only in the clock in which the result leaves")
    return f"{'; '.join(rules)}. Keep an offered beat steady, as AXI demands" if rules else ""


def idle_rule(core: CompiledCore) -> str:
    if not core.options.blank:
        return "while m_axis_tvalid is low, m_axis_tdata shows what is inside, which can give the key away (--no-blank)"
    ports = "m_axis_tdata and m_axis_tuser are" if core.hides_flag else "m_axis_tdata is"
    dropped = ", and so is each byte that m_axis_tkeep drops" * core.layout.keep
    return f"{ports} 0 while m_axis_tvalid is low, during a reset too{dropped}"


def reset_rule(core: CompiledCore) -> str:
    """The wait at power-up matters only where there are an iCE40's block RAMs."""
    rule = "synchronous and active low; one clock is enough"
    if core.options.device.startswith("ice40") and any(memory.in_ram for memory in core.memories):
        rule += ", but at power-up hold it for 10 microseconds, since an iCE40's block RAM reads zeros at first"
    return rule


_PORT_USES = {
    "aclk": "the clock",
    "aresetn": "synchronous reset, active low",
    "s_axis_tkeep": "the bytes that count: all of them, except in a last beat",
    "s_axis_tvalid": "a beat is offered",
    "s_axis_tready": "the core takes the beat in this clock",
    "s_axis_tlast": "the beat ends its message",
    "s_axis_tid": "the beat's channel",
    "m_axis_tkeep": "the bytes that count",
    "m_axis_tvalid": "a beat is offered, and stays until it is taken",
    "m_axis_tready": "you take the beat in this clock",
    "m_axis_tlast": "the beat ends its message",
    "m_axis_tid": "the beat's channel",
    "m_axis_tuser": "error: the message is damaged; stays up to its last beat",
    "s_axil_awaddr": "AXI4-Lite, to load a key: the byte address of a write",
    "s_axil_awprot": "ignored",
    "s_axil_awvalid": "a write's address is offered",
    "s_axil_awready": "the core takes the address, together with the word",
    "s_axil_wdata": "the word to write",
    "s_axil_wstrb": "must be all ones",
    "s_axil_wvalid": "a word to write is offered",
    "s_axil_wready": "the core takes the word",
    "s_axil_bresp": "the write's result: 0 is done, 2 is refused",
    "s_axil_bvalid": "a write's result is offered",
    "s_axil_bready": "you take the write's result",
    "s_axil_araddr": "the byte address of a read",
    "s_axil_arprot": "ignored",
    "s_axil_arvalid": "a read's address is offered",
    "s_axil_arready": "the core takes the read's address",
    "s_axil_rdata": "the word that was read",
    "s_axil_rresp": "the read's result: 0 is done, 2 is refused",
    "s_axil_rvalid": "a read's word and result are offered",
    "s_axil_rready": "you take the read's word and result",
}


_PACKET_USES = {
    "tdata": "a beat of the input {}, which is one packet for each message",
    "tkeep": "its bytes that count: all of them, except in a last beat, which may have none",
    "tvalid": "a beat of {} is offered; keep it steady",
    "tready": "the core takes the beat in this clock",
    "tlast": "the beat ends its packet",
}


_BUS_USES = {
    "s_axis_tdata": "the next bytes of a packet, the first lowest",
    "s_axis_tkeep": "the bytes that count: all of them, except in a last beat, which may have none",
    "s_axis_tlast": _PACKET_USES["tlast"],
    "m_axis_tdata": "the next bytes of a packet, the first lowest",
    "m_axis_tlast": _PACKET_USES["tlast"],
    "m_axis_tuser": "error: the packet is damaged; stays up to its last beat",
}


def _sponge_port_use(core: CompiledCore, port: str) -> str | None:
    name, _, member = port.removeprefix("s_axis_").rpartition("_")
    if name in core.layout.packets:
        return _PACKET_USES[member].format(name)
    sealed = "ciphertext, and then of the tag's own packet" if core.design.tag else "ciphertext"
    plain, sealed = ("the message", "the digest") if core.design.is_hash else ("plaintext", sealed)
    return {
        "s_axis_tdata": f"a beat of {sealed if core.decrypts else plain}",
        "m_axis_tdata": f"a beat of {plain if core.decrypts else sealed}",
        "s_axis_tkeep": "the bytes that count: all of them, except in a last beat, which may have none",
        "s_axis_tlast": _PACKET_USES["tlast"],
        "m_axis_tlast": _PACKET_USES["tlast"],
    }.get(port)


def port_use(core: CompiledCore, port: str) -> str:
    if core.options.bus and port in _BUS_USES:
        return _BUS_USES[port]
    if core.sponge and (use := _sponge_port_use(core, port)):
        return use
    if port in _PORT_USES:
        return _PORT_USES[port]
    if port in ("s_axis_tdata", "m_axis_tdata"):
        is_plain = core.ports[port].inward != core.decrypts
        return f"a beat of {'plaintext' if is_plain else 'ciphertext'}"
    name, _, member = port.removeprefix("s_axis_").rpartition("_")
    if name in core.layout.strings:
        data, taken = f"the input {name}, once for each message", "the core takes it, as the message's last beat leaves"
    else:
        data, taken = f"the values of the schedule {name} for one beat", "the core takes them, together with that beat"
    return {"tdata": data, "tvalid": f"{name} is offered; keep it steady", "tready": taken}[member]

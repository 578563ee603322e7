"""The top of a block diagram: each chain of segments as a row of boxes."""

from collections.abc import Sequence
from typing import NamedTuple

from ...compiler import segments
from ...compiler.bus import BusCore
from ...compiler.core import CompiledCore
from ...compiler.estimate import ram_blocks
from ...compiler.graph.nodes import Setting
from ...support.display import counted
from .panel import width_mark
from .sheet import GREY, INK, RED, SMALL, Box, Sheet, shortened, text_width

_ROUNDS, _BUFFER, _KEY = "#dbeafe", "#f3f4f6", "#fee2e2"
_ARROW, _HEIGHT = 1.3, 1.9
#: A row goes on in another below it once it is this long.
_LONGEST_ROW = 21


class _Stop(NamedTuple):
    """A box in a row."""

    box: Box
    #: The bits that enter it.
    bits: int
    #: How often a beat goes through it, if that is more than once.
    iterations: int = 0
    #: The inputs and strings that it reads.
    given: str = ""


def _given(core: CompiledCore, segment: segments.Segment) -> str:
    """What it reads beside its beats."""
    design = core.design
    if any(segment is datapath.segments[0] for datapath in core.datapaths):
        # Its row starts with those names.
        return ""
    read = {node.pick.string for timed in segment.graphs() for node in timed.graph.nodes if isinstance(node, Setting)}
    if design.sponge_plan and segment is core.sponge:
        read |= {*design.any_inputs, *(pick.string for pick in design.sponge_plan.picks)}
    names = [name for name in design.strings if name in read and name in {*design.setup.varying, *design.any_inputs}]
    return ", ".join([*names, *(core.layout.externals if segment is core.bare.segments[0] else ())])


def _work(core: CompiledCore, pipeline: segments.TimedGraph) -> str:
    places = {origin.place for node in pipeline.graph.nodes for origin in node.origins if origin.place}
    owners = {place.owner for place in places}
    if not places:
        if pipeline not in core.segments:
            return "reads its string out"
        return "checks the beat" if pipeline.timing.levels else "passes the beat on"
    if owners != {""}:
        return counted(len(places) // len(owners), "round")
    first, last = min(place.stage for place in places), max(place.stage for place in places)
    return f"stage {first}" if first == last else f"stages {first} to {last}"


def _box(core: CompiledCore, segment: segments.Segment, binding: Sequence[segments.TimedGraph]) -> Box:
    blocks = ram_blocks(core.options.fabric, segment.memories())
    (title, line), rounds = segment.caption, segment.rounds_graph
    lines = [line, *[counted(blocks, "RAM block")] * bool(blocks)]
    if rounds:
        lines.insert(0, _work(core, rounds))
    is_buffer = not (segment.graphs() or segment is core.sponge)
    return Box(title, lines, _BUFFER if is_buffer else _ROUNDS, RED if rounds in binding else INK)


def _row(sheet: Sheet, top: float, ends: tuple[str, str], boxes: Sequence[_Stop], last_bits: int) -> float:
    y = top - _HEIGHT / 2 - 0.7 * any(stop.iterations for stop in boxes)
    floor = y - _HEIGHT / 2
    bottom = floor - 0.3 - 1.0 * any(stop.given for stop in boxes)
    sheet.text((0, y), shortened(ends[0]), align="left")
    x = text_width(shortened(ends[0]), SMALL) + 0.15

    def arrow(bits: int) -> float:
        sheet.line((x, y), (x + _ARROW, y), arrow=True)
        if bits:
            width_mark(sheet, x + 0.5, y, bits)
        return x + _ARROW

    for place, (box, bits, iterations, given) in enumerate(boxes):
        x = arrow(bits)
        if x > _LONGEST_ROW:
            sheet.text((x + 0.15, y), "...", align="left")
            return _row(sheet, bottom, ("...", ends[1]), boxes[place:], last_bits)
        sheet.box(box, x, y, _HEIGHT)
        if given:
            sheet.line((x + box.width / 2, floor - 0.6), (x + box.width / 2, floor), arrow=True)
            sheet.text((x + box.width / 2, floor - 0.85), shortened(given))
        if iterations:
            left, right, roof = x + 0.3, x + box.width - 0.3, y + _HEIGHT / 2
            sheet.line((right, roof), (right, roof + 0.5), (left, roof + 0.5), (left, roof), arrow=True)
            sheet.text((right + 0.15, roof + 0.35), f"{iterations} times", align="left")
        x += box.width
    sheet.text((arrow(last_bits) + 0.15, y), shortened(ends[1]), align="left")
    return bottom


def _bus_boxes(core: BusCore) -> list[_Stop]:
    """What a packet goes through, as `_row` takes it."""
    packet, layout, bus, path = core.packet, core.inside.layout, 8 * core.bus_bytes, 8 * core.path_bytes
    names = ", ".join(field.name for field in packet.head)
    joined = ["the head"] * bool(names) + ["the result"] + ["the tag"] * core.inside.has_tag_packet
    held = ram_blocks(core.options.fabric, filter(None, [core.hold_memory]))
    buffer = [f"up to {counted(core.hold or 0, 'byte')}", *[counted(held, "RAM block")] * bool(held)]
    boxes = [
        (Box("narrow", [f"to {path} bits"], _BUFFER), bus, path < bus),
        (Box("cut the head", [names, "and copy it"], _BUFFER), path, names),
        (
            Box("cut the tag", [f"the last {counted(packet.tag_bytes, 'byte')}"], _BUFFER),
            path,
            core.decrypts and packet.tag_bytes,
        ),
        (Box("core", [f"{layout.input.bits} bits in", f"{layout.output.bits} bits out"], _ROUNDS), path, True),
        (Box("join", joined, _BUFFER), path, len(joined) > 1),
        (Box("hold back", buffer, _BUFFER), path, core.hold),
        (Box("pack", [f"into {bus} bits"], _BUFFER), path, True),
    ]
    return [_Stop(box, bits) for box, bits, is_there in boxes if is_there]


def draw_overview(sheet: Sheet, top: float, core: CompiledCore, binding: Sequence[segments.TimedGraph]) -> float:
    """It gives the height at which it ends. `binding` are the pipelines with a loop that bounds the clock."""

    def boxes(chain: Sequence[segments.Segment]) -> list[_Stop]:
        drawn = (segment for segment in chain if not isinstance(segment, segments.Wires))
        return [
            _Stop(_box(core, each, binding), each.width_in, getattr(each, "turns", 0), _given(core, each))
            for each in drawn
        ]

    plain, sealed = "plaintext", "ciphertext, then the tag" if core.design.tag else "ciphertext"
    if core.design.is_hash:
        plain, sealed = "message", "digest"
    texts = (sealed, plain) if core.decrypts else (plain, sealed)
    if isinstance(core, BusCore):
        top = _row(sheet, top, ("packets", "packets"), _bus_boxes(core), 8 * core.bus_bytes)
        top = sheet.paragraph((0, top), "The core inside:", color=GREY) - 0.15
    top = _row(sheet, top, texts, boxes(core.segments), core.segments[-1].width_out)
    for datapath in core.datapaths:
        names = datapath.track.makes
        made = ", then ".join(f"{'schedule' if name in core.design.schedules else 'string'} {name}" for name in names)
        cascades = {cascade.name: cascade for cascade in core.design.setup.cascades}
        strings = dict.fromkeys(pick.string for name in names for pick in cascades[name].source)
        source = ", ".join(name if "." not in name else "constants" for name in strings)
        top = sheet.paragraph((0, top), f"The set-up for each message makes the {made}:", color=GREY) - 0.15
        ends = ", ".join(dict.fromkeys(source.split(", "))), ", ".join(job.name for job in datapath.track.jobs)
        top = _row(sheet, top, ends, boxes(datapath.segments), datapath.segments[-1].width_out)
    if core.has_key_port:
        words = sum(register.words for register in core.host_registers)
        port = Box("key port", [counted(words, "word"), "pauses the core to load"], _KEY)
        top = _row(
            sheet, top, ("AXI4-Lite", ", ".join([*core.options.load, *core.input_registers])), [_Stop(port, 32)], 0
        )
    return top

"""The picture of a core's packets: their parts, and the bus's beats under them."""

from ...compiler.bus import BusCore
from ...compiler.packet import message_bytes
from ...support.display import counted
from .. import provenance
from ..packets import stretches
from .sheet import GREY, PLAIN, SMALL, Sheet, shortened, text_width

_HEAD, _MESSAGE, _TAG = "#fef3c7", "#dbeafe", "#fee2e2"
#: The width of a packet, unless its parts' names need more; and the heights of a part and of a beat.
_WIDTH, _PART, _BEAT = 18, 1.0, 0.55
#: More beats than this are too narrow to draw.
_MOST_BEATS = 48


def packet_figure(core: BusCore) -> str:
    """To scale, for a short message that ends within a beat if any does."""
    sheet, size = Sheet(), message_bytes(core.design, max(2 * core.bus_bytes + 1, 9))
    sizes = {inward: _sizes(core, size, inward=inward) for inward in (True, False)}
    scale = _WIDTH / max(-(-sum(some) // core.bus_bytes) * core.bus_bytes for some in sizes.values())
    about = f"{core.name}: the packets for a message of {counted(size, 'byte')}. A beat has its first byte lowest."
    top = sheet.paragraph((0, 0), about, PLAIN)
    for inward, port in ((True, "in, on s_axis"), (False, "out, on m_axis")):
        top = sheet.paragraph((0, top - 0.3), f"Going {port}:" if inward else f"Coming {port}:", color=GREY) - 0.1
        top = _packet(sheet, top, core, sizes[inward], scale, inward=inward)
    return sheet.svg(f"The packets of {core.name}", provenance.sentence(core.design, core.options))


def _sizes(core: BusCore, plain: int, *, inward: bool) -> list[int]:
    design = core.design
    message = -(-plain * design.cipher_block // design.block) if inward == core.decrypts else plain
    return [message if size is None else size for _, size in stretches(core, inward=inward)]


def _packet(sheet: Sheet, top: float, core: BusCore, sizes: list[int], scale: float, *, inward: bool) -> float:
    """It gives the height at which it ends."""
    start, heads, unnamed = 0, len(core.packet.head), list[str]()
    for number, ((name, fixed), size) in enumerate(zip(stretches(core, inward=inward), sizes, strict=True)):
        left, right = start * scale, (start + size) * scale
        fill = _HEAD if number < heads else _MESSAGE if fixed is None else _TAG
        sheet.rectangle((left, top), (right, top - _PART), fill=fill)
        lines = shortened(name, 24), f"bytes {start} to {start + size - 1}" if size > 1 else f"byte {start}"
        if max(text_width(lines[0], PLAIN), text_width(lines[1], SMALL)) < right - left:
            sheet.text(((left + right) / 2, top - 0.3), lines[0], PLAIN)
            sheet.text(((left + right) / 2, top - 0.72), lines[1])
        else:
            unnamed.append(", ".join(lines))
        start += size
    top, beats = top - _PART, -(-start // core.bus_bytes)
    width = core.bus_bytes * scale
    for beat in range(beats if beats <= _MOST_BEATS else 0):
        sheet.rectangle((beat * width, top), ((beat + 1) * width, top - _BEAT), fill="white", color=GREY)
        sheet.text(((beat + 0.5) * width, top - _BEAT / 2), str(beat + 1), color=GREY)
    kept = start - (beats - 1) * core.bus_bytes
    note = f"That is {counted(beats, 'beat')}. The last has tlast high and tkeep {(1 << kept) - 1:0{core.bus_bytes}b}."
    note += f" The narrow parts are {'; '.join(unnamed)}." * bool(unnamed)
    return sheet.paragraph((0, top - _BEAT * (beats <= _MOST_BEATS) - 0.1), note, color=GREY)

"""The comment at the head of a core's file."""

from ...compiler.bus import BusCore
from ...compiler.core import CompiledCore
from ...support.display import counted
from .. import packets, provenance, wording
from .lines import comment

#: Each is said only if the text has the sign that goes with it.
_HABITS = {
    "ick ": "A tick is a pipeline stage. A name that ends in _t3 is in tick 3, three clocks into its pipeline.",
    "[{~": "A table lists entry 0 first, which puts it in the highest bits. So its address is inverted.",
    ") | (~": "Some registers are written as (go & new) | (~go & old), to keep them off the slow enable pins.",
    "_doubled": "A sum is made with an extra low bit, or synthesis would merge adders into a larger circuit.",
    "initial": "Registers have initial values only to keep X out of waveforms. Memories do rely on theirs.",
}
_LABEL = 12


def _on_a_bus(core: BusCore, facts: dict[str, list[str]]) -> dict[str, list[str]]:
    """The same facts, with those of its packets in place of those of its beats."""
    loaded = " and ".join(core.input_registers)
    own = {
        "Packet in": [packets.in_words(core, inward=True)],
        "Packet out": [packets.in_words(core, inward=False)],
        "Bytes": ["as `qghw encrypt --raw` has them; a packet's first is lowest in its first beat"],
        "Key port": [f"after a reset it takes no packet until {loaded} is loaded and the hold released"] * bool(loaded),
        "Buffer": [packets.hold_rule(core)] * bool(core.hold),
        "Caution": [] if core.hold else facts["Caution"],
        "Rate": [f"{packets.pace(core)}, in a long packet"],
    }
    before, after = (
        {label: facts[label] for label in some} for some in (("Terms", "Symbols"), ("Idle", "Reset", "Reading it"))
    )
    return before | own | after


def header(core: CompiledCore, text: str) -> str:
    layout, design = core.layout, core.design
    shortest = ", for the shortest message" * core.buffers + ", for a message of one beat" * bool(core.sponge)
    facts = {
        "Terms": [f"- {line}" for line in design.formulas],
        "Symbols": [f"0 to {design.order - 1}; x is input, and y and p are earlier output and input"],
        "Beat in": [wording.beat_layout(layout.input)],
        "Beat out": [wording.beat_layout(layout.output)],
        "Inputs": [
            f"- {name}: {wording.beat_layout(side)}" for name, side in (layout.strings | layout.packets).items()
        ],
        "Tag": [f"{counted(design.tag, 'symbol')}, in a packet of its own"] * bool(design.tag),
        "Caution": [wording.UNVERIFIED_WARNING] * bool(design.tag and core.decrypts),
        "Latency": [wording.latency(core) + shortest],
        "Handshake": list(filter(None, [wording.in_place_rule(core)])),
        "Rate": [wording.pace(core)],
        "Set-up": [f"{core.setup_clocks:,} clocks for each message"] * core.sets_up,
        "Idle": [wording.idle_rule(core)],
        "Reset": [wording.reset_rule(core)],
        "Reading it": [f"- {habit}" for sign, habit in _HABITS.items() if sign in text],
    }
    if isinstance(core, BusCore):
        facts = _on_a_bus(core, facts)
    lines = comment(f"The {'de' if core.decrypts else 'en'}cryptor {core.name}.")
    lines += comment(provenance.sentence(design, core.options), hanging="  ")
    lines += comment(f"{wording.where_the_key_is(design, 'This file')} It is yours to use freely.")
    lines += [*comment(wording.WARNING), "//"]
    for label, values in facts.items():
        for place, value in enumerate(values):
            lines += comment(f"{'' if place else label + ':':{_LABEL}}{value}", hanging=" " * (_LABEL + 2))
    return "".join(f"{line}\n" for line in lines)

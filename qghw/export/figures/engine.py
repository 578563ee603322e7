"""The block diagram of an engine: the state's register, and what it goes through on its way back there."""

from collections.abc import Sequence
from typing import NamedTuple

from ...compiler import segments
from ...compiler.core import CompiledCore
from ...compiler.graph.words import bits_for
from ...support.display import counted
from .panel import PERMUTATION, REGISTER, width_mark
from .parts import Built
from .sheet import GREY, PLAIN, Box, Sheet, shortened

_WIRES = "#f3f4f6"
_ARROW, _HEIGHT = 1.2, 1.9
#: The most boxes between the register and itself.
_MOST_BOXES = 5


class _Part(NamedTuple):
    box: Box
    #: What comes into it from above.
    given: str = ""


def _size(logic: segments.TimedGraph) -> list[str]:
    return list(filter(None, [Built(logic, logic.timing.order, frozenset()).size()]))


def _round_parts(engine: segments.RoundEngine) -> list[_Part]:
    parts = []
    for slot in engine.slots[: -(-len(engine.slots) // engine.rounds)]:
        skipped = ["some moves skip it"] * (slot.skip in engine.control.fields)
        if isinstance(slot.work, segments.PassLogic):
            box = Box(slot.name, [slot.work.does, *_size(slot.work.logic), *skipped], PERMUTATION)
            parts.append(_Part(box, "the round's leaders" * (slot.starts in engine.control.fields)))
        else:
            parts.append(_Part(Box(slot.name, ["only wires", *skipped], _WIRES)))
    more = [_Part(Box(f"\N{MULTIPLICATION SIGN} {engine.rounds}", ["rounds like this", "in a row"]))]
    return parts + more * (engine.rounds > 1)


def _serial_parts(engine: segments.SerialEngine) -> list[_Part]:
    parts = [_Part(Box("turn", [f"by {counted(engine.symbols, 'symbol')}", "a clock"], _WIRES))]
    for number, step in enumerate(engine.steps, 1):
        turn = ["in its own moves"] * (len(engine.steps) > 1)
        parts.append(_Part(Box(f"pass{number}", [step.does, *_size(step.logic), *turn], PERMUTATION), "its leaders"))
    if isinstance(engine, segments.TappedEngine):
        taps = Box("taps", [counted(len(engine.wirings), "way"), "to read it shuffled"], _WIRES)
        ram = Box("RAM", ["the state's other", counted(engine.stored * engine.symbols, "symbol")], REGISTER)
        return [parts[0], *[_Part(taps)] * bool(engine.wirings), *parts[1:], *[_Part(ram)] * bool(engine.stored)]
    rewiring = Box("rewire", [counted(len(engine.wirings), "way"), "as a pass ends"], _WIRES)
    return parts + [_Part(rewiring)] * bool(engine.wirings)


def _engine_parts(engine: segments.Engine | None) -> list[_Part]:
    if isinstance(engine, segments.RoundEngine):
        return _round_parts(engine)
    return _serial_parts(engine) if isinstance(engine, segments.SerialEngine) else []


def engine_panel(sheet: Sheet, top: float, core: CompiledCore, engine: segments.Engine) -> float:
    """That of a call in a term. It gives the height at which it ends."""
    top = sheet.paragraph((0, top), f"The engine of {', '.join(engine.programs)}", PLAIN)
    top = sheet.paragraph((0, top), f"It has {engine.in_words}.", color=GREY)
    entry = _Part(Box("load", ["in the first clock"], _WIRES), "the call's argument")
    return _loop(
        sheet,
        top,
        engine.width // bits_for(core.design.order),
        engine.width,
        [entry, *_engine_parts(engine)],
        "the result",
    )


def sponge_panel(sheet: Sheet, top: float, core: CompiledCore, sponge: segments.Sponge) -> float:
    plan, layout = core.design.sponge_plan, core.layout
    assert plan
    top = sheet.paragraph((0, top), f"The sponge: {core.design.formulas[0].partition(': ')[2]}", PLAIN, letters=100)
    if sponge.engine:
        top = sheet.paragraph((0, top), f"Its engine has {sponge.engine.in_words}.", color=GREY)
    adders = [f"{size} for each" for size in _size(sponge.adder)] if sponge.adder else []
    adder = Box(
        plan.op_name,
        [f"adds at {counted(len(sponge.added_places), 'place')}", *adders],
        PERMUTATION,
    )
    given = ", ".join(["the beat", *layout.packets, *layout.strings])
    parts = [_Part(adder, given), *_engine_parts(sponge.engine)]
    leaving = ("the digest" if plan.is_hash else "the tag") * bool(plan.tag)
    return _loop(sheet, top, sponge.in_registers, sponge.in_registers * bits_for(sponge.order), parts, leaving)


def _loop(sheet: Sheet, top: float, symbols: int, bits: int, parts: Sequence[_Part], leaving: str) -> float:
    if len(parts) > _MOST_BOXES:
        parts = [*parts[: _MOST_BOXES - 1], _Part(Box("...", [f"and {len(parts) - _MOST_BOXES + 1} more"]))]
    state, y, left = Box("state", [counted(symbols, "symbol")], REGISTER), top - 1.2 - _HEIGHT / 2, 0.8
    roof = y + _HEIGHT / 2
    sheet.box(state, left, y, _HEIGHT)
    if leaving:
        sheet.line((left + state.width / 2, roof), (left + state.width / 2, roof + 0.6), arrow=True)
        sheet.text((left + state.width / 2, roof + 0.85), leaving)
    x = left + state.width
    width_mark(sheet, x + 0.45, y, bits)
    for box, given in parts:
        sheet.line((x, y), (x + _ARROW, y), arrow=True)
        x += _ARROW
        sheet.box(box, x, y, _HEIGHT)
        if given:
            sheet.line((x + box.width / 2, roof + 0.6), (x + box.width / 2, roof), arrow=True)
            sheet.text((x + box.width / 2, roof + 0.85), shortened(given, 28))
        x += box.width
    floor = y - _HEIGHT / 2 - 0.5
    sheet.line((x, y), (x + 0.6, y), (x + 0.6, floor), (0.1, floor), (0.1, y), (left, y), arrow=True)
    return floor - 0.2

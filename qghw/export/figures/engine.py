"""The block diagram of an engine, a generator or an accumulator: a register, and the logic on its way back there."""

from collections.abc import Sequence
from typing import NamedTuple

from ...compiler import segments
from ...compiler.core import CompiledCore
from ...compiler.graph.words import bits_for
from ...compiler.plan.steps import Round, Sweep
from ...support.display import counted
from .panel import PERMUTATION, REGISTER, width_mark
from .parts import Built
from .sheet import GREY, PLAIN, Box, Sheet, shortened

_WIRES = "#f3f4f6"
_ARROW, _HEIGHT = 1.2, 1.9
#: The most boxes between the register and itself.
_MOST_BOXES = 5
#: The most passes of a row that are drawn.
_MOST_STATIONS = 2


class _Part(NamedTuple):
    box: Box
    #: What comes into it from above.
    given: str = ""


def _size(logic: segments.TimedGraph) -> list[str]:
    return list(filter(None, [Built(logic, logic.timing.order, frozenset()).size()]))


def _round_parts(engine: segments.RoundEngine) -> list[_Part]:
    parts = []
    for slot in engine.slots[: -(-len(engine.slots) // engine.rounds)]:
        skipped = ["some rounds skip it"] * (slot.skip in engine.control.fields)
        if isinstance(slot.work, segments.PassLogic):
            box = Box(slot.name, [slot.work.does, *_size(slot.work.logic), *skipped], PERMUTATION)
            parts.append(_Part(box, "the round's leaders" * (slot.starts in engine.control.fields)))
        else:
            parts.append(_Part(Box(slot.name, ["only wires", *skipped], _WIRES)))
    more = [_Part(Box(f"\N{MULTIPLICATION SIGN} {engine.rounds}", ["rounds like this", "in a row"]))]
    return parts + more * (engine.rounds > 1)


def _step_part(name: str, step: segments.PassLogic, given: str) -> _Part:
    kinds = step.does.split(" or ")
    lines = [shortened(kind, 34) for kind in kinds] if len(kinds) <= 2 else [f"{len(kinds)} kinds of pass"]
    return _Part(Box(name, [*lines, *_size(step.logic)], PERMUTATION), given)


def _serial_parts(engine: segments.SerialEngine) -> list[_Part]:
    turn = Box("rotate", [f"by {counted(engine.symbols, 'symbol')}", "a step"], _WIRES)
    parts = [_Part(turn), _step_part("pass", engine.station.step, "its leaders")]
    if isinstance(engine, segments.TappedEngine):
        taps = Box("taps", [counted(len(engine.wirings), "way"), "to read it shuffled"], _WIRES)
        ram = Box("RAM", ["the state's other", counted(engine.stored * engine.symbols, "symbol")], REGISTER)
        return [parts[0], *[_Part(taps)] * bool(engine.wirings), *parts[1:], *[_Part(ram)] * bool(engine.stored)]
    rewiring = Box("shuffle", [counted(len(engine.wirings), "wiring"), "as a pass ends"], _WIRES)
    return parts + [_Part(rewiring)] * bool(engine.wirings)


def _ram_parts(engine: segments.RamEngine) -> list[_Part]:
    ((_, depth, width, _),) = engine.memories()
    held = ["the state between passes", *[f"and {engine.strings_in_words}"] * bool(engine.strings)]
    ram = Box(f"RAM, {depth:,} \N{MULTIPLICATION SIGN} {width}", held, REGISTER)
    read = Box("read", ["a symbol a step, by", "addresses that shuffle"], _WIRES)
    rewiring = Box("shuffle", [counted(len(engine.rewirings), "wiring"), "of the bits"], _WIRES)
    parts = [_Part(ram), _Part(read, "the register, the inputs"), _step_part("pass", engine.step, "")]
    return parts + [_Part(rewiring)] * bool(engine.rewirings)


def _ram_panel(sheet: Sheet, top: float, engine: segments.RamEngine) -> float:
    """Each result goes back into the RAM, and on into the register."""
    y, symbols = top - 1.2 - _HEIGHT / 2, counted(engine.width // engine.symbol_bits, "symbol")
    parts = _ram_parts(engine)
    x = _in_a_row(sheet, 0.1, y, parts[:3])
    register = _Part(Box("register", [symbols, "the result at the end"], REGISTER), "the block")
    _in_a_row(sheet, x, y, [register, *parts[3:]])
    return _way_back(sheet, x, y, 0.1 + _ARROW)


def _row_panel(sheet: Sheet, top: float, row: segments.Row) -> float:
    """The first stations, and the register after each."""
    shown = row.stations[: min(row.working, _MOST_STATIONS)]
    parts = [_Part(Box("load", ["a block, and", "shift it out"], REGISTER), "the block")]
    for station, length in zip(shown, row.lengths, strict=False):
        rewired = ["then shuffled"] * bool(station.wirings)
        register = Box("register", [counted(length * row.symbols, "symbol"), *rewired], REGISTER)
        parts += [_step_part(station.name, station.step, "its leaders" * bool(station.remembered)), _Part(register)]
    if len(shown) < len(row.stations):
        passes, spare = row.working - len(shown), len(row.stations) - row.working
        lines = [f"{counted(passes, 'more pass', 'more passes')} like these"] * bool(passes)
        parts.append(_Part(Box("...", lines + [counted(spare, "spare register")] * bool(spare))))
    y = top - 1.2 - _HEIGHT / 2
    x = _in_a_row(sheet, 0.1, y, parts)
    if row.turns > 1:
        floor = _way_back(sheet, x, y, 0.1 + _ARROW)
        return sheet.paragraph((0, floor), f"A block goes round up to {row.turns} times.", color=GREY)
    sheet.line((x, y), (x + _ARROW, y), arrow=True)
    return y - _HEIGHT / 2 - 0.2


def _engine_parts(engine: segments.Engine | None) -> list[_Part]:
    if isinstance(engine, segments.RamEngine):
        return _ram_parts(engine)
    if isinstance(engine, segments.RoundEngine):
        return _round_parts(engine)
    return _serial_parts(engine) if isinstance(engine, segments.SerialEngine) else []


def engine_panel(sheet: Sheet, top: float, core: CompiledCore, engine: segments.Engine) -> float:
    """That of a call in a term. It gives the height at which it ends."""
    top = sheet.paragraph((0, top), f"The engine of {', '.join(engine.programs)}", PLAIN)
    top = sheet.paragraph((0, top), f"It is {engine.in_words}.", color=GREY)
    if isinstance(engine, segments.Row):
        return _row_panel(sheet, top, engine)
    if isinstance(engine, segments.RamEngine):
        return _ram_panel(sheet, top, engine)
    entry = _Part(Box("load", ["in the first clock"], _WIRES), "the block")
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
        top = sheet.paragraph((0, top), f"Its engine is {sponge.engine.in_words}.", color=GREY)
    adders = [f"{size} for each" for size in _size(sponge.adder)] if sponge.adder else []
    if sponge.serial_adder:
        adders = ["one after another", *_size(sponge.serial_adder.step.logic)]
    adder = Box(plan.op_name, [f"adds at {counted(len(sponge.added_places), 'place')}", *adders], PERMUTATION)
    given = ", ".join(["the beat", *layout.packets, *layout.strings])
    parts = [_Part(adder, given), *_engine_parts(sponge.engine)]
    leaving = ("the digest" if plan.is_hash else "the tag") * bool(plan.tag)
    return _loop(sheet, top, sponge.in_registers, sponge.in_registers * bits_for(sponge.order), parts, leaving)


def generator_panel(sheet: Sheet, top: float, generator: segments.Mill) -> float:
    top = sheet.paragraph((0, top), "The serial generator", PLAIN)
    about = f"Its state is a shift register. One turn of it takes {generator.rounds} clocks, and gives one symbol."
    top = sheet.paragraph((0, top), about, color=GREY)
    step = _Part(Box("one step", ["of its term", *_size(generator.step)], PERMUTATION), "from the control ROM")
    parts = [_Part(Box("rotate", ["by 1 symbol", "a clock"], _WIRES)), step]
    return _loop(sheet, top, generator.rounds, generator.width_out, parts, "")


def accumulator_panel(sheet: Sheet, top: float, sums: segments.Accumulation, each: Round | Sweep) -> float:
    """The ROM gives what to add, and the register's value comes back to the adder."""
    width, clocks = sums.sums[0].width, sums.turn_clocks
    about = (
        f"Its affine calls come to {counted(len(sums.sums), 'sum')} of products. One accumulator works out each in "
        f"{clocks} clocks, from the operands' highest bits down."
    )
    top = sheet.paragraph((0, top), about, color=GREY)
    remembered = [letter for letter in "yp" if isinstance(each, Round) and getattr(each.start, letter)]
    operands = " and ".join(f"{letter}'s" for letter in ["x", *remembered])
    rom = Box("control ROM", ["sums of coefficients", *_size(sums.control.table)], PERMUTATION)
    adder = Box("adder", [f"modulo {sums.modulus}", "doubles for each bit"], PERMUTATION)
    register = Box("accumulator", [counted(width + sums.is_signed, "bit")], REGISTER)
    y = top - 1.2 - _HEIGHT / 2
    counter = Box("counter", [f"{clocks} steps", "for each sum"], REGISTER)
    sheet.box(counter, 0, y, _HEIGHT)
    before_adder = _in_a_row(sheet, counter.width, y, [_Part(rom, f"bits of the {operands}")])
    end = _in_a_row(sheet, before_adder, y, [_Part(adder), _Part(register)])
    sheet.line((end, y), (end + _ARROW + 0.4, y), arrow=True)
    sheet.text((end + _ARROW + 0.55, y), "out", align="left")
    floor, back = y - _HEIGHT / 2 - 0.5, before_adder + _ARROW + adder.width / 2
    sheet.dot((end + 0.6, y))
    sheet.line((end + 0.6, y), (end + 0.6, floor), (back, floor), (back, y - _HEIGHT / 2), arrow=True)
    return floor - 0.2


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
    return _way_back(sheet, _in_a_row(sheet, x, y, parts), y, left)


def _in_a_row(sheet: Sheet, x: float, y: float, parts: Sequence[_Part]) -> float:
    """Each box after an arrow. It gives where the last ends."""
    roof = y + _HEIGHT / 2
    for box, given in parts:
        sheet.line((x, y), (x + _ARROW, y), arrow=True)
        x += _ARROW
        sheet.box(box, x, y, _HEIGHT)
        if given:
            sheet.line((x + box.width / 2, roof + 0.6), (x + box.width / 2, roof), arrow=True)
            sheet.text((x + box.width / 2, roof + 0.85), shortened(given, 28))
        x += box.width
    return x


def _way_back(sheet: Sheet, end: float, y: float, start: float) -> float:
    """A line under the boxes, from the last to the first. It gives the height at which it ends."""
    floor = y - _HEIGHT / 2 - 0.5
    sheet.line((end, y), (end + 0.6, y), (end + 0.6, floor), (0.1, floor), (0.1, y), (start, y), arrow=True)
    return floor - 0.2

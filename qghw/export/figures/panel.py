"""The picture of one term of a round: its calls, its registers, and the feedback."""

from typing import NamedTuple

from ...compiler.graph.words import bits_for
from ...compiler.plan.steps import Round, Sweep
from ...compiler.plan.walk import Call
from ...design.terms import PermutationCall
from ...support.display import counted
from .dataflow import Column, Dataflow, Row, Strand
from .parts import Built, register_lines
from .sheet import GREY, INK, RED, SMALL, Box, Sheet, shortened, text_width

QUASIGROUP, POWERS, PERMUTATION, REGISTER = "#dbeafe", "#e0e7ff", "#dcfce7", "#fef3c7"
#: From one row to the next, and the room for a strand between two boxes.
_ROW, _STRAND = 1.4, 1.9
_BOX_HEIGHT, _RAIL = 1.9, 2.1
_REGISTERS = {"y": "leader register", "p": "input register"}
#: A term with more calls than this is not drawn.
MOST_CALLS = 24


class Ticks(NamedTuple):
    """When a round's input is there, and when its output leaves."""

    entry: int
    exit: int


def register_mark(sheet: Sheet, x: float, y: float, count: int) -> None:
    sheet.rectangle((x - 0.07, y + 0.22), (x + 0.07, y - 0.22), fill=INK)
    if count > 1:
        sheet.text((x, y + 0.42), f"\N{MULTIPLICATION SIGN}{count}")


def width_mark(sheet: Sheet, x: float, y: float, bits: int) -> None:
    sheet.line((x - 0.08, y - 0.13), (x + 0.08, y + 0.13), color=GREY, weight=1)
    sheet.text((x, y - 0.32), str(bits), color=GREY)


def call_title(call: Call, *, inverse: bool) -> str:
    exponent = call.exponent
    factor = (exponent.factor if exponent else 1) * (-1 if inverse else 1)
    if exponent and exponent.schedule:
        return f"{call.name}^{'-' * (factor < 0)}{exponent.schedule}"
    return call.name if factor == 1 else f"{call.name}^{factor}"


class Panel:
    """`built` are the round's nodes. The panel starts at x = 0, below `top`, and ends at `bottom`."""

    def __init__(self, sheet: Sheet, top: float, each: Round, term: int, built: Built, ticks: Ticks) -> None:
        self._sheet, self._round, self._built = sheet, each, built
        self._bits, step = bits_for(each.order), each.steps[term]
        flow = self._flow = Dataflow(step, each.plan.schedules)
        sites = {node: (term + 1, number) for number, node in enumerate(step.term.root.walk())}
        self._parts = {
            column: built.only(
                node for node in built.nodes if column.call and node.origins[0].call == sites[column.call]
            )
            for column in flow.columns
        }
        self._sites, self._ticks = sites, ticks
        self._is_folded = not any(node.origins[0].call for node in built.nodes) and bool(built.nodes)
        everywhere = [*flow.columns, flow.exit]
        self._letters = [letter for letter in _REGISTERS if any(letter in column.from_below for column in everywhere)]

        self._above = top - 0.2
        first_row = top - _BOX_HEIGHT / 2 - (1.1 if any(column.from_above for column in everywhere) else 0.2)
        self._y: dict[Row, float] = {row: first_row - number * _ROW for number, row in enumerate(flow.rows)}
        self._floor = min(self._y.values()) - _BOX_HEIGHT / 2
        self.bottom = self._floor - _RAIL * len(self._letters) - 0.2 * bool(self._letters)
        self._boxes = {column: self._box(column) for column in flow.columns}
        self._place()
        self._draw()

    def _binds(self, column: Column | None) -> bool:
        if column is None or column.call is None:
            return False
        return self._built.binds and self._loop_binds() if self._is_folded else self._parts[column].binds

    def _loop_binds(self) -> bool:
        """Whether the loop that bounds the clock goes through the y's or p's."""
        return any(node in self._built.binding and node.origins[0].part[0] in "yp" for node in self._built.nodes)

    def _box(self, column: Column) -> Box:
        call, part = column.call, self._parts[column]
        if call is None:
            return Box("=", ["check: a difference", "raises the error flag"])
        if isinstance(call, PermutationCall):
            kind, fill = f"permutation of {call.width} symbols", PERMUTATION
        elif call.exponent:
            kind, fill = "translation-power ROM", POWERS
        else:
            kind, fill = ("quasigroup" if call.op.obstacle(call.moving) is None else "operation"), QUASIGROUP
        lines = [kind]
        if part.nodes:
            clocks = part.last_tick - part.first_tick
            lines += [part.size(), *[counted(clocks, "clock")] * bool(clocks)]
        elif not self._is_folded:
            lines.append("merged into other logic")
        return Box(call_title(call, inverse=column.inverse), lines, fill, RED if self._binds(column) else INK)

    def _register(self, letter: str) -> Box:
        count = len(getattr(self._round.start, letter))
        names = f"{letter}1" if count == 1 else f"{letter}1..{letter}{count}"
        lines = [f"{names}, {counted(count * self._bits, 'bit')}", *register_lines(self._built, letter)]
        return Box(_REGISTERS[letter], lines, REGISTER, self._rail_color(letter))

    def _is_feedback(self, letter: str) -> bool:
        """An encryptor's y's are its output, and a decryptor's p's."""
        return (letter == "y") != self._round.decrypts

    def _rail_color(self, letter: str) -> str:
        return RED if self._is_feedback(letter) and self._loop_binds() else INK

    def _place(self) -> None:
        """The registers that the input fills stand left of the first box, and the others right of the last."""

        def room(*, feedback: bool) -> float:
            letters = (letter for letter in self._letters if self._is_feedback(letter) == feedback)
            return max((self._register(letter).width + 0.8 for letter in letters), default=0.0)

        self._start = 1.1
        x, self._left = self._start + max(_STRAND + 0.4, room(feedback=False) + 0.3), dict[Column, float]()
        for column in self._flow.columns:
            self._left[column] = x
            above = text_width(shortened(", ".join(column.from_above)), SMALL)
            x += max(self._boxes[column].width + _STRAND, above)
        self._end = x + max(0.4, room(feedback=True) - _STRAND) + 1.2 * bool(self._flow.exit.from_below)
        self._left[self._flow.exit] = self._end

    def _span(self, strands: list[Strand]) -> tuple[float, float]:
        heights = [self._y[strand.row] for strand in strands]
        return max(heights), min(heights)

    def _draw(self) -> None:
        sheet, flow = self._sheet, self._flow
        ready: dict[Column | None, int] = {None: self._ticks.entry}
        for column in flow.columns:
            part, (high, low) = self._parts[column], self._span(column.inputs + column.outputs)
            arrival = max((ready[strand.source] for strand in column.inputs), default=self._ticks.entry)
            ready[column] = part.last_tick if part.nodes else arrival
            for strand in column.inputs:
                self._strand(strand, column, part.first_tick - ready[strand.source] if part.nodes else 0)
            sheet.box(self._boxes[column], self._left[column], (high + low) / 2, high - low + _BOX_HEIGHT)
            self._from_above(column, self._left[column] + self._boxes[column].width / 2, high + _BOX_HEIGHT / 2)
        # The feedback leaves before the registers that all the output goes through.
        finished = self._built.last_tick if self._is_folded else max(ready[each.source] for each in flow.exit.inputs)
        for strand in flow.exit.inputs:
            self._strand(strand, flow.exit, 0 if self._is_folded else finished - ready[strand.source])
        self._ends(self._ticks.exit - finished)
        for number, letter in enumerate(self._letters):
            self._rail(letter, number)

    def _strand(self, strand: Strand, target: Column, registers: int) -> None:
        sheet, y, source = self._sheet, self._y[strand.row], strand.source
        start, end = self._left[source] + self._boxes[source].width if source else self._start, self._left[target]
        is_exit = target is self._flow.exit
        binds = self._binds(source) and (self._binds(target) or (is_exit and self._loop_binds()))
        sheet.line((start, y), (end, y), arrow=not is_exit, color=RED if binds else INK)
        width_mark(sheet, start + 0.45, y, strand.symbols * self._bits)
        if strand.label:
            sheet.text((start + 0.15, y + 0.3), strand.label, align="left")
        if registers > 0:
            register_mark(sheet, end - 0.6, y, registers)

    def _from_above(self, column: Column, x: float, top: float) -> None:
        if column.from_above:
            self._sheet.text((x, self._above), shortened(", ".join(dict.fromkeys(column.from_above))))
            self._sheet.line((x, self._above - 0.25), (x, top), arrow=True)

    def _ends(self, last_registers: int) -> None:
        """The input is split up at one end, and the output put together at the other."""
        sheet, flow = self._sheet, self._flow
        (top_in, bottom_in), (top_out, bottom_out) = self._span(flow.entering), self._span(flow.exit.inputs)
        for x, high, low in ((self._start, top_in, bottom_in), (self._end, top_out, bottom_out)):
            if high > low:
                sheet.line((x, high), (x, low))
                sheet.dot((x, (high + low) / 2))
        y_in, y_out = (top_in + bottom_in) / 2, (top_out + bottom_out) / 2
        sheet.text((0, y_in), "in", align="left")
        sheet.line((0.5, y_in), (self._start, y_in))
        sheet.line((self._end, y_out), (self._end + 1.5, y_out), arrow=True)
        sheet.text((self._end + 1.65, y_out), "out", align="left")
        if last_registers > 0:
            register_mark(sheet, self._end + 0.7, y_out, last_registers)
        self._from_above(flow.exit, self._end, top_out)

    def _rail(self, letter: str, number: int) -> None:
        """From one end of the step, through the register, and up into each box that reads it."""
        sheet, flow, register, color = self._sheet, self._flow, self._register(letter), self._rail_color(letter)
        y = self._floor - 1.3 - number * _RAIL
        taps = []
        for column in (column for column in [*flow.columns, flow.exit] if letter in column.from_below):
            _, low = self._span(column.inputs + column.outputs)
            names = shortened(", ".join(dict.fromkeys(column.from_below[letter])), 16)
            if column is flow.exit:
                # It joins the output as it is, from the left of any register at this end.
                x = self._end - 1.0 - register.width * self._is_feedback(letter) - 0.3 * number
                sheet.line((x, y), (x, low - 0.8), (self._end - 0.4, low - 0.8), (self._end, low), arrow=True)
            else:
                x = self._left[column] + self._boxes[column].width * (number + 1) / (len(self._letters) + 1)
                sheet.line((x, y), (x, low - _BOX_HEIGHT / 2), arrow=True, color=color if self._binds(column) else INK)
            sheet.text((x + 0.12, y + 0.3), names, align="left")
            taps.append(x)
        if self._is_feedback(letter):
            edge, (_, low) = self._end, self._span(flow.exit.inputs)
            left, farthest = edge - 0.6 - register.width, min(taps)
            inlet, outlet = left + register.width, left
        else:
            edge, (_, low) = self._start, self._span(flow.entering)
            left, farthest = edge + 0.6, max(taps)
            inlet, outlet = left, left + register.width
        sheet.dot((edge, low), color)
        sheet.line((edge, low), (edge, y), (inlet, y), arrow=True, color=color)
        sheet.box(register, left, y)
        sheet.line((outlet, y), (farthest, y), color=color)
        for x in taps:
            if x != farthest:
                sheet.dot((x, y), color)


def slide_panel(sheet: Sheet, top: float, each: Sweep, built: Built) -> float:
    """The window goes through F and back into its register, from which the oldest symbols leave."""
    plan, bits = each.plan, bits_for(each.order)
    exponent, color = plan.exponent, RED if built.binds else INK
    power = (
        f"{'-' * each.decrypts}{exponent.schedule}" if exponent.schedule else exponent.factor * (-1) ** each.decrypts
    )
    work = built.only(node for node in built.nodes if node.origins[0].part == plan.name)
    window = Box("window", [f"{plan.window} symbols", f"moves on by {plan.step}"], REGISTER, color)
    call = Box(f"{plan.name}^{power}", [f"permutation of {plan.window} symbols", work.size()], PERMUTATION, color)
    y, left = top - 2.0, 1.9
    second = left + window.width + _STRAND
    right = second + call.width
    sheet.text((0, y), "in", align="left")
    sheet.line((0.5, y), (left, y), arrow=True)
    sheet.box(window, left, y, _BOX_HEIGHT)
    sheet.line((left + window.width, y), (second, y), arrow=True, color=color)
    width_mark(sheet, left + window.width + 0.45, y, plan.window * bits)
    sheet.box(call, second, y, _BOX_HEIGHT)
    if exponent.schedule:
        sheet.text((second + call.width / 2, top - 0.2), shortened(f"schedule {exponent.schedule}"))
        sheet.line((second + call.width / 2, top - 0.45), (second + call.width / 2, y + _BOX_HEIGHT / 2), arrow=True)
    sheet.line((right, y), (right + 2.2, y), arrow=True)
    sheet.text((right + 2.35, y), "out", align="left")
    below, back = y - _BOX_HEIGHT / 2 - 0.7, left + window.width / 2
    sheet.dot((right + 0.8, y), color)
    sheet.line(
        (right + 0.8, y), (right + 0.8, below), (back, below), (back, y - _BOX_HEIGHT / 2), arrow=True, color=color
    )
    return below - 0.2

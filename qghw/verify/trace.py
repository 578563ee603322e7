"""A simulation as the paper's equation, step by step."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..compiler.graph.probes import Quantity
from ..compiler.plan.steps import Place
from ..design.stages import SlidePlan
from ..model.steps import Values
from ..support import display

_KINDS = ("x", "y", "p", "schedule", "out")
_FIRST_COLUMNS = ("stage", "round", "step", "clock")
#: The most rows that a notebook shows.
_SHOWN = 40


class Reading(NamedTuple):
    value: int
    #: When the hardware had it.
    clock: int


#: A round, one of its blocks or windows in the order of working, a term, and one of that term's steps in the block.
StepKey = tuple[Place, int, int, int]
Readings = dict[StepKey, dict[Quantity, Reading]]


class Cell(NamedTuple):
    #: One for each symbol. Only `out` can have several.
    values: tuple[int, ...]
    #: When the hardware had it; None if it is the model's.
    clock: int | None

    def __str__(self) -> str:
        return " ".join(map(str, self.values))


@dataclass(frozen=True)
class Row:
    place: Place
    step: int
    clock: int
    cells: Mapping[str, Cell]


class Trace(Sequence[dict[str, Any]]):
    """One row for each step of each round, as a dictionary with the keys `columns`. `print` shows it as a table.

    `stage` and `step` count from 1, and `round` from 0. `clock` is when the step's beat left the core. `out` is what
    the term gives, so in a decryptor it is the step's input. It is a tuple if it has several symbols, and what a
    step does not name is None. `from_model` are the columns with values that the hardware never holds.

    A sponge has a row for each addition and each move of its engine. `stage` is then the number of its step, `x` what
    it takes from a stream, `out` its state afterwards, and `clock` when it was done.
    """

    def __init__(self, steps: Sequence[Row], names: Sequence[str], doings: Mapping[range, str] | None = None) -> None:
        #: For a sponge, what it does by the clocks in which it does it. Waveforms show that, and not its whole state.
        self.doings = doings
        self.steps, self.columns = steps, (*_FIRST_COLUMNS, *names)
        marked = {name for row in steps for name, cell in row.cells.items() if cell.clock is None}
        self.from_model = tuple(name for name in names if name in marked)

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[place] for place in range(len(self))[index]]
        row = self.steps[index]
        values = {name: cell.values if len(cell.values) > 1 else cell.values[0] for name, cell in row.cells.items()}
        return dict.fromkeys(self.columns) | dict(zip(_FIRST_COLUMNS, _position(row), strict=True)) | values

    def _texts(self, mark: str) -> Iterator[list[str]]:
        for row in self.steps:
            cells = (row.cells.get(name) for name in self.columns[len(_FIRST_COLUMNS) :])
            texts = ("" if cell is None else f"{cell}{mark * (cell.clock is None)}" for cell in cells)
            yield [*map(str, _position(row)), *texts]

    @property
    def note(self) -> str:
        """Which values are the model's, if any are."""
        if not self.from_model:
            return ""
        return f"from the golden model, where the hardware never holds the value: {', '.join(self.from_model)}"

    def to_csv(self) -> str:
        """The bare values, with no marks on those from the model."""
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([self.columns, *self._texts("")])
        return text.getvalue()

    def __str__(self) -> str:
        table = display.text_table(self.columns, self._texts("*"))
        return f"{table}\n* {self.note}" if self.note else table

    __repr__ = __str__

    def _repr_html_(self) -> str:
        notes = [f"The first {_SHOWN} of {len(self):,} steps."] * (len(self) > _SHOWN)
        notes += [f"* {self.note}"] * bool(self.note)
        rows = (texts for texts, _ in zip(self._texts("*"), range(_SHOWN), strict=False))
        return display.html_table(self.columns, rows) + "".join(map(display.paragraph, notes))


def _position(row: Row) -> tuple[int, ...]:
    return row.place.stage, row.place.round or 0, row.step, row.clock


def traced(
    rounds: Sequence[Sequence[Values]],
    readings: Readings,
    left: Sequence[int],
    *,
    decrypts: bool,
) -> Trace:
    """The model's steps with the hardware's values in them. `left` is when each of the message's blocks left."""
    rows, found = [], dict[Quantity, None]()
    for steps in rounds:
        for number, values in enumerate(steps, 1):
            if values.design_block >= len(left):
                break
            place = Place("", values.plan.stage, getattr(values.plan, "round", None))
            # A decryptor undoes a slide's last window first.
            worked = len(steps) - number if decrypts and isinstance(values.plan, SlidePlan) else values.block
            cells = _cells(values, readings.get((place, worked, values.term, values.step), {}))
            found |= dict.fromkeys(cells)
            rows.append((Row(place, number, left[values.design_block], {}), cells))
    names = _column_names(sorted(found, key=lambda each: (_KINDS.index(each.kind), each.which)))
    named = (replace(row, cells={names[each]: cell for each, cell in cells.items()}) for row, cells in rows)
    return Trace(list(named), list(names.values()))


def _cells(values: Values, readings: Mapping[Quantity, Reading]) -> dict[Quantity, Cell]:
    def cell(modelled: Mapping[Quantity, int]) -> Cell:
        read = [readings.get(quantity) for quantity in modelled]
        held = [reading for reading in read if reading]
        symbols = (reading.value if reading else value for reading, value in zip(read, modelled.values(), strict=True))
        return Cell(tuple(symbols), max(reading.clock for reading in held) if len(held) == len(read) else None)

    singles: dict[str, Mapping[Any, int]] = {
        "x": dict(enumerate(values.x, 1)),
        "y": values.y,
        "p": values.p,
        "schedule": values.schedules,
    }
    quantities = {Quantity(kind, which): value for kind, some in singles.items() for which, value in some.items()}
    out = {Quantity("out", number): symbol for number, symbol in enumerate(values.out, 1)}
    return {each: cell({each: value}) for each, value in quantities.items()} | {Quantity("out", ""): cell(out)}


def _column_names(quantities: Sequence[Quantity]) -> dict[Quantity, str]:
    """A schedule may be called `out` or `x1`, and then says what it is."""
    names = {each: f"{each.kind}{each.which}" for each in quantities}
    taken = {*_FIRST_COLUMNS, *(names[each] for each in quantities if each.kind != "schedule")}
    for each in quantities:
        if each.kind == "schedule":
            names[each] = f"schedule_{each.which}" if each.which in taken else str(each.which)
    return names

"""A step of a term as boxes in columns, joined by straight strands in rows.

Each call has a column of its own. So whatever is not data can reach it straight from above, and the y's and p's
straight from below.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ...compiler.plan.steps import Step
from ...compiler.plan.walk import Call
from ...design.terms import Const, Group, Named, Node, P, X, Y


@dataclass(eq=False)
class Row:
    """Only its place among the others matters."""


@dataclass(eq=False)
class Strand:
    row: Row
    symbols: int
    #: None for the step's input.
    source: "Column | None"
    label: str = ""


@dataclass(eq=False)
class Column:
    """A call, or with no call a check or the step's output."""

    call: Call | None = None
    inverse: bool = False
    inputs: list[Strand] = field(default_factory=list)
    outputs: list[Strand] = field(default_factory=list)
    #: Schedules, strings, constants and x's that are known already.
    from_above: list[str] = field(default_factory=list)
    #: The y's and the p's that it reads, by letter.
    from_below: dict[str, list[str]] = field(default_factory=dict)


class Dataflow:
    """`entering` leave the step's input, and `exit` gathers its output."""

    def __init__(self, step: Step, schedules: Sequence[str]) -> None:
        self._decrypts, self._schedules = step.decrypts, schedules
        self.rows: list[Row] = []
        self.columns: list[Column] = []
        self.entering: list[Strand] = []
        self.exit = Column()
        self._latest: Row | None = None
        if step.decrypts:
            self._undo([step.term.root], None, [])
        else:
            self._feed(self.exit, [step.term.root])

    def _new_row(self) -> Row:
        """Just below the one that was last worked on, so that a box's strands are neighbours."""
        row = Row()
        self.rows.insert(self.rows.index(self._latest) + 1 if self._latest else 0, row)
        self._latest = row
        return row

    def _feed(self, column: Column, args: Sequence[Node]) -> None:
        """Work out some arguments, and give them to a column."""
        for part, *more in _parts(args):
            if isinstance(part, Call):
                column.inputs.append(self._call(part))
            elif isinstance(part, X) and not self._decrypts:
                self.entering.append(Strand(self._new_row(), 1 + len(more), None, _xs([part, *more])))
                column.inputs.append(self.entering[-1])
            elif isinstance(part, Y | P):
                letter = type(part).__name__.lower()
                column.from_below.setdefault(letter, []).append(f"{letter}{part.index + 1}")
            else:
                column.from_above.append(self._known([part, *more]))

    def _known(self, parts: Sequence[Node]) -> str:
        if isinstance(parts[0], Named):
            return f"{'schedule' if parts[0].name in self._schedules else 'string'} {parts[0].name}"
        return "a constant" if isinstance(parts[0], Const) else _xs(parts)

    def _column(self, call: Call, *, inverse: bool) -> Column:
        schedule = call.exponent and call.exponent.schedule
        return Column(call, inverse, from_above=[f"schedule {schedule}"] if schedule else [])

    def _call(self, call: Call) -> Strand:
        column = self._column(call, inverse=False)
        self._feed(column, call.args)
        self.columns.append(column)
        column.outputs.append(Strand(column.inputs[0].row if column.inputs else self._new_row(), call.width, column))
        return column.outputs[0]

    def _undo(self, args: Sequence[Node], source: Column | None, rows: list[Row]) -> None:
        """`source` gives the value of some arguments. Each part of them takes a row, first those of `rows`."""
        parts = list(_parts(args))
        rows = [*rows, *(self._new_row() for _ in parts[len(rows) :])]
        for (part, *more), row in zip(parts, rows, strict=False):
            strand = Strand(row, part.width + len(more), source)
            (source.outputs if source else self.entering).append(strand)
            self._latest = row
            if not part.carries:
                check = Column(inputs=[strand])
                self._feed(check, [part, *more])
                self.columns.append(check)
            elif isinstance(part, Call):
                column = self._column(part, inverse=True)
                column.inputs.append(strand)
                self._feed(column, [arg for arg in part.args if not arg.carries])
                self.columns.append(column)
                self._undo([arg for arg in part.args if arg.carries], column, [each.row for each in column.inputs])
            else:
                strand.label = _xs([part, *more])
                self.exit.inputs.append(strand)


def _flat(args: Sequence[Node]) -> Iterator[Node]:
    for arg in args:
        yield from _flat(arg.args) if isinstance(arg, Group) else [arg]


def _parts(args: Sequence[Node]) -> Iterator[list[Node]]:
    """Each part alone, but for x's in a row, which travel together."""
    parts = list(_flat(args))

    def run(place: int) -> object:
        part = parts[place]
        return (part.carries, part.index - place) if isinstance(part, X) else place

    for _, places in itertools.groupby(range(len(parts)), run):
        yield [parts[place] for place in places]


def _xs(parts: Sequence[Node]) -> str:
    first, last = (part.index + 1 for part in (parts[0], parts[-1]) if isinstance(part, X))
    return f"x{first}" if first == last else f"x{first}..x{last}"

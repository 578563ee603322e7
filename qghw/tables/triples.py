"""Tables given as (row, column, symbol) triples, perhaps under the names of their columns."""

import re
from collections.abc import Iterator, Sequence

from .cells import Cell, natural, spelling
from .labels import are_counting
from .sheet import Row, Sheet

#: What people call a row and a column. The first pair that a header has settles it.
_NAMES = [
    (r"rows?(\W?\w{1,6})?", r"col(umn)?s?([\W_]\w{1,6}|[0-9])?"),
    ("left|lhs|first", "right|rhs|second"),
    *zip("rixaup", "cjybvq", strict=True),
]
_SYMBOL_NAMES = "symbols?|sym|values?|val|entry|trt|treat|treatments?|product|result|letter"


def from_triples(run: list[Row], head: Row | None = None) -> list[Sheet]:
    """The tables in rows of one width, if all of them are triples. `head` is a row of names above them."""
    names = [spelling(name).lower() for name in head.cells] if head else []
    # A data frame is printed with its row numbers in front, under no name.
    unnamed = len(run[0].cells) - len(names) if head else 0
    places = _places(names)
    if unnamed not in (0, 1) or (places is None and len(run[0].cells) != 3):
        return []
    picked = [Row(row.line, [row.cells[unnamed + i] for i in places]) for row in run] if places else run
    sheets = list(_sets(picked))
    if sum(len(sheet.entries) for sheet in sheets) != len(run):
        return []
    if head and places is None:
        return [sheet.refusing(head.line, " ".join(map(spelling, head.cells))) for sheet in sheets]
    return [sheet.noting(f"the columns are {', '.join(names)}") for sheet in sheets] if head else sheets


def _places(names: Sequence[str]) -> tuple[int, ...] | None:
    """Where the row, the column and the symbol are."""

    def matching(pattern: str) -> list[int]:
        return [i for i, name in enumerate(names) if re.fullmatch(pattern, name)]

    if len(names) == 3 and are_counting(names):
        return 0, 1, 2
    for row_name, column_name in _NAMES:
        rows, columns = matching(row_name), matching(column_name)
        if len(rows) == len(columns) == 1:
            others = [i for i in range(len(names)) if i not in rows + columns]
            symbols = others if len(others) == 1 else matching(_SYMBOL_NAMES)
            return (*rows, *columns, *symbols) if len(symbols) == 1 else None
    return None


def _sets(run: list[Row]) -> Iterator[Sheet]:
    """Each set ends where a cell comes up again."""
    start = 0
    while start < len(run):
        found: dict[tuple[Cell, Cell], Row] = {}
        for at in range(start, len(run)):
            row, column, _ = run[at].cells
            if (row, column) in found:
                break
            found[row, column] = run[at]
        rows, columns = (sorted(set(labels), key=natural) for labels in zip(*found, strict=True))
        if len(rows) < 2 or len(rows) != len(columns) or len(found) != len(rows) ** 2:
            return
        triples = [found[row, column] for row in rows for column in columns]
        entries, lines = [triple.cells[2] for triple in triples], [triple.line for triple in triples]
        yield Sheet(
            "(row, column, symbol) triples",
            len(rows),
            entries,
            lines,
            columns=columns,
            rows=rows,
            header_line=run[start].line,
        )
        start += len(found)

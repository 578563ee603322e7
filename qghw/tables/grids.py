"""Finding tables among rows of cells: with or without headers, as triples, or one on a line."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .. import limits
from ..errors import InputError
from .sheet import Cell, Sheet, cell, natural


class Row(NamedTuple):
    line: int
    cells: list[Cell]
    #: The cells as they were written, for those that turn out to be runs of one-character symbols.
    words: Sequence[str] = ()


_RULE = re.compile(r"[\s|+:=_*\-\u2013\u2014\u2500-\u257f]*")
_WORD = re.compile(r"[^\s,;|:&\"'()\u200b\u2500-\u257f]+")


def rows_of(text: str) -> list[Row]:
    """Split plain text at any usual separator. A blank line gives a row with no cells; rules and comments give none."""
    rows, count = [], 0
    for number, line in enumerate(text.split("\n"), 1):
        bare = re.sub(r"(#|//|^\s*%).*", "", line)
        if bare.strip() != line.strip() and not bare.strip():
            continue
        if re.fullmatch(r"([;\t\"]*[0-9]+,0+(?![0-9,]))+[;\s\"]*", bare) and re.search(r"[;\t]", bare):
            bare = bare.replace(",", ".")
        words = _WORD.findall(bare)
        if not (bare.strip(" \t,;") and _RULE.fullmatch(bare)):
            count += len(words)
            if count > 4 * limits.TABLE_ENTRIES.most:
                limits.TABLE_ENTRIES.check(count)
            rows.append(Row(number, [cell(word) for word in words], words))
    return rows


def find_sheets(rows: list[Row], form: str) -> list[Sheet]:
    """Blank rows part tables. If that leaves pieces that are no tables, they were only spacing."""
    blocks = [list(block) for filled, block in itertools.groupby(rows, lambda row: bool(row.cells)) if filled]
    sheets, strays = [], []
    for block in blocks:
        found, left = _scan(block, form)
        sheets += found
        strays += left
    if len(blocks) > 1 and (len(sheets) != 1 or _suspect(strays, sheets)):
        found, left = _scan([row for block in blocks for row in block], form)
        if found and not _suspect(left, found) and (len(found) == 1 or not sheets or _suspect(strays, sheets)):
            sheets, strays = found, left
    if suspects := _suspect(strays, sheets):
        raise _misfit(suspects, [row for row in rows if row.cells], sheets)
    for row in strays:
        if len(sheets) == 1 and _states_order(row) and row.line < sheets[0].lines[0]:
            if row.cells[0] != sheets[0].order:
                raise InputError(
                    f"line {row.line} gives the order as {row.cells[0]}, but the table has order {sheets[0].order}"
                )
            sheets[0].notes.append(f"line {row.line} gives the order")
    return sheets


def states_order(row: Row) -> bool:
    return len(row.cells) <= 2 and len(set(row.cells)) == 1 and isinstance(row.cells[0], int) and row.cells[0] > 1


def _suspect(strays: list[Row], sheets: list[Sheet]) -> list[Row]:
    """The left-over rows that look like part of a table, and not like a title."""
    symbols = {entry for sheet in sheets for entry in sheet.entries}

    def is_data(row: Row) -> bool:
        plain = sum(isinstance(c, int) or c in symbols or (not sheets and len(c) <= 2) for c in row.cells)
        return plain > 1 and plain >= len(row.cells) - (len(row.cells) > 3) and not _states_order(row)

    return list(filter(is_data, strays))


def _misfit(suspects: list[Row], rows: list[Row], sheets: list[Sheet]) -> InputError:
    if sheets:
        return InputError(f"line {suspects[0].line}: this row belongs to no square table")
    widths = [len(row.cells) for row in suspects]
    usual = max(widths, key=widths.count)
    inside = [row for row in rows if suspects[0].line <= row.line <= suspects[-1].line]
    # A header row may be one short, so the last odd row is the likelier fault.
    for row in reversed(inside):
        if len(row.cells) != usual:
            return InputError(f"line {row.line}: this row has {len(row.cells)} entries where the others have {usual}")
    return InputError(f"line {inside[0].line}: {len(inside)} row(s) of {usual} entries do not make a square table")


def _scan(rows: list[Row], form: str) -> tuple[list[Sheet], list[Row]]:
    """The tables in consecutive rows, and the rows that are part of none."""
    sheets: list[Sheet] = []
    strays: list[Row] = []
    found: list[Sheet] = []
    for _, group in itertools.groupby(rows, lambda row: len(row.cells)):
        run = list(group)
        headed = _with_headers(strays[-1], run, form) if strays and not found else None
        found = [headed] if headed else []
        if headed:
            strays.pop()
        while run and not (found := found or _sheets_of(run, form)) and _is_prose(run[0]) and len(strays) < 100:
            strays.append(run.pop(0))
        sheets += found
        strays += [] if found else run
    return sheets, strays


def _is_prose(row: Row) -> bool:
    return any(isinstance(value, str) and len(value) > 2 for value in row.cells) or _states_order(row)


def _entries(rows: Sequence[Row], skip: int = 0) -> list[Cell]:
    return [value for row in rows for value in row.cells[skip:]]


def _plausible(entries: list[Cell], order: int) -> bool:
    """Prose and columns of other data have more different words than a table, even a mistyped one, has symbols."""
    return order > 1 and len(set(entries)) <= order + (order > 2) + order // 4


def _distinct(labels: Sequence[Cell]) -> bool:
    return len(set(labels)) == len(labels)


def _latin(rows: Sequence[Sequence[Cell]]) -> bool:
    return all(map(_distinct, [*rows, *zip(*rows, strict=True)])) and len({v for row in rows for v in row}) == len(rows)


def _can_label(labels: Sequence[Cell], entries: list[Cell]) -> bool:
    """Labels are the symbols (a slip of the pen aside), or mere counting, or unrelated names."""
    counts, n = Counter(entries), len(labels)
    outside = sum(counts[symbol] for symbol in counts.keys() - set(labels))
    counting = list(labels) in (list(range(n)), list(range(1, n + 1)))
    return _distinct(labels) and (outside < n or (len(counts) == n and (counting or outside == len(entries))))


def _with_headers(head: Row, body: list[Row], form: str) -> Sheet | None:
    """A header row, with or without a corner, over rows that each start with their label."""
    n, labels = len(body), [row.cells[0] for row in body]
    columns = head.cells[-n:]
    if len(head.cells) not in (n, n + 1) or len(body[0].cells) != n + 1:
        return None
    entries = _entries(body, 1)
    if not (_can_label(labels, entries) and _can_label(columns, entries) and _plausible(entries, n)):
        return None
    lines = [row.line for row in body]
    return Sheet(form, n, entries, lines, columns=columns, rows=labels, notes=["with a header row and column"])


def _sheets_of(run: list[Row], form: str) -> list[Sheet]:
    """Rows of one width as tables, or nothing."""
    width, count, lines = len(run[0].cells), len(run), [row.line for row in run]
    if width == 3 and (sheets := list(_triples(run))) and sum(len(sheet.entries) for sheet in sheets) == count:
        return sheets
    if width == 1 and count > 1 and all(len(word) == count for row in run for word in row.words or [""]):
        return _sheets_of([Row(row.line, list(map(cell, row.words[0]))) for row in run], form)
    # Sixteen cells with only four symbols among them are a square on a line, however many such lines there are.
    flat = [_on_a_line(row) for row in run]
    if all(flat) and not (count == width == 4 and len(set(_entries(run))) > 2):
        return [sheet for sheet in flat if sheet]
    if count % width == 0:
        squares = [_square(run[start : start + width], form) for start in range(0, count, width)]
        return [sheet for sheet in squares if sheet] if all(squares) else []
    head = run[0].cells
    if count == width + 1 and _can_label(head, _entries(run[1:])) and _plausible(_entries(run[1:]), width):
        if (
            all(isinstance(c, int) for c in head)
            and head != sorted(head, key=natural)
            and _latin([r.cells for r in run[:-1]])
        ):
            raise InputError(
                f"line {lines[0]}: the table is ambiguous: this row may be a header, or line {lines[-1]} one too many"
            )
        return [Sheet(form, width, _entries(run[1:]), lines[1:], columns=head, notes=["with a header row"])]
    labels = [row.cells[0] for row in run]
    if count == width - 1 and _can_label(labels, _entries(run, 1)) and len(set(_entries(run, 1))) == count > 1:
        return [Sheet(form, count, _entries(run, 1), lines, rows=labels, notes=["with a header column"])]
    return []


def _square(rows: list[Row], form: str) -> Sheet | None:
    plain = None
    if _plausible(_entries(rows), len(rows)):
        plain = Sheet(form, len(rows), _entries(rows), [row.line for row in rows])
    headed = _with_headers(rows[0], rows[1:], form) if len(rows) > 2 else None
    if headed is None or (plain and _latin([row.cells for row in rows])):
        return plain
    corner_is_a_symbol = rows[0].cells[0] in _entries(rows[1:])
    return plain if corner_is_a_symbol and plain and not _latin([row.cells[1:] for row in rows[1:]]) else headed


def _on_a_line(row: Row) -> Sheet | None:
    in_runs = len(row.words) == 1 or all(len(word) == len(row.words) for word in row.words)
    spelled = [cell(letter) for word in row.words for letter in word] if in_runs else []
    for entries in (row.cells, row.cells[1:] if row.cells[0] == math.isqrt(len(row.cells) - 1) else [], spelled):
        n = math.isqrt(len(entries))
        if n > 1 and n * n == len(entries) and set(Counter(entries).values()) == {n} and _distinct(entries[:n]):
            return Sheet("a square on one line", n, entries, [row.line])
    return None


def _triples(run: list[Row]) -> Iterator[Sheet]:
    """Sets of (row, column, symbol), each ending where a cell comes up again."""
    start = 0
    while start < len(run):
        found: dict[tuple[Cell, Cell], Cell] = {}
        for row, column, symbol in (triple.cells for triple in run[start:]):
            if (row, column) in found:
                break
            found[row, column] = symbol
        rows, columns = (list(dict.fromkeys(labels)) for labels in zip(*found, strict=True))
        if len(rows) < 2 or len(rows) != len(columns) or len(found) != len(rows) ** 2:
            return
        rows, columns = sorted(rows, key=natural), sorted(columns, key=natural)
        entries = [found[row, column] for row in rows for column in columns]
        yield Sheet("(row, column, symbol) triples", len(rows), entries, [run[start].line], columns=columns, rows=rows)
        start += len(found)

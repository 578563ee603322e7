"""Finding tables among rows of cells: with or without headers, as triples, or as one stream of entries."""

import bisect
import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence

from ..errors import InputError, brief
from .cells import Cell, cell, is_hole, natural, spelling
from .labels import are_counting, corner_swaps
from .sheet import Row, Sheet, are_distinct, is_latin, is_plausible
from .titles import without_titles
from .triples import from_triples


def rows_of_fields(lines: Sequence[tuple[int, Sequence[str]]]) -> list[Row]:
    """Rows from cells that have places of their own, as in a spreadsheet. Empty cells inside a table are kept."""
    rows = []
    for is_wide, group in itertools.groupby(lines, lambda line: sum(map(bool, line[1])) > 1):
        block = list(group)
        used = sorted({i for _, fields in block for i, text in enumerate(fields) if text})
        for place, (line, fields) in enumerate(block):
            reached = used[: bisect.bisect_left(used, len(fields))]
            texts = [fields[i] for i in reached] if is_wide else list(filter(None, fields))
            if place == 0 and is_wide and not texts[0] and _is_header(texts[1:], block[1:], used[0]):
                del texts[0]
            rows.append(Row(line, list(map(cell, texts))))
    return rows


def _is_header(labels: list[str], body: Sequence[tuple[int, Sequence[str]]], first: int) -> bool:
    """Whether an empty first cell is a corner. It is a missing entry if only one row stands under so few labels."""
    symbols = {text for _, fields in body for text in fields[first + 1 :] if text}
    return len(labels) != len(body) or len(symbols) <= len(labels) or len(labels) > 8


def find_sheets(rows: list[Row], form: str) -> list[Sheet]:
    """Blank rows part tables. If that leaves pieces that are no tables, they were only spacing."""
    rows = without_titles(rows)
    blocks = [list(block) for filled, block in itertools.groupby(rows, lambda row: bool(row.cells)) if filled]
    scans = [_scan(block, form) for block in blocks]
    sheets, strays = [sheet for found, _ in scans for sheet in found], [row for _, left in scans for row in left]
    if len(blocks) > 1 and (len(sheets) != 1 or _suspect(strays, sheets)):
        found, left = _scan([row for block in blocks for row in block], form)
        if found and not _suspect(left, found) and (len(found) == 1 or not sheets or _suspect(strays, sheets)):
            sheets, strays, scans = found, left, [(found, left)]
    if suspects := _suspect(strays, sheets):
        if not sheets and (wrapped := _wrapped(rows, suspects)):
            return [wrapped]
        if not sheets:
            raise _misfit(suspects, [row for row in rows if row.cells])
        return [sheet for found, left in scans for sheet in _or_damaged(found, _suspect(left, sheets), form)]
    for row in filter(_states_order, strays):
        if len(sheets) == 1 and _heads(row, sheets[0], rows):
            if row.cells[0] != sheets[0].order:
                raise InputError(
                    f"line {row.line} gives the order as {row.cells[0]}, but the table has order {sheets[0].order}"
                )
            sheets = [sheets[0].noting(f"line {row.line} gives the order")]
    return sheets


def _or_damaged(found: list[Sheet], suspects: list[Row], form: str) -> list[Sheet]:
    """A block's tables. Rows by themselves are a damaged table, and one row, or rows beside a table, spoil the file."""
    if not suspects:
        return found
    cause = f"line {suspects[0].line}: this row belongs to no square table"
    if found or len(suspects) == 1:
        raise InputError(cause)
    return [Sheet(form, len(suspects[0].cells), [], [suspects[0].line], fault=cause)]


def listed_sheets(rows: list[Row], form: str) -> list[Sheet]:
    """The same for the rows of a nested list. Where they are a table as they stand, none is taken for a header."""
    n, entries = len(rows), _entries(rows)
    sheet = Sheet(form, n, entries, [row.line for row in rows])
    is_table = all(len(row.cells) == n for row in rows) and len(set(entries)) == n > 1 and sheet.holds_places
    return [sheet] if is_table else find_sheets(rows, form)


def latin_sheets(rows: list[Row], form: str) -> list[Sheet]:
    """Only the Latin squares, for rows among which there is much else."""
    rows = without_titles(rows)
    blocks = [list(block) for filled, block in itertools.groupby(rows, lambda row: bool(row.cells)) if filled]
    found = []
    for block in blocks:
        try:
            found += [sheet for sheet in _scan(block, form)[0] if sheet.is_latin and sheet.order > 2]
        except InputError:
            continue
    return found


def _states_order(row: Row) -> bool:
    return len(row.cells) <= 2 and len(set(row.cells)) == 1 and isinstance(row.cells[0], int) and row.cells[0] > 1


def _heads(row: Row, sheet: Sheet, rows: list[Row]) -> bool:
    """Whether a row stands above the table, with at most a title between."""
    between = sum(bool(other.cells) and row.line < other.line < sheet.first_line for other in rows)
    return row.line < sheet.first_line and between <= 1


def _suspect(strays: list[Row], sheets: list[Sheet]) -> list[Row]:
    """The left-over rows that look like part of a table, and not like a title or a line of a program."""
    symbols = {entry for sheet in sheets for entry in sheet.entries}
    narrowest = min((sheet.order for sheet in sheets), default=0) - 1

    def is_data(row: Row) -> bool:
        plain = sum(isinstance(c, int) or c in symbols or (not sheets and len(c) <= 2) for c in row.cells)
        shared = sum(value in symbols for value in row.cells)
        is_alike = not sheets or shared == len(row.cells) or (shared > 0 and len(row.cells) >= narrowest)
        return is_alike and plain > 1 and plain >= len(row.cells) - (len(row.cells) > 3) and not _states_order(row)

    return list(filter(is_data, strays))


def _misfit(suspects: list[Row], rows: list[Row]) -> InputError:
    usual = Counter(len(row.cells) for row in suspects).most_common(1)[0][0]
    inside = [row for row in rows if suspects[0].line <= row.line <= suspects[-1].line]
    near = [row for row in rows if suspects[0].line - 1 <= row.line <= suspects[-1].line + 1]
    for row in near:
        if "" in row.cells:
            return InputError(f"line {row.line}: cell {row.cells.index('') + 1} of this row is empty")
        # Punctuation may be a header's corner, so only the holes that are spelt out are sure to be the cause.
        if holes := [value for value in row.cells if is_hole(value) and re.search(r"\w", str(value))]:
            return InputError(f"line {row.line}: {brief(holes[0])} is a hole in the table, not a symbol")
    # A header row may be one short, so the last odd row is the likelier fault.
    for row in reversed(inside):
        if len(row.cells) != usual:
            return InputError(f"line {row.line}: this row has {len(row.cells)} entries where the others have {usual}")
    shape = f"line {inside[0].line}: {len(inside)} row(s) of {usual} entries do not make a square table"
    parts, rest = divmod(len(inside), usual)
    return InputError(f"{shape}, nor {parts} Latin squares" if parts > 1 and not rest else shape)


def _scan(rows: list[Row], form: str) -> tuple[list[Sheet], list[Row]]:
    """The tables in consecutive rows, and the rows that are part of none."""
    sheets: list[Sheet] = []
    strays: list[Row] = []
    above: Row | None = None
    for _, group in itertools.groupby(rows, lambda row: len(row.cells)):
        run = list(group)
        found = _under(above, run, form) if above else []
        if found:
            strays.pop()
        titles = 0
        while run and not (found := found or _sheets_of(run, form)) and _is_prose(run[0]) and titles < 100:
            strays.append(run.pop(0))
            titles += 1
        sheets += found
        strays += [] if found else run
        above = None if found else strays[-1]
    return sheets, strays


def _under(head: Row, run: list[Row], form: str) -> list[Sheet]:
    """The tables of rows whose header is narrower than they are."""
    if headed := _with_headers(head, run, form):
        return [headed]
    return [sheet for sheet in from_triples(run, head) if not sheet.fault]


def _is_prose(row: Row) -> bool:
    words = (value for value in row.cells if isinstance(value, str) and not is_hole(value))
    return any(len(word) > 2 for word in words) or _states_order(row)


def _entries(rows: Sequence[Row], skip: int = 0) -> list[Cell]:
    return [value for row in rows for value in row.cells[skip:]]


def _can_label(labels: Sequence[Cell], entries: list[Cell]) -> bool:
    """Labels are the symbols (a slip of the pen aside), or mere counting, or unrelated names."""
    counts, n = Counter(entries), len(labels)
    for hole in filter(is_hole, counts.keys() - set(labels)):
        del counts[hole]
    outside = sum(counts[symbol] for symbol in counts.keys() - set(labels))
    is_full = len(counts) == n
    return are_distinct(labels) and (outside < n or (is_full and (are_counting(labels) or outside == counts.total())))


def _with_headers(head: Row, body: list[Row], form: str) -> Sheet | None:
    """A header row, with or without a corner, over rows that each start with their label."""
    n, labels = len(body), [row.cells[0] for row in body]
    columns = head.cells[-n:]
    if len(head.cells) not in (n, n + 1) or len(body[0].cells) != n + 1:
        return None
    entries = _entries(body, 1)
    # Round a Latin square they can only be labels, however bad, and the bad one is named when it is numbered.
    is_framed = is_latin([row.cells[1:] for row in body]) and (n > 2 or set(columns) == set(labels) == set(entries))
    if not is_framed and not (
        _can_label(labels, entries) and _can_label(columns, entries) and is_plausible(entries, n)
    ):
        return None
    lines, notes = [row.line for row in body], ("with a header row and column",)
    sheet = Sheet(form, n, entries, lines, columns=columns, rows=labels, header_line=head.line, notes=notes)
    is_swapped = len(head.cells) > n and corner_swaps(head.cells[0])
    return sheet.refusing(head.line, str(head.cells[0])) if is_swapped else sheet


def _sheets_of(run: list[Row], form: str) -> list[Sheet]:
    """Rows of one width as tables, or nothing."""
    width, count = len(run[0].cells), len(run)
    if sheets := from_triples(run) or (count > 4 and from_triples(run[1:], run[0])):
        return sheets
    if width == 1 and count > 1 and all(len(spelling(row.cells[0])) == count for row in run):
        spelt = [Row(row.line, list(map(cell, spelling(row.cells[0])))) for row in run]
        if (sheets := _sheets_of(spelt, form)) and (sheets[0].is_latin or not _one_a_line(run)):
            return sheets
    # Sixteen cells with only four symbols among them are a square on a line, however many such lines there are.
    flat = list(itertools.takewhile(bool, map(on_a_line, run)))
    if len(flat) == count and not (count == width == 4 and len(set(_entries(run))) > 2):
        return [sheet for sheet in flat if sheet]
    if width == 1:
        return _one_a_line(run)
    if count % width == 0:
        squares = [_square(run[start : start + width], form) for start in range(0, count, width)]
        whole = [sheet for sheet in squares if sheet and (count == width or sheet.is_latin)]
        return whole if len(whole) == len(squares) else []
    return _with_one_header(run, form)


def _with_one_header(run: list[Row], form: str) -> list[Sheet]:
    width, count, lines = len(run[0].cells), len(run), [row.line for row in run]
    head, body = run[0].cells, _entries(run[1:])
    if count == width + 1 and is_plausible(body, width):
        is_near = is_latin([row.cells for row in run[1:]]) and sum(label not in body for label in head) == 1
        if _can_label(head, body) or is_near:
            is_shuffled = all(isinstance(label, int) for label in head) and head != sorted(head, key=natural)
            if is_shuffled and is_latin([row.cells for row in run[:-1]]):
                raise InputError(
                    f"line {lines[0]}: the table is ambiguous: this row may be a header, "
                    f"or line {lines[-1]} one too many"
                )
            return [
                Sheet(form, width, body, lines[1:], columns=head, header_line=lines[0], notes=("with a header row",))
            ]
    labels, body = [row.cells[0] for row in run], _entries(run, 1)
    # Lines of a program, such as `a = b`, have a sign where a table would have a symbol. A label is one.
    symbols = {entry for entry in body if isinstance(entry, int) or not is_hole(entry) or entry in labels}
    if count == width - 1 and _can_label(labels, body) and len(symbols) == len(set(body)) == count > 1:
        return [Sheet(form, count, body, lines, rows=labels, notes=("with a header column",))]
    return []


def _square(rows: list[Row], form: str) -> Sheet | None:
    plain = None
    if is_plausible(_entries(rows), len(rows)):
        plain = Sheet(form, len(rows), _entries(rows), [row.line for row in rows])
    headed = _with_headers(rows[0], rows[1:], form) if len(rows) > 2 else None
    if headed is None or (plain and plain.is_latin):
        return plain
    corner_is_a_symbol = rows[0].cells[0] in _entries(rows[1:])
    return plain if corner_is_a_symbol and plain and not headed.is_latin else headed


def on_a_line(row: Row) -> Sheet | None:
    """A square whose entries are all in one row, perhaps after its order, or run together, or parted by slashes."""
    words = " ".join(map(spelling, row.cells)).replace("/", " ").split()
    cells = list(map(cell, words))
    in_runs = len(words) == 1 or all(len(word) == len(words) for word in words)
    spelt = [cell(letter) for word in words for letter in word] if in_runs else []
    after_order = cells[1:] if cells and cells[0] == math.isqrt(len(cells) - 1) else []
    for entries in (cells, after_order, spelt):
        n = math.isqrt(len(entries))
        is_square = n > 1 and n * n == len(entries) and set(Counter(entries).values()) == {n}
        # A word such as "noon" is no table.
        is_word = entries is spelt and n == 2 and not all(isinstance(entry, int) for entry in entries)
        if is_square and are_distinct(entries[:n]) and not is_word:
            return Sheet("a square on one line", n, entries, [row.line])
    return None


def _one_a_line(run: list[Row]) -> list[Sheet]:
    n, entries = math.isqrt(len(run)), _entries(run)
    is_numeric = all(is_hole(entry) or re.fullmatch("[0-9a-fA-F]+|.", str(entry)) for entry in set(entries))
    if n * n != len(run) or not is_numeric or not is_plausible(entries, n):
        return []
    return [Sheet("one entry a line", n, entries, [row.line for row in run])]


def _wrapped(rows: list[Row], data: list[Row]) -> Sheet | None:
    """A Latin square whose lines break where they please, as in a memory file."""
    first, last = data[0].line, data[-1].line
    # The last line may hold a single entry, which did not look like data.
    inside = [row for row in rows if first <= row.line <= last or (row.line == last + 1 and _is_one_number(row))]
    entries = _entries(inside)
    n = math.isqrt(len(entries))
    # Rows of nearly the right length are a mistyped grid, and not a stream.
    if n < 3 or n * n != len(entries) or len(inside) == n:
        return None
    sheet = Sheet("a stream of entries", n, entries, [row.line for row in inside for _ in row.cells])
    return sheet if sheet.is_latin else None


def _is_one_number(row: Row) -> bool:
    return len(row.cells) == 1 and bool(re.fullmatch("[0-9a-fA-F]+", str(row.cells[0])))

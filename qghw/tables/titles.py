"""Titles over a table's columns and beside its rows, such as "input" and "leader". They say what the labels are."""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..errors import InputError, brief
from .cells import Cell, is_hole
from .labels import are_counting, corner_swaps
from .sheet import Row

#: The most cells that stand in a header before its labels: a corner, and the words of a title.
_MOST_BEFORE = 8
#: The most rows of titles over a header that are as wide as it is.
_MOST_ABOVE = 4


class _Titled(NamedTuple):
    """A header row and labelled rows, without the title that stood beside them."""

    rows: list[Row]
    #: How many rows that was in the file.
    height: int
    beside: list[Cell]
    #: What stood in the header before its labels.
    corner: list[Cell]


def without_titles(rows: list[Row]) -> list[Row]:
    """The same rows, with no column of titles in front of any table. One over the columns is passed over later."""
    result, place = list[Row](), 0
    while place < len(rows):
        if table := None if _is_within_a_block(rows, place) else _table_at(rows, place):
            above = next((row.cells for row in reversed(result) if row.cells), [])
            _check_sides(table.beside, [table.corner, above], rows[place].line)
            if result and "" in result[-1].cells and _is_title(result[-1].cells):
                # With an empty cell for each column, that title would look like a row with holes.
                result[-1] = Row(result[-1].line, _words(result[-1].cells))
            result += table.rows
        else:
            result.append(rows[place])
        place += table.height if table else 1
    return result


def _is_within_a_block(rows: list[Row], place: int) -> bool:
    """Far down among rows of one width there is no header, and looking for one there makes a large table slow."""
    above = rows[max(place - _MOST_ABOVE, 0) : place + 1]
    return len(above) > _MOST_ABOVE and len({len(row.cells) for row in above}) == 1


def _table_at(rows: list[Row], place: int) -> _Titled | None:
    cells = list(itertools.dropwhile(lambda cell: cell == "", rows[place].cells))
    for order in range(len(cells), max(len(cells) - _MOST_BEFORE, 2) - 1, -1):
        corner, columns = cells[:-order], cells[-order:]
        body, own_line, height = _body(rows, place + 1, columns)
        in_front = [row.cells[: -order - 1] for row in body]
        if (own_line or any(in_front)) and _are_labelled(body, columns) and _are_titles(in_front, columns):
            head = Row(rows[place].line, [*corner[-1:], *columns] if _words(corner[-1:]) else columns)
            labelled = [Row(row.line, row.cells[-order - 1 :]) for row in body]
            titles = dict.fromkeys(tuple(_words(some)) for some in (own_line, *in_front))
            return _Titled([head, *labelled], 1 + height, [word for title in titles for word in title], corner)
    return None


def _body(rows: list[Row], start: int, columns: list[Cell]) -> tuple[list[Row], list[Cell], int]:
    """The rows under a header; a title that has a line of its own among them, as in a data frame; and their height."""
    body, own_line, place = list[Row](), list[Cell](), start
    while place < len(rows) and len(body) < len(columns):
        words = _words(rows[place].cells)
        if words and not own_line and len(words) <= len(columns) and _is_title(words) and words[0] not in columns:
            own_line = words
        elif len(rows[place].cells) > len(columns):
            body.append(rows[place])
        elif words:
            break
        place += 1
    return body, own_line, place - start


def _are_labelled(body: list[Row], columns: list[Cell]) -> bool:
    labels = [row.cells[-len(columns) - 1] for row in body]
    # One label may be a slip of the pen, which is then named as such.
    shared = len({str(label).casefold() for label in labels} & {str(label).casefold() for label in columns})
    are_alike = set(labels) == set(columns) or shared >= max(len(columns) - 1, 2)
    return len(labels) == len(columns) and (are_alike or (are_counting(labels) and are_counting(columns)))


def _are_titles(in_front: list[list[Cell]], labels: list[Cell]) -> bool:
    """A title stands once, or broken over some rows, or in every row where merged cells were exported."""
    titles = {tuple(_words(cells)) for cells in in_front} - {()}
    return len(titles) < len(labels) and all(_is_title(title) and not set(title) <= set(labels) for title in titles)


def _words(cells: Iterable[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]


def _is_title(cells: Iterable[Cell]) -> bool:
    return any(isinstance(cell, str) and not is_hole(cell) for cell in cells)


def _check_sides(beside: list[Cell], candidates: Sequence[list[Cell]], line: int) -> None:
    """Refuse titles which say that the rows are the second argument, as a corner may."""
    of_rows = " ".join(map(str, beside))
    for over in candidates:
        of_columns = " ".join(map(str, dict.fromkeys(_words(over))))
        rows_are_second = re.search(r"(?i)\b(second|2nd|right)", of_rows) or corner_swaps(f"{of_rows}\\{of_columns}")
        columns_are_first = re.fullmatch(r"(?i)(the ?)?(first|1st|left).{0,12}", of_columns)
        if rows_are_second or columns_are_first:
            raise InputError(
                f"line {line}: the title {brief(of_rows if rows_are_second else of_columns)} suggests that the columns "
                "are the first argument. qghw takes the rows for that: transpose the table, or else remove the titles"
            )

"""Tables in plain text: grids, CSV, Markdown, memory files, and what programs print."""

import itertools
import re
from collections.abc import Iterator

from .. import limits
from ..errors import InputError, brief
from .cells import QUOTED_LITERAL, cell, without_markup
from .context import REORDERING_CODE, REORDERING_WORDS
from .grids import find_sheets, latin_sheets, rows_of_fields
from .sheet import Row, Sheet

_RULE = re.compile(r"[\s|+:=_*\-\u2013\u2014\u2500-\u257f]*")
_LETTER = r"[^\s,;|:&\"'()\[\]{}\u200b\u2500-\u257f]"
# A prime after a letter makes another symbol, unless it closes a quotation.
_WORD = re.compile(rf"(?<!['\"]){QUOTED_LITERAL}|(?<![\w'])[^\W\d]\w*'+(?!\w)|{_LETTER}+")
_COMMENT = re.compile(
    r"((?<![0-9])#(?!N/A|[A-Z/0]{3,5}[!?])|(?<![0-9a-fA-F])#\s|//|^\s*%|(?<=[0-9,])\s+(%|--)\s+[a-zA-Z]).*"
)
#: What starts or continues a line of data in BASIC, assemblers, wikis, YAML and shells.
_LINE_MARKS = re.compile(
    r"(?i)^\s*(([0-9]+\s+)?data|d[bw]|dc\.[bw]|\.(byte|word))\s+(?=[0-9$])|^!|!!|^\s*-\s+(?=\[)|(?<=[0-9])\s/\s|\s(\\|\.\.\.)\s*$"
)
_CYCLES = re.compile(r"(?:\([0-9]+(?:[, ]+[0-9]+)+\))+|\(\)")
_TRIPLE = re.compile(r"\(\s*(?:[^\s(),;]+[\s,;]+){2}[^\s(),;]+\s*\)")


def from_plain(text: str, *, only_latin: bool = False) -> list[Sheet]:
    lines = text.split("\n")
    rows = _rows(lines)
    sheets = latin_sheets(rows, "a grid") if only_latin else find_sheets(rows, "a grid")
    return [_among_neighbours(sheet, lines) for sheet in sheets]


def from_cycles(text: str) -> list[Sheet] | None:
    """A group's table whose symbols are permutations, as Sage prints it. The identity, (), tells it from tuples."""
    lines, rows = text.split("\n"), []
    if "()" not in text:
        return None
    for number, line in enumerate(lines, 1):
        if not _is_rule(line):
            only_cycles = len(_CYCLES.sub("", line).replace("|", "").strip()) <= 1
            rows.append(Row(number, list(_CYCLES.findall(line)) if only_cycles else []))
    if sum("()" in row.cells and len(row.cells) > 1 for row in rows) < 3:
        return None
    return [_among_neighbours(sheet, lines) for sheet in find_sheets(rows, "a grid of permutations")]


def _rows(lines: list[str]) -> list[Row]:
    """A blank line gives a row with no cells. Rules and comments give none."""
    rows: list[Row] = []
    count = 0
    for _, group in itertools.groupby(_bare_lines(lines), lambda line: _delimiter(line[1])):
        block = list(group)
        if fielded := _with_empty_cells(block):
            rows += fielded
            continue
        for number, line in block:
            cells = list(map(cell, _WORD.findall(line)))
            count += len(cells)
            limits.TABLE_ENTRIES.check(count // 4)
            if len(cells) > 3 and len(_TRIPLE.findall(line)) * 3 == len(cells):
                rows += [Row(number, cells[i : i + 3]) for i in range(0, len(cells), 3)]
            else:
                rows.append(Row(number, cells))
    return rows


def _bare_lines(lines: list[str]) -> Iterator[tuple[int, str]]:
    entries = 0
    for number, line in enumerate(lines, 1):
        bare = _LINE_MARKS.sub(" ", _COMMENT.sub("", without_markup(line)))
        if address := re.match(r"\s*@([0-9a-fA-F]+)\b", bare):
            if int(address[1], 16) != entries:
                raise InputError(
                    f"line {number}: the address {brief(address[0].strip())} is not that of the next entry"
                )
            bare = bare[address.end() :]
        if (line.strip() and not bare.strip()) or _is_rule(bare):
            continue
        entries += len(bare.split())
        # R's labels, [,1] and [1,].
        bare = re.sub(r"\[(,?)([0-9]+)(?(1)|,)\]", lambda label: f" {'C' if label[1] else 'R'}{label[2]} ", bare)
        has_decimal_commas = re.fullmatch(r"([;\t\"]*[0-9]+,0+(?![0-9,]))+[;\s\"]*", bare) and re.search(r"[;\t]", bare)
        yield number, bare.replace(",", ".") if has_decimal_commas else bare


def _is_rule(line: str) -> bool:
    """A row of signs, such as `+ + -`, is not one."""
    if not line.strip(" \t,;") or not _RULE.fullmatch(line):
        return False
    signs = line.replace("|", " ").split()
    return len(set(signs)) < 2 or any(len(sign) > 1 for sign in signs) or line.count("+") > 2


def _delimiter(line: str) -> str:
    return next((mark for mark in "|;,\t" if mark in line), "")


def _with_empty_cells(block: list[tuple[int, str]]) -> list[Row]:
    """The rows of lines that line up by a delimiter, if some of their cells are empty."""
    mark = _delimiter(block[0][1])
    split = [(number, line.split(mark)) for number, line in block] if mark else []
    if len({len(fields) for _, fields in split}) != 1 or all(
        text.strip(' "') for _, fields in split for text in fields
    ):
        return []
    words = [(number, [_WORD.findall(text) for text in fields]) for number, fields in split]
    if any(sum(map(bool, fields)) > 1 and max(map(len, fields)) > 1 for _, fields in words):
        return []
    if all(sum(map(bool, fields)) < 2 for _, fields in words):
        return []
    return rows_of_fields([(number, [" ".join(found) for found in fields]) for number, fields in words])


def _among_neighbours(sheet: Sheet, lines: list[str]) -> Sheet:
    """Refuse a grid if the nearest line on either side could turn it."""
    above = range(sheet.first_line - 1, max(sheet.first_line - 4, 0), -1)
    below = range(max(sheet.lines) + 1, min(max(sheet.lines) + 3, len(lines)) + 1)
    nearest = [
        next((number for number in side if re.search(r"[\w']", lines[number - 1])), 0) for side in (above, below)
    ]
    for number in filter(None, [*nearest, sheet.first_line, max(sheet.lines)]):
        line = _COMMENT.sub("", lines[number - 1])
        # A finished statement is another matter: the grid under it is what it printed, and so is one under a title.
        is_finished = line.count("(") == line.count(")") and not re.search("\"\"\"|'''|^\\s*['.^]|scan\\(", line)
        is_own_line = number not in nearest
        if REORDERING_WORDS.search(line) and (is_own_line or not re.search(r"\(|\.\w", line)):
            return sheet.refusing(number, line.strip())
        if REORDERING_CODE.search(line) and (is_own_line or not is_finished or re.search(r"^\s*[\])]|/\s*$", line)):
            return sheet.refusing(number, line.strip())
    return sheet

"""Tables in documents that give each cell a place: LaTeX, HTML and Excel workbooks."""

import io
import re
import warnings
import zipfile
from dataclasses import dataclass, field
from functools import partial
from html.parser import HTMLParser
from typing import Any

from .. import limits
from ..errors import InputError, brief
from .cells import without_latex, without_markup
from .context import REORDERING_WORDS
from .formats import blank, line_at
from .grids import find_sheets, rows_of_fields
from .sheet import Sheet, gathered

ZIP_MAGIC = b"PK\x03\x04"

#: Each row's line, and the text of its cells.
_Fields = list[tuple[int, list[str]]]

_INNERMOST_ARRAY = re.compile(
    r"\\begin\{(?:(?:array|tabular|longtable)\}\s*(?:\[\w\]\s*)?\{(?:[^{}]|\{[^{}]*\})*\}|\w*matrix\*?\}(?:\[\w\])?)"
    r"((?:(?!\\begin|\\end).)*)\\end\{[^{}]*\}",
    re.DOTALL,
)
_RULES = r"\\(?:hline|hdashline|\w+rule(?:\([lr]+\))?(?:\{[0-9-]*\})?|(?:cline|hhline|noalign)\{[^}]*\})"
_CLOSERS = re.compile(r"(?:\s|\\right\s*(?:\\?[^\w\s]|\\\w+)|\\[bB]igg?r?|[)\]}])*")
_SCRIPT = re.compile(
    r"'|\^\s*(?:\{(?:[^{}]|\{[^{}]*\})*\}|\\\w+(?:\{\w*\})?|.)|[-+]\s*\S+|\\(?:cdot|times|bmod|pmod)\b"
)


def _squares(fields: _Fields, form: str) -> list[Sheet]:
    """Those in one of a document's tables."""
    rows = rows_of_fields(fields)
    try:
        found = find_sheets(rows, form)
    except InputError as error:
        filled = [row for row in rows if row.cells]
        # One that is nearly square is a mistyped table, and no other may be taken in its place.
        if len(filled) > 2 and abs(len(filled) - len(filled[-1].cells)) <= 1:
            return [Sheet(form, len(filled), [], [filled[0].line], fault=f"{form}: {error}")]
        raise
    remarks = [(line, text) for line, texts in fields for text in texts if REORDERING_WORDS.search(text)]
    return [sheet.refusing(*remarks[0]) for sheet in found] if remarks else found


def from_latex(text: str) -> list[Sheet] | None:
    if "\\begin" not in text:
        return None
    text, form = blank(r"(?<!\\)%.*", text), "a LaTeX array"

    def read(array: re.Match[str]) -> list[Sheet]:
        found = _squares(_latex_fields(array[1], line_at(text, array.start(1))), form)
        return [_under_script(sheet, text, array.end()) for sheet in found]

    # A document may also show its table in a listing.
    return gathered((form, partial(read, array)) for array in _INNERMOST_ARRAY.finditer(text)) or None


def _latex_fields(body: str, line: int) -> _Fields:
    rows = []
    for row in re.split(r"\\\\(?:\[[^\]]*\])?|\\cr\b|\\tabularnewline", body):
        bare = blank(_RULES, row)
        if bare.strip():
            indent = len(bare) - len(bare.lstrip())
            rows.append((line + bare.count("\n", 0, indent), list(map(without_latex, bare.split("&")))))
        line += row.count("\n")
    return rows


def _under_script(sheet: Sheet, text: str, end: int) -> Sheet:
    """Apply what follows the array and its closing brackets."""
    while (closers := _CLOSERS.match(text, end)) and (script := _SCRIPT.match(text, closers.end())):
        if "\n\n" in closers[0]:
            break
        if without_latex(script[0]) not in ("^T", "^t", r"^\top", r"^\intercal"):
            return sheet.refusing(line_at(text, script.start()), script[0])
        sheet, end = sheet.turned(script[0]), script.end()
    return sheet


_SECTIONS = ("caption", "thead", "tbody", "tfoot")


@dataclass
class _HtmlTable:
    #: The rows of each section, in the order in which a browser shows the sections.
    sections: dict[str, _Fields] = field(default_factory=lambda: {name: [] for name in _SECTIONS})
    section: str = "tbody"
    in_cell: bool = False
    #: The cells that the last one covers to its right.
    covered: int = 0

    @property
    def rows(self) -> _Fields:
        return self.sections[self.section]


class _HtmlTables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: list[_HtmlTable] = []
        self._open: list[_HtmlTable] = []
        self._is_hidden = False
        self._covered = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._is_hidden = tag in ("script", "style", "annotation")
        if tag == "table":
            self.tables.append(_HtmlTable())
            self._open.append(self.tables[-1])
        elif self._open and tag in ("tr", "td", "th", *_SECTIONS):
            self._start(self._open[-1], tag, dict(attrs))
        elif tag in ("sup", "sub"):
            self.handle_data("^" if tag == "sup" else "_")

    def _start(self, table: _HtmlTable, tag: str, attributes: dict[str, str | None]) -> None:
        if tag in _SECTIONS or table.section == "caption":
            table.section = tag if tag in _SECTIONS else "tbody"
        table.in_cell = tag in ("td", "th", "caption")
        if tag in ("tr", "caption") or (table.in_cell and not table.rows):
            table.rows.append((self.getpos()[0], []))
            table.covered = 0
        if table.in_cell:
            table.rows[-1][1].extend([""] * (table.covered + 1))
            span = attributes.get("colspan") or "1"
            table.covered = int(span) - 1 if re.fullmatch("[1-9][0-9]{0,2}", span) else 0
            self._covered = limits.SPANNED_CELLS.check(self._covered + table.covered)

    def handle_endtag(self, tag: str) -> None:
        self._is_hidden = False
        if self._open and tag == "table":
            self._open.pop()
        elif self._open and tag in ("td", "th", "tr", *_SECTIONS):
            self._open[-1].in_cell = False
            if tag in _SECTIONS:
                self._open[-1].section = "tbody"

    def handle_data(self, data: str) -> None:
        if self._open and self._open[-1].in_cell and not self._is_hidden:
            self._open[-1].rows[-1][1][-1] += data


def from_html(text: str) -> list[Sheet] | None:
    if not re.search(r"(?i)<table[\s>]", text):
        return None
    parser = _HtmlTables()
    try:
        parser.feed(text)
    except AssertionError as error:
        raise InputError(f"not valid HTML: {error}") from None
    form = "an HTML table"

    def read(table: _HtmlTable) -> list[Sheet]:
        shown = (row for rows in table.sections.values() for row in rows)
        return _squares([(line, list(map(_plain, texts))) for line, texts in shown], form)

    return gathered((form, partial(read, table)) for table in parser.tables) or None


def _plain(value: object) -> str:
    return "" if value is None else " ".join(without_markup(str(value)).replace("\u200b", "").split())


def from_workbook(data: bytes) -> list[Sheet]:
    """The tables of an .xlsx file. A line in a message is a row of the worksheet."""
    try:
        worksheets = _worksheets(data)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"not a valid .xlsx workbook: {brief(str(error))}") from None
    return gathered((worksheet.form, worksheet.squares) for worksheet in worksheets)


@dataclass
class _Worksheet:
    form: str
    fields: _Fields
    #: The row and the column of each formula whose value is not in the file.
    unknown: set[tuple[int, int]]

    def squares(self) -> list[Sheet]:
        """A block of such formulas may be the table that is meant, so it counts as one that cannot be read."""
        corners = [(r, c) for r, c in self.unknown if {(r, c + 1), (r + 1, c), (r + 1, c + 1)} <= self.unknown]
        if not corners:
            return _squares(self.fields, self.form)
        line, column = min(corners)
        cause = f"{self.form}: line {line}: its formulas have no stored values; open it in a spreadsheet and save it"
        return [Sheet(self.form, sum(c == column for _, c in self.unknown), [], [line], fault=cause)]


def _worksheets(data: bytes) -> list[_Worksheet]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.WORKBOOK_BYTES.check(sum(member.file_size for member in archive.infolist()))
    found, cells = [], 0
    with warnings.catch_warnings(action="ignore"):
        # openpyxl shows the values or the formulas, but not both at once.
        books = (openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False))
        for values, formulas in zip(*(book.worksheets for book in books), strict=True):
            worksheet = _Worksheet(f"the worksheet {brief(values.title)}", [], set())
            for line, rows in enumerate(zip(_rows_of(values), _rows_of(formulas), strict=True), 1):
                cells += len(rows[0]) + 1
                limits.TABLE_ENTRIES.check(cells // 2)
                worksheet.fields.append((line, [_plain(cell.value) for cell in rows[0]]))
                for column, (stored, written) in enumerate(zip(*rows, strict=True)):
                    # A formula that gave an empty text is marked as text.
                    if written.data_type == "f" and stored.value is None and stored.data_type == "n":
                        worksheet.unknown.add((line, column))
            worksheet.fields = _rectangle(worksheet.fields)
            found.append(worksheet)
    return found


def _rows_of(worksheet: Any) -> Any:
    # The size that a file states is often wrong.
    worksheet.reset_dimensions()
    return worksheet.iter_rows()


def _rectangle(fields: _Fields) -> _Fields:
    """As wide as the cells that hold something. Others may be in the file for their style."""
    width = max((column + 1 for _, texts in fields for column, text in enumerate(texts) if text), default=0)
    limits.TABLE_ENTRIES.check(width * sum(any(texts) for _, texts in fields) // 2)
    return [(line, (texts + [""] * width)[:width] if any(texts) else []) for line, texts in fields]

"""Tables in documents that give each cell a place: LaTeX, HTML and Excel workbooks."""

import io
import re
import warnings
import zipfile
from dataclasses import dataclass, field
from html.parser import HTMLParser

from .. import limits
from ..errors import InputError, brief
from .cells import without_latex, without_markup
from .context import REORDERING_WORDS
from .formats import blank, line_at
from .grids import find_sheets, rows_of_fields
from .sheet import Sheet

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


def _tables_of(parts: list[tuple[_Fields, str]]) -> list[Sheet]:
    """The squares among a document's tables. Why another table is no square matters only if none is."""
    sheets, errors = [], []
    for fields, form in parts:
        rows = rows_of_fields(fields)
        try:
            found = find_sheets(rows, form)
        except InputError as error:
            errors.append(InputError(f"{form}: {error}"))
            filled = [row for row in rows if row.cells]
            # One that is nearly square is a mistyped table, and no other may be taken in its place.
            if len(filled) > 2 and abs(len(filled) - len(filled[-1].cells)) <= 1:
                sheets.append(Sheet(form, len(filled), [], [filled[0].line], fault=str(errors[-1])))
            continue
        remarks = [(line, text) for line, texts in fields for text in texts if REORDERING_WORDS.search(text)]
        sheets += [sheet.refusing(*remarks[0]) for sheet in found] if remarks else found
    if errors and not sheets:
        raise errors[0]
    return sheets


def from_latex(text: str) -> list[Sheet] | None:
    if "\\begin" not in text:
        return None
    text = blank(r"(?<!\\)%.*", text)
    arrays = list(_INNERMOST_ARRAY.finditer(text))
    sheets, errors = [], []
    for array in arrays:
        try:
            found = _tables_of([(_latex_fields(array[1], line_at(text, array.start(1))), "a LaTeX array")])
        except InputError as error:
            errors.append(error)
            continue
        sheets += [_under_script(sheet, text, array.end()) for sheet in found]
    if errors and not sheets:
        raise errors[0]
    # A document may also show its table in a listing.
    return sheets or None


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


@dataclass
class _HtmlTable:
    rows: _Fields = field(default_factory=list)
    in_cell: bool = False
    #: The cells that the last one covers to its right.
    covered: int = 0


class _HtmlTables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: list[_HtmlTable] = []
        self._open: list[_HtmlTable] = []
        self._is_hidden = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._is_hidden = tag in ("script", "style", "annotation")
        if tag == "table":
            self.tables.append(_HtmlTable())
            self._open.append(self.tables[-1])
        elif self._open and tag in ("tr", "caption", "td", "th"):
            self._start(self._open[-1], tag, dict(attrs))
        elif tag in ("sup", "sub"):
            self.handle_data("^" if tag == "sup" else "_")

    def _start(self, table: _HtmlTable, tag: str, attributes: dict[str, str | None]) -> None:
        if tag in ("tr", "caption") or not table.rows:
            table.rows.append((self.getpos()[0], []))
            table.covered = 0
        table.in_cell = tag != "tr"
        if table.in_cell:
            table.rows[-1][1].extend([""] * (table.covered + 1))
            span = attributes.get("colspan") or "1"
            table.covered = int(span) - 1 if re.fullmatch("[1-9][0-9]{0,2}", span) else 0

    def handle_endtag(self, tag: str) -> None:
        self._is_hidden = False
        if self._open and tag == "table":
            self._open.pop()
        elif self._open and tag in ("td", "th", "tr", "caption"):
            self._open[-1].in_cell = False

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
    tables = [[(line, list(map(_plain, texts))) for line, texts in table.rows] for table in parser.tables]
    return _tables_of([(fields, "an HTML table") for fields in tables]) or None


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
    return _tables_of(worksheets)


def _worksheets(data: bytes) -> list[tuple[_Fields, str]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.WORKBOOK_BYTES.check(sum(member.file_size for member in archive.infolist()))
    worksheets, cells = [], 0
    with warnings.catch_warnings(action="ignore"):
        for worksheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
            # The size that a file states is often wrong.
            worksheet.reset_dimensions()
            fields = []
            for line, values in enumerate(worksheet.iter_rows(values_only=True), 1):
                cells += len(values) + 1
                limits.TABLE_ENTRIES.check(cells // 2)
                fields.append((line, list(map(_plain, values))))
            widest = max((len(texts) for _, texts in fields), default=0)
            limits.TABLE_ENTRIES.check(widest * len(fields) // 2)
            padded = [(line, texts + [""] * (widest - len(texts))) for line, texts in fields]
            worksheets.append((padded, f"the worksheet {brief(worksheet.title)}"))
    return worksheets

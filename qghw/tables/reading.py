"""Reading a table file of any known form, and writing one."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .. import limits
from ..algebra import Table
from ..errors import InputError, brief, unknown, within
from ..support.files import PathLike, decode, read_bytes
from .documents import ZIP_MAGIC, from_html, from_latex, from_workbook
from .formats import NPY_MAGIC, cell_of, from_mace4, from_npy
from .json_tables import in_json, json_object, notebook_texts
from .literals import from_source
from .plain import from_cycles, from_plain
from .sheet import BASES, CayleyTable, Sheet, gathered
from .tokens import without_prompts

FORMATS = ("grid", "csv", "json", "gap", "latex")

_OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"


def read_table(
    path: PathLike, *, pick: int | None = None, base: int | None = None, symbols: Sequence[int | str] | None = None
) -> CayleyTable:
    """The Cayley table in a file.

    Where there are several, `pick` chooses one, counting from 1. `base` is that of bare numbers: 2, 8, 10 or 16.
    It is needed only where two would fit. `symbols` are the file's, in the order in which they are to be numbered;
    with no header, that is the order of the rows and columns too.
    """
    if base is not None and limits.integer(base, "base") not in BASES:
        raise InputError(f"base must be 2, 8, 10 or 16, not {base}")
    if symbols is not None and not isinstance(symbols, list | tuple | range):
        raise InputError(f"symbols must be a list, not {brief(symbols)}")
    data = read_bytes(path)
    with within(path):
        sheets = _from_bytes(data)
        if not sheets:
            raise InputError("found no square table in this file")
        if pick is None and not _all_alike(sheets):
            listed = [f"  {number}: {_described(sheet)}" for number, sheet in enumerate(sheets[:40], 1)]
            advice = f"this file holds {len(sheets)} tables; choose one with --pick N, or in a design with pick = N"
            raise InputError("\n".join([advice, *listed]))
        sheet = sheets[limits.integer(1 if pick is None else pick, "pick", 1, len(sheets)) - 1]
        return sheet.numbered(base, None if symbols is None else list(map(cell_of, symbols)))


def _described(sheet: Sheet) -> str:
    flaw = f", which cannot be read ({sheet.fault.removeprefix(f'{sheet.form}: ')})" if sheet.fault else ""
    return f"{sheet.form} of order {sheet.order} at line {sheet.lines[0]}{flaw}"


def _all_alike(sheets: list[Sheet]) -> bool:
    """A transcript shows one table twice: as it was typed, and as it was printed."""
    if len(sheets) == 1:
        return True
    try:
        first = sheets[0].numbered().table
        return all(np.array_equal(sheet.numbered().table, first) for sheet in sheets[1:])
    except InputError:
        return False


def _from_bytes(data: bytes) -> list[Sheet]:
    if data.startswith(NPY_MAGIC):
        return from_npy(data)
    if data.startswith(ZIP_MAGIC):
        return from_workbook(data)
    if data.startswith(_OLD_EXCEL_MAGIC):
        raise InputError("this is an .xls workbook or a locked one; save it as .xlsx or .csv")
    try:
        text = decode(data)
    except InputError:
        # A title in some code page does no harm. Symbols in one could come out in the wrong order.
        sheets = _from_text(data.decode("latin-1").replace("\r\n", "\n"))
        if sheets and all(str(entry).isascii() for sheet in sheets for entry in set(sheet.entries)):
            return sheets
        raise
    return _from_text(text)


def _from_text(text: str) -> list[Sheet]:
    if (value := json_object(text)) is None:
        return _from_prose_or_code(text)
    if (parts := notebook_texts(value)) is None:
        try:
            return list(in_json(value))
        except RecursionError:
            raise InputError("this JSON is nested too deeply") from None

    def read(name: str) -> list[Sheet]:
        return [replace(sheet, form=f"{name}: {sheet.form}") for sheet in _from_prose_or_code(parts[name])]

    return gathered((name, partial(read, name)) for name in parts)


def _from_prose_or_code(text: str) -> list[Sheet]:
    for read in (from_mace4, from_html, from_latex, from_cycles):
        if (found := read(text)) is not None:
            return found
    may_be_code = re.search(r"[(\[{\"']|/\*|< *[0-9]", text)
    return from_source(text) if may_be_code else from_plain(without_prompts(text))


def format_table(table: object, form: str = "grid") -> str:
    """A table as text: "grid", "csv", "json" (all 0-based), "gap" (1-based) or "latex" (with headers).

    >>> print(format_table([[0, 1], [1, 0]], "csv"), end="")
    0,1
    1,0
    """
    array = Table(table).table
    if form not in FORMATS:
        raise unknown("table format", form, FORMATS)
    if form == "json":
        return json.dumps(array.tolist()) + "\n"
    if form == "gap":
        return json.dumps((array + 1).tolist()).replace("], ", "],\n ") + ";\n"
    if array.ndim != 2:
        raise InputError(f"only json and gap can hold a table of arity {array.ndim}")
    if form == "latex":
        rows = [" & ".join(map(str, [label, *row])) + r" \\" for label, row in enumerate(array.tolist())]
        head = " & ".join([r"\cdot", *map(str, range(len(array)))]) + r" \\"
        return "\n".join([rf"\begin{{array}}{{c|{'c' * len(array)}}}", head, r"\hline", *rows, r"\end{array}", ""])
    cells = np.char.mod("%d" if form == "csv" else f"%{len(str(len(array) - 1))}d", array)
    return "".join(("," if form == "csv" else " ").join(row) + "\n" for row in cells)

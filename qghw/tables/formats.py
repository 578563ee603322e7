"""The data formats that mark their tables: NumPy and Mace4, and Python's lists and dictionaries."""

import io
import math
import re
import tokenize
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib import format as npy

from .. import limits
from ..errors import InputError, brief
from .cells import Cell, cell
from .grids import find_sheets, listed_sheets
from .sheet import Row, Sheet

NPY_MAGIC = b"\x93NUMPY"
#: What a list of a table's symbols is called.
LABEL_NAMES = ("elements", "symbols", "alphabet", "labels")


@dataclass
class Nest:
    """A list of cells, or of such lists."""

    line: int
    items: list[Any]

    @property
    def is_flat(self) -> bool:
        return not any(isinstance(item, Nest) for item in self.items)


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def blank(pattern: str, text: str) -> str:
    """The text without the matches, but with their line breaks."""
    return re.sub(pattern, lambda match: " " + "\n" * match[0].count("\n"), text)


def cube_of(nest: Nest, form: str) -> list[Sheet]:
    """The table of three or more arguments that the lists are, if they are one."""
    level, arity, n = [nest], 1, len(nest.items)
    while all(len(part.items) == n and all(isinstance(item, Nest) for item in part.items) for part in level):
        level, arity = [item for part in level for item in part.items], limits.ARITY.check(arity + 1)
    if n < 2 or not all(len(part.items) == n and part.is_flat for part in level):
        return []
    return [Sheet(form, n, [entry for part in level for entry in part.items], [part.line for part in level], arity)]


def with_labels(sheet: Sheet, rows: Sequence[object], columns: Sequence[object]) -> Sheet:
    """Give a table the labels that are listed apart from it."""

    def header(labels: Sequence[object]) -> list[int | str]:
        return [cell(str(label)) for label in labels] if len(labels) == sheet.order and sheet.arity == 2 else []

    return replace(sheet, rows=header(rows) or sheet.rows, columns=header(columns) or sheet.columns)


def cell_of(value: object) -> Cell:
    return cell("null" if value is None else str(value).strip())


def in_lists(lists: list[Any], form: str) -> list[Sheet]:
    def nested(value: Any, depth: int) -> Any:
        if not isinstance(value, list):
            return cell_of(value)
        limits.ARITY.check(depth - 1)
        return Nest(1, [nested(item, depth + 1) for item in value])

    def within(nest: Nest) -> list[Sheet]:
        if nest.is_flat:
            return find_sheets([Row(nest.line, nest.items)], form)
        if not all(isinstance(part, Nest) for part in nest.items):
            raise InputError(f"{form} mixes entries with lists")
        if all(part.is_flat for part in nest.items):
            return listed_sheets([Row(part.line, part.items) for part in nest.items if part.items], form)
        return cube_of(nest, form) or [sheet for part in nest.items for sheet in within(part)]

    return within(nested(lists, 0))


def in_mapping(rows: Any, form: str, line: int) -> list[Sheet]:
    """The table of a dictionary for which rows[a][b] is a * b, if it is one."""
    if not isinstance(rows, dict) or len(rows) < 2 or not all(isinstance(row, dict) for row in rows.values()):
        return []
    if not all(row and row.keys() <= rows.keys() for row in rows.values()):
        return []
    limits.TABLE_ENTRIES.check(len(rows) ** 2)
    entries = [cell_of(row.get(column, "")) for row in rows.values() for column in rows]
    sheet = Sheet(form, len(rows), entries, [line], notes=("the outer key is the row",))
    return [with_labels(sheet, list(rows), list(rows))]


def from_npy(data: bytes) -> list[Sheet]:
    file = io.BytesIO(data)
    try:
        major, minor = npy.read_magic(file)
        if major not in (1, 2, 3) or minor:
            raise ValueError(f"its version, {major}.{minor}, is unknown")
        shape, _, dtype = npy.read_array_header_1_0(file) if major == 1 else npy.read_array_header_2_0(file)
    except (ValueError, TypeError, SyntaxError, EOFError, tokenize.TokenError) as error:
        raise InputError(f"not a valid .npy file: {brief(str(error))}") from None
    if min(shape, default=0) < 1 or dtype.kind not in "iufU" or not dtype.itemsize:
        raise InputError("this .npy file holds no array of numbers or letters")
    if file.tell() + limits.TABLE_ENTRIES.check(math.prod(shape)) * dtype.itemsize > len(data):
        raise InputError("this .npy file is cut short")
    try:
        lists = np.load(io.BytesIO(data), allow_pickle=False).tolist()
    except (ValueError, SystemError) as error:
        raise InputError(f"not a valid .npy file: {brief(str(error))}") from None
    return in_lists(lists, "a NumPy array")


def from_mace4(text: str) -> list[Sheet] | None:
    if "interpretation(" not in text:
        return None
    text, sheets = blank(r"%.*", text), []
    models = list(re.finditer(r"interpretation\(\s*([0-9]{1,9})", text))
    for number, model in enumerate(models, 1):
        body = re.compile(r"function\(\s*([^(\s]+)\s*\(([_,\s]*)\)\s*,\s*\[([^\]]*)\]")
        for match in body.finditer(text, model.end(), models[number].start() if number < len(models) else len(text)):
            order, arity, line = int(model[1]), limits.ARITY.check(match[2].count("_")), line_at(text, match.start())
            entries = [cell(word) for word in re.findall(r"[^\s,]+", match[3])]
            if len(entries) != order**arity:
                raise InputError(f"line {line}: {len(entries)} entries, where order {order} needs {order**arity}")
            if arity > 1:
                form = f"Mace4 model {number}'s function {brief(match[1])}"
                sheets.append(Sheet(form, order, entries, [line], arity, columns=range(order) if arity == 2 else ()))
    return sheets if models else None

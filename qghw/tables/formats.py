"""The formats that mark their tables: JSON, NumPy, Mace4, LaTeX, and the bracketed lists of GAP, Sage and C."""

import io
import json
import math
import re
import tokenize
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.lib import format as npy

from .. import limits
from ..errors import InputError, brief
from .grids import Row, find_sheets, rows_of
from .sheet import Cell, Sheet, cell

NPY_MAGIC = b"\x93NUMPY"


@dataclass
class _List:
    line: int
    items: list[Any] = field(default_factory=list)


def _line(text: str, at: int) -> int:
    return text.count("\n", 0, at) + 1


def _blanked(pattern: str, text: str) -> str:
    """The text without the matches, but with their line breaks."""
    return re.sub(pattern, lambda match: " " + "\n" * match[0].count("\n"), text)


def from_npy(data: bytes) -> list[Sheet]:
    file = io.BytesIO(data)
    try:
        early = npy.read_magic(file) == (1, 0)
        shape, _, dtype = npy.read_array_header_1_0(file) if early else npy.read_array_header_2_0(file)
    except (ValueError, TypeError, SyntaxError, EOFError, tokenize.TokenError) as error:
        raise InputError(f"not a valid .npy file: {brief(str(error))}") from None
    if min(shape, default=0) < 1 or dtype.kind not in "iufU" or not dtype.itemsize:
        raise InputError("this .npy file holds no array of numbers or letters")
    if file.tell() + limits.TABLE_ENTRIES.check(math.prod(shape)) * dtype.itemsize > len(data):
        raise InputError("this .npy file is cut short")
    return _nested(_from_python(np.load(io.BytesIO(data), allow_pickle=False).tolist()), "a NumPy array")


def _from_python(value: Any, depth: int = 0) -> Any:
    if not isinstance(value, list):
        return cell(str(value).strip())
    limits.ARITY.check(depth - 1)
    return _List(1, [_from_python(item, depth + 1) for item in value])


def from_json(text: str) -> list[Sheet] | None:
    """JSON objects only. Bare nested lists read like any others, and keep their line numbers that way."""
    if not re.match(r'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:', text):
        return None
    try:
        return list(_in_json(json.loads(text)))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None


def _in_json(value: Any, name: str = "", labels: Any = None) -> Iterator[Sheet]:
    if isinstance(value, dict):
        labels = next(
            (value[key] for key in value if key.lower() in ("elements", "symbols", "alphabet", "labels")), None
        )
        for key, item in value.items():
            yield from _in_json(item, key, labels)
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for item in value:
            yield from _in_json(item, name)
    elif isinstance(value, list) and value and isinstance(value[0], list):
        for sheet in _nested(_from_python(value), f"the JSON list {brief(name)}"):
            if isinstance(labels, list | str) and len({str(label) for label in labels}) == len(labels) == sheet.order:
                header = [cell(str(label)) for label in labels]
                sheet = replace(sheet, columns=header, rows=header) if sheet.arity == 2 else sheet
            yield sheet


def from_mace4(text: str) -> list[Sheet] | None:
    text, sheets = _blanked(r"%.*", text), []
    models = list(re.finditer(r"interpretation\(\s*([0-9]{1,9})", text))
    for number, model in enumerate(models, 1):
        body = re.compile(r"function\(\s*([^(\s]+)\s*\(([_,\s]*)\)\s*,\s*\[([^\]]*)\]")
        for match in body.finditer(text, model.end(), models[number].start() if number < len(models) else len(text)):
            order, arity, line = int(model[1]), limits.ARITY.check(match[2].count("_")), _line(text, match.start())
            entries = [cell(word) for word in re.findall(r"[^\s,]+", match[3])]
            if len(entries) != order**arity:
                raise InputError(f"line {line}: {len(entries)} entries, where order {order} needs {order**arity}")
            if arity > 1:
                form = f"Mace4 model {number}'s function {brief(match[1])}"
                sheets.append(Sheet(form, order, entries, [line], arity, columns=range(order) if arity == 2 else ()))
    return sheets if models else None


def from_latex(text: str) -> list[Sheet] | None:
    if "\\begin" not in text:
        return None
    text, sheets = _blanked(r"(?<!\\)%.*", text), []
    innermost = (
        r"\\begin\{(?:(?:array|tabular)\}\s*\{(?:[^{}]|\{[^{}]*\})*\}|\w*matrix\})((?:(?!\\begin|\\end).)*)\\end"
    )
    for match in re.finditer(innermost, text, re.DOTALL):
        rows, line = [], _line(text, match.start(1))
        for source in re.split(r"\\\\(?:\[[^\]]*\])?|\\cr\b", match[1]):
            bare = _blanked(r"\\(?:hline|\w+rule|cline\{[^}]*\})", source)
            words = [re.sub(r"\\(?:text|math)\w*|\\bf\b|[${}\s]", "", word) for word in bare.split("&")]
            rows.append(Row(line + bare.count("\n", 0, len(bare) - len(bare.lstrip())), [cell(w) for w in words if w]))
            line += source.count("\n")
        sheets += find_sheets([row for row in rows if row.cells], "a LaTeX array")
    return sheets


def from_brackets(text: str) -> list[Sheet] | None:
    """Lists in brackets or braces, with whatever comments, declarations and calls stand round them."""
    text = _blanked(r"/\*(?s:.*?)\*/|(?:#|//).*", text)
    text = _blanked(r"(?<=\w)(?: ?\[[\w *+]*\])+(?=[\w ]*=)", text)
    stack, line = [_List(1)], 1
    for token in re.findall(r"[\[\]{}\n]|[^\s,;\[\]{}()\"'|]+", text):
        if token == "\n":
            line += 1
        elif token in "[{":
            limits.ARITY.check(len(stack) - 2)
            stack.append(_List(line))
            stack[-2].items.append(stack[-1])
        elif token in "]}":
            if len(stack) == 1:
                raise InputError(f"line {line}: {token!r} closes nothing")
            stack.pop()
        elif len(stack) > 1:
            stack[-1].items.append(cell(token))
    lists = [item for item in stack[0].items if len(item.items) > 1 or any(isinstance(i, _List) for i in item.items)]
    if len(stack) > 1 and lists:
        raise InputError(f"line {stack[-1].line}: this bracket is never closed")
    # Sage prints a matrix as its rows, with no list round them.
    rows: list[Row] = []
    sheets = []
    for item in lists:
        if _is_flat(item):
            rows += [Row(item.line, [])] * (bool(rows) and item.line > rows[-1].line + 1) + [Row(item.line, item.items)]
        else:
            sheets += _nested(item, "nested lists")
    return sheets or find_sheets(rows, "rows in brackets") or None


def _is_flat(item: Any) -> bool:
    return isinstance(item, _List) and not any(isinstance(part, _List) for part in item.items)


def _nested(item: Any, form: str) -> list[Sheet]:
    if not isinstance(item, _List) or not item.items:
        return []
    if _is_flat(item):
        return find_sheets([Row(item.line, item.items)], form)
    if not all(isinstance(part, _List) for part in item.items):
        raise InputError(f"line {item.line}: this list mixes entries with lists")
    if all(map(_is_flat, item.items)):
        return find_sheets([Row(part.line, part.items) for part in item.items if part.items], form)
    level, arity, n = [item], 1, len(item.items)
    while all(len(part.items) == n and all(isinstance(p, _List) for p in part.items) for part in level):
        level, arity = [p for part in level for p in part.items], arity + 1
    if n > 1 and all(len(part.items) == n and _is_flat(part) for part in level):
        entries: list[Cell] = [entry for part in level for entry in part.items]
        return [Sheet(form, n, entries, [part.line for part in level], arity)]
    return [sheet for part in item.items for sheet in _nested(part, form)]


def from_plain(text: str) -> list[Sheet]:
    triple, lines, rows = r"\(\s*(?:[^\s(),;]+[\s,;]+){2}[^\s(),;]+\s*\)", text.split("\n"), []
    for row in rows_of(text):
        several = len(row.cells) > 3 and len(re.findall(triple, lines[row.line - 1])) * 3 == len(row.cells)
        rows += [Row(row.line, row.cells[i : i + 3]) for i in range(0, len(row.cells), 3)] if several else [row]
    return find_sheets(rows, "a grid")

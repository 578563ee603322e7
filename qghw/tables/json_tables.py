"""Tables in JSON, read by its structure: lists of lists, mappings of mappings, and the texts of a notebook."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from ..errors import InputError, brief
from .cells import natural
from .context import REORDERING_WORDS
from .formats import LABEL_NAMES, cell_of, in_lists, in_mapping, with_labels
from .sheet import Sheet


def json_object(text: str) -> Any:
    """None unless it holds objects. Bare nested lists read like a program's, and keep their line numbers that way."""
    if not re.match(r'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:', text):
        return None
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None


def notebook_texts(value: Any) -> dict[str, str] | None:
    """A Jupyter notebook's parts, by name. The code is one part, since a later cell may turn an earlier one's table."""
    if not (isinstance(value, dict) and "nbformat" in value and "cells" in value):
        return None
    code, others = [], {}
    try:
        for number, part in enumerate(value["cells"], 1):
            if part["cell_type"] == "code":
                code.append("".join(part["source"]))
            else:
                others[f"cell {number}"] = "".join(part["source"])
            printed = (out.get("text") or out.get("data", {}).get("text/plain", "") for out in part.get("outputs", ()))
            others[f"the output of cell {number}"] = "\n\n".join(map("".join, printed))
    except (KeyError, TypeError, AttributeError):
        raise InputError("not a valid notebook: a cell has no type, or a text that is none") from None
    return {"the notebook's code": "\n".join(code), **others}


def in_json(value: Any, name: str = "") -> Iterator[Sheet]:
    if sheets := in_mapping(value, "a JSON mapping of mappings", 1):
        yield from sheets
    elif isinstance(value, dict):
        for key, item in value.items():
            for sheet in in_json(item, key):
                yield _beside(sheet, key, value)
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for item in value:
            yield from in_json(item, name)
    elif isinstance(value, list) and value and isinstance(value[0], list):
        yield from in_lists(value, f"the JSON list {brief(name)}")


def _beside(sheet: Sheet, name: str, members: dict[str, Any]) -> Sheet:
    """The table as the other members of an object that holds it leave it."""
    if name.lower() in ("columns", "cols"):
        return sheet.refusing(1, name)
    for key, value in members.items():
        is_setting = isinstance(value, bool) or (isinstance(value, str) and len(value) < 20)
        says_columns = re.fullmatch(
            r"(?i)by_?rows?: False|\w*(order|layout|by|orient)\w*: (F|col\w*)", f"{key}: {value}"
        )
        if is_setting and (says_columns or (value and REORDERING_WORDS.search(f"{key} {value}"))):
            return sheet.refusing(1, f"{key}: {value}")
    if not isinstance(members[name], list):
        return sheet

    def listed(*names: str) -> Sequence[object]:
        found = (value for key, value in members.items() if key != name and key.lower() in names)
        return next((value for value in found if isinstance(value, list | str)), ())

    elements = listed(*LABEL_NAMES)
    names = list(map(cell_of, elements))
    if sheet.holds_places and not set(sheet.entries) <= set(names):
        elements = ()
    elif names != sorted(names, key=natural) and _kinds(elements) != _kinds(members[name]) and sheet.holds_places:
        return sheet.faulty(f"the entries of {brief(name)} could be places in the list of symbols, or their names")
    return with_labels(sheet, listed("index", "rows") or elements, listed("columns") or elements)


def _kinds(value: Any) -> set[bool]:
    """Whether its entries are texts. The number 2 beside the name "2" may well be a place."""
    return set[bool]().union(*map(_kinds, value)) if isinstance(value, list) else {isinstance(value, str)}

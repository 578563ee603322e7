"""A library of standard cells, from Liberty files as vendors ship them: gzipped or not, in one file or in several."""

import fnmatch
import gzip
import os
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, within
from ..support.files import PathLike

#: One file, or several.
Liberty = PathLike | Sequence[PathLike]

_GZIP = b"\x1f\x8b"
_QUOTED = r'"[^"\\]*(?:\\.[^"\\]*)*"'
_COMMENT = re.compile(rf"({_QUOTED})|/\*.*?\*/|//[^\n]*", re.DOTALL)
_BRACE = re.compile(rf"{_QUOTED}|[{{}}]", re.DOTALL)
_HEADING = re.compile(r'(\w+)\s*\(\s*"?([^"()]*?)"?\s*\)[\s\\]*$')
_AREA = re.compile(r'\barea\s*:\s*"?(\d*\.?\d+(?:[eE][-+]?\d+)?)')
_DONT_USE = re.compile(r'\bdont_use\s*:\s*"?(?i:true)"?\s*;?')


class _Group(NamedTuple):
    """`kind (name) { body }`"""

    kind: str
    name: str
    body: str

    def __str__(self) -> str:
        return f'{self.kind} ("{self.name}") {{{self.body}}}\n'


class Cell(NamedTuple):
    text: str
    area: float | None
    is_flip_flop: bool
    #: Whether it is neither marked `dont_use` nor matched by one of the user's patterns.
    is_usable: bool


@dataclass(frozen=True)
class Library:
    """`name` is the one that it gives itself, and `files` names its files for a message."""

    name: str
    files: str
    #: Its units and the templates of its tables.
    head: str
    cells: dict[str, Cell]
    #: The user's patterns that match no cell.
    idle_patterns: list[str]

    def text(self, *, every_cell: bool = False) -> str:
        """As one file, which has only the usable cells."""
        cells = (cell.text for cell in self.cells.values() if cell.is_usable or every_cell)
        return str(_Group("library", "cells", self.head + "".join(cells)))


def read_library(files: Liberty, dont_use: str | Iterable[str] = ()) -> Library:
    """Where two files have a cell or a template of one name, the first counts. `dont_use` has glob patterns."""
    paths = [files] if isinstance(files, str | os.PathLike) else list(files)
    patterns = [dont_use] if isinstance(dont_use, str) else list(dont_use)
    if not paths:
        raise InputError("liberty names no file")
    names, settings, groups = list[str](), list[str](), dict[tuple[str, str], _Group]()
    for path in paths:
        with within(path):
            for library in _libraries(path):
                attributes, inner = _taken_apart(library.body)
                names.append(library.name or Path(path).stem)
                settings.append(attributes)
                groups = {(group.kind, group.name): group for group in inner} | groups
    head = settings[0] + "".join(str(group) for group in groups.values() if group.kind != "cell")
    cells = {group.name: _cell(group, patterns) for group in groups.values() if group.kind == "cell"}
    idle = [pattern for pattern in patterns if not any(fnmatch.fnmatchcase(name, pattern) for name in cells)]
    return Library(" + ".join(dict.fromkeys(names)), ", ".join(map(str, paths)), head, cells, idle)


def _libraries(path: PathLike) -> list[_Group]:
    try:
        data = Path(path).read_bytes()
        data = gzip.decompress(data) if data.startswith(_GZIP) else data
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"this gzip file is damaged: {error}") from None
    text = data.decode(errors="replace").replace("\r\n", "\n")
    _, groups = _taken_apart(_COMMENT.sub(lambda found: found[1] or " ", text))
    if not (libraries := [group for group in groups if group.kind == "library"]):
        raise InputError("this is no Liberty file: it has no group `library (NAME) { ... }`")
    return libraries


def _cell(group: _Group, patterns: Sequence[str]) -> Cell:
    attributes, inner = _taken_apart(group.body)
    area = _AREA.search(attributes)
    is_left_out = _DONT_USE.search(attributes) or any(fnmatch.fnmatchcase(group.name, each) for each in patterns)
    return Cell(
        text=_DONT_USE.sub("", str(group)),
        area=float(area[1]) if area else None,
        is_flip_flop=any(each.kind == "ff" for each in inner),
        is_usable=not is_left_out,
    )


def _taken_apart(body: str) -> tuple[str, list[_Group]]:
    """A group's own attributes, as text, and the groups within it."""
    attributes, groups, done = [], [], 0
    for opening, closing in _outermost_braces(body):
        before = body[done:opening]
        if not (heading := _HEADING.search(before)):
            raise InputError("this is no Liberty file: a brace opens a group with no name")
        # A semicolon may follow the group before.
        attributes.append(before[: heading.start()].lstrip("; \t"))
        groups.append(_Group(heading[1], heading[2], body[opening + 1 : closing]))
        done = closing + 1
    return "".join([*attributes, body[done:].lstrip("; \t")]), groups


def _outermost_braces(text: str) -> Iterator[tuple[int, int]]:
    open_at = []
    for token in _BRACE.finditer(text):
        if token[0] == "{":
            open_at.append(token.start())
        elif token[0] == "}" and open_at:
            opening = open_at.pop()
            if not open_at:
                yield opening, token.start()
    if open_at:
        raise InputError("this Liberty file is cut short: a brace is never closed")

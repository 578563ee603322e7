"""The literal tables in a program or a transcript, among its other code."""

import ast
import functools
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from ..errors import InputError
from .cells import Cell, cell, spelling
from .context import Literal, holds_only, in_context
from .formats import LABEL_NAMES, Nest, cube_of, in_mapping, with_labels
from .grids import listed_sheets, on_a_line
from .labels import are_counting
from .plain import from_plain
from .sheet import Row, Sheet, is_plausible
from .tokens import Group, Source, Token, blanked

_SEPARATORS = (",", ";", "|", "/", "\n")
_FORM = "nested lists"
_DICTIONARIES = re.compile(r"\{\s*[^\s:{}]+\s*:\s*\{")


def from_source(text: str) -> list[Sheet]:
    """The literals, and then any plain grids. Text that holds no literal must make sense as plain text."""
    source = Source(text)
    finder = _Finder(source)
    sheets = finder.sheets()
    if not sheets:
        return from_plain(blanked(source.text, [match.span() for match in re.finditer(r"/\*(?s:.*?)\*/", text)]))
    return sheets + from_plain(blanked(source.code, finder.spans), only_latin=True)


class _Finder:
    def __init__(self, source: Source) -> None:
        self._source = source
        #: Where the tables that were found stand.
        self.spans: list[tuple[int, int]] = []
        self._nest = functools.cache(self._nest_of)

    def sheets(self) -> list[Sheet]:
        found = list(self._inside(self._source.root))
        # Code is full of pairs such as (a, b, b, a), which mean nothing beside a real table.
        if any(sheet.order > 2 for sheet in found):
            found = [sheet for sheet in found if sheet.order > 2 or sheet.form == _FORM]
        return list(map(self._with_listed_symbols, found))

    def _with_listed_symbols(self, sheet: Sheet) -> Sheet:
        """A list such as `elements = ["e", "a", "b"]` is the header of a table of those names."""
        pattern = rf"(?i)\b({'|'.join(LABEL_NAMES)})[\"']?\s*(?:=|:=?|<-)\s*c?[(\[{{]([^()\[\]{{}}]{{1,9999}})"
        for listed in re.finditer(pattern, self._source.code):
            labels = re.findall(r"[^\s,\"']+", listed[2])
            if not sheet.columns and set(map(cell, labels)) == set(sheet.entries):
                return with_labels(sheet, labels, labels)
        return sheet

    def _placed(self, sheets: list[Sheet], literal: Literal) -> list[Sheet]:
        items = literal.group.items
        self.spans += [(items[literal.first].start, items[literal.last].end)] * bool(sheets)
        return [in_context(sheet, literal, self._source) for sheet in sheets]

    def _inside(self, group: Group) -> Iterator[Sheet]:
        """The tables among the items of a group that is not itself one."""
        rows = [(place, row) for place, item in enumerate(group.items) if (row := self._row(item))]
        taken: dict[int, list[Sheet]] = {}
        for _, alike in itertools.groupby(rows, lambda found: len(found[1].cells)):
            places, run = zip(*alike, strict=True)
            if (sheets := self._loose_rows(group, places, list(run))) is not None:
                taken |= {place: sheets if place == places[0] else [] for place in places}
        for place, item in enumerate(group.items):
            if place in taken:
                yield from taken[place]
            elif isinstance(item, Group):
                yield from self._of_group(item, group)
            elif item.kind == "string":
                yield from self._of_string(item, Literal(group, place, place, is_text=True))

    def _of_group(self, group: Group, parent: Group) -> list[Sheet]:
        if sheets := self._of_dictionary(group):
            return self._placed(sheets, Literal(parent, group.place, group.place))
        nest = self._nest(group)
        if nest is None or len(nest.items) < 2:
            return list(self._inside(group))
        is_flat, is_text = False, any(isinstance(item, Token) and item.kind == "string" for item in group.items)
        if nest.is_flat:
            sheets, is_flat = self._of_entries(group, nest)
        elif len(nest.items) == 2 and len(nest.items[0].items) != len(nest.items[1].items):
            # They are not two rows, but such as a table's entries and its shape.
            sheets = []
        elif all(part.is_flat for part in nest.items):
            sheets = self._of_rows(group, [Row(part.line, part.items) for part in nest.items])
        else:
            sheets = cube_of(nest, _FORM)
        if not sheets:
            # The arguments of a call are not rows, and a list of tables holds each of them.
            is_matrix = not nest.is_flat and all(part.is_flat for part in nest.items) and len(nest.items) > 2
            return [] if is_matrix else list(self._inside(group))
        if not group.is_closed:
            raise InputError(f"line {nest.line}: this bracket is never closed")
        return self._placed(sheets, Literal(parent, group.place, group.place, is_flat, is_text))

    def _of_dictionary(self, group: Group) -> list[Sheet]:
        if not _DICTIONARIES.match(self._source.code, group.start):
            return []
        try:
            value = ast.literal_eval(self._source.code[group.start : group.end])
        except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
            return []
        return in_mapping(value, "a mapping of mappings", self._source.line(group.start))

    def _of_rows(self, group: Group, rows: list[Row]) -> list[Sheet]:
        sheets = _tables_or_near_miss(rows, _FORM)
        first, second = [item for item in group.items if isinstance(item, Group) and self._nest(item)][:2]
        between = self._source.code[first.end : second.start]
        inside = self._source.code[first.start : first.end]
        # Julia's [[1, 2] [2, 1]] and MATLAB's [[1; 2], [2; 1]] set columns side by side.
        is_julia = "," in inside and not between.strip(" ")
        is_matlab = ";" in inside and (not between.strip(" ") or between.strip() == ",")
        if first.opener == "[" and (is_julia or is_matlab):
            return [sheet.refusing(rows[0].line, f"]{between}[") for sheet in sheets]
        return sheets

    def _of_entries(self, group: Group, nest: Nest) -> tuple[list[Sheet], bool]:
        """The tables of one list, and whether it leaves open how its entries fill a square."""
        code = self._source.code[group.start + 1 : group.end - 1]
        tokens = [item for item in group.items if isinstance(item, Token)]
        is_matrix = group.opener == "[" and not re.search(r",[ \t]*\n", code)
        rows = self._split(tokens, (";", "\n"))
        is_square = len(rows) > 1 and all(len(row.cells) == len(rows) for row in rows)
        if not is_square and (sheet := on_a_line(Row(nest.line, nest.items))):
            return [sheet], len(nest.items) != sheet.order
        if len(nest.items) > 2 and all(len(spelling(entry)) == len(nest.items) for entry in nest.items):
            return _tables_or_near_miss(
                [Row(nest.line, _letters(entry)) for entry in nest.items], "rows of digits"
            ), False
        if sheets := _tables_or_near_miss(rows, "a list of rows"):
            return sheets, not is_matrix
        n = math.isqrt(len(nest.items))
        if n > 2 and n * n == len(nest.items) and _is_mistyped(nest.items, n):
            return [Sheet("a square in one list", n, nest.items, [nest.line])], True
        return [], True

    def _of_string(self, token: Token, literal: Literal) -> list[Sheet]:
        words = re.findall(r"[^\s,;|]+", token.text[1:-1].replace("\\n", " "))
        sheet = on_a_line(Row(self._source.line(token.start), list(map(cell, words))))
        return self._placed([sheet], literal) if sheet and sheet.order > 2 and sheet.is_latin else []

    def _loose_rows(self, group: Group, places: Sequence[int], rows: list[Row]) -> list[Sheet] | None:
        """The tables of rows that no list of their own holds. None if they are not rows after all."""
        items = [group.items[place] for place in places]
        gaps = [self._source.code[a.end : b.start] for a, b in itertools.pairwise(items)]
        is_text = isinstance(items[0], Token)
        is_bare = bool(gaps) and not "".join(gaps).strip(" \t\n,;|-")
        opening = self._source.code[: items[0].start].rpartition("\n")[2] if not group.opener else ""
        if is_bare and not group.opener and not re.search(r"=|<-", opening):
            # They are a plain grid, which may have a header outside the brackets.
            return []
        n = len(rows)
        sheet = Sheet(
            "rows in a program", n, [entry for row in rows for entry in row.cells], [row.line for row in rows]
        )
        if n < 3 or len(rows[0].cells) != n or not sheet.is_latin:
            return None
        if all(holds_only(gap.strip(" \t\n+~")) and not gap.startswith("'") for gap in gaps):
            return self._placed([sheet], Literal(group, places[0], places[-1], is_text=is_text))
        self.spans.append((items[0].start, items[-1].end))
        if not _count_rows(gaps):
            return [sheet.refusing(rows[1].line, gaps[0].strip())]
        if group.parent and not any(";" in gap for gap in gaps):
            return [in_context(sheet, Literal(group.parent, group.place, group.place), self._source)]
        return [sheet]

    def _row(self, item: Token | Group) -> Row | None:
        if isinstance(item, Group):
            nest = self._nest(item)
            return Row(nest.line, nest.items) if nest and nest.is_flat and len(nest.items) > 1 else None
        if item.kind != "string":
            return None
        words = re.findall(r"[^\s,;]+", item.text[1:-1].replace("\\n", " "))
        cells = _letters(words[0]) if len(words) == 1 else list(map(cell, words))
        return Row(self._source.line(item.start), cells) if cells else None

    def _nest_of(self, group: Group) -> Nest | None:
        """The group as a list of entries or of such lists, if it holds nothing else."""
        line = self._source.line(group.start)
        groups = [item for item in group.items if isinstance(item, Group)]
        if not groups:
            tokens = [item for item in group.items if isinstance(item, Token)]
            entries = [entry for row in self._split(tokens, ()) for entry in row.cells]
            return Nest(line, entries) if all(map(_can_be_entry, tokens)) else None
        # Brackets with less in them belong to a type, as in `new int[4] {...}`.
        rows = [
            item for item in groups if (nest := self._nest(item)) is None or len(nest.items) > 1 or not nest.is_flat
        ]
        parts = [nest for item in rows if (nest := self._nest(item))]
        edges = [
            group.start + 1,
            *(edge for item in rows for edge in (item.start, item.end)),
            group.end - group.is_closed,
        ]
        gaps = [self._source.code[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True)]
        is_turned = any(re.match(r"\.?'|\.\w", gap) for gap in gaps[1:])
        if not parts or len(parts) < len(rows) or is_turned or not all(map(holds_only, gaps)):
            return None
        # A row may be wrapped once more, as in Perl's [qw(0 1 2)].
        return Nest(line, [part.items[0] if len(part.items) == 1 and part.items[0].is_flat else part for part in parts])

    def _split(self, tokens: list[Token], breaks: Sequence[str]) -> list[Row]:
        rows = []
        for is_break, run in itertools.groupby(tokens, lambda token: token.text in breaks):
            part = [] if is_break else [token for token in run if token.text not in _SEPARATORS]
            if part:
                rows.append(Row(self._source.line(part[0].start), [entry for token in part for entry in _cells(token)]))
        return rows


def _can_be_entry(token: Token) -> bool:
    return token.kind != "sign" or token.text in (*_SEPARATORS, "?")


def _cells(token: Token) -> list[Cell]:
    if token.kind == "numbers" or token.text.startswith("<"):
        return list(map(cell, re.findall("[0-9]+", token.text)))
    if token.text == "qw":
        return []
    return [cell(token.text[1:-1] if token.kind == "string" else token.text)]


def _letters(word: Cell) -> list[Cell]:
    return list(map(cell, spelling(word)))


def _is_mistyped(entries: list[Cell], order: int) -> bool:
    """Whether the entries are a Latin square's but for a few."""
    counts = Counter(entries)
    return is_plausible(entries, order) and sum(abs(count - order) for count in counts.values()) <= order + 1


def _count_rows(gaps: list[str]) -> bool:
    """Whether the code before the second and later rows only numbers them, as in `t[1] =` and `1 =>`."""
    if any(re.search(r"(?i)col|\bc[0-9]|[(\[]\s*:?\s*,|\]\s*\[|'\s*[;,\n]", gap) for gap in gaps):
        return False
    labels = ["".join(gap.split()) for gap in gaps]
    first = re.sub("[0-9]+", lambda number: str(int(number[0][:9]) - 1), labels[0], count=1)
    return are_counting([first, *labels])


def _tables_or_near_miss(rows: list[Row], form: str) -> list[Sheet]:
    """Other lists are the program's own business, but a mistyped table must not be passed over."""
    entries = [entry for row in rows for entry in row.cells]
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    try:
        return listed_sheets(rows, form)
    except InputError as error:
        is_near = len(rows) > 2 and abs(len(rows) - width) <= 1 and len(set(entries)) >= width > 2
        if is_near and is_plausible(entries, width):
            return [Sheet(form, width, entries, [rows[0].line], fault=str(error))]
        return []

"""A table as it stands in a file, and the numbering of its symbols."""

import re
import shlex
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .. import limits
from ..algebra import Table
from ..algebra.arrays import Array
from ..errors import InputError, brief
from ..support import display
from .cells import Cell, is_hole, natural, spelling
from .labels import odd_label

BASES = {2: "binary", 8: "octal", 10: "decimal", 16: "hexadecimal"}


class Row(NamedTuple):
    line: int
    cells: list[Cell]


@dataclass(frozen=True)
class CayleyTable:
    """`table` is 0-based; `symbols[i]` is what the file calls symbol i; `understood` says how the file was read.

    `doubt`, if there is one, says how else it may have been meant. Whatever takes a table takes this too.
    """

    table: Array
    symbols: tuple[Cell, ...]
    understood: str
    doubt: str = ""

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.table, dtype, copy=copy)

    def _repr_html_(self) -> str:
        return display.paragraph(f"Read as {self.understood}.") + Table(self.table)._repr_html_()


@dataclass(frozen=True)
class Sheet:
    """The entries of one table in reading order, in rows of `order`, with the line that each row is on."""

    form: str
    order: int
    entries: list[Cell]
    lines: Sequence[int]
    arity: int = 2
    #: The labels of the columns and of the rows, if the file has them, and the line of the first.
    columns: Sequence[Cell] = ()
    rows: Sequence[Cell] = ()
    header_line: int = 0
    notes: tuple[str, ...] = ()
    transposed: bool = False
    #: Why it cannot be read. It still counts among the file's tables, so that no other is taken in its place.
    fault: str = ""

    @property
    def first_line(self) -> int:
        return self.header_line or self.lines[0]

    @property
    def is_latin(self) -> bool:
        n = self.order
        return is_latin([self.entries[start : start + n] for start in range(0, len(self.entries), n)])

    @property
    def holds_places(self) -> bool:
        """Whether its entries are the numbers of its rows, from 0 or from 1."""
        return len(_first_symbols(set(self.entries), self.order)) == 1

    def noting(self, note: str) -> "Sheet":
        return replace(self, notes=(*self.notes, note))

    def turned(self, quote: str) -> "Sheet":
        """The sheet under a transpose."""
        if self.arity != 2:
            return self.refusing(self.first_line, quote)
        return replace(self, transposed=not self.transposed).noting(f"transposed, for {brief(quote)}")

    def refusing(self, line: int, quote: str) -> "Sheet":
        advice = "write out the table that is meant"
        return self.faulty(f"line {line}: cannot tell what {brief(quote)} does to the table; {advice}")

    def faulty(self, cause: object) -> "Sheet":
        return replace(self, fault=self.fault or str(cause))

    def numbered(self, base: int | None = None, symbols: Sequence[Cell] | None = None) -> CayleyTable:
        if self.fault:
            raise InputError(self.fault)
        limits.ORDER.check(self.order)
        limits.TABLE_ENTRIES.check(len(self.entries))
        return self._in_base(base or self._base()).numbered_as_read(symbols)

    def numbered_as_read(self, given: Sequence[Cell] | None) -> CayleyTable:
        self._refuse_holes()
        symbols, how = self._symbols() if given is None else self._given_symbols(given)
        self._refuse_odd_labels(set(symbols))
        number = {symbol: i for i, symbol in enumerate(symbols)}
        table = np.array([number[entry] for entry in self.entries]).reshape((self.order,) * self.arity)
        for axis, labels in enumerate((self.rows, self.columns)):
            # Labels that are not the table's symbols, such as a data frame's, leave the order as it is.
            if labels and set(labels) == set(symbols):
                table = table.take(np.argsort([number[label] for label in labels]), axis)
        shape = f"order {self.order}" + (f" and arity {self.arity}" if self.arity != 2 else "")
        understood = "; ".join([f"{self.form} of {shape} at line {self.lines[0]}", *self.notes, how])
        plain = tuple(int(symbol) if isinstance(symbol, int) else symbol for symbol in symbols)
        return CayleyTable(table.T.copy() if self.transposed else table, plain, understood, self._doubt(symbols))

    def _doubt(self, symbols: Sequence[Cell]) -> str:
        """A group's table in letters, with no header, mostly starts with the identity's row and column."""
        first = self.entries[: self.order]
        looks_so = self.arity == 2 and first == self.entries[:: self.order] and are_distinct(first)
        if not looks_so or first == list(symbols) or self.rows or self.columns or _all_numbers(first):
            return ""
        names = list(map(str, first))
        remedy = f"--symbols {shlex.quote(' '.join(names))}"
        return f"the first row and column suggest that the symbols go {', '.join(names)}; if so, add {remedy}"

    def _given_symbols(self, given: Sequence[Cell]) -> tuple[Sequence[Cell], str]:
        if len(given) != self.order or not are_distinct(given) or not set(self.entries) <= set(given):
            found = _listed(sorted(set(self.entries), key=natural))
            raise InputError(f"symbols must list the table's {self.order} symbols once each, and it holds {found}")
        return given, f"the symbols are in the given order, {_listed(given)}"

    def _place(self, index: int) -> str:
        row = index // self.order
        line = self.lines[index if len(self.lines) == len(self.entries) else min(row, len(self.lines) - 1)]
        return f"line {line} (row {row + 1}, entry {index % self.order + 1})"

    def _base(self) -> int:
        """The one base in which the bare numbers, all together, are the symbols of a table of this order."""
        # Cells of one spelling are mostly one object, so this spares a large table most of the work.
        distinct = {id(entry): entry for entry in self.entries}.values()
        written = {spelling(entry): entry for entry in distinct if not is_hole(entry)}
        readings: dict[int, list[Cell]] = {10: list(written.values())}
        for base in (16, 2) if len({len(text) for text in written}) == 1 else (16,):
            if all(_is_bare(text, base) for text in written):
                readings[base] = [int(text, base) for text in written]
        fitting = [base for base, values in readings.items() if _first_symbols(values, self.order)]
        if any(readings[base] != readings[fitting[0]] for base in fitting):
            raise InputError(
                f"line {self.lines[0]}: the table is ambiguous: its numbers could be {BASES[fitting[0]]} or "
                f"{BASES[fitting[-1]]}; choose with --base N, or in a design with base = N"
            )
        if fitting:
            return fitting[0]
        # With a slip of the pen no base fits, and the one that fits most cells puts the blame on the right one.
        return max(readings, key=lambda base: sum(value in range(self.order) for value in readings[base]))

    def _in_base(self, base: int) -> "Sheet":
        if base == 10:
            return self

        def read(cells: Sequence[Cell]) -> list[Cell]:
            values = {text: int(text, base) for text in set(map(spelling, cells)) if _is_bare(text, base)}
            return [values.get(spelling(value), value) for value in cells]

        # A header may count the places in decimal over entries that are not.
        entries = read(self.entries)
        columns, rows = (
            read(labels) if set(read(labels)) >= set(entries) else labels for labels in (self.columns, self.rows)
        )
        return replace(self, entries=entries, columns=columns, rows=rows).noting(f"the numbers are {BASES[base]}")

    def _refuse_holes(self) -> None:
        holes = {entry for entry in set(self.entries) if is_hole(entry)}
        holes -= {*self.columns, *self.rows} - {""}
        # In a whole Latin square, such as that of the signs, -1 is a symbol like any other.
        if not holes or (holes == {-1} and self.is_latin):
            return
        index = next(i for i, entry in enumerate(self.entries) if entry in holes)
        if self.entries[index] == "":
            raise InputError(f"{self._place(index)}: this cell is empty")
        raise InputError(f"{self._place(index)}: {brief(self.entries[index])} is a hole in the table, not a symbol")

    def _refuse_odd_labels(self, symbols: Collection[Cell]) -> None:
        for kind, labels in (("column", self.columns), ("row", self.rows)):
            if (label := odd_label(labels, symbols)) is None:
                continue
            place = max(i for i, other in enumerate(labels) if other == label)
            line = self.first_line if kind == "column" else self.lines[min(place, len(self.lines) - 1)]
            cause = (
                "comes twice"
                if label in symbols
                else f"is not one of the table's symbols, {_listed(sorted(symbols, key=natural))}"
            )
            named = f"the header's {kind} label {brief(label)} {cause}"
            raise InputError(f"line {line}: {named if label != '' else f'a {kind} label of the header is empty'}")
        same_names = set(self.rows) == set(self.columns) != set(symbols)
        if same_names and list(self.rows) != list(self.columns):
            raise InputError(
                f"line {self.first_line}: the labels {_listed(self.columns)} are not the table's symbols, "
                "and the rows have them in another order"
            )

    def _symbols(self) -> tuple[Sequence[Cell], str]:
        """The file's symbols in the order of their numbers. Never the order in which they first appear."""
        n, present = self.order, set(self.entries)
        labels = max(self.columns, self.rows, key=lambda labels: len(present.intersection(labels)))
        if labels and present <= set(labels):
            if not _all_numbers(labels):
                return labels, f"the symbols are in the header's order, {_listed(labels)}"
            present = set(labels)
        firsts = _first_symbols(present, n)
        if len(firsts) == 2:
            raise InputError(
                f"line {self.lines[0]}: the table is ambiguous: it holds neither 0 nor {n}, so it could be "
                "0-based or 1-based; add a header row"
            )
        if firsts:
            return range(firsts[0], firsts[0] + n), "1-based, so 1 becomes 0" if firsts[0] else "0-based"
        if len(present) == n and (_all_numbers(present) or min(Counter(self.entries).values()) > 1):
            symbols = sorted(present, key=natural)
            kind = "numeric" if _all_numbers(present) else "alphabetical"
            return symbols, f"the symbols are in {kind} order, {_listed(symbols)}"
        raise self._stray(labels)

    def _stray(self, labels: Sequence[Cell]) -> InputError:
        counts = Counter(self.entries)
        guesses = [labels, range(self.order), range(1, self.order + 1), [s for s, _ in counts.most_common(self.order)]]
        known = set(max(guesses, key=lambda symbols: sum(counts[s] for s in symbols) - (symbols is guesses[-1])))
        for index, entry in enumerate(self.entries):
            if entry not in known:
                return InputError(
                    f"{self._place(index)}: {brief(entry)} is not one of the table's {self.order} symbols"
                )
        return InputError(f"line {self.lines[0]}: cannot tell the {self.order} symbols of this table; add a header row")


def gathered(parts: Iterable[tuple[str, Callable[[], list[Sheet]]]]) -> list[Sheet]:
    """The tables in a file's named parts. Why one part cannot be read matters only if no other has a table."""
    sheets, errors = [], []
    for name, read in parts:
        try:
            sheets += read()
        except InputError as error:
            errors.append(InputError(f"{name}: {error}"))
    if errors and not sheets:
        raise errors[0]
    return sheets


def are_distinct(cells: Sequence[Cell]) -> bool:
    return len(set(cells)) == len(cells)


def is_latin(rows: Sequence[Sequence[Cell]]) -> bool:
    symbols = set[Cell]().union(*rows)
    return len(symbols) == len(rows) and all(map(are_distinct, [*rows, *zip(*rows, strict=True)]))


def is_plausible(entries: Sequence[Cell], order: int) -> bool:
    """Prose and columns of other data have more different words than a table, even a mistyped one, has symbols."""
    symbols = set(entries)
    holes = sum(map(is_hole, symbols))
    return order > 1 and 1 <= len(symbols) - holes <= order + (order > 2) + order // 4


def _is_bare(text: str, base: int) -> bool:
    return bool(re.fullmatch(f"[{'0123456789abcdef'[:base]}]{{1,64}}", text.lower()))


def _first_symbols(cells: Collection[Cell], order: int) -> list[int]:
    """Which of 0 and 1 can be the first symbol, if the cells are numbers that count up from it."""
    if not _all_numbers(cells):
        return []
    return [first for first in (0, 1) if set(cells) <= set(range(first, first + order))]


def _all_numbers(cells: Collection[Cell]) -> bool:
    return all(isinstance(value, int) for value in cells)


def _listed(symbols: Sequence[Cell]) -> str:
    return " ".join(brief(s).strip("'") for s in symbols[:12]) + (" ..." if len(symbols) > 12 else "")

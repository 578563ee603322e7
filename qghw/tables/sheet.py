"""A table as it stands in a file, and the numbering of its symbols."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .. import limits
from ..algebra.arrays import Array
from ..errors import InputError, brief

#: A number, or a name such as a letter.
Cell = int | str

_NUMBER = re.compile(r"[+-]?[0-9]{1,18}(\.[0-9]*)?([eE][+-]?[0-9]{1,2})?")
_C_NUMBER = re.compile(r"(0[xX][0-9a-fA-F]{1,16}|0[bB][01]{1,64}|[0-9]{1,18})[uUlL]{0,3}")


def cell(text: str) -> Cell:
    if text.isascii() and text.isdigit() and len(text) < 19:
        return int(text)
    if match := _C_NUMBER.fullmatch(text):
        return int(match[1], 10 if match[1].isdigit() else 0)
    if _NUMBER.fullmatch(text) and float(text).is_integer():
        return int(float(text))
    return text


@dataclass(frozen=True)
class CayleyTable:
    """`table` is 0-based; `symbols[i]` is what the file calls symbol i; `understood` says how the file was read."""

    table: Array
    symbols: tuple[Cell, ...]
    understood: str


@dataclass(frozen=True)
class Sheet:
    """The entries of one table in reading order, in rows of `order`, with the line that each row is on."""

    form: str
    order: int
    entries: list[Cell]
    lines: Sequence[int]
    arity: int = 2
    #: The labels of the columns and of the rows, if the file has them.
    columns: Sequence[Cell] = ()
    rows: Sequence[Cell] = ()
    notes: list[str] = field(default_factory=list)

    def place(self, index: int) -> str:
        row = index // self.order
        return f"line {self.lines[min(row, len(self.lines) - 1)]} (row {row + 1}, entry {index % self.order + 1})"

    def numbered(self) -> CayleyTable:
        limits.ORDER.check(self.order), limits.TABLE_ENTRIES.check(len(self.entries))
        symbols, how = self._symbols()
        number = {symbol: i for i, symbol in enumerate(symbols)}
        table = np.array([number[entry] for entry in self.entries]).reshape((self.order,) * self.arity)
        for axis, labels in enumerate((self.rows, self.columns)):
            # Labels that are not the table's symbols, such as a data frame's, leave the order as it is.
            if labels and set(labels) == set(symbols):
                table = table.take(np.argsort([number[label] for label in labels]), axis)
        shape = f"order {self.order}" + (f" and arity {self.arity}" if self.arity != 2 else "")
        return CayleyTable(
            table, tuple(symbols), "; ".join([f"{self.form} of {shape} at line {self.lines[0]}", *self.notes, how])
        )

    def _symbols(self) -> tuple[Sequence[Cell], str]:
        """The file's symbols in the order of their numbers. Never the order in which they first appear."""
        n, present = self.order, set(self.entries)
        labels = max(self.columns, self.rows, key=lambda labels: len(present.intersection(labels)))
        if labels and present <= set(labels):
            if not _all_numbers(labels):
                return labels, f"the symbols are in the header's order, {_listed(labels)}"
            present = set(labels)
        if _all_numbers(present):
            bases = [base for base in (0, 1) if present <= set(range(base, base + n))]
            if len(bases) == 2:
                raise InputError(
                    f"line {self.lines[0]}: the table is ambiguous: it holds neither 0 nor {n}, so it could be "
                    "0-based or 1-based; add a header row"
                )
            if bases:
                return range(bases[0], bases[0] + n), "1-based, so 1 becomes 0" if bases[0] else "0-based"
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
                return InputError(f"{self.place(index)}: {brief(entry)} is not one of the table's {self.order} symbols")
        return InputError(f"line {self.lines[0]}: cannot tell the {self.order} symbols of this table; add a header row")


def _all_numbers(cells: Sequence[Cell] | set[Cell]) -> bool:
    return all(isinstance(value, int) for value in cells)


def natural(symbol: Cell) -> list[object]:
    """Numbers before letters, and a2 before a10."""
    if isinstance(symbol, int):
        return ["", symbol]
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]{1,18})", symbol))]


def _listed(symbols: Sequence[Cell]) -> str:
    return " ".join(brief(s).strip("'") for s in symbols[:12]) + (" ..." if len(symbols) > 12 else "")

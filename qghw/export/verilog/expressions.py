"""Words as Verilog expressions.

Every operand is written at just the width of its operator, so Verilog's own rules for widths never come into play.
"""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

from .circuit import Constant, Gate, Kind, Memory, Source, Table, Wire, Word, runs

_REDUCTIONS = {Kind.ANY: "|", Kind.ALL: "&"}
#: Wider numbers are written in hexadecimal.
_DECIMAL_BITS = 16


class _Text(NamedTuple):
    text: str
    #: Its outermost operator, if it has one.
    kind: Kind | None = None

    def as_operand(self, of: Kind | None = None) -> str:
        """Different operators are always set apart by brackets, so that nobody needs to know their precedence."""
        is_chain = self.kind is of and of in (Kind.AND, Kind.OR, Kind.XOR)
        return self.text if self.kind in (None, Kind.NOT) or is_chain else f"({self.text})"


def literal(value: int, width: int) -> str:
    if width == 1:
        return f"1'b{value}"
    return f"{width}'h{value:x}" if width > _DECIMAL_BITS and value else f"{width}'d{value}"


def stride(table: Table) -> int:
    """The bits of an entry of a table in logic."""
    return 1 << (table.width - 1).bit_length()


class Expressions:
    """`names` are those of wires, memories and tables, and of the constants that are parameters."""

    def __init__(self, names: Mapping[object, str]) -> None:
        self._names = names
        #: The bits of each wire that it has written so far.
        self.read: dict[Source, set[int]] = {}

    def __call__(self, word: Word) -> str:
        return self._word(word).text

    def driven(self, word: Word) -> str:
        """A word that is given a value, and so does not count as read."""
        return Expressions(self._names)(word)

    def _word(self, word: Word) -> _Text:
        pieces = [self._run(source, bits) for source, bits in runs(word)]
        if len(pieces) == 1:
            return pieces[0]
        texts = []
        for piece, repeats in itertools.groupby(reversed(pieces)):
            count = len(list(repeats))
            texts.append(piece.text if count == 1 else f"{{{count}{{{piece.text}}}}}")
        return _Text(texts[0] if len(texts) == 1 else f"{{{', '.join(texts)}}}")

    def _run(self, source: Source | None, bits: list[int]) -> _Text:
        if source is None:
            return _Text(literal(sum(bit << place for place, bit in enumerate(bits)), len(bits)))
        if isinstance(source, Gate):
            return self._gate(source, bits)
        if isinstance(source, Constant) and source not in self._names:
            return _Text(literal(source.value >> bits[0] & (1 << len(bits)) - 1, len(bits)))
        self.read.setdefault(source, set()).update(bits)
        first = source.first_bit if isinstance(source, Wire) else 0
        return _Text(self._names[source] + _selection(bits, source.width, first))

    def _gate(self, gate: Gate, bits: list[int]) -> _Text:
        kind = gate.kind
        if kind is Kind.READ:
            return _Text(self._entry(gate, bits))
        args = [self._word(arg) for arg in gate.operands(bits)]
        if kind in (Kind.MUX, Kind.IF):
            condition, chosen, otherwise = args
            rest = otherwise.text if otherwise.kind is Kind.MUX else otherwise.as_operand()
            return _Text(f"{condition.as_operand()} ? {chosen.as_operand()} : {rest}", Kind.MUX)
        if len(args) == 1:
            (arg,) = args
            sign = _REDUCTIONS.get(kind, kind.value)
            return _Text(sign + (arg.text if arg.kind is None else f"({arg.text})"), kind)
        return _Text(f" {kind.value} ".join(arg.as_operand(kind) for arg in args), kind)

    def _entry(self, gate: Gate, bits: list[int]) -> str:
        name, address = self._names[gate.store], self._word(gate.args[0])
        if isinstance(gate.store, Memory):
            return f"{name}[{address.text}]{_selection(bits, gate.width)}"
        assert gate.store and len(bits) == gate.width
        # A table is written with its first entry first, which is in the highest bits.
        from_the_top = "~" + (address.text if address.kind is None else f"({address.text})")
        shift = stride(gate.store).bit_length() - 1
        return (
            f"{name}[{{{from_the_top}, {literal(0, shift)}}} +: {gate.width}]" if shift else f"{name}[{from_the_top}]"
        )


def _selection(bits: list[int], width: int, first: int = 0) -> str:
    if len(bits) == width:
        return ""
    low, high = first + bits[0], first + bits[-1]
    return f"[{low}]" if low == high else f"[{high}:{low}]"

"""The fields of control ROMs, as small logic. Most of their entries do not matter, and the rest follow patterns."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ... import limits
from ...algebra.arrays import Array
from ...design.stages import Start
from ...design.strings import Pick
from ...errors import within
from ..costs import logic_luts
from ..graph.builder import Builder
from ..graph.nodes import Add, Value
from ..graph.words import Bit, Word, bits_for, joined, resized, split, value_of, variable_bits, whole_node
from ..plan.passes import Written
from .overlay import paged

#: The entries of a table that matter, by their addresses.
Entries = Mapping[int, int]
Symbol = TypeVar("Symbol", bound=Start | Written)
_ANY = -1
#: So many symbols that load are one memory, which may then be a RAM. Fewer are registers, and a choice among those.
_STORED_SYMBOLS = 32


class _Group(NamedTuple):
    """Bits of an entry that are one table: all that need the same bits of the address, or `only` one of them."""

    support: tuple[int, ...]
    only: int | None


def partial_table(g: Builder, name: str, entries: Entries, address: Word) -> Word:
    """A table in which each bit of an entry depends on as few bits of the address as is easily found."""
    with within(name):
        values = np.full(limits.HARDWARE_ENTRIES.check(1 << len(address)), _ANY)
    values[list(entries)] = list(entries.values())
    groups: dict[_Group, dict[int, Array]] = defaultdict(dict)
    for place in range(max(entries.values(), default=0).bit_length()):
        support, column = _simplest(np.where(values == _ANY, _ANY, values >> place & 1))
        # Its patterns make a bit far smaller than its estimate, by which several together would be given a RAM block.
        stands_alone = len(support) > g.lut + 1 and logic_luts(g.fabric, len(support), 1) <= g.fabric.ram_block_luts
        groups[_Group(support, place if stands_alone else None)][place] = column
    bits: dict[int, Bit] = {}
    for (support, _), columns in groups.items():
        table = np.sum([column << number for number, column in enumerate(columns.values())], axis=0)
        own_name = f"{name}_bit{min(columns)}" if len(groups) > 1 else name
        word = g.function(own_name, len(columns), table.take, tuple(address[at] for at in support))
        bits |= zip(columns, word, strict=True)
    return tuple(bits[place] for place in sorted(bits))


def _simplest(column: Array) -> tuple[tuple[int, ...], Array]:
    """The bits of the address that a column needs, and its entries by those."""
    support = list(range(bits_for(len(column))))
    for place in reversed(range(len(support))):
        low, high = column.reshape(-1, 2, 1 << place).swapaxes(0, 1)
        if np.all((low == high) | (low == _ANY) | (high == _ANY)):
            column = np.maximum(low, high).ravel()
            del support[place]
    # An entry that still does not matter repeats its neighbour, which gives synthesis the most to leave out.
    for place in reversed(range(len(support))):
        halves = column.reshape(-1, 2, 1 << place)
        column = np.where(halves == _ANY, halves[:, ::-1], halves).ravel()
    return tuple(support), np.maximum(column, 0)


class _Split(NamedTuple):
    """Sequences as a few `patterns`, each of which some sequences follow from a base of their own."""

    patterns: list[dict[int, int]]
    #: By the number of the sequence.
    pattern_of: dict[int, int]
    base_of: dict[int, int]


def sequenced(g: Builder, name: str, sequences: Mapping[int, Entries], which: Word, index: Word) -> Word:
    """sequences[which][index]. Passes read from many places in a few orders, so this is far smaller than one table."""
    width = max((value for entries in sequences.values() for value in entries.values()), default=0).bit_length()
    by_xor, by_sum = (_split(sequences, less) for less in (int.__xor__, lambda a, b: (a - b) % (1 << width)))
    parts = min(by_xor, by_sum, key=lambda each: len(each.patterns))
    pattern = partial_table(g, f"{name}_order", parts.pattern_of, which)
    numbered = enumerate(parts.patterns)
    offsets = {at << len(pattern) | number: value for number, entries in numbered for at, value in entries.items()}
    offset = resized(partial_table(g, f"{name}_offset", offsets, pattern + index), width)
    base = resized(partial_table(g, f"{name}_base", parts.base_of, which), width)
    return g.xor(base, offset) if parts is by_xor else g.operator(Add, width, base, offset)


def _split(sequences: Mapping[int, Entries], less: Callable[[int, int], int]) -> _Split:
    """The longest sequences set the patterns. One that fits several takes its neighbour's, which saves choosing."""
    parts = _Split([], {}, {})

    def base_in(pattern: Entries, entries: Entries) -> int | None:
        bases = {less(value, pattern[at]) for at, value in entries.items() if at in pattern}
        return bases.pop() if len(bases) == 1 else None

    for number, entries in sorted(sequences.items(), key=lambda item: -len(item[1])):
        if not entries:
            continue
        # A move's opening and its symbols are sequences whose numbers differ in their lowest bit.
        neighbours = parts.pattern_of.get(number ^ 1)
        tried = sorted(range(len(parts.patterns)), key=lambda each: each != neighbours)
        fits = ((each, base) for each in tried if (base := base_in(parts.patterns[each], entries)) is not None)
        pattern, base = next(fits, (len(parts.patterns), entries[min(entries)]))
        if pattern == len(parts.patterns):
            parts.patterns.append({})
        parts.patterns[pattern] |= {at: less(value, base) for at, value in entries.items()}
        parts.pattern_of[number], parts.base_of[number] = pattern, base
    return parts


def one_of(g: Builder, name: str, words: Sequence[Word], index: Word, width: int) -> Word:
    """words[index]. If they are all constants, it is a table for each symbol of `width` bits."""
    if variable_bits(joined(words)):
        return g.select_wires(index, list(words))
    parts = zip(*(split(each, width) for each in words), strict=True)
    return joined(resized(g.listed(name, list(map(value_of, some)), index), len(some[0])) for some in parts)


def sequenced_symbols(
    g: Builder,
    name: str,
    sequences: Mapping[int, Mapping[int, Symbol]],
    counters: tuple[Word, Word],
    word_of: Callable[[Symbol], Word],
) -> Word:
    """The same as `sequenced` for symbols of strings and of the key, with one choice among all that there are."""
    found = dict.fromkeys(symbol for entries in sequences.values() for symbol in entries.values())
    # A string's symbols stand in their own order, so that reading them in order is only counting.
    in_order = sorted(found, key=lambda symbol: (0, *symbol) if isinstance(symbol, Pick) else (1,))
    words = {symbol: word_of(symbol) for symbol in in_order}
    stored = {symbol: node.contents for symbol, word in words.items() if isinstance(node := whole_node(word), Value)}
    stored = stored if len(stored) >= _STORED_SYMBOLS else {}
    wired = {symbol: word for symbol, word in words.items() if symbol not in stored}

    def picked(part: str, numbers: Mapping[object, int]) -> Word:
        some = {key: {at: numbers[s] for at, s in each.items() if s in numbers} for key, each in sequences.items()}
        return sequenced(g, f"{name}_{part}", some, *counters)

    options = []
    if wired:
        number = picked("number", {symbol: place for place, symbol in enumerate(wired)})
        options.append(one_of(g, name, list(wired.values()), number, len(next(iter(wired.values())))))
    if stored:
        number = picked("entry", {symbol: place for place, symbol in enumerate(stored)})
        options.append(g.lookup(paged(g, list(stored.values()), number), number))
    if len(options) < 2:
        return joined(options)
    return g.select(picked("is_stored", {symbol: int(symbol in stored) for symbol in words}), options)

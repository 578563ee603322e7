"""Integer and modular arithmetic from adders and small tables. Nothing here divides."""

import heapq
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...algebra.arrays import Array
from ..graph.builder import Builder
from ..graph.nodes import Add, Mul, Sub
from ..graph.words import Bit, Word, bits_for, constant, resized, split
from ..keys.contents import Contents
from ..keys.recipes import Recipe


class Number(NamedTuple):
    """A word, and the largest value that it takes."""

    word: Word
    top: int

    @classmethod
    def of(cls, word: Word) -> "Number":
        return cls(word, sum(1 << place for place, bit in enumerate(word) if bit != 0))


def add(g: Builder, first: Number, second: Number, width: int | None = None) -> Number:
    """The sum, or its low `width` bits."""
    top = first.top + second.top if width is None else min(first.top + second.top, (1 << width) - 1)
    a, b = (resized(number.word, top.bit_length()) for number in (first, second))
    # No carry starts below the first place where both have a bit.
    start = next((place for place, pair in enumerate(zip(a, b, strict=True)) if 0 not in pair), len(a))
    low = tuple(x if y == 0 else y for x, y in zip(a[:start], b[:start], strict=True))
    if len(a) - start <= g.lut // 2:
        return Number(low + g.function("add", len(a) - start, np.add, a[start:], b[start:]), top)
    return Number(low + g.operator(Add, len(a) - start, a[start:], b[start:]), top)


def total(g: Builder, numbers: Iterable[Number], width: int | None = None) -> Number:
    """The sum by a balanced tree of adders, the smaller numbers first."""
    heap = sorted((0, number.top, i, number) for i, number in enumerate(numbers) if number.top)
    if width == 1:
        return Number(g.parities([[number.word[0] for *_, number in heap]]), 1)
    while len(heap) > 1:
        (*_, first), (depth, _, serial, second) = heapq.heappop(heap), heapq.heappop(heap)
        both = add(g, first, second, width)
        heapq.heappush(heap, (depth + 1, both.top, serial, both))
    return heap[0][-1] if heap else Number((), 0)


def positional(g: Builder, digits: Sequence[Word], bases: Sequence[int]) -> Word:
    """The number with these digits, least significant first."""
    shifted, place = [], 1
    for digit, base in zip(digits, bases, strict=True):
        shifted += [Number.of((0,) * shift + digit) for shift in range(place.bit_length()) if place >> shift & 1]
        place *= base
    if place & (place - 1) == 0:
        return tuple(bit for digit in digits for bit in digit)
    return resized(total(g, shifted, bits_for(place)).word, bits_for(place))


def digits_of(g: Builder, word: Word, bases: Sequence[int]) -> list[Word]:
    """The inverse of `positional`."""
    if len(bases) == 1:
        return [word]
    found, place = [], 1
    for base in bases:
        if power_of_two(place * base):
            found.append(word[bits_for(place) : bits_for(place * base)])
        else:
            found.append(g.function("digit", bits_for(base), lambda v, p=place, b=base: v // p % b, word))
        place *= base
    return found


def exceeds(g: Builder, word: Word, limit: int) -> Bit:
    """Whether the word is above a constant."""

    def compare(word: Word, limit: int) -> Word:
        """Two bits: above, and at least."""
        if len(word) <= g.lut:
            return g.function("compare", 2, lambda v: (v > limit) + 2 * (v >= limit), word)
        half = g.lut * (-(-len(word) // g.lut) // 2)
        low, high = compare(word[:half], limit % (1 << half)), compare(word[half:], limit >> half)
        return g.function("compare", 2, lambda lo, hi: np.where(hi & 1, 3, np.where(hi & 2, lo, 0)), low, high)

    return 0 if limit >= Number.of(word).top else compare(word, limit)[0]


def count_on(g: Builder, word: Word, step: int, modulus: int) -> Word:
    """(word + step) mod modulus, for a word below the modulus."""
    if len(word) <= g.lut + 2:
        return g.function("count", len(word), lambda v: (v + step) % modulus, word)
    step %= modulus
    plain, wrapped = (g.operator(Add, len(word), word, constant(s, len(word))) for s in (step, step - modulus))
    return g.mux(exceeds(g, word, modulus - step - 1), wrapped, plain) if step else word


def power_of_two(modulus: int) -> int | None:
    """Its exponent, if it is one. Sums modulo such a number just drop their carries."""
    return bits_for(modulus) if modulus & (modulus - 1) == 0 else None


def weighted_tables(
    g: Builder, bits: Sequence[tuple[Bit, Array]], index: Word, modulus: int
) -> list[tuple[Word, Array]]:
    """Cut a sum of weighted bits into tables of one LUT's inputs. A bit has a weight for each value of `index`."""
    bits = [(bit, weights) for bit, weights in bits if bit != 0 and weights.any()]
    size, tables = max(g.lut - len(index), 2), []
    for start in range(0, len(bits), size):
        chunk = bits[start : start + size]
        settings = np.arange(1 << len(chunk))[:, None] >> np.arange(len(chunk)) & 1
        values = settings @ np.array([weights for _, weights in chunk]) % modulus
        tables.append(((*index, *(bit for bit, _ in chunk)), values.ravel()))
    return tables


def table_number(g: Builder, address: Word, values: Array) -> Number:
    top = int(values.max())
    return Number(g.lookup(Contents(values, top.bit_length(), Recipe.given("product")), address), top)


def loose_bound(modulus: int) -> int:
    """What `loosely_reduced` stays below: at most twice the modulus, and for 257 just 512."""
    return modulus if power_of_two(modulus) else (1 << bits_for(modulus) - 1) + modulus - 1


def loosely_reduced(g: Builder, number: Number, modulus: int) -> Number:
    """A number congruent to it and below `loose_bound`: the high bits go through tables and are added back."""
    width = bits_for(modulus)
    if power_of_two(modulus):
        return Number(number.word[:width], min(number.top, modulus - 1))
    while number.top >= loose_bound(modulus):
        word = resized(number.word, number.top.bit_length())
        keep = width - 1 if len(word) > g.lut else 0
        high = [(bit, np.array([pow(2, place, modulus)])) for place, bit in enumerate(word)][keep:]
        tables = [table_number(g, *table) for table in weighted_tables(g, high, (), modulus)]
        number = total(g, [Number.of(word[:keep]), *tables])
    return number


def reduced(g: Builder, number: Number, modulus: int) -> Word:
    """The least residue."""
    width, number = bits_for(modulus), loosely_reduced(g, number, modulus)
    if number.top < modulus:
        return resized(number.word, width)
    word = resized(number.word, number.top.bit_length())
    if len(word) <= g.lut + 1:
        return g.function("residue", width, lambda v: v % modulus, word)
    *lower, borrow = g.operator(Sub, len(word) + 1, word, constant(modulus, len(word)))
    return g.mux(borrow, word[:width], tuple(lower[:width]))


def scaled(g: Builder, word: Word, factor: Word) -> list[Number]:
    """Numbers that add up to the product of two words."""
    if min(len(word), len(factor)) > 2:
        top = Number.of(word).top * Number.of(factor).top
        return [Number(g.operator(Mul, top.bit_length(), word, factor), top)]
    rows = enumerate(split(factor, 1))
    return [Number.of((0,) * place + g.mux(bit, word, constant(0, len(word)))) for place, (bit,) in rows]

"""Affine maps over abelian groups as arithmetic, with a matrix chosen by an index."""

from collections.abc import Sequence

import numpy as np

from ...algebra.arrays import Array
from ...algebra.groups import AbelianGroup, Affine
from ..graph.builder import Builder
from ..graph.nodes import Sum
from ..graph.words import Word, bits_for
from ..keys import recipes
from ..keys.contents import Contents
from ..keys.recipes import Recipe
from .arithmetic import (
    Number,
    digits_of,
    loosely_reduced,
    positional,
    power_of_two,
    reduced,
    scaled,
    table_number,
    total,
    weighted_tables,
)

#: With a wider index than this, constant tables cost more than multipliers.
_TABLE_INDEX_BITS = 2


def components(g: Builder, group: AbelianGroup, elements: Sequence[Word]) -> list[Word]:
    return [digit for element in elements for digit in digits_of(g, element, group.moduli)]


def elements(g: Builder, group: AbelianGroup, sums: Sequence[Number]) -> list[Word]:
    """Loosely reduced components as elements."""
    rank = len(group.moduli)
    digits = [reduced(g, number, group.moduli[i % rank]) for i, number in enumerate(sums)]
    return [positional(g, digits[i : i + rank], group.moduli) for i in range(0, len(digits), rank)]


def apply(g: Builder, maps: Recipe, index: Word, args: Sequence[Word], late: int = 0) -> list[Word]:
    """maps[index](*args), on elements."""
    group = maps.value[0].group
    if not g.loadable(maps) and not late and all(map(_is_exclusive_or, maps.value)):
        return [g.xor(*args)]
    return elements(g, group, sums(g, maps, index, components(g, group, args), late * len(group.moduli)))


def _is_exclusive_or(f: Affine) -> bool:
    """Whether it is the plain sum of its arguments, in a group of bits."""
    plain_sum = np.tile(np.eye(len(f.group.moduli), dtype=int), f.inputs)
    return set(f.group.moduli) == {2} and np.array_equal(f.matrix, plain_sum) and not f.offset.any()


def sums(g: Builder, maps: Recipe, index: Word, digits: Sequence[Word], late: int = 0) -> list[Number]:
    """maps[index] on components, each result below twice its modulus.

    The first `late` components come from a feedback loop, so the rest are summed apart, off the loop.
    """
    like = maps.value[0]
    if not g.loadable(maps):
        rows = np.array([np.column_stack([f.matrix, f.offset]) for f in maps.value])
        distinct, first, which = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        if bits_for(len(distinct)) < len(index):
            index = g.listed("phase", which.ravel(), index)
            rows, maps = distinct, Recipe.given(maps.name, [maps.value[i] for i in first], maps.parts)
        rows = rows.take(np.arange(1 << len(index)), axis=0, mode="clip")
    results = []
    for row, modulus in enumerate(like.group.moduli * like.outputs):
        has_products = g.loadable(maps) or rows[:, row, :-1].max() > 1
        if modulus == g.summed_modulus and has_products:
            results.append(_in_turn(g, maps, row, None if g.loadable(maps) else rows[:, row], index, digits))
            continue
        if g.loadable(maps) or len(index) > _TABLE_INDEX_BITS:
            *factors, offset = _factors(g, maps, row, index, len(digits), modulus)
            parts = _by_multipliers(g, factors, offset, digits, late)
        else:
            parts = _by_tables(g, rows[:, row], index, digits, modulus, late)
        width = power_of_two(modulus)
        numbers = [*parts[0], total(g, parts[1], width)] if len(parts[0]) > 1 or width != 1 else parts[0] + parts[1]
        results.append(loosely_reduced(g, total(g, numbers, width), modulus))
    return results


def _factors(g: Builder, maps: Recipe, row: int, index: Word, digits: int, modulus: int) -> list[Word]:
    """Those of a row of maps[index], and then its offset."""
    entries = (recipes.coefficient(maps, row + 1, column + 1) for column in range(digits + 1))
    return [g.lookup(Contents.of(entry, bits_for(modulus)), index) for entry in entries]


def _in_turn(g: Builder, maps: Recipe, row: int, fixed: Array | None, index: Word, digits: Sequence[Word]) -> Number:
    """A row that will take its turn on an accumulator. `fixed` has its factors and offset for each index."""
    modulus = g.summed_modulus
    assert modulus
    if fixed is None:
        args = ((), *digits, *_factors(g, maps, row, index, len(digits), modulus))
    else:
        used = np.flatnonzero(fixed[:, :-1].any(axis=0)).tolist()
        args, fixed = (index, *(digits[i] for i in used)), fixed[:, [*used, -1]]
    return Number(g.add(Sum(bits_for(modulus), args, f"sum{row + 1}", modulus=modulus, rows=fixed)), modulus - 1)


def _by_multipliers(
    g: Builder, factors: Sequence[Word], offset: Word, digits: Sequence[Word], late: int
) -> tuple[list[Number], list[Number]]:
    products = [scaled(g, digit, factor) for digit, factor in zip(digits, factors, strict=True)]
    return sum(products[:late], []), sum(products[late:], [Number.of(offset)])  # noqa: RUF017


def _by_tables(
    g: Builder, row: Array, index: Word, digits: Sequence[Word], modulus: int, late: int
) -> tuple[list[Number], list[Number]]:
    offset = row[:, -1]
    parts: tuple[list[Number], list[Number]] = [], []
    tables = []
    for part, columns in zip(parts, (range(late), range(late, len(digits))), strict=True):
        part += [Number.of(digits[i]) for i in columns if (row[:, i] == 1).all()]
        bits = [
            (bit, (row[:, i] << place) % modulus)
            for i in columns
            if (row[:, i] != 1).any()
            for place, bit in enumerate(digits[i])
        ]
        tables += [(part, *table) for table in weighted_tables(g, bits, index, modulus)]
    *tables, (last_part, last_address, last_values) = tables or [(parts[1], index, offset * 0)]
    for part, address, values in tables:
        # Adding a constant to a table can save it a bit (mod 257, always). The last table takes it off again.
        shift = 0 if power_of_two(modulus) else _smallest_shift(values, modulus)
        part.append(table_number(g, address, (values + shift) % modulus))
        offset = offset - shift
    last_part.append(table_number(g, last_address, (last_values + np.resize(offset, len(last_values))) % modulus))
    return parts


def _smallest_shift(values: Array, modulus: int) -> int:
    shifts = -np.unique(values) % modulus
    return int(shifts[((values + shifts[:, None]) % modulus).max(axis=1).argmin()])

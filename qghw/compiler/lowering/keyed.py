"""A special form: a key symbol that picks one of four quasigroups of order 4, as in Q(key, y1, x1), on 4-input LUTs.

It serves any such four, wherever the key stands, and `--without fuse` turns it off. It goes no further because order 4
is the last at which all quasigroups are isotopes of groups, and at which each part below is one LUT.

Every quasigroup of order 4 is an isotope of Z_4 or of the Klein group. So Q(k, u, v) = c_k(a_k(u) + b_k(v)), where the
sum has a carry for Z_4 and none otherwise. Each bit of a, b, the sum and c is one four-input LUT: eight or nine in
all, where a table of six address bits takes twelve at best.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from ...algebra import Operation
from ...algebra.arrays import Array
from ..graph.builder import Builder
from ..graph.words import Word, nodes_of, variable_bits
from ..keys.contents import Contents
from ..keys.recipes import Recipe

_ORDER, _LUT = 4, 4


def applies(g: Builder, recipe: Recipe, args: Sequence[Word], moving: int) -> bool:
    op = recipe.value
    if (op.order, op.arity, g.lut) != (_ORDER, 3, _LUT) or g.loadable(recipe) or not g.options.uses("fuse"):
        return False
    key = _key_position(args)
    return key not in (None, moving) and all(op.obstacle(position) is None for position in range(3) if position != key)


def operation(g: Builder, recipe: Recipe, op: Operation, args: Sequence[Word]) -> Word:
    """`op` is the recipe's operation, or its inverse."""
    position = _key_position(args)
    assert position is not None
    key, (u, v) = args[position], (arg for i, arg in enumerate(args) if i != position)
    a, b, c, carries = map(np.array, zip(*map(_as_isotope, np.moveaxis(op.table, position, 0)), strict=True))
    g.note("fuse", f"{recipe} is four isotopes of groups, chosen by a key")

    def table(name: str, width: int, entries: Array, symbol: Word) -> Word:
        about = f"the map {name} for each key, where {recipe} is c(a(u) + b(v))"
        made = Recipe.given(f"{recipe}.{name}", entries.T.ravel(), recipe.parts, about)
        return g.lookup(Contents.of(made, width), key + symbol)

    # The third bit is the low one again, but only where it can start a carry.
    left, right = table("a", 3, a | (a & carries[:, None]) << 2, u), table("b", 2, b, v)
    return table("c", 2, c, _sum(g, g.keep(left), g.keep(right)))


def _sum(g: Builder, left: Word, right: Word) -> Word:
    """One table of two bits if that fits the LUTs, as it does where all four groups are alike."""

    def total(a: Array, carry: Array, b: Array) -> Array:
        return a ^ b ^ (carry & b) << 1

    if len(variable_bits(left + right)) <= _LUT:
        return g.keep(g.function("sum", 2, total, left[:2], left[2:], right))
    low = g.function("sum", 1, np.bitwise_xor, left[:1], right[:1])
    high = g.function("sum", 1, lambda a1, carry, b: a1 ^ b >> 1 ^ carry & b, left[1:2], left[2:], right)
    return g.keep(low + high)


def _key_position(args: Sequence[Word]) -> int | None:
    """The argument that stands still during a message without being a constant."""
    steady = [i for i, arg in enumerate(args) if nodes_of(arg) and all(node.steady for node in nodes_of(arg))]
    return steady[0] if len(steady) == 1 else None


def _as_isotope(square: Array) -> tuple[Array, Array, Array, int]:
    """(a, b, c, carry) such that square[u, v] = c[a[u] + b[v]]."""
    for carry, c in itertools.product((0, 1), map(np.array, itertools.permutations(range(_ORDER)))):
        sums = np.argsort(c)[square]
        a, b = sums[:, 0], sums[0]
        if np.array_equal(sums, (a[:, None] + b) % _ORDER if carry else a[:, None] ^ b):
            return a, b, c, carry
    raise AssertionError("a Latin square of order 4 that is no isotope of a group")

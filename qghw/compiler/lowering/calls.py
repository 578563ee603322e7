"""The calls of a term: powers of translations and of permutations.

Affine maps are arithmetic, and large isotopes are applied over and over. The pass `powers` tabulates the rest.
"""

from collections.abc import Sequence

import numpy as np

from ... import limits
from ...algebra import Isotope, Linear, Operation, Permutation
from ...algebra.groups import Affine
from ...errors import within
from ..graph import Graph
from ..passes import keyed
from ..passes.powers import Family
from ..words import Source, Word, joined
from . import affine
from .choices import Choice
from .operations import SMALL, UNROLLED, is_tabulated, isotope, operation

#: An affine power takes this many bits of its exponent at a time: few for constant tables, many for multipliers.
_FIXED_DIGIT, _LOADABLE_DIGIT = 2, 8


def translation_power(
    g: Graph, op: Operation, position: int, args: Sequence[Word], choice: Choice, source: Source
) -> Word:
    """T^k(args[position]), for the translation T that holds the other arguments fixed."""
    args, named = list(args), source.sub(f"move{position + 1}").join(choice.source)
    known = not g.loadable(choice.source)
    if isinstance(op, Linear) and not is_tabulated(op):
        for digit in choice.digits(_LOADABLE_DIGIT if g.loadable(named) else _FIXED_DIGIT):
            maps = [op.affine_power(position, k) for k in digit.values]
            args[position] = affine.apply(g, maps, digit.index, args, source.sub(position + 1).join(digit.source))[0]
        return args[position]
    exponent = choice.values[0] if known and len(choice.values) == 1 else None
    if exponent in (1, -1) and keyed.applies(g, op, args, position, source):
        return keyed.operation(g, op.power(position, exponent), args, source)
    if exponent == 1:
        return operation(g, op, args, source)
    if known and not is_tabulated(op) and len(choice.values) <= 1 << 16:
        reach = max(0, *choice.values), -min(0, *choice.values)
        if sum(reach) <= (UNROLLED if op.order**op.arity > 1 << 12 else 1):
            return _unrolled(g, op, position, args, choice, source, reach)
    with within(f"the powers of {source.name}"):
        limits.HARDWARE_ENTRIES.check(op.order**op.arity)
    maps_table = np.moveaxis(op.table, position, -1).reshape(-1, op.order)
    family = Family(
        g, maps_table, op.order, args[:position] + args[position + 1 :], 1, source.sub(f"move{position + 1}")
    )
    return family.power([args[position]], choice)[0]


def permutation_power(
    g: Graph, permutation: Permutation, symbols: Sequence[Word], choice: Choice, source: Source
) -> list[Word]:
    """F^k of a tuple."""
    symbols, matrix = list(symbols), permutation.affine
    if matrix is not None and len(joined(symbols)) > SMALL:
        for digit in choice.digits(_LOADABLE_DIGIT if g.loadable(source.join(choice.source)) else _FIXED_DIGIT):
            maps: list[Affine] = [matrix.power(k) for k in digit.values]
            symbols = affine.apply(g, maps, digit.index, symbols, source.join(digit.source))
        return symbols
    return Family(g, permutation.images[None], permutation.order, [], permutation.arity, source).power(symbols, choice)


def _unrolled(
    g: Graph, op: Operation, position: int, args: list[Word], choice: Choice, source: Source, reach: tuple[int, int]
) -> Word:
    for sign, times in zip((1, -1), reach, strict=True):
        if not times:
            continue
        step, named = (op, source) if sign > 0 else (op.solve(position), source.sub(f"inverse{position + 1}"))
        needs = (sign * np.array(choice.values) > done for done in range(times))
        wanted = joined(g.function("again", 1, lambda i, n=n: n.take(i, mode="clip"), choice.index) for n in needs)
        # Register map 1 holds an isotope's maps one by one.
        fusable = g.options.uses("fuse") and (g.options.key_map > 1 or not g.loadable(source))
        if isinstance(step, Isotope) and wanted[0] == 1 and fusable:
            args[position] = isotope(g, step, args, named, position, again=wanted[1:])
            continue
        for bit in wanted:
            args[position] = g.mux(bit, operation(g, step, args, named), args[position])
    return args[position]

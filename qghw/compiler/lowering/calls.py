"""The calls of a term: powers of translations and of permutations.

Affine maps are arithmetic, and large isotopes are applied over and over. `powers` tabulates the rest.
"""

from collections.abc import Sequence

import numpy as np

from ...algebra import Isotope, Linear
from ...design.terms import OpCall
from ..costs import is_table
from ..graph.builder import Builder
from ..graph.words import Word, joined
from ..keys import recipes
from ..keys.recipes import Key, Recipe
from . import affine, keyed
from .arithmetic import digits_of, positional
from .choices import Choice
from .operations import UNROLLED, isotope, operation
from .powers import Family

#: An affine power takes this many bits of its exponent at a time. Constant matrices become tables, which double with
#: each bit. Loadable ones need a multiplier for each digit, so there few digits are best.
_FIXED_DIGIT, _LOADABLE_DIGIT = 2, 8
#: An operation of more entries than this has no page for each power: at order 64, each would take six RAM blocks.
_PAGED_ENTRIES = 1 << 12
#: The most exponents that are looked through for their extremes. It bounds the compiler's time, and no more.
_LISTED_EXPONENTS = 1 << 16


def operation_call(g: Builder, key: Key, node: OpCall, args: Sequence[list[Word]], choice: Choice) -> list[Word]:
    """Each argument, and the result, is the symbols of one element."""
    bases = [key.design.order] * node.width
    elements = [positional(g, arg[::-1], bases) for arg in args]
    element = translation_power(g, key.operation(node.name), node.moving, elements, choice)
    return digits_of(g, element, bases)[::-1]


def translation_power(g: Builder, recipe: Recipe, position: int, args: Sequence[Word], choice: Choice) -> Word:
    """T^k(args[position]), for the translation T that holds the other arguments fixed."""
    op, args = recipe.value, list(args)
    if isinstance(op, Linear) and not is_table(op):
        for digit in _affine_digits(g, recipe, choice):
            maps = recipes.translation_matrices(recipe, position + 1, digit.exponents)
            (args[position],) = affine.apply(g, maps, digit.index, args)
        return args[position]
    known = not g.loadable(choice.exponents)
    exponent = choice.values[0] if known and len(choice.values) == 1 else None
    if exponent in (1, -1) and keyed.applies(g, recipe, args, position):
        return keyed.operation(g, recipe, op.power(position, exponent), args)
    if exponent == 1:
        return operation(g, recipe, args)
    if known and not is_table(op) and len(choice.values) <= _LISTED_EXPONENTS:
        reach = max(0, *choice.values), -min(0, *choice.values)
        if sum(reach) <= (UNROLLED if op.order**op.arity > _PAGED_ENTRIES else 1):
            return _unrolled(g, recipe, position, args, choice, reach)
    family = Family(g, recipes.translations(recipe, position + 1), op.order, args[:position] + args[position + 1 :], 1)
    return family.power([args[position]], choice)[0]


def permutation_power(g: Builder, recipe: Recipe, symbols: Sequence[Word], choice: Choice) -> list[Word]:
    """F^k of a tuple."""
    permutation, symbols = recipe.value, list(symbols)
    if is_table(permutation):
        return Family(g, recipes.images(recipe), permutation.order, [], permutation.arity).power(symbols, choice)
    for digit in _affine_digits(g, recipe, choice):
        symbols = affine.apply(g, recipes.permutation_matrices(recipe, digit.exponents), digit.index, symbols)
    return symbols


def _affine_digits(g: Builder, recipe: Recipe, choice: Choice) -> list[Choice]:
    return choice.digits(_LOADABLE_DIGIT if g.loadable(recipe, choice.exponents) else _FIXED_DIGIT)


def _unrolled(
    g: Builder, recipe: Recipe, position: int, args: list[Word], choice: Choice, reach: tuple[int, int]
) -> Word:
    for sign, times in zip((1, -1), reach, strict=True):
        if not times:
            continue
        step = recipe if sign > 0 else recipes.inverse(recipe, position + 1)
        needs = (sign * np.array(choice.values) > done for done in range(times))
        wanted = joined(g.listed("again", need, choice.index) for need in needs)
        if isinstance(step.value, Isotope) and wanted[0] == 1 and g.options.uses("fuse"):
            args[position] = isotope(g, step, args, position, again=wanted[1:])
            continue
        for bit in wanted:
            args[position] = g.mux(bit, operation(g, step, args), args[position])
    return args[position]

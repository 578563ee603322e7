"""Operations as hardware: small ones are tables, T-quasigroups are arithmetic, and isotopes are their maps."""

from collections.abc import Sequence

from ...algebra import Isotope, Linear
from ...algebra.composition import Composition, Constant, Projection
from ...algebra.operations import Iterated
from ..costs import is_table
from ..graph.builder import Builder
from ..graph.words import Word, bits_for, joined
from ..keys import recipes
from ..keys.contents import Contents
from ..keys.recipes import Recipe
from . import affine
from .arithmetic import positional

#: A translation is applied one time after another up to this many times, which bounds the circuit. Past that its
#: power is tabulated.
UNROLLED = 64

#: A word, and how many values it takes.
Field = tuple[Word, int]


def tabulated(g: Builder, table: Recipe, width: int, *fields: Field) -> Word:
    """The entry of a table that is laid out as `recipes.laid_out` does it."""
    words, counts = zip(*fields, strict=True)
    side_by_side = recipes.address_bits(counts) == len(joined(words))
    return g.lookup(Contents.of(table, width), joined(words) if side_by_side else positional(g, words, counts))


def operation(g: Builder, recipe: Recipe, args: Sequence[Word]) -> Word:
    op = recipe.value
    if isinstance(op, Projection):
        return args[op.position]
    if isinstance(op, Constant):
        return g.number(recipes.value_of(recipe), bits_for(op.order))
    if not is_table(op):
        if isinstance(op, Linear):
            return affine.apply(g, recipes.matrix(recipe), (), args)[0]
        if isinstance(op, Isotope):
            return isotope(g, recipe, args)
        if isinstance(op, Composition):
            inner = [operation(g, recipes.part(recipe, number), args) for number in range(1, len(op.inner) + 1)]
            return operation(g, recipes.part(recipe, "outer"), inner)
        if isinstance(op, Iterated) and op.exponent <= UNROLLED and not is_table(op.of):
            args = list(args)
            for _ in range(op.exponent):
                args[op.position] = operation(g, recipes.part(recipe, "base"), args)
            return args[op.position]
    return tabulated(g, recipes.table(recipe), bits_for(op.order), *((arg, op.order) for arg in args))


def isotope(g: Builder, recipe: Recipe, args: Sequence[Word], moving: int = 0, again: Word = ()) -> Word:
    """The operation, applied once more to its `moving` argument for each bit of `again` that is set."""
    op, base = recipe.value, recipes.part(recipe, "base")
    if isinstance(op.of, Linear):
        # Its coefficients are in the maps.
        base = Recipe.given("sum", Linear([1] * op.arity, group=op.of.group))
    maps = (recipes.isotope_map(recipe, number) for number in range(1, op.arity + 2))
    *inner, outer = (Contents.of(images, bits_for(op.order)) for images in maps)
    mapped = [g.lookup(images, arg) for images, arg in zip(inner, args, strict=True)]
    for bit in again:
        # Between two applications, the outer map and the inner one are a single lookup.
        applied = g.lookup(outer.then(inner[moving]), operation(g, base, mapped))
        mapped[moving] = g.mux(bit, applied, mapped[moving])
    return g.lookup(outer, operation(g, base, mapped))

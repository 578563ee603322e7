"""The calls of a term where the operation or the exponent loads.

The form of each function depends on the design's shape alone, and all its numbers come from recipes. Each takes the
key, then the arguments, and then k if its exponent varies.
"""

import math
from collections.abc import Callable, Sequence

from ...algebra import Isotope, Linear
from ...algebra.composition import Composition, Constant, Projection
from ...algebra.operations import Iterated
from ...compiler.costs import is_table
from ...compiler.graph.words import bits_for
from ...compiler.keys import recipes
from ...compiler.keys.recipes import EXPONENT_BIAS, Recipe
from . import operations
from .key import KeyFile
from .operations import affine_elements, arguments, call
from .powers import AFFINE_DIGIT_BITS, DIGIT_BITS, PAGED_FORMULA, PAGED_TABLE
from .text import Lines, Unit, braced, bracketed, function
from .walks import Exponents, is_counted, walked

#: Gives the expression for a call, from those for its arguments.
Caller = Callable[[Sequence[str]], str]
#: A C expression, and the exponents that it picks from.
_Digit = tuple[str, Recipe]


class KeyedCalls:
    def __init__(self, unit: Unit, key: KeyFile) -> None:
        self._unit, self._key = unit, key

    def _function(self, what: object, name: str, parameters: Sequence[str], body: Callable[[], Lines]) -> Caller:
        declared = ", ".join([*self._key.parameter, *(f"uint32_t {each}" for each in parameters)])
        made = self._unit.define(what, name, lambda own: function(f"static inline uint32_t {own}({declared})", body()))
        return lambda args: call(made, [*self._key.argument, *args])

    def operation(self, recipe: Recipe) -> Caller:
        if not self._key.loads(recipe):
            name = operations.operation(self._unit, recipe.value, recipe.name)
            return lambda args: call(name, args)
        args = arguments(recipe.value.arity)
        return self._function(recipe, f"op_{recipe}", args, lambda: self._operation(recipe, args))

    def _operation(self, recipe: Recipe, args: list[str]) -> Lines:
        op = recipe.value
        if isinstance(op, Projection):
            return [f"return {args[op.position]};"]
        if isinstance(op, Constant):
            return [f"return {self._key.number(recipes.value_of(recipe), op.order)};"]
        if not is_table(op):
            if isinstance(op, Linear):
                return [f"return {self._affine(recipes.matrix(recipe), '0', args)[0]};"]
            if isinstance(op, Isotope):
                return self._isotope(recipe, args)
            if isinstance(op, Composition):
                inner = (self.operation(recipes.part(recipe, number)) for number in range(1, len(op.inner) + 1))
                return [f"return {self.operation(recipes.part(recipe, 'outer'))([each(args) for each in inner])};"]
            if isinstance(op, Iterated) and not is_table(op.of):
                step, times = self.operation(recipes.part(recipe, "base"))(args), Exponents.literal(op.exponent)
                return walked(self._unit, f"op_{recipe}", times, args[op.position], step, op.order, merges=True)
        table = self._key.array([recipes.table(recipe)], op.order)
        return [f"return {table(_address(args, [op.order] * op.arity))};"]

    def _isotope(self, recipe: Recipe, args: list[str]) -> Lines:
        op, base = recipe.value, recipes.part(recipe, "base")
        if isinstance(op.of, Linear):
            # Its coefficients are in the maps.
            base = Recipe.given(f"{recipe}.sum", Linear([1] * op.arity, group=op.of.group))
        maps = (recipes.isotope_map(recipe, number) for number in range(1, op.arity + 2))
        *inner, outer = (self._key.array([images], op.order) for images in maps)
        mapped = [images(arg) for images, arg in zip(inner, args, strict=True)]
        return [f"return {outer(self.operation(base)(mapped))};"]

    def _affine(self, maps: Recipe, index: str, args: Sequence[str]) -> list[str]:
        """An expression for each output of maps[index]."""
        like, page = maps.value[0], 1 << bits_for(len(maps.value))
        rows, columns = like.matrix.shape[0], like.matrix.shape[1] + 1
        cells = [recipes.coefficient(maps, row + 1, column + 1) for row in range(rows) for column in range(columns)]
        entries = self._key.array(cells, max(like.group.moduli))

        def entry(row: int, column: int) -> str:
            start = (row * columns + column) * page
            return entries(f"{start} + {bracketed(index)}" if page > 1 else start)

        return affine_elements(like, args, entry)

    def _by_matrices(
        self, maps: Callable[[Recipe], Recipe], exponents: Recipe, args: list[str], results: list[str]
    ) -> Lines:
        lines = []
        for number, (index, some) in enumerate(_digits(exponents, AFFINE_DIGIT_BITS), 1):
            images = [f"image{number}_{i}" for i in range(1, len(results) + 1)]
            values = self._affine(maps(some), index, args)
            lines += [f"const uint32_t {image} = {value};" for image, value in zip(images, values, strict=True)]
            lines += [f"{result} = {image};" for result, image in zip(results, images, strict=True)]
        return lines

    def translation_power(self, recipe: Recipe, moving: int, exponents: Recipe) -> Caller:
        if not self._key.loads(exponents) and tuple(exponents.value[:2]) in ((1,), (-1,)):
            return self.operation(recipe if exponents.value[0] > 0 else recipes.inverse(recipe, moving + 1))
        args = arguments(recipe.value.arity)
        parameters = args + ["k"] * (len(exponents.value) > 1)

        def body() -> Lines:
            return self._translation_power(recipe, moving, exponents, args)

        return self._function((recipe, moving, exponents), f"op_{recipe}_{exponents}", parameters, body)

    def _translation_power(self, recipe: Recipe, moving: int, exponents: Recipe, args: list[str]) -> Lines:
        op, point = recipe.value, args[moving]
        if isinstance(op, Linear) and not is_table(op):
            lines = self._by_matrices(
                lambda some: recipes.translation_matrices(recipe, moving + 1, some), exponents, args, [point]
            )
            return [*lines, f"return {point};"]
        can_walk = not op.obstacle(moving) and self._fits_a_word(exponents)
        most = PAGED_TABLE if is_table(op) else PAGED_FORMULA
        if digits := _paged_digits(exponents, op.order**op.arity, most if can_walk else None):
            maps, fields = recipes.translations(recipe, moving + 1), [*args[:moving], *args[moving + 1 :], point]
            images = (self._page_entry(maps, digit, fields, op.order, op.order) for digit in digits)
            return [*(f"{point} = {image};" for image in images), f"return {point};"]

        def step(backwards: bool) -> str:
            return self.operation(recipes.inverse(recipe, moving + 1) if backwards else recipe)(args)

        return self._walk(f"op_{recipe}_{exponents}", exponents, point, step, op.order)

    def permutation_power(self, recipe: Recipe, exponents: Recipe) -> Caller:
        """Its function replaces an array's symbols by their image."""
        f, k = recipe.value, ["k"] * (len(exponents.value) > 1)
        symbols = [f"v[{i}]" for i in range(f.arity)]

        def body() -> Lines:
            if not is_table(f):
                return self._by_matrices(
                    lambda some: recipes.permutation_matrices(recipe, some), exponents, symbols, symbols
                )
            power = self._function(
                (recipe, exponents, "points"),
                f"{recipe}_{exponents}_of_point",
                ["point", *k],
                lambda: self._of_point(recipe, exponents),
            )
            point = " | ".join(f"{symbol} << {i * bits_for(f.order)}" for i, symbol in enumerate(symbols))
            unpacking = (
                f"{symbol} = {digit};" for symbol, digit in zip(symbols, _symbols_of(f.order, f.arity), strict=True)
            )
            return [f"const uint32_t point = {power([point, *k])};", *unpacking]

        declared = ", ".join([*self._key.parameter, f"uint32_t v[{f.arity}]", *(f"uint32_t {each}" for each in k)])
        made = self._unit.define(
            (recipe, exponents),
            f"permutation_{recipe}_{exponents}",
            lambda name: function(f"static inline void {name}({declared})", body()),
        )
        return lambda args: call(made, [*self._key.argument, *args])

    def _of_point(self, recipe: Recipe, exponents: Recipe) -> Lines:
        """A point has each symbol in bits of its own, the first lowest."""
        f, maps = recipe.value, recipes.images(recipe)
        fields, points = _symbols_of(f.order, f.arity), 1 << bits_for(f.order) * f.arity
        most = PAGED_TABLE // 2 if self._fits_a_word(exponents) else None
        digits = _paged_digits(exponents, len(f.images), most)
        if digits or len(exponents.value) == 1:
            images = (self._page_entry(maps, digit, fields, f.order, points) for digit in digits or [("0", exponents)])
            return [*(f"point = {image};" for image in images), "return point;"]

        def step(backwards: bool) -> str:
            once = recipes.negated(recipes.once()) if backwards else recipes.once()
            return self._page_entry(maps, ("0", once), fields, f.order, points)

        return self._walk(f"{recipe}_{exponents}", exponents, "point", step, len(f.images))

    def _page_entry(self, maps: Recipe, digit: _Digit, fields: Sequence[str], order: int, bound: int) -> str:
        index, exponents = digit
        pages = self._key.array([recipes.powers(maps, exponents, order)], bound)
        return pages(_address([*fields, index], [order] * len(fields) + [len(exponents.value)]))

    def _fits_a_word(self, exponents: Recipe) -> bool:
        """Whether a walk can have them. Of a range, the key holds only the start."""
        stored = exponents.value[:1] if isinstance(exponents.value, range) else exponents.value
        return not self._key.loads(exponents) or all(-EXPONENT_BIAS <= k < EXPONENT_BIAS for k in stored)

    def _walk(self, name: str, exponents: Recipe, point: str, step: Callable[[bool], str], points: int) -> Lines:
        values = exponents.value
        if not self._key.loads(exponents):
            known = Exponents(values, name)
            backwards = not is_counted(known) and is_counted(-known)
            return walked(
                self._unit, name, -known if backwards else known, point, step(backwards), points, merges=False
            )
        stored = self._key.array([recipes.biased(exponents)], 1 << 32)
        exponent = (
            f"(int64_t){stored('k' if len(values) > 1 and not isinstance(values, range) else 0)} - {EXPONENT_BIAS}"
        )
        if isinstance(values, range) and len(values) > 1:
            exponent += " + k" if values.step > 0 else " - k"
        going_round = braced(f"if ({point} == start)", ["left %= done;", "done = 0;"])
        return [
            f"const int64_t exponent = {exponent};",
            f"const uint32_t start = {point};",
            "uint64_t left = (uint64_t)(exponent < 0 ? -exponent : exponent), done = 0;",
            *braced(
                "while (left)",
                [
                    f"{point} = exponent < 0 ? {step(True)} : {step(False)};",
                    "left--;",
                    "done++;",
                    "/* Whole turns of its cycle can be left out. */",
                    *going_round,
                ],
            ),
            f"return {point};",
        ]


def _digits(exponents: Recipe, bits: int) -> list[_Digit]:
    """The picks of all the digits add up to the exponent."""
    values = exponents.value
    indices = [index for index, _ in Exponents(values, "").digits(bits)]
    if len(indices) == 1:
        return [("k" if len(values) > 1 else "0", exponents)]
    return [(index, recipes.digit(exponents, bits, place)) for place, index in enumerate(indices)]


def _paged_digits(exponents: Recipe, entries: int, most: int | None) -> list[_Digit] | None:
    """The fewest digits whose pages have at most so many entries; with no such limit, the smallest pages."""
    options = [_digits(exponents, bits) for bits in DIGIT_BITS]
    if most is None:
        return options[-1]
    return next((some for some in options if entries * sum(len(each.value) for _, each in some) <= most), None)


def _address(fields: Sequence[str], counts: Sequence[int]) -> str:
    """In a table that is laid out as `recipes.laid_out` does it."""
    sizes = recipes.field_sizes(counts)
    places = (math.prod(sizes[:i]) for i in range(len(sizes)))
    terms = zip(fields, places, counts, strict=True)
    return " + ".join(
        bracketed(field) + (f" * {place}u" if place > 1 else "") for field, place, count in terms if count > 1
    )


def _symbols_of(order: int, count: int) -> list[str]:
    """Those of `point`. Bits that are too many for Q are wrapped round, so that no key can lead outside a table."""
    width = bits_for(order)
    fields = [f"point >> {i * width} & {(1 << width) - 1}" for i in range(count)]
    return fields if order == 1 << width else [f"({field}) % {order}" for field in fields]

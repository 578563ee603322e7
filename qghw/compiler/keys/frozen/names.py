"""The names of registers in maps 1 and 2, read as recipes.

A name is pieces joined by dots, each looked up in the next: `s1.leader1.g.map1` is stage 1's leader under g's first
map. A user's names may clash with the words here, so every reading is tried, and the register's size settles it.
"""

import re
from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np

from ....algebra import AbelianGroup, Isotope, Linear
from ....algebra.arrays import pack
from ....algebra.composition import Composition, Constant, Projection
from ....design.schedules import Lfsr, ListSchedule, least_period
from ....design.stages import Start
from ....design.strings import Pick
from ....design.terms import Const
from ....errors import InputError
from ...options import Options
from ...plan.exponents import digit_places
from ...plan.steps import Round
from ...plan.walk import affine_group
from .. import recipes as verbs
from ..recipes import Key, Recipe
from .prose import is_table
from .serials import numbered, unwound

#: Each way to read the start of a text, and the text that it leaves.
Readings = Iterator[tuple[Recipe, str]]
#: The bits of the exponent that a loadable affine power took at a time, and the most that a table's did.
_DIGIT = 8


def recipes(key: Key, options: Options, words: Mapping[str, int]) -> dict[str, Recipe]:
    """A recipe for each register, given how many words each has."""
    reader, found = _Reader(key, options, words), {}
    for name, count in words.items():
        fitting = (recipe for recipe in reader.whole(f".{name}") if _size(recipe) == count)
        if (recipe := next(fitting, None)) is None:
            raise _misfit(key, name)
        found[name] = recipe
    if lacking := _unheld_parts(list(found.values())):
        raise _misfit(key, lacking[0].name)
    return found


def _misfit(key: Key, name: str) -> InputError:
    cause = "its operations are composed in another way"
    return InputError(f"{key.design.name} needs other registers than the core has, such as {name}: {cause}")


def _size(recipe: Recipe) -> int | None:
    try:
        return int(np.size(recipe.value))
    except (IndexError, InputError):
        return None


def _unheld_parts(held: list[Recipe]) -> list[Recipe]:
    """The words of a shape do not say how a composition is made. So each part that has a key must have a register."""
    seen = set(held)
    for recipe in held:
        new = set(verbs.ingredients(recipe.args)) - seen
        seen |= new
        held += new
    compositions = {r.args[0] for r in seen if r.verb == "part" and isinstance(r.args[0].value, Composition)}
    parts = [verbs.part(op, which) for op in compositions for which in ("outer", *range(1, len(op.value.inner) + 1))]
    return sorted((part for part in parts if part not in seen and not isinstance(part.value, Projection)), key=str)


def _packed(each: Recipe, symbols: tuple[Recipe, ...]) -> Recipe:
    """A round's leaders as one number, the first most significant."""
    parts, order = {part for symbol in symbols for part in symbol.parts}, each.value.order
    return Recipe("packed", symbols, f"{each}.leaders", parts, lambda: pack([s.value for s in symbols], order))


def _component(symbol: Recipe, moduli: tuple[int, ...], place: int) -> Recipe:
    digits = AbelianGroup(moduli).digits
    return Recipe("component", (symbol, place), symbol.name, symbol.parts, lambda: digits(symbol.value)[place])


def _after(pattern: str, text: str) -> Iterator[list[str]]:
    """If the text starts with a dot and then whole words like these, their groups and the rest of it."""
    if match := re.match(rf"\.{pattern}(?=\.|$)", text):
        yield [*match.groups(), text[match.end() :]]


class _Reader:
    def __init__(self, key: Key, options: Options, words: Mapping[str, int]) -> None:
        self._key, self._design, self._options, self._words = key, key.design, options, words
        self._rounds = {str(place): key.round(*place) for place in key.program.by_place}
        self._numbered = cache(lambda each: numbered(key, options, each, words))

    def whole(self, text: str, before: Recipe | None = None) -> Iterator[Recipe]:
        for pieces in (self._of_rounds, self._of_strings, self._of_schedules, self._of_calls):
            for piece, rest in pieces(text):
                recipe = verbs.then(before, piece) if before else piece
                yield from self.whole(rest, recipe) if rest else [recipe]

    def _round(self, text: str) -> Readings:
        for pattern in (r"(s\d+(?:r\d+)?)", r"(\w+\.s\d+(?:r\d+)?)"):
            for name, rest in _after(pattern, text):
                if name in self._rounds:
                    yield self._rounds[name], rest

    def _of_rounds(self, text: str) -> Readings:
        for each, tail in self._round(text):
            if not isinstance(each.value, Round):
                continue
            for group, place, rest in _after(r"leader(\d+)\.(\d+)", tail if each.value.later_leaders else ""):
                yield verbs.leader(each, int(group), int(place)), rest
            for place, rest in _after(r"leader(\d+)", tail):
                yield from self._or_component(verbs.leader(each, 1, int(place)), rest, [each.value])
            for place, rest in _after(r"previous(\d+)", tail):
                yield verbs.previous(each, int(place)), rest
            for (rest,) in _after("leaders", tail):
                starts = (self._start(each, place, start) for place, start in enumerate(each.value.start.y, 1))
                yield _packed(each, tuple(starts)), rest
            for term, node, place, rest in _after(r"term(\d+)\.at(\d+)\.(\d+)", tail):
                if isinstance(list(each.value.steps[int(term) - 1].term.root.walk())[int(node)], Const):
                    yield verbs.constant(each, int(term), int(node), int(place) + 1), rest
            for column, rest in _after(r"runs\.\d+\.(term|final|next)", tail):
                yield verbs.turns(each, column, each.value.lap), rest
            for serial, rest in _after(r"leader\.(\d+)", tail):
                yield self._numbered(each).leaders[int(serial) - 1][0], rest
            for serial, rest in _after(r"fold\.(\d+)", tail):
                yield from self._coefficient(self._numbered(each).folds[int(serial) - 1], rest)

    def _start(self, each: Recipe, place: int, start: Start) -> Recipe:
        if isinstance(start, int):
            return verbs.leader(each, 1, place)
        return self._key.symbol(start.string, start.place + 1)

    @staticmethod
    def _or_component(symbol: Recipe, text: str, readers: list[Round]) -> Readings:
        """An affine loop over a product of groups held its leaders component by component."""
        groups = (affine_group(each.steps[0].term) for each in readers)
        moduli = next((group.moduli for group in groups if group and len(group.moduli) > 1), ())
        for place, rest in _after(r"(\d+)", text if moduli else ""):
            yield _component(symbol, moduli, int(place)), rest
        yield symbol, text

    def _of_strings(self, text: str) -> Readings:
        for string in self._key.strings if text.startswith(".string.") else ():
            for place, rest in _after(rf"string\.{re.escape(string)}\.(\d+)", text):
                rounds = (each.value for each in self._rounds.values() if isinstance(each.value, Round))
                readers = [each for each in rounds if Pick(string, int(place) - 1) in each.start.y]
                yield from self._or_component(self._key.symbol(string, int(place)), rest, readers)

    def _of_schedules(self, text: str) -> Readings:
        for name, which, tail in _after(r"(\w+)\.(seed|taps)", text):
            if isinstance(self._design.schedules.get(name), Lfsr):
                number = verbs.VERBS[which](self._key.schedule(name))
                yield from ((verbs.word(number, int(place) + 1), rest) for place, rest in _after(r"(\d+)", tail))
                yield number, tail
        for values, tail in self._values(text):
            for (rest,) in _after("symbol", tail):
                yield (verbs.first if isinstance(values.value, range) else verbs.listed)(values), rest

    def _values(self, text: str) -> Readings:
        """A schedule's."""
        for name, tail in _after(r"(\w+)", text):
            if (schedule := self._design.schedules.get(name)) is None:
                continue
            if not isinstance(schedule, ListSchedule):
                yield verbs.span(self._key.schedule(name), self._design.order), tail
                continue
            # A fixed list was cut down to its period, unless rounds with other lists shared the hardware.
            lengths = [least_period(schedule.cycle)] * ("schedules" not in self._options.load) + [len(schedule.cycle)]
            for stride, start, rest in _after(r"(\d+)i(\d+)", tail):
                for length in lengths:
                    yield verbs.visited(self._key.schedule(name), length, int(stride), int(start)), rest

    def _exponents(self, text: str) -> Readings:
        found = list(self._values(text))
        for each, tail in self._round(text):
            found += [(verbs.slide_exponent(each), rest) for (rest,) in _after("power", tail)]
            for term, node, rest in _after(r"term(\d+)\.at(\d+)(?!\.\d)", tail):
                found.append((verbs.exponent(each, int(term), int(node)), rest))
        for values, tail in found:
            yield from ((verbs.negated(values), rest) for (rest,) in _after("neg", tail))
            yield values, tail
        yield from ((verbs.negated(verbs.once()), rest) for (rest,) in _after(r"\.neg", text))
        yield verbs.once(), text

    def _of_calls(self, text: str) -> Readings:
        for name, tail in _after(r"(\w+)", text):
            if name in self._design.permutations:
                f = self._key.permutation(name)
                if is_table(f.value):
                    yield from self._powers(verbs.images(f), text, tail)
                else:
                    for values, rest in self._affine_exponents(tail):
                        yield from self._coefficient(verbs.permutation_matrices(f, values), rest)
            if name in self._design.ops:
                op = self._key.operation(name)
                for argument, rest in _after(r"move(\d)", tail):
                    yield from self._powers(verbs.translations(op, int(argument)), text, rest)
                for argument, more in _after(r"(\d)", tail if isinstance(op.value, Linear) else ""):
                    for values, rest in self._affine_exponents(more):
                        yield from self._coefficient(verbs.translation_matrices(op, int(argument), values), rest)
                for argument, rest in _after(r"inverse(\d)", tail):
                    yield from self._of_operation(verbs.inverse(op, int(argument)), rest)
                yield from self._of_operation(op, tail)

    def _affine_exponents(self, text: str) -> Readings:
        for values, tail in self._exponents(text):
            if not isinstance(values.value, range):
                yield values, tail
            for place, rest in _after(r"digit(\d+)", tail if isinstance(values.value, range) else ""):
                yield verbs.digit(values, _DIGIT, int(place)), rest

    def _powers(self, maps: Recipe, text: str, tail: str) -> Readings:
        """`text` is the whole of the piece, and `tail` starts at its exponents."""
        for values, more in self._exponents(tail):
            for place, rest in _after(r"digit(\d+)", more if isinstance(values.value, range) else ""):
                # The name does not say how wide the digits are, but the registers of them all do.
                stem = f"{text[1 : -len(more)]}.digit"
                theirs = {int(n[len(stem) :]): c for n, c in self._words.items() if re.fullmatch(rf"{stem}\d+", n)}
                for size in range(1, _DIGIT + 1):
                    digits = {p: verbs.digit(values, size, p) for p in digit_places(values.value, size)}
                    if theirs == {p: self._page_words(maps, digit) for p, digit in digits.items()}:
                        yield verbs.powers(maps, digits[int(place)], self._order_of(maps)), rest
            yield verbs.powers(maps, values, self._order_of(maps)), more

    @staticmethod
    def _order_of(maps: Recipe) -> int:
        return int(maps.args[0].value.order)

    def _page_words(self, maps: Recipe, values: Recipe) -> int:
        fields = [self._order_of(maps)] * maps.args[0].value.arity + [len(values.value)]
        return 1 << verbs.address_bits(fields)

    def _of_operation(self, op: Recipe, text: str) -> Readings:
        op = unwound(op)
        if isinstance(op.value, Constant):
            yield verbs.value_of(op), text
        elif is_table(op.value) or not isinstance(op.value, Linear | Isotope | Composition):
            yield verbs.table(op), text
        elif isinstance(op.value, Linear):
            yield from self._coefficient(verbs.matrix(op), text)
        elif isinstance(op.value, Isotope):
            yield from ((verbs.isotope_map(op, int(number)), rest) for number, rest in _after(r"map(\d)", text))
            for (rest,) in _after("base", text):
                yield from self._of_operation(verbs.part(op, "base"), rest)
        else:
            for number, rest in _after(r"(?:arg(\d)|outer)", text):
                if not number or int(number) <= len(op.value.inner):
                    yield from self._of_operation(verbs.part(op, int(number) if number else "outer"), rest)

    @staticmethod
    def _coefficient(maps: Recipe, text: str) -> Readings:
        for row, column, rest in _after(r"row(\d+)\.(\d+)", text):
            yield verbs.coefficient(maps, int(row), int(column)), rest

"""A recipe in words, for the datasheet's register map and the comments on tables."""

from collections.abc import Callable
from typing import Any

from .recipes import Recipe

#: The tables that hold no key, by the names that the compiler gives them.
_HELPERS = {
    "add": "the sum of two short numbers",
    "address": "one bit of the number of a step's key symbol",
    "again": "whether the exponent calls for one more application",
    "any": "whether any of some flags is set",
    "clearing": "whether a step clears the accumulator",
    "column": "what each step adds: the factors of a group of digits, the offset, the modulus or nothing",
    "compare": "how a number compares with a limit: bit 0 is greater, and bit 1 greater or equal",
    "count": "the next value of a counter",
    "digit": "one digit of a number",
    "doubling": "whether a step doubles the accumulator",
    "exponent": "the page for each place in a schedule",
    "keep": "tkeep, from the Gray code of its length",
    "page": "the page of a table for each iteration",
    "phase": "the matrix for each place in the schedules",
    "product": "some bits of a number, times a coefficient and reduced",
    "products": "the sums of the coefficients, for each result, each group of bits and each place in the schedules",
    "residue": "a number, reduced by a modulus",
    "sum": "a sum in the group, or one of its bits",
    "term": "the term that has the turn",
    "which": "the symbol of a string for each iteration",
}


def table_in_words(recipe: Recipe) -> str:
    """The same as `in_words`, but nothing where the name says all that is known."""
    return _HELPERS.get(recipe.name, "") if recipe.is_given and not recipe.parts else in_words(recipe)


def in_words(item: Any) -> str:
    if not isinstance(item, Recipe):
        return str(item)
    phrase = _PHRASES[item.verb]
    return phrase.format(*map(in_words, item.args)) if isinstance(phrase, str) else phrase(*item.args)


def _round(owner: str, stage: int, number: int | None) -> str:
    where = f"stage {stage}" + (f" of {owner}" if owner else "")
    return where if number is None else f"round {number} of {where}"


def _leader(each: Recipe, group: int, place: int) -> str:
    return f"leader {place}{f' in group {group}' * (group > 1)} of {in_words(each)}"


def _visited(schedule: Recipe, length: int, stride: int, start: int) -> str:
    some = f" (1 in {stride}, from number {start + 1})" if (stride, start) != (1, 0) else ""
    return f"the values of {schedule}{some}"


def _part(op: Recipe, which: int | str) -> str:
    return f"inner operation {which} of {in_words(op)}" if isinstance(which, int) else f"the {which} of {in_words(op)}"


def _powers(maps: Recipe, exponents: Recipe, order: int = 0) -> str:
    if exponents.verb == "once":
        return in_words(maps)
    if exponents.verb == "negated" and exponents.args[0].verb == "once":
        return f"the inverse of {in_words(maps)}"
    return f"{in_words(maps)}, to the power of {in_words(exponents)}"


def _translation_matrices(op: Recipe, argument: int, exponents: Recipe) -> str:
    return _powers(Recipe("translations", (op, argument), "", (), object), exponents)


_PHRASES: dict[str, str | Callable[..., str]] = {
    "given": lambda name, about: about or f"a table made from {name}",
    "pages": "{1}, and after it the like for the other rounds",
    "operation": "{}",
    "permutation": "{}",
    "schedule": "{}",
    "symbol": "symbol {1} of the string {0}",
    "round": _round,
    "written_pass": "term pass {1} of {0}",
    "scheduled": "value {1} of {0}",
    "added": "symbol {1} of a list that the sponge adds",
    "start": "starting symbol {1} of {0}",
    "only": "{}",
    "leader": _leader,
    "previous": "the start of p{1} in {0}",
    "constant": "symbol {3} of a constant in term {1} of {0}",
    "seed": "the seed of the LFSR {}",
    "taps": "the taps of the LFSR {}",
    "first": "the least of {}",
    "word": "32-bit word {1} of {0}",
    "once": "1",
    "exponent": "an exponent in term {1} of {0}",
    "slide_exponent": "the exponent of {}",
    "span": "the values of {}",
    "visited": _visited,
    "negated": "minus {}",
    "digit": "digit {2}, of {1} bits, of {0}",
    "inverse": "{0} solved for its argument {1}",
    "part": _part,
    "value_of": "the constant {}",
    "listed": "{}",
    "table": "the table of {}",
    "isotope_map": "map {1} of the isotope {0}",
    "translations": "{0} as a map of its argument {1}",
    "images": "{}",
    "powers": _powers,
    "then": "{}, then through {}",
    "turns": lambda each, column, count: f"the {column!r} column of the turns of {in_words(each)}",
    "run_lengths": "the lengths of the runs of {}",
    "biased": "{}, plus 2^31",
    "coefficient": "row {1}, column {2} of the matrix of {0}",
    "matrix": "{}",
    "translation_matrices": _translation_matrices,
    "permutation_matrices": _powers,
    "folded": "term {1} of {0}",
    "next_history": "what {} leaves as y",
    "input_part": "the input's part in {}",
    "history_part": lambda runs: f"{len(runs)} step(s) in a row of {in_words(runs[0])}",
}

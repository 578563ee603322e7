"""The passes of a permutation as logic, one after another."""

from collections.abc import Mapping, Sequence
from functools import partial

from ... import limits
from ...design.composites import Composite
from ...design.stages import Start
from ...design.terms import Const, PermutationCall
from ...errors import within
from ..graph.builder import Builder
from ..graph.words import Word, bits_for, constant, joined, split
from ..keys import recipes
from ..keys.recipes import Key, Recipe
from ..plan.passes import Reordering, Worker, legs_of_power, run_course
from ..plan.walk import Call, Walk, power_of
from .calls import operation_call, permutation_power
from .choices import Choice
from .strings import symbol_of


class _PassCircuit(Walk[Word]):
    """One step of a pass. Each step has hardware of its own or is like all others, so its exponents are known."""

    def __init__(self, g: Builder, key: Key, values: Mapping[str, int]) -> None:
        self._g, self._key, self._values = g, key, values
        self._width = bits_for(key.design.order)

    def _zero(self) -> Word:
        return constant(0, self._width)

    def _constant(self, node: Const) -> list[Word]:
        return [constant(symbol, self._width) for symbol in node.symbols]

    def _call(self, node: Call, args: list[list[Word]], inverse: bool) -> list[Word]:
        exponent = power_of(node.exponent, self._values, inverse)
        choice = Choice((), _just(exponent))
        if not isinstance(node, PermutationCall):
            return operation_call(self._g, self._key, node, args, choice)
        if isinstance(node.permutation, Composite) and node.permutation.iterates(exponent):
            return unrolled(self._g, self._key, node.permutation, exponent, args[0])
        return permutation_power(self._g, self._key.permutation(node.name), args[0], choice)


def _just(exponent: int) -> Recipe:
    if abs(exponent) == 1:
        return recipes.once() if exponent > 0 else recipes.negated(recipes.once())
    return Recipe.given(f"{'minus' * (exponent < 0)}{abs(exponent)}", (exponent,))


def worker(g: Builder, key: Key) -> Worker[Word]:
    return Worker(
        partial(_PassCircuit, g, key), partial(constant, width=bits_for(key.design.order)), key.constants.values
    )


def start_word(g: Builder, key: Key, start: Start) -> Word:
    return constant(start, bits_for(key.design.order)) if isinstance(start, int) else symbol_of(g, key, start)


def unrolled(g: Builder, key: Key, composite: Composite, exponent: int, symbols: Sequence[Word]) -> list[Word]:
    """A power of a permutation, with hardware for every step of every pass."""
    with within(f"{composite.name}, unrolled"):
        limits.STEPS.check(composite.work * abs(exponent))
    width = bits_for(composite.order)
    for leg in legs_of_power(composite, exponent):
        if isinstance(leg, Reordering):
            bits = joined(symbols)
            symbols = split(tuple(bits[source] for source in leg.of_bits(width)), width)
        else:
            symbols = run_course(leg, symbols, [start_word(g, key, start) for start in leg.starts], worker(g, key))
    return list(symbols)

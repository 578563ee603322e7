"""One step of a term as a circuit that follows the term call by call."""

from collections.abc import Mapping

from ...design.terms import Const, PermutationCall
from ..graph.builder import Builder
from ..graph.words import Word, bits_for, constant
from ..keys import recipes
from ..keys.recipes import Key
from ..plan.steps import Round, Step
from ..plan.walk import Call, Walk
from .calls import operation_call
from .choices import Choice
from .engines import any_permutation_power


class Circuit(Walk[Word]):
    """Symbols are words. `choices` has each schedule's current value."""

    def __init__(self, g: Builder, key: Key, each: Round, step: Step, choices: Mapping[str, Choice]) -> None:
        self._g, self._key, self._order, self._choices = g, key, each.order, choices
        term = key.round(*each.place), each.steps.index(step) + 1
        #: Where each node stands, as recipes say it.
        self._sites = {node: (*term, number) for number, node in enumerate(step.term.root.walk())}

    def _zero(self) -> Word:
        return constant(0, bits_for(self._order))

    def _constant(self, node: Const) -> list[Word]:
        symbols = (recipes.constant(*self._sites[node], place) for place in range(1, node.width + 1))
        return [self._g.number(symbol, bits_for(self._order)) for symbol in symbols]

    def _call(self, node: Call, args: list[list[Word]], inverse: bool) -> list[Word]:
        g, exponent = self._g, node.exponent
        if exponent is None:
            choice = Choice((), recipes.once())
        elif exponent.schedule is None:
            choice = Choice((), recipes.exponent(*self._sites[node]))
        else:
            choice, inverse = self._choices[exponent.schedule], inverse != (exponent.factor < 0)
        choice = -choice if inverse else choice
        with g.making(node.name, call=self._sites[node][1:]):
            if isinstance(node, PermutationCall):
                return any_permutation_power(g, self._key, node.name, args[0], choice)
            return operation_call(g, self._key, node, args, choice)

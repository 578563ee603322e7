"""One step of a term as a circuit that follows the term call by call."""

from collections.abc import Mapping

from ...design.terms import Const, PermutationCall, Term
from ..arithmetic import digits_of, positional
from ..graph import Graph
from ..plan.walk import Call, Walk
from ..words import Source, Word, bits_for, constant
from .calls import permutation_power, translation_power
from .choices import ONCE, Choice, literal


class Circuit(Walk[Word]):
    """Symbols are words. `choices` has each schedule's current value, and `site` names the term."""

    def __init__(self, g: Graph, order: int, choices: Mapping[str, Choice], term: Term, site: str) -> None:
        self._g, self._order, self._choices = g, order, choices
        self._sites = {node: f"{site}.at{place}" for place, node in enumerate(term.root.walk())}

    def _zero(self) -> Word:
        return constant(0, bits_for(self._order))

    def _constant(self, node: Const) -> list[Word]:
        source = Source(self._sites[node], frozenset(["leaders"]))
        return [self._g.value(s, bits_for(self._order), source.sub(i)) for i, s in enumerate(node.symbols)]

    def _call(self, node: Call, args: list[list[Word]], inverse: bool) -> list[Word]:
        g, exponent, source = self._g, node.exponent, Source(node.name, frozenset(["tables"]))
        if exponent is None:
            choice = ONCE
        elif exponent.schedule is None:
            choice = literal(exponent.factor, self._sites[node])
        else:
            choice, inverse = self._choices[exponent.schedule], inverse != (exponent.factor < 0)
        choice = -choice if inverse else choice
        if isinstance(node, PermutationCall):
            return permutation_power(g, node.permutation, args[0], choice, source)
        bases = [self._order] * node.width
        elements = [positional(g, arg[::-1], bases) for arg in args]
        return digits_of(g, translation_power(g, node.op, node.moving, elements, choice, source), bases)[::-1]


def key_parts(term: Term) -> set[str]:
    """The parts of the key that a step depends on, its y's aside."""
    parts = set()
    for node in term.root.walk():
        if isinstance(node, Const):
            parts.add("leaders")
        elif isinstance(node, Call):
            parts |= {"tables", "schedules"} if node.exponent else {"tables"}
    return parts

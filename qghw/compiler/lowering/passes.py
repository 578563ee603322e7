"""The passes of a permutation as logic, one after another."""

from collections.abc import Sequence
from functools import partial

from ... import limits
from ...design.stages import Start
from ...design.terms import Const, PermutationCall
from ...errors import within
from ..graph.builder import Builder
from ..graph.words import Word, bits_for, constant, joined, split
from ..keys import recipes
from ..keys.recipes import Key
from ..plan.moves import Power
from ..plan.passes import Course, Reordering, Taken, Worker, Written, run_course
from ..plan.steps import Step
from ..plan.walk import Call, Walk
from .calls import operation_call, permutation_power
from .choices import Choice
from .strings import symbol_of


class _PassCircuit(Walk[Word]):
    """One step of a pass. Each step has hardware of its own or is like all others, so it has one exponent a call."""

    def __init__(self, g: Builder, key: Key, course: Course, step: Step, taken: Taken) -> None:
        self._g, self._key, self._course, self._step, self._taken = g, key, course, step, taken
        self._width = bits_for(key.design.order)

    def _zero(self) -> Word:
        return constant(0, self._width)

    def _constant(self, node: Const) -> list[Word]:
        if "leaders" not in self._course.load:
            return [constant(symbol, self._width) for symbol in node.symbols]
        site = self._key.site(self._course, self._step, node)
        return [self._g.number(recipes.constant(*site, place), self._width) for place in range(1, node.width + 1)]

    def _call(self, node: Call, args: list[list[Word]], inverse: bool) -> list[Word]:
        g, key = self._g, self._key
        exponent = key.power_in_pass(self._course, self._step, node, self._taken, inverse=inverse)
        if not isinstance(node, PermutationCall):
            return operation_call(g, key, node, args, Choice((), exponent))
        if power := key.iterated(node.name, exponent, self._course.load):
            return unrolled(g, key, power, args[0])
        return permutation_power(g, key.permutation(node.name), args[0], Choice((), exponent))


def worker(g: Builder, key: Key) -> Worker[Word]:
    def scheduled(schedule: str, place: int) -> Word:
        return g.number(key.scheduled(schedule, place + 1), bits_for(key.design.order))

    return Worker(partial(_PassCircuit, g, key), scheduled)


def start_word(g: Builder, key: Key, start: Start | Written) -> Word:
    width = bits_for(key.design.order)
    if isinstance(start, Written):
        return g.number(key.start(start), width)
    return constant(start, width) if isinstance(start, int) else symbol_of(g, key, start)


def unrolled(g: Builder, key: Key, power: Power, symbols: Sequence[Word]) -> list[Word]:
    """With hardware for every step of every pass."""
    with within(f"{power.composite.name}, unrolled"):
        limits.STEPS.check(power.composite.work * abs(power.exponent))
    width = bits_for(key.design.order)
    for leg in power.legs:
        if isinstance(leg, Reordering):
            bits = joined(symbols)
            symbols = split(tuple(bits[source] for source in leg.of_bits(width)), width)
        else:
            symbols = run_course(leg, symbols, [start_word(g, key, start) for start in leg.starts], worker(g, key))
    return list(symbols)

"""The strings that depend on no input, worked out when a core or a C file is built."""

import itertools
from collections.abc import Iterable, Iterator

from ..design import Design, Generated
from ..design.setup import Cascade
from ..design.stages import Start, TermPlan
from .lowering.steps import Numeric, extras_of


def constant_strings(design: Design) -> dict[str, tuple[int, ...]]:
    evaluator = _Evaluator(design)
    for name, base in design.setup.bases.items():
        if isinstance(base, tuple):
            evaluator.strings[name] = base
        elif isinstance(base, Cascade) and name not in design.setup.varying:
            evaluator.strings[name] = tuple(evaluator.take(evaluator.endless(base), base.length))
    return evaluator.strings


class _Evaluator:
    def __init__(self, design: Design) -> None:
        self._design = design
        self.strings: dict[str, tuple[int, ...]] = {}

    @staticmethod
    def take(symbols: Iterator[int], count: int) -> list[int]:
        return list(itertools.islice(symbols, count))

    def _symbols(self, starts: Iterable[Start]) -> list[int]:
        return [s if isinstance(s, int) else self.strings[s.string][s.place] for s in starts]

    def endless(self, cascade: Cascade) -> Iterator[int]:
        """The cascade's output for its source over and over."""
        source, block = itertools.cycle(self._symbols(cascade.source)), cascade.lengths.sizes[0]
        rounds = [_Round(self._design.order, plan, *self._start(plan)) for plan in cascade.plans]
        while True:
            symbols = self.take(source, block)
            for each in rounds:
                symbols = each.encrypt(symbols)
            yield from symbols

    def _start(self, plan: TermPlan) -> tuple[list[list[int]], list[int], dict[str, Iterator[int]]]:
        named = {name: itertools.repeat(*self._symbols([pick])) for name, pick in plan.picks.items()}
        values = {**named, **{name: self._values(name) for name in plan.schedules}}
        return list(map(self._symbols, plan.leaders)), self._symbols(plan.previous), values

    def _values(self, name: str) -> Iterator[int]:
        schedule = self._design.schedules[name]
        if not isinstance(schedule, Generated):
            return iter(schedule)
        symbols = self.endless(self._design.setup.generators[name])
        return (symbol + schedule.add for symbol in itertools.islice(symbols, schedule.skip, None, schedule.every))


class _Round:
    def __init__(
        self, order: int, plan: TermPlan, leaders: list[list[int]], p: list[int], values: dict[str, Iterator[int]]
    ) -> None:
        self._order, self._plan, self._values = order, plan, values
        self._leaders, self._y, self._p = iter(leaders), leaders[0], p
        turns = zip(itertools.cycle(plan.terms), itertools.cycle(plan.runs))
        self._terms = (term for term, length in turns for _ in range(length * plan.steps(term)))

    def encrypt(self, symbols: list[int]) -> list[int]:
        written: list[int] = []
        while symbols:
            term = next(self._terms)
            x, symbols = symbols[: term.inputs], symbols[term.inputs :]
            values = {name: next(self._values[name]) for name in {*term.schedules, *term.symbol_names}}
            extras = [self._p[extra] if isinstance(extra, int) else values[extra] for extra in extras_of(term)]
            y = next(self._leaders, self._y)
            made = list(map(int, Numeric(self._order, values).run(term, x + extras, y, decrypt=False)))
            self._y, self._p = (self._y + made)[len(made) :], (self._p + x)[len(x) :]
            written += made
        return written

"""The strings that depend on no input, worked out when a core, a C file or a key is made."""

import itertools
from collections.abc import Iterable, Iterator

from ...design import Generated
from ...design.setup import Cascade
from ...design.stages import Start
from .steps import Memory, Program, Round
from .walk import Numeric


def constant_strings(program: Program) -> dict[str, tuple[int, ...]]:
    evaluator, setup = _Evaluator(program), program.design.setup
    for name, base in setup.bases.items():
        if isinstance(base, tuple):
            evaluator.strings[name] = base
        elif isinstance(base, Cascade) and name not in setup.varying:
            evaluator.strings[name] = tuple(itertools.islice(evaluator.endless(base), base.length))
    return evaluator.strings


class _Evaluator:
    def __init__(self, program: Program) -> None:
        self._program, self._design = program, program.design
        self.strings: dict[str, tuple[int, ...]] = {}

    def _symbols(self, starts: Iterable[Start]) -> list[int]:
        return [s if isinstance(s, int) else self.strings[s.string][s.place] for s in starts]

    def endless(self, cascade: Cascade) -> Iterator[int]:
        """The cascade's output for its source over and over."""
        source = itertools.cycle(self._symbols(cascade.source))
        rounds = self._program.cascades[cascade.name]
        # Each round works on the list in place. As a chain of iterators, a long cascade would nest too deeply.
        symbols: list[int] = []
        running = [self._run(each, symbols) for each in rounds]
        while True:
            symbols[:] = itertools.islice(source, cascade.lengths.sizes[0])
            for each in running:
                next(each)
            yield from symbols

    def _run(self, each: Round, symbols: list[int]) -> Iterator[None]:
        """Replaces `symbols` by what the round makes of them, each time that it is asked."""
        sources = {name: itertools.repeat(*self._symbols([pick])) for name, pick in each.plan.picks.items()}
        values = {**sources, **{name: self._values(name) for name in each.plan.schedules}}
        memory, later = Memory(*map(self._symbols, each.start)), each.later_leaders
        turns = (each.steps[turn] for turn, blocks in itertools.cycle(each.turns()) for _ in range(blocks))
        steps = enumerate(step for step in turns for _ in range(each.repeats(step)))
        while True:
            unread, symbols[:] = symbols[:], []
            while unread:
                number, step = next(steps)
                read, unread = unread[: step.reads], unread[step.reads :]
                now = {name: next(values[name]) for name in {*step.takes, *step.term.symbol_names}}
                given = step.given(read, memory.p.__getitem__, now.__getitem__)
                y = self._symbols(later[number]) if number in later else memory.y
                written = list(map(int, Numeric(each.order, now).run(step, given, y).written))
                memory = each.after(memory, read, written)
                symbols += written
            yield

    def _values(self, name: str) -> Iterator[int]:
        schedule = self._design.schedules[name]
        if not isinstance(schedule, Generated):
            return iter(schedule)
        symbols = self.endless(self._design.setup.generators[name])
        return (symbol + schedule.add for symbol in itertools.islice(symbols, schedule.skip, None, schedule.every))

"""The strings, schedules and permutations that need no input, worked out when a core, a C file or a key is made."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from ... import limits
from ...algebra import Permutation
from ...algebra.arrays import Elements, all_tuples, pack, unpack
from ...design import Generated
from ...design.composites import Composite
from ...design.setup import Cascade
from ...errors import InputError
from .passes import Course, Taken, Worker, legs_of_power, run_course
from .steps import Memory, Program, Round, Step
from .walk import Numeric


class Constants:
    """`strings` are all that depend on no input."""

    def __init__(self, program: Program) -> None:
        self._program, self._design = program, program.design
        self._tables: dict[Composite, Permutation] = {}
        self._drawn: dict[str, tuple[list[int], Iterator[int]]] = {}
        self.strings: dict[str, tuple[int, ...]] = {}
        setup = program.design.setup
        for name, base in setup.bases.items():
            if isinstance(base, tuple):
                self.strings[name] = base
            elif isinstance(base, Cascade) and name not in setup.varying:
                setup.check_work([name])
                self.strings[name] = tuple(itertools.islice(self._endless(base), base.length))

    @property
    def worker(self) -> Worker[Elements]:
        def walk(_course: Course, _step: Step, taken: Taken) -> Numeric:
            values = {name: self.value(name, place) for name, place in taken.items()}
            return Numeric(self._design.order, values, self._power)

        return Worker(walk, self.value)

    def value(self, schedule: str, place: int) -> int:
        """A pass starts each schedule afresh, so the first values are asked for again and again."""
        if schedule not in self._drawn:
            self._drawn[schedule] = [], self.values(schedule)
        known, rest = self._drawn[schedule]
        known += itertools.islice(rest, max(place + 1 - len(known), 0))
        return known[place]

    def tabulated(self, composite: Composite) -> Permutation:
        if composite.is_keyed:
            raise InputError(
                f"{composite.name} depends on an input, so it has no table. In hardware and in C its exponent "
                f"must then be an integer that gives no more than {limits.PASSES.most:,} passes"
            )
        if composite not in self._tables:
            order = composite.order
            images = self._iterated(composite, 1, list(all_tuples(order, composite.arity)))
            self._tables[composite] = Permutation.from_table(pack(images, order), order)
        return self._tables[composite]

    def _power(self, composite: Composite, exponent: int, symbols: list[Elements]) -> list[Elements]:
        if composite.iterates(exponent):
            return self._iterated(composite, exponent, symbols)
        return self.tabulated(composite).power(exponent)(*symbols)

    def _iterated(self, composite: Composite, exponent: int, symbols: list[Elements]) -> list[Elements]:
        for leg in legs_of_power(composite, exponent):
            if isinstance(leg, Course):
                symbols = run_course(leg, symbols, self._symbols(leg.starts), self.worker)
                continue
            base = 2 if leg.parts > 1 else composite.order
            parts = [part for symbol in symbols for part in unpack(symbol, base, leg.parts)]
            moved = [parts[source] for source in leg.sources]
            symbols = [pack(moved[at : at + leg.parts], base) for at in range(0, len(moved), leg.parts)]
        return symbols

    def _symbols(self, starts: Iterable[Any]) -> list[int]:
        return [s if isinstance(s, int) else self.strings[s.string][s.place] for s in starts]

    def _endless(self, cascade: Cascade) -> Iterator[int]:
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
        values = {**sources, **{name: self.values(name) for name in each.plan.schedules}}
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
                written = list(map(int, Numeric(each.order, now, self._power).run(step, given, y).written))
                memory = each.after(memory, read, written)
                symbols += written
            yield

    def values(self, name: str) -> Iterator[int]:
        schedule = self._design.schedules[name]
        if not isinstance(schedule, Generated):
            return iter(schedule)
        if name in self._design.setup.varying:
            raise InputError(
                f"the schedule {name} is generated from an input. In hardware and in C, a pass cannot name such a one; "
                "make a string of it"
            )
        symbols = self._endless(self._design.setup.generators[name])
        return (symbol + schedule.add for symbol in itertools.islice(symbols, schedule.skip, None, schedule.every))

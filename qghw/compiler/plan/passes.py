"""The passes of a permutation, forwards or undone, over any kind of symbol."""

import itertools
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple

from ...design.composites import Composite, ShufflePass, TermPass
from ...design.formulas import one_line
from ...design.stages import Start
from .steps import Memory, Place, Round, S, Step
from .walk import Walk

#: Gives the values of the schedule that has a name, from its start.
Schedules = Callable[[str], Iterator[int]]


class Starts(NamedTuple, Generic[S]):
    """What a pass starts from: its groups of leaders, its first p's, and the symbol of each string that it names."""

    leaders: Sequence[Sequence[S]]
    previous: Sequence[S]
    named: Mapping[str, S]


@dataclass(frozen=True, eq=False)
class Course:
    """A term pass, or with `undoes` its inverse."""

    each: TermPass
    order: int
    undoes: bool

    @property
    def round(self) -> Round:
        plan = self.each.plan
        steps = tuple(Step(term, self.undoes) for term in plan.terms)
        return Round(Place("", plan.stage, plan.round), plan, self.order, 1, steps)

    @property
    def formula(self) -> str:
        terms = ", then in turn ".join(one_line(term.text) for term in self.each.plan.terms)
        return f"the inverse of {terms}" if self.undoes else terms

    @property
    def in_words(self) -> str:
        return self.formula + ", backwards" * self.each.backwards

    @property
    def starts(self) -> tuple[Start, ...]:
        """All that it starts from, in a row. `unpacked` sorts them out."""
        plan = self.each.plan
        return (*itertools.chain(*plan.leaders), *plan.previous, *plan.picks.values())

    @property
    def start_names(self) -> list[str]:
        """What those may be called in a program or a circuit."""
        plan = self.each.plan
        groups = ["", *(f"_of_step{step}" for step in range(2, len(plan.leaders) + 1))]
        names = [f"y{place + 1}{group}" for group in groups for place in range(plan.history)]
        return (
            names + [f"p{place + 1}" for place in range(len(plan.previous))] + [f"from_{name}" for name in plan.picks]
        )

    def unpacked(self, starts: Sequence[S]) -> Starts[S]:
        plan, rest = self.each.plan, iter(starts)
        leaders = [[next(rest) for _ in group] for group in plan.leaders]
        return Starts(leaders, [next(rest) for _ in plan.previous], {name: next(rest) for name in plan.picks})

    @property
    def work(self) -> Hashable:
        """Equal for two that differ only in what they start from, and in their direction."""
        plan = self.each.plan
        terms = tuple("".join(term.text.split()) for term in plan.terms)
        return terms, plan.runs, len(plan.leaders), plan.history, len(plan.previous), self.undoes

    @property
    def shape(self) -> Hashable:
        return self.work, self.each.backwards

    @property
    def is_uniform(self) -> bool:
        """Whether all its steps are alike, so that any stretch of them can stand for any other."""
        plan = self.each.plan
        return len(plan.terms) == len(plan.leaders) == 1 and not plan.schedules

    def steps(self, symbols: int, schedules: Schedules) -> Iterator[tuple[Step, dict[str, int]]]:
        """Those that take so many symbols, each with its schedules' values."""
        each, values = self.round, {name: schedules(name) for name in self.each.plan.schedules}
        turns = (each.steps[turn] for turn, blocks in itertools.cycle(each.turns()) for _ in range(blocks))
        for step in itertools.islice(turns, symbols // each.reads):
            for _ in range(each.repeats(step)):
                yield step, {name: next(values[name]) for name in step.takes}


@dataclass(frozen=True, eq=False)
class Reordering:
    """A shuffle or its inverse: new place i takes old place `sources[i]`, and a symbol has `parts` places."""

    sources: tuple[int, ...]
    parts: int

    @classmethod
    def of(cls, shuffle: ShufflePass, *, undoes: bool) -> "Reordering":
        sources = shuffle.sources
        return cls(tuple(sorted(range(len(sources)), key=sources.__getitem__)) if undoes else sources, shuffle.parts)

    @property
    def shape(self) -> Hashable:
        return self.sources

    def of_bits(self, width: int) -> tuple[int, ...]:
        """The same for a word in which each symbol has `width` bits, its lowest first."""
        if self.parts == 1:
            return tuple(source * width + bit for source in self.sources for bit in range(width))

        def mirrored(place: int) -> int:
            return place // width * width + width - 1 - place % width

        return tuple(mirrored(self.sources[mirrored(bit)]) for bit in range(len(self.sources)))


Leg = Course | Reordering


def legs_of(passes: Sequence[TermPass | ShufflePass], order: int, *, undoes: bool) -> list[Leg]:
    """Some passes in the order in which they are applied, or undone."""
    shuffles = {each: Reordering.of(each, undoes=undoes) for each in set(passes) if isinstance(each, ShufflePass)}
    legs = [shuffles[each] if isinstance(each, ShufflePass) else Course(each, order, undoes) for each in passes]
    return legs[::-1] if undoes else legs


def legs_of_power(composite: Composite, exponent: int) -> list[Leg]:
    return legs_of(composite.passes, composite.order, undoes=exponent < 0) * abs(exponent)


class Worker(NamedTuple, Generic[S]):
    """What working with one kind of symbol takes: a walk for some values of the schedules, and a number as a symbol."""

    walk: Callable[[Mapping[str, int]], Walk[S]]
    number: Callable[[int], S]
    schedules: Schedules


def run_steps(course: Course, symbols: Sequence[S], starts: Starts[S], worker: Worker[S]) -> tuple[list[S], Memory[S]]:
    """What a pass makes of some symbols, taking them from the first, and what it then remembers."""
    each, memory, written = course.round, Memory(starts.leaders[0], starts.previous), list[S]()
    for number, (step, values) in enumerate(course.steps(len(symbols), worker.schedules)):
        read = symbols[len(written) : len(written) + step.reads]
        named = {name: worker.number(values[name]) for name in step.term.symbol_names if name in values}
        given = step.given(read, memory.p.__getitem__, {**starts.named, **named}.__getitem__)
        y = starts.leaders[number] if number < len(starts.leaders) else memory.y
        made = worker.walk(values).run(step, given, y).written
        memory = each.after(memory, read, made)
        written += made
    return written, memory


def run_course(course: Course, symbols: Sequence[S], starts: Sequence[S], worker: Worker[S]) -> list[S]:
    """A whole pass, in its own direction."""
    direction = -1 if course.each.backwards else 1
    return run_steps(course, symbols[::direction], course.unpacked(starts), worker)[0][::direction]

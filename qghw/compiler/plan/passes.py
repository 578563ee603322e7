"""The passes of a permutation, forwards or undone, over any kind of symbol."""

import itertools
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple

from ...design.composites import Composite, ShufflePass, TermPass
from ...design.formulas import one_line
from ...design.stages import ROUND_KEY, Start
from ...design.terms import Const
from .steps import Memory, Place, Round, S, Step
from .walk import Call, Walk

#: For each schedule that a step names, how many of its values the pass has taken before.
Taken = Mapping[str, int]


#: Where a pass is written: as a round of a string's cascade, or in a permutation, with its number there.
Site = Place | tuple[str, int]


class Written(NamedTuple):
    """A symbol that is written in a pass and loads: the `place` of its starts, from 1."""

    site: Site
    place: int


class Starts(NamedTuple, Generic[S]):
    """What a pass starts from: its groups of leaders, its first p's, and the symbol of each string that it names.

    A pass that adds a round key has only that, with a symbol for each step.
    """

    leaders: Sequence[Sequence[S]]
    previous: Sequence[S]
    named: Mapping[str, S]
    round_key: Sequence[S] = ()


@dataclass(frozen=True, eq=False)
class Course:
    """A term pass, or with `undoes` its inverse. `load` are the parts of the key that may be others than they are."""

    each: TermPass
    order: int
    undoes: bool
    load: Collection[str] = ()
    #: The round that it stands for, if it makes a string.
    place: Place | None = None

    @property
    def site(self) -> Site:
        return self.place or (self.each.permutation, self.each.number)

    @cached_property
    def round(self) -> Round:
        plan = self.each.plan
        steps = tuple(Step(term, self.undoes) for term in plan.terms)
        return Round(Place("", plan.stage, plan.round), plan, self.order, 1, steps)

    @property
    def formula(self) -> str:
        terms = ", then in turn ".join(one_line(term.text) for term in self.each.plan.terms)
        terms += f", where {ROUND_KEY} is the round key" * bool(self.each.plan.round_key)
        return f"the inverse of {terms}" if self.undoes else terms

    @property
    def in_words(self) -> str:
        return self.formula + ", backwards" * self.each.backwards

    @property
    def starts(self) -> tuple[Start | Written, ...]:
        """All that it starts from, in a row. `unpacked` sorts them out."""
        plan = self.each.plan
        starts = (*itertools.chain(*plan.leaders), *plan.previous, *plan.picks.values(), *plan.round_key)
        if "leaders" not in self.load:
            return starts
        return tuple(Written(self.site, at) if isinstance(start, int) else start for at, start in enumerate(starts, 1))

    @property
    def start_names(self) -> list[str]:
        """What those may be called in a program or a circuit."""
        plan = self.each.plan
        groups = ["", *(f"_of_step{step}" for step in range(2, len(plan.leaders) + 1))]
        names = [f"y{place + 1}{group}" for group in groups for place in range(plan.history)]
        names += [f"p{place + 1}" for place in range(len(plan.previous))] + [f"from_{name}" for name in plan.picks]
        return names + [f"{ROUND_KEY}{place}" for place in range(len(plan.round_key))]

    def unpacked(self, starts: Sequence[S]) -> Starts[S]:
        plan, rest = self.each.plan, iter(starts)
        leaders = [[next(rest) for _ in group] for group in plan.leaders]
        previous, named = [next(rest) for _ in plan.previous], {name: next(rest) for name in plan.picks}
        return Starts(leaders, previous, named, list(rest))

    @property
    def work(self) -> Hashable:
        """Equal for two that differ only in what they start from, and in their direction."""
        plan = self.each.plan
        terms = tuple("".join(term.text.split()) for term in plan.terms)
        site = self.has_own_numbers and self.site
        starts = len(plan.leaders), plan.history, len(plan.previous), bool(plan.round_key)
        return terms, plan.runs, starts, self.undoes, site

    @property
    def has_own_numbers(self) -> bool:
        """Whether a constant or an exponent that is written in its terms loads. Another pass's is then another."""
        nodes = [node for term in self.each.plan.terms for node in term.root.walk()]
        exponents = (node.exponent for node in nodes if isinstance(node, Call) and node.exponent)
        has_constant = "leaders" in self.load and any(isinstance(node, Const) for node in nodes)
        return has_constant or ("schedules" in self.load and any(each.schedule is None for each in exponents))

    @property
    def shape(self) -> Hashable:
        return self.work, self.each.backwards

    @property
    def is_uniform(self) -> bool:
        """Whether all its steps are alike, so that any stretch of them can stand for any other."""
        plan = self.each.plan
        return len(plan.terms) == len(plan.leaders) == 1 and not plan.schedules

    def steps(self, symbols: int) -> Iterator[tuple[Step, Taken]]:
        """Those that take so many symbols."""
        each, places = self.round, {name: itertools.count() for name in self.each.plan.schedules}
        turns = (each.steps[turn] for turn, blocks in itertools.cycle(each.turns()) for _ in range(blocks))
        for step in itertools.islice(turns, symbols // each.reads):
            for _ in range(each.repeats(step)):
                yield step, {name: next(places[name]) for name in step.takes}


def inverse_of(sources: Sequence[int]) -> tuple[int, ...]:
    return tuple(sorted(range(len(sources)), key=sources.__getitem__))


@dataclass(frozen=True, eq=False)
class Reordering:
    """A shuffle or its inverse: new place i takes old place `sources[i]`, and a symbol has `parts` places."""

    sources: tuple[int, ...]
    parts: int

    @classmethod
    def of(cls, shuffle: ShufflePass, *, undoes: bool) -> "Reordering":
        sources = shuffle.sources
        return cls(inverse_of(sources) if undoes else sources, shuffle.parts)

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


def legs_of(
    passes: Sequence[TermPass | ShufflePass], order: int, *, undoes: bool, load: Collection[str] = ()
) -> list[Leg]:
    """Some passes in the order in which they are applied, or undone."""
    shuffles = {each: Reordering.of(each, undoes=undoes) for each in set(passes) if isinstance(each, ShufflePass)}
    legs = [shuffles[each] if isinstance(each, ShufflePass) else Course(each, order, undoes, load) for each in passes]
    return legs[::-1] if undoes else legs


def legs_of_power(composite: Composite, exponent: int, load: Collection[str] = ()) -> list[Leg]:
    return legs_of(composite.passes, composite.order, undoes=exponent < 0, load=load) * abs(exponent)


class Worker(NamedTuple, Generic[S]):
    """What working with one kind of symbol takes: a walk for a step, and a schedule's value, from 0, as a symbol."""

    walk: Callable[[Course, Step, Taken], Walk[S]]
    scheduled: Callable[[str, int], S]


def run_steps(course: Course, symbols: Sequence[S], starts: Starts[S], worker: Worker[S]) -> tuple[list[S], Memory[S]]:
    """What a pass makes of some symbols, taking them from the first, and what it then remembers."""
    each, memory, written = course.round, Memory(starts.leaders[0], starts.previous), list[S]()
    for number, (step, taken) in enumerate(course.steps(len(symbols))):
        read = symbols[len(written) : len(written) + step.reads]
        named = {name: worker.scheduled(name, taken[name]) for name in step.term.symbol_names if name in taken}
        named |= {ROUND_KEY: starts.round_key[number]} if starts.round_key else {}
        given = step.given(read, memory.p.__getitem__, {**starts.named, **named}.__getitem__)
        y = starts.leaders[number] if number < len(starts.leaders) else memory.y
        made = worker.walk(course, step, taken).run(step, given, y).written
        memory = each.after(memory, read, made)
        written += made
    return written, memory


def run_course(course: Course, symbols: Sequence[S], starts: Sequence[S], worker: Worker[S]) -> list[S]:
    """A whole pass, in its own direction."""
    direction = -1 if course.each.backwards else 1
    return run_steps(course, symbols[::direction], course.unpacked(starts), worker)[0][::direction]

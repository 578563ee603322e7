"""A design's strings and generated schedules, resolved: what has to be worked out for each message, and from what."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from .. import limits
from ..errors import InputError, brief, unknown, within
from .lengths import Lengths
from .schedules import External, Generated
from .stages import Plan, Slide, Stage, TermPlan
from .strings import Encrypted, Input, Joined, Pick, Reference, Reversed, String
from .terms import Scope


@dataclass(frozen=True, eq=False)
class Cascade:
    """A `through`: the rounds that encrypt the string `source`, once for a string and endlessly for a schedule."""

    name: str
    source: tuple[Pick, ...]
    plans: tuple[TermPlan, ...]
    lengths: Lengths

    @property
    def length(self) -> int:
        """The symbols that the source becomes."""
        return len(self.source) // self.lengths.sizes[0] * self.lengths.sizes[-1]


#: A string whose symbols are its own. Joins and reversals only pick from these.
Base = tuple[int, ...] | Input | Cascade


@dataclass(frozen=True)
class Setup:
    """All that the stages need and nothing else, each part after those that it needs.

    bases       the strings that are picked from; a list written in place is named after its place, as in "s.3"
    generators  the cascades of the generated schedules
    varying     the names, of either kind, that depend on an input
    """

    bases: Mapping[str, Base]
    generators: Mapping[str, Cascade]
    varying: frozenset[str]

    @property
    def cascades(self) -> list[Cascade]:
        return [*(base for base in self.bases.values() if isinstance(base, Cascade)), *self.generators.values()]


def resolve(
    scope: Scope, strings: Mapping[str, String], stages: Sequence[Stage | Slide]
) -> tuple[tuple[Plan, ...], Setup]:
    """A plan for each round of the stages, and the set-up that they need. Every definition is checked, used or not."""
    resolver = _Resolver(scope, strings)
    for name in strings:
        resolver.spelling(name)
    for name in scope.schedules:
        resolver.generator(name)
    plans = resolver.plans(stages)
    return plans, resolver.needed_by(plans)


class _Resolver:
    def __init__(self, scope: Scope, strings: Mapping[str, String]) -> None:
        self._scope = dataclasses.replace(scope, strings=frozenset(strings))
        self._strings = strings
        self._spellings: dict[str, tuple[Pick, ...]] = {}
        #: The bases and the generators, in the order in which they were finished. No name is in both.
        self._made: dict[str, Base] = {}
        self._generated: set[str] = set()
        self._needs: dict[str, list[str]] = {}
        #: For each generator, its rounds and those of the generators that it runs in turn.
        self._weights: dict[str, int] = {}
        #: For each generator, the most symbols that any below it makes for each of its values, and before its first.
        self._spacings: dict[str, int] = {}
        self._waits: dict[str, int] = {}
        self._path: list[str] = []
        self._rounds = 0

    @contextmanager
    def _defining(self, section: str, name: str) -> Iterator[None]:
        if name in self._path:
            raise InputError(f"{name} depends on itself: {' -> '.join([*self._path[self._path.index(name) :], name])}")
        limits.DEFINITION_NESTING.check(len(self._path))
        self._path.append(name)
        with within(f"{section}.{name}"):
            yield
        self._path.pop()

    def spelling(self, name: str) -> tuple[Pick, ...]:
        if name not in self._strings:
            raise unknown("string", name, self._strings)
        if name not in self._spellings:
            with self._defining("string", name):
                self._spellings[name] = self._spell(name, self._strings[name])
        return self._spellings[name]

    def _spell(self, name: str, string: String) -> tuple[Pick, ...]:
        if isinstance(string, Joined):
            parts = [self._referred(part, f"{name}.{number}") for number, part in enumerate(string.parts, 1)]
            limits.STRING.check(sum(map(len, parts)))
            return tuple(pick for part in parts for pick in part)
        if isinstance(string, Reversed):
            return self._referred(string.of, f"{name}.of")[::-1]
        if isinstance(string, Encrypted):
            cascade = self._cascade(name, string.of, string.through)
            block = cascade.lengths.sizes[0]
            if len(cascade.source) % block:
                raise InputError(
                    f"through takes blocks of {block} symbols, "
                    f"so it cannot take a string of {len(cascade.source)} whole"
                )
            self._wait(cascade, limits.STRING.check(cascade.length))
            return self._base(name, cascade, cascade.length)
        if isinstance(string, Input):
            return self._base(name, string, string.length)
        for place, symbol in enumerate(string, 1):
            limits.integer(symbol, f"symbol {place}", 0, self._scope.order - 1)
        return self._base(name, string, len(string))

    def _base(self, name: str, base: Base, length: int) -> tuple[Pick, ...]:
        self._made[name] = base
        return tuple(Pick(name, place) for place in range(length))

    def _referred(self, string: Reference, place: str) -> tuple[Pick, ...]:
        return self.spelling(string) if isinstance(string, str) else self._spell(place, string)

    def generator(self, name: str) -> None:
        schedule = self._scope.schedules[name]
        if isinstance(schedule, Generated) and name not in self._generated:
            with self._defining("schedule", name):
                self._made[name] = cascade = self._cascade(name, schedule.of, schedule.through)
                self._weights[name] = self._weight(cascade.plans)
                self._spacings[name] = limits.NESTED_EVERY.check(schedule.every * self._spacing(cascade))
                self._waits[name] = self._wait(cascade, schedule.skip)
            self._generated.add(name)

    def _spacing(self, cascade: Cascade) -> int:
        """The symbols that the busiest generator makes for one symbol of a cascade."""
        return max((self._spacings.get(name, 1) for plan in cascade.plans for name in plan.schedules), default=1)

    def _wait(self, cascade: Cascade, symbols: int) -> int:
        """The same for its first `symbols`, with what the generators skip."""
        skipped = max((self._waits.get(name, 0) for plan in cascade.plans for name in plan.schedules), default=0)
        return limits.NESTED_WAIT.check(skipped + symbols * self._spacing(cascade))

    def _weight(self, plans: Sequence[Plan]) -> int:
        """Each stage runs its own copy of a generator, so generators of generators multiply."""
        readers = {(plan.stage, name) for plan in plans for name in plan.schedules}
        return limits.ALL_ROUNDS.check(len(plans) + sum(self._weights.get(name, 0) for _, name in readers))

    def _cascade(self, name: str, source: Reference, through: Sequence[Stage]) -> Cascade:
        picks = self._referred(source, f"{name}.of")
        with within("through"):
            if not all(isinstance(stage, Stage) for stage in through):
                raise InputError("only term stages can stand here")
            plans = tuple(plan for plan in self.plans(through) if isinstance(plan, TermPlan))
            for schedule in (schedule for plan in plans for schedule in plan.schedules):
                if isinstance(self._scope.schedules[schedule], External):
                    raise InputError(f"the external schedule {schedule} comes with the message, so it is no use here")
            cascade = Cascade(name, picks, plans, Lengths.of(plans))
        self._needs[name] = list(dict.fromkeys([*(pick.string for pick in picks), *self._named_by(plans)]))
        return cascade

    def plans(self, stages: Sequence[Stage | Slide]) -> tuple[Plan, ...]:
        plans: list[Plan] = []
        for number, stage in enumerate(stages, 1):
            with within(f"stage {number}"):
                if not isinstance(stage, Stage | Slide):
                    raise InputError(f"expected a Stage or a Slide, not {brief(stage)}")
                rounds = stage.resolve(self._scope, number, self.spelling)
                self._rounds = limits.ALL_ROUNDS.check(self._rounds + len(rounds))
                for name in rounds[0].schedules:
                    self.generator(name)
                plans += rounds
        self._weight(plans)
        return tuple(plans)

    def _named_by(self, plans: Sequence[Plan]) -> Iterator[str]:
        for plan in plans:
            yield from (name for name in plan.schedules if name in self._generated)
            if isinstance(plan, TermPlan):
                yield from (pick.string for pick in plan.all_picks)

    def needed_by(self, plans: Sequence[Plan]) -> Setup:
        needed = set(self._named_by(plans))
        for name in reversed(self._made):
            if name in needed:
                needed.update(self._needs.get(name, ()))
        bases, generators, varying = dict[str, Base](), dict[str, Cascade](), set[str]()
        for name, made in self._made.items():
            if name not in needed:
                continue
            if isinstance(made, Input) or varying.intersection(self._needs.get(name, ())):
                varying.add(name)
            if isinstance(made, Cascade) and name in self._generated:
                generators[name] = made
            else:
                bases[name] = made
        return Setup(bases, generators, frozenset(varying))

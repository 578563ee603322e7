"""A design's definitions, resolved: what has to be worked out for each message, and from what."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from .. import limits
from ..errors import InputError, brief, unknown, warn, within
from .composites import Composite, as_composite, calls_in, check_calls, resolve_passes
from .lengths import Lengths
from .passes import Passes
from .schedules import External, Generated
from .sponges import Sponge, SpongePlan, resolve_sponge
from .stages import Plan, Slide, Stage, TermPlan
from .strings import AnyInput, Encrypted, Input, Joined, PartOf, Pick, Reference, Reversed, String
from .terms import AnyPermutation, Scope

#: The symbols for one value, and before the first, from which the model takes minutes.
_SLOW_VALUE, _SLOW_START = 1 << 24, 1 << 28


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


#: A string whose symbols are its own. Joins, reversals and parts only pick from these.
Base = tuple[int, ...] | Input | Cascade


@dataclass(frozen=True)
class Setup:
    """All that the stages need and nothing else, each part after those that it needs.

    bases       the strings that are picked from; a list written in place is named after its place, as in "s.3"
    generators  the cascades of the generated schedules
    varying     the names, of either kind, that depend on an input
    composites  the permutations from passes
    work        for each cascade, the most symbols that any generator makes for its string or for its first value
    """

    bases: Mapping[str, Base]
    generators: Mapping[str, Cascade]
    varying: frozenset[str]
    composites: Mapping[str, Composite]
    work: Mapping[str, int]

    def check_work(self, names: Iterable[str]) -> None:
        """Refuse to run cascades that would hardly ever give their first symbol."""
        for name in names:
            with within(f"{'schedule' if name in self.generators else 'string'}.{name}"):
                limits.NESTED_WORK.check(self.work[name])

    @property
    def most_passes(self) -> int:
        """Those of the longest permutation, or 1. It says roughly how slow a design is in software."""
        return max((len(composite.passes) for composite in self.composites.values()), default=1)

    @property
    def cascades(self) -> list[Cascade]:
        return [*(base for base in self.bases.values() if isinstance(base, Cascade)), *self.generators.values()]


class Resolved(NamedTuple):
    #: One for each round of the stages.
    plans: tuple[Plan, ...]
    sponge: SpongePlan | None
    setup: Setup


def resolve(
    scope: Scope, strings: Mapping[str, String], stages: Sequence[Stage | Slide], sponge: Sponge | None
) -> Resolved:
    """Every definition is checked, used or not. The scope's permutations may still be `Passes`."""
    resolver = _Resolver(scope, strings)
    for name in strings:
        if name not in resolver.any_length:
            resolver.spelling(name)
        elif sponge is None:
            raise InputError(f"string.{name}: an input of any length is for a [sponge] to absorb, and there is none")
    for name in scope.schedules:
        resolver.generator(name)
    for name in scope.permutations:
        resolver.permutation(name)
    plans = resolver.plans(stages)
    sponge_plan = resolver.sponge(sponge) if sponge else None
    return Resolved(plans, sponge_plan, resolver.needed_by(plans, sponge_plan))


class _OnDemand(Mapping[str, AnyPermutation]):
    """Permutations that are resolved when a term first calls them: passes name strings, and a string's terms may call
    a permutation."""

    def __init__(self, written: Mapping[str, Any], resolved: Callable[[str], AnyPermutation]) -> None:
        self._written, self._resolved = written, resolved

    def __getitem__(self, name: str) -> AnyPermutation:
        return self._resolved(name)

    def __contains__(self, name: object) -> bool:
        return name in self._written

    def __iter__(self) -> Iterator[str]:
        return iter(self._written)

    def __len__(self) -> int:
        return len(self._written)


#: What something needs: a base or a generator by its name, or a permutation from passes.
_Need = str | Composite


class _Resolver:
    def __init__(self, scope: Scope, strings: Mapping[str, String]) -> None:
        self._written: Mapping[str, Any] = scope.permutations
        on_demand = _OnDemand(scope.permutations, self.permutation)
        self._scope = dataclasses.replace(scope, permutations=on_demand, strings=frozenset(strings))
        self._strings = strings
        self.any_length = [name for name, string in strings.items() if isinstance(string, AnyInput)]
        #: In the order in which they were finished.
        self._composites: dict[str, Composite] = {}
        self._varying: set[str] = set()
        self._spellings: dict[str, tuple[Pick, ...]] = {}
        #: The bases and the generators, in the order in which they were finished. No name is in both.
        self._made: dict[str, Base] = {}
        self._generated: set[str] = set()
        self._needs: dict[_Need, list[_Need]] = {}
        #: For each generator, its rounds and those of the generators that it runs in turn.
        self._weights: dict[str, int] = {}
        #: For each generator, the most symbols that any below it makes for each of its values, and before its first.
        self._spacings: dict[str, int] = {}
        self._waits: dict[str, int] = {}
        self._path: list[tuple[str, str]] = []
        self._rounds, self._has_warned = 0, False

    @contextmanager
    def _defining(self, section: str, name: str) -> Iterator[None]:
        if (section, name) in self._path:
            circle = [each for _, each in self._path[self._path.index((section, name)) :]]
            raise InputError(f"{name} depends on itself: {' -> '.join([*circle, name])}")
        limits.DEFINITION_NESTING.check(len(self._path))
        self._path.append((section, name))
        with within(f"{section}.{name}"):
            yield
        self._path.pop()

    def spelling(self, name: str) -> tuple[Pick, ...]:
        if name not in self._strings:
            raise unknown("string", name, self._strings)
        if name in self.any_length:
            raise InputError(f"the input {name} has any length, so one step absorbs it, and nothing else may name it")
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
        if isinstance(string, PartOf):
            whole = self._referred(string.of, f"{name}.of")
            return tuple(whole[place] for place in string.places(len(whole)))
        if isinstance(string, Encrypted):
            cascade = self._cascade(name, string.of, string.through)
            block = cascade.lengths.sizes[0]
            if len(cascade.source) % block:
                raise InputError(
                    f"through takes blocks of {block} symbols, "
                    f"so it cannot take a string of {len(cascade.source)} whole"
                )
            self._waits[name] = self._wait(cascade, limits.STRING.check(cascade.length))
            return self._base(name, cascade, cascade.length)
        if isinstance(string, Input):
            self._varying.add(name)
            return self._base(name, string, string.length)
        assert not isinstance(string, AnyInput)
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
                self._spacings[name] = schedule.every * self._spacing(cascade)
                self._warn_of_work(self._spacings[name], _SLOW_VALUE, "for each value")
                self._waits[name] = self._wait(cascade, schedule.skip)
            self._generated.add(name)

    def permutation(self, name: str) -> AnyPermutation:
        written = self._written[name]
        if not isinstance(written, Passes):
            return written
        if name not in self._composites:
            with self._defining("permutation", name):
                composite = resolve_passes(name, written, self._scope, self._referred)
                for plan in composite.plans:
                    for schedule in plan.schedules:
                        self.generator(schedule)
            needs = list(dict.fromkeys(self._named_by(composite.plans)))
            composite = self._composites[name] = dataclasses.replace(composite, is_keyed=self._varies(needs))
            self._needs[composite] = needs
        return self._composites[name]

    def _varies(self, needs: Sequence[_Need]) -> bool:
        return any(need.is_keyed if isinstance(need, Composite) else need in self._varying for need in needs)

    def sponge(self, sponge: Sponge) -> SpongePlan:
        def composite(name: str) -> Composite:
            return as_composite(name, self.permutation(name), self._scope, self._referred)

        with within("sponge"):
            return resolve_sponge(sponge, self._scope, self.spelling, self.any_length, composite)

    def _spacing(self, cascade: Cascade) -> int:
        """The symbols that the busiest generator makes for one symbol of a cascade."""
        return max((self._spacings.get(name, 1) for plan in cascade.plans for name in plan.schedules), default=1)

    def _wait(self, cascade: Cascade, symbols: int) -> int:
        """The same for its first `symbols`, with what the generators skip."""
        skipped = max((self._waits.get(name, 0) for plan in cascade.plans for name in plan.schedules), default=0)
        work = skipped + symbols * self._spacing(cascade)
        self._warn_of_work(work, _SLOW_START, "before it is ready")
        return work

    def _warn_of_work(self, symbols: int, most: int, when: str) -> None:
        """Once for a design, since all that reads a slow generator is slow too."""
        if symbols > most and not self._has_warned:
            self._has_warned, (section, name) = True, self._path[-1]
            warn(
                f"{section}.{name}: nested generators make {symbols:,} symbols {when}, "
                "so encrypt, check and emit will take very long, or refuse it"
            )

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
        if self._varies(self._needs[name]):
            self._varying.add(name)
        return cascade

    def plans(self, stages: Sequence[Stage | Slide]) -> tuple[Plan, ...]:
        plans: list[Plan] = []
        for number, stage in enumerate(stages, 1):
            with within(f"stage {number}"):
                if not isinstance(stage, Stage | Slide):
                    raise InputError(f"expected a Stage or a Slide, not {brief(stage)}")
                if isinstance(stage, Stage) and stage.backwards:
                    raise InputError("only a pass of a permutation can run backwards: a message has no known end")
                rounds = stage.resolve(self._scope, number, self.spelling)
                check_calls(rounds[0])
                self._rounds = limits.ALL_ROUNDS.check(self._rounds + len(rounds))
                for name in rounds[0].schedules:
                    self.generator(name)
                plans += rounds
        self._weight(plans)
        return tuple(plans)

    def _named_by(self, plans: Sequence[Plan]) -> Iterator[_Need]:
        for plan in plans:
            yield from (name for name in plan.schedules if name in self._generated)
            if isinstance(plan, TermPlan):
                yield from (pick.string for pick in plan.all_picks)
            if self._composites:
                yield from (call.composite for call in calls_in(plan))

    def needed_by(self, plans: Sequence[Plan], sponge: SpongePlan | None) -> Setup:
        pending = list(self._named_by(plans))
        if sponge:
            pending += [*sponge.permutations.values(), *(pick.string for pick in sponge.picks)]
        needed = set[_Need]()
        while pending:
            if (need := pending.pop()) not in needed:
                needed.add(need)
                pending += self._needs.get(need, ())
        bases, generators = dict[str, Base](), dict[str, Cascade]()
        for name, made in self._made.items():
            if name not in needed:
                continue
            if isinstance(made, Cascade) and name in self._generated:
                generators[name] = made
            else:
                bases[name] = made
        composites = {name: composite for name, composite in self._composites.items() if composite in needed}
        work = {name: max(wait, self._spacings.get(name, 0)) for name, wait in self._waits.items() if name in needed}
        return Setup(bases, generators, frozenset(self._varying.intersection(needed)), composites, work)

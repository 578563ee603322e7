"""Stages as a user writes them (`Stage`, `Slide`), and as a design resolves them (`TermPlan`, `SlidePlan`)."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from typing import Any

from .. import limits
from ..errors import InputError, brief, unknown, within
from .schedules import ListSchedule
from .strings import Pick, is_list
from .terms import AnyPermutation, Exponent, P, Scope, Term, Y, bind

#: A symbol that a stage starts from: written out, or taken from a string.
Start = int | Pick
#: Gives the symbols of the string that has a name.
Speller = Callable[[str], tuple[Pick, ...]]
#: A pass that adds a round key is planned as the term op(x1, k), where this is the k.
ROUND_KEY = "k"


@dataclass(frozen=True, eq=False, kw_only=True)
class TermPlan:
    """One round of a term stage."""

    #: The number of the user's stage, from 1, and of the round within it, from 0; None if there is just one.
    stage: int
    round: int | None
    terms: tuple[Term, ...]
    #: Groups of equal length. There is always one, which may be empty.
    leaders: tuple[tuple[Start, ...], ...]
    previous: tuple[Start, ...]
    #: What each string that the terms name stands for.
    picks: Mapping[str, Pick]
    #: The lengths of the turns in blocks, over and over, and whether a schedule gives them.
    runs: tuple[int, ...]
    has_runs: bool
    block_in: int
    block_out: int
    #: For a pass that adds a round key: what the `ROUND_KEY` in its term stands for at each place.
    round_key: tuple[Pick, ...] = ()

    @property
    def all_picks(self) -> Iterator[Pick]:
        starts = (*self.leaders[0], *self.previous, *self.picks.values(), *self.round_key)
        return (start for start in starts if isinstance(start, Pick))

    @property
    def history(self) -> int:
        return len(self.leaders[0])

    @property
    def schedules(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for term in self.terms for name in term.schedules))

    def steps(self, term: Term) -> int:
        """How many steps a term makes to fill a block."""
        return self.block_in // term.inputs

    def uses_per_block(self, schedule: str) -> set[int]:
        """How many values of a schedule a block takes. There are several answers if that depends on the turn."""
        return {self.steps(term) * (schedule in term.schedules) for term in self.terms}


@dataclass(frozen=True, eq=False)
class SlidePlan:
    stage: int
    name: str
    permutation: AnyPermutation
    step: int
    exponent: Exponent

    @property
    def window(self) -> int:
        return self.permutation.arity

    @property
    def block_in(self) -> int:
        return math.gcd(self.window, self.step)

    block_out = block_in

    @property
    def schedules(self) -> tuple[str, ...]:
        return (self.exponent.schedule,) if self.exponent.schedule else ()


Plan = TermPlan | SlidePlan


@dataclass(frozen=True)
class Stage:
    """A term stage: one term, or a list that takes turns.

    leaders    the first y's: one group, a list of groups, or the name of a string
    previous   the first p's: a list, or the name of a string
    runs       the name of the schedule that gives the lengths of the turns
    rounds     how many such stages stand in a row
    backwards  for a pass of a permutation: it runs from the last symbol to the first
    """

    term: str | Sequence[str]
    _: KW_ONLY
    leaders: Any = ()
    runs: str | None = None
    previous: Any = ()
    rounds: int = 1
    backwards: bool = False

    def __post_init__(self) -> None:
        terms = tuple(self.term) if is_list(self.term) else (self.term,)
        if not terms or not all(isinstance(term, str) for term in terms):
            raise InputError(f"term must be a string or a list of strings, not {brief(self.term)}")
        limits.TERMS.check(len(terms))
        if self.runs is not None and not isinstance(self.runs, str):
            raise InputError(f"runs must be the name of a schedule, not {brief(self.runs)}")
        if not isinstance(self.backwards, bool):
            raise InputError(f"backwards must be true or false, not {brief(self.backwards)}")
        vars(self).update(
            term=terms,
            leaders=_leader_groups(self.leaders),
            previous=_previous_symbols(self.previous),
            rounds=limits.ROUNDS.check(limits.integer(self.rounds, "rounds", 1)),
        )

    def resolve(self, scope: Scope, number: int, spell: Speller) -> list[TermPlan]:
        """A plan for each round."""
        terms = self._terms(scope)
        block = math.lcm(*(term.inputs for term in terms))
        runs = self._runs(scope)
        names = [name for term in terms for name in term.symbol_names if name in scope.strings]
        groups = [self.leaders] if isinstance(self.leaders, str) else self.leaders
        highest_y, highest_p = (max(term.reach(kind) for term in terms) for kind in (Y, P))

        def starts(given: Any, key: str, count: int, r: int) -> tuple[Start, ...]:
            if not isinstance(given, str):
                return tuple(limits.integer(symbol, f"each of the {key}", 0, scope.order - 1) for symbol in given)
            picks = spell(given)
            return tuple(picks[(r * count + i) % len(picks)] for i in range(count))

        return [
            TermPlan(
                stage=number,
                round=r if self.rounds > 1 else None,
                terms=terms,
                leaders=tuple(starts(group, "leaders", highest_y, r) for group in groups),
                previous=starts(self.previous, "previous symbols", highest_p, r),
                picks={name: spell(name)[r % len(spell(name))] for name in names},
                runs=runs,
                has_runs=self.runs is not None,
                block_in=block,
                block_out=limits.BLOCK.check(block // terms[0].inputs * terms[0].outputs),
            )
            for r in range(self.rounds)
        ]

    def _terms(self, scope: Scope) -> tuple[Term, ...]:
        # A string goes round and round, so it has as many symbols as a term asks for.
        history = limits.LEADERS.most if isinstance(self.leaders, str) else len(self.leaders[0])
        previous = limits.LEADERS.most if isinstance(self.previous, str) else len(self.previous)
        terms = []
        for number, text in enumerate(self.term, 1):
            with within(f"term {number}" if len(self.term) > 1 else "term"):
                terms.append(bind(text, scope, history, previous))
        ratio = Fraction(terms[0].outputs, terms[0].inputs)
        for number, term in enumerate(terms, 1):
            if Fraction(term.outputs, term.inputs) != ratio:
                raise InputError(
                    f"the terms of a list must expand by the same ratio, but term 1 turns {terms[0].inputs} "
                    f"symbol(s) into {terms[0].outputs} and term {number} turns {term.inputs} into {term.outputs}"
                )
        return tuple(terms)

    def _runs(self, scope: Scope) -> tuple[int, ...]:
        if self.runs is None:
            return (1,)
        if self.runs not in scope.schedules:
            raise unknown("schedule for runs", self.runs, scope.schedules)
        schedule = scope.schedules[self.runs]
        with within(f"runs = {self.runs!r}"):
            if not isinstance(schedule, ListSchedule):
                raise InputError("runs needs a values or digits schedule")
            if schedule.least < 0:
                raise InputError(f"a turn cannot last a negative number of blocks ({brief(schedule.least)})")
            if not limits.RUN.check(max(schedule.cycle)):
                raise InputError("the schedule is all zero, so no term would ever get a turn")
        return schedule.cycle


def _leader_groups(leaders: Any) -> str | tuple[tuple[int, ...], ...]:
    if isinstance(leaders, str):
        return leaders
    if not is_list(leaders):
        raise InputError(
            f"leaders must be a list of symbols, a list of such lists or the name of a string, not {brief(leaders)}"
        )
    groups = leaders if len(leaders) and all(map(is_list, leaders)) else [leaders]
    limits.LEADERS.check(sum(max(len(group), 1) for group in groups))
    if len({len(group) for group in groups}) > 1:
        raise InputError("the groups of leaders must all have one length")
    return tuple(tuple(limits.integer(leader, "a leader") for leader in group) for group in groups)


def _previous_symbols(previous: Any) -> str | tuple[int, ...]:
    if isinstance(previous, str):
        return previous
    if not is_list(previous):
        raise InputError(f"previous must be a list of symbols or the name of a string, not {brief(previous)}")
    limits.LEADERS.check(len(previous))
    return tuple(limits.integer(symbol, "each symbol of previous") for symbol in previous)


@dataclass(frozen=True)
class Slide:
    """Algorithm 6's sliding window: the named permutation, to an integer power or that of a named schedule."""

    slide: str
    _: KW_ONLY
    step: int = 1
    power: int | str = 1

    def __post_init__(self) -> None:
        if not isinstance(self.slide, str):
            raise InputError(f"slide must be the name of a permutation, not {brief(self.slide)}")
        vars(self)["step"] = limits.BLOCK.check(limits.integer(self.step, "step", 1))
        if not isinstance(self.power, str):
            vars(self)["power"] = limits.integer(self.power, "power")

    def resolve(self, scope: Scope, number: int, spell: Speller) -> list[SlidePlan]:
        if self.slide not in scope.permutations:
            raise unknown("permutation", self.slide, scope.permutations)
        if isinstance(self.power, str) and self.power not in scope.schedules:
            raise unknown("schedule", self.power, scope.schedules)
        exponent = Exponent(1, self.power) if isinstance(self.power, str) else Exponent(self.power)
        return [SlidePlan(number, self.slide, scope.permutations[self.slide], self.step, exponent)]

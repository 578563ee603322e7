"""Stages as a user writes them (`Stage`, `Slide`), and as a design resolves them (`TermPlan`, `SlidePlan`)."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from .. import limits
from ..algebra import Permutation
from ..errors import InputError, brief, unknown, within
from .schedules import ListSchedule
from .terms import Exponent, Scope, Term, bind


@dataclass(frozen=True, eq=False)
class TermPlan:
    terms: tuple[Term, ...]
    #: Groups of equal length. There is always one, which may be empty.
    leaders: tuple[tuple[int, ...], ...]
    #: The lengths of the turns in blocks, over and over.
    runs: tuple[int, ...]
    block_in: int
    block_out: int

    @property
    def history(self) -> int:
        return len(self.leaders[0])

    @property
    def schedules(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for term in self.terms for name in term.schedules))

    def steps(self, term: Term) -> int:
        """How many steps a term makes to fill a block."""
        return self.block_in // term.inputs


@dataclass(frozen=True, eq=False)
class SlidePlan:
    name: str
    permutation: Permutation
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


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


@dataclass(frozen=True)
class Stage:
    """A term stage: one term or a list that takes turns, one group of leaders or a list of groups, and
    the name of the schedule that gives the lengths of the turns."""

    term: str | Sequence[str]
    _: KW_ONLY
    leaders: Any = ()
    runs: str | None = None

    def __post_init__(self) -> None:
        terms = tuple(self.term) if _is_list(self.term) else (self.term,)
        if not terms or not all(isinstance(term, str) for term in terms):
            raise InputError(f"term must be a string or a list of strings, not {brief(self.term)}")
        limits.TERMS.check(len(terms))
        if not _is_list(self.leaders):
            raise InputError(f"leaders must be a list of symbols or a list of such lists, not {brief(self.leaders)}")
        groups = self.leaders if len(self.leaders) and all(map(_is_list, self.leaders)) else [self.leaders]
        limits.LEADERS.check(sum(max(len(group), 1) for group in groups))
        if len({len(group) for group in groups}) > 1:
            raise InputError("the groups of leaders must all have one length")
        leaders = tuple(tuple(limits.integer(leader, "a leader") for leader in group) for group in groups)
        if self.runs is not None and not isinstance(self.runs, str):
            raise InputError(f"runs must be the name of a schedule, not {brief(self.runs)}")
        vars(self).update(term=terms, leaders=leaders)

    def resolve(self, scope: Scope) -> TermPlan:
        for group in self.leaders:
            for leader in group:
                limits.integer(leader, "each of the leaders", 0, scope.order - 1)
        terms = []
        for number, text in enumerate(self.term, 1):
            with within(f"term {number}" if len(self.term) > 1 else "term"):
                terms.append(bind(text, scope, len(self.leaders[0])))
        ratio = Fraction(terms[0].outputs, terms[0].inputs)
        for number, term in enumerate(terms, 1):
            if Fraction(term.outputs, term.inputs) != ratio:
                raise InputError(
                    f"the terms of a list must expand by the same ratio, but term 1 turns {terms[0].inputs} "
                    f"symbol(s) into {terms[0].outputs} and term {number} turns {term.inputs} into {term.outputs}"
                )
        block = math.lcm(*(term.inputs for term in terms))
        return TermPlan(tuple(terms), self.leaders, self._runs(scope), block, limits.BLOCK.check(int(block * ratio)))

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

    def resolve(self, scope: Scope) -> SlidePlan:
        if self.slide not in scope.permutations:
            raise unknown("permutation", self.slide, scope.permutations)
        if isinstance(self.power, str) and self.power not in scope.schedules:
            raise unknown("schedule", self.power, scope.schedules)
        exponent = Exponent(1, self.power) if isinstance(self.power, str) else Exponent(self.power)
        return SlidePlan(self.slide, scope.permutations[self.slide], self.step, exponent)

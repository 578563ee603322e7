"""A permutation from passes, resolved: every pass of every round, with what it starts from."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from .. import limits
from ..errors import InputError, unknown, within
from .passes import AnyPass, Passes, Repeat, RoundKey, Shuffle
from .schedules import External
from .stages import ROUND_KEY, Plan, SlidePlan, Stage, TermPlan
from .strings import Pick, Reference
from .terms import AnyPermutation, Exponent, FromPasses, PermutationCall, Scope

#: Gives the symbols of a string, or of a list, which it names after the place where that is written.
Referrer = Callable[[Reference, str], tuple[Pick, ...]]


@dataclass(frozen=True, eq=False)
class TermPass:
    """One round of a term stage over the whole state, or the adding of one round key."""

    plan: TermPlan
    backwards: bool
    #: Where it is written: its permutation, and its number among the term passes there, from 1.
    permutation: str
    number: int


@dataclass(frozen=True, eq=False)
class ShufflePass:
    """New place i takes old place `sources[i]`. A symbol has `parts` places: one, or one for each bit."""

    offsets: tuple[int, ...]
    parts: int
    sources: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Loop:
    """The parts of each round. They differ from round to round only in what their passes start from."""

    rounds: tuple[tuple["Part", ...], ...]


Pass = TermPass | ShufflePass
Part = Pass | Loop


def passes_of(parts: Sequence[Part]) -> Iterator[Pass]:
    for part in parts:
        if isinstance(part, Loop):
            yield from (each for body in part.rounds for each in passes_of(body))
        else:
            yield part


@dataclass(frozen=True, eq=False)
class Composite(FromPasses):
    """The model and the compiler each work it out."""

    parts: tuple[Part, ...]
    #: Whether it depends on an input, and so differs from message to message.
    is_keyed: bool = False

    @cached_property
    def passes(self) -> tuple[Pass, ...]:
        return tuple(passes_of(self.parts))

    @property
    def rounds(self) -> list[tuple[Pass, ...]]:
        """Its passes, by the rounds of its outermost loops. A pass that is in no loop is a round of its own."""
        bodies = (body for part in self.parts for body in (part.rounds if isinstance(part, Loop) else [(part,)]))
        return [tuple(passes_of(body)) for body in bodies]

    @cached_property
    def plans(self) -> tuple[TermPlan, ...]:
        return tuple(each.plan for each in self.passes if isinstance(each, TermPass))

    @cached_property
    def written(self) -> dict[int, list[TermPass]]:
        """By its number, each term pass that is written, in all the rounds in which it is made."""
        found: dict[int, list[TermPass]] = {}
        for each in self.passes:
            if isinstance(each, TermPass):
                found.setdefault(each.number, []).append(each)
        return found

    @property
    def picks(self) -> Iterator[Pick]:
        return (pick for plan in self.plans for pick in plan.all_picks)

    @property
    def is_small(self) -> bool:
        """Whether it can be tabulated."""
        return self.arity <= limits.PERMUTATION_WIDTH.most and self.order**self.arity <= limits.TABULATED.most

    def iterates(self, exponent: int) -> bool:
        """Whether that power is worked out by going through its passes so many times. Otherwise it needs a table."""
        return abs(exponent) * len(self.passes) <= limits.PASSES.most

    @cached_property
    def work(self) -> int:
        """The symbols that all its passes work on, with those of the permutations that they call."""
        called = (
            self.arity // plan.block_in * call.times * call.composite.work
            for plan in self.plans
            for call in calls_in(plan)
            if call.is_iterated
        )
        return self.arity * len(self.passes) + sum(called)


@dataclass(frozen=True)
class CompositeCall:
    composite: Composite
    exponent: Exponent

    @property
    def times(self) -> int:
        return abs(self.exponent.factor)

    @property
    def is_iterated(self) -> bool:
        return self.exponent.schedule is None and self.composite.iterates(self.times)


def calls_in(plan: Plan) -> Iterator[CompositeCall]:
    """Where a round's terms, or a slide, use a permutation from passes."""
    users: Sequence[SlidePlan | PermutationCall]
    if isinstance(plan, SlidePlan):
        users = [plan]
    else:
        users = [node for term in plan.terms for node in term.root.walk() if isinstance(node, PermutationCall)]
    for user in users:
        if isinstance(user.permutation, Composite):
            yield CompositeCall(user.permutation, user.exponent or Exponent(1))


def check_calls(plan: Plan) -> None:
    for call in calls_in(plan):
        name = call.composite.name
        if call.is_iterated or call.composite.is_small:
            continue
        if call.exponent.schedule:
            raise InputError(
                f"{name} is too large to tabulate (the limit is {limits.TABULATED.most:,} points), "
                f"so its exponent must be an integer, and not the schedule {call.exponent.schedule}"
            )
        with within(f"the power of {name}"):
            limits.PASSES.check(call.times * len(call.composite.passes))


def as_composite(name: str, permutation: AnyPermutation, scope: Scope, refer: Referrer) -> Composite:
    """A permutation of another form is one pass of one step."""
    if isinstance(permutation, Composite):
        return permutation
    return resolve_passes(name, Passes(permutation.arity, [Stage(f"{name}(x1..x{permutation.arity})")]), scope, refer)


def resolve_passes(name: str, written: Passes, scope: Scope, refer: Referrer) -> Composite:
    limits.PASSES.check(_count(written.through))
    (parts,) = _Resolver(name, written.size, scope, refer).bodies(written.through, 1)
    composite = Composite(name, scope.order, written.size, parts)
    limits.PASS_WORK.check(composite.work)
    return composite


def _count(through: Sequence[Any]) -> int:
    def passes(each: AnyPass) -> int:
        if isinstance(each, Repeat):
            return each.rounds * _count(each.through)
        return each.rounds if isinstance(each, Stage) else 1

    return sum(map(passes, through))


class _Resolver:
    def __init__(self, name: str, size: int, scope: Scope, refer: Referrer) -> None:
        self._name, self._size, self._scope, self._refer = name, size, scope, refer
        self._term_passes = itertools.count(1)

    def bodies(self, through: Sequence[Any], rounds: int) -> list[tuple[Part, ...]]:
        """The parts that a list of passes makes in each of the rounds r = 0, 1, ..."""
        columns = []
        for number, each in enumerate(through, 1):
            with within(f"pass {number}"):
                columns.append(self._in_each_round(each, number, rounds))
        return list(zip(*columns, strict=True))

    def _in_each_round(self, each: AnyPass, number: int, rounds: int) -> Sequence[Part]:
        if isinstance(each, Shuffle):
            return [self._shuffle(each)] * rounds
        if isinstance(each, RoundKey):
            return self._round_keys(each, number, rounds)
        # With R rounds of its own, in the round r it counts R*r, R*r + 1, ...
        own = each.rounds
        if isinstance(each, Repeat):
            bodies = self.bodies(each.through, rounds * own)
        else:
            plans, written = self._plans(each, number, rounds * own), next(self._term_passes)
            passes = [TermPass(plan, each.backwards, self._name, written) for plan in plans]
            if own == 1:
                return passes
            bodies = [(one,) for one in passes]
        return [Loop(tuple(bodies[r * own : (r + 1) * own])) for r in range(rounds)]

    def _plans(self, stage: Stage, number: int, rounds: int) -> list[TermPlan]:
        plans = replace(stage, rounds=rounds).resolve(self._scope, number, lambda name: self._refer(name, name))
        plan = plans[0]
        if plan.block_out != plan.block_in:
            raise InputError(
                f"a pass must not expand, and this one turns {plan.block_in} symbol(s) into {plan.block_out}"
            )
        if self._size % plan.block_in:
            raise InputError(f"it takes blocks of {plan.block_in} symbols, so it cannot take all {self._size} whole")
        for name in plan.schedules:
            if isinstance(self._scope.schedules[name], External):
                raise InputError(f"the external schedule {name} comes with the message, so it is no use here")
        check_calls(plan)
        return plans

    def _round_keys(self, each: RoundKey, number: int, rounds: int) -> list[TermPass]:
        self._check_adder(each.op)
        written, size = next(self._term_passes), self._size
        string = self._refer(each.add, f"{self._name}.add{written}")
        scope = replace(self._scope, schedules={}, strings=frozenset([ROUND_KEY]))
        plans = Stage(f"{each.op}(x1, {ROUND_KEY})", rounds=rounds).resolve(scope, number, lambda _: string)
        keys = (tuple(string[(r * size + place) % len(string)] for place in range(size)) for r in range(rounds))
        keyed = (replace(plan, picks={}, round_key=key) for plan, key in zip(plans, keys, strict=True))
        return [TermPass(plan, False, self._name, written) for plan in keyed]

    def _check_adder(self, name: str) -> None:
        if name not in self._scope.ops:
            raise unknown("operation", name, self._scope.ops)
        op, order = self._scope.ops[name], self._scope.order
        if (op.arity, op.order) != (2, order):
            raise InputError(
                f"op must take 2 arguments and have order {order}, and {name} takes {op.arity} and has order {op.order}"
            )
        if reason := op.obstacle(0):
            raise InputError(f"a round key must be undone, so {name} must be Latin in argument 1, but {reason}")

    def _shuffle(self, shuffle: Shuffle) -> ShufflePass:
        order, offsets = self._scope.order, tuple(shuffle.shuffle)
        if shuffle.bits and order & (order - 1):
            raise InputError(f"a shuffle of bits needs an order that is a power of two, not {order}")
        parts = order.bit_length() - 1 if shuffle.bits else 1
        places, unit = self._size * parts, "bit" if shuffle.bits else "symbol"
        if places % len(offsets):
            raise InputError(f"the shuffle's {len(offsets)} offsets do not divide the {places} {unit}(s) evenly")
        sources = tuple((start + offset) % places for start in range(0, places, len(offsets)) for offset in offsets)
        taker: dict[int, int] = {}
        for place, source in enumerate(sources):
            if taker.setdefault(source, place) != place:
                raise InputError(
                    f"the shuffle is no permutation: the new places {taker[source]} and {place} "
                    f"both take the old {unit} {source}"
                )
        return ShufflePass(offsets, parts, sources)

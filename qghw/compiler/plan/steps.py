"""A design in one direction, as rounds and their steps."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

from ...design import Design
from ...design.formulas import one_line
from ...design.stages import Plan, SlidePlan, Start, TermPlan
from ...design.terms import P, Term

#: A symbol of any kind: a number, an array, a word of a graph, a C expression.
S = TypeVar("S")


class Place(NamedTuple):
    """Which round of a design. `owner` is the string or schedule whose cascade it is in, and `round` counts from 0."""

    owner: str
    stage: int
    round: int | None

    def __str__(self) -> str:
        name = f"s{self.stage}" if self.round is None else f"s{self.stage}r{self.round + 1}"
        return f"{self.owner}.{name}" if self.owner else name


@dataclass(frozen=True, eq=False)
class Step:
    """One use of a term. Beside its y's it is given the symbols that it reads, and then its `extras`."""

    term: Term
    decrypts: bool

    @property
    def reads(self) -> int:
        return self.term.outputs if self.decrypts else self.term.inputs

    @property
    def writes(self) -> int:
        return self.term.inputs if self.decrypts else self.term.outputs

    @cached_property
    def extras(self) -> tuple[int | str, ...]:
        """The p's that it names, by their index, and the strings and schedules that stand in it as symbols."""
        indices = sorted({node.index for node in self.term.root.walk() if isinstance(node, P)})
        return (*indices, *self.term.symbol_names)

    @property
    def takes(self) -> tuple[str, ...]:
        """The schedules that move on after it."""
        return self.term.schedules

    def given(self, read: Sequence[S], previous: Callable[[int], S], named: Callable[[str], S]) -> list[S]:
        return [*read, *(previous(extra) if isinstance(extra, int) else named(extra) for extra in self.extras)]


class Memory(NamedTuple, Generic[S]):
    """What a round remembers: its latest symbols of ciphertext and of plaintext, oldest first."""

    y: Sequence[S]
    p: Sequence[S]


@dataclass(frozen=True, eq=False)
class Round:
    """A round of a term stage. One of the design's blocks is `blocks` of its own, and each is one term's steps."""

    place: Place
    plan: TermPlan
    order: int
    blocks: int
    steps: tuple[Step, ...]

    @property
    def decrypts(self) -> bool:
        return self.steps[0].decrypts

    @property
    def formula(self) -> str:
        return ", then in turn ".join(one_line(step.term.text) for step in self.steps)

    @property
    def reads(self) -> int:
        """The symbols of a block going in."""
        return self.repeats(self.steps[0]) * self.steps[0].reads

    @property
    def writes(self) -> int:
        return self.repeats(self.steps[0]) * self.steps[0].writes

    def repeats(self, step: Step) -> int:
        """How often a step is made to fill a block."""
        return self.plan.steps(step.term)

    @property
    def start(self) -> Memory[Start]:
        """What it remembers when a message starts."""
        return Memory(self.plan.leaders[0], self.plan.previous)

    @property
    def later_leaders(self) -> Mapping[int, Sequence[Start]]:
        """The y's that a message's step number 1, 2, ... takes in place of those remembered."""
        return dict(enumerate(self.plan.leaders[1:], 1)) if self.plan.history else {}

    def after(self, memory: Memory[S], read: Sequence[S], written: Sequence[S]) -> Memory[S]:
        """The memory after one step or several."""
        cipher, plain = (read, written) if self.decrypts else (written, read)
        return Memory([*memory.y, *cipher][len(cipher) :], [*memory.p, *plain][len(plain) :])

    @property
    def lap(self) -> int:
        """After so many turns they repeat."""
        return math.lcm(len(self.steps), len(self.plan.runs))

    def turns(self) -> Iterator[tuple[int, int]]:
        """For each turn of a lap that is not empty, which step has it, and for how many blocks."""
        turns = zip(itertools.cycle(range(len(self.steps))), itertools.cycle(self.plan.runs))
        return ((step, blocks) for step, blocks in itertools.islice(turns, self.lap) if blocks)


@dataclass(frozen=True, eq=False)
class Sweep:
    """A slide stage: its window goes along the message. One of the design's blocks is `blocks` of its own."""

    place: Place
    plan: SlidePlan
    order: int
    blocks: int
    decrypts: bool

    @property
    def reads(self) -> int:
        return self.plan.block_in

    writes = reads

    @property
    def formula(self) -> str:
        return f"a window of {self.plan.name}, moved along by {self.plan.step}"


@dataclass(frozen=True, eq=False)
class Program:
    """`rounds` are in the order in which they are applied. The `cascades`, of strings and schedules, always encrypt."""

    design: Design
    decrypts: bool
    rounds: tuple[Round | Sweep, ...]
    cascades: Mapping[str, tuple[Round, ...]]

    @cached_property
    def by_place(self) -> dict[Place, Round | Sweep]:
        return {each.place: each for rounds in (self.rounds, *self.cascades.values()) for each in rounds}


def plan(design: Design, *, decrypt: bool) -> Program:
    def term_round(owner: str, each: TermPlan, size: int, decrypts: bool) -> Round:
        steps = tuple(Step(term, decrypts) for term in each.terms)
        return Round(Place(owner, each.stage, each.round), each, design.order, size // each.block_in, steps)

    def main_round(each: Plan, size: int) -> Round | Sweep:
        if isinstance(each, TermPlan):
            return term_round("", each, size, decrypt)
        return Sweep(Place("", each.stage, None), each, design.order, size // each.block_in, decrypt)

    rounds = tuple(map(main_round, design.plans, design.lengths.sizes))
    cascades = {}
    for cascade in design.setup.cascades:
        sized = zip(cascade.plans, cascade.lengths.sizes, strict=False)
        cascades[cascade.name] = tuple(term_round(cascade.name, each, size, False) for each, size in sized)
    return Program(design, decrypt, rounds[::-1] if decrypt else rounds, cascades)

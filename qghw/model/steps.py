"""A message step by step, with all that each equation is given. The trace lays the hardware's values over these."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..algebra.arrays import Array
from ..design import Design
from ..design.stages import Plan, SlidePlan, Start, TermPlan
from ..design.terms import P, Term, Y
from .equations import Powers, applicable
from .rounds import Context, Rounds
from .sequences import Externals, Inputs, Place, Strings, turns


@dataclass(frozen=True, kw_only=True)
class Values:
    """Of one step: out = term(x, y, p, schedules). Only the y's and p's that it names are there, by their numbers."""

    plan: Plan
    #: Which of its round's blocks or windows, which term has the turn, and which of that term's steps in the block.
    block: int
    term: int = 0
    step: int = 0
    #: The block of the design in which it starts.
    design_block: int
    x: Sequence[int]
    y: Mapping[int, int]
    p: Mapping[int, int]
    schedules: Mapping[str, int]
    out: Sequence[int]


def steps(design: Design, symbols: Array, *, decrypt: bool, external: Externals, inputs: Inputs) -> list[list[Values]]:
    """Each round's, in the order in which the rounds are applied. `external`'s values are read more than once."""
    context = Context(design, external, inputs)
    stages, places = (
        Rounds(context, design.plans, decrypt=decrypt).stages,
        Context(design, external, inputs).places(design.plans),
    )
    found = []
    for index in range(len(stages))[:: -1 if decrypt else 1]:
        result = np.concatenate([stages[index].feed(symbols), stages[index].finish()])
        plain, cipher = (result.tolist(), symbols.tolist()) if decrypt else (symbols.tolist(), result.tolist())
        plan, size = design.plans[index], design.lengths.sizes[index]
        if isinstance(plan, SlidePlan):
            permutation = applicable(plan.permutation, context.passing)
            found.append(list(_windows(plan, permutation, size, plain, places[index])))
        else:
            found.append(list(_steps(plan, size, plain, cipher, places[index], context.strings)))
        symbols = result
    return found


def _named(term: Term, kind: type[Y] | type[P], symbols: Sequence[int]) -> dict[int, int]:
    indices = sorted({node.index for node in term.root.walk() if isinstance(node, Y | P) and isinstance(node, kind)})
    return {index + 1: symbols[index] for index in indices}


def _steps(
    plan: TermPlan, size: int, plain: list[int], cipher: list[int], places: Mapping[str, Place], strings: Strings
) -> Iterator[Values]:
    def symbols(starts: Sequence[Start]) -> list[int]:
        return [start if isinstance(start, int) else strings[start.string][start.place] for start in starts]

    # A step that starts at i in the plaintext and at j in the ciphertext has its p's and y's from there on in these.
    earlier_plain, earlier_cipher = symbols(plan.previous) + plain, symbols(plan.leaders[0]) + cipher
    i = j = number = 0
    for block, turn in enumerate(itertools.islice(turns(plan), len(plain) // plan.block_in)):
        term = plan.terms[turn]
        for step in range(plan.steps(term)):
            y = symbols(plan.leaders[number]) if number < len(plan.leaders) else earlier_cipher[j : j + plan.history]
            yield Values(
                plan=plan,
                block=block,
                term=turn,
                step=step,
                design_block=i // size,
                x=plain[i : i + term.inputs],
                y=_named(term, Y, y),
                p=_named(term, P, earlier_plain[i : i + len(plan.previous)]),
                schedules={name: int(places[name].take(1)[0]) for name in term.schedules},
                out=cipher[j : j + term.outputs],
            )
            i, j, number = i + term.inputs, j + term.outputs, number + 1


def _windows(
    plan: SlidePlan, permutation: Powers, size: int, symbols: list[int], places: Mapping[str, Place]
) -> Iterator[Values]:
    """`symbols` are changed in place, from the plaintext to the ciphertext."""
    for number, start in enumerate(range(0, len(symbols) - plan.window + 1, plan.step)):
        values = {name: int(place.take(1)[0]) for name, place in places.items()}
        window, exponent = slice(start, start + plan.window), next(iter(values.values()), plan.exponent.factor)
        x = symbols[window]
        out = symbols[window] = list(map(int, permutation.power(exponent)(*x)))
        yield Values(plan=plan, block=number, design_block=start // size, x=x, y={}, p={}, schedules=values, out=out)

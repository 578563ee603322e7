"""`lookahead`: a step is a map from history to history, and maps compose.

A beat's maps are composed in a prefix tree, off the loop. The loop then applies one map, whatever the lanes.
This is for affine steps, whose maps are matrices. `trees` is for steps with few histories.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from ...algebra import AbelianGroup
from ...design.composites import calls_in
from ...design.terms import Y
from ..graph.builder import Builder
from ..graph.words import Word, bits_for, resized
from ..keys import recipes
from ..keys.recipes import Key, Recipe
from ..plan.steps import Round
from . import affine, fold
from .arithmetic import Number, digits_of, loose_bound
from .choices import Choice, phase_of

M = TypeVar("M")
#: The y's before some of the steps of a beat, by the step's number.
Histories = dict[int, list[Word]]

#: The most bits of phase for which a beat of affine steps becomes one matrix for each phase. Each doubles the tables
#: of the whole tree, so it is less than a single step may have.
_BEAT_PHASE_BITS = 4


class StepInput(NamedTuple):
    """What a step is given beside its y's, and its exponents."""

    given: Sequence[Word]
    choices: Mapping[str, Choice]


def may_apply(g: Builder, each: Round) -> bool:
    """What both kinds of look-ahead need: one term, one group of leaders, and a loop that is worth shortening."""
    if g.fabric.is_asic or g.summed_modulus or g.engines or any(calls_in(each.plan)):
        return False
    return not (each.decrypts or each.later_leaders) and len(each.steps) == 1 and each.steps[0].term.reach(Y) > 0


def applies(g: Builder, each: Round, steps: Sequence[StepInput]) -> bool:
    choices = [choices for _, choices in steps]
    # For one step there is nothing to compose, but the loop still gains from being only loosely reduced.
    composes = len(steps) == 1 or (g.options.uses("lookahead") and len(phase_of(*choices)) <= _BEAT_PHASE_BITS)
    return composes and fold.applies(g, each, each.steps[0], *choices)


def prefixes(maps: list[M], compose: Callable[[M, M], M]) -> list[M]:
    """The compositions of the first 1, 2, 3, ... maps, at logarithmic depth (Sklansky's tree)."""
    if len(maps) == 1:
        return maps
    half = 1 << bits_for(len(maps)) - 1
    early = prefixes(maps[:half], compose)
    return early + [compose(early[-1], later) for later in prefixes(maps[half:], compose)]


@dataclass(frozen=True)
class _AffineStep:
    """history -> maps[phase](history, digits)"""

    maps: Recipe
    digits: list[Word]


def histories(g: Builder, key: Key, each: Round, steps: Sequence[StepInput], leaders: Sequence[Word]) -> Histories:
    """The history before every step and after the last one, for a stage that is affine.

    The loop keeps its sums only loosely reduced: the last subtraction is made off the loop.
    """
    phase = phase_of(*(choices for _, choices in steps))
    folded = [fold.matrices(g, key, each, each.steps[0], choices, phase) for _, choices in steps]
    group = folded[0].value[0].group

    def evaluated(maps: Recipe, digits: list[Word]) -> list[Word]:
        return [number.word for number in affine.sums(g, maps, phase, digits)]

    def settled(f: _AffineStep) -> _AffineStep:
        """With all that does not depend on the history summed up."""
        return _AffineStep(recipes.history_part((f.maps,)), evaluated(recipes.input_part(f.maps), f.digits))

    def compose(first: _AffineStep, then: _AffineStep) -> _AffineStep:
        offset = evaluated(then.maps, first.digits + then.digits)
        return _AffineStep(recipes.history_part((first.maps, then.maps)), offset)

    state = [word for j, leader in enumerate(leaders, 1) for word in _loose_history(g, f"y{j}", leader, group)]
    maps = [
        _AffineStep(recipes.next_history(step, len(leaders)), affine.components(g, group, given))
        for step, (given, _) in zip(folded, steps, strict=True)
    ]
    if len(maps) > 1:
        g.note("lookahead", f"{len(steps)} steps composed as matrices")
        maps = prefixes(list(map(settled, maps)), compose)
    after = [affine.sums(g, f.maps, phase, state + f.digits, len(state)) for f in maps]
    for word, number in zip(state, after[-1], strict=True):
        g.close(word, resized(number.word, len(word)))
    numbers = [[Number.of(word) for word in state], *after]
    known = {i: affine.elements(g, group, sums) for i, sums in enumerate(numbers)}
    if len(group.moduli) == 1:
        residues = [value % group.order for value in range(loose_bound(group.order))]
        g.stand_ins |= {y: (loose, residues) for y, loose in zip(known[0], state, strict=True)}
    return known


def _loose_history(g: Builder, name: str, leader: Word, group: AbelianGroup) -> list[Word]:
    """A history for each component of an element."""
    with g.making(name):
        digits = zip(digits_of(g, leader, group.moduli), group.moduli, strict=True)
        return [g.history(name, loose_bound(modulus), digit) for digit, modulus in digits]

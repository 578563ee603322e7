"""`lookahead`: a step is a map from history to history, and maps compose.

A beat's maps are composed in a prefix tree, off the loop. The loop then applies one map, whatever the lanes.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ...algebra import AbelianGroup
from ...algebra.arrays import Array, all_tuples, pack, unpack
from ...design.terms import Y
from ..arithmetic import Number, digits_of, loose_bound, positional
from ..graph import Graph
from ..keys import recipes
from ..keys.recipes import Key, Recipe
from ..lowering import affine
from ..lowering.choices import Choice, phase_of
from ..lowering.operations import SMALL
from ..lowering.strings import Symbol
from ..plan.steps import Round
from ..plan.walk import Numeric
from ..words import (
    Contents,
    Word,
    bits_for,
    constant,
    enumerate_word,
    joined,
    nodes_of,
    resized,
    split,
    variable_bits,
)
from . import fold

M = TypeVar("M")
#: What a step is given beside its y's, and its exponents.
StepInput = tuple[Sequence[Word], Mapping[str, Choice]]
#: The y's before some of the steps of a beat, by the step's number.
Histories = dict[int, list[Word]]

#: The most histories for which a map is kept as a list of its images.
_MOST_STATES = 8
#: The steps that are chained before the tree takes over. Chaining is cheaper, and as fast for so few.
_GROUP = 4
#: The radix of a heavy tree's lowest level.
_BUNCH = 4
#: The most bits of phase for which a beat of affine steps becomes one matrix for each phase.
_BEAT_PHASE_BITS = 4
#: A tree of up to so many steps is left for synthesis to arrange.
_FEW_STEPS = 8


def may_apply(each: Round) -> bool:
    """What both kinds of look-ahead need: one term, one group of leaders, and a loop to shorten."""
    return not (each.decrypts or each.later_leaders) and len(each.steps) == 1 and each.steps[0].term.reach(Y) > 0


def applies_affine(g: Graph, each: Round, steps: Sequence[StepInput]) -> bool:
    choices = [choices for _, choices in steps]
    # For one step there is nothing to compose, but the loop still gains from being only loosely reduced.
    composes = len(steps) == 1 or (g.options.uses("lookahead") and len(phase_of(*choices)) <= _BEAT_PHASE_BITS)
    return composes and fold.applies(g, each, each.steps[0], *choices)


def applies_small(g: Graph, each: Round, steps: Sequence[StepInput]) -> bool:
    """Whether the histories are few, the maps fixed and small, and the steps enough for a tree to pay."""
    states = each.order**each.plan.history
    fixed = recipes.parts_of(each.steps[0].term).isdisjoint(g.options.load)
    (given, choices), inputs = steps[0], each.steps[0].term.inputs
    address_bits = len(joined(given[:inputs])) + len(variable_bits(joined(given[inputs:]) + phase_of(choices)))
    small = states <= _MOST_STATES and address_bits + bits_for(states) <= SMALL
    return g.options.uses("lookahead") and fixed and small and len(steps) >= _GROUP


def prefixes(maps: list[M], compose: Callable[[M, M], M]) -> list[M]:
    """The compositions of the first 1, 2, 3, ... maps, at logarithmic depth (Sklansky's tree)."""
    if len(maps) == 1:
        return maps
    half = 1 << bits_for(len(maps)) - 1
    early = prefixes(maps[:half], compose)
    return early + [compose(early[-1], later) for later in prefixes(maps[half:], compose)]


def small_histories(
    g: Graph, key: Key, each: Round, steps: Sequence[StepInput], leaders: Sequence[Symbol]
) -> Histories:
    """The history before each group of steps, for a stage with few histories."""
    h, order = each.plan.history, each.order
    states = order**h
    tables = [_step_table(each, step) for step in steps]
    # Every permutation of four points is affine over GF(2)^2, and so takes six bits.
    four_points = states == 4 and all((np.bitwise_xor.reduce(table, axis=1) == 0).all() for table, _ in tables)
    form = _AffineMaps(g) if four_points else _ImageMaps(g, states)
    one_matrix = four_points and len({row.tobytes() for table, _ in tables for row in table ^ table[:, :1]}) == 1
    if one_matrix:
        # Composing is then a few XORs, so the tree is cheap enough for a register every two levels.
        group, pace = _GROUP - 1, 2.0
    elif g.options.skid:
        group, pace = _GROUP, 2.0
    elif four_points:
        # Each tick costs a register for all the data and for the maps on their way down the tree.
        group, pace = _GROUP - 1, 3.0
    else:
        group, pace = _GROUP, 4.0
    # The ticks are then as tight as can be, and synthesis would stretch them to save LUTs.
    is_heavy = four_points and not one_matrix and len(steps) > _FEW_STEPS
    g.keeps_luts |= is_heavy
    g.pace, g.deep = max(g.pace, pace), True
    g.note("lookahead", f"{len(steps)} steps composed as maps of {states} histories")

    leaves = [form.chain(tables[i : i + group]) for i in range(0, len(tables), group)]
    # In a large, heavy tree the loop gives only the history before each bunch of leaves, and each bunch does the rest.
    size = _BUNCH if is_heavy and len(leaves) > 2 * _BUNCH and not g.options.skid else 1
    bunches = [prefixes(leaves[i : i + size], form.compose) for i in range(0, len(leaves), size)]
    maps = prefixes([bunch[-1] for bunch in bunches], form.compose)
    initial = _packed(g, key.round(*each.place), leaders, order)
    # In a last beat the whole beat's map is swapped for one that gives the leaders. The loop then needs no logic to
    # restart. In a heavier tree that choice would cost a tick, and the loop is not the slowest path anyway.
    restarts = one_matrix and isinstance(initial, Contents) and not g.loadable(initial.recipe)
    if isinstance(initial, Contents) and restarts:
        to_leaders = form.constant(int(initial.values[0]))
        maps[-1] = [g.mux(g.last.word[0], *pair) for pair in zip(to_leaders, maps[-1], strict=True)]
    state = g.history("y", states, initial, restarted=restarts)
    ends = [form.apply(f, state) for f in maps]
    g.close(state, ends[-1])
    after = []
    for bunch, start, end in zip(bunches, [state, *ends], ends, strict=False):
        after += [*(form.apply(f, start) for f in bunch[:-1]), end]
    if g.keeps_luts:
        # The state has far to go to all the groups, which leaves no time for their steps.
        g.registered.update(nodes_of(joined(after[:-1])))

    def symbols(word: Word) -> list[Word]:
        return [g.function("y", bits_for(order), lambda s, j=j: unpack(s, order, h)[j] % order, word) for j in range(h)]

    return dict(zip(range(0, len(steps), group), map(symbols, [state, *after]), strict=False))


def _packed(g: Graph, whose: Recipe, leaders: Sequence[Symbol], order: int) -> Symbol:
    """All the leaders as one number."""
    values = [leader for leader in leaders if isinstance(leader, Contents)]
    if len(values) < len(leaders):
        return positional(g, list(map(g.word_of, leaders))[::-1], [order] * len(leaders))
    return Contents.of(recipes.packed(whose, tuple(value.recipe for value in values)), bits_for(order ** len(values)))


def _address(step: StepInput) -> Word:
    """The bits that choose a step's map."""
    given, choices = step
    return variable_bits(joined(given) + phase_of(choices))


def _step_table(each: Round, step: StepInput) -> tuple[Array, Word]:
    """table[address, history] is the next history."""
    (given, choices), h, order = step, each.plan.history, each.order
    address, phase = _address(step), phase_of(choices)
    inputs = [np.minimum(enumerate_word(word, address), order - 1)[:, None] for word in given]
    y, phases = all_tuples(order, h), enumerate_word(phase, address)
    table = np.empty((1 << len(address), order**h), np.int64)
    indices = {name: choice.indices(phase) for name, choice in choices.items()}
    for number in range(1 << len(phase)):
        values = {name: choice.values[indices[name][number]] for name, choice in choices.items()}
        following = pack([*y, *Numeric(order, values).run(each.steps[0], inputs, y).written][-h:], order)
        table[phases == number] = np.broadcast_to(following, table.shape)[phases == number]
    return table, address


def _through(g: Graph, table: Array, address: Word, point: Word) -> Word:
    """table[address, point]"""
    values = table.take(np.arange(1 << len(point)), axis=1, mode="clip").ravel()
    return g.lookup(Contents(values, len(point), Recipe.given("map")), point + address)


@dataclass
class _ImageMaps:
    """A map is the list of its images."""

    g: Graph
    states: int

    def chain(self, tables: Sequence[tuple[Array, Word]]) -> list[Word]:
        images = [constant(state, bits_for(self.states)) for state in range(self.states)]
        for table, address in tables:
            images = [_through(self.g, table, address, image) for image in images]
        return images

    def constant(self, point: int) -> list[Word]:
        return [constant(point, bits_for(self.states))] * self.states

    def apply(self, images: list[Word], point: Word) -> Word:
        return self.g.select(point, images)

    def compose(self, first: list[Word], then: list[Word]) -> list[Word]:
        return [self.apply(then, image) for image in first]


@dataclass
class _AffineMaps:
    """A map of GF(2)^2 is the two columns of its matrix and its offset."""

    g: Graph

    def chain(self, tables: Sequence[tuple[Array, Word]]) -> list[Word]:
        g, offset = self.g, constant(0, 2)
        kinds, codes = [], []
        for table, address in tables:
            offset = _through(g, table, address, offset)
            # A quasigroup of order 4 has at most two matrices, so one bit of each step decides the group's matrix.
            distinct, which = np.unique(table ^ table[:, :1], axis=0, return_inverse=True)
            codes.append(g.lookup(Contents(which.ravel(), bits_for(len(distinct)), Recipe.given("kind")), address))
            # With a key symbol among the step's inputs there may be more, and codes that stand for none.
            kinds.append(distinct.take(np.arange(1 << len(codes[-1])), axis=0, mode="clip"))
        columns = [constant(1, 2), constant(2, 2)]
        if len(joined(codes)) > g.lut:
            for distinct, code in zip(kinds, codes, strict=True):
                columns = [_through(g, distinct, code, column) for column in columns]
            return [*columns, offset]

        def matrix(*which: Array) -> Array:
            images = np.array([[1], [2]])
            for distinct, kind in zip(kinds, which, strict=True):
                images = distinct[kind, images]
            return images[0] + 4 * images[1]

        return [*split(g.function("matrix", 4, matrix, *codes), 2), offset]

    def constant(self, point: int) -> list[Word]:
        return [constant(0, 2), constant(0, 2), constant(point, 2)]

    def _times(self, f: list[Word], vector: Word) -> Word:
        rows = zip(f[0], f[1], strict=True)
        return joined(self.g.function("dot", 1, lambda a, v: (0b0110 >> (a & v)) & 1, row, vector) for row in rows)

    def apply(self, f: list[Word], point: Word) -> Word:
        return joined(
            self.g.function("sum", 1, np.bitwise_xor, (a,), (b,))
            for a, b in zip(self._times(f, point), f[2], strict=True)
        )

    def compose(self, first: list[Word], then: list[Word]) -> list[Word]:
        return [self._times(then, first[0]), self._times(then, first[1]), self.apply(then, first[2])]


@dataclass(frozen=True)
class _AffineStep:
    """history -> maps[phase](history, digits)"""

    maps: Recipe
    digits: list[Word]


def affine_histories(
    g: Graph, key: Key, each: Round, steps: Sequence[StepInput], leaders: Sequence[Symbol]
) -> Histories:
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
        return _AffineStep(
            recipes.history_part((first.maps, then.maps)), evaluated(then.maps, first.digits + then.digits)
        )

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
    return {i: affine.elements(g, group, sums) for i, sums in enumerate(numbers)}


def _loose_history(g: Graph, name: str, leader: Symbol, group: AbelianGroup) -> list[Word]:
    """A history for each component of an element."""
    bounds = list(map(loose_bound, group.moduli))
    if not isinstance(leader, Contents):
        digits = digits_of(g, leader, group.moduli)
        return [g.history(name, bound, digit) for digit, bound in zip(digits, bounds, strict=True)]
    parts = [recipes.component(leader.recipe, group.moduli, place) for place in range(1, len(bounds) + 1)]
    starts = zip(parts if len(parts) > 1 else [leader.recipe], bounds, strict=True)
    return [g.history(name, bound, Contents.of(start, bits_for(bound))) for start, bound in starts]

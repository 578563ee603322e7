"""`lookahead` for a round with few histories, where a map is a few bits that are looked up and composed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...algebra.arrays import Array, all_tuples, pack, unpack
from ..arrangement import Tree
from ..costs import SMALL
from ..graph.builder import Builder
from ..graph.nodes import Value
from ..graph.words import Word, bits_for, constant, enumerate_word, joined, nodes_of, split, variable_bits
from ..keys import recipes
from ..keys.contents import Contents
from ..keys.recipes import Recipe
from ..plan.steps import Round
from ..plan.walk import Numeric
from .arithmetic import positional
from .choices import phase_of
from .lookahead import Histories, StepInput, prefixes

#: The most histories for which a map is kept as a list of its images. Composing costs their square.
_MOST_STATES = 8
#: With fewer steps than this, a chain of them is as fast as a tree, and smaller.
_FEWEST_STEPS = 4
#: A tree of up to so many steps is shallow enough for synthesis to arrange.
_FEW_STEPS = 8


def applies(g: Builder, each: Round, steps: Sequence[StepInput]) -> bool:
    """Whether the histories are few, the maps fixed and small, and the steps enough for a tree to pay."""
    states = each.order**each.plan.history
    fixed = recipes.parts_of(each.steps[0].term).isdisjoint(g.options.load)
    (given, choices), inputs = steps[0], each.steps[0].term.inputs
    address_bits = len(joined(given[:inputs])) + len(variable_bits(joined(given[inputs:]) + phase_of(choices)))
    small = states <= _MOST_STATES and address_bits + bits_for(states) <= SMALL
    return g.options.uses("lookahead") and fixed and small and len(steps) >= _FEWEST_STEPS


def histories(
    g: Builder, each: Round, steps: Sequence[StepInput], leaders: Sequence[Word], tree: Tree
) -> tuple[Histories, bool]:
    """The history before each group of steps, and whether the ticks are so tight that synthesis must keep the LUTs."""
    h, order = each.plan.history, each.order
    states = order**h
    tables = [_step_table(each, step) for step in steps]
    # Every permutation of four points is affine over GF(2)^2, and so takes six bits.
    four_points = states == 4 and all((np.bitwise_xor.reduce(table, axis=1) == 0).all() for table, _ in tables)
    form = _AffineMaps(g) if four_points else _ImageMaps(g, states)
    # If all the maps have one matrix, composing is a few XORs. If not, it is products, which synthesis would stretch.
    one_matrix = four_points and len({row.tobytes() for table, _ in tables for row in table ^ table[:, :1]}) == 1
    is_tight = four_points and not one_matrix and len(steps) > _FEW_STEPS
    g.note("lookahead", f"{len(steps)} steps composed as maps of {states} values of the y's, {tree.group} to a leaf")

    maps = prefixes([form.chain(tables[i : i + tree.group]) for i in range(0, len(tables), tree.group)], form.compose)
    initial = positional(g, leaders[::-1], [order] * h)
    # In a last beat the whole beat's map is swapped for one that gives the leaders. The loop then needs no logic to
    # restart. In a heavier tree that choice would cost a tick, and the loop is not the slowest path anyway.
    restarts = one_matrix and all(isinstance(node, Value) and not node.loadable for node in nodes_of(initial))
    if restarts:
        to_leaders = [constant(0, 2), constant(0, 2), initial]
        maps[-1] = [g.mux(g.last.word[0], *pair) for pair in zip(to_leaders, maps[-1], strict=True)]
    state = g.history("y", states, initial, restarted=restarts)
    after = [form.apply(f, state) for f in maps]
    g.close(state, after[-1])
    # The state has far to go to all the groups, which leaves no time for their steps.
    for node in nodes_of(joined(after[:-1])):
        node.registered = is_tight

    def symbols(word: Word) -> list[Word]:
        return [g.function("y", bits_for(order), lambda s, j=j: unpack(s, order, h)[j] % order, word) for j in range(h)]

    return dict(zip(range(0, len(steps), tree.group), map(symbols, [state, *after]), strict=False)), is_tight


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


def _through(g: Builder, table: Array, address: Word, point: Word) -> Word:
    """table[address, point]"""
    values = table.take(np.arange(1 << len(point)), axis=1, mode="clip").ravel()
    return g.lookup(Contents(values, len(point), Recipe.given("map")), point + address)


@dataclass
class _ImageMaps:
    """A map is the list of its images."""

    g: Builder
    states: int

    def chain(self, tables: Sequence[tuple[Array, Word]]) -> list[Word]:
        images: list[Word] = [constant(state, bits_for(self.states)) for state in range(self.states)]
        for table, address in tables:
            images = [_through(self.g, table, address, image) for image in images]
        return images

    def apply(self, images: list[Word], point: Word) -> Word:
        return self.g.select(point, images)

    def compose(self, first: list[Word], then: list[Word]) -> list[Word]:
        return [self.apply(then, image) for image in first]


@dataclass
class _AffineMaps:
    """A map of GF(2)^2 is the two columns of its matrix and its offset."""

    g: Builder

    def chain(self, tables: Sequence[tuple[Array, Word]]) -> list[Word]:
        g = self.g
        offset: Word = constant(0, 2)
        kinds, codes = [], []
        for table, address in tables:
            offset = _through(g, table, address, offset)
            # A quasigroup of order 4 has at most two matrices, so one bit of each step decides the group's matrix.
            distinct, which = np.unique(table ^ table[:, :1], axis=0, return_inverse=True)
            codes.append(g.lookup(Contents(which.ravel(), bits_for(len(distinct)), Recipe.given("kind")), address))
            # With a key symbol among the step's inputs there may be more, and codes that stand for none.
            kinds.append(distinct.take(np.arange(1 << len(codes[-1])), axis=0, mode="clip"))
        columns: list[Word] = [constant(1, 2), constant(2, 2)]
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

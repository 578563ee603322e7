"""Look-ahead: a step is a map from history to history, and maps compose.

A beat's maps are composed in a prefix tree, off the loop. The loop then applies one map, whatever the lanes.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..algebra import AbelianGroup
from ..algebra.arrays import Array, all_tuples, pack, unpack
from ..algebra.groups import Affine
from ..design.stages import TermPlan
from . import affine
from .arithmetic import Number, loose_bound
from .graph import LUT_INPUTS, Graph
from .lookups import SMALL
from .powers import Choice
from .steps import Numeric, folded, key_parts, phase_of, settings
from .words import Contents, Source, Word, bits_for, constant, joined, resized, split

M = TypeVar("M")
#: A step's input symbols and exponents.
StepInput = tuple[Sequence[Word], Mapping[str, Choice]]

#: The most histories for which a map is kept as a list of its images.
_MOST_STATES = 8
#: The steps that are chained before the tree takes over. Chaining is cheaper, and as fast for so few.
GROUP = 4


def prefixes(maps: list[M], compose: Callable[[M, M], M]) -> list[M]:
    """The compositions of the first 1, 2, 3, ... maps, at logarithmic depth (Sklansky's tree)."""
    if len(maps) == 1:
        return maps
    half = 1 << bits_for(len(maps)) - 1
    early = prefixes(maps[:half], compose)
    return early + [compose(early[-1], later) for later in prefixes(maps[half:], compose)]


def leader_source(g: Graph, place: int, group: int = 0) -> Source:
    return Source(
        f"{g.prefix}leader{group + 1}.{place + 1}" if group else f"{g.prefix}leader{place + 1}", frozenset(["leaders"])
    )


def small_enough(g: Graph, plan: TermPlan, order: int, steps: Sequence[StepInput]) -> bool:
    """Whether `small_histories` applies, and there are steps enough for it to pay."""
    term = plan.terms[0]
    bits = len(joined(steps[0][0])) + len(phase_of(steps[0][1]))
    fixed = not g.loadable(Source("", frozenset(key_parts(term))))
    states = order**plan.history
    return fixed and len(steps) >= GROUP and states <= _MOST_STATES and bits + bits_for(states) <= SMALL


def small_histories(g: Graph, plan: TermPlan, order: int, steps: Sequence[StepInput]) -> dict[int, list[Word]]:
    """The history before each group of steps, for a stage with few histories."""
    h, states = plan.history, order**plan.history
    tables = [_step_table(plan, order, step) for step in steps]
    # Every permutation of four points is affine over GF(2)^2, and so takes six bits.
    four = states == 4 and all((np.bitwise_xor.reduce(table, axis=1) == 0).all() for table, _ in tables)
    form = _AffineMaps(g) if four else _ImageMaps(g, states)
    # Where all steps have one matrix, composing is a few XORs and the tree can afford a register every two levels.
    # Otherwise the maps on their way down the tree would need more registers than the data does, so that pace
    # is kept for those who ask for a skid buffer, without which it could not be reached anyway.
    light = four and len({row.tobytes() for table, _ in tables for row in table ^ table[:, :1]}) == 1
    group = GROUP - light
    g.pace = max(g.pace, 2.0 if light or g.options.skid else 4.0)
    maps = [form.chain(tables[i : i + group]) for i in range(0, len(tables), group)]
    source, leaders = Source(f"{g.prefix}leaders", frozenset(["leaders"])), int(pack(plan.leaders[0], order))
    # In a last beat the last map is swapped for one that gives the leaders. The loop then needs no logic to restart.
    restarts = not g.loadable(source)
    if restarts:
        maps[-1] = [g.mux(g.last.word[0], *pair) for pair in zip(form.constant(leaders), maps[-1], strict=True)]
    state = g.history("y", leaders, states, source, restarted=restarts)
    after = [form.apply(f, state) for f in prefixes(maps, form.compose)]
    g.close(state, after[-1])
    g.deep = True

    def symbols(word: Word) -> list[Word]:
        return [g.function("y", bits_for(order), lambda s, j=j: unpack(s, order, h)[j] % order, word) for j in range(h)]

    return dict(zip(range(0, len(steps), group), map(symbols, [state, *after]), strict=False))


def _step_table(plan: TermPlan, order: int, step: StepInput) -> tuple[Array, Word]:
    """table[address, history] is the next history."""
    (x, choices), h, term = step, plan.history, plan.terms[0]
    phase, width = phase_of(choices), bits_for(order)
    inputs = [np.minimum(column, order - 1)[:, None] for column in all_tuples(1 << width, term.inputs)[::-1]]
    y, pages = all_tuples(order, h), []
    for values in settings(choices, phase):
        following = pack([*y, *Numeric(order, values).run(term, inputs, y, decrypt=False)][-h:], order)
        pages.append(np.broadcast_to(following, (len(inputs[0]), order**h)))
    return np.vstack(pages), joined(x) + phase


def _through(g: Graph, table: Array, address: Word, point: Word) -> Word:
    """table[address, point]"""
    values = table.take(np.arange(1 << len(point)), axis=1, mode="clip").ravel()
    return g.lookup(Contents(values, len(point), Source("map")), point + address)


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
            kinds.append(distinct)
            codes.append(g.lookup(Contents(which.ravel(), bits_for(len(distinct)), Source("kind")), address))
        columns = [constant(1, 2), constant(2, 2)]
        if len(joined(codes)) > LUT_INPUTS:
            for distinct, code in zip(kinds, codes, strict=True):
                padded = distinct.take(np.arange(1 << len(code)), axis=0, mode="clip")
                columns = [_through(g, padded, code, column) for column in columns]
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

    maps: list[Affine]
    digits: list[Word]


def affine_histories(
    g: Graph, plan: TermPlan, group: AbelianGroup, steps: Sequence[StepInput], phase: Word
) -> dict[int, list[Word]]:
    """The history before every step and after the last one, for a stage that is affine.

    The loop keeps its sums only loosely reduced: the last subtraction is made off the loop.
    """
    h, term, rank = plan.history, plan.terms[0], len(group.moduli)

    def evaluate(maps: list[Affine], digits: list[Word], late: int = 0) -> list[Number]:
        return affine.sums(g, maps, phase, digits, g.fresh("fold", *key_parts(term)), late)

    def leaf(x: Sequence[Word], choices: Mapping[str, Choice]) -> _AffineStep:
        keep, maps = Affine.selection(group, h + term.inputs, range(h)), []
        for values in settings(choices, phase):
            both = Affine.stack([keep, folded(term, group, h, values, decrypt=False)])
            maps.append(Affine.selection(group, both.outputs, range(both.outputs - h, both.outputs)).after(both))
        return _AffineStep(maps, affine.components(g, group, x))

    def summed(matrices: list[Array], offsets: list[Number]) -> _AffineStep:
        identity = np.eye(h * rank, dtype=np.int64)
        maps = [Affine(group, np.hstack([matrix, identity]), identity[0] * 0) for matrix in matrices]
        return _AffineStep(maps, [number.word for number in offsets])

    def settle(f: _AffineStep) -> _AffineStep:
        rest = [Affine(group, m.matrix[:, h * rank :], m.offset) for m in f.maps]
        return summed([m.matrix[:, : h * rank] for m in f.maps], evaluate(rest, f.digits))

    def compose(first: _AffineStep, then: _AffineStep) -> _AffineStep:
        matrices = [
            (b.matrix[:, : h * rank] @ a.matrix[:, : h * rank]) for a, b in zip(first.maps, then.maps, strict=True)
        ]
        return summed(matrices, evaluate(then.maps, first.digits + then.digits))

    state = []
    for j, leader in enumerate(plan.leaders[0]):
        for i, (digit, modulus) in enumerate(zip(group.digits(leader), group.moduli, strict=True)):
            source = leader_source(g, j).sub(i) if rank > 1 else leader_source(g, j)
            state.append(g.history(f"y{j + 1}", digit, loose_bound(modulus), source))
    leaves = [leaf(*step) for step in steps]
    maps = prefixes(list(map(settle, leaves)), compose) if len(leaves) > 1 else leaves
    after = [evaluate(f.maps, state + f.digits, len(state)) for f in maps]
    for word, number in zip(state, after[-1], strict=True):
        g.close(word, resized(number.word, len(word)))
    numbers = [[Number.of(word) for word in state], *after]
    return {i: affine.elements(g, group, sums) for i, sums in enumerate(numbers)}

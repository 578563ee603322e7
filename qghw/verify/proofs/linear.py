"""A stage's round trip where it is affine modulo q, however large q is.

`backtrace` gives each of its outputs as a row of a matrix. The rest is linear algebra on the reachable states.
"""

import itertools
import math
import time
from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np

from ...algebra.arrays import Array
from ...compiler.graph.words import Bit, Node, Word, joined
from .backtrace import Backtrace, NotAffineError
from .evaluation import Cases, Cone, initial_value
from .exhaustive import stays_low
from .stages import Stage

#: The most settings of the counters and schedules.
_PHASES = 4096


class _Step(NamedTuple):
    """A beat, for one setting of the control. The matrices act on a 1, the other registers, and then the symbols."""

    counters: tuple[int, ...]
    update: Array
    #: What is returned, less what was given.
    errors: Array


def holds_linearly(stage: Stage, order: int, deadline: float) -> bool:
    """False if it does not hold, and also if the stage is not affine in a way that can be followed."""
    symbols = [*stage.before.made, *stage.after.made]
    if not stage.cone.fits_arrays or not all(stays_low((flag,), symbols, stage.free, order) for flag in stage.flags):
        return False
    try:
        return _Reach(stage, order).is_always_undone(deadline)
    except NotAffineError:
        return False


class _Reach:
    """The *control* is what depends on no symbol, and is gone through value by value.

    For each setting of it, the other registers can reach a set of vectors, of which only the span is kept.
    """

    def __init__(self, stage: Stage, order: int) -> None:
        self._stage, self._order, cone = stage, order, stage.cone
        self._inputs = [word for word, count in stage.free.items() if count == order]
        self._control_inputs = {word: count for word, count in stage.free.items() if count != order}
        data = set(joined(self._inputs))

        def is_control(node: Node) -> bool:
            return data.isdisjoint(Cone([node.word], data, stage.after.aliases, cone.inputs).bits)

        self._counters = list(filter(is_control, cone.registers))
        self._control_logic = list(filter(is_control, cone.logic))
        self._registers = [node for node in cone.registers if node not in self._counters]

    def is_always_undone(self, deadline: float) -> bool:
        if math.prod(self._control_inputs.values()) > _PHASES:
            return False
        start = tuple(map(initial_value, self._counters))
        spans: dict[tuple[int, ...], _Span] = defaultdict(lambda: _Span(1 + len(self._registers), self._order))
        # The first element of a vector weighs the constants.
        pending = [(start, np.array([1, *map(initial_value, self._registers)]))]
        steps, state = cache(self._steps), slice(1 + len(self._registers))
        while pending:
            counters, vector = pending.pop()
            if not spans[counters].grows_by(vector):
                continue
            if len(spans) > _PHASES or time.monotonic() > deadline:
                return False
            for following, update, errors in steps(counters):
                if (errors[:, state] @ vector % self._order).any() or errors[:, state.stop :].any():
                    return False
                # Whatever a symbol can add to the state is reached too.
                reached = [update[:, state] @ vector, *update[:, state.stop :].T]
                pending += ((following, each % self._order) for each in reached)
        return True

    def _steps(self, counters: tuple[int, ...]) -> list[_Step]:
        words = [*(node.word for node in self._counters), *self._control_inputs]
        settings = itertools.product(*map(range, self._control_inputs.values()))
        return [self._step(dict(zip(words, counters + inputs, strict=True))) for inputs in settings]

    def _step(self, control: dict[Word, int]) -> _Step:
        before, after, cases = self._stage.before, self._stage.after, Cases(control)
        cases.work_out(self._control_logic)
        bits = joined([*control, *(node.word for node in self._control_logic)])
        known: dict[Bit, Bit] = {bit: int(cases.of((bit,))) for bit in bits}
        limits = {node.word: node.bound for node in self._registers} | dict.fromkeys(self._inputs, self._order)
        trace = Backtrace(after.aliases | known, limits, self._order)

        # Two symbols that are congruent are equal only if both are below q.
        are_symbols = all(trace.most(word) < self._order for word in [*after.made, *before.found, *before.expected])
        if not are_symbols or any(trace.most(node.following) >= node.bound for node in self._registers):
            raise NotAffineError
        update = [trace.row((1,)), *(trace.row(node.following) for node in self._registers)]
        errors = [trace.row(one) - trace.row(other) for one, other in zip(before.found, before.expected, strict=True)]
        counters = tuple(int(cases.of(node.following)) for node in self._counters)
        return _Step(counters, np.array(update), np.array(errors) % self._order)


class _Span:
    """The integer combinations of some vectors, modulo q, as a triangle of rows."""

    def __init__(self, size: int, order: int) -> None:
        self._rows, self._order = order * np.eye(size, dtype=np.int64), order

    def grows_by(self, vector: Array) -> bool:
        """Add a vector, and say whether it was outside."""
        has_grown = False
        for column, row in enumerate(self._rows):
            has_grown |= bool(vector[column] % row[column])
            # Euclid's algorithm on the two rows. Only the entries to the right of the pivot may be reduced meanwhile.
            pivot, vector = row.copy(), vector.copy()
            while vector[column]:
                pivot, vector = vector, pivot - pivot[column] // vector[column] * vector
                vector[column + 1 :] %= self._order
            row[:] = pivot
        return has_grown

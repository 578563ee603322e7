"""A term stage, run over many steps at once.

Given its y's, every step is independent of the others, so NumPy evaluates them together. Decryption reads its y's
straight off the ciphertext. Encryption has to find them by going through the steps in order.
"""

import heapq
import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..algebra.arrays import Array, Elements, all_tuples, pack, unpack
from ..design.stages import TermPlan
from ..design.terms import Term, Y
from .equations import Step
from .sequences import Place, turns

#: The largest table of a step's results that is worth making, in entries.
_TABULATED = 1 << 17


@dataclass
class _Steps:
    """The steps that one term makes in a piece: their numbers, where they start, and their schedules' values."""

    term: Term
    numbers: range | Array
    plain_at: range | Array
    cipher_at: range | Array
    values: dict[str, np.ndarray]


def _at(starts: range | Array, offset: int = 0) -> slice | Array:
    if isinstance(starts, range):
        return slice(starts.start + offset, starts.stop + offset, starts.step)
    return starts + offset


def _follow(table: list[list[int]], y: int, columns: Iterable[int]) -> list[int]:
    visited = []
    for column in columns:
        y = table[y][column]
        visited.append(y)
    return visited


class TermStage:
    """`feed` takes whole blocks. When decrypting, `failure` is where the first failing step starts, if any does."""

    def __init__(self, plan: TermPlan, order: int, places: Mapping[str, Place], *, decrypt: bool) -> None:
        self._plan, self._order, self._places, self._decrypt = plan, order, places, decrypt
        self._turns = turns(plan)
        self._history = np.array(plan.leaders[0], dtype=np.int64)
        self._feedback = any(isinstance(node, Y) for term in plan.terms for node in term.root.walk())
        self._steps_done = self._cipher_done = 0
        self._tables: dict[tuple[object, ...], list[list[int]]] = {}
        self.failure: int | None = None

    def feed(self, symbols: Array) -> Array:
        plan, h = self._plan, self._plan.history
        blocks = len(symbols) // (plan.block_out if self._decrypt else plan.block_in)
        batches = self._schedule(blocks)
        # `text` is the history followed by this piece's ciphertext, so a step at i has text[i : i+h] as its y's.
        text = np.empty(h + blocks * plan.block_out, np.int64)
        text[:h] = self._history
        if self._decrypt:
            text[h:] = symbols
            result = self._solve(batches, text, blocks)
        else:
            self._encrypt(batches, symbols, text)
            result = text[h:]
        self._history = text[len(text) - h :].copy()
        self._steps_done += sum(len(batch.numbers) for batch in batches)
        self._cipher_done += len(text) - h
        return result

    def finish(self) -> Array:
        return np.empty(0, np.int64)

    def _schedule(self, blocks: int) -> list[_Steps]:
        plan = self._plan
        if len(plan.terms) == 1:
            term = plan.terms[0]
            values = {name: self._places[name].take(blocks) for name in term.schedules}
            plain_at, cipher_at = (range(0, blocks * size, size) for size in (term.inputs, term.outputs))
            return [_Steps(term, range(blocks), plain_at, cipher_at, values)]
        turn = np.fromiter(self._turns, np.int64, blocks)
        which = np.repeat(turn, np.array([plan.steps(term) for term in plan.terms])[turn])
        sizes = np.array([(term.inputs, term.outputs) for term in plan.terms])[which]
        offsets = np.cumsum(sizes, axis=0) - sizes
        numbers = [np.flatnonzero(which == index) for index in range(len(plan.terms))]
        batches = [
            _Steps(term, n, offsets[n, 0], offsets[n, 1], {}) for term, n in zip(plan.terms, numbers, strict=True)
        ]
        for name, place in self._places.items():
            naming = np.flatnonzero(np.array([name in term.schedules for term in plan.terms])[which])
            taken = place.take(len(naming))
            for batch in batches:
                if name in batch.term.schedules:
                    batch.values[name] = taken[np.searchsorted(naming, batch.numbers)]
        return [batch for batch in batches if len(batch.numbers)]

    def _ys(self, batch: _Steps, text: Array) -> list[Array]:
        ys = [text[_at(batch.cipher_at, j)] for j in range(self._plan.history)]
        groups = self._plan.leaders[self._steps_done :]
        if not groups:
            return ys
        columns = np.array(ys, np.int64).reshape(len(ys), len(batch.numbers))
        for row, number in enumerate(batch.numbers[: len(groups)]):
            if number < len(groups):
                columns[:, row] = groups[number]
        return list(columns)

    def _solve(self, batches: list[_Steps], text: Array, blocks: int) -> Array:
        plain, failures = np.empty(blocks * self._plan.block_in, np.int64), []
        for batch in batches:
            term, step = batch.term, Step(self._order, {}, self._ys(batch, text), batch.values)
            step.solve(term.root, [text[_at(batch.cipher_at, self._plan.history + j)] for j in range(term.outputs)])
            for index, symbols in step.x.items():
                plain[_at(batch.plain_at, index)] = symbols
            if np.any(step.failed):
                failures.append(int(batch.cipher_at[int(np.argmax(step.failed))]))
        if failures and self.failure is None:
            self.failure = self._cipher_done + min(failures)
        return plain

    def _encrypt(self, batches: list[_Steps], plain: Array, text: Array) -> None:
        xs = [[plain[_at(batch.plain_at, j)] for j in range(batch.term.inputs)] for batch in batches]
        histories = self._histories(batches, xs) if self._feedback else None
        if self._feedback and histories is None:
            self._encrypt_in_order(batches, xs, text)
            return
        h = self._plan.history
        for batch, x in zip(batches, xs, strict=True):
            ys = [] if histories is None else unpack(histories[_at(batch.numbers)], self._order, h)
            outputs = Step(self._order, dict(enumerate(x)), ys, batch.values).evaluate(batch.term.root)
            for j, symbols in enumerate(outputs):
                text[_at(batch.cipher_at, h + j)] = symbols

    def _encrypt_in_order(self, batches: list[_Steps], xs: list[list[Array]], text: Array) -> None:
        def rows(batch: _Steps, x: list[Array]) -> Iterator[tuple[int, Term, dict[int, int], dict[str, int]]]:
            columns = [column.tolist() for column in (*x, *batch.values.values())]
            for number, *row in zip(batch.numbers, *columns, strict=True):
                yield (
                    number,
                    batch.term,
                    dict(enumerate(row[: len(x)])),
                    dict(zip(batch.values, row[len(x) :], strict=True)),
                )

        h, leaders, written = self._plan.history, self._plan.leaders, self._history.tolist()
        for number, term, x, values in heapq.merge(*map(rows, batches, xs)):
            number += self._steps_done
            y = leaders[number] if number < len(leaders) else written[-h:]
            written += Step(self._order, x, y, values).evaluate(term.root)
        text[:] = written

    def _histories(self, batches: list[_Steps], xs: list[list[Array]]) -> Array | None:
        """Each step's history as one number, by way of a table of what a step does to it. None if that is too large.

        The table has a row for each history, and a column for each term, set of schedule values and input.
        """
        order, h = self._order, self._plan.history
        count = sum(len(batch.numbers) for batch in batches)
        budget = min(_TABULATED, 64 * count) // order**h
        if self._steps_done < len(self._plan.leaders) > 1 or any(order**b.term.inputs > budget for b in batches):
            return None
        cases: list[tuple[Term, tuple[int, ...]]] = []
        columns, width = np.empty(count, np.int64), 0
        for batch, x in zip(batches, xs, strict=True):
            inputs = order**batch.term.inputs
            rows = list(zip(*(batch.values[name].tolist() for name in batch.term.schedules), strict=True))
            distinct = {row: width + i * inputs for i, row in enumerate(sorted(set(rows)) or [()])}
            width += len(distinct) * inputs
            if width > budget:
                return None
            cases += [(batch.term, row) for row in distinct]
            starts = np.array([distinct[row] for row in rows]) if rows else distinct[()]
            columns[_at(batch.numbers)] = starts + pack(x, order)
        key = tuple(cases)
        if key not in self._tables:
            self._tables = {key: np.hstack(list(itertools.starmap(self._tabulate, cases))).tolist()}
        table, y = self._tables[key], pack(self._history.tolist(), order)
        found = np.full(count + 1, y)
        # Python goes to and from bytes several times faster than to and from other arrays.
        steps = columns.astype(np.uint8).tobytes() if width <= 256 else columns.tolist()
        following = _follow(table, y, steps)
        found[1:] = np.frombuffer(bytearray(following), np.uint8) if len(table) <= 256 else following
        return found

    def _tabulate(self, term: Term, row: tuple[int, ...]) -> Array:
        order, h = self._order, self._plan.history
        columns: list[Elements] = all_tuples(order, h + term.inputs)
        step = Step(order, dict(enumerate(columns[h:])), columns[:h], dict(zip(term.schedules, row, strict=True)))
        following = pack([*columns[:h], *step.evaluate(term.root)][-h:], order)
        return np.broadcast_to(following, len(columns[0])).reshape(order**h, -1)

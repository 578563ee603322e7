"""A term stage, run over many steps at once.

Given its y's and p's, every step is independent of the others, so NumPy evaluates them together. Decryption reads its
y's straight off the ciphertext, and encryption its p's off the plaintext. The other kind has to be found by going
through the steps in order.
"""

import heapq
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..algebra.arrays import Array, Elements, all_tuples, pack, unpack
from ..design.stages import Start, TermPlan
from ..design.terms import P, Term, Y
from .equations import Permutations, Step
from .sequences import Place, Strings, turns

#: The largest table of a step's results that is worth making, in entries.
_TABULATED = 1 << 17

Values = Mapping[str, Elements]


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

    def __init__(
        self,
        plan: TermPlan,
        order: int,
        places: Mapping[str, Place],
        strings: Strings,
        others: Permutations,
        *,
        decrypt: bool,
    ) -> None:
        def symbol(start: Start) -> int:
            return start if isinstance(start, int) else strings[start.string][start.place]

        self._plan, self._order, self._places, self._decrypt = plan, order, places, decrypt
        self._others = others
        self._turns = turns(plan)
        self._leaders = [list(map(symbol, group)) for group in plan.leaders]
        self._constants = {name: symbol(pick) for name, pick in plan.picks.items()}
        self._history = np.array(self._leaders[0], dtype=np.int64)
        self._previous = np.array(list(map(symbol, plan.previous)), dtype=np.int64)
        self._feedback = any(term.reach(P if decrypt else Y) for term in plan.terms)
        self._steps_done = self._cipher_done = 0
        self._tables: dict[tuple[object, ...], list[list[int]]] = {}
        self.failure: int | None = None

    def feed(self, symbols: Array) -> Array:
        plan, h, m = self._plan, self._plan.history, len(self._previous)
        blocks = len(symbols) // (plan.block_out if self._decrypt else plan.block_in)
        batches = self._batches(blocks)
        # `cipher` is the history followed by this piece's ciphertext, so a step at i has cipher[i : i+h] as its y's.
        # `plain` serves the p's in the same way.
        cipher = np.empty(h + blocks * plan.block_out, np.int64)
        cipher[:h] = self._history
        if self._decrypt:
            cipher[h:] = symbols
            plain = np.empty(m + blocks * plan.block_in, np.int64)
            plain[:m] = self._previous
            self._solve(batches, plain, cipher)
        else:
            plain = np.concatenate([self._previous, symbols]) if m else symbols
            self._encrypt(batches, plain, cipher)
        self._history = cipher[len(cipher) - h :].copy()
        self._previous = plain[len(plain) - m :].copy()
        self._steps_done += sum(len(batch.numbers) for batch in batches)
        self._cipher_done += len(cipher) - h
        return plain[m:] if self._decrypt else cipher[h:]

    def finish(self) -> Array:
        return np.empty(0, np.int64)

    def _batches(self, blocks: int) -> list[_Steps]:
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

    def _ys(self, batch: _Steps, cipher: Array) -> list[Array]:
        ys = [cipher[_at(batch.cipher_at, j)] for j in range(self._plan.history)]
        groups = self._leaders[self._steps_done :]
        if not groups:
            return ys
        columns = np.array(ys, np.int64).reshape(len(ys), len(batch.numbers))
        for row, number in enumerate(batch.numbers[: len(groups)]):
            if number < len(groups):
                columns[:, row] = groups[number]
        return list(columns)

    def _step(self, x: Sequence[Elements], y: Sequence[Elements], p: Sequence[Elements], values: Values) -> Step:
        return Step(self._order, dict(enumerate(x)), y, {**self._constants, **values}, p, self._others)

    def _solve(self, batches: list[_Steps], plain: Array, cipher: Array) -> None:
        if self._feedback:
            self._in_order(batches, plain, cipher)
            return
        h, m, failures = self._plan.history, len(self._previous), []
        for batch in batches:
            term, step = batch.term, self._step((), self._ys(batch, cipher), (), batch.values)
            step.solve(term.root, [cipher[_at(batch.cipher_at, h + j)] for j in range(term.outputs)])
            for index, symbols in step.x.items():
                plain[_at(batch.plain_at, m + index)] = symbols
            if np.any(step.failed):
                failures.append(int(batch.cipher_at[int(np.argmax(step.failed))]))
        if failures:
            self._fail(min(failures))

    def _fail(self, place: int) -> None:
        if self.failure is None:
            self.failure = self._cipher_done + place

    def _encrypt(self, batches: list[_Steps], plain: Array, cipher: Array) -> None:
        h, m = self._plan.history, len(self._previous)
        # For each batch, the columns of its p's and then of its x's.
        inputs = [[plain[_at(batch.plain_at, j)] for j in range(m + batch.term.inputs)] for batch in batches]
        histories = self._histories(batches, inputs) if self._feedback else None
        if self._feedback and histories is None:
            self._in_order(batches, plain, cipher)
            return
        for batch, columns in zip(batches, inputs, strict=True):
            ys = [] if histories is None else unpack(histories[_at(batch.numbers)], self._order, h)
            outputs = self._step(columns[m:], ys, columns[:m], batch.values).evaluate(batch.term.root)
            for j, symbols in enumerate(outputs):
                cipher[_at(batch.cipher_at, h + j)] = symbols

    def _in_order(self, batches: list[_Steps], plain: Array, cipher: Array) -> None:
        """Make the steps one at a time, in either direction."""

        def rows(batch: _Steps) -> Iterator[tuple[int, Term, dict[str, int]]]:
            columns = [column.tolist() for column in batch.values.values()]
            for number, *row in zip(batch.numbers, *columns, strict=True):
                yield number, batch.term, dict(zip(batch.values, row, strict=True))

        h, m = self._plan.history, len(self._previous)
        read, written = plain.tolist(), cipher.tolist()
        i = j = 0
        for number, term, values in heapq.merge(*map(rows, batches)):
            number += self._steps_done
            y = self._leaders[number] if number < len(self._leaders) else written[j : j + h]
            x_at, output_at = slice(i + m, i + m + term.inputs), slice(j + h, j + h + term.outputs)
            if self._decrypt:
                step = self._step((), y, read[i : i + m], values)
                step.solve(term.root, written[output_at])
                read[x_at] = [step.x[index] for index in range(term.inputs)]
                if step.failed:
                    self._fail(j)
            else:
                written[output_at] = self._step(read[x_at], y, read[i : i + m], values).evaluate(term.root)
            i, j = i + term.inputs, j + term.outputs
        if self._decrypt:
            plain[:] = read
        else:
            cipher[:] = written

    def _histories(self, batches: list[_Steps], xs: list[list[Array]]) -> Array | None:
        """Each step's history as one number, by way of a table of what a step does to it. None if that is too large.

        The table has a row for each history, and a column for each term, set of schedule values and input.
        """
        order, h = self._order, self._plan.history
        count = sum(len(batch.numbers) for batch in batches)
        budget = min(_TABULATED, 64 * count) // order**h
        if self._steps_done < len(self._leaders) > 1 or any(order ** len(x) > budget for x in xs):
            return None
        cases: list[tuple[Term, tuple[int, ...]]] = []
        columns, width = np.empty(count, np.int64), 0
        for batch, x in zip(batches, xs, strict=True):
            inputs = order ** len(x)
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
        order, h, m = self._order, self._plan.history, len(self._previous)
        columns: list[Elements] = all_tuples(order, h + m + term.inputs)
        step = self._step(
            columns[h + m :], columns[:h], columns[h : h + m], dict(zip(term.schedules, row, strict=True))
        )
        following = pack([*columns[:h], *step.evaluate(term.root)][-h:], order)
        return np.broadcast_to(following, len(columns[0])).reshape(order**h, -1)

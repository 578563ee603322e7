"""An affine cipher falls to linear algebra: known plaintext gives equations for its decryption."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...algebra import AbelianGroup
from ...design import Design
from ...design.stages import TermPlan
from ...design.terms import P
from ...errors import CheckError, InputError
from ..structure import SKIPPED
from .victim import Break, Recovery, Victim

Pair = tuple[Sequence[int], Sequence[int]]
#: The blocks of memory and of period that the attack searches, unless it is told otherwise.
_MEMORY, _PERIOD = 32, 64


def solve_the_equations(victim: Victim) -> Break | None:
    design = victim.design
    if design.lengths.first or design.sponge or not (group := victim.probe.affine_group()):
        return None
    messages = (victim.probe.random(256 * design.block) for _ in range(400))
    pairs = ((plain.tolist(), victim.encrypt(plain).tolist()) for plain in messages)
    try:
        return known_plaintext_attack(pairs, group, block=design.block).as_break("known plaintext")
    except CheckError:
        return None


def is_within_the_search(design: Design, stages: Sequence[Mapping[str, Any]]) -> bool:
    """Whether the attack is sure to succeed on an affine design. `stages` are the facts of each."""
    if design.has_slides or design.sponge:
        return False
    memory, period = 0, 1
    for plan, size in zip(design.plans, design.lengths.sizes[1:], strict=True):
        assert isinstance(plan, TermPlan)
        steps = stages[plan.stage - 1]["period"]
        if steps == SKIPPED or any(term.reach(P) for term in plan.terms):
            return False
        memory += math.ceil(plan.history / size) + len(plan.leaders) - 1
        period = math.lcm(period, steps * (len(plan.terms) * sum(plan.runs) if len(plan.terms) > 1 else 1))
    return memory <= _MEMORY and period <= _PERIOD


class _Span:
    """What follows by linearity from known pairs (ciphertext digits | plaintext digits): rows in echelon form."""

    def __init__(self, known: list[int], wanted: list[int]) -> None:
        self._size, self._moduli = len(known), np.array(known + wanted)
        self._pivots = list(np.diag(self._moduli)[: self._size])

    def learn(self, row: np.ndarray) -> bool:
        """False if the row contradicts the others."""
        for column, pivot in enumerate(self._pivots):
            while row[column]:
                pivot, row = row, (pivot - pivot[column] // row[column] * row) % self._moduli
            self._pivots[column] = pivot
        return not row.any()

    def predict(self, digits: np.ndarray) -> np.ndarray | None:
        row = np.append(digits, np.zeros(len(self._moduli) - self._size, np.int64))
        for column, pivot in enumerate(self._pivots):
            row = (row - row[column] // pivot[column] * pivot) % self._moduli
        return None if row[: self._size].any() else -row[self._size :] % self._moduli[self._size :]


class _AffineDecryptor:
    """Each plaintext block as an affine function of its ciphertext block and the `memory` before it.

    The function comes round every `period` blocks. The first blocks, which see the leaders, have their own.
    """

    def __init__(self, group: AbelianGroup, sizes: tuple[int, int], memory: int, period: int) -> None:
        self._group, self._sizes, self._memory, self._period = group, sizes, memory, period
        self._spans: dict[int, _Span] = {}

    def _digits(self, symbols: Sequence[int], size: int) -> np.ndarray:
        return np.column_stack(self._group.digits(np.array(symbols, np.int64))).reshape(len(symbols) // size, -1)

    def _cases(self, cipher: Sequence[int]) -> Iterator[tuple[_Span, np.ndarray]]:
        blocks, moduli, (plain, size) = self._digits(cipher, self._sizes[1]), list(self._group.moduli), self._sizes
        for t in range(len(blocks)):
            window = blocks[max(t - self._memory, 0) : t + 1]
            case = t if t < self._memory else self._memory + t % self._period
            if case not in self._spans:
                self._spans[case] = _Span([math.lcm(*moduli), *moduli * size * len(window)], moduli * plain)
            yield self._spans[case], np.append(1, window)

    def learn(self, plain: Sequence[int], cipher: Sequence[int]) -> bool:
        cases = zip(self._cases(cipher), self._digits(plain, self._sizes[0]), strict=True)
        return all(span.learn(np.append(known, wanted)) for (span, known), wanted in cases)

    def foresees(self, plain: Sequence[int], cipher: Sequence[int]) -> bool:
        cases = zip(self._cases(cipher), self._digits(plain, self._sizes[0]), strict=True)
        return all(np.array_equal(span.predict(known), wanted) for (span, known), wanted in cases)  # type: ignore[arg-type]

    def __call__(self, cipher: Sequence[int]) -> list[int]:
        found = [span.predict(known) for span, known in self._cases(cipher)] if len(cipher) else []
        blocks = [block for block in found if block is not None]
        if len(blocks) < len(found):
            raise CheckError("the known plaintext does not determine this message")
        return np.ravel(self._group.element(np.reshape(blocks, (-1, len(self._group.moduli))).T)).tolist()


def known_plaintext_attack(
    pairs: Iterable[Pair],
    group: AbelianGroup,
    *,
    block: int = 1,
    memory: int = _MEMORY,
    period: int = _PERIOD,
) -> Recovery:
    """Break a cipher that is affine over `group`, from (plaintext, ciphertext) pairs that it has no say in.

    It takes pairs until it has decrypted three in a row before seeing their plaintext. `memory` and `period` bound
    its search, in blocks of `block` symbols. Raises CheckError if no such affine cipher fits.
    """
    source, seen = iter(pairs), list[Pair]()

    def known() -> Iterator[Pair]:
        yield from seen[:]
        for pair in source:
            seen.append(pair)
            yield pair

    first = next(known(), None)
    if not first or not len(first[0]) or len(first[0]) % block:
        raise InputError("the attack needs known messages of whole blocks")
    sizes = block, block * len(first[1]) // len(first[0])
    for shape in sorted(itertools.product(range(memory + 1), range(1, period + 1)), key=lambda s: (s[0] + 2) * s[1]):
        guess, streak = _AffineDecryptor(group, sizes, *shape), 0
        for used, (plain, cipher) in enumerate(known(), 1):
            streak = streak + 1 if used > 1 and guess.foresees(plain, cipher) else 0
            if streak == 3:
                return Recovery(guess, used, sum(len(plain) for plain, _ in seen[:used]))
            if not guess.learn(plain, cipher):
                break
    raise CheckError("no affine cipher within the search's bounds fits this plaintext")

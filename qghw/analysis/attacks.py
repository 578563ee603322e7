"""Two attacks that break ciphers of the paper. Neither sees a key."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import limits
from ..algebra import AbelianGroup
from ..algebra.arrays import all_tuples, pack
from ..design import Design, Stage
from ..design.stages import TermPlan
from ..design.terms import P
from ..errors import CheckError, InputError
from ..model import decrypt
from .behaviour import Probe

Oracle = Callable[[list[int]], Sequence[int]]
Pair = tuple[Sequence[int], Sequence[int]]
#: The blocks of memory and of period that the attack on affine designs searches, unless it is told otherwise.
_MEMORY, _PERIOD = 32, 64


@dataclass(frozen=True)
class Recovery:
    """A broken cipher. `decrypt` has been tried on a fresh message; `queries` and `symbols` count what the attack used.

    `design` is an equivalent key, where the attack finds one in that form.
    """

    decrypt: Callable[[Sequence[int]], list[int]]
    queries: int
    symbols: int
    design: Design | None = None


def chosen_plaintext_attack(encrypt: Oracle, order: int, *, arity: int = 2, seed: int = 0) -> Recovery:
    """Break Algorithm 1 (arity 2) or 4, given only an encryption function. Raises CheckError if it is neither.

    The ciphertext shows each step's y's, so every symbol of a query fills in one entry of the table.

    >>> import qghw
    >>> secret = qghw.load("markovski4")
    >>> found = chosen_plaintext_attack(lambda plain: qghw.encrypt(secret, plain), 4)
    >>> found.decrypt(qghw.encrypt(secret, [3, 1, 2]))
    [3, 1, 2]
    """
    q, h, rng = limits.integer(order, "order", 2), limits.integer(arity, "arity", 2) - 1, np.random.default_rng(seed)
    table, seen = np.full(limits.TABLE_ENTRIES.check(q**arity), -1), list[tuple[np.ndarray, np.ndarray]]()
    unlike = CheckError(f"the encryption function is not Algorithm 1 or 4 of arity {arity}")
    # Query x starts with h copies of x, which shows the leaders' translations; random tails do the rest.
    while len(seen) < q or (table < 0).any():
        plain = np.append(np.full(h, len(seen) % q), rng.integers(0, q, 2 * q**h))
        cipher = np.array(encrypt(plain.tolist()))
        if len(cipher) != len(plain) or len(seen) > 60 * q:
            raise unlike
        entries = pack([*(cipher[i : i - h] for i in range(h)), plain[h:]], q)
        before = table[entries]
        table[entries] = cipher[h:]
        if ((before >= 0) & (before != cipher[h:])).any() or (table[entries] != cipher[h:]).any():
            raise unlike
        seen.append((plain, cipher))

    fresh = rng.integers(0, q, 200).tolist()
    challenge, term = list(encrypt(fresh)), f"f({', '.join(f'y{i + 1}' for i in range(h))}, x1)"
    for leaders in _leaders(table.reshape(-1, q), np.array([cipher[:h] for _, cipher in seen[:q]])):
        try:
            design = Design(
                name="recovered", order=q, ops={"f": table.reshape((q,) * arity)}, stages=[Stage(term, leaders=leaders)]
            )
        except InputError:
            break
        if decrypt(design, challenge) == fresh and all(np.array_equal(decrypt(design, c), p) for p, c in seen):
            recovered: Callable[..., Any] = functools.partial(decrypt, design)
            return Recovery(recovered, len(seen), sum(len(p) for p, _ in seen), design)
    raise unlike


def _leaders(rows: np.ndarray, starts: np.ndarray) -> Iterator[list[list[int]]]:
    """Leaders that could give starts[x] for the input x, x, ...: a group for each step, or else a single group."""
    tuples = np.column_stack(all_tuples(rows.shape[1], starts.shape[1]))
    matches = [tuples[(rows == column).all(axis=1)].tolist() for column in starts.T]
    if all(matches):
        yield [groups[0] for groups in matches]
    yield from ([group] for group in matches[0])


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


def _by_chosen_plaintext(probe: Probe, seed: int) -> Recovery | None:
    design = probe.design
    if design.sponge:
        return None
    for arity in range(2, 5):
        if design.block == 1 and design.lengths.first == 0 and design.order**arity <= 1 << 17:
            with contextlib.suppress(CheckError):
                return chosen_plaintext_attack(
                    lambda plain: probe.encrypt(np.array(plain)).tolist(), design.order, arity=arity, seed=seed
                )
    return None


def demonstrate(design: Design, *, seed: int = 0) -> tuple[str, Recovery]:
    """Break a design through its encryption function alone, with whichever attack works, and say which that was."""
    probe = Probe(design, np.random.default_rng(seed))
    if found := _by_chosen_plaintext(probe, seed):
        return "chosen plaintext", found
    group = probe.affine_group()
    if group is None or design.lengths.first or design.sponge:
        raise CheckError(f"neither attack applies to {design.name}, which is no evidence of security")
    messages = (probe.random(256 * design.block) for _ in range(400))
    pairs = ((plain.tolist(), probe.encrypt(plain).tolist()) for plain in messages)
    return "known plaintext", known_plaintext_attack(pairs, group, block=design.block)


def foreseen(design: Design, *, affine: bool, periods: Sequence[int | None]) -> str | None:
    """The attack with which `demonstrate` is sure to succeed, if there is one. `periods` are the stages', in steps.

    The first is quick, and is simply run. The second's search can be long, so its bounds are checked instead.
    """
    if _by_chosen_plaintext(Probe(design, np.random.default_rng(0)), 0):
        return "chosen plaintext"
    if not affine or design.has_slides or design.sponge:
        return None
    memory, period = 0, 1
    for plan, size in zip(design.plans, design.lengths.sizes[1:], strict=True):
        assert isinstance(plan, TermPlan)
        steps = periods[plan.stage - 1]
        if steps is None or any(term.reach(P) for term in plan.terms):
            return None
        memory += math.ceil(plan.history / size) + len(plan.leaders) - 1
        period = math.lcm(period, steps * (len(plan.terms) * sum(plan.runs) if len(plan.terms) > 1 else 1))
    return "known plaintext" if memory <= _MEMORY and period <= _PERIOD else None

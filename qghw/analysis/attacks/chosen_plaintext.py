"""One round of Algorithm 1 or 4 shows its whole table to whoever can choose the plaintext."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ... import limits
from ...algebra.arrays import all_tuples, pack
from ...design import Design, Stage
from ...errors import CheckError, InputError
from ...model import decrypt
from .victim import Break, Recovery, Victim

Oracle = Callable[[list[int]], Sequence[int]]
#: The largest table that is tried for, without being asked.
_ENTRIES = 1 << 17


def recover_the_table(victim: Victim) -> Break | None:
    design = victim.design
    if design.sponge or design.block > 1 or design.lengths.first:
        return None
    for arity in range(2, 5):
        if design.order**arity <= _ENTRIES:
            with contextlib.suppress(CheckError):
                found = chosen_plaintext_attack(lambda plain: victim.encrypt(plain).tolist(), design.order, arity=arity)
                return found.as_break("chosen plaintext")
    return None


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

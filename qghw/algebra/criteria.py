"""The criteria by which papers choose a quasigroup for cryptography. Each refuses what would cost too much."""

import numpy as np

from .. import limits
from ..errors import InputError
from .arrays import Array, all_tuples
from .nonabelian import is_associative
from .operations import Isotope, Linear, Operation, Table, as_operation

#: How many random tuples grow a subquasigroup before all of them are tried.
_SAMPLED_TUPLES = 1024


def _quasigroup(given: object) -> Operation:
    op = as_operation(given)
    if op.arity < 2 or not op.is_quasigroup:
        raise InputError("this criterion is for a quasigroup of two or more arguments")
    return op


def _is_group_sum(op: Operation) -> bool:
    """Whether its form says that it is maps of its arguments, added up and mapped again."""
    return isinstance(op.of if isinstance(op, Isotope) else op, Linear)


def _section(op: Operation, position: int, rest: int, other: int | None = None) -> Array:
    """The values as one argument varies and the rest are held at `rest`. With `other`, a row for each value of that."""
    args: list[object] = [rest] * op.arity
    args[position] = np.arange(op.order)
    if other is not None:
        limits.TABLE_ENTRIES.check(op.order**2)
        args[other] = np.arange(op.order)[:, None]
    return np.asarray(op(*args))


def _translations(op: Operation) -> Array:
    """Every translation in every argument, a row each."""
    if _is_group_sum(op):
        # The held arguments act only through their sum, which one of them can make anything.
        return np.vstack([_section(op, i, 0, other=(i + 1) % op.arity) for i in range(op.arity)])
    return np.vstack([np.moveaxis(op.table, i, -1).reshape(-1, op.order) for i in range(op.arity)])


def is_simple(op: object) -> bool:
    """Whether a quasigroup has no congruence but the two trivial ones.

    A congruence is a partition that every translation respects. Its classes are of one size, so it joins 0 to another.

    >>> is_simple(Linear([1, 1], group=[5])), is_simple(Linear([1, 1], group=[6]))
    (True, False)
    """
    quasigroup = _quasigroup(op)
    order = quasigroup.order
    if all(order % factor for factor in range(2, int(order**0.5) + 1)):
        return True
    translations = _translations(quasigroup)
    # A few translations usually join everything. One that breaks a partition is added to them.
    chosen = translations[:: max(len(translations) // 3, 1)].tolist()
    for other in range(1, order):
        while (classes := _finest_partition(chosen, other)).any():
            images = classes[translations]
            breaking = np.flatnonzero((images != images[:, classes]).any(axis=1))
            if not len(breaking):
                return False
            chosen.append(translations[breaking[0]].tolist())
    return True


def _finest_partition(maps: list[list[int]], other: int) -> Array:
    """The finest one that the maps respect and that joins 0 to `other`, as each point's least classmate."""
    parent = list(range(len(maps[0])))

    def root(point: int) -> int:
        while parent[point] != point:
            parent[point] = point = parent[parent[point]]
        return point

    pending, count = [(0, other)], len(parent)
    while pending:
        a, b = sorted(map(root, pending.pop()))
        if a != b:
            parent[b], count = a, count - 1
            pending += [(images[a], images[b]) for images in maps]
    return np.array([root(point) for point in range(len(parent))]) if count > 1 else np.zeros(len(parent), np.int64)


def is_affine(op: object) -> bool:
    """Whether a quasigroup is a T-quasigroup over some abelian group on Q, however that numbers its elements.

    If it is, any of its loop isotopes is that group but for the choice of zero, so one is enough to try.

    >>> is_affine([[1, 0, 2], [0, 2, 1], [2, 1, 0]])
    True
    """
    quasigroup = _quasigroup(op)
    if isinstance(quasigroup, Linear):
        return True
    square = _section(quasigroup, 1, 0, other=0)
    plus, zero = square[np.argsort(square[:, 0])][:, np.argsort(square[0])], int(square[0, 0])
    if not np.array_equal(plus, plus.T) or not is_associative(Table(plus)):
        return False
    constant = int(quasigroup(*[zero] * quasigroup.arity))
    minus_constant = np.argsort(plus[constant])
    parts = [minus_constant[_section(quasigroup, i, zero)] for i in range(quasigroup.arity)]
    if not all(np.array_equal(part[plus], plus[part[:, None], part]) for part in parts):
        return False
    if _is_group_sum(quasigroup):
        return True
    total = np.array(constant)
    for part in parts:
        total = plus[total[..., None], part]
    return np.array_equal(total, quasigroup.table)


def is_polynomially_complete(op: object) -> bool:
    """Whether every operation on Q is a polynomial of the quasigroup: whether it is simple and not affine."""
    return not is_affine(op) and is_simple(op)


def has_proper_subquasigroup(op: object) -> bool:
    """Whether some elements, but not all, are closed under the quasigroup. A single idempotent counts.

    >>> has_proper_subquasigroup(Linear([1, 1], group=[5]))  # 0 + 0 = 0
    True
    """
    quasigroup = _quasigroup(op)
    everything = np.arange(quasigroup.order)
    if (quasigroup(*[everything] * quasigroup.arity) == everything).any():
        return True
    generates_all, rng = np.zeros(quasigroup.order, bool), np.random.default_rng(0)
    for element in range(quasigroup.order):
        members = np.array([element])
        # A proper subquasigroup has at most half of the elements.
        while 2 * len(members) <= quasigroup.order and not generates_all[members].any():
            grown = _grown(quasigroup, members, rng)
            if len(grown) == len(members):
                return True
            members = grown
        generates_all[element] = True
    return False


def _grown(op: Operation, members: Array, rng: np.random.Generator) -> Array:
    """The members and some of their products: more of them unless they are closed."""
    if len(members) ** op.arity > _SAMPLED_TUPLES:
        grown = np.union1d(members, op(*rng.choice(members, (op.arity, _SAMPLED_TUPLES))))
        if len(grown) > len(members):
            return grown
    return np.union1d(members, op(*(members[column] for column in all_tuples(len(members), op.arity))))


def associative_triples(op: object) -> int:
    """How many (a, b, c) have (ab)c = a(bc). A quasigroup of order q has at least q, and a group q^3."""
    binary = as_operation(op)
    if binary.arity != 2:
        raise InputError("associative triples are for a binary operation")
    limits.CRITERION_CASES.check(binary.order**3)
    table = binary.table.astype(np.uint16)
    return sum(int(np.count_nonzero(table[row] == row[table])) for row in table)

"""The paper's criteria for orthogonality, each as it is stated there."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from .arrays import Array
from .groups import AbelianGroup, Affine
from .operations import Linear, Operation


def theorem_1(op: Operation) -> dict[str, bool]:
    """Which parastrophes a finite binary quasigroup is orthogonal to, by five cancellation laws."""
    _require_binary_quasigroup(op)
    x, z = np.indices(op.table.shape)
    words = {
        "12": op(op.solve(1)(x, z), x),
        "13": op(op(z, x), x),
        "23": op(x, op(x, z)),
        "123": op(x, op(z, x)),
        "132": op(op(x, z), x),
    }
    return {cycle: bool((np.sort(word, axis=0) == x).all()) for cycle, word in words.items()}


def theorem_2(op: Linear) -> dict[str, bool]:
    """Which parastrophes the T-quasigroup phi x + psi y + c is orthogonal to, from phi and psi alone."""
    _require_binary_quasigroup(op)
    phi, psi = op.coefficients
    identity = np.eye(len(phi), dtype=np.int64)
    conditions = {
        "12": [phi - psi, phi + psi],
        "13": [identity + phi],
        "23": [identity + psi],
        "123": [phi + psi @ psi],
        "132": [phi @ phi + psi],
    }
    return {cycle: all(_is_automorphism(op.group, m) for m in maps) for cycle, maps in conditions.items()}


def theorem_3(first: Linear, second: Linear) -> bool:
    """Whether alpha x + beta y + c and gamma x + delta y + d are orthogonal: is alpha^-1 beta - gamma^-1 delta
    an automorphism?"""
    if first.group != second.group:
        raise InputError("both T-quasigroups must be over one group")
    quotients = []
    for op in (first, second):
        _require_binary_quasigroup(op)
        quotients.append(op.summand(0).inverse.matrix @ op.coefficients[1])
    return _is_automorphism(first.group, quotients[0] - quotients[1])


def corollary_1(k: int, m: int, p: int) -> bool:
    """Whether kx + my + c over Z_p, for a prime p, is a quasigroup orthogonal to all five of its parastrophes.

    >>> corollary_1(2, 131, 257)
    True
    """
    if p < 2 or any(p % divisor == 0 for divisor in range(2, math.isqrt(p) + 1)):
        raise InputError(f"p must be a prime, not {p}")
    return all(value % p for value in (k, m, k + m, k - m, k + 1, m + 1, k * k + m, k + m * m))


def automorphisms(group: AbelianGroup) -> Iterator[Array]:
    """Every automorphism of the group, as a matrix, found as it is asked for."""
    entries = [range(0, m, m // math.gcd(m, n)) for m in group.moduli for n in group.moduli]
    for values in itertools.product(*entries):
        matrix = np.array(values).reshape(len(group.moduli), -1)
        if _is_automorphism(group, matrix):
            yield matrix


def totally_orthogonal(group: AbelianGroup) -> Iterator[Linear]:
    """Search for the T-quasigroups phi x + psi y that are orthogonal to all their parastrophes.

    Adding a constant changes nothing.

    >>> [len(list(totally_orthogonal(AbelianGroup([p])))) for p in (3, 5, 7)]
    [0, 0, 10]
    """
    for phi in automorphisms(group):
        if _is_automorphism(group, phi + np.eye(len(phi), dtype=np.int64)):
            for psi in automorphisms(group):
                op = Linear([phi, psi], group=group)
                if all(theorem_2(op).values()):
                    yield op


def _is_automorphism(group: AbelianGroup, matrix: Array) -> bool:
    return Affine(group, matrix, np.zeros(len(matrix), np.int64)).kernel_element() is None


def _require_binary_quasigroup(op: Operation) -> None:
    if op.arity != 2 or not op.is_quasigroup:
        raise InputError("this theorem is about binary quasigroups")

"""Translations of quasigroups, and how parastrophes exchange them (the paper's Table 1)."""

from collections.abc import Sequence

import numpy as np

from .. import limits
from ..errors import InputError
from .arrays import Array, collision, map_power
from .operations import Operation

#: The five parastrophes of a binary quasigroup, other than itself.
PARASTROPHES = ("12", "13", "23", "123", "132")

# In x1 * x2 = x3, each kind of translation fixes one place and takes a second to a third.
_MOVES = {"L": (2, 3), "R": (1, 3), "P": (1, 2)}
_MOVES |= {f"{kind}^-1": (target, source) for kind, (source, target) in _MOVES.items()}


def translation(op: Operation, args: Sequence[int | None], power: int = 1) -> Array:
    """The images under a power of T(a1, ..., -, ..., an). None marks the argument that moves."""
    if len(args) != op.arity or sum(arg is None for arg in args) != 1:
        raise InputError(f"a translation needs {op.arity} arguments, of which exactly one is None")
    points = np.arange(op.order)
    held = (points if arg is None else limits.integer(arg, "an element", 0, op.order - 1) for arg in args)
    images = np.broadcast_to(op(*held), op.order)
    if power < 0 and collision(images):
        raise InputError("this translation is not a permutation, so it has no negative powers")
    return map_power(images, power)


def left_translation(op: Operation, a: int, power: int = 1) -> Array:
    """L_a x = a * x.

    >>> from qghw.algebra import Linear
    >>> left_translation(Linear([1, 1], group=[4]), 1, power=2).tolist()
    [2, 3, 0, 1]
    """
    return translation(op, [a, None], power)


def right_translation(op: Operation, a: int, power: int = 1) -> Array:
    """R_a x = x * a."""
    return translation(op, [None, a], power)


def middle_translation(op: Operation, a: int, power: int = 1) -> Array:
    """P_a, where x * P_a x = a."""
    return translation(op.solve(1), [None, a], power)


def parastrophe_translation(kind: str, cycle: str) -> str:
    """Table 1: which translation of a quasigroup is the `kind` translation of its parastrophe.

    The kinds are "L", "R" and "P", and the same followed by "^-1". The cycle "" is the quasigroup itself.

    >>> parastrophe_translation("R", "13")
    'R^-1'
    """
    if kind not in _MOVES or cycle not in ("", *PARASTROPHES):
        raise InputError(f"the kind must be one of {list(_MOVES)} and the cycle one of {['', *PARASTROPHES]}")
    moved = dict(zip(map(int, cycle), map(int, cycle[1:] + cycle[:1]), strict=True))
    move = tuple(moved.get(place, place) for place in _MOVES[kind])
    return next(name for name, other in _MOVES.items() if other == move)

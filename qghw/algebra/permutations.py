"""Orthogonal systems of operations, and the permutations of Q^n that they define."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

import numpy as np

from .. import limits
from ..errors import InputError
from .arrays import Array, Elements, all_tuples, check_range, collision, cycles, integers, map_power, pack, unpack
from .composition import joint_affine
from .groups import Affine
from .operations import Linear, Operation, Table


class Permutation:
    """A permutation F of Q^n, given as n orthogonal n-ary operations. Immutable.

    A system of T-quasigroups over one group stays a matrix, in `affine`, and so may be of any order.

    >>> f = Linear([3, 5], 6, group=[257])
    >>> F = Permutation([f, f.parastrophe("23")])
    >>> F.power(2)(84, 84), F.inverse(164, 68), F.period
    ([67, 171], [84, 84], 256)
    """

    order: int
    arity: int
    affine: Affine | None

    def __init__(self, operations: Sequence[Operation]) -> None:
        _check_alike(operations)
        order, arity = operations[0].order, operations[0].arity
        if len(operations) != arity:
            raise InputError(f"operations of arity {arity} make a permutation {arity} at a time, not {len(operations)}")
        self.order, self.arity, self.operations = order, arity, tuple(operations)
        linear = next((op for op in operations if isinstance(op, Linear)), None)
        self.affine = joint_affine(operations, linear) if linear else None
        if self.affine is None:
            self.images = pack([op.table.ravel() for op in operations], order)
        self._check("the operations are not orthogonal")

    @classmethod
    def from_table(cls, images: object, order: int) -> "Permutation":
        """From the q^n images, each tuple read as a base-q number with its first symbol most significant."""
        array = integers(images, "table")
        arity = round(math.log(max(array.size, 1), limits.integer(order, "order", 2)))
        if array.ndim != 1 or arity < 1 or order**arity != array.size:
            raise InputError(f"table must be a flat list whose length is a power of {order}, not {array.size}")
        check_range(array, array.size, "table")
        self = cls._unchecked(order, limits.PERMUTATION_WIDTH.check(arity), array)
        self._check("table is not a permutation")
        return self

    @classmethod
    def from_ordering(cls, tuples: object) -> "Permutation":
        """The orthogonal system that any ordering of all the tuples of Q^n defines: F(i-th tuple) = tuples[i]."""
        array = integers(tuples, "the ordering")
        if array.ndim != 2:
            raise InputError("the ordering must be a list of tuples")
        order = round(len(array) ** (1 / array.shape[1]))
        if order ** array.shape[1] != len(array):
            raise InputError(f"{len(array)} tuples of {array.shape[1]} symbols are not all of any Q^n")
        check_range(array, order, "the ordering")
        return cls.from_table(pack(list(array.T), order), order)

    @classmethod
    def _unchecked(cls, order: int, arity: int, form: Array | Affine) -> "Permutation":
        self = cls.__new__(cls)
        self.order, self.arity = order, arity
        if isinstance(form, Affine):
            self.affine = form
        else:
            self.affine, self.images = None, form
        return self

    def _check(self, complaint: str) -> None:
        pair: list[list[int]] = []
        if self.affine is not None:
            if kernel := self.affine.kernel_element():
                pair = [[0] * self.arity, kernel]
        else:
            self.images.flags.writeable = False
            pair = [unpack(index, self.order, self.arity) for index in collision(self.images) or ()]
        if pair:
            first, second, image = (tuple(map(int, symbols)) for symbols in (*pair, self(*pair[0])))
            raise InputError(f"{complaint}: {first} and {second} both give {image}")

    def __repr__(self) -> str:
        return f"<Permutation of {self.arity} symbols of order {self.order}>"

    def __call__(self, *symbols: Elements) -> list[Elements]:
        if self.affine is not None:
            return self.affine(*symbols)
        return unpack(self.images[pack(symbols, self.order)], self.order, self.arity)

    @cached_property
    def images(self) -> Array:
        """The table that `from_table` takes."""
        return pack(self(*all_tuples(self.order, self.arity)), self.order)

    @cached_property
    def operations(self) -> tuple[Operation, ...]:
        """The orthogonal system."""
        if self.affine is not None:
            return tuple(Linear.from_affine(self.affine.output(i)) for i in range(self.arity))
        columns = unpack(self.images, self.order, self.arity)
        return tuple(Table(column.reshape((self.order,) * self.arity)) for column in columns)

    @property
    def inverse(self) -> "Permutation":
        """The inverse system."""
        return self.power(-1)

    def power(self, exponent: int) -> "Permutation":
        return self._powers(int(exponent))

    @cached_property
    def _powers(self) -> Callable[[int], "Permutation"]:
        @lru_cache(maxsize=4096 if self.affine else min(4096, (1 << 24) // len(self.images)))
        def power(exponent: int) -> Permutation:
            form = self.affine.power(exponent) if self.affine else map_power(self.images, exponent)
            return Permutation._unchecked(self.order, self.arity, form)

        return power

    @cached_property
    def cycle_type(self) -> dict[int, int]:
        """How many cycles there are of each length."""
        return dict(sorted(Counter(map(len, cycles(self.images))).items()))

    @property
    def period(self) -> int:
        """Its order as a group element: the least k > 0 for which F^k is the identity."""
        return math.lcm(*self.cycle_type)


def _check_alike(operations: Sequence[Operation]) -> None:
    if not operations or len({(op.order, op.arity) for op in operations}) > 1:
        raise InputError("a system needs one or more operations, all of one order and one arity")


def are_orthogonal(*operations: Operation) -> bool:
    """Whether k <= n operations of arity n take every k-tuple of values exactly q^(n-k) times (Definition 6)."""
    _check_alike(operations)
    order, arity = operations[0].order, operations[0].arity
    if len(operations) > arity:
        raise InputError(f"at most {arity} operations of arity {arity} can be orthogonal")
    linear = next((op for op in operations if isinstance(op, Linear)), None)
    if len(operations) == arity and linear and (affine := joint_affine(operations, linear)):
        return affine.kernel_element() is None
    counts = np.bincount(pack([op.table.ravel() for op in operations], order), minlength=order ** len(operations))
    return bool((counts == order ** (arity - len(operations))).all())

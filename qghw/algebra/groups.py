"""Finite abelian groups, and affine maps between their powers."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import limits
from ..errors import InputError
from .arrays import Array, Elements, by_squaring, integers


@dataclass(frozen=True, init=False)
class AbelianGroup:
    """A product of cyclic groups. An element's first component is its least significant digit.

    >>> AbelianGroup([2, 3]).add(5, 3)
    0
    """

    moduli: tuple[int, ...]

    def __init__(self, moduli: Iterable[int]) -> None:
        object.__setattr__(self, "moduli", tuple(limits.integer(m, "each entry of group", 2) for m in moduli))
        if not self.moduli:
            raise InputError("group needs at least one cyclic factor")
        order = 1
        for modulus in self.moduli:
            order = limits.ORDER.check(order * modulus)

    @cached_property
    def order(self) -> int:
        return math.prod(self.moduli)

    @cached_property
    def generators(self) -> tuple[int, ...]:
        """The elements with a single component of 1: the place values of the digits."""
        return tuple(math.prod(self.moduli[:i]) for i in range(len(self.moduli)))

    def digits(self, element: Elements) -> list[Elements]:
        return [element // place % m for place, m in zip(self.generators, self.moduli, strict=True)]

    def element(self, digits: Iterable[Elements]) -> Elements:
        """The element with these components, each reduced by its modulus."""
        return sum(d % m * place for d, place, m in zip(digits, self.generators, self.moduli, strict=True))

    def add(self, a: Elements, b: Elements) -> Elements:
        if self.order == 1 << len(self.moduli):
            return a ^ b
        return self.element(x + y for x, y in zip(self.digits(a), self.digits(b), strict=True))

    def endomorphism(self, coefficient: object, what: str = "the coefficient") -> Array:
        """An integer, or a matrix acting on column vectors, as a checked and reduced matrix."""
        rank, moduli = len(self.moduli), np.array(self.moduli)
        if not isinstance(coefficient, list | tuple | np.ndarray):
            return np.diag([limits.integer(coefficient, what) % m for m in self.moduli])
        matrix = integers(coefficient, what)
        if matrix.shape != (rank, rank):
            raise InputError(f"{what} must be an integer or a {rank} x {rank} matrix")
        matrix = matrix % moduli[:, None]
        for row, column in np.argwhere(matrix * moduli % moduli[:, None]):
            raise InputError(
                f"{what} is not an endomorphism: entry [{row}][{column}] does not map "
                f"Z_{moduli[column]} into Z_{moduli[row]}"
            )
        return matrix


class Affine:
    """The map x -> Mx + c from G^n to G^k. M and c are over the elements' components, laid end to end."""

    def __init__(self, group: AbelianGroup, matrix: Array, offset: Array) -> None:
        rank = len(group.moduli)
        self.group = group
        self.outputs, self.inputs = matrix.shape[0] // rank, matrix.shape[1] // rank
        moduli = np.array(group.moduli * self.outputs, dtype=np.int64)
        self.matrix: Array = matrix % moduli[:, None]
        self.offset: Array = offset % moduli
        self.matrix.flags.writeable = self.offset.flags.writeable = False

    @classmethod
    def selection(cls, group: AbelianGroup, inputs: int, chosen: Iterable[int]) -> "Affine":
        """The map that gives the `chosen` ones of its inputs."""
        matrix = np.kron(np.eye(inputs, dtype=np.int64)[list(chosen)], np.eye(len(group.moduli), dtype=np.int64))
        return cls(group, matrix.astype(np.int64), np.zeros(len(matrix), np.int64))

    @classmethod
    def constant(cls, group: AbelianGroup, inputs: int, element: int) -> "Affine":
        rank = len(group.moduli)
        return cls(group, np.zeros((rank, rank * inputs), np.int64), np.array(group.digits(element)))

    @classmethod
    def stack(cls, maps: Sequence["Affine"]) -> "Affine":
        """The outputs of several maps of the same inputs, side by side."""
        return cls(maps[0].group, np.vstack([f.matrix for f in maps]), np.hstack([f.offset for f in maps]))

    def output(self, index: int) -> "Affine":
        return Affine.selection(self.group, self.outputs, [index]).after(self)

    def after(self, inner: "Affine") -> "Affine":
        return Affine(self.group, self.matrix @ inner.matrix, self.matrix @ inner.offset + self.offset)

    @cached_property
    def _rows(self) -> list[tuple[int, list[tuple[int, int]]]]:
        rows = zip(self.offset.tolist(), self.matrix.tolist(), strict=True)
        return [(constant, [(i, a) for i, a in enumerate(row) if a]) for constant, row in rows]

    def __call__(self, *elements: Elements) -> list[Elements]:
        group, rank = self.group, len(self.group.moduli)
        digits = elements if rank == 1 else [d for element in elements for d in group.digits(element)]
        sums = []
        for total, terms in self._rows:
            for index, coefficient in terms:
                total = total + coefficient * digits[index]
            sums.append(total)
        if rank == 1:
            return [total % group.order for total in sums]
        return [group.element(sums[i : i + rank]) for i in range(0, len(sums), rank)]

    @cached_property
    def _echelon(self) -> tuple[list[list[int]], list[list[int]]]:
        """Rows (Mx, x) reduced by Euclid's algorithm: one pivot row for each component, and rows with Mx = 0."""
        size, moduli = len(self.matrix), self.group.moduli * 2 * self.inputs
        rows = np.hstack([self.matrix.T, np.eye(size, dtype=np.int64)]).tolist()
        pivots = []
        for column in range(size):
            pivot = [moduli[column] if i == column else 0 for i in range(2 * size)]
            for index, row in enumerate(rows):
                while row[column]:
                    times = pivot[column] // row[column]
                    pivot, row = row, [(a - times * b) % m for a, b, m in zip(pivot, row, moduli, strict=True)]
                rows[index] = row
            pivots.append(pivot)
        return pivots, [row[size:] for row in rows if any(row)]

    def kernel_element(self) -> list[int] | None:
        """For a map of G^n to itself, a non-zero tuple with the same image as zero. None if it is a permutation."""
        rank = len(self.group.moduli)
        for digits in self._echelon[1]:
            return [self.group.element(digits[i : i + rank]) for i in range(0, len(digits), rank)]
        return None

    @cached_property
    def inverse(self) -> "Affine":
        if self.kernel_element() is not None:
            raise InputError("the affine map is not a permutation")
        size, moduli = len(self.matrix), np.array(self.group.moduli * 2 * self.inputs)
        rows = np.array(self._echelon[0], dtype=np.int64)
        for column in reversed(range(size)):
            rows[:column] = (rows[:column] - np.outer(rows[:column, column], rows[column])) % moduli
        matrix = rows[:, size:].T
        return Affine(self.group, matrix, -matrix @ self.offset)

    def power(self, exponent: int) -> "Affine":
        identity = Affine.selection(self.group, self.inputs, range(self.inputs))
        return by_squaring(self.inverse if exponent < 0 else self, abs(exponent), Affine.after, identity)

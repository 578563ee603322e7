"""n-ary operations: what they all do, and the three forms that define one outright."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

import numpy as np

from .. import limits
from ..errors import InputError, brief
from ..support import display
from .arrays import Array, Elements, all_tuples, check_range, integers, map_power, pack, permutation_array
from .groups import AbelianGroup, Affine

#: Up to this many entries, the power of a translation is worked out as a table.
_TABULATED_POWER = 1 << 16
#: The most symbols of a Cayley table that is shown.
_SHOWN_ORDER = 16


class Operation(ABC):
    """An operation Q^n -> Q on Q = {0, ..., order-1}. Immutable.

    Calling it evaluates it, on integers or on NumPy arrays. Argument positions count from 0.
    """

    order: int
    arity: int

    @abstractmethod
    def __call__(self, *args: Elements) -> Elements: ...

    def __repr__(self) -> str:
        """With its Cayley table, if that is small and square."""
        if self.arity != 2 or self.order > _SHOWN_ORDER:
            return f"<{self._title()}>"
        return f"{self._title()}\n{display.text_table(*self._corner())}"

    def _repr_html_(self) -> str:
        title = self._title() + (f", at {(0,) * (self.arity - 2)} in its first arguments" if self.arity > 2 else "")
        if self.order > _SHOWN_ORDER:
            title += f"; the first {_SHOWN_ORDER} symbols"
        return display.paragraph(title) + display.html_table(*self._corner(), labelled=True)

    def _title(self) -> str:
        return f"{type(self).__name__} of order {self.order} and arity {self.arity}"

    def _corner(self) -> tuple[list[object], list[list[object]]]:
        """The heading and the rows of a Cayley table of its last two arguments."""
        symbols = np.arange(min(self.order, _SHOWN_ORDER))
        labels = symbols.tolist() if self.arity > 1 else [""]
        args = [*[0] * self.arity, symbols[:, None], symbols][-self.arity :]
        values = np.broadcast_to(self(*args), (len(labels), len(symbols))).tolist()
        return ["*", *symbols.tolist()], [[label, *row] for label, row in zip(labels, values, strict=True)]

    @cached_property
    def table(self) -> Array:
        """The Cayley table, first argument outermost."""
        values = np.broadcast_to(self(*all_tuples(self.order, self.arity)), self.order**self.arity)
        return values.reshape((self.order,) * self.arity)

    def obstacle(self, position: int) -> str | None:
        """Why the equation cannot be solved for one argument, or None if it can."""
        ranked = np.sort(np.moveaxis(self.table, position, -1))
        repeats = ranked[..., 1:] == ranked[..., :-1]
        if not repeats.any():
            return None
        *held, place = np.unravel_index(repeats.argmax(), repeats.shape)
        if self.arity == 2:
            line = f"{'row' if position else 'column'} {held[0]}"
        else:
            line = f"the line ({', '.join(map(str, [*held[:position], '*', *held[position:]]))})"
        return f"{line} repeats the symbol {ranked[(*held, place)]}"

    @cached_property
    def is_quasigroup(self) -> bool:
        return all(self.obstacle(position) is None for position in range(self.arity))

    def solve(self, position: int) -> "Operation":
        """The (position, n+1) parastrophe: given the result in that position, it gives the argument."""
        return self._solved(limits.integer(position, "position", 0, self.arity - 1))

    @cached_property
    def _solved(self) -> Callable[[int], "Operation"]:
        @lru_cache
        def solved(position: int) -> Operation:
            if reason := self.obstacle(position):
                raise InputError(f"it is not a quasigroup in argument {position + 1}: {reason}")
            return self._solve(position)

        return solved

    def _solve(self, position: int) -> "Operation":
        return Table(np.argsort(self.table, axis=position))

    def reordered(self, sources: Sequence[int]) -> "Operation":
        """The operation whose argument i goes to this one's position sources[i]."""
        return Table(self.table.transpose(sources))

    def parastrophe(self, cycle: str) -> "Operation":
        """Where x(n+1) = A(x1..xn), the operation that takes x(s1)..x(sn) to x(s(n+1)), for a cycle s.

        >>> g = Linear([2, 131], 3, group=[257])
        >>> g.parastrophe("13")(g(212, 17), 17)
        212
        """
        last = self.arity + 1
        digits = re.sub(r"[(), ]", "", cycle) if isinstance(cycle, str) and cycle.count("(") < 2 else ""
        if not re.fullmatch(f"[1-{last}]+", digits) or len(set(digits)) < len(digits):
            raise InputError(f'parastrophe must be a cycle of the digits 1 to {last}, such as "12", not {brief(cycle)}')
        places = [int(digit) - 1 for digit in digits]
        moved = dict(zip(places, places[1:] + places[:1], strict=True))
        *sources, result = (moved.get(place, place) for place in range(last))
        if result == self.arity:
            return self.reordered(sources)
        return self.solve(result).reordered([result if source == self.arity else source for source in sources])

    def power(self, position: int, exponent: int) -> "Operation":
        """The operation that applies `exponent` times the translation that moves one argument.

        >>> Linear([1, 1], group=[10]).power(1, -3)(2, 9)
        3
        """
        return self._powers(position, exponent)

    @cached_property
    def _powers(self) -> Callable[[int, int], "Operation"]:
        @lru_cache(maxsize=max(64, (1 << 23) // min(self.order**self.arity, _TABULATED_POWER) // 32))
        def power(position: int, exponent: int) -> Operation:
            limits.integer(position, "position", 0, self.arity - 1)
            if exponent < 0:
                return self.solve(position).power(position, -exponent)
            return self if exponent == 1 else self._power(position, int(exponent))

        return power

    def _power(self, position: int, exponent: int) -> "Operation":
        if self.order**self.arity > _TABULATED_POWER:
            return Iterated(self, position, exponent)
        return Table(map_power(self.table, exponent, position))


class Table(Operation):
    """An operation given by its Cayley table: nested lists or an array, first argument outermost.

    >>> int(Table([[1, 0], [0, 1]])(0, 1))
    0
    """

    def __init__(self, table: object) -> None:
        self.table = array = integers(table, "table")
        if array.ndim == 0 or len(set(array.shape)) > 1:
            raise InputError(f"table must have equal sides, not {' x '.join(map(str, array.shape)) or 'none'}")
        self.order = limits.ORDER.check(limits.integer(len(array), "a table's order", 2))
        self.arity = limits.ARITY.check(array.ndim)
        check_range(array, self.order, "table")
        self._flat = array.ravel()

    def __call__(self, *args: Elements) -> Elements:
        index = pack(args, self.order)
        return self._flat.take(index) if isinstance(index, np.ndarray) else self._flat[index]


def as_operation(value: object) -> Operation:
    """An operation as it is, and anything else read as a Cayley table."""
    return value if isinstance(value, Operation) else Table(value)


class Linear(Operation):
    """A T-quasigroup: the sum of coefficient times argument, plus a constant, over an abelian group.

    A coefficient is an integer or a matrix acting on column vectors. One that is no automorphism is allowed;
    the operation is then not a quasigroup in that argument.

    >>> Linear([2, 131], 3, group=[257])(212, 17)
    84
    """

    def __init__(self, coefficients: Sequence[object], constant: int = 0, *, group: AbelianGroup | Sequence[int]):
        self.group = group if isinstance(group, AbelianGroup) else AbelianGroup(group)
        self.order = self.group.order
        self.arity = limits.ARITY.check(limits.integer(len(coefficients), "the number of coefficients", 1))
        self.constant = limits.integer(constant, "constant", 0, self.order - 1)
        matrix = np.hstack([self.group.endomorphism(c, f"coefficients[{i}]") for i, c in enumerate(coefficients)])
        self.affine = Affine(self.group, matrix, np.array(self.group.digits(self.constant)))
        self.coefficients = tuple(np.hsplit(self.affine.matrix, self.arity))

    @classmethod
    def from_affine(cls, affine: Affine) -> "Linear":
        constant = int(affine.group.element(affine.offset))
        return cls(np.hsplit(affine.matrix, affine.inputs), constant, group=affine.group)

    def __call__(self, *args: Elements) -> Elements:
        if len(self.group.moduli) == 1:
            return self.affine(*args)[0]
        total = self.constant
        for images, arg in zip(self._summands, args, strict=True):
            total = self.group.add(total, images[arg])
        return total

    @cached_property
    def _summands(self) -> list[Array]:
        return [np.broadcast_to(self.summand(i)(np.arange(self.order))[0], self.order) for i in range(self.arity)]

    def summand(self, position: int) -> Affine:
        """The endomorphism that one argument goes through."""
        return Affine(self.group, self.coefficients[position], self.affine.offset * 0)

    def obstacle(self, position: int) -> str | None:
        kernel = self.summand(position).kernel_element()
        if kernel is None:
            return None
        return f"coefficients[{position}] is not invertible, since it takes both 0 and {kernel[0]} to 0"

    def affine_power(self, position: int, exponent: int) -> Affine:
        """The map of `power`, which is linear too."""
        power = self.power(position, exponent)
        assert isinstance(power, Linear)
        return power.affine

    def _power(self, position: int, exponent: int) -> "Linear":
        # Carrying the held arguments along makes the translation a map of G^n to itself, whose powers are at hand.
        parts = [Affine.selection(self.group, self.arity, [i]) for i in range(self.arity)]
        parts[position] = self.affine
        return Linear.from_affine(Affine.stack(parts).power(exponent).output(position))

    def _solve(self, position: int) -> "Linear":
        return self._power(position, -1)

    def reordered(self, sources: Sequence[int]) -> "Linear":
        return Linear([self.coefficients[source] for source in sources], self.constant, group=self.group)


class Isotope(Operation):
    """The isotope maps[n][of(maps[0][x1], ..., maps[n-1][xn])], for n+1 permutations of Q."""

    def __init__(self, of: Operation, maps: Sequence[object]) -> None:
        self.order, self.arity = of.order, of.arity
        if len(maps) != of.arity + 1:
            raise InputError(f"maps must hold {of.arity + 1} permutations, not {len(maps)}")
        arrays = [permutation_array(values, of.order, f"maps[{i}]") for i, values in enumerate(maps)]
        if isinstance(of, Isotope):
            inner = [first[then] for first, then in zip(of.maps[:-1], arrays[:-1], strict=True)]
            arrays = [*inner, arrays[-1][of.maps[-1]]]
            of = of.of
        self.of: Operation = of
        self.maps: tuple[Array, ...] = tuple(arrays)

    def __call__(self, *args: Elements) -> Elements:
        return self.maps[-1][self.of(*(images[arg] for images, arg in zip(self.maps, args, strict=False)))]

    def obstacle(self, position: int) -> str | None:
        reason = self.of.obstacle(position)
        return reason and f"in the operation that it is an isotope of, {reason}"

    def _solve(self, position: int) -> "Isotope":
        maps = list(self.maps)
        maps[position], maps[-1] = np.argsort(maps[-1]), np.argsort(maps[position])
        return Isotope(self.of.solve(position), maps)

    def reordered(self, sources: Sequence[int]) -> "Isotope":
        return Isotope(self.of.reordered(sources), [*(self.maps[source] for source in sources), self.maps[-1]])


class Iterated(Operation):
    """A translation applied over and over, for operations too large to tabulate.

    No point is followed further than once round its orbit, whatever the exponent.
    """

    def __init__(self, of: Operation, position: int, exponent: int) -> None:
        self.order, self.arity = of.order, of.arity
        self.of, self.position, self.exponent = of, position, exponent

    def __call__(self, *args: Elements) -> Elements:
        if self.exponent > 64:
            return np.vectorize(self._follow, otypes=[np.int64])(*args)[()]
        point = args[self.position]
        for _ in range(self.exponent):
            point = self.of(*args[: self.position], point, *args[self.position + 1 :])
        return point

    def _follow(self, *args: int) -> int:
        line = self.of(*args[: self.position], np.arange(self.order), *args[self.position + 1 :])
        images = np.broadcast_to(line, self.order).tolist()
        point, visited = int(args[self.position]), dict[int, int]()
        while point not in visited:
            if len(visited) == self.exponent:
                return point
            visited[point], point = len(visited), images[point]
        entry = visited[point]
        return list(visited)[entry + (self.exponent - entry) % (len(visited) - entry)]

    def obstacle(self, position: int) -> str | None:
        if position != self.position:
            return super().obstacle(position)
        return self.of.obstacle(position) if self.exponent else None

    def _solve(self, position: int) -> Operation:
        return self.of.power(position, -self.exponent) if position == self.position else super()._solve(position)

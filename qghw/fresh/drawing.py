"""One draw of one of the paper's algorithms. What a seed gives without screening must never change."""

import contextlib
import dataclasses
import math
import random
from typing import NamedTuple

from .. import algebra, algorithms, limits
from ..algebra import Isotope, Linear, Operation, Permutation, Table, compose, random_latin_square, variables
from ..design import Design
from ..design.keys import shuffled
from ..errors import InputError, within

FORMS = ("table", "isotope", "linear")


class Algorithm(NamedTuple):
    """What it is, and the arities of its quasigroup or else of its F."""

    about: str
    usual_arity: int
    least_arity: int
    greatest_arity: int


ALGORITHMS = {
    1: Algorithm("Markovski's cipher, which falls to chosen plaintext", 2, 2, 2),
    2: Algorithm("Markovski's cipher as translations, which falls to chosen plaintext", 2, 2, 2),
    3: Algorithm("changing powers of translations", 2, 2, 2),
    4: Algorithm("an n-ary quasigroup, which falls to chosen plaintext", 3, 2, 8),
    5: Algorithm("changing powers of an n-ary quasigroup's translations", 3, 2, 8),
    6: Algorithm("changing powers of a permutation of Q^n", 3, 2, 8),
    7: Algorithm("a block permutation, a stream stage and a block permutation", 3, 2, 8),
    8: Algorithm("two translations under a permutation of Q^2", 2, 2, 2),
    9: Algorithm("a term that nests a translation between two permutations", 2, 2, 8),
    10: Algorithm("n stream procedures under a permutation of Q^n", 3, 2, 8),
    11: Algorithm("a check symbol under two permutations", 3, 3, 8),
}
#: The algorithms that raise translations to powers. An isotope's powers are not isotopes, so they cost much more.
_TRANSLATION_POWERS = (3, 5, 9)
#: The algorithms that have a permutation.
_PERMUTING = range(6, 12)
#: Below this order, every quasigroup is affine.
_LEAST_COMPLETE_ORDER = 4
#: About one quasigroup in three passes the screening, so one that never does in so many draws cannot.
_DRAWS = 200
_QUICK_SQUARE = 16
#: The largest tables that suit a small FPGA: one alone, one with a page for each power, and one map of an isotope.
_SMALL_TABLE, _SMALL_PAGE, _SMALL_MAP = 4096, 512, 1024


@dataclasses.dataclass
class Draw:
    algorithm: int
    order: int
    arity: int
    form: str | None
    rng: random.Random
    #: Whether quasigroups are drawn until they are polynomially complete, with no proper subquasigroup.
    screen: bool = False
    #: These override the forms that are chosen when `form` is None.
    quasigroup_form: str | None = None
    permutation_form: str | None = None
    #: The length of each list of exponents.
    power_count: int = 4
    #: The user's own, which stands for every quasigroup.
    table: Operation | None = None

    @property
    def has_permutation(self) -> bool:
        return self.algorithm in _PERMUTING

    @property
    def quasigroup_arity(self) -> int:
        return {4: self.arity, 5: self.arity, 11: self.arity - 1}.get(self.algorithm, 2)

    def design(self) -> Design:
        n, a = self.arity, algorithms
        match self.algorithm:
            case 1 | 2:
                return a.algorithm_2(self.quasigroup(2), *self.leaders(1))
            case 3:
                return a.algorithm_3(self.quasigroup(2), self.leaders(1)[0], self.powers())
            case 4 | 5:
                return a.algorithm_5(
                    self.quasigroup(n), self.leaders((n - 1) ** 2), self.powers() if self.algorithm == 5 else 1
                )
            case 6:
                return a.algorithm_6(self.permutation(), self.powers())
            case 7:
                return a.algorithm_7(
                    self.permutation(), self.quasigroup(2), self.leaders(1), before=self.powers(), after=self.powers()
                )
            case 8:
                return a.algorithm_8(
                    self.permutation(), [self.quasigroup(2), self.quasigroup(2)], self.leaders(2), powers=self.powers()
                )
            case 9:
                xs = [f"x{i}" for i in range(1, n + 1)]
                term = f"F^b(g^a({self.leaders(1)[0]}, x1), {', '.join(xs[1:])})"
                powers = {"a": self.powers(), "b": self.powers()}
                return a.algorithm_9(
                    f"F({term})",
                    quasigroups={"g": self.quasigroup(2)},
                    permutations={"F": self.permutation()},
                    powers=powers,
                )
            case 10:
                return a.algorithm_10(
                    self.permutation(), [self.quasigroup(2) for _ in range(n)], self.leaders(n), powers=self.powers()
                )
        return a.algorithm_11(
            self.permutation(),
            self.permutation(),
            self.quasigroup(n - 1),
            m_powers=self.powers(),
            k_powers=self.powers(),
        )

    def leaders(self, count: int) -> list[int]:
        return [self.rng.randrange(self.order) for _ in range(count)]

    def powers(self) -> list[int]:
        iterated = (self.form or self.quasigroup_form) == "isotope" and self.algorithm in _TRANSLATION_POWERS
        return [self.rng.randint(1, 3 if iterated else 1000) for _ in range(self.power_count)]

    def quasigroup(self, arity: int) -> Operation:
        if self.table is not None:
            return self.table
        form = self.form or self.quasigroup_form or self._usual_form(arity)
        op = self._of_form(form, arity)
        if self.screen and form != "linear" and self.order >= _LEAST_COMPLETE_ORDER:
            for _ in range(_DRAWS):
                if _passes(op):
                    break
                op = self._another(op, form)
        return op

    def _usual_form(self, arity: int) -> str:
        """The least structured one that suits a small FPGA."""
        entries = self.order**arity
        if self.algorithm in _TRANSLATION_POWERS:
            return "table" if entries <= _SMALL_PAGE else "linear"
        if entries <= (_SMALL_PAGE if self.has_permutation else _SMALL_TABLE):
            return "table"
        maps = self.arity**2 if self.has_permutation else arity
        return "isotope" if self.order * maps <= 3 * _SMALL_MAP else "linear"

    def _another(self, op: Operation, form: str) -> Operation:
        if form == "isotope" or self.order <= _QUICK_SQUARE:
            return self._of_form(form, op.arity)
        # A large square is slow to draw. A random isotope of it is just as random, and has other subquasigroups.
        return Table(Isotope(op, [shuffled(self.order, self.rng) for _ in range(op.arity + 1)]).table)

    def _of_form(self, form: str, arity: int) -> Operation:
        q, rng = self.order, self.rng
        if form == "linear":
            units = [unit for unit in range(q) if math.gcd(unit, q) == 1]
            return Linear([rng.choice(units) for _ in range(arity)], rng.randrange(q), group=[q])
        if form == "isotope":
            group = [2] * (q.bit_length() - 1) if q & (q - 1) == 0 else [q]
            return Isotope(Linear([1] * arity, group=group), [shuffled(q, rng) for _ in range(arity + 1)])
        with within(f"there is no table of order {q} and arity {arity} (try the form isotope or linear)"):
            limits.TABLE_ENTRIES.check(q**arity)
        op, *rest = variables(q, arity)
        for variable in rest:
            op = compose(random_latin_square(q, rng), op, variable)
        return Table(op.table)

    def permutation(self) -> Permutation:
        q, n, rng = self.order, self.arity, self.rng
        if "table" in (self.form, self.permutation_form) or (self.form != "linear" and q**n <= _SMALL_PAGE):
            with within(f"there is no table of a permutation of {n} symbols of order {q} (try the form linear)"):
                return Permutation.from_table(shuffled(limits.TABLE_ENTRIES.check(q**n), rng), q)
        while True:
            try:
                return Permutation([Linear(self.leaders(n), rng.randrange(q), group=[q]) for _ in range(n)])
            except InputError:
                continue  # a singular matrix


def _passes(op: Operation) -> bool:
    """A criterion that would cost too much does not count against it."""
    with contextlib.suppress(InputError):
        return not algebra.has_proper_subquasigroup(op) and algebra.is_polynomially_complete(op)
    return True

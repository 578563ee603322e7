"""The paper's eleven algorithms, each as a function that returns an ordinary design.

u is the plaintext, v the ciphertext, l a leader and T a translation. A quasigroup is an operation or its Cayley table.
Powers are an integer, a list of them that is used over and over, or a schedule.

>>> import qghw
>>> design = algorithm_3([[1, 0, 2], [2, 1, 0], [0, 2, 1]], leader=0, powers=[1, -2, 5], translation="right")
>>> design.stages[0].term, qghw.decrypt(design, qghw.encrypt(design, [2, 2, 0]))
(('g^a(x1, y1)',), [2, 2, 0])
"""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .algebra import Operation, Permutation
from .algebra.operations import as_operation
from .design import Design, Slide, Stage
from .design.schedules import Schedule
from .errors import InputError, unknown

__all__ = [f"algorithm_{number}" for number in range(1, 12)]

Quasigroup = Operation | ArrayLike
Powers = int | Sequence[int] | Schedule
#: In one list, or in groups.
Leaders = Sequence[int] | Sequence[Sequence[int]]
Translation = Literal["left", "right", "middle"]


def _variables(letter: str, count: int, first: int = 1) -> list[str]:
    return [f"{letter}{i}" for i in range(first, first + count)]


class _Parts:
    """Collects the definitions that a term refers to."""

    def __init__(self) -> None:
        self.ops: dict[str, Operation] = {}
        self.permutations: dict[str, Permutation] = {}
        self.schedules: dict[str, Any] = {}

    def exponent(self, schedule: str, powers: Powers) -> int | str:
        if isinstance(powers, Integral):
            return int(powers)
        self.schedules[schedule] = powers
        return schedule

    def call(
        self,
        name: str,
        function: Quasigroup | Permutation,
        args: Sequence[object],
        schedule: str = "",
        powers: Powers = 1,
    ) -> str:
        if isinstance(function, Permutation):
            self.permutations[name] = function
        else:
            self.ops[name] = as_operation(function)
        exponent = self.exponent(schedule, powers)
        return f"{name}{'' if exponent == 1 else f'^{exponent}'}({', '.join(map(str, args))})"

    def translation(
        self, name: str, quasigroup: Quasigroup, kind: str, y: str, x: str, schedule: str, powers: Powers
    ) -> str:
        if kind not in ("left", "right", "middle"):
            raise unknown("translation", kind, ("left", "right", "middle"))
        if kind == "middle":
            name, quasigroup = f"{name}_23", as_operation(quasigroup).parastrophe("23")
        return self.call(name, quasigroup, [y, x] if kind == "left" else [x, y], schedule, powers)

    def procedure(
        self, name: str, quasigroup: Quasigroup, leaders: Leaders, schedule: str = "", powers: Powers = 1
    ) -> Stage:
        """Algorithm 4 or 5. A flat list of leaders is cut into groups of n-1."""
        history = as_operation(quasigroup).arity - 1
        if not history or np.size(leaders) % history:
            raise InputError(f"an operation of arity {history + 1} needs its leaders in groups of {history}")
        term = self.call(name, quasigroup, [*_variables("y", history), "x1"], schedule, powers)
        return Stage(term, leaders=np.reshape(leaders, (-1, history)))

    def design(self, name: str, *stages: Stage | Slide) -> Design:
        order = min([op.order for op in self.ops.values()] + [f.order for f in self.permutations.values()])
        return Design(name=name, order=order, stages=stages, **vars(self))


def algorithm_1(quasigroup: Quasigroup, leader: int, *, name: str = "algorithm1") -> Design:
    """Markovski's cipher. It falls to chosen plaintext.

        v(1) = l * u(1), and v(i) = v(i-1) * u(i)

    >>> g = [[1, 0, 2], [2, 1, 0], [0, 2, 1]]
    >>> algorithm_1(g, leader=0)
    <Design algorithm1 of order 3: g(y1, x1)>
    """
    return algorithm_3(quasigroup, leader, 1, name=name)


def algorithm_2(
    quasigroup: Quasigroup, leader: int, *, translation: Translation = "left", name: str = "algorithm2"
) -> Design:
    """Algorithm 1, written as translations by the previous ciphertext symbol.

        v(i) = T[v(i-1)](u(i)), with v(0) = l

    The left translation is L[a](x) = a * x, the right R[a](x) = x * a, and the middle one solves x * P[a](x) = a.

    >>> g = [[1, 0, 2], [2, 1, 0], [0, 2, 1]]
    >>> algorithm_2(g, leader=0, translation="right")
    <Design algorithm2 of order 3: g(x1, y1)>
    """
    return algorithm_3(quasigroup, leader, 1, translation=translation, name=name)


def algorithm_3(
    quasigroup: Quasigroup, leader: int, powers: Powers, *, translation: Translation = "left", name: str = "algorithm3"
) -> Design:
    """Powers of those translations, which change from step to step.

        v(i) = T[v(i-1)]^a(i) (u(i)), with v(0) = l

    >>> g = [[1, 0, 2], [2, 1, 0], [0, 2, 1]]
    >>> algorithm_3(g, leader=0, powers=[1, -2, 5])
    <Design algorithm3 of order 3: g^a(y1, x1)>
    """
    parts = _Parts()
    return parts.design(
        name, Stage(parts.translation("g", quasigroup, translation, "y1", "x1", "a", powers), leaders=[leader])
    )


def algorithm_4(quasigroup: Quasigroup, leaders: Leaders, *, name: str = "algorithm4") -> Design:
    """An n-ary quasigroup of the last n-1 ciphertext symbols and the input. It falls to chosen plaintext.

        v(i) = f(v(i-n+1), ..., v(i-1), u(i))

    Each group of n-1 leaders takes the place of the v's in one of the first steps. The paper has n-1 groups.

    >>> from qghw.algebra import Linear
    >>> A = Linear([1, 2, 1], group=[3])
    >>> algorithm_4(A, leaders=[0, 1, 2, 2])
    <Design algorithm4 of order 3: f(y1, y2, x1)>
    """
    return algorithm_5(quasigroup, leaders, 1, name=name)


def algorithm_5(quasigroup: Quasigroup, leaders: Leaders, powers: Powers, *, name: str = "algorithm5") -> Design:
    """Powers of an n-ary quasigroup's translations. The leaders are as in Algorithm 4.

        v(i) = T[v(i-n+1), ..., v(i-1)]^a(i) (u(i))

    >>> from qghw.algebra import Linear
    >>> A = Linear([1, 2, 1], group=[3])
    >>> algorithm_5(A, leaders=[0, 1, 2, 2], powers=[2, 7])
    <Design algorithm5 of order 3: f^a(y1, y2, x1)>
    """
    parts = _Parts()
    return parts.design(name, parts.procedure("f", quasigroup, leaders, "a", powers))


def algorithm_6(
    F: Permutation, powers: Powers, *, leaders: Sequence[int] = (), step: int | None = None, name: str = "algorithm6"
) -> Design:
    """Powers of a permutation of Q^n, block by block.

        (v(1), ..., v(n)) = F^l (u(1), ..., u(n))

    `leaders` stand for F's first variables, which expands the text. With `step`, a window slides by so many symbols.

    >>> F = Permutation.from_table([1, 2, 3, 4, 5, 6, 7, 8, 0], order=3)
    >>> algorithm_6(F, powers=[1, 4])
    <Design algorithm6 of order 3: F^l(x1, x2)>
    """
    parts = _Parts()
    term = parts.call("F", F, [*leaders, *_variables("x", F.arity - len(leaders))], "l", powers)
    if step is not None and len(leaders):
        raise InputError("a sliding window has no leaders")
    return parts.design(name, Stage(term) if step is None else Slide("F", step=step, power=parts.exponent("l", powers)))


def algorithm_7(
    F: Permutation,
    quasigroup: Quasigroup,
    leaders: Leaders,
    *,
    before: Powers = 1,
    after: Powers = 1,
    name: str = "algorithm7",
) -> Design:
    """F to the powers `before`, then Algorithm 4 with the quasigroup G, then F to the powers `after`.

        v = F^s (G (F^l (u)))

    >>> g = [[1, 0, 2], [2, 1, 0], [0, 2, 1]]
    >>> F = Permutation.from_table([1, 2, 3, 4, 5, 6, 7, 8, 0], order=3)
    >>> algorithm_7(F, g, leaders=[1], before=[2, 3], after=5)
    <Design algorithm7 of order 3: F^l(x1, x2); G(y1, x1); F^5(x1, x2)>
    """
    parts, xs = _Parts(), _variables("x", F.arity)
    first, last = (Stage(parts.call("F", F, xs, *powers)) for powers in (("l", before), ("s", after)))
    return parts.design(name, first, parts.procedure("G", quasigroup, leaders), last)


def algorithm_8(
    F: Permutation,
    quasigroups: Sequence[Quasigroup],
    leaders: Sequence[int],
    *,
    powers: Powers = 1,
    translation_powers: Sequence[Powers] = (1, 1),
    translations: Sequence[Translation] = ("right", "left"),
    name: str = "algorithm8",
) -> Design:
    """Two translations side by side, under F. The defaults are those of the Z_257 example.

        (v(1), v(2)) = F^c (T1[l(1)]^a (u(1)), T2[l(2)]^b (u(2)))

    Each pair of ciphertext symbols is the next pair's leaders. `powers` are c, and `translation_powers` a and b.

    >>> g = [[1, 0, 2], [2, 1, 0], [0, 2, 1]]
    >>> F = Permutation.from_table([1, 2, 3, 4, 5, 6, 7, 8, 0], order=3)
    >>> algorithm_8(F, [g, g], leaders=[0, 2], powers=[1, 2])
    <Design algorithm8 of order 3: F^c(g1(x1, y1), g2(y2, x2))>
    """
    if not len(quasigroups) == len(translation_powers) == len(translations) == 2:
        raise InputError("Algorithm 8 takes two quasigroups, each with its translation and its powers")
    parts = _Parts()
    branches = [
        parts.translation(
            f"g{i + 1}", quasigroups[i], translations[i], f"y{i + 1}", f"x{i + 1}", "ab"[i], translation_powers[i]
        )
        for i in range(2)
    ]
    return parts.design(name, Stage(parts.call("F", F, branches, "c", powers), leaders=leaders))


def algorithm_9(
    term: str,
    *,
    quasigroups: Mapping[str, Quasigroup] | None = None,
    permutations: Mapping[str, Permutation] | None = None,
    powers: Mapping[str, Sequence[int] | Schedule] | None = None,
    leaders: Leaders = (),
    name: str = "algorithm9",
) -> Design:
    """Any cryptographical term, with the meanings of its names. The symbols are those of the least order.

        v = t(u(1), ..., u(n))

    >>> g = [[1, 0, 2], [2, 1, 0], [0, 2, 1]]
    >>> F = Permutation.from_table([1, 2, 3, 4, 5, 6, 7, 8, 0], order=3)
    >>> algorithm_9("F^a(g(2, x1), x2)", quasigroups={"g": g}, permutations={"F": F}, powers={"a": [1, 3]})
    <Design algorithm9 of order 3: F^a(g(2, x1), x2)>
    """
    parts = _Parts()
    parts.ops = {key: as_operation(value) for key, value in (quasigroups or {}).items()}
    parts.permutations, parts.schedules = dict(permutations or {}), dict(powers or {})
    if not parts.ops and not parts.permutations:
        raise InputError("Algorithm 9 needs a quasigroup or a permutation")
    return parts.design(name, Stage(term, leaders=leaders))


def algorithm_10(
    F: Permutation,
    quasigroups: Sequence[Quasigroup],
    leaders: Leaders,
    *,
    powers: Powers = 1,
    fanout: bool = False,
    name: str = "algorithm10",
) -> Design:
    """n stream procedures of any arities, under F. With `fanout`, they all take the same plaintext symbol.

        (v(1), ..., v(n)) = F^k (G1(y, u(1)), ..., Gn(y, u(n)))

    y is earlier ciphertext, which starts from the leaders.

    >>> g = [[1, 0, 2], [2, 1, 0], [0, 2, 1]]
    >>> F = Permutation.from_table([1, 2, 3, 4, 5, 6, 7, 8, 0], order=3)
    >>> algorithm_10(F, [g, g], leaders=[0, 1], powers=[2, 5])
    <Design algorithm10 of order 3: F^k(G1(y1, x1), G2(y2, x2))>
    """
    parts, history, branches = _Parts(), np.shape(leaders)[-1], []
    for i, op in enumerate(map(as_operation, quasigroups)):
        ys = [f"y{(i + j) % max(history, 1) + 1}" for j in range(op.arity - 1)]
        branches.append(parts.call(f"G{i + 1}", op, [*ys, "x1" if fanout else f"x{i + 1}"]))
    return parts.design(name, Stage(parts.call("F", F, branches, "k", powers), leaders=leaders))


def algorithm_11(
    M: Permutation,
    K: Permutation,
    check: Quasigroup,
    *,
    m_powers: Powers = 1,
    k_powers: Powers = 1,
    name: str = "algorithm11",
) -> Design:
    """The cryptcode: a check symbol is added to the information symbols, and then H = M^k K^l is applied.

        (v(1), ..., v(n)) = M^k (K^l (u(1), ..., u(n-1), check(u(1), ..., u(n-1))))

    >>> g = [[1, 0, 2], [2, 1, 0], [0, 2, 1]]
    >>> M = Permutation.from_table([(5 * point + 1) % 27 for point in range(27)], order=3)
    >>> algorithm_11(M, M.inverse, check=g, m_powers=[2, 3])
    <Design algorithm11 of order 3: M^k(K(x1, x2, check(x1, x2)))>
    """
    parts, xs = _Parts(), _variables("x", as_operation(check).arity)
    inner = parts.call("K", K, [*xs, parts.call("check", check, xs)], "l", k_powers)
    return parts.design(name, Stage(parts.call("M", M, [inner], "k", m_powers)))

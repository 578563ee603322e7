"""The paper's eleven algorithms, each as a function that returns an ordinary design.

A quasigroup is an operation or its Cayley table. Powers are an integer, a list of them, or a schedule.
A translation is "left", "right" or "middle".

>>> import qghw
>>> design = algorithm_3([[1, 0, 2], [2, 1, 0], [0, 2, 1]], leader=0, powers=[1, -2, 5], translation="right")
>>> design.stages[0].term, qghw.decrypt(design, qghw.encrypt(design, [2, 2, 0]))
(('g^a(x1, y1)',), [2, 2, 0])
"""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from .algebra import Operation, Permutation
from .algebra.operations import as_operation
from .design import Design, Slide, Stage
from .errors import InputError, unknown

__all__ = [f"algorithm_{number}" for number in range(1, 12)]


def _variables(letter: str, count: int, first: int = 1) -> list[str]:
    return [f"{letter}{i}" for i in range(first, first + count)]


class _Parts:
    """Collects the definitions that a term refers to."""

    def __init__(self) -> None:
        self.ops: dict[str, Operation] = {}
        self.permutations: dict[str, Permutation] = {}
        self.schedules: dict[str, Any] = {}

    def exponent(self, schedule: str, powers: Any) -> int | str:
        if isinstance(powers, Integral):
            return int(powers)
        self.schedules[schedule] = powers
        return schedule

    def call(self, name: str, function: Any, args: Sequence[object], schedule: str = "", powers: Any = 1) -> str:
        if isinstance(function, Permutation):
            self.permutations[name] = function
        else:
            self.ops[name] = as_operation(function)
        exponent = self.exponent(schedule, powers)
        return f"{name}{'' if exponent == 1 else f'^{exponent}'}({', '.join(map(str, args))})"

    def translation(self, name: str, quasigroup: Any, kind: str, y: str, x: str, schedule: str, powers: Any) -> str:
        if kind not in ("left", "right", "middle"):
            raise unknown("translation", kind, ("left", "right", "middle"))
        if kind == "middle":
            name, quasigroup = f"{name}_23", as_operation(quasigroup).parastrophe("23")
        return self.call(name, quasigroup, [y, x] if kind == "left" else [x, y], schedule, powers)

    def procedure(self, name: str, quasigroup: Any, leaders: Any, schedule: str = "", powers: Any = 1) -> Stage:
        """Algorithm 4 or 5. A flat list of leaders is cut into groups of n-1."""
        history = as_operation(quasigroup).arity - 1
        if not history or np.size(leaders) % history:
            raise InputError(f"an operation of arity {history + 1} needs its leaders in groups of {history}")
        term = self.call(name, quasigroup, [*_variables("y", history), "x1"], schedule, powers)
        return Stage(term, leaders=np.reshape(leaders, (-1, history)))

    def design(self, name: str, *stages: Stage | Slide) -> Design:
        order = min([op.order for op in self.ops.values()] + [f.order for f in self.permutations.values()])
        return Design(name=name, order=order, stages=stages, **vars(self))


def algorithm_1(quasigroup: Any, leader: int, *, name: str = "algorithm1") -> Design:
    """Markovski's cipher: v1 = l * u1, and v(i) = v(i-1) * u(i)."""
    return algorithm_3(quasigroup, leader, 1, name=name)


def algorithm_2(quasigroup: Any, leader: int, *, translation: str = "left", name: str = "algorithm2") -> Design:
    """The same, written as translations by the previous ciphertext symbol."""
    return algorithm_3(quasigroup, leader, 1, translation=translation, name=name)


def algorithm_3(
    quasigroup: Any, leader: int, powers: Any, *, translation: str = "left", name: str = "algorithm3"
) -> Design:
    """Powers of those translations, changing from step to step."""
    parts = _Parts()
    return parts.design(
        name, Stage(parts.translation("g", quasigroup, translation, "y1", "x1", "a", powers), leaders=[leader])
    )


def algorithm_4(quasigroup: Any, leaders: Sequence[Any], *, name: str = "algorithm4") -> Design:
    """An n-ary quasigroup of the last n-1 ciphertext symbols and the input. The paper has (n-1)^2 leaders."""
    return algorithm_5(quasigroup, leaders, 1, name=name)


def algorithm_5(quasigroup: Any, leaders: Sequence[Any], powers: Any, *, name: str = "algorithm5") -> Design:
    """Powers of an n-ary quasigroup's translations."""
    parts = _Parts()
    return parts.design(name, parts.procedure("f", quasigroup, leaders, "a", powers))


def algorithm_6(
    F: Permutation, powers: Any, *, leaders: Sequence[int] = (), step: int | None = None, name: str = "algorithm6"
) -> Design:
    """Powers of a permutation of Q^n, block by block; with `leaders` for its first variables; or sliding by `step`."""
    parts = _Parts()
    term = parts.call("F", F, [*leaders, *_variables("x", F.arity - len(leaders))], "l", powers)
    if step is not None and len(leaders):
        raise InputError("a sliding window has no leaders")
    return parts.design(name, Stage(term) if step is None else Slide("F", step=step, power=parts.exponent("l", powers)))


def algorithm_7(
    F: Permutation,
    quasigroup: Any,
    leaders: Sequence[Any],
    *,
    before: Any = 1,
    after: Any = 1,
    name: str = "algorithm7",
) -> Design:
    """F to the powers `before`, then Algorithm 4, then F to the powers `after`."""
    parts, xs = _Parts(), _variables("x", F.arity)
    first, last = (Stage(parts.call("F", F, xs, *powers)) for powers in (("l", before), ("s", after)))
    return parts.design(name, first, parts.procedure("G", quasigroup, leaders), last)


def algorithm_8(
    F: Permutation,
    quasigroups: Sequence[Any],
    leaders: Sequence[int],
    *,
    powers: Any = 1,
    translation_powers: Sequence[Any] = (1, 1),
    translations: Sequence[str] = ("right", "left"),
    name: str = "algorithm8",
) -> Design:
    """Two translations side by side under F to the `powers`. The defaults are those of the Z_257 example."""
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
    quasigroups: Mapping[str, Any] | None = None,
    permutations: Mapping[str, Permutation] | None = None,
    powers: Mapping[str, Any] | None = None,
    leaders: Sequence[Any] = (),
    name: str = "algorithm9",
) -> Design:
    """Any cryptographical term, with the meanings of its names. The symbols are those of the least order."""
    parts = _Parts()
    parts.ops = {key: as_operation(value) for key, value in (quasigroups or {}).items()}
    parts.permutations, parts.schedules = dict(permutations or {}), dict(powers or {})
    if not parts.ops and not parts.permutations:
        raise InputError("Algorithm 9 needs a quasigroup or a permutation")
    return parts.design(name, Stage(term, leaders=leaders))


def algorithm_10(
    F: Permutation,
    quasigroups: Sequence[Any],
    leaders: Sequence[Any],
    *,
    powers: Any = 1,
    fanout: bool = False,
    name: str = "algorithm10",
) -> Design:
    """n stream procedures of any arities under F. With `fanout`, they all take the same plaintext symbol."""
    parts, history, branches = _Parts(), np.shape(leaders)[-1], []
    for i, op in enumerate(map(as_operation, quasigroups)):
        ys = [f"y{(i + j) % max(history, 1) + 1}" for j in range(op.arity - 1)]
        branches.append(parts.call(f"G{i + 1}", op, [*ys, "x1" if fanout else f"x{i + 1}"]))
    return parts.design(name, Stage(parts.call("F", F, branches, "k", powers), leaders=leaders))


def algorithm_11(
    M: Permutation, K: Permutation, check: Any, *, m_powers: Any = 1, k_powers: Any = 1, name: str = "algorithm11"
) -> Design:
    """The cryptcode: a check symbol is added to the information symbols, and then H = M^k K^l is applied."""
    parts, xs = _Parts(), _variables("x", as_operation(check).arity)
    inner = parts.call("K", K, [*xs, parts.call("check", check, xs)], "l", k_powers)
    return parts.design(name, Stage(parts.call("M", M, [inner], "k", m_powers)))

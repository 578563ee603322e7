"""Designs with fresh keys."""

import dataclasses
import math
import random

from . import algorithms, limits
from .algebra import Isotope, Linear, Operation, Permutation, Table, compose, random_latin_square, variables
from .design.design import Design, check_order
from .design.keys import shuffled
from .design.stages import Stage
from .design.writer import to_toml
from .errors import InputError, unknown, within

FORMS = ("table", "isotope", "linear")

#: For each algorithm: what it is; and the default, least and greatest arity, of its quasigroup or else of its F.
_ALGORITHMS = {
    1: ("Markovski's cipher, which falls to chosen plaintext", 2, 2, 2),
    2: ("Markovski's cipher as translations, which falls to chosen plaintext", 2, 2, 2),
    3: ("changing powers of translations", 2, 2, 2),
    4: ("an n-ary quasigroup, which falls to chosen plaintext", 3, 2, 8),
    5: ("changing powers of an n-ary quasigroup's translations", 3, 2, 8),
    6: ("changing powers of a permutation of Q^n", 3, 2, 8),
    7: ("a block permutation, a stream stage and a block permutation", 3, 2, 8),
    8: ("two translations under a permutation of Q^2", 2, 2, 2),
    9: ("a term that nests a translation between two permutations", 2, 2, 8),
    10: ("n stream procedures under a permutation of Q^n", 3, 2, 8),
    11: ("a check symbol under two permutations", 3, 3, 8),
}
#: The algorithms that raise translations to powers. An isotope's powers are not isotopes, so they cost much more.
_TRANSLATION_POWERS = (3, 5, 9)
_POWERS = 4
#: The largest tables that suit a small FPGA: one alone, one with a page for each power, and one map of an isotope.
_SMALL_TABLE, _SMALL_PAGE, _SMALL_MAP = 4096, 512, 1024
_COMMENTS = {
    "table": "A Latin square from the Jacobson-Matthews walk, or for arity above 2 a composition of such squares.",
    "isotope": "An isotope of a group: random maps on the arguments and on the result.",
    "linear": "A T-quasigroup with random coefficients.",
}


def new(
    algorithm: int,
    order: int,
    *,
    arity: int | None = None,
    rounds: int = 1,
    form: str | None = None,
    seed: int | None = None,
    name: str | None = None,
) -> Design:
    """One of the paper's algorithms with a fresh key, from the operating system's randomness unless seeded.

    `form` is "table", "isotope" or "linear"; by default, the least structured that fits a small FPGA.

    >>> new(1, 16, rounds=3, seed=1)
    <Design algorithm1_order16: order 16, 3 stage(s)>
    """
    about = _ALGORITHMS[limits.integer(algorithm, "algorithm", 1, 11)]
    arity = limits.ARITY.check(limits.integer(about[1] if arity is None else arity, "arity"))
    if not about[2] <= arity <= about[3]:
        reason = "is about binary quasigroups" if about[3] == 2 else f"needs an arity of at least {about[2]}"
        raise InputError(f"there is no Algorithm {algorithm} of arity {arity}: it {reason}")
    if form is not None and form not in FORMS:
        raise unknown("form", form, FORMS)
    limits.STAGES.check(limits.integer(rounds, "rounds", 1))
    rng = random.SystemRandom() if seed is None else random.Random(limits.integer(seed, "seed"))
    design = _Draw(algorithm, check_order(order), arity, form, rng).design()

    def again(stage: Stage) -> Stage:
        if algorithm == 11:
            return Stage(f"M^k(K^l({', '.join(f'x{i + 1}' for i in range(arity))}))")
        return dataclasses.replace(stage, leaders=[rng.choices(range(order), k=len(group)) for group in stage.leaders])

    later = [again(stage) for _ in range(rounds - 1) for stage in design.stages if isinstance(stage, Stage)]
    return dataclasses.replace(
        design, name=name or f"algorithm{algorithm}_order{order}", stages=[*design.stages, *later]
    )


def commented(design: Design, algorithm: int, *, seeded: bool) -> str:
    """The file of a fresh design."""
    source = "It comes from a seed, so it is as easy to guess as the seed." if seeded else "Keep it private."
    comments = {
        "": f"Algorithm {algorithm}: {_ALGORITHMS[algorithm][0]}.\nThis file is the key. {source}\n"
        "A research cipher: do not use it to protect real data. `qghw analyze` shows some of its weaknesses.",
        "stage": "x is the input, and y is the stage's earlier output, which starts from the leaders.",
    }
    for name, op in design.ops.items():
        comments[f"op.{name}"] = _COMMENTS[
            "table" if isinstance(op, Table) else "linear" if isinstance(op, Linear) else "isotope"
        ]
    comments |= {
        f"permutation.{name}": f"A random permutation of Q^{f.arity}." for name, f in design.permutations.items()
    }
    comments |= {f"schedule.{name}": "Exponents, over and over." for name in design.schedules}
    return to_toml(design, comments)


@dataclasses.dataclass
class _Draw:
    algorithm: int
    order: int
    arity: int
    form: str | None
    rng: random.Random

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
        iterated = self.form == "isotope" and self.algorithm in _TRANSLATION_POWERS
        return [self.rng.randint(1, 3 if iterated else 1000) for _ in range(_POWERS)]

    def quasigroup(self, arity: int) -> Operation:
        q, rng, form = self.order, self.rng, self.form
        if form is None and self.algorithm in _TRANSLATION_POWERS:
            form = "table" if q**arity <= _SMALL_PAGE else "linear"
        elif form is None:
            alone = self.algorithm < 6
            small = q**arity <= (_SMALL_TABLE if alone else _SMALL_PAGE)
            form = (
                "table"
                if small
                else "isotope"
                if q * (arity if alone else self.arity**2) <= 3 * _SMALL_MAP
                else "linear"
            )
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
        if self.form == "table" or (self.form != "linear" and q**n <= _SMALL_PAGE):
            with within(f"there is no table of a permutation of {n} symbols of order {q} (try the form linear)"):
                return Permutation.from_table(shuffled(limits.TABLE_ENTRIES.check(q**n), rng), q)
        while True:
            try:
                return Permutation([Linear(self.leaders(n), rng.randrange(q), group=[q]) for _ in range(n)])
            except InputError:
                continue  # a singular matrix

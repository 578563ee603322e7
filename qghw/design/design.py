"""A whole cipher: its definitions and its stages, checked together."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

from .. import limits
from ..algebra import Operation, Permutation
from ..algebra.operations import as_operation
from ..errors import InputError, brief, within
from .lengths import Lengths
from .schedules import External, Schedule, Values
from .stages import Plan, Slide, SlidePlan, Stage
from .syntax import NAME, VARIABLE
from .terms import Scope, symbols_per_element


def check_name(name: object, what: str) -> None:
    """Names reach Verilog, C, YAML and paths, so only those that are harmless in all of them are let in."""
    if not isinstance(name, str) or not NAME.fullmatch(name):
        raise InputError(
            f"{what} must be an identifier (ASCII letters, digits and _, with no digit first), not {brief(name)}"
        )
    limits.NAME_LENGTH.check(len(name))


def check_order(order: object) -> int:
    return limits.ORDER.check(limits.integer(order, "order", 2))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Design:
    """A cipher with its key. Immutable, and checked when it is made.

    An operation or a permutation may be given as its table, and a schedule as a list of values.
    Two designs are equal when they write the same design file.

    >>> design = Design(name="tiny", order=2, ops={"g": [[0, 1], [1, 0]]}, stages=[Stage("g(y1, x1)", leaders=[1])])
    >>> design.block
    1
    """

    name: str
    order: int
    stages: Sequence[Stage | Slide]
    ops: Mapping[str, Any] = field(default_factory=dict)
    permutations: Mapping[str, Any] = field(default_factory=dict)
    schedules: Mapping[str, Any] = field(default_factory=dict)
    alphabet: str | None = None
    _plans: tuple[Plan, ...] = field(init=False)
    _lengths: Lengths = field(init=False)

    def __post_init__(self) -> None:
        check_name(self.name, "name")
        vars(self).update(order=check_order(self.order), stages=tuple(self.stages))
        limits.DEFINITIONS.check(len(self.ops) + len(self.permutations) + len(self.schedules))
        for attribute, section, make in (
            ("ops", "op", self._operation),
            ("permutations", "permutation", self._permutation),
            ("schedules", "schedule", self._schedule),
        ):
            made = {}
            for name, value in getattr(self, attribute).items():
                check_name(name, f"the name of each {section}")
                with within(f"{section}.{name}"):
                    if VARIABLE.fullmatch(name) and section != "schedule":
                        raise InputError("this name is taken by a variable of the terms")
                    made[name] = make(value)
            vars(self)[attribute] = MappingProxyType(made)
        for name in sorted(self.ops.keys() & self.permutations.keys()):
            raise InputError(f"{name} names both an operation and a permutation")
        self._check_alphabet()

        if not limits.STAGES.check(len(self.stages)):
            raise InputError("a design needs at least one stage")
        scope, plans = Scope(self.order, self.ops, self.permutations, self.schedules), []
        for number, stage in enumerate(self.stages, 1):
            with within(f"stage {number}"):
                if not isinstance(stage, Stage | Slide):
                    raise InputError(f"expected a Stage or a Slide, not {brief(stage)}")
                plans.append(stage.resolve(scope))
        vars(self).update(_plans=tuple(plans), _lengths=Lengths.of(plans))

    def _operation(self, value: object) -> Operation:
        op = as_operation(value)
        symbols_per_element(op.order, self.order)
        return op

    def _permutation(self, value: object) -> Permutation:
        permutation = value if isinstance(value, Permutation) else Permutation.from_table(value, self.order)
        if permutation.order != self.order:
            raise InputError(f"its operations have order {permutation.order}, and the design has order {self.order}")
        return permutation

    @staticmethod
    def _schedule(value: Any) -> Schedule:
        return value if isinstance(value, Schedule) else Values(value)

    def _check_alphabet(self) -> None:
        letters: Any = self.alphabet
        if letters is None:
            return
        if isinstance(letters, list | tuple) and all(isinstance(c, str) and len(c) == 1 for c in letters):
            letters = vars(self)["alphabet"] = "".join(letters)
        if not isinstance(letters, str):
            raise InputError(f"alphabet must be a string or a list of single letters, not {brief(letters)}")
        if len(letters) != self.order:
            raise InputError(f"alphabet must have {self.order} letters, not {len(letters)}")
        for letter, following in itertools.pairwise(sorted(letters)):
            if letter == following:
                raise InputError(f"alphabet has the letter {letter!r} twice")

    @property
    def _slides(self) -> bool:
        return any(isinstance(plan, SlidePlan) for plan in self._plans)

    @property
    def block(self) -> int:
        """The fewest plaintext symbols that give every stage whole blocks."""
        return self._lengths.sizes[0]

    @property
    def cipher_block(self) -> int:
        """The ciphertext symbols that one block becomes."""
        return self._lengths.sizes[-1]

    @property
    def externals(self) -> dict[str, External]:
        """The external schedules that the stages name."""
        named = (name for plan in self._plans for name in plan.schedules)
        return {name: self.schedules[name] for name in named if isinstance(self.schedules[name], External)}

    def to_toml(self) -> str:
        """A self-contained design file."""
        from .writer import to_toml

        return to_toml(self)

    def __reduce__(self) -> tuple[Any, ...]:
        from .reader import loads

        return loads, (self.to_toml(),)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and (self is other or self.to_toml() == other.to_toml())

    def __hash__(self) -> int:
        return hash((self.name, self.order, self.stages))

    def __repr__(self) -> str:
        return f"<Design {self.name}: order {self.order}, {len(self.stages)} stage(s)>"

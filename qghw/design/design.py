"""A whole cipher: its definitions and its stages or its sponge, checked together."""

import itertools
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

from .. import limits
from ..algebra import Operation, Permutation
from ..algebra.operations import as_operation
from ..errors import InputError, brief, within
from ..support import display
from .formulas import permutation_formulas, setup_formulas, sponge_formula, stage_formulas
from .lengths import Lengths
from .passes import Passes, RoundKey, single_passes, term_stages
from .schedules import External, Generated, Schedule, Values
from .setup import Setup, resolve
from .sponges import MESSAGE, Mode, Sponge, SpongePlan
from .stages import Plan, Slide, SlidePlan, Stage, TermPlan
from .strings import AnyInput, Encrypted, Input, Joined, PartOf, Reversed, String, literal
from .syntax import NAME, PREVIOUS, RANGE, VARIABLE
from .terms import OpCall, Scope, symbols_per_element
from .writer import to_toml

_LONGEST_REPR = 300
#: A design file does not say which inputs are keys. Those with such a name are taken to travel in the clear.
_PUBLIC = re.compile(r"(?i)(.*_)?(nonce|npub|n|iv|ad|aad|header|tweak|salt|counter)[0-9]*(_.*)?")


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

    An operation or a permutation may be given as its table, and a schedule or a string as a list. `first` is "low" or
    "high": the slot of a byte that holds its first symbol. Two designs are equal when they write the same design file.
    A `sponge` stands in place of the `stages`.

    `plans`, `sponge_plan`, `lengths` and `setup` are the design with its names resolved. They, `all_plans`,
    `has_slides`, `iterates`, `directions`, `check_decrypts`, `any_inputs`, `key_inputs`, `hides_message`,
    `input_names`, `called_ops`, `formulas` and the `needs_format` methods are for the rest of qghw, and no part of the
    public API.

    >>> design = Design(name="tiny", order=2, ops={"g": [[0, 1], [1, 0]]}, stages=[Stage("g(y1, x1)", leaders=[1])])
    >>> design.block
    1
    """

    name: str
    order: int
    stages: Sequence[Stage | Slide] = ()
    ops: Mapping[str, Any] = field(default_factory=dict)
    permutations: Mapping[str, Any] = field(default_factory=dict)
    schedules: Mapping[str, Any] = field(default_factory=dict)
    alphabet: str | None = None
    strings: Mapping[str, Any] = field(default_factory=dict)
    first: str = "low"
    sponge: Sponge | None = None
    plans: tuple[Plan, ...] = field(init=False)
    sponge_plan: SpongePlan | None = field(init=False)
    lengths: Lengths = field(init=False)
    setup: Setup = field(init=False)

    def __post_init__(self) -> None:
        check_name(self.name, "name")
        vars(self).update(order=check_order(self.order), stages=tuple(self.stages))
        limits.DEFINITIONS.check(len(self.ops) + len(self.permutations) + len(self.schedules) + len(self.strings))
        for attribute, section, make in (
            ("ops", "op", self._operation),
            ("permutations", "permutation", self._permutation),
            ("schedules", "schedule", self._schedule),
            ("strings", "string", self._string),
        ):
            made = {}
            for name, value in getattr(self, attribute).items():
                check_name(name, f"the name of each {section}")
                with within(f"{section}.{name}"):
                    hides_variable = VARIABLE.fullmatch(name) and section != "schedule"
                    if hides_variable or (PREVIOUS.fullmatch(name) and section == "string"):
                        raise InputError("this name is taken by a variable of the terms")
                    made[name] = make(value)
            vars(self)[attribute] = MappingProxyType(made)
        for name in sorted(self.ops.keys() & self.permutations.keys()):
            raise InputError(f"{name} names both an operation and a permutation")
        for name in sorted(self.strings.keys() & self.schedules.keys()):
            raise InputError(f"{name} names both a string and a schedule")
        if not isinstance(self.first, str) or self.first not in ("low", "high"):
            raise InputError(f'first must be "low" or "high", not {brief(self.first)}')
        self._check_alphabet()

        self._check_stages_or_sponge()
        scope = Scope(self.order, self.ops, self.permutations, self.schedules)
        plans, sponge, setup = resolve(scope, self.strings, self.stages, self.sponge)
        lengths = Lengths.of_sponge(sponge) if sponge else Lengths.of(plans)
        vars(self).update(plans=plans, sponge_plan=sponge, lengths=lengths, setup=setup)

    def _check_stages_or_sponge(self) -> None:
        limits.STAGES.check(len(self.stages))
        if self.sponge is None:
            if not self.stages:
                raise InputError("a design needs at least one stage, or a sponge")
            return
        if not isinstance(self.sponge, Sponge):
            raise InputError(f"sponge must be a Sponge, not {brief(self.sponge)}")
        if self.stages:
            raise InputError("a sponge stands in place of the stages, so a design cannot have both")
        if MESSAGE in self.strings:
            raise InputError(f"string.{MESSAGE}: this name is taken by the sponge's steps, for the message")

    def _operation(self, value: object) -> Operation:
        op = as_operation(value)
        symbols_per_element(op.order, self.order)
        return op

    def _permutation(self, value: object) -> Permutation | Passes:
        if isinstance(value, Passes):
            return value
        permutation = value if isinstance(value, Permutation) else Permutation.from_table(value, self.order)
        if permutation.order != self.order:
            raise InputError(f"its operations have order {permutation.order}, and the design has order {self.order}")
        return permutation

    @staticmethod
    def _schedule(value: Any) -> Schedule:
        return value if isinstance(value, Schedule) else Values(value)

    @staticmethod
    def _string(value: Any) -> String:
        is_made = isinstance(value, Input | AnyInput | Joined | Reversed | PartOf | Encrypted)
        return value if is_made else literal(value, "symbols")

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
    def has_slides(self) -> bool:
        return any(isinstance(plan, SlidePlan) for plan in self.plans)

    @property
    def iterates(self) -> bool:
        """Whether it has a sponge, or uses a permutation from passes."""
        return bool(self.sponge or self.setup.composites)

    @property
    def is_hash(self) -> bool:
        """Whether it absorbs its message, and so cannot decrypt."""
        return bool(self.sponge_plan and self.sponge_plan.is_hash)

    @property
    def tag(self) -> int:
        """The symbols of the tag that ends each ciphertext; 0 if there is none."""
        return self.sponge_plan.tag if self.sponge_plan else 0

    @property
    def directions(self) -> tuple[bool, ...]:
        """For each of its cores, whether that decrypts."""
        return (False,) if self.is_hash else (False, True)

    def check_decrypts(self) -> None:
        if self.is_hash:
            raise InputError(f"{self.name} is a hash: it absorbs its message, so there is nothing to decrypt")

    @property
    def block(self) -> int:
        """The fewest plaintext symbols that give every stage whole blocks."""
        return self.lengths.sizes[0]

    @property
    def cipher_block(self) -> int:
        """The ciphertext symbols that one block becomes."""
        return self.lengths.sizes[-1]

    @property
    def externals(self) -> dict[str, External]:
        """The external schedules that the stages name."""
        named = (name for plan in self.plans for name in plan.schedules)
        return {name: self.schedules[name] for name in named if isinstance(self.schedules[name], External)}

    @property
    def inputs(self) -> dict[str, int]:
        """The strings of fixed length that come with each message, and their lengths."""
        return {name: string.length for name, string in self.strings.items() if isinstance(string, Input)}

    @property
    def any_inputs(self) -> list[str]:
        """The names of the inputs of any length."""
        return [name for name, string in self.strings.items() if isinstance(string, AnyInput)]

    @property
    def key_inputs(self) -> list[str]:
        """The inputs that are taken to be secret, by their names."""
        return [name for name in self.inputs if "key" in name.lower() or not _PUBLIC.fullmatch(name)]

    @property
    def hides_message(self) -> bool:
        """False for a sponge that absorbs or copies it."""
        return not self.sponge_plan or self.sponge_plan.message.mode is Mode.ENCRYPT

    @property
    def input_names(self) -> list[str]:
        """Those of the inputs of both kinds, in the order of the design. The C's `init` takes them so."""
        return [name for name, string in self.strings.items() if isinstance(string, Input | AnyInput)]

    @property
    def all_plans(self) -> list[Plan]:
        """Its own rounds, those of its cascades, and the passes of its permutations."""
        in_cascades = (plan for cascade in self.setup.cascades for plan in cascade.plans)
        in_passes = (plan for composite in self.setup.composites.values() for plan in composite.plans)
        return [*self.plans, *in_cascades, *in_passes]

    @property
    def called_ops(self) -> list[str]:
        """The operations that the terms call, those of the cascades and the passes included."""
        terms = dict.fromkeys(term for plan in self.all_plans if isinstance(plan, TermPlan) for term in plan.terms)
        return list(dict.fromkeys(node.name for term in terms for node in term.root.walk() if isinstance(node, OpCall)))

    @property
    def formulas(self) -> list[str]:
        """The terms of the stages or the sponge's steps, and then the definitions' terms. None of the key's tables."""
        main = [sponge_formula(self.sponge)] if self.sponge else stage_formulas(self.stages)
        return main + permutation_formulas(self.permutations) + setup_formulas(self.strings, self.schedules)

    def needs_format_2(self) -> str | None:
        """The first thing in it that a design file of format 1 cannot say, if there is one."""
        uses = [f"[string.{name}]" for name in self.strings]
        uses += [f"the generated schedule {name}" for name, s in self.schedules.items() if isinstance(s, Generated)]
        uses += ["first"] * (self.first == "high")
        for plan in self.plans:
            if isinstance(plan, TermPlan):
                uses += [f"rounds in stage {plan.stage}"] * (plan.round is not None)
                uses += [f"previous in stage {plan.stage}"] * bool(plan.previous)
                uses += [f"{name} as a symbol in stage {plan.stage}" for t in plan.terms for name in t.symbol_names]
        return next(iter(uses), None)

    def needs_format_3(self) -> bool:
        definitions = [*self.permutations.values(), *self.strings.values(), *self.schedules.values()]
        stages = [*self.stages, *(stage for each in definitions for stage in getattr(each, "through", ()))]
        has_range = any(RANGE in term for stage in term_stages(stages) for term in stage.term)
        return bool(self.sponge) or has_range or any(isinstance(each, Passes) for each in definitions)

    def needs_format_4(self) -> bool:
        passes = (each for made in self.permutations.values() for each in single_passes(getattr(made, "through", ())))
        return any(isinstance(each, PartOf | RoundKey) for each in [*self.strings.values(), *passes])

    def to_toml(self) -> str:
        """A self-contained design file, in the oldest format that can hold the design."""
        return to_toml(self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and (self is other or self.to_toml() == other.to_toml())

    def __hash__(self) -> int:
        return hash((self.name, self.order, self.stages))

    def __repr__(self) -> str:
        formulas = textwrap.shorten("; ".join(self.formulas), _LONGEST_REPR, placeholder=" ...")
        return f"<Design {self.name} of order {self.order}: {formulas}>"

    def _repr_html_(self) -> str:
        inputs = "".join(f", with {length} symbol(s) of {name}" for name, length in self.inputs.items())
        heading = f"{self.name}, on the symbols 0 to {self.order - 1}{inputs}:"
        return display.paragraph(heading) + display.preformatted("\n".join(self.formulas))

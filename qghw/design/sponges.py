"""A sponge as a user writes it (`Sponge`), and as a design resolves it (`SpongePlan`)."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from types import MappingProxyType
from typing import Any

from .. import limits
from ..algebra import Operation
from ..errors import InputError, brief, unknown, within
from .composites import Composite
from .forms import Forms, form_of
from .stages import Speller, Start
from .strings import Pick, is_list, literal, reference
from .terms import Scope

#: What a step calls the data that the design is given.
MESSAGE = "message"
_STEP: Forms = {
    "add": ((), ("at",)),
    "apply": ((), ()),
    "absorb": ((), ("pad", "between")),
    "copy": ((), ("pad", "between")),
    "encrypt": ((), ("pad", "between")),
    "squeeze": ((), ("at", "between")),
}


@dataclass(frozen=True, kw_only=True)
class Sponge:
    """A state of `size` symbols that takes data `rate` at a time, by the operation named `op`.

    It stands in place of a design's stages. Each step is a dictionary with the keys of the design file.

    >>> import qghw
    >>> digit = Sponge(size=1, rate=1, op="g", steps=[{"copy": "message"}, {"squeeze": 1}])
    >>> qghw.encrypt(qghw.Design(name="mine", order=10, ops=qghw.load("damm").ops, sponge=digit), [5, 7, 2])
    [5, 7, 2, 4]
    """

    size: int
    rate: int
    op: str
    steps: Sequence[Mapping[str, Any]]

    def __post_init__(self) -> None:
        size = limits.STATE.check(limits.integer(self.size, "size", 1))
        rate = limits.integer(self.rate, "rate", 1, size)
        if not isinstance(self.op, str):
            raise InputError(f"op must be the name of an operation, not {brief(self.op)}")
        if not is_list(self.steps):
            raise InputError(f"steps must be a list, not {brief(self.steps)}")
        limits.SPONGE_STEPS.check(len(self.steps))
        steps = []
        for number, keys in enumerate(self.steps, 1):
            with within(f"step {number}"):
                form = form_of(keys, _STEP)
                ordered = (key for key in (form, *_STEP[form][1]) if key in keys)
                steps.append(MappingProxyType({key: _checked(key, keys[key]) for key in ordered}))
        vars(self).update(size=size, rate=rate, steps=tuple(steps))


def _checked(key: str, value: Any) -> object:
    if key in ("add", "absorb"):
        return reference(value, key)
    if key == "pad":
        return literal(value, key)
    if key == "at":
        return limits.integer(value, key, 0)
    if key == "squeeze":
        return limits.TAG.check(limits.integer(value, key, 1))
    if key in ("copy", "encrypt") and not (isinstance(value, str) and value == MESSAGE):
        raise InputError(f'{key} must be "{MESSAGE}", not {brief(value)}')
    if not isinstance(value, str):
        raise InputError(f"{key} must be the name of a permutation, not {brief(value)}")
    return value


class Mode(Enum):
    """What leaves as data is added: nothing, the data, or the state symbols that it makes."""

    ABSORB, COPY, ENCRYPT = "absorb", "copy", "encrypt"


@dataclass(frozen=True)
class Add:
    #: The number of the user's step, from 1.
    step: int
    at: int
    symbols: tuple[Start, ...]
    #: The string's name, if it has one.
    name: str = ""


@dataclass(frozen=True)
class Apply:
    step: int
    permutation: str


@dataclass(frozen=True)
class Take:
    """Data of any length: `source` is `MESSAGE`, or the name of such an input."""

    step: int
    source: str
    mode: Mode
    pad: tuple[int, ...]
    between: str | None


@dataclass(frozen=True)
class Squeeze:
    step: int
    count: int
    at: int
    between: str | None


SpongeStep = Add | Apply | Take | Squeeze


@dataclass(frozen=True, eq=False)
class SpongePlan:
    """Absorbing a string of known length is spelt out, as an `Add` for each block and an `Apply` between two."""

    size: int
    rate: int
    op_name: str
    op: Operation
    steps: tuple[SpongeStep, ...]
    permutations: Mapping[str, Composite]

    @property
    def takes(self) -> dict[str, Take]:
        """By their sources."""
        return {step.source: step for step in self.steps if isinstance(step, Take)}

    @property
    def message(self) -> Take:
        return self.takes[MESSAGE]

    @property
    def is_hash(self) -> bool:
        return self.message.mode is Mode.ABSORB

    @property
    def tag(self) -> int:
        """Its symbols; 0 if there is none."""
        return sum(step.count for step in self.steps if isinstance(step, Squeeze))

    @property
    def picks(self) -> Iterator[Pick]:
        added = (symbol for step in self.steps if isinstance(step, Add) for symbol in step.symbols)
        return (symbol for symbol in added if isinstance(symbol, Pick))

    def check_length(self, source: str, symbols: int) -> None:
        if not self.takes[source].pad and symbols % self.rate:
            what = "the message" if source == MESSAGE else f"the input {source}"
            raise InputError(
                f"{what} has {symbols} symbol(s), and with no pad it must be whole blocks of {self.rate} symbols"
            )

    def message_length(self, ciphertext: int) -> int:
        """That of the message in a ciphertext of so many symbols."""
        if ciphertext < self.tag:
            raise InputError(f"the ciphertext has {ciphertext} symbol(s), which is shorter than its tag of {self.tag}")
        self.check_length(MESSAGE, ciphertext - self.tag)
        return ciphertext - self.tag


def resolve_sponge(
    sponge: Sponge, scope: Scope, spell: Speller, any_length: Collection[str], composite: Callable[[str], Composite]
) -> SpongePlan:
    """`any_length` are the names of the inputs of any length, and `composite` gives the permutation of a name."""
    resolver, steps = _Resolver(sponge, scope, spell, any_length, composite), list[SpongeStep]()
    for number, keys in enumerate(sponge.steps, 1):
        with within(f"step {number}"):
            if "squeeze" in keys and number < len(sponge.steps):
                raise InputError("squeeze may only be the last step")
            steps += resolver.steps(number, keys)
            limits.SPONGE_STEPS.check(len(steps))
    for source in (MESSAGE, *any_length):
        _check_taken_once(source, [step.step for step in steps if isinstance(step, Take) and step.source == source])
    plan = SpongePlan(sponge.size, sponge.rate, sponge.op, _adder(sponge, scope), tuple(steps), resolver.permutations)
    if plan.is_hash and not plan.tag:
        raise InputError("it absorbs the message and squeezes nothing, so nothing would ever leave")
    if plan.message.mode is Mode.ENCRYPT and (reason := plan.op.obstacle(1)):
        raise InputError(
            f"step {plan.message.step}: encrypt must be undone, so {sponge.op} must be Latin in argument 2, "
            f"but {reason}"
        )
    return plan


def _check_taken_once(source: str, numbers: Sequence[int]) -> None:
    what = f'the "{MESSAGE}"' if source == MESSAGE else f"the input {source}, which has any length"
    if not numbers:
        verbs = "absorb, copy or encrypt" if source == MESSAGE else "absorb"
        raise InputError(f"exactly one step must {verbs} {what}, and none does")
    if len(numbers) > 1:
        raise InputError(f"exactly one step must name {what}, but steps {numbers[0]} and {numbers[1]} both do")


def _adder(sponge: Sponge, scope: Scope) -> Operation:
    if sponge.op not in scope.ops:
        raise unknown("operation", sponge.op, scope.ops)
    op = scope.ops[sponge.op]
    if (op.arity, op.order) != (2, scope.order):
        raise InputError(
            f"op must take two symbols of order {scope.order}, and {sponge.op} takes {op.arity} of order {op.order}"
        )
    return op


class _Resolver:
    def __init__(
        self,
        sponge: Sponge,
        scope: Scope,
        spell: Speller,
        any_length: Collection[str],
        composite: Callable[[str], Composite],
    ) -> None:
        self._sponge, self._scope, self._spell = sponge, scope, spell
        self._any_length, self._composite = any_length, composite
        self.permutations: dict[str, Composite] = {}

    def steps(self, number: int, keys: Mapping[str, Any]) -> list[SpongeStep]:
        form, value = next(iter(keys.items()))
        at, pad = keys.get("at", 0), self._in_q(keys.get("pad", ()), "pad")
        between = self._permutation(keys["between"]) if "between" in keys else None
        if form == "apply":
            return [Apply(number, self._permutation(value))]
        if form == "squeeze":
            self._check_fit(at, min(value, self._sponge.rate) if between else value)
            return [Squeeze(number, value, at, between)]
        if form != "add" and (value == MESSAGE or value in self._any_length):
            return [Take(number, value, Mode(form), pad, between)]
        name = value if isinstance(value, str) else ""
        symbols = self._symbols(value, form)
        if form == "add":
            self._check_fit(at, len(symbols))
            return [Add(number, at, symbols, name)]
        return list(self._absorbed(number, symbols, pad, between, name))

    def _in_q(self, symbols: Sequence[int], key: str) -> tuple[int, ...]:
        return tuple(limits.integer(symbol, f"each symbol of {key}", 0, self._scope.order - 1) for symbol in symbols)

    def _symbols(self, string: str | tuple[int, ...], key: str) -> tuple[Start, ...]:
        if string == MESSAGE:
            raise InputError("the message has any length, so only absorb, copy or encrypt can take it")
        return self._spell(string) if isinstance(string, str) else self._in_q(string, key)

    def _permutation(self, name: str) -> str:
        if name not in self._scope.permutations:
            raise unknown("permutation", name, self._scope.permutations)
        if (size := self._scope.permutations[name].arity) != self._sponge.size:
            raise InputError(f"{name} takes {size} symbols, and the state has {self._sponge.size}")
        if name not in self.permutations:
            self.permutations[name] = self._composite(name)
        return name

    def _check_fit(self, at: int, count: int) -> None:
        if at + count > self._sponge.size:
            raise InputError(
                f"{count} symbol(s) from place {brief(at)} on go past the end of the state, "
                f"whose last place is {self._sponge.size - 1}"
            )

    def _absorbed(
        self, number: int, symbols: tuple[Start, ...], pad: tuple[int, ...], between: str | None, name: str
    ) -> Iterator[SpongeStep]:
        rate = self._sponge.rate
        if not pad and len(symbols) % rate:
            raise InputError(f"the string has {len(symbols)} symbol(s), and with no pad it must be blocks of {rate}")
        symbols += pad
        symbols += (0,) * (-len(symbols) % rate)
        for start in range(0, len(symbols), rate):
            if start and between:
                yield Apply(number, between)
            yield Add(number, 0, symbols[start : start + rate], name)

"""Strings: finite lists of symbols, such as a key, a nonce, or the result of a set-up."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..errors import InputError, brief

#: A string's name, or its symbols written out.
Reference = str | tuple[int, ...]


class Pick(NamedTuple):
    """One symbol of a string that is not just a rearrangement of others."""

    string: str
    place: int


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def literal(value: Any, what: str) -> tuple[int, ...]:
    if not is_list(value) or not len(value):
        raise InputError(f"{what} must be a list of one or more symbols, not {brief(value)}")
    limits.STRING.check(len(value))
    return tuple(limits.integer(symbol, f"each symbol of {what}") for symbol in value)


def reference(value: Any, what: str) -> Reference:
    if isinstance(value, str):
        return value
    if not is_list(value):
        raise InputError(f"{what} must be the name of a string or a list of symbols, not {brief(value)}")
    return literal(value, what)


def stage_list(through: Any) -> tuple[Any, ...]:
    if not is_list(through) or not len(through):
        raise InputError(f"through must be a list of one or more term stages, not {brief(through)}")
    limits.STAGES.check(len(through))
    return tuple(through)


@dataclass(frozen=True)
class Input:
    """A string of `length` symbols that is given with each message: a key or a nonce."""

    length: int

    def __post_init__(self) -> None:
        vars(self)["length"] = limits.STRING.check(limits.integer(self.length, "input", 1))


@dataclass(frozen=True)
class AnyInput:
    """A string of any length that is given with each message, for a sponge to absorb. If not given, it is empty."""


@dataclass(frozen=True)
class Joined:
    """Strings end to end. Each is a name or a list of symbols."""

    parts: Sequence[Any]

    def __post_init__(self) -> None:
        if not is_list(self.parts) or not len(self.parts):
            raise InputError(f"join must be a list of one or more strings, not {brief(self.parts)}")
        limits.STRING.check(len(self.parts))
        vars(self)["parts"] = tuple(reference(part, "each part of join") for part in self.parts)


@dataclass(frozen=True)
class Reversed:
    """A string backwards."""

    of: Any

    def __post_init__(self) -> None:
        vars(self)["of"] = reference(self.of, "of")


@dataclass(frozen=True)
class PartOf:
    """The symbols of `of` number `skip`, `skip + every`, ..., from 0: `count` of them, or all that there are.

    It does not go round, so a part that is empty or runs past the end is an error.
    """

    of: Any
    _: KW_ONLY
    skip: int = 0
    every: int = 1
    count: int | None = None

    def __post_init__(self) -> None:
        vars(self).update(
            of=reference(self.of, "of"),
            skip=limits.integer(self.skip, "skip", 0),
            every=limits.integer(self.every, "every", 1),
            count=None if self.count is None else limits.integer(self.count, "count", 1),
        )

    def places(self, length: int) -> range:
        """Those that it takes of a string of that length."""
        whole = f"{self.of if isinstance(self.of, str) else 'the list'} has {length} symbol(s)"
        there = range(self.skip, length, self.every)
        if not there:
            raise InputError(f"the part is empty: {whole}, and skip is {brief(self.skip)}")
        if self.count is not None and self.count > len(there):
            raise InputError(
                f"the part runs past the end: {whole}, so with skip = {self.skip} and every = {brief(self.every)} "
                f"count can be at most {len(there)}, not {brief(self.count)}"
            )
        return there[: self.count]


@dataclass(frozen=True)
class Encrypted:
    """The string `of`, encrypted as one message by the term stages `through`."""

    of: Any
    through: Sequence[Any]

    def __post_init__(self) -> None:
        vars(self).update(of=reference(self.of, "of"), through=stage_list(self.through))


String = tuple[int, ...] | Input | AnyInput | Joined | Reversed | PartOf | Encrypted

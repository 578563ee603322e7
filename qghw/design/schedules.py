"""Schedules: the endless sequences of integers that serve as exponents and run lengths."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, lru_cache
from typing import Any

from .. import limits
from ..errors import InputError, brief
from .strings import reference, stage_list


def least_period(cycle: Sequence[object]) -> int:
    """The true period of a list that is repeated over and over."""
    size = len(cycle)
    return next(n for n in range(1, size + 1) if size % n == 0 and cycle[n:] == cycle[: size - n])


class _Repeating:
    """A schedule that is one list, `cycle`, over and over."""

    cycle: tuple[int, ...]

    def __iter__(self) -> Iterator[int]:
        return itertools.cycle(self.cycle)

    @property
    def least(self) -> int:
        return min(self.cycle)


@dataclass(frozen=True)
class Values(_Repeating):
    """A list of integers, over and over, with `add` added to each."""

    values: Iterable[int]
    _: KW_ONLY
    add: int = 0

    def __post_init__(self) -> None:
        values = tuple(itertools.islice(self.values, limits.DIGITS.most + 1))
        limits.DIGITS.check(limits.integer(len(values), "the number of values", 1))
        values = tuple(limits.integer(value, f"values[{i}]") for i, value in enumerate(values))
        add = limits.integer(self.add, "add")
        vars(self).update(values=values, add=add, cycle=tuple(value + add for value in values))


@dataclass(frozen=True)
class Digits(_Repeating):
    """The first `count` decimal digits of "pi", "e", "phi" or "sqrtN", over and over.

    >>> Digits("pi", 6).cycle
    (3, 1, 4, 1, 5, 9)
    """

    digits: str
    count: int
    _: KW_ONLY
    add: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.digits, str) or not re.fullmatch(r"pi|e|phi|sqrt[1-9][0-9]{0,8}", self.digits):
            raise InputError(f'digits must be "pi", "e", "phi" or a root such as "sqrt2", not {brief(self.digits)}')
        count = limits.DIGITS.check(limits.integer(self.count, "count", 1))
        vars(self).update(count=count, add=limits.integer(self.add, "add"))

    @cached_property
    def cycle(self) -> tuple[int, ...]:  # type: ignore[override]
        return tuple(int(digit) + self.add for digit in _decimal_digits(self.digits, self.count))


@lru_cache(maxsize=16)
def _decimal_digits(name: str, count: int) -> str:
    import mpmath

    # The guard digits keep rounding away from the digits that are kept.
    with mpmath.workdps(count + 50):
        value = mpmath.sqrt(int(name[4:])) if name.startswith("sqrt") else +getattr(mpmath, name)
        return str(mpmath.nstr(value, count + 40, strip_zeros=False)).replace(".", "")[:count]


@dataclass(frozen=True)
class Lfsr:
    """The low `bits` bits of a Galois shift register with taps `lfsr`, which then shifts `bits` times."""

    lfsr: int
    seed: int
    bits: int
    _: KW_ONLY
    add: int = 0

    def __post_init__(self) -> None:
        if limits.integer(self.seed, "seed", 0) == 0:
            raise InputError("seed must not be zero: an LFSR never leaves the zero state")
        vars(self).update(
            lfsr=limits.integer(self.lfsr, "lfsr", 1),
            seed=int(self.seed),
            bits=limits.VALUE_BITS.check(limits.integer(self.bits, "bits", 1)),
            add=limits.integer(self.add, "add"),
        )
        limits.LFSR_WIDTH.check(self.width)

    @property
    def width(self) -> int:
        return max(self.lfsr.bit_length(), self.seed.bit_length())

    @property
    def least(self) -> int:
        return self.add

    def __iter__(self) -> Iterator[int]:
        return (state % (1 << self.bits) + self.add for state in self.states())

    def states(self) -> Iterator[int]:
        """The register before each value."""
        state, taps, shifts = self.seed, self.lfsr, range(self.bits)
        while True:
            yield state
            for _ in shifts:
                state = (state >> 1) ^ (taps if state & 1 else 0)


@dataclass(frozen=True)
class External:
    """Values from 0 to `max` that come from outside: from a stream port in hardware, an iterable in the model."""

    max: int
    _: KW_ONLY
    add: int = 0

    def __post_init__(self) -> None:
        vars(self).update(max=limits.integer(self.max, "max", 1), add=limits.integer(self.add, "add"))
        limits.VALUE_BITS.check(self.max.bit_length())

    @property
    def least(self) -> int:
        return self.add


@dataclass(frozen=True)
class Generated:
    """The string `of`, over and over, is encrypted as one endless message by the term stages `through`.

    The values are the output symbols number `skip`, `skip + every`, ... (from 0), with `add` added to each.
    """

    of: Any
    through: Sequence[Any]
    _: KW_ONLY
    skip: int = 0
    every: int = 1
    add: int = 0

    def __post_init__(self) -> None:
        vars(self).update(
            of=reference(self.of, "of"),
            through=stage_list(self.through),
            skip=limits.SKIP.check(limits.integer(self.skip, "skip", 0)),
            every=limits.EVERY.check(limits.integer(self.every, "every", 1)),
            add=limits.integer(self.add, "add"),
        )

    @property
    def least(self) -> int:
        return self.add


ListSchedule = Values | Digits
Schedule = Values | Digits | Lfsr | External | Generated


def value_range(schedule: Schedule, order: int) -> range:
    """From the least value that a schedule may give to the greatest, in a design of this order."""
    if isinstance(schedule, ListSchedule):
        return range(schedule.least, max(schedule.cycle) + 1)
    if isinstance(schedule, Lfsr):
        return range(schedule.add, schedule.add + (1 << schedule.bits))
    return range(schedule.add, schedule.add + (schedule.max + 1 if isinstance(schedule, External) else order))

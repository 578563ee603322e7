"""A stage's place in its schedules and turns."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from .. import limits
from ..design import Design, External
from ..design.stages import TermPlan
from ..errors import InputError, unknown

Externals = Mapping[str, Iterable[int]]
Inputs = Mapping[str, Iterable[int]]
#: The symbols of the strings that are picked from, for one message.
Strings = Mapping[str, Sequence[int]]


class Place:
    """One stage's place in one schedule."""

    def __init__(self, name: str, values: Iterator[int]) -> None:
        self._name, self._values, self._taken = name, values, 0

    def take(self, count: int) -> np.ndarray:
        values = list(itertools.islice(self._values, count))
        self._taken += len(values)
        if len(values) < count:
            raise InputError(f"the external schedule {self._name} ran out after {self._taken} value(s)")
        small = not values or (min(values) > -(1 << 58) and max(values) < 1 << 58)
        return np.array(values, dtype=np.int64 if small else object)


def external_values(design: Design, external: Externals | None) -> dict[str, Iterator[int]]:
    """The values of each external schedule, checked as they are read and with `add` added."""
    given = external or {}
    for name in given:
        if name not in design.externals:
            raise unknown("external schedule", name, design.externals)
    for name in design.externals:
        if name not in given:
            raise InputError(f"the schedule {name} is external, so its values must be given")
    return {name: _checked(name, schedule, given[name]) for name, schedule in design.externals.items()}


def _checked(name: str, schedule: External, values: Iterable[int]) -> Iterator[int]:
    for number, value in enumerate(values, 1):
        yield limits.integer(value, f"value {number} of the external schedule {name}", 0, schedule.max) + schedule.add


def input_strings(design: Design, inputs: Inputs | None) -> dict[str, list[int]]:
    """A message's inputs, checked."""
    given, strings = inputs or {}, {}
    for name in given:
        if name not in design.inputs:
            raise unknown("input", name, design.inputs)
    for name, length in design.inputs.items():
        if name not in given:
            raise InputError(f"the input {name} is missing: {design.name} takes {length} symbol(s) with each message")
        if isinstance(given[name], str) or not isinstance(given[name], Iterable):
            raise InputError(f"the input {name} must be a list of symbols, not a {type(given[name]).__name__}")
        symbols = list(itertools.islice(given[name], limits.STRING.most + 1))
        if len(symbols) != length:
            raise InputError(f"the input {name} must have {length} symbol(s), not {len(symbols)}")
        for place, symbol in enumerate(symbols, 1):
            if not 0 <= limits.integer(symbol, f"symbol {place} of the input {name}") < design.order:
                raise InputError(f"symbol {place} of the input {name} is {symbol}, outside Q (0 to {design.order - 1})")
        strings[name] = list(map(int, symbols))
    return strings


def turns(plan: TermPlan) -> Iterator[int]:
    """Which term has each block."""
    for term, length in zip(itertools.cycle(range(len(plan.terms))), itertools.cycle(plan.runs)):
        yield from itertools.repeat(term, length)

"""A stage's place in its schedules and turns."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Integral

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
    """A message's inputs, checked. One of any length is empty if it is not given."""
    given, strings, names = inputs or {}, {}, [*design.inputs, *design.any_inputs]
    for name in given:
        if name not in names:
            raise unknown("input", name, names)
    for name, length in design.inputs.items():
        if name not in given:
            raise InputError(f"the input {name} is missing: {design.name} takes {length} symbol(s) with each message")
        symbols = list(itertools.islice(_iterable(name, given[name]), limits.STRING.most + 1))
        if len(symbols) != length:
            raise InputError(f"the input {name} must have {length} symbol(s), not {len(symbols)}")
        strings[name] = _in_q(name, symbols, design.order)
    for name in design.any_inputs:
        assert design.sponge_plan
        strings[name] = _in_q(name, list(_iterable(name, given.get(name, ()))), design.order)
        design.sponge_plan.check_length(name, len(strings[name]))
    return strings


def _iterable(name: str, symbols: Iterable[int]) -> Iterable[int]:
    if isinstance(symbols, str) or not isinstance(symbols, Iterable):
        raise InputError(f"the input {name} must be a list of symbols, not a {type(symbols).__name__}")
    return symbols


def _in_q(name: str, symbols: list[int], order: int) -> list[int]:
    """An input may be a secret, so no message shows a symbol of it."""
    for place, symbol in enumerate(symbols, 1):
        if isinstance(symbol, bool) or not isinstance(symbol, Integral):
            raise InputError(f"symbol {place} of the input {name} must be an integer, not a {type(symbol).__name__}")
        if not 0 <= symbol < order:
            raise InputError(f"symbol {place} of the input {name} is outside Q (0 to {order - 1})")
    return list(map(int, symbols))


def turns(plan: TermPlan) -> Iterator[int]:
    """Which term has each block."""
    for term, length in zip(itertools.cycle(range(len(plan.terms))), itertools.cycle(plan.runs)):
        yield from itertools.repeat(term, length)

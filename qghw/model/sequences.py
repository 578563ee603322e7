"""A stage's place in its schedules and turns."""

import itertools
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from .. import limits
from ..design import Design, External
from ..design.stages import TermPlan
from ..errors import InputError, unknown

Externals = Mapping[str, Iterable[int]]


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


def places(design: Design, external: Externals | None) -> list[dict[str, Place]]:
    """For each stage, its own place at the start of each schedule that it names."""
    given, copies = external or {}, {}
    for name in given:
        if name not in design.externals:
            raise unknown("external schedule", name, design.externals)
    for name, schedule in design.externals.items():
        if name not in given:
            raise InputError(f"the schedule {name} is external, so its values must be given")
        readers = sum(name in plan.schedules for plan in design._plans)
        copies[name] = list(itertools.tee(_checked(name, schedule, given[name]), readers))
    return [
        {
            name: Place(name, copies[name].pop() if name in copies else iter(design.schedules[name]))
            for name in plan.schedules
        }
        for plan in design._plans
    ]


def _checked(name: str, schedule: External, values: Iterable[int]) -> Iterator[int]:
    for number, value in enumerate(values, 1):
        yield limits.integer(value, f"value {number} of the external schedule {name}", 0, schedule.max) + schedule.add


def turns(plan: TermPlan) -> Iterator[int]:
    """Which term has each block."""
    for term, length in zip(itertools.cycle(range(len(plan.terms))), itertools.cycle(plan.runs)):
        yield from itertools.repeat(term, length)

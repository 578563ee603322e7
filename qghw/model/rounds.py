"""Rounds in a row, and what they start from: the strings and schedules of one message."""

import functools
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from ..algebra.arrays import Array
from ..design import Design, Generated
from ..design.composites import Composite
from ..design.setup import Cascade
from ..design.stages import Plan, SlidePlan
from .passes import Passing
from .sequences import Externals, Inputs, Place, external_values, input_strings
from .slide_stage import SlideStage
from .term_stage import TermStage

#: Symbols worked on at a time: enough to hide NumPy's overhead, and few enough to stay in the cache.
PIECE = 1 << 15
#: A generator starts with pieces this short, since many messages are.
_FIRST_PIECE = 256


class Context:
    """One message's strings and permutations, and the source of its schedules' values."""

    def __init__(self, design: Design, external: Externals | None, inputs: Inputs | None) -> None:
        self.design = design
        design.setup.check_work(design.setup.work)
        self._external = external_values(design, external)
        self._passing: dict[Composite, Passing] = {}
        self.first_values = functools.cache(lambda name, count: list(itertools.islice(self._values(name), count)))
        self.strings = input_strings(design, inputs)
        for name, base in design.setup.bases.items():
            if isinstance(base, Cascade):
                self.strings[name] = Rounds(self, base.plans).feed(self.source(base)).tolist()
            elif isinstance(base, tuple):
                self.strings[name] = list(base)

    def source(self, cascade: Cascade) -> Array:
        return np.array([self.strings[pick.string][pick.place] for pick in cascade.source], np.int64)

    def passing(self, composite: Composite) -> Passing:
        if composite not in self._passing:
            self._passing[composite] = Passing(composite, self.strings, self.first_values, self.passing)
        return self._passing[composite]

    def places(self, plans: Sequence[Plan]) -> list[dict[str, Place]]:
        """For each round, its own place at the start of each schedule that it names."""

        def sharers(plan: Plan, name: str) -> tuple[str, int]:
            # External values can be read only once. Others are made once for all the rounds of a stage.
            return name, 0 if name in self._external else plan.stage

        readers = Counter(sharers(plan, name) for plan in plans for name in plan.schedules)
        copies = {key: list(itertools.tee(self._values(key[0]), count)) for key, count in readers.items()}
        return [{name: Place(name, copies[sharers(plan, name)].pop()) for name in plan.schedules} for plan in plans]

    def _values(self, name: str) -> Iterator[int]:
        schedule = self.design.schedules[name]
        if not isinstance(schedule, Generated):
            return self._external[name] if name in self._external else iter(schedule)
        symbols = itertools.chain.from_iterable(self._endless(self.design.setup.generators[name]))
        return (symbol + schedule.add for symbol in itertools.islice(symbols, schedule.skip, None, schedule.every))

    def _endless(self, cascade: Cascade) -> Iterator[list[int]]:
        rounds, source = Rounds(self, cascade.plans), self.source(cascade)
        # One symbol may cost millions of another generator's, so then few are made ahead.
        nests = any(name in self.design.setup.generators for plan in cascade.plans for name in plan.schedules)
        place, size = 0, 1 if nests else _FIRST_PIECE
        while True:
            yield rounds.feed(source[np.arange(place, place + size) % len(source)]).tolist()
            place += size
            size = min(4 * size, PIECE)


class Rounds:
    """Rounds in a row, each holding back what does not fill a block. `stages` are in the order of the plans."""

    def __init__(self, context: Context, plans: Sequence[Plan], *, decrypt: bool = False) -> None:
        self._decrypt = decrypt
        self.stages: list[SlideStage | TermStage] = []
        self._blocks: list[int] = []
        for plan, places in zip(plans, context.places(plans), strict=True):
            if isinstance(plan, SlidePlan):
                self.stages.append(SlideStage(plan, places, context.passing, decrypt=decrypt))
                self._blocks.append(1)
            else:
                order, strings = context.design.order, context.strings
                self.stages.append(TermStage(plan, order, places, strings, context.passing, decrypt=decrypt))
                self._blocks.append(plan.block_out if decrypt else plan.block_in)
        self._partial = [np.empty(0, np.int64) for _ in plans]

    def feed(self, symbols: Array, *, last: bool = False) -> Array:
        """The symbols that are settled so far; or, for the last piece of a message, all the rest."""
        for index in range(len(self.stages))[:: -1 if self._decrypt else 1]:
            stage = self.stages[index]
            if len(self._partial[index]):
                symbols = np.concatenate([self._partial[index], symbols])
            whole = len(symbols) - len(symbols) % self._blocks[index]
            self._partial[index] = symbols[whole:].copy()
            symbols = stage.feed(symbols[:whole]) if whole else symbols[:0]
            if last:
                symbols = np.concatenate([symbols, stage.finish()])
        return symbols

"""A slide stage: Algorithm 6's window, moved along the message in place."""

from collections.abc import Mapping

import numpy as np

from ..algebra.arrays import Array
from ..design.stages import SlidePlan
from .equations import Permutations, applicable
from .sequences import Place


class SlideStage:
    """Encryption holds back only the symbols that a later window covers. Decryption holds the whole message."""

    failure = None

    def __init__(self, plan: SlidePlan, places: Mapping[str, Place], others: Permutations, *, decrypt: bool) -> None:
        self._plan, self._places, self._decrypt = plan, places, decrypt
        self._permutation = applicable(plan.permutation, others)
        self._held: list[int] = []
        #: Where in `_held` the next window starts.
        self._start = 0

    def feed(self, symbols: Array) -> Array:
        self._held += symbols.tolist()
        if self._decrypt:
            return symbols[:0]
        for start, exponent in self._windows():
            self._apply(start, exponent)
            self._start = start + self._plan.step
        settled, self._held = self._held[: self._start], self._held[self._start :]
        self._start -= len(settled)
        return np.array(settled, np.int64)

    def finish(self) -> Array:
        if self._decrypt:
            for start, exponent in reversed(self._windows()):
                self._apply(start, -exponent)
        return np.array(self._held, np.int64)

    def _windows(self) -> list[tuple[int, int]]:
        plan, exponent = self._plan, self._plan.exponent
        starts = range(self._start, len(self._held) - plan.window + 1, plan.step)
        if exponent.schedule is None:
            return [(start, exponent.factor) for start in starts]
        return list(zip(starts, self._places[exponent.schedule].take(len(starts)).tolist(), strict=True))

    def _apply(self, start: int, exponent: int) -> None:
        window = slice(start, start + self._plan.window)
        self._held[window] = self._permutation.power(exponent)(*self._held[window])

"""What a check asks for, whatever the shape of a core's traffic."""

import itertools
from collections.abc import Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..compiler.core import CompiledCore
from ..design import Design
from .beats import Traffic

M = TypeVar("M", bound=Traffic)


class Guarded(NamedTuple):
    """What a forger may damage: so many bits of that."""

    bits: int
    what: str


def random_inputs(design: Design, rng: np.random.Generator) -> dict[str, np.ndarray]:
    return {name: rng.integers(0, design.order, length) for name, length in design.inputs.items()}


class Maker(Generic[M]):
    """Makes messages for a core, with the model's answers. `design` is their key, and may change as one is loaded.

    `few` is for a core that `is_slow`.
    """

    def __init__(self, core: CompiledCore, rng: np.random.Generator) -> None:
        self._core, self._rng, self._layout = core, rng, core.layout
        self.design: Design = core.design
        # The first messages go to different channels, and the highest comes early.
        count = core.options.channels
        everyone = [0, *range(count - 1, 0, -1)]
        self._channels = itertools.chain(everyone, iter(lambda: int(rng.integers(count)), None))

    @property
    def is_slow(self) -> bool:
        raise NotImplementedError

    @property
    def shortest_clocks(self) -> int:
        """About how long a message of one beat takes, among others."""
        raise NotImplementedError

    @property
    def filling_beats(self) -> int:
        """Those of a message that fills the core, and then goes on to show what a long stall has spoilt."""
        raise NotImplementedError

    @property
    def guarded(self) -> Guarded:
        """What `forgeries` goes through, in a decryptor."""
        raise NotImplementedError

    def draw_inputs(self) -> dict[str, np.ndarray]:
        """New values for the inputs that last from message to message. Only a core on a bus has any."""
        return {}

    def good(self, beats: int) -> M:
        raise NotImplementedError

    def timed(self, *, few: bool) -> list[M]:
        """Those by which the core's stated timing is judged."""
        raise NotImplementedError

    def samples(self) -> list[M]:
        """A few, for the emitted bench."""
        raise NotImplementedError

    def corners(self, *, few: bool = False) -> Iterator[M]:
        raise NotImplementedError

    def damaged(self, *, few: bool = False) -> Iterator[M]:
        """Each kind of damage that this core can meet, with good messages after it."""
        raise NotImplementedError

    def random(self, symbols: int) -> Iterator[M]:
        """Messages of widely different lengths, `symbols` in all."""
        raise NotImplementedError

    def strays(self) -> Iterator[M]:
        """A short message, with each value outside Q in each slot of its first beat."""
        raise NotImplementedError

    def forgeries(self, beats: int) -> Iterator[M]:
        """A ciphertext with each bit that is `guarded` damaged in turn."""
        raise NotImplementedError

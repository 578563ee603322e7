"""A machine that decrypts after one that encrypts."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ...algebra.arrays import Array
from ...compiler.core import CompiledCore
from ...compiler.graph.words import Node, Word, bits_for, joined, resized, split
from ...compiler.plan.steps import Place
from .evaluation import Cases, Cone, initial_value
from .machine import Machines

#: The random messages that are tried side by side, and their beats.
_MESSAGES, _BEATS = 8192, 48
_SAMPLED_BEATS = 3
#: A beat ends its message once in so many.
_MEAN_LENGTH = 24


class Beats:
    """Whole beats of symbols of Q for the machines of a design's cores, with their channel and external values."""

    def __init__(self, encryptor: CompiledCore) -> None:
        machines = self.machines = Machines(encryptor)
        layout, design = encryptor.layout, encryptor.design
        self._channel = machines.any_of("channel", encryptor.options.channels)
        self.plain = [machines.any_of(f"x{i + 1}", design.order) for i in range(layout.input.symbols)]
        self.externals = {
            name: [
                resized(machines.any_of(name, design.externals[name].max + 1), side.slot) for _ in range(side.symbols)
            ]
            for name, side in layout.externals.items()
        }

    def through(self, core: CompiledCore, symbols: Sequence[Word]) -> tuple[list[Word], Word]:
        """The symbols that come out, and bits that are all low if the rest of the beat is as it should be."""
        going, coming, channel = core.layout.input, core.layout.output, self._channel
        keeps = [(1,) * side.keeps * core.layout.keep for side in (going, coming)]
        beat = channel + joined(resized(symbol, going.slot) for symbol in symbols) + keeps[0]
        result = self.machines.add(core.segments, beat + joined(map(joined, self.externals.values())))
        data_end, width = len(channel) + coming.symbols * coming.slot, bits_for(core.design.order)
        slots, rest = split(result[len(channel) : data_end], coming.slot), result[data_end:]
        is_other = self.machines.g.differ(result[: len(channel)] + rest[: len(keeps[1])], channel + keeps[1])
        flags = (is_other, *rest[len(keeps[1]) :], *joined(slot[width:] for slot in slots))
        return [slot[:width] for slot in slots], flags


class Pair:
    """Two machines in one graph: one takes `plain` to `cipher` through the rounds `places`, and one should return it.

    `flags` are the error flags and the like. The registers `uncounted` are taken to hold anything.
    """

    def __init__(
        self,
        machines: Machines,
        plain: list[Word],
        cipher: list[Word],
        returned: list[Word],
        flags: Word,
        places: Sequence[Place],
        uncounted: Sequence[Node],
    ) -> None:
        self.machines, self.order, self.free, self.last = machines, machines.order, machines.free, machines.g.last.word
        self.plain, self.cipher, self.returned, self.places, self.uncounted = plain, cipher, returned, places, uncounted
        self.flags = tuple(bit for bit in dict.fromkeys(flags) if bit != 0)
        self.cone = Cone([*cipher, *returned, self.flags], ())

    @classmethod
    def of(cls, encryptor: CompiledCore, decryptor: CompiledCore) -> "Pair":
        beats = Beats(encryptor)
        cipher, encryptors_flags = beats.through(encryptor, beats.plain)
        returned, decryptors_flags = beats.through(decryptor, cipher)
        places, flags = (
            [each.place for each in encryptor.arrangement.program.rounds],
            encryptors_flags + decryptors_flags,
        )
        return cls(beats.machines, beats.plain, cipher, returned, flags, places, beats.machines.wide_counters)

    def random_beats(self) -> Iterator[Cases]:
        """Beat after beat of many random messages, from a reset on. They are always the same."""
        rng = np.random.default_rng(0)
        state = {node.word: np.full(_MESSAGES, initial_value(node)) for node in self.cone.registers}
        for _ in range(_BEATS):
            given: dict[Word, Array] = {word: rng.integers(count, size=_MESSAGES) for word, count in self.free.items()}
            given[self.last] = rng.integers(_MEAN_LENGTH, size=_MESSAGES) // (_MEAN_LENGTH - 1)
            cases = Cases(given | state)
            cases.work_out(self.cone.logic)
            yield cases
            state = {node.word: cases.of(node.following) for node in self.cone.registers}

    @cached_property
    def _sampled_beats(self) -> list[Cases]:
        return list(itertools.islice(self.random_beats(), _SAMPLED_BEATS))

    def sample(self, word: Word) -> Array:
        """Its values in the first few of those beats."""
        return np.hstack([cases.of(word) for cases in self._sampled_beats])

    def is_wrong(self, cases: Cases) -> Array:
        faults = [cases.of(back) != cases.of(symbol) for back, symbol in zip(self.returned, self.plain, strict=True)]
        faults += [cases.of(symbol) >= self.order for symbol in self.cipher]
        faults += [cases.of((flag,)) != 0 for flag in self.flags]
        return np.any(np.broadcast_arrays(np.zeros(_MESSAGES, bool), *faults), axis=0)

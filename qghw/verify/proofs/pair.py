"""The decryptor's machine after the encryptor's."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ...algebra.arrays import Array
from ...compiler.core import CompiledCore
from ...compiler.graph.words import Word, bits_for, joined, nodes_of, resized, split
from .evaluation import Cases, Cone, initial_value
from .machine import Machines

#: The random messages that are tried side by side, and their beats.
_MESSAGES, _BEATS = 8192, 48
_SAMPLED_BEATS = 3
#: A beat ends its message once in so many.
_MEAN_LENGTH = 24
#: A shared register that is wider than this is taken to hold anything: its values would take too long to go through.
_COUNTED_BITS = 8


class Pair:
    """Both machines in one graph, on whole beats of symbols of Q. `flags` are the error flags and the like."""

    def __init__(self, encryptor: CompiledCore, decryptor: CompiledCore) -> None:
        machines = self.machines = Machines(encryptor)
        layout, design, width = encryptor.layout, encryptor.design, bits_for(encryptor.design.order)
        self.order, self.free, self.last = design.order, machines.free, machines.g.last.word
        self.first = machines.first
        channel = machines.any_of("channel", encryptor.options.channels)
        self.plain = [machines.any_of(f"x{i + 1}", design.order) for i in range(layout.input.symbols)]
        externals = joined(
            resized(machines.any_of(name, design.externals[name].max + 1), side.slot)
            for name, side in layout.externals.items()
            for _ in range(side.symbols)
        )

        def through(core: CompiledCore, symbols: Sequence[Word]) -> tuple[list[Word], Word]:
            """The symbols that come out, and bits that are all low if the rest of the beat is as it should be."""
            going, coming = core.layout.input, core.layout.output
            keeps = [(1,) * side.bytes * core.layout.keep for side in (going, coming)]
            beat = channel + joined(resized(symbol, going.slot) for symbol in symbols) + keeps[0]
            result = machines.add(core, beat + externals)
            data_end = len(channel) + coming.symbols * coming.slot
            slots, rest = split(result[len(channel) : data_end], coming.slot), result[data_end:]
            is_other = machines.g.differ(result[: len(channel)] + rest[: len(keeps[1])], channel + keeps[1])
            return [slot[:width] for slot in slots], (
                is_other,
                *rest[len(keeps[1]) :],
                *joined(slot[width:] for slot in slots),
            )

        self.cipher, encryptors_flags = through(encryptor, self.plain)
        self.returned, decryptors_flags = through(decryptor, self.cipher)
        self.flags = tuple(bit for bit in dict.fromkeys(encryptors_flags + decryptors_flags) if bit != 0)
        self.places = [each.place for each in encryptor.arrangement.program.rounds]
        self.uncounted = [node for node in nodes_of(joined(machines.shared.values())) if node.width > _COUNTED_BITS]
        self.cone = Cone([*self.cipher, *self.returned, self.flags], ())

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

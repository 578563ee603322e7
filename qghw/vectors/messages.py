"""The messages that a check sends to a design of stages: corners, random ones, and damaged ones."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import model
from ..compiler.core import CompiledCore
from ..design import Design
from ..errors import CheckError
from .beats import Message, can_send
from .forgeries import checked_bits, failing_checks, with_each_stray
from .maker import Guarded, Maker, random_inputs

#: The longest buffer that is filled, and overrun.
_FILLED_BUFFER = 1024
#: A core is slow if a beat, or a set-up, takes longer than this.
_SLOW_CLOCKS = 64
#: The beats that a paused message has, beyond those that fill the core.
_AFTER_A_PAUSE = 10


def as_refused(core: CompiledCore, design: Design, message: Message) -> Message | None:
    """A ciphertext with what a decryptor must give for it, if it fails one of the design's checks."""
    side = core.layout.input
    given: dict[str, Any] = {"external": message.external, "inputs": message.inputs}
    try:
        model.decrypt(design, message.symbols, **given)
    except CheckError as error:
        beats = 0 if design.has_slides else (error.position or 0) // side.symbols
        before = message.symbols[: beats * side.symbols]
        intact = model.decrypt(design, before, **given) if len(before) else before
        return dataclasses.replace(message, damage="a failed check", expected=intact)
    return None


class Messages(Maker[Message]):
    """For a design of stages."""

    def __init__(self, core: CompiledCore, rng: np.random.Generator) -> None:
        super().__init__(core, rng)
        self._lengths = self.design.lengths
        self._capacity = core.options.max_length // self._layout.input.block if core.buffers else None

    @property
    def is_slow(self) -> bool:
        return max(self._core.clocks_per_beat, self._core.setup_clocks) > _SLOW_CLOCKS

    @property
    def shortest_clocks(self) -> int:
        core = self._core
        return core.setup_clocks + core.latency * (core.sets_up or core.buffers) + core.clocks_per_beat

    @property
    def filling_beats(self) -> int:
        return self._core.latency // self._core.clocks_per_beat + _AFTER_A_PAUSE

    @property
    def guarded(self) -> Guarded:
        return Guarded(checked_bits(self.design, self._layout.input.lanes), "a beat with checks")

    def timed(self, *, few: bool) -> list[Message]:
        """Just as many long messages as the core says that it needs, enough to fill it; and then short ones."""
        core, rotating = self._core, self._core.channels_needed
        beats = (core.latency // core.clocks_per_beat + (4 if few else 16)) // rotating + 2
        long = [self.good(beats) for _ in range(rotating)]
        return long + [dataclasses.replace(self.good(count), channel=0) for count in ((1,) if few else (1, 1, 1, 2, 3))]

    def samples(self) -> list[Message]:
        return [*map(self.good, (16, 1, 1, 2, 3, 48)), *self.random(8 * self._layout.input.symbols)]

    def _sendable(self, blocks: int) -> int:
        """A number of blocks near `blocks` that is valid, can be marked on the ports, and fits any buffer."""
        blocks = self._lengths.fitting(max(blocks, 1))
        while not can_send(self._core, blocks):
            blocks += 1
        if self._capacity is not None and blocks > self._capacity:
            blocks -= -(-(blocks - self._capacity) // self._lengths.stride) * self._lengths.stride
        return blocks

    def _make(self, blocks: int, fill: int | None = None) -> Message:
        design, rng, size = self.design, self._rng, blocks * self.design.block
        plain = rng.integers(0, design.order, size) if fill is None else np.full(size, fill)
        external = {
            name: rng.integers(0, design.externals[name].max + 1, blocks * port.block)
            for name, port in self._layout.externals.items()
        }
        inputs = random_inputs(design, rng)
        cipher = model.encrypt(design, plain, external=external, inputs=inputs)
        given, expected = (cipher, plain) if self._core.decrypts else (plain, cipher)
        return Message(given, expected, external, inputs=inputs, channel=next(self._channels))

    def good(self, beats: int, fill: int | None = None) -> Message:
        return self._make(self._sendable(beats * self._layout.input.lanes), fill)

    def corners(self, *, few: bool = False) -> Iterator[Message]:
        """Every short length, a run of the shortest, constant messages, and one that fills any buffer."""
        lanes = self._layout.input.lanes
        counts = [*range(1, min(lanes, 24) + 1), *(lanes * beats + beats - 2 for beats in range(2, 3 if few else 7))]
        yield from (self._make(blocks) for blocks in dict.fromkeys(map(self._sendable, counts)))
        yield from (self._make(self._sendable(1)) for _ in range(2 if few else 8))
        yield from (self.good(3 if few else 12, fill) for fill in (0, self.design.order - 1))
        if self._capacity is not None and self._capacity <= _FILLED_BUFFER:
            yield self.good(self._capacity)

    def random(self, symbols: int) -> Iterator[Message]:
        side = self._layout.input
        longest = max(symbols // side.symbols // 2 // min(self._core.options.channels, 8), 2)
        while symbols > 0:
            beats = int(longest ** self._rng.random() ** 0.5)
            message = self._make(self._sendable(beats * side.lanes - int(self._rng.integers(side.lanes))))
            symbols -= len(message.symbols)
            yield message

    def damaged(self, *, few: bool = False) -> Iterator[Message]:
        kinds = [self._outside, self._failing] * 2
        kinds += [self._ragged, self._overrun, self._above_max, self._bad_input, self._bad_channel]
        for damage in kinds:
            if message := damage(self.good(5)):
                yield message
                yield dataclasses.replace(self.good(2), channel=message.channel % self._core.options.channels)

    def forgeries(self, beats: int) -> Iterator[Message]:
        """They are in its last beat. A check need not notice them all."""
        design, good = self.design, self.good(beats)
        given: dict[str, Any] = {"external": good.external, "inputs": good.inputs}
        for cipher in failing_checks(design, good.expected, given, self._layout.input.lanes, self._rng):
            message = dataclasses.replace(good, symbols=cipher)
            refused = as_refused(self._core, design, message)
            yield refused or dataclasses.replace(message, expected=model.decrypt(design, cipher, **given))

    def strays(self) -> Iterator[Message]:
        side, good = self._layout.input, self.good(1)
        first, rest = np.split(good.symbols, [side.symbols])
        for symbols in with_each_stray(first, self.design.order, side.slot, self._rng):
            yield self._spoiled(good, "a symbol outside Q", 0, symbols=np.append(symbols, rest))

    def _spoiled(self, message: Message, damage: str, block: int, **changes: Any) -> Message:
        intact = 0 if self.design.has_slides else block // self._layout.input.lanes * self._layout.output.symbols
        return dataclasses.replace(message, damage=damage, **{"expected": message.expected[:intact], **changes})

    def _outside(self, message: Message) -> Message | None:
        side, order = self._layout.input, self.design.order
        if order == 1 << side.slot:
            return None
        place = int(self._rng.integers(len(message.symbols)))
        message.symbols[place] = self._rng.choice([order, int(self._rng.integers(order, 1 << side.slot))])
        return self._spoiled(message, "a symbol outside Q", place // side.block)

    def _bad_input(self, message: Message) -> Message | None:
        if not message.inputs or self.design.order == 1 << self._layout.input.slot:
            return None
        symbols = list(message.inputs.values())[self._rng.integers(len(message.inputs))]
        symbols[self._rng.integers(len(symbols))] = self.design.order
        return self._spoiled(message, "an input symbol outside Q", 0)

    def _bad_channel(self, message: Message) -> Message | None:
        if (channels := self._core.options.channels) == 1 << self._layout.channel_bits:
            return None
        return self._spoiled(message, "a channel that does not exist", 0, channel=channels)

    def _failing(self, message: Message) -> Message | None:
        side, order = self._layout.input, self.design.order
        for _ in range(20 if self._core.decrypts and side.block > self.design.block else 0):
            symbols = message.symbols.copy()
            place = int(self._rng.integers(len(symbols)))
            symbols[place] = (symbols[place] + self._rng.integers(1, order)) % order
            if refused := as_refused(self._core, self.design, dataclasses.replace(message, symbols=symbols)):
                return refused
        return None

    def _ragged(self, message: Message) -> Message | None:
        side, lengths = self._layout.input, self._lengths
        if self._layout.keep:
            kept = int(self._rng.choice(sorted(set(range(side.bytes)) - side.ends)))
            return self._spoiled(message, "an impossible length", len(message.symbols) // side.block - 1, keep=kept)
        blocks = len(message.symbols) // side.block - 1 if lengths.stride > 1 else lengths.first - 1
        if blocks < 1:
            return None
        return self._spoiled(message, "an impossible length", 0, symbols=message.symbols[: blocks * side.block])

    def _overrun(self, message: Message) -> Message | None:
        if self._capacity is None or self._capacity > _FILLED_BUFFER:
            return None
        return self._spoiled(self._make(self._lengths.fitting(self._capacity + 1)), "a buffer overrun", 0)

    def _above_max(self, message: Message) -> Message | None:
        for name, port in self._layout.externals.items():
            if (most := self.design.externals[name].max) + 1 < 1 << port.slot:
                place = int(self._rng.integers(len(message.external[name])))
                message.external[name][place] = most + 1
                return self._spoiled(message, "an external value above max", place // port.block)
        return None

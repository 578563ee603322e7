"""The messages that a check sends: corners, random ones, and damaged ones, each with the model's answer."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from .. import model
from ..design import Design
from ..errors import CheckError
from ..hw.axi import AxiTop
from .beats import Message, can_send


class Messages:
    """Makes messages for a core. `design` is the key that they are for, and may be changed as a key is loaded."""

    def __init__(self, top: AxiTop, rng: np.random.Generator) -> None:
        self._top, self._rng, self._layout, self._decrypts = top, rng, top.core._layout, top.core.decrypts
        self.design: Design = top.core.design
        self._lengths = self.design.lengths
        self._capacity = top.core._options.max_length // self._layout.input.block if top.core._buffers else None

    def _sendable(self, blocks: int) -> int:
        """A number of blocks near `blocks` that is valid, can be marked on the ports, and fits any buffer."""
        blocks = self._lengths.fitting(max(blocks, 1))
        while not can_send(self._top, blocks):
            blocks += 1
        if self._capacity is not None and blocks > self._capacity:
            blocks -= -(-(blocks - self._capacity) // self._lengths.stride) * self._lengths.stride
        return blocks

    def _make(self, blocks: int, fill: int | None = None) -> Message:
        design, rng = self.design, self._rng
        plain = (
            rng.integers(0, design.order, blocks * design.block)
            if fill is None
            else np.full(blocks * design.block, fill)
        )
        external = {
            name: rng.integers(0, design.externals[name].max + 1, blocks * port.block)
            for name, port in self._layout.externals.items()
        }
        cipher = model.encrypt(design, plain, external=external)
        return Message(cipher, plain, external) if self._decrypts else Message(plain, cipher, external)

    def good(self, beats: int, fill: int | None = None) -> Message:
        return self._make(self._sendable(beats * self._layout.input.lanes), fill)

    def corners(self) -> Iterator[Message]:
        """Every short length, a run of the shortest, constant messages, and one that fills any buffer."""
        lanes = self._layout.input.lanes
        counts = [*range(1, min(lanes, 24) + 1), *(lanes * beats + beats - 2 for beats in range(2, 7))]
        yield from (self._make(blocks) for blocks in dict.fromkeys(map(self._sendable, counts)))
        yield from (self._make(self._sendable(1)) for _ in range(8))
        yield from (self.good(12, fill) for fill in (0, self.design.order - 1))
        if self._capacity is not None and self._capacity <= 1024:
            yield self.good(self._capacity)

    def random(self, symbols: int) -> Iterator[Message]:
        """Messages of widely different lengths, `symbols` in all."""
        longest = max(symbols // self._layout.input.symbols // 2, 2)
        while symbols > 0:
            beats = int(longest ** self._rng.random() ** 0.5)
            message = self._make(
                self._sendable(beats * self._layout.input.lanes - int(self._rng.integers(self._layout.input.lanes)))
            )
            symbols -= len(message.symbols)
            yield message

    def damaged(self) -> Iterator[Message]:
        """Each kind of damage that this core can meet, with a good message after each."""
        for damage in (
            self._outside,
            self._failing,
            self._outside,
            self._failing,
            self._ragged,
            self._overrun,
            self._above_max,
        ):
            if message := damage(self.good(5)):
                yield message
                yield self.good(2)

    def _spoiled(self, message: Message, damage: str, block: int, **changes: object) -> Message:
        intact = 0 if self.design.has_slides else block // self._layout.input.lanes * self._layout.output.symbols
        return dataclasses.replace(message, damage=damage, **{"expected": message.expected[:intact], **changes})  # type: ignore[arg-type]

    def _outside(self, message: Message) -> Message | None:
        side, order = self._layout.input, self.design.order
        if order == 1 << side.slot:
            return None
        place = int(self._rng.integers(len(message.symbols)))
        message.symbols[place] = self._rng.choice([order, int(self._rng.integers(order, 1 << side.slot))])
        return self._spoiled(message, "a symbol outside Q", place // side.block)

    def _failing(self, message: Message) -> Message | None:
        side, order = self._layout.input, self.design.order
        for _ in range(20 if self._decrypts and side.block > self.design.block else 0):
            symbols = message.symbols.copy()
            place = int(self._rng.integers(len(symbols)))
            symbols[place] = (symbols[place] + self._rng.integers(1, order)) % order
            try:
                model.decrypt(self.design, symbols, external=message.external)
            except CheckError as error:
                block = 0 if self.design.has_slides else (error.position or 0) // side.block
                before = symbols[: block // side.lanes * side.symbols]
                intact = model.decrypt(self.design, before, external=message.external) if len(before) else before
                return self._spoiled(message, "a failed check", block, symbols=symbols, expected=intact)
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
        if self._capacity is None or self._capacity > 1024:
            return None
        return self._spoiled(self._make(self._lengths.fitting(self._capacity + 1)), "a buffer overrun", 0)

    def _above_max(self, message: Message) -> Message | None:
        for name, port in self._layout.externals.items():
            if (most := self.design.externals[name].max) + 1 < 1 << port.slot:
                place = int(self._rng.integers(len(message.external[name])))
                message.external[name][place] = most + 1
                return self._spoiled(message, "an external value above max", place // port.block)
        return None

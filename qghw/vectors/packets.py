"""A sponge's messages as packets on its ports, with what must come out for each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..compiler.core import CompiledCore
from ..compiler.layout import Side
from ..errors import InputError, MismatchError
from .beats import Expected, Traffic, ends, from_beats, to_beats


class Packet(NamedTuple):
    """With `ends_empty`, whole beats are followed by an empty one. `keeps` spoils the tkeep of some beats."""

    symbols: np.ndarray
    ends_empty: bool = False
    keeps: Mapping[int, Sequence[bool]] = {}

    def beats(self, side: Side) -> int:
        whole, rest = divmod(len(self.symbols), side.symbols)
        return whole + bool(rest or self.ends_empty or not whole)

    def rows(self, side: Side, rng: np.random.Generator | None = None) -> np.ndarray:
        """The bytes of tdata, tkeep and tlast for each beat. With `rng`, all that a core must ignore is garbage."""
        beats = self.beats(side)
        rest = len(self.symbols) - (beats - 1) * side.symbols
        filler = (
            np.zeros(side.symbols - rest, np.int64)
            if rng is None
            else rng.integers(0, 1 << side.slot, side.symbols - rest)
        )
        kept = np.ones((beats, side.bytes), bool)
        kept[-1, side.keeps_of(rest) :] = False
        for beat, keep in self.keeps.items():
            kept[beat] = keep
        data = to_beats(side, np.append(self.symbols, filler).astype(np.int64), rng)
        last = ends(beats)[:, None]
        return np.hstack([data, np.packbits(kept, axis=1, bitorder="little"), last]).astype(np.uint8)


def can_mark(side: Side, symbols: int) -> bool:
    """Whether tkeep can say where data of this length ends."""
    rest = symbols % side.symbols
    return side.symbols_in(side.keeps_of(rest)) == rest


@dataclass
class Exchange(Traffic):
    """One message through a sponge's core.

    sent      the packets on s_axis: the message, and for a decryptor the tag
    expected  the packets on m_axis
    packets   those of the inputs of any length
    flagged   the first of their beats that has the error flag
    intact    how many of their beats must have the expected contents, if not all
    """

    sent: Sequence[Packet]
    expected: Sequence[Packet]
    packets: Mapping[str, Packet] = field(default_factory=dict)
    flagged: int | None = None
    intact: int | None = None

    @property
    def size(self) -> int:
        return sum(len(packet.symbols) for packet in self.sent)

    def rows(self, core: CompiledCore, rng: np.random.Generator | None) -> np.ndarray:
        return np.vstack([packet.rows(core.layout.input, rng) for packet in self.sent])

    def beside(self, name: str, side: Side, rng: np.random.Generator | None) -> np.ndarray:
        return self.packets[name].rows(side, rng) if name in self.packets else super().beside(name, side, rng)

    def yields(self, core: CompiledCore) -> np.ndarray:
        """The message's last beat, and all that follows it, wait for the last beat of all."""
        side = core.layout.input
        counts = np.zeros(sum(packet.beats(side) for packet in self.sent), np.int64)
        counts[: self.sent[0].beats(side) - 1] = not core.design.is_hash
        counts[-1] = sum(packet.beats(side) for packet in self.expected) - counts.sum()
        return counts

    def expectation(self, core: CompiledCore, beats: int) -> Expected:
        side = core.layout.output
        rows = np.vstack([packet.rows(side) for packet in self.expected])
        slots = from_beats(side, rows[:, : side.bytes])
        matter = np.zeros(slots.shape, bool)
        matter[: self.intact] = True
        keep, last = rows[: self.intact, side.bytes : -1], rows[:, -1] != 0
        return Expected(slots, matter, keep, last, flagged=beats if self.flagged is None else self.flagged)

    def result(self, slots: np.ndarray, last: np.ndarray) -> list[int]:
        found = np.split(slots, np.flatnonzero(last)[:-1] + 1)
        if len(found) != len(self.expected):
            raise MismatchError(f"it gave {len(found)} packet(s), not {len(self.expected)}")
        pairs = zip(found, self.expected, strict=True)
        return [symbol for got, wanted in pairs for symbol in got.ravel()[: len(wanted.symbols)].tolist()]


def exchange(
    core: CompiledCore,
    plain: np.ndarray,
    cipher: np.ndarray,
    inputs: Mapping[str, np.ndarray],
    *,
    ends_empty: bool = False,
) -> Exchange:
    """`cipher` is all that encryption gives, and `inputs` are those of both kinds."""
    design, layout = core.design, core.layout
    body, tag = np.split(cipher, [len(cipher) - design.tag])
    lengths = {"the message": len(plain)} | {f"the input {name}": len(inputs[name]) for name in layout.packets}
    for what, length in lengths.items():
        if not can_mark(layout.input, length):
            raise InputError(
                f"{what} has {length} symbol(s), so it ends within a byte, and a core's tkeep marks only whole bytes"
            )
    message = [Packet(plain, ends_empty)]
    sealed = [Packet(body, ends_empty)] * (not design.is_hash) + [Packet(tag)] * bool(design.tag)
    return Exchange(
        *((sealed, message) if core.decrypts else (message, sealed)),
        inputs={name: inputs[name] for name in layout.strings},
        packets={name: Packet(inputs[name], ends_empty) for name in layout.packets},
    )

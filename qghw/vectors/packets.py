"""A sponge's messages as packets on its ports, with what must come out for each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..compiler.core import CompiledCore
from ..compiler.layout import Side
from ..errors import InputError
from .beats import to_beats, waiting_for_nothing
from .bench import LONGEST_STALL, RESET, Stimulus, stall_pattern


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
        kept[-1, side.bytes_of(rest) :] = False
        for beat, keep in self.keeps.items():
            kept[beat] = keep
        data = to_beats(side, np.append(self.symbols, filler).astype(np.int64), rng)
        last = np.arange(beats)[:, None] == beats - 1
        return np.hstack([data, np.packbits(kept, axis=1, bitorder="little"), last]).astype(np.uint8)


def can_mark(side: Side, symbols: int) -> bool:
    """Whether tkeep can say where data of this length ends."""
    rest = symbols % side.symbols
    return side.symbols_in(side.bytes_of(rest)) == rest


@dataclass
class Exchange:
    """One message through a sponge's core.

    sent      the packets on s_axis: the message, and for a decryptor the tag
    packets   those of the inputs of any length
    expected  the packets on m_axis
    flagged   the first of their beats that has the error flag
    intact    how many of their beats must have the expected contents, if not all
    name      what a mismatch calls it, in place of its number
    """

    sent: Sequence[Packet]
    expected: Sequence[Packet]
    inputs: Mapping[str, np.ndarray] = field(default_factory=dict)
    packets: Mapping[str, Packet] = field(default_factory=dict)
    damage: str | None = None
    flagged: int | None = None
    intact: int | None = None
    name: str = ""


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


class Expectation(NamedTuple):
    """For each beat to come: the bytes of tdata, tkeep, tlast and tuser; the bits that count; and its message."""

    rows: np.ndarray
    masks: np.ndarray
    owners: np.ndarray


def expectation(core: CompiledCore, exchanges: Sequence[Exchange]) -> Expectation:
    rows, masks = [], []
    for each in exchanges:
        beats = np.vstack([packet.rows(core.layout.output) for packet in each.expected])
        flags = np.arange(len(beats)) >= (len(beats) if each.flagged is None else each.flagged)
        rows.append(np.column_stack([beats, flags]).astype(np.uint8))
        masks.append(np.full_like(rows[-1], 0xFF))
        if each.intact is not None:
            masks[-1][each.intact :, :-2] = 0
    owners = np.repeat(np.arange(len(exchanges)), list(map(len, rows)))
    return Expectation(np.vstack(rows) & np.vstack(masks), np.vstack(masks), owners)


def longest_silence(core: CompiledCore) -> int:
    """More clocks than can go by with no transfer, if nothing stalls."""
    sponge = core.sponge
    assert sponge
    slowest = dict.fromkeys(sponge.phases, 0)
    for each in sponge.transitions:
        slowest[each.source] = max(slowest[each.source], sponge.engine_clocks(each))
    return core.gate_clocks + sum(clocks + 4 for clocks in slowest.values())


def packet_stimulus(core: CompiledCore, exchanges: Sequence[Exchange], rng: np.random.Generator | None) -> Stimulus:
    """With `rng` each stream stalls on its own, and garbage goes in first, until a reset at some point of a message."""
    layout, side = core.layout, core.layout.input
    data = [np.vstack([packet.rows(side, rng) for packet in each.sent]) for each in exchanges]
    words = [np.vstack(data)]
    for name, port in layout.strings.items():
        words.append(np.vstack([to_beats(port, each.inputs[name], rng) for each in exchanges]))
    words += [np.vstack([each.packets[name].rows(side, rng) for each in exchanges]) for name in layout.packets]
    silence = longest_silence(core)
    start = RESET if rng is None else RESET + 2 + int(rng.integers(2 * silence))
    return Stimulus(
        words=list(map(waiting_for_nothing, words)),
        owners=np.repeat(np.arange(len(exchanges)), list(map(len, data))),
        leaving=expectation(core, exchanges).owners,
        packets=sum(len(each.expected) for each in exchanges),
        pattern=stall_pattern(rng),
        start=start,
        silence=silence,
        patience=silence + (0 if rng is None else LONGEST_STALL),
    )

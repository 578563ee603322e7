"""Messages as beats on the ports, and back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..hw.axi import AxiTop
from ..hw.keyport import CLOCKS_PER_WRITE
from ..hw.layout import Side
from ..packing import pack_slots, unpack_slots
from .bench import RESET, Stimulus, bytes_of, stall_pattern


@dataclass
class Message:
    """A message to send, and what should come of it.

    expected   the output symbols, or for a damaged message those of the beats before the damage
    damage     what is wrong with it, if anything
    writes     a key to load while this message is in flight; the messages after it use that key
    keep       the bytes that its last beat keeps, if not just those of its blocks
    """

    symbols: np.ndarray
    expected: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    external: Mapping[str, np.ndarray] = field(default_factory=dict)
    damage: str | None = None
    writes: Sequence[tuple[int, int]] = ()
    keep: int | None = None


def beat_count(side: Side, symbols: int) -> int:
    return -(-symbols // side.symbols)


def to_beats(side: Side, symbols: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
    """A row of tdata's bytes for each beat. With `rng`, all that the core must ignore is garbage."""
    beats, slots = beat_count(side, len(symbols)), 8 * side.bytes // side.slot
    rows = np.zeros((beats, slots), np.int64) if rng is None else rng.integers(0, 1 << side.slot, (beats, slots))
    whole = len(symbols) // side.symbols
    rows[:whole, : side.symbols] = symbols[: whole * side.symbols].reshape(whole, side.symbols)
    rows[whole:, : len(symbols) % side.symbols] = symbols[whole * side.symbols :]
    return pack_slots(rows.ravel(), side.slot).reshape(beats, side.bytes)


def from_beats(side: Side, rows: np.ndarray) -> np.ndarray:
    """A row of slots for each beat, the padding's too."""
    return unpack_slots(rows.ravel(), side.slot).reshape(len(rows), 8 * side.bytes // side.slot)


def keep_rows(side: Side, symbols: int, kept: int | None = None) -> np.ndarray:
    """tkeep's bytes for each beat of a message."""
    bits = np.ones((beat_count(side, symbols), side.bytes), bool)
    bits[-1, side.bytes_for((symbols - 1) % side.symbols // side.block + 1) if kept is None else kept :] = False
    return np.packbits(bits, axis=1, bitorder="little")


def can_send(top: AxiTop, blocks: int) -> bool:
    """Whether the ports can mark the end of a message of this many blocks."""
    layout = top.core._layout
    rest = blocks % layout.input.lanes
    return not rest or (layout.keep and layout.input.blocks_in(layout.input.bytes_for(rest)) == rest)


def _little(values: Sequence[int] | np.ndarray, size: int = 4) -> np.ndarray:
    return np.asarray(values, "<u4").reshape(-1, 1).view(np.uint8)[:, :size]


def stimulus(top: AxiTop, messages: Sequence[Message], rng: np.random.Generator | None) -> Stimulus:
    """With `rng` there are stalls, garbage wherever it must not matter, and a reset in mid-traffic at the start."""
    core, layout = top.core, top.core._layout
    side, data, writes = layout.input, [], [np.empty((0, 3), np.int64)]
    sent = written = 0
    for message in messages:
        beats = beat_count(side, len(message.symbols))
        last, waits = np.arange(beats)[:, None] == beats - 1, np.zeros(beats, np.int64)
        if message.writes:
            # The hold arrives after the first beat and before the last, so the message is in flight throughout.
            writes.append(np.column_stack([message.writes, np.full(len(message.writes), sent + 1)]))
            waits[-1] = written + 1
        keep = [keep_rows(side, len(message.symbols), message.keep)] if layout.keep else []
        data.append(np.hstack([to_beats(side, message.symbols, rng), *keep, last.astype(np.uint8), _little(waits)]))
        sent, written = sent + beats, written + len(message.writes)

    words = [np.vstack(data)]
    for name, port in layout.externals.items():
        rows = np.vstack([to_beats(port, message.external[name], rng) for message in messages])
        words.append(np.hstack([rows, _little(np.zeros(len(rows)))]))
    if "s_axil_awaddr" in top.inputs:
        address, value, waits = np.vstack(writes).T
        size = bytes_of(len(top.inputs["s_axil_awaddr"]))
        words.append(np.hstack([_little(address, size), _little(value), _little(value * 0 + 0xF, 1), _little(waits)]))

    longest = max(beat_count(side, len(message.symbols)) for message in messages) if core._buffers else 1
    patience = max(core._timing(longest)[0], core.latency) + (16 if rng is None else 100)
    limit = 40 * (sent * core.clocks_per_beat + CLOCKS_PER_WRITE * written) + (len(messages) + 2) * patience
    return Stimulus(words, stall_pattern(rng), RESET if rng is None else 24, patience, min(limit, (1 << 31) - 1))

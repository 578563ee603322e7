"""Messages as beats on the ports, and back."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..compiler.core import CompiledCore
from ..compiler.keys.loading import STATUS
from ..compiler.layout import Side
from ..support.packing import pack_slots, unpack_slots
from .bench import LONGEST_STALL, RESET, KeyTraffic, Stimulus, Write, bytes_of, little_endian, stall_pattern
from .key_port import reads_among, with_refused_writes, write_rows

#: The clocks of garbage traffic before the reset that starts a run with stalls.
_NOISY_START = 24


@dataclass
class Message:
    """A message to send, and what should come of it.

    expected   the output symbols, or for a damaged message those of the beats before the damage
    damage     what is wrong with it, if anything
    writes     a key to load while this message is in flight; the messages after it use that key
    keep       the bytes that its last beat keeps, if not just those of its blocks
    name       what a mismatch calls it, in place of its number
    """

    symbols: np.ndarray
    expected: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    external: Mapping[str, np.ndarray] = field(default_factory=dict)
    inputs: Mapping[str, np.ndarray] = field(default_factory=dict)
    channel: int = 0
    damage: str | None = None
    writes: Sequence[tuple[int, int]] = ()
    keep: int | None = None
    name: str = ""


def beat_count(side: Side, symbols: int) -> int:
    return -(-symbols // side.symbols)


def to_beats(side: Side, symbols: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
    """A row of tdata's bytes for each beat. With `rng`, all that the core must ignore is garbage."""
    beats, slots = beat_count(side, len(symbols)), 8 * side.bytes // side.slot
    rows = np.zeros((beats, slots), np.int64) if rng is None else rng.integers(0, 1 << side.slot, (beats, slots))
    whole = len(symbols) // side.symbols
    rows[:whole, : side.symbols] = symbols[: whole * side.symbols].reshape(whole, side.symbols)
    rows[whole:, : len(symbols) % side.symbols] = symbols[whole * side.symbols :]
    return pack_slots(rows.ravel(), side.slot, high=side.high).reshape(beats, side.bytes)


def from_beats(side: Side, rows: np.ndarray) -> np.ndarray:
    """A row of slots for each beat, the padding's too."""
    return unpack_slots(rows.ravel(), side.slot, high=side.high).reshape(len(rows), 8 * side.bytes // side.slot)


def keep_rows(side: Side, symbols: int, kept: int | None = None) -> np.ndarray:
    """tkeep's bytes for each beat of a message."""
    bits = np.ones((beat_count(side, symbols), side.bytes), bool)
    bits[-1, side.bytes_for((symbols - 1) % side.symbols // side.block + 1) if kept is None else kept :] = False
    return np.packbits(bits, axis=1, bitorder="little")


def can_send(core: CompiledCore, blocks: int) -> bool:
    """Whether the ports can mark the end of a message of this many blocks."""
    side = core.layout.input
    rest = blocks % side.lanes
    return not rest or (core.layout.keep and side.blocks_in(side.bytes_for(rest)) == rest)


def framing(core: CompiledCore, side: Side, symbols: int, channel: int, kept: int | None = None) -> np.ndarray:
    """For each beat of a message, the bytes of any tkeep, of tlast, and of any tid."""
    beats = beat_count(side, symbols)
    columns = [keep_rows(side, symbols, kept)] if core.layout.keep else []
    columns.append(np.arange(beats)[:, None] == beats - 1)
    if core.layout.channel_bits:
        columns.append(np.full((beats, 1), channel))
    return np.hstack(columns).astype(np.uint8)


def waiting_for_nothing(rows: np.ndarray) -> np.ndarray:
    """Rows of a source's ports as its words in a `Stimulus`."""
    return np.hstack([rows, little_endian(np.zeros(len(rows)))])


def _sending_order(messages: Sequence[Message], owners: np.ndarray, rng: np.random.Generator | None) -> np.ndarray:
    """The beats, numbered message by message, in the order in which they are sent.

    Without `rng` the channels rotate. With it they mix at random, in bursts too. A message that changes the key goes
    alone, so that it is clear which key each of the others gets.
    """
    channels = np.array([message.channel for message in messages])[owners]
    alone = np.array([bool(message.writes) for message in messages])
    epochs = (2 * np.cumsum(alone) - alone)[owners]
    times = np.zeros(len(owners))
    for epoch, channel in itertools.product(np.unique(epochs), np.unique(channels)):
        mine = np.flatnonzero((epochs == epoch) & (channels == channel))
        gaps = np.ones(len(mine)) if rng is None else rng.choice([0.0, 0.0, 1.0, 1.0, 1.0, 3.0], len(mine))
        times[mine] = np.cumsum(gaps if rng is None else gaps * rng.uniform(0.8, 1.2, len(mine)))
    return np.lexsort((times, epochs))


def stimulus(core: CompiledCore, messages: Sequence[Message], rng: np.random.Generator | None) -> Stimulus:
    """With `rng` there are stalls, garbage wherever it must not matter, and a reset in mid-traffic at the start."""
    layout, side = core.layout, core.layout.input
    data, counts, sent = [], [], 0
    writes, beats_before = list[Write](), list[int]()
    for message in messages:
        counts.append(beat_count(side, len(message.symbols)))
        waits = np.zeros(counts[-1], np.int64)
        if message.writes:
            # The hold arrives after the first beat and before the last, so the message is in flight throughout.
            waits[-1] = len(writes) + 1
            writes += (
                with_refused_writes(core, message.writes, rng) if rng else (Write(*each) for each in message.writes)
            )
            beats_before += [sent + 1] * (len(writes) - len(beats_before))
        marks = framing(core, side, len(message.symbols), message.channel, message.keep)
        data.append(np.hstack([to_beats(side, message.symbols, rng), marks, little_endian(waits)]))
        sent += counts[-1]

    owners = np.repeat(np.arange(len(messages)), counts)
    order = _sending_order(messages, owners, rng) if layout.channel_bits else slice(None)
    words = [np.vstack(data)[order]]
    for name, port in layout.externals.items():
        words.append(waiting_for_nothing(np.vstack([to_beats(port, m.external[name], rng) for m in messages])[order]))
    for name, port in layout.strings.items():
        words.append(waiting_for_nothing(np.vstack([to_beats(port, m.inputs[name], rng) for m in messages])))
    addresses: Sequence[int] = ()
    if core.options.load:
        addresses, writes_before = zip(*(reads_among(core, len(writes), rng) if rng else [(STATUS, 0)]), strict=True)
        words.append(np.hstack([little_endian(addresses, bytes_of(core.address_bits)), little_endian(writes_before)]))
        words.append(np.hstack([write_rows(core, writes), little_endian(beats_before)]))

    latency = core.departures(max(counts))[0] if core.buffers else core.latency
    silence = latency + core.setup_clocks + core.reset_clocks + core.clocks_per_beat * core.channels_needed
    return Stimulus(
        words=words,
        owners=owners[order],
        leaving=owners[order],
        packets=len(messages),
        pattern=stall_pattern(rng),
        start=RESET if rng is None else _NOISY_START,
        silence=silence,
        # A stall stops a pipeline's clock only while its output waits, but stops one before a skid buffer for longer.
        patience=silence + (16 if rng is None else LONGEST_STALL),
        key_traffic=KeyTraffic(writes, addresses),
    )

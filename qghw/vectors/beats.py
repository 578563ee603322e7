"""Messages as beats on the ports, and back."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..compiler.core import CompiledCore
from ..compiler.keys.loading import STATUS
from ..compiler.layout import Side
from ..support.packing import pack_slots, unpack_slots
from .bench import LONGEST_STALL, NEVER, RESET, KeyTraffic, Stimulus, Write, bytes_of, little_endian, stall_pattern
from .key_port import HOLD, RELEASE, reads_among, with_refused_writes, write_rows

#: The clocks of garbage traffic before the reset that starts a run with stalls.
_NOISY_START = 24


class Expected(NamedTuple):
    """What must come out for a message, with a row for each beat."""

    #: With the padding's. Only those that `matter` are compared.
    slots: np.ndarray
    matter: np.ndarray
    #: The bytes of tkeep, for as many beats as those matter.
    keep: np.ndarray
    last: np.ndarray
    #: The first beat that has the error flag, or the number of beats; None if it may rise on any.
    flagged: int | None


@dataclass(kw_only=True)
class Traffic:
    """One message on a core's ports, in whichever shape those give it.

    damage     what is wrong with it, if anything
    writes     a key to load while this message is in flight; the messages after it use that key
    name       what a mismatch calls it, in place of its number
    """

    inputs: Mapping[str, np.ndarray] = field(default_factory=dict)
    channel: int = 0
    damage: str | None = None
    writes: Sequence[tuple[int, int]] = ()
    name: str = ""

    @property
    def size(self) -> int:
        """The symbols that go in."""
        raise NotImplementedError

    @property
    def may_be_shorter(self) -> bool:
        """Whether fewer beats may come out than it `yields`."""
        return False

    def loading(self, core: CompiledCore) -> list[tuple[int, int]]:
        """The writes that put its inputs in a core's registers, if it has any for them."""
        return []

    def rows(self, core: CompiledCore, rng: np.random.Generator | None) -> np.ndarray:
        """For each beat going in, the bytes of its ports. With `rng`, all that a core must ignore is garbage."""
        raise NotImplementedError

    def beside(self, name: str, side: Side, rng: np.random.Generator | None) -> np.ndarray:
        """The same for the stream of an input or of an external schedule."""
        return to_beats(side, self.inputs[name], rng)

    def yields(self, core: CompiledCore) -> np.ndarray:
        """For each beat going in, how many come out before any of a later one."""
        raise NotImplementedError

    def expectation(self, core: CompiledCore, beats: int) -> Expected:
        """`beats` are those that it yields, or fewer if it overruns a buffer."""
        raise NotImplementedError

    def result(self, slots: np.ndarray, last: np.ndarray) -> list[int]:
        """The symbols of the beats that came out for it, without any filling."""
        raise NotImplementedError


@dataclass
class Message(Traffic):
    """For a design of stages: one beat comes out for each that goes in.

    expected   the output symbols, or for a damaged message those of the beats before the damage
    keep       the bytes that its last beat keeps, if not just those of its blocks
    """

    symbols: np.ndarray
    expected: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    external: Mapping[str, np.ndarray] = field(default_factory=dict)
    keep: int | None = None

    @property
    def size(self) -> int:
        return len(self.symbols)

    def rows(self, core: CompiledCore, rng: np.random.Generator | None) -> np.ndarray:
        side, beats = core.layout.input, beat_count(core.layout.input, self.size)
        keep = [keep_rows(side, self.size, self.keep)] if core.layout.keep else []
        return np.hstack([to_beats(side, self.symbols, rng), *keep, ends(beats)[:, None]]).astype(np.uint8)

    def beside(self, name: str, side: Side, rng: np.random.Generator | None) -> np.ndarray:
        return to_beats(side, {**self.inputs, **self.external}[name], rng)

    def yields(self, core: CompiledCore) -> np.ndarray:
        return np.ones(beat_count(core.layout.input, self.size), np.int64)

    def expectation(self, core: CompiledCore, beats: int) -> Expected:
        side, count = core.layout.output, len(self.expected)
        intact = beat_count(side, count)
        slots = np.zeros((beats, 8 * side.bytes // side.slot), np.int64)
        slots[:intact] = from_beats(side, to_beats(side, self.expected))
        matter = np.ones(slots.shape, bool)
        matter[:, : side.symbols] = np.arange(beats * side.symbols).reshape(beats, -1) < count
        keep = keep_rows(side, count) if core.layout.keep and count else np.empty((0, 1), np.uint8)
        # A window spreads damage over its neighbours, so the flag may rise on any beat.
        may_spread = self.damage and core.design.has_slides
        return Expected(slots, matter, keep, ends(beats), flagged=None if may_spread else intact)

    def result(self, slots: np.ndarray, last: np.ndarray) -> list[int]:
        return slots.ravel()[: len(self.expected)].tolist()


def ends(beats: int) -> np.ndarray:
    """tlast for each beat of a packet."""
    return np.arange(beats) == beats - 1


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
    bits[-1, side.keeps_for((symbols - 1) % side.symbols // side.block + 1) if kept is None else kept :] = False
    return np.packbits(bits, axis=1, bitorder="little")


def can_send(core: CompiledCore, blocks: int) -> bool:
    """Whether the ports can mark the end of a message of this many blocks."""
    side = core.layout.input
    rest = blocks % side.lanes
    return not rest or (core.layout.keep and side.blocks_in(side.keeps_for(rest)) == rest)


def waiting_for_nothing(rows: np.ndarray) -> np.ndarray:
    """Rows of a source's ports as its words in a `Stimulus`."""
    return np.hstack([rows, little_endian(np.zeros(len(rows)))])


def _sending_order(messages: Sequence[Traffic], owners: np.ndarray, rng: np.random.Generator | None) -> np.ndarray:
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


def stimulus(core: CompiledCore, messages: Sequence[Traffic], rng: np.random.Generator | None) -> Stimulus:
    """With `rng` there are stalls, garbage wherever it must not matter, and a reset in mid-traffic at the start."""
    layout, yields = core.layout, [message.yields(core) for message in messages]
    data, counts, sent = [], list(map(len, yields)), 0
    writes, beats_before = list[Write](), list[int]()
    loaded = list[tuple[int, int]]()
    for message, count in zip(messages, counts, strict=True):
        waits = np.zeros(count, np.int64)
        if not set(loading := message.loading(core)) <= set(loaded):
            writes += [HOLD, *(Write(*each) for each in loading), RELEASE]
            beats_before += [sent] * (len(writes) - len(beats_before))
            # The first message is offered at once, and the core must not take it yet.
            waits[0], loaded = len(writes) if sent else 0, loading
        if message.writes:
            loaded = list(message.writes)
            # The hold arrives after the first beat and before the last, so the message is in flight throughout.
            waits[-1] = len(writes) + 1
            writes += (
                with_refused_writes(core, message.writes, rng) if rng else (Write(*each) for each in message.writes)
            )
            beats_before += [sent + 1] * (len(writes) - len(beats_before))
        channel = np.full((count, int(layout.channel_bits > 0)), message.channel, np.uint8)
        data.append(np.hstack([message.rows(core, rng), channel, little_endian(waits)]))
        sent += count

    owners = np.repeat(np.arange(len(messages)), counts)
    order = _sending_order(messages, owners, rng) if layout.channel_bits else slice(None)
    words = [np.vstack(data)[order]]
    for name, side in (layout.externals | layout.strings | layout.packets).items():
        rows = np.vstack([message.beside(name, side, rng) for message in messages])
        words.append(waiting_for_nothing(rows[order] if name in layout.externals else rows))
    addresses: Sequence[int] = ()
    if core.has_key_port:
        addresses, writes_before = zip(*(reads_among(core, len(writes), rng) if rng else [(STATUS, 0)]), strict=True)
        words.append(np.hstack([little_endian(addresses, bytes_of(core.address_bits)), little_endian(writes_before)]))
        words.append(np.hstack([write_rows(core, writes), little_endian(beats_before)]))

    silence = core.longest_silence(max(counts))
    return Stimulus(
        words=words,
        owners=owners[order],
        leaving=np.repeat(owners[order], np.concatenate(yields)[order]),
        packets=len(messages) * (1 + core.has_tag_packet),
        pattern=stall_pattern(rng),
        start=RESET if rng is None else _NOISY_START,
        silence=silence,
        # A stall stops a pipeline's clock only while its output waits, but stops one before a skid buffer for longer.
        patience=silence + (16 if rng is None else LONGEST_STALL),
        linger=core.bare.longest_silence(1) + LONGEST_STALL if core.options.bus else NEVER,
        key_traffic=KeyTraffic(writes, addresses, changes=sum(bool(message.writes) for message in messages)),
    )

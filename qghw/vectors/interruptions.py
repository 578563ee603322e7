"""Where the long stalls of a run go, and its reset."""

from dataclasses import replace

import numpy as np

from ..compiler.core import CompiledCore
from ..compiler.keys.loading import IDENTITY
from .beats import waiting_for_nothing
from .bench import (
    OFFER,
    PATTERN_LENGTH,
    READ_READY,
    RESET,
    RESPONSE_READY,
    SINK_READY,
    Pause,
    Stimulus,
    Write,
    field_starts,
    opening_writes,
    sources,
    stall_pattern,
)
from .key_port import HOLD, RELEASE, write_rows

#: The fewest clocks of a pause. That overflows a byte that counts them.
_SHORTEST = 300
#: A long run has one more pause for so many beats, up to a limit.
_BEATS_FOR_A_PAUSE, _MOST_AT_RANDOM = 2500, 64
#: Only so many of the streams beside the data are paused.
_MOST_STREAMS = 128
#: Garbage may go on for so many clocks more than the core needs, and a short run for so many after its end.
_NOISE = 16


def with_pauses(core: CompiledCore, given: Stimulus, rng: np.random.Generator, silence: int) -> Stimulus:
    """The same run, with a pause on each stream. `silence` is the longest that the core has been seen to work."""
    clocks = max(_SHORTEST, silence, given.silence)
    places = _at_the_key_port(given) if given.key_traffic.changes else _in_messages(core, given, rng)
    # The core's own counters should be at another point each time that it goes on.
    pauses = [Pause(stream, after, clocks + int(rng.integers(core.clocks_per_beat + 8))) for stream, after in places]
    return replace(given, pauses=pauses)


def after_a_reset(core: CompiledCore, given: Stimulus, rng: np.random.Generator, silence: int) -> Stimulus:
    """A run with no stalls, after garbage that is cut short by a reset. That may come at any point of a message."""
    busy = max(silence, given.silence) + _NOISE
    opening = given.key_traffic.writes[: opening_writes(core)]
    start, pattern = RESET + 2 + int(rng.integers(2 * busy + _NOISE * len(opening))), stall_pattern(rng)
    # A receiver that has stopped leaves the core full.
    if rng.integers(2):
        stopped = np.arange(int(rng.integers(start)), start)[-PATTERN_LENGTH // 2 :]
        pattern[stopped % PATTERN_LENGTH, 0] &= ~np.uint32(1 << SINK_READY)
    # Garbage with no tlast is one long message.
    if rng.integers(2):
        pattern[:, 1] &= ~np.uint32(1 << field_starts(core, sources(core)[0].payload)["s_axis_tlast"] % 32)
    early = [(int(rng.integers(RESET, start)), HOLD)] if core.has_key_port and rng.integers(2) else []
    return replace(given, start=start, pattern=pattern, is_calm=True, linger=_NOISE, early=early, opening=opening)


def amid_key_writes(core: CompiledCore, given: Stimulus, rng: np.random.Generator, silence: int) -> Stimulus:
    """A run with no stalls that releases the core, after a reset amid writes of a word of the emitted key."""
    register = core.registers[rng.integers(len(core.registers))]
    word = int(rng.integers(register.words))
    early = [(RESET, HOLD), (RESET + _NOISE, Write(register.address + 4 * word, int(register.contents.values[word])))]
    # The core has to drain first.
    start = 2 * max(silence, given.silence) + 3 * _NOISE + int(rng.integers(_NOISE))
    # The first write is refused. It puts other data on the bus, for a strobe that the reset has missed.
    writes = [Write(IDENTITY, int(rng.integers(1 << 32)), is_refused=True), *(given.key_traffic.writes or [RELEASE])]
    return replace(
        given,
        words=[*given.words[:-1], waiting_for_nothing(write_rows(core, writes))],
        key_traffic=given.key_traffic._replace(writes=writes),
        start=start,
        pattern=stall_pattern(rng),
        is_calm=True,
        early=early,
    )


def _at_the_key_port(given: Stimulus) -> list[tuple[int, int]]:
    """The first message stops before its last beat, with the key waiting. Then the key stops, and then two answers."""
    last_beat = int(np.count_nonzero(given.owners == 0)) - 1
    return [(OFFER, last_beat), (OFFER + len(given.words) - 1, 1), (RESPONSE_READY, 2), (READ_READY, 2)]


def _in_messages(core: CompiledCore, given: Stimulus, rng: np.random.Generator) -> list[tuple[int, int]]:
    """Each input is late once. Then a long message stops on its way in, on its way out, and at its last beat."""
    _, *inputs = (stream for stream, source in enumerate(sources(core), OFFER) if not source.is_key_port)
    beats = np.bincount(given.owners)
    # Another message should be waiting behind it.
    longest = int(beats[: max(len(beats) - 1, 1)].argmax())
    entering, leaving = (np.flatnonzero(owners == longest).tolist() for owners in (given.owners, given.leaving))
    aimed = [(OFFER, entering[0] + 1), (SINK_READY, leaving[min(1, len(leaving) - 1)]), (SINK_READY, leaving[-1])]

    def message_of(place: tuple[int, int]) -> int:
        stream, after = place
        owners = given.leaving if stream == SINK_READY else given.owners
        return int(owners[after - 1]) if after else 0

    for _ in range(min(len(given.owners) // _BEATS_FOR_A_PAUSE, _MOST_AT_RANDOM)):
        stream, owners = (SINK_READY, given.leaving) if rng.integers(2) else (OFFER, given.owners)
        message = rng.integers(len(beats))
        aimed.append((stream, int(rng.choice(np.flatnonzero(owners == message)))))
    in_order = sorted(aimed, key=lambda place: (message_of(place), place[0] == SINK_READY, place[1]))
    return [*((stream, 1) for stream in inputs[:_MOST_STREAMS]), *dict.fromkeys(in_order)]

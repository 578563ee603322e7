"""`check` for a design of stages: its messages against the model's, and its timing against what the core states."""

import dataclasses
import itertools
import random
from collections.abc import Sequence

import numpy as np

from ..compiler.core import CompiledCore
from ..design.keys import rekeyed
from ..hw.core import Core
from ..vectors.beats import Message, stimulus
from ..vectors.bench import Simulator, Stimulus, Trace
from ..vectors.forgeries import checked_bits
from ..vectors.interruptions import after_a_reset, amid_key_writes, with_pauses
from ..vectors.messages import Messages
from .effort import Effort
from .judge import first_transfers, judge_fresh_start, judge_known, judge_messages, judge_rules, judge_timing
from .key_judge import judge_key_port

#: Long checks go in batches of this many clocks' worth of symbols, so that memory stays flat.
_BATCH = 1 << 22
#: A core gets fewer corner cases if a beat, or a set-up, takes longer than this.
_SLOW_CLOCKS = 64
#: The beats that the paused message has, beyond those that fill the core.
_AFTER_A_PAUSE = 10
#: A write takes only a few clocks, so these reach each of them.
_MOST_RESETS_AMID_WRITES = 48
#: For so many random beats, one more message is forged in so many ways; up to a limit, since the model is slow at it.
_BEATS_FOR_A_FORGERY, _FORGERIES_OF_A_MESSAGE, _MOST_LATE_FORGERIES = 256, 4, 1000


class StreamCheck:
    """If it is not `timed`, the circuit may take any number of clocks."""

    def __init__(self, core: Core, simulator: Simulator, effort: Effort, seed: int, *, timed: bool) -> None:
        self._core, self._simulator, self._effort, self._timed = core.compiled, simulator, effort, timed
        self._hardware, self._rng = core, np.random.default_rng(seed)
        self._maker = Messages(core.compiled, self._rng)
        self._few = effort.has_few_corners(max(core.clocks_per_beat, core.setup_clocks) > _SLOW_CLOCKS)
        self._batch = max(_BATCH // core.clocks_per_beat, 1)

    def run(self) -> None:
        first, at_power_up = self._timing()
        self._traffic()
        self._damage_in_each_place()
        self._resets(first, at_power_up)
        if self._core.options.load:
            self._key_changes()
        self._effort.note_large_tables()

    def _send(self, messages: Sequence[Message], given: Stimulus) -> Trace:
        return run_messages(self._core, self._simulator, messages, given, self._effort)

    def _send_with_stalls(self, messages: Sequence[Message]) -> None:
        given = stimulus(self._core, messages, self._rng)
        self._send(messages, with_pauses(self._core, given, self._rng, self._effort.silence))

    def _timing(self) -> tuple[Message, list[int]]:
        """Just as many long messages as the core says that it needs, enough to fill it; and then short ones.

        It gives the first, and when that went in and came out.
        """
        core, rotating = self._core, self._core.channels_needed
        beats = (core.latency // core.clocks_per_beat + (4 if self._few else 16)) // rotating + 2
        messages = [self._maker.good(beats) for _ in range(rotating)]
        for count in (1,) if self._few else (1, 1, 1, 2, 3):
            messages.append(dataclasses.replace(self._maker.good(count), channel=0))
        given = stimulus(core, messages, None)
        trace = self._send(messages, given)
        self._effort.measure_silence(trace, given)
        if self._timed:
            judge_timing(self._hardware, trace, given)
        return messages[0], first_transfers(trace, given)

    def _traffic(self) -> None:
        maker, symbols = self._maker, self._effort.symbols
        messages = [*maker.corners(few=self._few), *maker.damaged()]
        if beats := self._effort.long_beats(self._rng):
            symbols = max(symbols - beats * self._core.layout.input.symbols, 1)
        # The longest message has the pauses. It must fill the core, and then go on to show what a pause has spoilt.
        messages.append(maker.good(max(beats, self._core.latency // self._core.clocks_per_beat + _AFTER_A_PAUSE)))
        for done in range(0, symbols, self._batch):
            self._send_with_stalls([*messages, *maker.random(min(self._batch, symbols - done))])
            messages = []

    def _damage_in_each_place(self) -> None:
        core, maker, effort, side = self._core, self._maker, self._effort, self._core.layout.input
        clocks_each = core.setup_clocks + core.latency * (core.sets_up or core.buffers) + core.clocks_per_beat
        damaged = list(itertools.islice(maker.strays(), effort.strays(clocks_each)))
        if core.decrypts and side.block > core.design.block:
            count = effort.forgeries(checked_bits(core.design, side.lanes), clocks_each, "a beat with checks")
            damaged += itertools.islice(maker.forgeries(1), count)
            # Others come later in their messages, where the schedules have moved on.
            for _ in range(min(effort.symbols // side.symbols // _BEATS_FOR_A_FORGERY, _MOST_LATE_FORGERIES)):
                damaged += itertools.islice(maker.forgeries(int(self._rng.integers(2, 17))), _FORGERIES_OF_A_MESSAGE)
        if damaged:
            damaged.append(maker.good(1))
            self._send(damaged, stimulus(core, damaged, None))

    def _resets(self, message: Message, at_power_up: Sequence[int]) -> None:
        core, effort = self._core, self._effort
        calm = stimulus(core, [message], None)
        for _ in effort.resets():
            given = after_a_reset(core, calm, self._rng, effort.silence)
            trace = self._send([message], given)
            if self._timed:
                judge_fresh_start(trace, given, at_power_up)
        if core.registers:
            # A write that slips through shows only in a message that reads its word.
            reading = [self._maker.good(effort.beats_to_reach(max(register.words for register in core.registers)))]
            for _ in itertools.islice(effort.resets(), _MOST_RESETS_AMID_WRITES):
                self._send(reading, amid_key_writes(core, stimulus(core, reading, None), self._rng, effort.silence))

    def _key_changes(self) -> None:
        """Twice, a fresh key is loaded during a message, and some more use it."""
        core, maker, messages = self._core, self._maker, list[Message]()
        for _ in range(2):
            key = rekeyed(core.design, tuple(core.options.load), random.Random(int(self._rng.integers(1 << 62))))
            in_flight = maker.good(6)
            if len(in_flight.symbols) > core.layout.input.symbols:
                messages.append(dataclasses.replace(in_flight, writes=self._hardware.key_writes(key)))
                maker.design = key
            messages += [maker.good(1), *maker.random(min(self._effort.symbols, self._batch) // 4 + 1)]
        self._send_with_stalls(messages)


def run_messages(
    core: CompiledCore, simulator: Simulator, messages: Sequence[Message], given: Stimulus, effort: Effort
) -> Trace:
    trace = simulator.run(given)
    judge_known(trace)
    judge_messages(core, trace, given, messages)
    judge_rules(core, trace, given.start)
    if core.options.load:
        judge_key_port(core, trace, given)
    symbols, key_changes = sum(len(each.symbols) for each in messages), sum(bool(each.writes) for each in messages)
    effort.count(trace, given, messages=len(messages), symbols=symbols, key_changes=key_changes)
    return trace

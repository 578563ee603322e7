"""The check of one core: its messages against the model's, and its timing against what the core states."""

import dataclasses
import itertools
import random
from collections.abc import Sequence

import numpy as np

from ..compiler.core import CompiledCore
from ..design.keys import rekeyed
from ..hw.core import Core
from ..vectors.beats import Traffic, stimulus
from ..vectors.bench import Simulator, Stimulus, Trace
from ..vectors.exchanges import maker_for
from ..vectors.interruptions import after_a_reset, amid_key_writes, with_pauses
from .effort import Effort
from .judge import first_transfers, judge_fresh_start, judge_known, judge_messages, judge_rules, judge_timing
from .key_judge import judge_key_port

#: Long checks go in batches of this many clocks' worth of symbols, so that memory stays flat.
_BATCH = 1 << 22
#: A write takes only a few clocks, so these reach each of them.
_MOST_RESETS_AMID_WRITES = 48
#: For so many random beats, one more message is forged in so many ways; up to a limit, since the model is slow at it.
_BEATS_FOR_A_FORGERY, _FORGERIES_OF_A_MESSAGE, _MOST_LATE_FORGERIES = 256, 4, 1000


class CoreCheck:
    """If it is not `timed`, the circuit may take any number of clocks."""

    def __init__(self, core: Core, simulator: Simulator, effort: Effort, seed: int, *, timed: bool) -> None:
        self._core, self._simulator, self._effort, self._timed = core.compiled, simulator, effort, timed
        self._hardware, self._rng = core, np.random.default_rng(seed)
        self._maker = maker_for(core.compiled, self._rng)
        self._few = effort.has_few_corners(self._maker.is_slow)
        self._batch = max(_BATCH // core.clocks_per_beat, 1)

    def run(self) -> None:
        first, at_power_up = self._timing()
        self._traffic()
        self._damage_in_each_place()
        self._resets(first, at_power_up)
        if self._core.has_key_port:
            self._key_changes()
        self._effort.note_large_tables()

    def _send(self, messages: Sequence[Traffic], given: Stimulus) -> Trace:
        return run_messages(self._core, self._simulator, messages, given, self._effort)

    def _send_with_stalls(self, messages: Sequence[Traffic]) -> None:
        given = stimulus(self._core, messages, self._rng)
        self._send(messages, with_pauses(self._core, given, self._rng, self._effort.silence))

    def _timing(self) -> tuple[Traffic, list[int]]:
        """It gives the first message, and when that went in and came out."""
        core, messages = self._core, self._maker.timed(few=self._few)
        given = stimulus(core, messages, None)
        trace = self._send(messages, given)
        self._effort.measure_silence(trace, given)
        if self._timed:
            judge_timing(self._hardware, trace, given)
        return messages[0], first_transfers(trace, given)

    def _traffic(self) -> None:
        maker, symbols = self._maker, self._effort.symbols
        messages = [*maker.corners(few=self._few), *maker.damaged(few=self._few)]
        if beats := self._effort.long_beats(self._rng):
            symbols = max(symbols - beats * self._core.bare.layout.input.symbols, 1)
        # The longest message has the pauses.
        messages.append(maker.good(max(beats, maker.filling_beats)))
        for done in range(0, symbols, self._batch):
            self._send_with_stalls([*messages, *maker.random(min(self._batch, symbols - done))])
            messages = []

    def _damage_in_each_place(self) -> None:
        core, maker, effort, side = self._core, self._maker, self._effort, self._core.bare.layout.input
        damaged = list(itertools.islice(maker.strays(), effort.strays(maker.shortest_clocks)))
        if core.decrypts and maker.guarded.bits:
            count = effort.forgeries(maker.guarded.bits, maker.shortest_clocks, maker.guarded.what)
            damaged += itertools.islice(maker.forgeries(1), count)
            # Others come later in their messages, where the schedules have moved on.
            for _ in range(min(effort.symbols // side.symbols // _BEATS_FOR_A_FORGERY, _MOST_LATE_FORGERIES)):
                damaged += itertools.islice(maker.forgeries(int(self._rng.integers(2, 17))), _FORGERIES_OF_A_MESSAGE)
        if damaged:
            damaged.append(maker.good(1))
            self._send(damaged, stimulus(core, damaged, None))

    def _resets(self, message: Traffic, at_power_up: Sequence[int]) -> None:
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
        core, maker, messages = self._core, self._maker, list[Traffic]()
        for _ in range(2):
            key = rekeyed(core.design, tuple(core.options.load), random.Random(int(self._rng.integers(1 << 62))))
            in_flight = maker.good(6)
            if len(in_flight.yields(core)) > 1:
                writes = self._hardware.key_writes(key, inputs=maker.draw_inputs())
                messages.append(dataclasses.replace(in_flight, writes=writes))
                maker.design = key
            messages += [maker.good(1), *maker.random(min(self._effort.symbols, self._batch) // 4 + 1)]
        self._send_with_stalls(messages)


def run_messages(
    core: CompiledCore, simulator: Simulator, messages: Sequence[Traffic], given: Stimulus, effort: Effort
) -> Trace:
    trace = simulator.run(given)
    judge_known(trace)
    judge_messages(core, trace, given, messages)
    judge_rules(core, trace, given.start)
    if core.has_key_port:
        judge_key_port(core, trace, given)
    symbols, key_changes = sum(each.size for each in messages), sum(bool(each.writes) for each in messages)
    effort.count(trace, given, messages=len(messages), symbols=symbols, key_changes=key_changes)
    return trace

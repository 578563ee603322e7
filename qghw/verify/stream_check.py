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
from ..vectors.interruptions import after_a_reset, with_pauses
from ..vectors.messages import Messages
from .effort import Effort
from .judge import first_transfers, judge_fresh_start, judge_known, judge_messages, judge_rules, judge_timing
from .key_judge import judge_key_port

#: Long checks go in batches of this many clocks' worth of symbols, so that memory stays flat.
_BATCH = 1 << 22
#: A core gets fewer corner cases if a beat, or a set-up, takes longer than this.
_SLOW_CLOCKS = 64


def check_stream(core: Core, simulator: Simulator, effort: Effort, seed: int, *, timed: bool) -> None:
    compiled, rng, side = core.compiled, np.random.default_rng(seed), core.compiled.layout.input
    maker = Messages(compiled, rng)
    few = effort.has_few_corners(max(core.clocks_per_beat, core.setup_clocks) > _SLOW_CLOCKS)
    messages = _for_timing(core, maker, few)
    given = stimulus(compiled, messages, None)
    trace = run_messages(compiled, simulator, messages, given, effort)
    effort.measure_silence(trace, given)
    if timed:
        judge_timing(core, trace, given)
    first, at_power_up = messages[:1], first_transfers(trace, given)

    def run(messages: list[Message]) -> None:
        given = with_pauses(compiled, stimulus(compiled, messages, rng), rng, effort.silence)
        run_messages(compiled, simulator, messages, given, effort)

    messages, symbols = [*maker.corners(few=few), *maker.damaged()], effort.symbols
    if beats := effort.long_beats(rng):
        messages.append(maker.good(beats))
        symbols = max(symbols - len(messages[-1].symbols), 1)
    batch = max(_BATCH // core.clocks_per_beat, 1)
    for done in range(0, symbols, batch):
        run([*messages, *maker.random(min(batch, symbols - done))])
        messages = []
    if core.decrypts and side.block > core.design.block:
        clocks_each = core.setup_clocks + core.latency * compiled.sets_up + core.clocks_per_beat
        count = effort.forgeries(side.symbols * side.slot, clocks_each, "a beat with checks")
        forgeries = [*itertools.islice(maker.forgeries(), count), maker.good(1)]
        run_messages(compiled, simulator, forgeries, stimulus(compiled, forgeries, None), effort)
    if compiled.options.load:
        run([message for _ in range(2) for message in _with_another_key(core, maker, rng, min(effort.symbols, batch))])
    for _ in effort.resets():
        given = after_a_reset(stimulus(compiled, first, None), rng, effort.silence)
        trace = run_messages(compiled, simulator, first, given, effort)
        if timed:
            judge_fresh_start(trace, given, at_power_up)
    effort.note_large_tables()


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
    effort.count(trace, messages=len(messages), symbols=symbols, key_changes=key_changes)
    return trace


def _for_timing(core: Core, maker: Messages, few: bool) -> list[Message]:
    """Just as many long messages as the core says that it needs, enough to fill it; and then short ones."""
    rotating = core.channels_needed
    beats = (core.latency // core.clocks_per_beat + (4 if few else 16)) // rotating + 2
    long = [maker.good(beats) for _ in range(rotating)]
    short = [dataclasses.replace(maker.good(count), channel=0) for count in ((1,) if few else (1, 1, 1, 2, 3))]
    return long + short


def _with_another_key(core: Core, maker: Messages, rng: np.random.Generator, symbols: int) -> list[Message]:
    """A message during which a fresh key is loaded, and some that use it."""
    key = rekeyed(core.design, tuple(core.compiled.options.load), random.Random(int(rng.integers(1 << 62))))
    in_flight, messages = maker.good(6), []
    if len(in_flight.symbols) > core.compiled.layout.input.symbols:
        messages.append(dataclasses.replace(in_flight, writes=core.key_writes(key)))
        maker.design = key
    return [*messages, maker.good(1), *maker.random(symbols // 4 + 1)]

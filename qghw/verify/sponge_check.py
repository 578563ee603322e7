"""`check` for a sponge: its packets against the model's, and its timing against what the core states."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..compiler.core import CompiledCore, SpongeCore
from ..design.sponges import MESSAGE
from ..errors import MismatchError
from ..vectors.bench import Simulator, Stimulus, Trace, transfers
from ..vectors.exchanges import Exchanges
from ..vectors.interruptions import after_a_reset, with_pauses
from ..vectors.packets import Exchange, expectation, packet_stimulus
from .effort import Effort
from .judge import judge_known, judge_rules, no_beat

#: The beats of the message that is timed.
_TIMED_BEATS = 3
#: A core gets fewer corner cases if a message of one beat takes longer than this.
_SLOW_CLOCKS = 256
#: Long checks go in batches of this many clocks' worth of symbols, so that memory stays flat.
_BATCH = 1 << 22
_PORTS = ("m_axis_tdata", "m_axis_tkeep", "m_axis_tlast", "m_axis_tuser")


def check_sponge(core: SpongeCore, simulator: Simulator, effort: Effort, seed: int, *, timed: bool) -> None:
    rng = np.random.default_rng(seed)
    maker = Exchanges(core, rng)
    first = maker.whole(_TIMED_BEATS, others=0)
    given = packet_stimulus(core, [first], None)
    trace = run_exchanges(core, simulator, [first], given, effort)
    effort.measure_silence(trace, given)
    if timed:
        _judge_timing(core, trace, given)

    def run(exchanges: list[Exchange], *, pauses: bool = False) -> None:
        given = packet_stimulus(core, exchanges, rng)
        if pauses:
            given = with_pauses(core, given, rng, effort.silence)
        run_exchanges(core, simulator, exchanges, given, effort)

    few = effort.has_few_corners(core.setup_clocks + core.closing_clocks > _SLOW_CLOCKS)
    run([*maker.corners(few=few), *maker.damaged(few=few)], pauses=True)
    symbols = effort.symbols
    if beats := effort.long_beats(rng):
        run([maker.whole(beats), maker.whole(1)], pauses=True)
        symbols -= beats * core.layout.input.symbols
    batch = max(_BATCH // core.clocks_per_beat, 1)
    for done in range(0, symbols, batch):
        run(list(maker.random(min(batch, symbols - done))))
    for _ in effort.resets():
        given = after_a_reset(core, packet_stimulus(core, [first], None), rng, effort.silence)
        trace = run_exchanges(core, simulator, [first], given, effort)
        if timed:
            _judge_timing(core, trace, given)
    clocks_each = core.events(0)[-1].leaves or 1
    damaged = list(itertools.islice(maker.strays(), effort.strays(clocks_each)))
    if core.decrypts and core.design.tag:
        count = effort.forgeries(core.design.tag * core.layout.input.slot, clocks_each, "the tag")
        damaged += itertools.islice(maker.forgeries(), count)
    if damaged:
        damaged.append(maker.whole(0, others=0))
        run_exchanges(core, simulator, damaged, packet_stimulus(core, damaged, None), effort)


def run_exchanges(
    core: SpongeCore, simulator: Simulator, exchanges: Sequence[Exchange], given: Stimulus, effort: Effort
) -> Trace:
    trace = simulator.run(given)
    judge_known(trace)
    _judge_packets(core, trace, given, exchanges)
    judge_rules(core, trace, given.start)
    symbols = sum(len(packet.symbols) for each in exchanges for packet in each.sent)
    effort.count(trace, given, messages=len(exchanges), symbols=symbols)
    return trace


def _judge_packets(core: CompiledCore, trace: Trace, given: Stimulus, exchanges: Sequence[Exchange]) -> None:
    clocks, (rows, masks, owners) = _transfers(trace, given, "m_axis"), expectation(core, exchanges)
    columns = [trace[port][clocks].reshape(len(clocks), -1) for port in _PORTS] if len(clocks) else []

    def place(beat: int) -> str:
        each = exchanges[owners[beat]]
        damage = f" (sent with {each.damage})" if each.damage else ""
        name = each.name or f"message {owners[beat] + 1}"
        return f"{name}{damage}, beat {beat - np.searchsorted(owners, owners[beat]) + 1}"

    count = min(len(clocks), len(rows))
    found = np.hstack(columns)[:count].astype(np.uint8) & masks[:count] if count else rows[:0]
    for beat, byte in np.argwhere(found != rows[:count])[:1]:
        ends = np.cumsum([column.shape[1] for column in columns])
        port = int(np.searchsorted(ends, byte, side="right"))
        wanted, got = (np.split(some[beat], ends)[port][::-1].tobytes().hex() for some in (rows, found))
        raise MismatchError(f"{place(beat)}, clock {clocks[beat]}: expected {_PORTS[port]} 0x{wanted}, got 0x{got}")
    if len(clocks) < len(rows):
        raise MismatchError(f"{place(len(clocks))}: {no_beat(trace, given)}")
    if len(clocks) > len(rows):
        raise MismatchError(f"clock {clocks[len(rows)]}: expected no beat after the last message, and got one")

    ends = clocks[np.cumsum(np.bincount(owners)) - 1]
    for name in core.layout.strings:
        taken = _transfers(trace, given, f"s_axis_{name}")
        if len(taken) != len(ends) or (taken > ends).any():
            raise MismatchError(f"expected the input {name} to be taken once for each message, by its end")


def _transfers(trace: Trace, given: Stimulus, prefix: str) -> np.ndarray:
    return transfers(trace, given.start, f"{prefix}_tvalid", f"{prefix}_tready")


def _judge_timing(core: SpongeCore, trace: Trace, given: Stimulus) -> None:
    """The datasheet's diagrams and the stated figures all come from `events`."""
    events = core.events(_TIMED_BEATS)
    stated = {
        "s_axis": [event.clock for event in events if event.transition.takes_from(MESSAGE)],
        "m_axis": [event.leaves for event in events if event.leaves is not None],
    }
    for prefix, clocks in stated.items():
        found = (_transfers(trace, given, prefix) - given.start).tolist()
        # A string may draw on a generator at a varying pace, and the statement is then for the slowest.
        early = clocks[0] - found[0] if core.pace_varies else 0
        for beat, (wanted, got) in enumerate(zip(clocks, found, strict=True), 1):
            if wanted != got + max(early, 0):
                raise MismatchError(f"expected beat {beat} on {prefix} in the stated clock {wanted}, got it in {got}")
    gap = stated["s_axis"][2] - stated["s_axis"][1]
    if gap != core.clocks_per_beat:
        raise MismatchError(f"expected the stated {core.clocks_per_beat} clock(s) a beat, got {gap}")

"""`check` for a sponge: its packets against the model's, and its timing against what the core states."""

from collections.abc import Sequence

import numpy as np

from ..compiler.core import CompiledCore, SpongeCore
from ..design.sponges import MESSAGE
from ..errors import MismatchError
from ..vectors.bench import Simulator, Stimulus, Trace
from ..vectors.exchanges import Exchanges
from ..vectors.packets import Exchange, expectation, packet_stimulus
from .judge import judge_known, judge_rules, transfers

#: The beats of the message that is timed.
_TIMED_BEATS = 3
#: A core gets fewer corner cases if a message of one beat takes longer than this.
_SLOW_CLOCKS = 256
#: The random messages go in so many runs, each after a reset at another point.
_RESETS = 3
#: Long checks go in batches of this many clocks' worth of symbols, so that memory stays flat.
_BATCH = 1 << 22
_PORTS = ("m_axis_tdata", "m_axis_tkeep", "m_axis_tlast", "m_axis_tuser")


def check_sponge(core: SpongeCore, simulator: Simulator, symbols: int, seed: int) -> np.ndarray:
    """Returns the numbers of messages, symbols, clocks and changes of key."""
    rng = np.random.default_rng(seed)
    maker, slow = Exchanges(core, rng), core.setup_clocks + core.closing_clocks > _SLOW_CLOCKS
    totals = run_exchanges(core, simulator, [maker.whole(_TIMED_BEATS, others=0)], None, timed=True)
    totals += run_exchanges(core, simulator, [*maker.corners(few=slow), *maker.damaged(few=slow)], rng)
    batch = max(min(-(-symbols // (1 if slow else _RESETS)), _BATCH // core.clocks_per_beat), 1)
    for done in range(0, symbols, batch):
        totals += run_exchanges(core, simulator, list(maker.random(min(batch, symbols - done))), rng)
    return totals


def run_exchanges(
    core: SpongeCore,
    simulator: Simulator,
    exchanges: Sequence[Exchange],
    rng: np.random.Generator | None,
    *,
    timed: bool = False,
) -> np.ndarray:
    """With `rng` there are stalls."""
    given = packet_stimulus(core, exchanges, rng)
    trace = simulator.run(given)
    judge_known(trace)
    _judge_packets(core, trace, given, exchanges)
    judge_rules(core, trace, given.start)
    if timed:
        _judge_timing(core, trace, given)
    symbols = sum(len(packet.symbols) for each in exchanges for packet in each.sent)
    return np.array([len(exchanges), symbols, len(trace["aresetn"]), 0])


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
        raise MismatchError(f"{place(len(clocks))}: expected a beat, got none")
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

"""Holding a trace to the stream rules, to the model's answers, and to the timing that the core states."""

from collections.abc import Sequence

import numpy as np

from ..errors import MismatchError
from ..hw.core import Core
from .beats import Message, beat_count, from_beats, keep_rows
from .bench import Trace


def transfers(trace: Trace, start: int, valid: str, ready: str) -> np.ndarray:
    """The clocks on which a stream moves."""
    return np.flatnonzero(trace[valid][start:] & trace[ready][start:]) + start


def _never(wrong: np.ndarray, complaint: str) -> None:
    if wrong.any():
        raise MismatchError(f"clock {wrong.argmax()}: {complaint}")


def judge_known(trace: Trace) -> None:
    _never(trace["unknown"], "an output is X")


def judge_rules(trace: Trace) -> None:
    _never(
        ~trace["aresetn"] & (trace["m_axis_tvalid"] | trace["s_axis_tready"]), "tvalid or tready is high during reset"
    )
    stalls = np.flatnonzero(trace["m_axis_tvalid"][:-1] & ~trace["m_axis_tready"][:-1] & trace["aresetn"][1:])
    for name in (name for name in trace if name.startswith("m_axis") and name != "m_axis_tready"):
        for stall, *_ in np.argwhere(trace[name][stalls] != trace[name][stalls + 1])[:1]:
            raise MismatchError(f"clock {stalls[stall] + 1}: {name} changed during a stall")
    if "s_axil_bresp" in trace:
        _never(trace["s_axil_bvalid"] & (trace["s_axil_bresp"][:, 0] != 0), "a key write was refused")


def judge_messages(core: Core, trace: Trace, start: int, messages: Sequence[Message]) -> None:
    clocks = transfers(trace, start, "m_axis_tvalid", "m_axis_tready")
    for number, message in enumerate(messages, 1):
        beats = beat_count(core._layout.input, len(message.symbols))
        if message.damage and core._buffers:
            # A message that overruns the buffer is cut short.
            beats = int(np.append(trace["m_axis_tlast"][clocks[: beats - 1]], True).argmax()) + 1
        mine, clocks = clocks[:beats], clocks[beats:]
        place = f"message {number}" + (f" (sent with {message.damage})" if message.damage else "")
        if fault := _first_fault(core, trace, mine, beats, message):
            beat, complaint = fault
            raise MismatchError(f"{place}, beat {beat + 1}, clock {mine[beat]}: {complaint}")
        if len(mine) < beats:
            raise MismatchError(
                f"{place}, beat {len(mine) + 1}, clock {len(trace['aresetn'])}: expected a beat, got none"
            )
    if len(clocks):
        raise MismatchError(f"clock {clocks[0]}: expected no beat after message {len(messages)}, the last, and got one")


def _first_fault(core: Core, trace: Trace, clocks: np.ndarray, beats: int, message: Message) -> tuple[int, str] | None:
    side, faults = core._layout.output, []

    def compare(what: str, wanted: np.ndarray, got: np.ndarray) -> None:
        count = min(len(wanted), len(got))
        for beat, *_ in np.argwhere(wanted[:count] != got[:count])[:1]:
            texts = (" ".join(map(str, np.atleast_1d(values[beat]).astype(int))) for values in (wanted, got))
            faults.append((int(beat), "expected {} {}, got {}".format(what, *texts)))

    slots, intact = from_beats(side, trace["m_axis_tdata"][clocks]), beat_count(side, len(message.expected))
    whole, rest = divmod(len(message.expected), side.symbols)
    compare("symbols", message.expected[: whole * side.symbols].reshape(whole, side.symbols), slots[:, : side.symbols])
    if rest and len(slots) > whole:
        wanted = slots[:, :rest].astype(np.int64)
        wanted[whole] = message.expected[-rest:]
        compare("symbols", wanted, slots[:, :rest])
    compare("padding", np.zeros_like(slots[:, side.symbols :]), slots[:, side.symbols :])
    compare("tlast", np.arange(beats) == beats - 1, trace["m_axis_tlast"][clocks])
    if core._layout.keep and intact:
        compare("tkeep", keep_rows(side, len(message.expected)), trace["m_axis_tkeep"][clocks])
    flags = trace["m_axis_tuser"][clocks]
    if message.damage and core.design.has_slides:
        # A window spreads damage over its neighbours, so the flag may rise on any beat.
        intact = int(np.append(flags[: beats - 1], True).argmax())
    compare("tuser", np.arange(beats) >= intact, flags)
    return min(faults, key=lambda fault: fault[0], default=None)


def judge_timing(core: Core, trace: Trace, start: int, messages: Sequence[Message]) -> None:
    """For a run with no stalls and no change of key."""
    entered = transfers(trace, start, "s_axis_tvalid", "s_axis_tready")
    left = transfers(trace, start, "m_axis_tvalid", "m_axis_tready")
    first = beat_count(core._layout.input, len(messages[0].symbols))
    stated = core._timing(first)[0] if core._buffers else core.latency
    if left[0] - entered[0] != stated:
        raise MismatchError(
            f"message 1, beat 1, clock {left[0]}: expected the stated latency {stated}, got {left[0] - entered[0]}"
        )
    # A buffer holds up the next message while it turns one round, so there only the first message's beats count.
    gaps = np.concatenate([np.diff(entered[:first]), np.diff(left[:first])]) if core._buffers else np.diff(entered)
    slowest = int(gaps.max(initial=1))
    if slowest > core.clocks_per_beat or (slowest < core.clocks_per_beat and not core._buffers):
        raise MismatchError(f"expected the stated {core.clocks_per_beat} clock(s) a beat, got {slowest}")

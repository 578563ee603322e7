"""Holding a trace to the stream rules, to the model's answers, and to the timing that the core states."""

from collections.abc import Sequence

import numpy as np

from ..compiler.bus import MOST_LOST, BusCore
from ..compiler.core import CompiledCore, SpongeCore
from ..design.sponges import MESSAGE
from ..errors import MismatchError
from ..hw.core import Core
from ..vectors.beats import Traffic, from_beats
from ..vectors.bench import OFFER, UNKNOWNS, Stimulus, Trace, handshakes, transfers
from ..vectors.exchanges import TIMED_BEATS


def _never(wrong: np.ndarray, complaint: str) -> None:
    if wrong.any():
        raise MismatchError(f"clock {wrong.argmax()}: {complaint}")


def judge_known(trace: Trace) -> None:
    for bit, name in enumerate(UNKNOWNS):
        _never(trace["unknown"] >> bit & 1, f"an output is X: {name}")


def no_beat(trace: Trace, given: Stimulus) -> str:
    """The complaint about a run that ended with a beat still to come."""
    moved = transfers(trace, given.start, "m_axis_tvalid", "m_axis_tready")
    waited = len(trace["aresetn"]) - int(moved[-1] if len(moved) else given.start)
    complaint = f"expected a beat, got none in {waited:,} clocks"
    if not trace["m_axis_tready"][-given.patience :].any():
        complaint += " (m_axis_tready was waiting for m_axis_tvalid, which AXI does not let wait for it in turn)"
    return complaint


def judge_rules(core: CompiledCore, trace: Trace, start: int) -> None:
    """Before `start` the senders break the rules, and a core that reads a beat in place then cannot keep them."""
    for stream, (valid, ready) in handshakes(core).items():
        own = ready if stream >= OFFER else valid
        _never(~trace["aresetn"] & trace[own], f"{own} is high during reset")
        if stream < OFFER:
            _judge_stalls(trace, start, valid, ready)
    if core.has_key_port:
        _never(trace["s_axil_awready"] != trace["s_axil_wready"], "s_axil_awready and s_axil_wready differ")
    if core.options.bus:
        _judge_packets(core, trace, start)
    if core.options.blank:
        _judge_blanking(core, trace)


def _judge_stalls(trace: Trace, start: int, valid: str, ready: str) -> None:
    stalls = np.flatnonzero(trace[valid][:-1] & ~trace[ready][:-1] & trace["aresetn"][1:])
    stalls = stalls[stalls >= start]
    for name in (name for name in trace if name.startswith(valid.removesuffix("valid")) and name != ready):
        for stall, *_ in np.argwhere(trace[name][stalls] != trace[name][stalls + 1])[:1]:
            raise MismatchError(f"clock {stalls[stall] + 1}: {name} changed during a stall")


def _judge_packets(core: CompiledCore, trace: Trace, start: int) -> None:
    """This holds for those that are flagged too."""
    clocks, width = transfers(trace, start, "m_axis_tvalid", "m_axis_tready"), core.layout.output.bytes
    keep, last = trace["m_axis_tkeep"][clocks, 0].astype(np.int64), trace["m_axis_tlast"][clocks]
    is_first = np.append(True, last[:-1])[: len(last)]
    for wrong, complaint in (
        (~last & (keep != (1 << width) - 1), "a beat is short, and is not a last one"),
        (keep & keep + 1 != 0, "m_axis_tkeep drops a byte below one that it keeps"),
        (~is_first & (keep == 0), "a beat is empty, and its packet is not"),
    ):
        _never(np.isin(np.arange(len(trace["aresetn"])), clocks[wrong]), complaint)


def _judge_blanking(core: CompiledCore, trace: Trace) -> None:
    """This holds in every clock, whatever the senders do."""
    is_idle, is_shown = ~trace["m_axis_tvalid"], trace["m_axis_tdata"] != 0
    _never(is_idle & is_shown.any(axis=1), "m_axis_tdata is not 0 while m_axis_tvalid is low")
    if core.layout.keep:
        is_kept = np.unpackbits(trace["m_axis_tkeep"], axis=1, count=core.layout.output.bytes, bitorder="little")
        _never((is_shown & (is_kept == 0)).any(axis=1), "m_axis_tdata is not 0 in a byte that m_axis_tkeep drops")
    if core.hides_flag:
        _never(is_idle & trace["m_axis_tuser"], "m_axis_tuser is high while m_axis_tvalid is low")


def judge_messages(core: CompiledCore, trace: Trace, given: Stimulus, messages: Sequence[Traffic]) -> None:
    clocks = transfers(trace, given.start, "m_axis_tvalid", "m_axis_tready")
    may_be_short = [message.may_be_shorter or (core.buffers and bool(message.damage)) for message in messages]
    owners = _owners_by_tlast(trace, clocks, given, may_be_short) if any(may_be_short) else given.leaving
    by_message = np.split(np.argsort(owners, kind="stable"), np.cumsum(np.bincount(owners))[:-1])
    faults = []
    for number, (message, places) in enumerate(zip(messages, by_message, strict=True), 1):
        mine = clocks[places[places < len(clocks)]]
        name = message.name or f"message {number}"
        name += f" on channel {message.channel}" if core.layout.channel_bits else ""
        name += f" (sent with {message.damage})" if message.damage else ""
        if fault := _first_fault(core, trace, mine, len(places), message):
            faults.append((mine[fault[0]], name, *fault))
        elif len(mine) < len(places):
            faults.append((len(trace["aresetn"]), name, len(mine), no_beat(trace, given)))
    for clock, name, beat, complaint in sorted(faults, key=lambda fault: fault[0])[:1]:
        raise MismatchError(f"{name}, beat {beat + 1}, clock {clock}: {complaint}")
    if len(clocks) > len(owners):
        extra = clocks[len(owners)]
        raise MismatchError(f"clock {extra}: expected no beat after message {len(messages)}, the last, and got one")
    ends = clocks[[places[-1] for places in by_message]]
    for name in core.layout.strings:
        taken = transfers(trace, given.start, f"s_axis_{name}_tvalid", f"s_axis_{name}_tready")
        if len(taken) != len(ends) or (taken > ends).any():
            raise MismatchError(f"expected the input {name} to be taken once for each message, by its end")


def _owners_by_tlast(trace: Trace, clocks: np.ndarray, given: Stimulus, may_be_short: Sequence[bool]) -> np.ndarray:
    """A message that may be cut short, as one that overruns a buffer is, ends at its first tlast."""
    counts = np.bincount(given.leaving)
    for number, may_be in enumerate(may_be_short):
        if may_be:
            ends = trace["m_axis_tlast"][clocks[counts[:number].sum() :][: counts[number] - 1]]
            counts[number] = np.append(ends, True).argmax() + 1 if len(ends) else counts[number]
    return np.repeat(np.arange(len(counts)), counts)


def _first_fault(
    core: CompiledCore, trace: Trace, clocks: np.ndarray, beats: int, message: Traffic
) -> tuple[int, str] | None:
    side, wanted, faults = core.layout.output, message.expectation(core, beats), []

    def compare(what: str, right: np.ndarray, got: np.ndarray, matter: np.ndarray | None = None) -> None:
        count = min(len(right), len(got))
        matter = np.ones_like(right, bool) if matter is None else matter
        for beat, *_ in np.argwhere((right[:count] != got[:count]) & matter[:count])[:1]:
            shown = (np.atleast_1d(values[beat])[np.atleast_1d(matter[beat])] for values in (right, got))
            texts = (" ".join(map(str, values.astype(int))) for values in shown)
            faults.append((int(beat), "expected {} {}, got {}".format(what, *texts)))

    slots = from_beats(side, trace["m_axis_tdata"][clocks])
    for what, part in (("symbols", slice(side.symbols)), ("padding", slice(side.symbols, None))):
        compare(what, wanted.slots[:, part], slots[:, part], wanted.matter[:, part])
    compare("tlast", wanted.last, trace["m_axis_tlast"][clocks])
    if core.layout.keep:
        compare("tkeep", wanted.keep, trace["m_axis_tkeep"][clocks])
    if core.layout.channel_bits:
        compare("tid", np.full((beats, 1), message.channel), trace["m_axis_tid"][clocks])
    flags, flagged = trace["m_axis_tuser"][clocks], wanted.flagged
    if flagged is None:
        flagged = int(np.append(flags[: beats - 1], True).argmax())
    compare("tuser", np.arange(beats) >= flagged, flags)
    return min(faults, key=lambda fault: fault[0], default=None)


def first_transfers(trace: Trace, given: Stimulus) -> list[int]:
    """The clocks after the reset in which the first beat goes in, and the first comes out."""
    streams = (transfers(trace, given.start, f"{prefix}_tvalid", f"{prefix}_tready") for prefix in ("s_axis", "m_axis"))
    return [int(clocks[0]) - given.start for clocks in streams]


def judge_fresh_start(trace: Trace, given: Stimulus, at_power_up: Sequence[int]) -> None:
    """A reset alone gives a known state, so nothing before it may change when the `first_transfers` come."""
    for way, wanted, got in zip(("in", "out"), at_power_up, first_transfers(trace, given), strict=True):
        if wanted != got:
            raise MismatchError(
                f"expected the first beat {way} {wanted} clock(s) after the reset in clock {given.start - 1}, "
                f"as after power-up, got it after {got}"
            )


def judge_timing(core: Core, trace: Trace, given: Stimulus) -> None:
    """For a run with no stalls and no change of key, whose first messages are long and rotate over channels."""
    compiled = core.compiled
    if isinstance(compiled, SpongeCore):
        _judge_events(compiled, trace, given)
        return
    if isinstance(compiled, BusCore):
        _judge_speed(compiled, trace, given)
        return
    entered = transfers(trace, given.start, "s_axis_tvalid", "s_axis_tready")
    left = transfers(trace, given.start, "m_axis_tvalid", "m_axis_tready")
    first = int(np.flatnonzero(given.owners == 0)[-1]) + 1
    stated = compiled.departures(first)[0] if compiled.buffers else core.latency
    latency = left[0] - entered[0]
    # A slide's latency spans several beats, so if their pace varies, it too is only a bound.
    exact = not (compiled.design.has_slides and compiled.pace_varies)
    if latency > stated or (latency < stated and exact):
        raise MismatchError(f"message 1, beat 1, clock {left[0]}: expected the stated latency {stated}, got {latency}")
    # A key port opens its gate a clock after the reset.
    setup = entered[0] - given.start - bool(compiled.options.load)
    # A string may draw on a generator at a varying pace too, and the statement is then for the slowest.
    is_short = setup < core.setup_clocks and not compiled.pace_varies
    if compiled.sets_up and (setup > core.setup_clocks or is_short):
        raise MismatchError(f"expected the stated set-up of {core.setup_clocks} clocks, got {setup}")
    # A buffer or a set-up holds up the next message, and channels are in rotation only while the first ones last.
    # So may a slide under --clocks, whose last window leaves all at once and puts a later stage out of step.
    flushes = compiled.design.has_slides and compiled.options.clocks > 1
    seamless = not (compiled.buffers or compiled.sets_up or compiled.layout.channel_bits or flushes)
    gaps = np.diff(entered) if seamless else np.concatenate([np.diff(entered[:first]), np.diff(left[:first])])
    slowest = int(gaps.max(initial=1))
    even = not (compiled.buffers or compiled.pace_varies)
    if slowest > core.clocks_per_beat or (slowest < core.clocks_per_beat and even):
        raise MismatchError(f"expected the stated {core.clocks_per_beat} clock(s) a beat, got {slowest}")


def _judge_speed(core: BusCore, trace: Trace, given: Stimulus) -> None:
    """Over the second half of the last message, by when all the registers on the way are full."""
    entered = transfers(trace, given.start, "s_axis_tvalid", "s_axis_tready")[given.owners == given.owners[-1]]
    in_message = entered[-(-core.packet.head_bytes // core.bus_bytes) + 1 : -1]
    clocks = in_message[len(in_message) // 2 :]
    if len(clocks) < 2 or core.buffers:
        return
    beats, taken = (len(clocks) - 1) * 8 * core.bus_bytes / core.inside.layout.input.bits, clocks[-1] - clocks[0]
    # The stretch may start and end anywhere in one of the core's beats.
    if taken > (beats / (1 - MOST_LOST) + 1) * core.bus_clocks_per_beat + 1:
        raise MismatchError(
            f"expected the stated {core.bus_clocks_per_beat:g} clock(s) a beat, got {taken} clocks for {beats:g} beats"
        )


def _judge_events(core: SpongeCore, trace: Trace, given: Stimulus) -> None:
    """A sponge's stated figures and its datasheet's diagrams all come from `events`."""
    events = core.events(TIMED_BEATS)
    stated = {
        "s_axis": [event.clock for event in events if event.transition.takes_from(MESSAGE)],
        "m_axis": [event.leaves for event in events if event.leaves is not None],
    }
    # A key port opens its gate a clock after the reset.
    start = given.start + bool(core.options.load)
    for prefix, clocks in stated.items():
        found = (transfers(trace, given.start, f"{prefix}_tvalid", f"{prefix}_tready") - start).tolist()
        # A string may draw on a generator at a varying pace, and the statement is then for the slowest.
        early = clocks[0] - found[0] if core.pace_varies else 0
        for beat, (wanted, got) in enumerate(zip(clocks, found, strict=True), 1):
            if wanted != got + max(early, 0):
                raise MismatchError(f"expected beat {beat} on {prefix} in the stated clock {wanted}, got it in {got}")
    gap = stated["s_axis"][2] - stated["s_axis"][1]
    if gap != core.clocks_per_beat:
        raise MismatchError(f"expected the stated {core.clocks_per_beat} clock(s) a beat, got {gap}")

"""Holding what a key port answers to its register map."""

from collections.abc import Iterable

import numpy as np

from ..compiler.core import CompiledCore
from ..compiler.keys.loading import CONTROL, IDENTITY, STATUS
from ..errors import MismatchError
from ..vectors.bench import Stimulus, Trace, transfers

_OKAY, _SLVERR = 0, 2
_HELD, _DRAINED = 1, 2
_ANY_STATUS = [0, _HELD, _DRAINED, _HELD | _DRAINED]
#: A read that is taken up to so many clocks after a write to the control register may see what was there before.
_SETTLING = 3


def judge_key_port(core: CompiledCore, trace: Trace, given: Stimulus) -> None:
    written, answered, asked, read = (
        transfers(trace, given.start, f"s_axil_{channel}valid", f"s_axil_{channel}ready")
        for channel in ("aw", "b", "ar", "r")
    )
    writes, reads, _ = given.key_traffic
    for what, sent, taken, answers in (("write", writes, written, answered), ("read", reads, asked, read)):
        if not len(sent) == len(taken) == len(answers) or (answers <= taken).any():
            raise MismatchError(f"expected the key port to take {len(sent)} {what}s, and then to answer each once")
    for write, clock in zip(writes, answered, strict=True):
        wanted, got = _SLVERR if write.is_refused else _OKAY, trace["s_axil_bresp"][clock, 0]
        if got != wanted:
            what = f"a key port write to 0x{write.address:x} with wstrb 0x{write.strobes:x}"
            raise MismatchError(f"clock {clock}: expected bresp {wanted} for {what}, got {got}")
    _judge_reads(core, trace, given, written, zip(asked, read, strict=True))


def _judge_reads(
    core: CompiledCore, trace: Trace, given: Stimulus, written: np.ndarray, clocks: Iterable[tuple[int, int]]
) -> None:
    """Each write was taken in the clock `written`, and each read was taken and answered in the `clocks`."""
    writes, reads, _ = given.key_traffic
    done = [(clock, write) for clock, write in zip(written, writes, strict=True) if not write.is_refused]
    for address, (start, clock) in zip(reads, clocks, strict=True):
        before = [write for at, write in done if at < start]
        if not before:
            statuses = _statuses_after_the_reset(core, trace, given)
        elif before[-1].address != CONTROL:
            # A key write is taken only once the core has drained.
            statuses = [_HELD | _DRAINED]
        else:
            statuses = [_HELD, _HELD | _DRAINED] if before[-1].value else [0]
        if any(0 <= start - at <= _SETTLING for at, write in done if write.address == CONTROL):
            statuses = _ANY_STATUS
        allowed = {IDENTITY: [core.identity], STATUS: statuses, CONTROL: [status & _HELD for status in statuses]}
        _judge_read(trace, clock, address, sorted(set(allowed.get(address, [0]))))


def _statuses_after_the_reset(core: CompiledCore, trace: Trace, given: Stimulus) -> list[int]:
    """A core must stay held if it lacks its inputs, or if a key that outlasts a reset may be half written."""
    if core.input_registers:
        return [_HELD, _HELD | _DRAINED]
    if len(given.early) < 2 or not core.keeps_key_on_reset:
        return [0]
    since, _ = given.early[-1]
    taken = np.flatnonzero(trace["s_axil_awready"][since + _SETTLING : given.start - 1]) + since + _SETTLING
    was_changed = (trace["s_axil_bresp"][taken + 1, 0] == _OKAY).any()
    return [_HELD, _HELD | _DRAINED] if was_changed else _ANY_STATUS


def _judge_read(trace: Trace, clock: int, address: int, allowed: list[int]) -> None:
    wanted = _OKAY if address in (IDENTITY, STATUS, CONTROL) else _SLVERR
    response, word = trace["s_axil_rresp"][clock, 0], int.from_bytes(trace["s_axil_rdata"][clock].tobytes(), "little")
    if response != wanted or word not in allowed:
        expected = f"rresp {wanted} and rdata {' or '.join(map(hex, allowed))}"
        raise MismatchError(
            f"clock {clock}: expected {expected} for a read of 0x{address:x}, got {response} and {word:#x}"
        )

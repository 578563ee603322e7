"""Holding what a key port answers to its register map."""

import numpy as np

from ..compiler.core import CompiledCore
from ..compiler.keys.loading import CONTROL, IDENTITY, STATUS
from ..errors import MismatchError
from ..vectors.bench import Stimulus, Trace, transfers

_OKAY, _SLVERR = 0, 2
_HELD, _DRAINED = 1, 2
#: A read that is taken within so many clocks of a write to the control register may see what was there before.
_SETTLING = 3


def judge_key_port(core: CompiledCore, trace: Trace, given: Stimulus) -> None:
    written, answered, asked, read = (
        transfers(trace, given.start, f"s_axil_{channel}valid", f"s_axil_{channel}ready")
        for channel in ("aw", "b", "ar", "r")
    )
    writes, reads = given.key_traffic
    for what, sent, taken, answers in (("write", writes, written, answered), ("read", reads, asked, read)):
        if not len(sent) == len(taken) == len(answers) or (answers <= taken).any():
            raise MismatchError(f"expected the key port to take {len(sent)} {what}s, and then to answer each once")
    for write, clock in zip(writes, answered, strict=True):
        wanted, got = _SLVERR if write.is_refused else _OKAY, trace["s_axil_bresp"][clock, 0]
        if got != wanted:
            what = f"a key port write to 0x{write.address:x} with wstrb 0x{write.strobes:x}"
            raise MismatchError(f"clock {clock}: expected bresp {wanted} for {what}, got {got}")

    done = [(clock, write) for clock, write in zip(written, writes, strict=True) if not write.is_refused]
    for address, start, clock in zip(reads, asked, read, strict=True):
        before = [write for at, write in done if at < start]
        is_settled = all(abs(at - start) > _SETTLING for at, write in done if write.address == CONTROL)
        is_held = bool(before) and (before[-1].address != CONTROL or before[-1].value == 1)
        if address == IDENTITY:
            allowed = [core.identity]
        elif address == CONTROL:
            allowed = [int(is_held)] if is_settled else [0, 1]
        elif address != STATUS or (is_settled and not is_held):
            allowed = [0]
        elif is_settled:
            # A key write is taken only once the core has drained.
            allowed = [_HELD | _DRAINED] if before[-1].address != CONTROL else [_HELD, _HELD | _DRAINED]
        else:
            allowed = [0, _HELD, _DRAINED, _HELD | _DRAINED]
        _judge_read(trace, int(clock), address, allowed)


def _judge_read(trace: Trace, clock: int, address: int, allowed: list[int]) -> None:
    wanted = _OKAY if address in (IDENTITY, STATUS, CONTROL) else _SLVERR
    response, word = (
        trace["s_axil_rresp"][clock, 0],
        int(np.ascontiguousarray(trace["s_axil_rdata"][clock]).view("<u4")[0]),
    )
    if response != wanted or word not in allowed:
        expected = f"rresp {wanted} and rdata {' or '.join(map(hex, allowed))}"
        raise MismatchError(
            f"clock {clock}: expected {expected} for a read of 0x{address:x}, got {response} and {word:#x}"
        )

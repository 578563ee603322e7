"""What every simulator is given, and what it gives back. All judging is done afterwards, on the trace.

A port's values are rows of bytes, least significant first, so that any width fits a NumPy array.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from ..compiler.core import CompiledCore

#: The streams' numbers: the output, the key port's answers to writes and to reads, and from `OFFER` up the sources.
SINK_READY, RESPONSE_READY, READ_READY, OFFER = range(4)
PATTERN_LENGTH = 4099
#: Under the worst of the pattern's stalls, a transfer waits for fewer clocks than this.
LONGEST_STALL = 100
#: The clocks of reset at the start.
RESET = 2
#: More clocks than any run takes.
NEVER = (1 << 31) - 2


def bytes_of(bits: int) -> int:
    return -(-bits // 8)


def little_endian(values: Sequence[int] | np.ndarray, size: int = 4) -> np.ndarray:
    """A row of bytes for each."""
    return np.asarray(values, "<u4").reshape(-1, 1).view(np.uint8)[:, :size]


def pattern_bit(stream: int) -> int:
    """That of a pattern word which says whether a sink is ready, or whether a source may offer a word."""
    return stream if stream < OFFER else OFFER + (stream - OFFER) % (32 - OFFER)


@dataclass(frozen=True)
class Source:
    """A stream into the core. Its `waits_for` names the source whose progress it can wait on."""

    name: str
    valid: tuple[str, ...]
    ready: str
    payload: tuple[str, ...]
    waits_for: int

    @property
    def is_key_port(self) -> bool:
        return self.name.startswith("s_axil")


def sources(core: CompiledCore) -> list[Source]:
    """The data first, then the external schedules, then the inputs, then the key port's reads and its writes."""
    found, layout = [], core.layout
    for prefix in ("s_axis", *(f"s_axis_{name}" for name in (*layout.externals, *layout.strings, *layout.packets))):
        ports = (f"{prefix}_{field}" for field in ("tdata", "tkeep", "tlast", "tid"))
        payload = tuple(port for port in ports if port in core.ports)
        found.append(Source(prefix, (f"{prefix}_tvalid",), f"{prefix}_tready", payload, -1))
    if core.has_key_port:
        found.append(Source("s_axil_ar", ("s_axil_arvalid",), "s_axil_arready", ("s_axil_araddr",), -1))
        valid, payload = ("s_axil_awvalid", "s_axil_wvalid"), ("s_axil_awaddr", "s_axil_wdata", "s_axil_wstrb")
        found.append(Source("s_axil", valid, "s_axil_awready", payload, 0))
    return found


def opening_writes(core: CompiledCore) -> int:
    """How many it takes after a reset to make a core take a message."""
    words = sum(register.words for register in core.input_registers.values())
    return words and words + 2


def handshakes(core: CompiledCore) -> dict[int, tuple[str, str]]:
    """Each stream's valid and ready, by its number."""
    found = {SINK_READY: ("m_axis_tvalid", "m_axis_tready")}
    if core.has_key_port:
        found[RESPONSE_READY] = "s_axil_bvalid", "s_axil_bready"
        found[READ_READY] = "s_axil_rvalid", "s_axil_rready"
    return found | {number: (source.valid[0], source.ready) for number, source in enumerate(sources(core), OFFER)}


def field_starts(core: CompiledCore, ports: Sequence[str]) -> dict[str, int]:
    """Where each port starts, in bits, if they lie side by side in whole bytes."""
    starts = itertools.accumulate((8 * bytes_of(core.ports[port].width) for port in ports), initial=0)
    return dict(zip(ports, starts, strict=False))


def byte_aligned(core: CompiledCore, ports: Sequence[str]) -> str:
    """The ports side by side in that way, as a Verilog expression."""
    fields = [f"{spare}'b0, {port}" if (spare := -core.ports[port].width % 8) else port for port in ports]
    return "{" + ", ".join(reversed(fields)) + "}"


def recorded(core: CompiledCore) -> list[str]:
    """The ports that a trace holds."""
    names = ["aresetn", *(port for source in sources(core) for port in (source.valid[0], source.ready))]
    names += [name for name in core.ports if name.startswith("m_axis")]
    return names + [name for name in core.ports if name.startswith(("s_axil_b", "s_axil_r", "s_axil_wready"))]


class Write(NamedTuple):
    """One of the key port's."""

    address: int
    value: int
    strobes: int = 0xF
    is_refused: bool = False


class KeyTraffic(NamedTuple):
    """A run's writes and the addresses that it reads, each in order; and the keys that change amid a message."""

    writes: Sequence[Write] = ()
    reads: Sequence[int] = ()
    changes: int = 0


class Pause(NamedTuple):
    """A long stall of one stream, from when it has made so many transfers.

    It lasts until no stream has moved for `clocks`, so it outlasts whatever the core has in progress. A sink counts
    those only while it is offered something: AXI lets it wait for that, and the core may not wait for the sink.
    """

    stream: int
    after: int
    clocks: int


@dataclass
class Stimulus:
    """words     for each source, rows of its payload ports' bytes and then 4 bytes: the words of the source
              that it waits for that must have gone in before this one is offered
    owners    for each beat in the order of sending, the number of its message
    leaving   the same for each beat that is to come out; the run ends at a beat too many
    packets   how many of those have tlast
    pattern   `PATTERN_LENGTH` pairs of a pattern word and garbage for idle ports, one pair a clock, over and over
    start     the first clock of real traffic; from `RESET` to there the core gets garbage, and then another reset
    is_calm   whether the pattern's stalls end there
    silence   more clocks than qghw's own core can work for with no transfer
    patience  the run ends after this many clocks with no transfer, outside the pauses
    linger    or after so many, if that is fewer and all the packets have come
    early     up to two writes that are offered with the garbage, over and over, each from its clock until the next's
    opening   writes that go before those, once each, for a core that would otherwise take no garbage
    pauses    each comes once the one before it is over
    """

    words: list[np.ndarray]
    owners: np.ndarray
    leaving: np.ndarray
    packets: int
    pattern: np.ndarray
    start: int
    silence: int
    patience: int
    is_calm: bool = False
    linger: int = NEVER
    early: Sequence[tuple[int, Write]] = ()
    opening: Sequence[Write] = ()
    pauses: Sequence[Pause] = ()
    key_traffic: KeyTraffic = field(default_factory=KeyTraffic)


#: Each recorded port's value on each clock, and under "unknown" a bit for each of `UNKNOWNS` that was X and mattered.
Trace = Mapping[str, np.ndarray]
UNKNOWNS = (*(f"m_axis_t{name}" for name in ("valid", "data", "last", "user", "keep", "id")), "s_axis_tready")
UNKNOWNS += ("an input's tready, or an answer of the key port",)


class Simulator(Protocol):
    def run(self, stimulus: Stimulus) -> Trace: ...


def transfers(trace: Trace, start: int, valid: str, ready: str) -> np.ndarray:
    """The clocks on which a stream moves."""
    return np.flatnonzero(trace[valid][start:] & trace[ready][start:]) + start


def split_record(rows: np.ndarray, core: CompiledCore) -> Trace:
    """Rows of the recorded ports' bytes, with a byte for "unknown" in front, as a trace."""
    trace, place = {"unknown": rows[:, 0]}, 1
    for name in recorded(core):
        size = bytes_of(core.ports[name].width)
        flag = not core.ports[name].is_vector(name)
        trace[name] = rows[:, place] != 0 if flag else rows[:, place : place + size]
        place += size
    return trace


def stall_pattern(rng: np.random.Generator | None) -> np.ndarray:
    """Stretches of every mix of idle input and back-pressure, with garbage; or, without `rng`, no stalls at all."""
    if rng is None:
        return np.tile(np.array([0xFFFFFFFF, 0], np.uint32), (PATTERN_LENGTH, 1))
    chances = rng.choice([1.0, 0.9, 0.6, 0.3], (PATTERN_LENGTH // 24 + 1, 32)).repeat(24, axis=0)[:PATTERN_LENGTH]
    words = np.packbits(rng.random(chances.shape) < chances, axis=1, bitorder="little").view("<u4")[:, 0]
    return np.column_stack([words, rng.integers(0, 1 << 32, PATTERN_LENGTH, np.uint32)])

"""The bench in Amaranth's simulator."""

import contextlib
import itertools
import sys
from collections import deque
from collections.abc import Container, Iterator, Mapping
from typing import Any

import numpy as np
from amaranth import Const, Module, Signal
from amaranth.hdl import Fragment
from amaranth.sim import Simulator

from .. import limits
from ..compiler.core import CompiledCore
from ..errors import within
from ..hw.axi import AxiTop
from ..hw.core import Core
from ..hw.wide import Cat
from ..support.files import PathLike
from ..support.progress import bar
from ..vectors.bench import (
    OFFER,
    READ_READY,
    RESET,
    RESPONSE_READY,
    SINK_READY,
    Source,
    Stimulus,
    Trace,
    field_starts,
    handshakes,
    pattern_bit,
    recorded,
    sources,
    split_record,
)
from ..vectors.key_port import write_rows
from .probing import Recorder

#: In a VCD.
HALF_PERIOD_FS = 5_000_000
#: After so many clocks of a pause the garbage on idle ports stands still, since each change costs the simulator time.
_NOISY_CLOCKS = 16


@contextlib.contextmanager
def _numbers_of_any_length() -> Iterator[None]:
    """The simulator writes a wide constant in decimal, which Python refuses to do past some thousands of digits."""
    usual = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        yield
    finally:
        sys.set_int_max_str_digits(usual)


def _as_one(bits: int, name: str) -> Signal:
    with within("Amaranth's simulator takes the ports of a core as one signal, and Icarus and Verilator do not"):
        return Signal(limits.SIGNAL_BITS.check(bits), name=name)


class AmaranthBench:
    """The receiver is not ready in the clocks `stalls`, counted from the end of the reset. `probed` is for a trace."""

    def __init__(
        self,
        core: Core,
        *,
        stalls: Container[int] = (),
        probed: bool = False,
        vcd: PathLike | None = None,
        progress: bool = False,
    ) -> None:
        self._core, self._top, self._vcd, self._progress = core.compiled, AxiTop(core), vcd, progress
        self._stalls = stalls
        # All the inputs are set through one signal and all the ports read through another: each access is slow.
        ports, watched = self._top.ports, recorded(core.compiled)
        driven = [port for source in sources(core.compiled) for port in (*source.payload, *source.valid)]
        driven += ["aresetn", *(ready for stream, (_, ready) in handshakes(core.compiled).items() if stream < OFFER)]
        self._places = field_starts(core.compiled, driven)
        self._inputs = _as_one(self._places[driven[-1]] + 8, "bench_inputs")
        self._seen = {name: start + 8 for name, start in field_starts(core.compiled, watched).items()}
        record = Cat(Const(0, 8), *(Cat(ports[name], Const(0, -len(ports[name]) % 8)) for name in watched))
        self._record = _as_one(len(record), "bench_record")

        circuit = Fragment.get(self._top, None)
        m = Module()
        m.submodules[core.name] = circuit
        #: What has watched the core's insides, if it is `probed`.
        self.recorder = Recorder(m, core) if probed else None
        m.d.comb += [ports[name].eq(self._inputs[start:]) for name, start in self._places.items()]
        # Only what the bench reads is at the top of a VCD.
        m.d.comb += Signal(name="bench_clock").eq(ports["aclk"])
        m.d.comb += self._record.eq(record)
        with _numbers_of_any_length():
            self._simulator = Simulator(m)
        self._used = False

    def run(self, stimulus: Stimulus) -> Trace:
        self._stimulus, self._rows = stimulus, bytearray()
        if self._used:
            self._simulator.reset()
        else:
            # Not sooner: Python warns of a bench that is never run, as after a refused message.
            self._simulator.add_testbench(self._drive)
        self._used = True
        with self._waveform(), bar(self._progress, self._core.name, len(stimulus.words[0]), "beat") as self._bar:
            self._simulator.run()
        return split_record(np.frombuffer(self._rows, np.uint8).reshape(-1, len(self._record) // 8), self._core)

    def _waveform(self) -> Any:
        return contextlib.nullcontext() if self._vcd is None else self._simulator.write_vcd(str(self._vcd))

    async def _drive(self, ctx: Any) -> None:
        stimulus, size, clk = self._stimulus, len(self._record) // 8, self._top.ports["aclk"]
        traffic = _Traffic(self._core, stimulus, self._places, self._seen)
        # Each setting lets the circuit settle, so the clock falls as the inputs change.
        with_clock = Cat(self._inputs, clk)
        for clock in itertools.count():
            ctx.set(with_clock, traffic.inputs(clock, is_stalled=clock - RESET in self._stalls))
            record = ctx.get(self._record)
            self._rows += record.to_bytes(size, "little")
            if clock >= stimulus.start:
                if self.recorder:
                    self.recorder.sample(ctx, clock - RESET)
                if OFFER in traffic.follow(record):
                    self._bar.update()
            else:
                traffic.follow_opening(record)
            if self._vcd is not None:
                await ctx.delay(HALF_PERIOD_FS * 1e-15)
            ctx.set(clk, 1)
            if self._vcd is not None:
                await ctx.delay(HALF_PERIOD_FS * 1e-15)
            if traffic.is_over:
                break


class _Traffic:
    """What the senders and the receivers do. `places` and `seen` say where each port is in the inputs and a record."""

    def __init__(
        self, core: CompiledCore, stimulus: Stimulus, places: Mapping[str, int], seen: Mapping[str, int]
    ) -> None:
        self._stimulus, self._places, self._pattern = stimulus, places, stimulus.pattern.tolist()
        self._core, self._last_at = core, seen["m_axis_tlast"]
        writes, reads, _ = stimulus.key_traffic
        self._due = {SINK_READY: len(stimulus.leaving), RESPONSE_READY: len(writes), READ_READY: len(reads)}
        #: The packets that have come out.
        self._ends = 0
        self._sources = dict(enumerate(sources(core), OFFER))
        self._sinks = {stream: places[ready] for stream, (_, ready) in handshakes(core).items() if stream < OFFER}
        self._handshakes = {stream: (seen[valid], seen[ready]) for stream, (valid, ready) in handshakes(core).items()}
        #: Each stream's transfers so far, and the sources that offer a word.
        self._moved, self._offering = dict.fromkeys(self._handshakes, 0), set[int]()
        self._pauses, self._opening = deque(stimulus.pauses), deque(stimulus.opening)
        self._write_taken_at = seen.get("s_axil_awready", 0)
        #: The clocks with no transfer: outside a pause, and in one.
        self._quiet = self._still = 0

    @property
    def is_over(self) -> bool:
        given = self._stimulus
        has_lingered = self._ends >= given.packets and self._quiet > given.linger
        has_too_many = any(self._moved[stream] > self._due[stream] for stream in self._sinks)
        return has_lingered or has_too_many or self._quiet > given.patience

    def _paused(self) -> int | None:
        if not self._pauses:
            return None
        stream, after, _ = self._pauses[0]
        return stream if self._moved[stream] >= after else None

    def inputs(self, clock: int, *, is_stalled: bool) -> int:
        start, places, paused = self._stimulus.start, self._places, self._paused()
        willing, garbage = self._pattern[clock % len(self._pattern)]
        if self._still > _NOISY_CLOCKS:
            garbage = self._pattern[0][1]
        running = clock >= start
        if running and self._stimulus.is_calm:
            willing = -1
        inputs = (running or RESET <= clock < start - 1) << places["aresetn"]
        for stream, place in self._sinks.items():
            inputs |= (willing >> stream & (stream != paused and not is_stalled)) << place
        for stream, source in self._sources.items():
            words, taken = self._stimulus.words[stream - OFFER], self._moved[stream]
            may_offer = running and stream != paused and willing >> pattern_bit(stream) & 1
            if may_offer and taken < len(words) and self._is_due(source, words[taken]):
                self._offering.add(stream)
            is_offering, width = stream in self._offering, words.shape[1] - 4
            payload = words[taken, :width] if is_offering else (garbage.to_bytes(4, "little") * width)[:width]
            is_noisy = not running and start > RESET and source.name != "s_axil"
            early = [(RESET, self._opening[0])] if self._opening else self._stimulus.early
            for since, write in early if source.name == "s_axil" else ():
                if since <= clock < start:
                    is_noisy, payload = True, write_rows(self._core, [write])[0]
            inputs |= int.from_bytes(payload, "little") << places[source.payload[0]]
            if is_offering or is_noisy:
                inputs |= sum(1 << places[valid] for valid in source.valid)
        return inputs

    def _is_due(self, source: Source, word: np.ndarray) -> bool:
        awaited = OFFER + source.waits_for % len(self._sources)
        return int.from_bytes(word[-4:], "little") <= self._moved[awaited]

    def follow_opening(self, record: int) -> None:
        """Take note of a clock before the run proper."""
        if self._opening and record >> self._write_taken_at & 1:
            self._opening.popleft()

    def follow(self, record: int) -> list[int]:
        """Take note of a clock, and give the streams that moved in it."""
        paused = self._paused()
        is_pausing = paused is not None and (paused >= OFFER or record >> self._handshakes[paused][0] & 1)
        moving = [
            stream for stream, (valid, ready) in self._handshakes.items() if record >> valid & record >> ready & 1
        ]
        for stream in moving:
            self._moved[stream] += 1
            self._offering.discard(stream)
        self._ends += SINK_READY in moving and record >> self._last_at & 1
        if moving:
            self._quiet = self._still = 0
        elif not is_pausing:
            self._quiet += 1
        elif self._still + 1 < self._pauses[0].clocks:
            self._still += 1
        else:
            self._quiet = self._still = 0
            self._pauses.popleft()
        return moving

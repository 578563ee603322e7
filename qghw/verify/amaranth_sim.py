"""The bench in Amaranth's simulator."""

import contextlib
import sys
from collections.abc import Container, Iterator
from typing import Any

import numpy as np
from amaranth import Const, Module, Signal
from amaranth.hdl import Fragment
from amaranth.sim import Simulator

from .. import limits
from ..errors import within
from ..files import PathLike
from ..hw.axi import AxiTop
from ..hw.core import Core
from ..hw.wide import Cat
from ..progress import bar
from ..vectors.bench import (
    OFFER,
    RESET,
    RESPONSE_READY,
    SINK_READY,
    Stimulus,
    Trace,
    field_starts,
    recorded,
    sources,
    split_record,
)
from .probing import Recorder
from .sponge_trace import SpongeRecorder

#: In a VCD.
HALF_PERIOD_FS = 5_000_000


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
        self._sources = sources(core.compiled)
        # All the inputs are set through one signal and all the ports read through another: each access is slow.
        ports, watched = self._top.ports, recorded(core.compiled)
        driven = [port for source in self._sources for port in (*source.payload, *source.valid)]
        driven += [port for port in ("aresetn", "m_axis_tready", "s_axil_bready") if port in ports]
        self._places = field_starts(core.compiled, driven)
        self._inputs = _as_one(self._places[driven[-1]] + 8, "bench_inputs")
        self._seen = {name: start + 8 for name, start in field_starts(core.compiled, watched).items()}
        record = Cat(Const(0, 8), *(Cat(ports[name], Const(0, -len(ports[name]) % 8)) for name in watched))
        self._record = _as_one(len(record), "bench_record")

        circuit = Fragment.get(self._top, None)
        m = Module()
        m.submodules[core.name] = circuit
        #: What has watched the core's insides, if it is `probed`.
        self.recorder = (SpongeRecorder if core.compiled.sponge else Recorder)(m, core) if probed else None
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
        stimulus, places, seen, clk = self._stimulus, self._places, self._seen, self._top.ports["aclk"]
        pattern, size = stimulus.pattern.tolist(), len(self._record) // 8
        taken, offering = [0] * len(self._sources), [False] * len(self._sources)
        quiet = 0
        for clock in range(stimulus.limit):
            word, garbage = pattern[clock % len(pattern)]
            running = clock >= stimulus.start
            inputs = (running or RESET <= clock < stimulus.start - 1) << places["aresetn"]
            inputs |= (word >> SINK_READY & (clock - RESET not in self._stalls)) << places["m_axis_tready"]
            if "s_axil_bready" in places:
                inputs |= (word >> RESPONSE_READY & 1) << places["s_axil_bready"]
            for k, (source, words) in enumerate(zip(self._sources, stimulus.words, strict=True)):
                if running and not offering[k] and taken[k] < len(words) and word >> OFFER + k % 30 & 1:
                    offering[k] = int.from_bytes(words[taken[k], -4:], "little") <= taken[source.waits_for]
                width = words.shape[1] - 4
                payload = words[taken[k], :width] if offering[k] else (garbage.to_bytes(4, "little") * width)[:width]
                inputs |= int.from_bytes(payload, "little") << places[source.payload[0]]
                if offering[k] or (not running and stimulus.start > RESET and source.name != "s_axil"):
                    inputs |= sum(1 << places[valid] for valid in source.valid)
            ctx.set(self._inputs, inputs)
            record = ctx.get(self._record)
            self._rows += record.to_bytes(size, "little")
            if self.recorder and running:
                self.recorder.sample(ctx, clock - RESET)
            quiet = 0 if record >> seen["m_axis_tvalid"] & record >> seen["m_axis_tready"] & 1 else quiet + 1
            for k, source in enumerate(self._sources):
                if offering[k] and record >> seen[source.ready] & 1:
                    taken[k], offering[k], quiet = taken[k] + 1, False, 0
                    self._bar.update(k == 0)
            for level in (1, 0):
                if self._vcd is not None:
                    await ctx.delay(HALF_PERIOD_FS * 1e-15)
                ctx.set(clk, level)
            if quiet > stimulus.patience:
                break

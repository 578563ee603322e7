"""`simulate`: one message through a core, clock by clock."""

import contextlib
import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import limits, model
from ..compiler.bus import BusCore
from ..design import DesignLike
from ..errors import CheckError, InputError, MismatchError, brief
from ..hw.core import Core, Encryptor
from ..model.cipher import check_length, padded
from ..model.sequences import Externals, Inputs, Place, external_values, input_strings
from ..support import display, tools
from ..support.files import PathLike, check_suffix, replacing
from ..support.pictures import Picture
from ..vectors.beats import Message, Traffic, can_send, from_beats, stimulus
from ..vectors.bench import RESET, Stimulus, transfers
from ..vectors.bench import Trace as Ports
from ..vectors.frames import as_symbols, frame, misfit
from ..vectors.packets import exchange
from .amaranth_sim import AmaranthBench
from .crosscheck import simulator_for
from .judge import judge_known
from .trace import Trace


@dataclass(frozen=True)
class Simulation:
    """What came out. `error` is the error flag on the last beat, and `clocks` runs from first beat in to last out.

    A notebook shows it as its trace.
    """

    symbols: list[int]
    error: bool
    latency: int
    clocks: int

    @property
    def trace(self) -> Trace:
        """The equation of each step, with the hardware's values in it. They are read in Amaranth's simulator."""
        run: _Run | None = vars(self).get("_run")
        return run.probed.trace if run else Trace([], [])

    def wave(self, window: range | None = None) -> Picture:
        """A timing diagram of those clocks. By default it shows the start, and leaves out where nothing happens."""
        if "_run" not in vars(self):
            raise InputError("an empty message has no waveform")
        return vars(self)["_run"].wave(window)

    def __reduce__(self) -> tuple[Any, ...]:
        # The core stays behind.
        return Simulation, tuple(getattr(self, field.name) for field in fields(self))

    def _repr_html_(self) -> str:
        flag = ", with the error flag" * self.error
        summary = f"{brief(self.symbols)} came out{flag}: latency {self.latency}, {self.clocks} clocks in all."
        return display.paragraph(summary) + self.trace._repr_html_()


def simulate(
    core: Core | DesignLike,
    symbols: Iterable[int],
    *,
    pad: int | None = None,
    external: Externals | None = None,
    inputs: Inputs | None = None,
    sim: str = "amaranth",
    stalls: Iterable[int] = (),
    vcd: PathLike | None = None,
    progress: bool = False,
) -> Simulation:
    """Send one message through a core, or through a design's encryptor; on channel 0 if it has several.

    Clock 0 is the first after the reset. Where the ports cannot mark the message's end within a beat, the beat is
    filled up and the filling's output dropped. A sponge's message cannot be filled up, so it must end with a byte. Its
    ciphertext has the tag at its end, as the model's has. On a bus, `inputs` go in the packet's head or through the key
    port, and the result has no head.

    stalls  the clocks in which the receiver is not ready
    vcd     a file for the waveform of every signal

    >>> run = simulate("markovski4", [3, 2, 1])
    >>> run.symbols, run.latency
    ([3, 2, 2], 1)
    >>> run.trace
    stage  round  step  clock  x1  y1  out
        1      0     1      1   3   0    3
        1      0     2      2   2   3    2
        1      0     3      3   1   2    2
    """
    core = core if isinstance(core, Core) else Encryptor(core)
    design = core.design
    stalled = frozenset(limits.integer(clock, "a stall's clock", 0, limits.STALL.most) for clock in stalls)
    if pad is not None and core.decrypts:
        raise InputError("only a plaintext can be padded")
    if sim != "amaranth" and (vcd is not None or stalled):
        raise InputError(f"{'stalls come' if stalled else 'a waveform comes'} from the simulator amaranth only")
    if vcd is not None:
        check_suffix(vcd, ".vcd", ".txt")
    given = padded(design, symbols, pad).astype(np.int64)
    check_length(design, len(given), cipher=core.decrypts)
    strings = {name: np.array(symbols, np.int64) for name, symbols in input_strings(design, inputs).items()}
    if isinstance(core.compiled, BusCore):
        external_values(design, external)
        run: _Run = _BusRun(core, _framed(core.compiled, given, strings), stalled, progress, given, strings)
    elif design.sponge:
        external_values(design, external)
        run = _Run(core, _exchanged(core, given, strings), stalled, progress)
    elif len(given):
        run = _Run(core, _filled(core, Message(given, inputs=strings), external), stalled, progress)
    else:
        return Simulation([], False, 0, 0)
    ports = run.plainly(sim) if vcd is None else run.into_vcd(vcd)

    judge_known(ports)
    entered, left = _transfers(ports, "s_axis"), _transfers(ports, "m_axis")
    if not len(left) or not ports["m_axis_tlast"][left[-1]]:
        raise MismatchError(f"{core.name} never ended the message")
    result = Simulation(
        symbols=run.output(ports, left),
        error=bool(ports["m_axis_tuser"][left[-1]]),
        latency=int(np.argmax(ports["m_axis_tvalid"]) - entered[0]),
        clocks=int(left[-1] - entered[0]) + 1,
    )
    # It is no field, so that results compare and convert as their four values.
    vars(result)["_run"] = run
    return result


def _transfers(ports: Ports, prefix: str) -> np.ndarray:
    return transfers(ports, RESET, f"{prefix}_tvalid", f"{prefix}_tready")


class _Probed(NamedTuple):
    ports: Ports
    trace: Trace


@dataclass
class _Run:
    """A message for a core. Probing slows the simulator, so it is run again with probes when they are first needed."""

    core: Core
    #: Of what it expects, only the length counts.
    message: Traffic
    stalls: frozenset[int]
    progress: bool

    @cached_property
    def _sent(self) -> Stimulus:
        sent = stimulus(self.core.compiled, [self.message], None)
        return replace(sent, patience=sent.patience + len(self.stalls))

    @property
    def _traced(self) -> Traffic:
        return self.message

    def output(self, ports: Ports, left: np.ndarray) -> list[int]:
        """The symbols of the beats that left in those clocks."""
        side = self.core.compiled.layout.output
        slots = from_beats(side, ports["m_axis_tdata"][left])[:, : side.symbols]
        return self.message.result(slots, ports["m_axis_tlast"][left])

    def plainly(self, sim: str) -> Ports:
        if self.stalls:
            return self.probed.ports
        with simulator_for(self.core, sim, progress=self.progress) as simulator:
            return simulator.run(self._sent)

    def _probe(self, vcd: Path | None) -> _Probed:
        bench = AmaranthBench(self.core, stalls=self.stalls, probed=True, vcd=vcd, progress=self.progress)
        ports = bench.run(self._sent)
        assert bench.recorder
        return _Probed(ports, bench.recorder.trace(self._traced, (_transfers(ports, "m_axis") - RESET).tolist()))

    @cached_property
    def probed(self) -> _Probed:
        return self._probe(None)

    def into_vcd(self, path: PathLike) -> Ports:
        from .waveform import annotated_vcd

        with replacing(path) as file, tools.workspace() as folder:
            self.probed = self._probe(folder / "wave.vcd")
            with open(folder / "wave.vcd") as draft:
                file.writelines(line.encode() for line in annotated_vcd(draft, self.core.compiled, self.probed.trace))
        return self.probed.ports

    def wave(self, window: range | None) -> Picture:
        from .waveform import wave_svg

        ports = self.probed.ports
        if window is not None:
            end = int(_transfers(ports, "m_axis")[-1]) - RESET
            if not isinstance(window, range) or window.step != 1 or not 0 <= window.start < window.stop:
                raise InputError(f"a window is a range of clocks from 0 on, such as range(0, 20), not {brief(window)}")
            if window.start > end:
                raise InputError(f"the window starts at clock {window.start}, and the run ends at clock {end}")
            window = range(window.start, min(window.stop, end + 2))
            limits.WINDOW.check(len(window))
        return Picture(wave_svg(self.core.compiled, self._sent, *self.probed, window))


@dataclass
class _BusRun(_Run):
    """`symbols` and `inputs` are what its packet holds."""

    symbols: np.ndarray
    inputs: Mapping[str, np.ndarray]

    @property
    def _result_length(self) -> int:
        design, count = self.core.design, len(self.symbols)
        if self.core.decrypts:
            return (count - design.tag) // design.cipher_block * design.block
        return count // design.block * design.cipher_block * (not design.is_hash) + design.tag

    @property
    def _traced(self) -> Traffic:
        return Message(self.symbols, np.zeros(self._result_length, np.int64), inputs=self.inputs)

    def output(self, ports: Ports, left: np.ndarray) -> list[int]:
        core = self.core.compiled
        assert isinstance(core, BusCore)
        kept = np.unpackbits(ports["m_axis_tkeep"][left], axis=1, count=core.bus_bytes, bitorder="little")
        data = ports["m_axis_tdata"][left][kept != 0][core.packet.head_bytes :]
        whole = len(data) - len(data) % max(core.inside.layout.output.slot // 8, 1)
        return as_symbols(core.design, data[:whole])[: self._result_length].tolist()


def _framed(core: BusCore, given: np.ndarray, inputs: Mapping[str, np.ndarray]) -> Traffic:
    """Nothing is known of what comes out."""
    design = core.design
    plain = len(given) - design.tag if core.decrypts else len(given)
    # Zeros may fill the last byte of a ciphertext, unless a tag follows.
    if why := misfit(core, 0 if core.decrypts and not design.sponge else plain, inputs):
        raise InputError(why)
    return replace(frame(core, given, given, inputs), given=None)


def _exchanged(core: Core, given: np.ndarray, inputs: Mapping[str, np.ndarray]) -> Traffic:
    design = core.design
    if core.decrypts:
        return exchange(core.compiled, given[: len(given) - design.tag], given, inputs)
    return exchange(core.compiled, given, np.zeros(len(given) * (not design.is_hash) + design.tag, np.int64), inputs)


def _filled(core: Core, message: Message, external: Externals | None) -> Message:
    """The message with its external values, and made up to a length that the ports can mark."""
    design, layout, given = core.design, core.compiled.layout, message.symbols
    own = len(given) // layout.input.block
    blocks = next(count for count in itertools.count(own) if can_send(core.compiled, count))
    missing = blocks - own
    values = {}
    for name, source in external_values(design, external).items():
        each = layout.externals[name].block
        taken = Place(name, source).take((blocks - missing) * each) - design.externals[name].add
        values[name] = np.append(taken, [0] * missing * each).astype(np.int64)
    filling = np.zeros(missing * layout.input.block, np.int64)
    if missing and core.decrypts and design.cipher_block > design.block:
        # Zeros would fail the design's checks, so the filling is ciphertext that passes them.
        with contextlib.suppress(CheckError):
            plain = model.decrypt(design, given, external=values, inputs=message.inputs)
            longer = np.append(plain, np.zeros(missing * design.block, np.int64))
            filling = model.encrypt(design, longer, external=values, inputs=message.inputs)[len(given) :]
    return Message(
        np.append(given, filling), np.zeros(own * layout.output.block, np.int64), values, inputs=message.inputs
    )

"""`check`: the hardware against the golden model."""

import dataclasses
import random
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import limits, tools
from ..design import Design
from ..design.keys import rekeyed
from ..errors import InputError, MismatchError, unknown
from ..export.verilog import to_verilog
from ..fpga.flow import simulation_netlist
from ..hw.axi import AxiTop
from ..hw.core import Core, Decryptor, Encryptor
from ..progress import note
from . import verilog_sim
from .amaranth_sim import AmaranthBench
from .beats import Message, stimulus
from .bench import Simulator
from .judge import judge_known, judge_messages, judge_rules, judge_timing
from .messages import Messages

SIMULATORS = ("amaranth", "icarus", "verilator")
#: The beats of random messages that each simulator gets unless told otherwise.
_BEATS = {"amaranth": 400, "icarus": 2000, "verilator": 2_000_000}


@dataclass(frozen=True)
class CheckResult:
    """How much was checked, over all the cores. Only a check that passed returns one."""

    cores: tuple[str, ...]
    simulator: str
    seed: int
    messages: int
    symbols: int
    clocks: int
    key_changes: int

    def __str__(self) -> str:
        keys = f", {self.key_changes} key changes" if self.key_changes else ""
        return (
            f"{' and '.join(self.cores)} match the model in {self.simulator}: {self.messages:,} messages, "
            f"{self.symbols:,} symbols, {self.clocks:,} clocks{keys} (seed {self.seed})"
        )


@contextmanager
def simulator_for(top: AxiTop, sim: str, *, netlist: bool = False, progress: bool = False) -> Iterator[Simulator]:
    """The named simulator, ready to run the core. Icarus and Verilator run the text that `emit` writes."""
    if sim not in SIMULATORS:
        raise unknown("simulator", sim, SIMULATORS)
    if sim == "amaranth":
        if netlist:
            raise InputError("a netlist is Verilog, so it needs the simulator icarus or verilator")
        yield AmaranthBench(top, progress=progress)
        return
    with tools.workspace() as folder:
        verilog = to_verilog(top.core)
        if netlist:
            verilog = simulation_netlist(verilog, top.core.name, folder, progress=progress)
        if sim == "icarus":
            yield verilog_sim.icarus(top, verilog, folder)
        else:
            yield verilog_sim.verilator(top, verilog, folder, progress=progress)


def check(
    target: Design | Core,
    *,
    sim: str | None = None,
    netlist: bool = False,
    symbols: int | None = None,
    seed: int | None = None,
    progress: bool = False,
    **options: Any,
) -> CheckResult:
    """Run a design's two cores, or one given core, against the golden model. Raises MismatchError if they differ.

    Corner, random and damaged messages go in under random stalls, with garbage on idle clocks. Every beat is
    compared, and so are the latency and the clocks a beat that the core states. A loadable core is also given
    fresh keys under traffic.

    sim      "amaranth" (the default), "icarus" or "verilator"
    netlist  check the netlist after synthesis for iCE40, by default in Icarus
    symbols  about how many symbols of random messages each core gets
    options  the keyword arguments of `Encryptor`
    """
    sim = sim or ("icarus" if netlist else "amaranth")
    seed = secrets.randbelow(1 << 32) if seed is None else limits.integer(seed, "seed", 0)
    if isinstance(target, Core) and options:
        raise InputError(f"a core that is already made takes no {next(iter(options))}")
    cores = [target] if isinstance(target, Core) else [kind(target, **options) for kind in (Encryptor, Decryptor)]
    totals = np.zeros(4, np.int64)
    for core in cores:
        top, side = AxiTop(core), core._layout.input
        with simulator_for(top, sim, netlist=netlist, progress=progress) as simulator:
            default = (
                _BEATS[sim] * side.block * (1 if sim == "verilator" else min(side.lanes, 8)) // (4 if netlist else 1)
            )
            count = default if symbols is None else limits.integer(symbols, "symbols", 1)
            note(progress, f"checking {core.name} in {sim}")
            try:
                totals += _check_core(top, simulator, count, seed)
            except MismatchError as error:
                raise MismatchError(f"{core.name} in {sim}: {error}; the seed {seed} repeats this") from None
    return CheckResult(tuple(core.name for core in cores), sim, seed, *totals.tolist())


def _check_core(top: AxiTop, simulator: Simulator, symbols: int, seed: int) -> np.ndarray:
    core, rng, totals = top.core, np.random.default_rng(seed), np.zeros(4, np.int64)
    maker = Messages(top, rng)

    def run(messages: list[Message], *, stalls: bool) -> None:
        given = stimulus(top, messages, rng if stalls else None)
        trace = simulator.run(given)
        judge_known(trace)
        judge_messages(core, trace, given.start, messages)
        judge_rules(trace)
        if not stalls:
            judge_timing(core, trace, given.start, messages)
        sent = sum(len(message.symbols) for message in messages)
        totals[:] += len(messages), sent, len(trace["aresetn"]), sum(bool(message.writes) for message in messages)

    run([maker.good(core.latency + 16), *(maker.good(beats) for beats in (1, 1, 1, 2, 3))], stalls=False)
    messages = [*maker.corners(), *maker.damaged()]
    # Long checks go in batches, so that memory stays flat.
    batch = 1 << 22
    for done in range(0, symbols, batch):
        run([*messages, *maker.random(min(batch, symbols - done))], stalls=True)
        messages = []
    if core._options.load:
        for _ in range(2):
            key = rekeyed(core.design, tuple(core._options.load), random.Random(int(rng.integers(1 << 62))))
            in_flight = maker.good(6)
            if len(in_flight.symbols) > core._layout.input.symbols:
                messages.append(dataclasses.replace(in_flight, writes=core.key_writes(key)))
                maker.design = key
            messages += [maker.good(1), *maker.random(min(symbols, batch) // 4 + 1)]
        run(messages, stalls=True)
    return totals

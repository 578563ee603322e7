"""`check`: the hardware against the golden model."""

import dataclasses
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from .. import limits
from ..compiler.options import Options
from ..design import Design, DesignLike, as_design
from ..errors import InputError, MismatchError, unknown
from ..export.verilog import to_verilog
from ..fpga.flow import simulation_netlist
from ..hw.core import Core, cores_of
from ..support import tools
from ..support.files import PathLike
from ..support.progress import note
from ..vectors.bench import Simulator
from ..vectors.kat import KnownAnswers, read_known_answers
from . import verilog_sim
from .amaranth_sim import AmaranthBench
from .c_check import check_c
from .core_check import CoreCheck
from .effort import Effort
from .known import check_known_c, check_known_core, obstacle_in_c, obstacle_in_cores, share_out
from .own_verilog import OwnVerilog
from .results import CheckResult, Coverage

SIMULATORS = ("amaranth", "icarus", "verilator")
#: The beats of random messages that each simulator gets unless told otherwise.
_BEATS = {"amaranth": 400, "icarus": 2000, "verilator": 2_000_000}
#: For a design with a sponge or passes: the most beats, times the passes of its longest permutation.
_ITERATED_BEATS = 40_000
_C_SYMBOLS = 20_000


@contextmanager
def simulator_for(core: Core, sim: str, *, netlist: bool = False, progress: bool = False) -> Iterator[Simulator]:
    """The named simulator, ready to run the core. Icarus and Verilator run the text that `emit` writes."""
    if sim not in SIMULATORS:
        raise unknown("simulator", sim, SIMULATORS)
    if sim == "amaranth":
        if netlist:
            raise InputError("a netlist is Verilog, so it needs the simulator icarus or verilator")
        yield AmaranthBench(core, progress=progress)
        return
    with tools.workspace() as folder:
        verilog = to_verilog(core, progress=progress)
        if netlist:
            verilog = simulation_netlist(verilog, core.compiled, folder, progress=progress)
        if sim == "icarus":
            # Synthesis may turn a choice into gates that let X through, though no 0 or 1 would get through.
            yield verilog_sim.icarus(core.compiled, verilog, folder, unknowns=not netlist)
        else:
            yield verilog_sim.verilator(core.compiled, verilog, folder, progress=progress)


def check(
    target: DesignLike | Core,
    *,
    sim: str | None = None,
    netlist: bool = False,
    symbols: int | None = None,
    seed: int | None = None,
    kat: PathLike | None = None,
    verilog: PathLike | Iterable[PathLike] | None = None,
    name: str | None = None,
    progress: bool = False,
    **options: Any,
) -> CheckResult:
    """Run a design's two cores, or one given core, against the golden model. Raises MismatchError if they differ.

    Corner, random and damaged messages go in under short and long stalls, with garbage on idle clocks. Every beat is
    compared, and so are the latency and the clocks a beat that the core states. A loadable core is also given
    fresh keys under traffic. The result's `left_out` says what a longer run would also have tried.

    sim      "amaranth" (the default), "icarus" or "verilator"; or "c", to check the design's C instead
    netlist  check the netlist after synthesis for the core's device, by default in Icarus
    symbols  about how many symbols of random messages each core gets
    kat      a known-answer file, such as NIST's. The model and the cores are held to its answers, and get no other
             messages. Beside Verilator or the C, the model takes a seeded sample of a long file
    verilog  your own files, to check in the place of qghw's cores, by default in Icarus. They have the module NAME_enc
             or NAME_dec or both, with the ports that the options give, and may take any number of clocks
    name     that NAME, in place of the design's
    options  the keyword arguments of `Encryptor`

    >>> check("markovski4", symbols=20, seed=1).cores
    ('markovski4_enc', 'markovski4_dec')
    """
    target = target if isinstance(target, Core) else as_design(target)
    if name is not None:
        if isinstance(target, Core):
            raise InputError("a core that is already made takes no name")
        target = dataclasses.replace(target, name=name)
    sim = _chosen_simulator(sim, netlist=netlist, has_files=verilog is not None)
    own = None if verilog is None else OwnVerilog(verilog, sim)
    seed = secrets.randbelow(1 << 32) if seed is None else limits.integer(seed, "seed", 0)
    design = target.design if isinstance(target, Core) else target
    if kat is not None and symbols is not None:
        raise InputError("a known-answer file brings its own messages, so it takes no number of symbols")
    known = None if kat is None else read_known_answers(kat, design)
    if sim == "c":
        return _check_c(target, netlist, symbols, seed, options, known, progress)
    if isinstance(target, Core) and options:
        raise InputError(f"a core that is already made takes no {next(iter(options))}")
    cores = [target] if isinstance(target, Core) else cores_of(target, **options)
    if own:
        present = own.among([core.compiled for core in cores])
        cores = [core for core in cores if core.name in present]
    coverage = None
    if known:
        obstacle = partial(obstacle_in_cores, [core.compiled for core in cores])
        answers, coverage = share_out(design, known, obstacle, sim=sim, seed=seed, progress=progress)
    efforts = []
    for core in cores:
        count = default_symbols(core, sim, netlist) if symbols is None else limits.integer(symbols, "symbols", 1)
        efforts.append(effort := Effort(core.compiled, count, sim))
        if own:
            bench = own.simulator(core.compiled, progress=progress)
        else:
            bench = simulator_for(core, sim, netlist=netlist, progress=progress)
        with bench as simulator:
            note(progress, f"checking {core.name} in {sim}")
            try:
                if known:
                    check_known_core(core.compiled, simulator, answers, effort, seed)
                else:
                    check_core(core, simulator, effort, seed, timed=not own)
            except MismatchError as error:
                raise MismatchError(f"{core.name} in {sim}: {error}; the seed {seed} repeats this") from None
    totals = np.sum([effort.totals for effort in efforts], axis=0)
    left_out = dict.fromkeys(what for effort in efforts for what in effort.left_out)
    result = _result(tuple(core.name for core in cores), sim, seed, totals, coverage)
    return dataclasses.replace(result, left_out=tuple(left_out))


def _chosen_simulator(sim: str | None, *, netlist: bool, has_files: bool) -> str:
    if netlist and has_files:
        raise InputError("--netlist synthesises qghw's own core, so it takes no Verilog files; give your netlist alone")
    if sim and sim not in (*SIMULATORS, "c"):
        raise unknown("simulator", sim, SIMULATORS)
    return sim or ("icarus" if netlist or has_files else "amaranth")


def _result(names: tuple[str, ...], sim: str, seed: int, totals: np.ndarray, coverage: Coverage | None) -> CheckResult:
    messages, symbols, clocks, key_changes = totals.tolist()
    return CheckResult(
        names, sim, seed, messages, symbols, clocks, key_changes, coverage.given if coverage else 0, coverage
    )


def _check_c(
    target: Design | Core,
    netlist: bool,
    symbols: int | None,
    seed: int,
    options: dict[str, Any],
    known: KnownAnswers | None,
    progress: bool,
) -> CheckResult:
    if isinstance(target, Core) or netlist or options.keys() - {"max_length", "load"}:
        raise InputError("the C is made from a design alone, so it takes no core, netlist or options of the hardware")
    usual = _C_SYMBOLS // min(as_design(target).setup.most_passes, 16)
    count = usual if symbols is None else limits.integer(symbols, "symbols", 1)
    chosen, names = Options(**options), tuple(f"{target.name}_{'dec' if way else 'enc'}" for way in target.directions)
    if known:
        obstacle = partial(obstacle_in_c, target, chosen.max_length)
        answers, coverage = share_out(target, known, obstacle, sim="c", seed=seed, progress=progress)
        return _result(names, "c", seed, check_known_c(target, answers, chosen.max_length), coverage)
    try:
        messages, sent, key_changes = check_c(target, count, seed, chosen)
    except MismatchError as error:
        raise MismatchError(f"{target.name} in c: {error}; the seed {seed} repeats this") from None
    return CheckResult(names, "c", seed, messages, sent, 0, key_changes)


def default_symbols(core: Core, sim: str, netlist: bool) -> int:
    side = core.compiled.bare.layout.input
    beats = _BEATS[sim] // (4 if netlist else 1)
    if core.design.iterates:
        # In a fast simulator it is the model's passes that take the time.
        passes = core.design.setup.most_passes
        beats = max(min(beats // core.clocks_per_beat, _ITERATED_BEATS // passes), 4)
    elif core.compiled.options.clocks > 1 or core.compiled.datapaths:
        # It is clocks that take the time.
        beats = max(beats // max(core.clocks_per_beat // 2, 1, core.setup_clocks // 32), 16)
    return beats * side.block * (1 if sim == "verilator" else min(side.lanes, 8))


def check_core(core: Core, simulator: Simulator, effort: Effort, seed: int, *, timed: bool = True) -> None:
    """If it is not `timed`, the circuit may take any number of clocks."""
    CoreCheck(core, simulator, effort, seed, timed=timed).run()

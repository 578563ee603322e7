"""`report`: area and speed after place and route."""

import os
import re
import statistics
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..compiler.devices import ASIC, DEFAULT_DEVICE, FLIP_FLOPS, Device, device_named
from ..design import DesignLike, as_design
from ..design.reader import as_designs
from ..errors import InputError, ToolError, warn
from ..export.verilog import to_verilog
from ..hw.core import Core, cores_of
from ..support import side_by_side, tools
from ..support.files import PathLike
from ..support.progress import note
from . import flow
from .gates import in_gates
from .harness import TOP, harness
from .liberty import Liberty, Library, read_library
from .results import Report, unmeasured

SEEDS = (1, 2, 3)
#: The share of a device's cells above which placement may fail.
_CROWDED = 0.9


def report(
    design: DesignLike | list[DesignLike],
    *,
    device: str = DEFAULT_DEVICE,
    liberty: Liberty | None = None,
    dont_use: Iterable[str] = (),
    folder: PathLike | None = None,
    progress: bool = False,
    **options: Any,
) -> list[Report]:
    """Measure the encryptor and the decryptor. `folder` keeps the netlists and logs; `options` are `Encryptor`'s.

    Cells and RAM blocks are the core's alone. MHz is the median of three seeds, with a register on every port.
    Mbit/s counts the whole bits of each plaintext symbol. A list of designs gives the two reports of each in turn. A
    hash has only the first.

    With `liberty`, the file or the files of a library of standard cells, the cores are those of the device "asic", and
    the report has gate equivalents. Cells that are marked so, or that match a pattern in `dont_use`, are left out.

    For example, `report("table16", device="ecp5-25k")[0].cells`. It needs the extra `fpga`.
    """
    designs = as_designs(design) if isinstance(design, list | tuple) else [as_design(design)]
    options |= measured_on(device, liberty)
    cores = [core for each in designs for core in cores_of(each, **options)]
    if library := library_of(liberty, dont_use):
        return [in_gates(core, library, folder=folder, progress=progress) for core in cores]
    return [measure(core, folder=folder, progress=progress) for core in cores]


def library_of(liberty: Liberty | None, dont_use: Iterable[str]) -> Library | None:
    if liberty is None:
        if dont_use:
            raise InputError("--dont-use leaves cells out of a library, so it needs --liberty too")
        return None
    library = read_library(liberty, dont_use)
    for pattern in library.idle_patterns:
        warn(f"no cell of {library.name} matches --dont-use {pattern}")
    return library


def measured_on(device: str, liberty: Liberty | None) -> dict[str, Any]:
    """The options of a core that is to be measured on a device, or else in a library."""
    if liberty is not None:
        return {"device": ASIC, "tables": "auto"}
    if device_named(device).fabric.is_asic:
        raise InputError(f"the device {device} has no cells of its own: give a library of them with --liberty FILE")
    return {"device": device}


def measure(
    core: Core,
    *,
    device: str | None = None,
    route: Callable[[Report], bool] = lambda _: True,
    folder: PathLike | None = None,
    progress: bool = False,
) -> Report:
    """`device` is the core's own, unless another is named. `route` decides from the area whether to go on."""
    chip = device_named(device or core.compiled.options.device)
    for tool in (*chip.router[:1], flow.YOSYS):
        tools.find(tool)
    result = replace(unmeasured(core), device=chip.name, area_only=not chip.router)
    needed = sum(memory.depth * memory.width for memory in core.compiled.memories if memory.in_ram)
    if needed > (there := chip.ram_blocks * chip.fabric.ram_block_bits):
        return replace(result, excess=f"it needs {needed >> 10:,} Kbit of RAM, and there are {there >> 10:,}")
    with tools.workspace(folder and os.path.join(folder, core.name)) as work:
        (work / "core.v").write_text(to_verilog(core, progress=progress))
        note(progress, f"synthesising {core.name}")
        netlist = flow.synthesise(chip, ["core.v"], core.name, work, progress=progress)
        used = flow.usage(chip, netlist, core.name, work, progress=progress)
        excess = _excess(chip, used)
        result = replace(result, cells=used.cells, ram_blocks=used.ram_blocks, fits=not excess, excess=excess)
        if excess or not route(result) or not chip.router:
            return result
        note(progress, f"placing and routing {core.name}")
        mhz = _speed(core, chip, used, work, progress)
    if mhz is None:
        return replace(result, excess="it leaves too little room to be placed and routed, so its speed is unknown")
    speed = mhz * core.compiled.bits_per_clock
    return replace(result, mhz=round(mhz, 1), mbit_per_s=round(speed, 1 if speed >= 10 else 3))


def _excess(chip: Device, used: flow.Usage) -> str | None:
    needs = [("logic cells", used.cells, chip.cells), ("RAM blocks", used.ram_blocks, chip.ram_blocks)]
    needs += [(resource.name, used.others[resource.name], resource.count) for resource in chip.resources]
    return "; ".join(f"it needs {n:,} {what}, and there are {there:,}" for what, n, there in needs if n > there) or None


def _speed(core: Core, chip: Device, used: flow.Usage, work: Path, progress: bool) -> float | None:
    """None if the core fits the device, but no harness fits beside it."""
    # At most, a harness has a register for each input and two for each output.
    cells = used.cells + sum(port.width * (1 if port.inward else 2) for port in core.compiled.ports.values())
    # Each of those is a flip-flop, which some devices have fewer of.
    flip_flops = used.others.get(FLIP_FLOPS, 0) + cells - used.cells
    limit = next((resource.count for resource in chip.resources if resource.name == FLIP_FLOPS), chip.cells)
    crowded = cells > _CROWDED * chip.cells or flip_flops > _CROWDED * limit
    (work / "harness.v").write_text(harness(core.compiled, chip.pins, lean=crowded))
    (work / flow.CONSTRAINTS).write_text(chip.pin_constraints)
    netlist = flow.synthesise(chip, ["core.v", "harness.v"], TOP, work, progress=progress)
    try:
        with side_by_side.pool() as submit:
            runs = [submit(flow.route, chip, netlist, work, seed) for seed in SEEDS]
            return statistics.median(run.result() for run in runs)
    except ToolError as error:
        # Resources share sites, so placement can fail well before any one of them runs out.
        if re.search(r"Unable to (place|find)|Failed to (expand|route)", str(error)):
            return None
        raise

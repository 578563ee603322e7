"""`report`: area and speed after place and route."""

import os
import statistics
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

from .. import tools
from ..design import Design
from ..export.verilog import to_verilog
from ..files import PathLike
from ..hw.axi import AxiTop
from ..hw.core import Core, Decryptor, Encryptor
from ..progress import note
from . import flow
from .harness import TOP, harness

SEEDS = (1, 2, 3)


@dataclass(frozen=True)
class Report:
    """One core on one device. If it does not fit, `excess` says why, and what could not be measured is None."""

    core: str
    device: str
    lanes: int
    latency: int
    clocks_per_beat: int
    fits: bool = False
    excess: str | None = None
    cells: int | None = None
    ram_blocks: int | None = None
    mhz: float | None = None
    mbit_per_s: float | None = None


def report(
    design: Design,
    *,
    device: str = "ice40-hx8k",
    folder: PathLike | None = None,
    progress: bool = False,
    **options: Any,
) -> list[Report]:
    """Measure the encryptor and the decryptor. `folder` keeps the netlists and logs; `options` are `Encryptor`'s.

    Cells and RAM blocks are the core's alone. MHz is the median of three seeds, with a register on every port.
    Mbit/s counts the whole bits of each plaintext symbol.
    """
    cores = [kind(design, **options) for kind in (Encryptor, Decryptor)]
    return [measure(core, device=device, folder=folder, progress=progress) for core in cores]


def measure(
    core: Core, *, device: str, folder: PathLike | None = None, progress: bool = False, route: bool = True
) -> Report:
    """`route=False` stops after packing, which gives the area and whether it fits."""
    chip = flow.device_named(device)
    tools.find(f"yowasp-nextpnr-{chip.family}")
    result = Report(core.name, device, core.lanes, core.latency, core.clocks_per_beat)
    ram_bits = sum(m["bits"] for segment in core._segments for m in segment.memories() if m["kind"] == "ram")
    if ram_bits > chip.ram_bits:
        return replace(result, excess=f"it needs {ram_bits >> 10:,} Kbit of RAM, and there are {chip.ram_bits >> 10:,}")
    with tools.workspace(folder and os.path.join(folder, core.name)) as work:
        (work / "core.v").write_text(to_verilog(core))
        note(progress, f"synthesising {core.name}")
        netlist = flow.synthesise(chip, ["core.v"], core.name, work, progress=progress)
        used = flow.pack(chip, netlist, work, progress=progress)
        needs = {"logic cells": max(used[kind] for kind in chip.cells), "RAM blocks": used[chip.ram]}
        excess = [f"it needs {n:,} {what}, and there are {there:,}" for what, (n, there) in needs.items() if n > there]
        cells, blocks = (n for n, _ in needs.values())
        result = replace(result, cells=cells, ram_blocks=blocks, fits=not excess, excess="; ".join(excess) or None)
        if excess or not route:
            return result
        note(progress, f"placing and routing {core.name}")
        (work / "harness.v").write_text(harness(AxiTop(core), chip.pins))
        netlist = flow.synthesise(chip, ["core.v", "harness.v"], TOP, work, progress=progress)
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            mhz = statistics.median(pool.map(lambda seed: flow.route(chip, netlist, work, seed), SEEDS))
    bits = core.lanes * core.design.block * (core.design.order.bit_length() - 1)
    return replace(result, mhz=round(mhz, 1), mbit_per_s=round(mhz * bits / core.clocks_per_beat, 1))

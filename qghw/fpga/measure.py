"""`report`: area and speed after place and route."""

import os
import statistics
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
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
    """One core on one device. If it does not fit, `excess` says why, and `mhz` and `mbit_per_s` are None."""

    core: str
    device: str
    lanes: int
    cells: int
    ram_blocks: int
    fits: bool
    excess: str | None
    mhz: float | None
    latency: int
    clocks_per_beat: int
    mbit_per_s: float | None


def report(
    design: Design, *, device: str = "ice40-hx8k", folder: PathLike | None = None, progress: bool = False, **options: Any
) -> list[Report]:
    """Measure the encryptor and the decryptor. `folder` keeps the netlists and logs; `options` are `Encryptor`'s.

    Cells and RAM blocks are the core's alone. MHz is the median of three seeds, with a register on every port.
    Mbit/s counts the whole bits of each plaintext symbol.
    """
    cores = [kind(design, **options) for kind in (Encryptor, Decryptor)]
    return [measure(core, device=device, folder=folder, progress=progress) for core in cores]


def measure(core: Core, *, device: str, folder: PathLike | None = None, progress: bool = False, route: bool = True) -> Report:
    chip, mhz = flow.device_named(device), None
    tools.find(f"yowasp-nextpnr-{chip.family}")
    with tools.workspace(folder and os.path.join(folder, core.name)) as work:
        (work / "core.v").write_text(to_verilog(core))
        note(progress, f"synthesising {core.name}")
        used = flow.pack(chip, flow.synthesise(chip, ["core.v"], core.name, work, progress=progress), work, progress=progress)
        cells = max(used[kind] for kind in chip.cells)
        needs = {"logic cells": cells, "RAM blocks": used[chip.ram]}
        excess = "; ".join(f"it needs {n:,} {what} of {there:,}" for what, (n, there) in needs.items() if n > there)
        if route and not excess:
            note(progress, f"placing and routing {core.name}")
            (work / "harness.v").write_text(harness(AxiTop(core), chip.pins))
            netlist = flow.synthesise(chip, ["core.v", "harness.v"], TOP, work, progress=progress)
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                mhz = round(statistics.median(pool.map(lambda seed: flow.route(chip, netlist, work, seed), SEEDS)), 1)
    bits = core.lanes * core.design.block * (core.design.order.bit_length() - 1)
    return Report(
        core=core.name,
        device=device,
        lanes=core.lanes,
        cells=cells[0],
        ram_blocks=used[chip.ram][0],
        fits=not excess,
        excess=excess or None,
        mhz=mhz,
        latency=core.latency,
        clocks_per_beat=core.clocks_per_beat,
        mbit_per_s=None if mhz is None else round(mhz * bits / core.clocks_per_beat, 1),
    )

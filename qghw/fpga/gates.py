"""`report --liberty`: a core's area in a library of standard cells, in gate equivalents."""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError, ToolError, within
from ..export.verilog import to_verilog
from ..hw.core import Core
from ..support import tools
from ..support.files import PathLike
from ..support.progress import note
from . import flow
from .liberty import Library
from .results import Report, unmeasured

_PROBE = "module probe(input a, input b, output y); assign y = {}; endmodule\n"
_NAND, _INVERTER = "~(a & b)", "~a"
#: ABC's script. Its default one spends area on speed.
FOR_AREA = "strash;dch;amap,-m"
_SCRIPT = (
    "read_liberty -lib cells.lib; design -reset; read_verilog {top}.v; synth -flatten -top {top}; "
    f"dfflibmap -liberty cells.lib; abc -liberty cells.lib -script +{FOR_AREA}; opt_clean; "
    "tee -q -o {top}.json stat -json"
)


def in_gates(core: Core, library: Library, *, folder: PathLike | None = None, progress: bool = False) -> Report:
    """A gate equivalent is the area of the library's smallest two-input NAND. `cells` counts its cells."""
    assert core.compiled.options.fabric.is_asic
    tools.find(flow.YOSYS)
    with tools.workspace(folder and os.path.join(folder, core.name)) as work, within(library.files):
        unit = _unit(library, work, progress)
        (work / f"{core.name}.v").write_text(to_verilog(core, progress=progress))
        note(progress, f"mapping {core.name} to {library.name}")
        cells = _mapped(core.name, library.text(), work, progress)
        gates = round(_area(cells, library) / unit)
    figures: dict[str, Any] = {"cells": sum(cells.values()), "ram_blocks": 0, "gate_equivalents": gates}
    return replace(unmeasured(core), device=library.name, fits=True, area_only=True, **figures)


def _unit(library: Library, work: Path, progress: bool) -> float:
    """The area of a gate equivalent. It refuses a library that no core could be mapped to."""

    def area_of(gate: str, *, every_cell: bool = False) -> float | None:
        (work / "probe.v").write_text(_PROBE.format(gate))
        try:
            cells = _mapped("probe", library.text(every_cell=every_cell), work, progress)
        except ToolError as error:
            cause = str(error).partition(" (its log")[0]
            raise InputError(f"Yosys cannot map logic to the cells that may be used: {cause}") from None
        return _area(cells, library) if sum(cells.values()) == 1 else None

    if not any(cell.is_usable and cell.is_flip_flop for cell in library.cells.values()):
        raise InputError("this library has no flip-flop that may be used; give each of its files with --liberty")
    # Without one, ABC leaves the inversions out, and says nothing.
    if not area_of(_INVERTER):
        raise InputError("this library has no inverter that may be used; give each of its files with --liberty")
    # Leaving out every NAND does not take the unit away.
    if not (unit := area_of(_NAND) or area_of(_NAND, every_cell=True)):
        raise InputError("this library has no two-input NAND, so it has no gate equivalent")
    return unit


def _area(cells: Mapping[str, int], library: Library) -> float:
    """Yosys would count a cell with no area as free, and prefer it."""
    total = 0.0
    for name, count in cells.items():
        if not (area := library.cells[name].area):
            raise InputError(f"its cell {name} has no area, so the gate equivalents would be too few")
        total += count * area
    return total


def _mapped(top: str, library: str, work: Path, progress: bool) -> dict[str, int]:
    """How many of each of the library's cells it takes."""
    (work / "cells.lib").write_text(library, encoding="utf-8")
    flow.run_tool([flow.YOSYS, "-p", _SCRIPT.format(top=top)], work, f"{top}.log", progress=progress)
    design = json.loads((work / f"{top}.json").read_text())["design"]
    counts = {kind: count for kind, count in design["num_cells_by_type"].items() if kind != "$scopeinfo"}
    if unmapped := [kind for kind in counts if kind.startswith("$")]:
        raise InputError(f"this library has no cell for {unmapped[0]}")
    return counts

"""`report --liberty`: a core's area in a library of standard cells, in gate equivalents."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import tools
from ..errors import InputError, ToolError, within
from ..export.verilog import to_verilog
from ..files import PathLike
from ..hw.core import Core
from ..progress import note
from . import flow
from .results import Report, unmeasured

_NAND = "module nand2(input a, input b, output y); assign y = ~(a & b); endmodule\n"
_SCRIPT = (
    "read_liberty -lib cells.lib; design -reset; read_verilog {top}.v; synth -flatten -top {top}; "
    "dfflibmap -liberty cells.lib; abc -liberty cells.lib {abc}; opt_clean; "
    "tee -q -o {top}.json stat -json"
)
_LIBRARY, _CELL = (re.compile(rf'\b{group}\s*\(\s*"?([^"()\n]+?)"?\s*\)') for group in ("library", "cell"))
_AREA = re.compile(r'\barea\s*:\s*"?(\d*\.?\d+(?:[eE][-+]?\d+)?)')


def in_gates(core: Core, liberty: PathLike, *, folder: PathLike | None = None, progress: bool = False) -> Report:
    """A gate equivalent is the area of the library's smallest two-input NAND. `cells` counts its cells."""
    assert core.compiled.options.fabric.is_asic
    tools.find(flow.YOSYS)
    with tools.workspace(folder and os.path.join(folder, core.name)) as work, within(liberty):
        text = Path(liberty).read_bytes()
        (work / "cells.lib").write_bytes(text)
        name, areas = _read_library(text.decode(errors="replace"))
        (work / "nand2.v").write_text(_NAND)
        try:
            nand = _mapped("nand2", work, "-script +strash;amap", progress)
        except ToolError as error:
            cause = str(error).partition(" (its log")[0].replace("cells.lib", Path(liberty).name)
            raise InputError(f"Yosys cannot use this as a Liberty file: {cause}") from None
        if sum(nand.values()) != 1:
            raise InputError("this library has no two-input NAND, so it has no gate equivalent")
        unit = _area(nand, areas)
        (work / f"{core.name}.v").write_text(to_verilog(core, progress=progress))
        note(progress, f"mapping {core.name} to {Path(liberty).name}")
        cells = _mapped(core.name, work, "", progress)
        gates = round(_area(cells, areas) / unit)
    figures: dict[str, Any] = {"cells": sum(cells.values()), "ram_blocks": 0, "gate_equivalents": gates}
    return replace(unmeasured(core), device=name or Path(liberty).stem, fits=True, area_only=True, **figures)


def _read_library(text: str) -> tuple[str | None, dict[str, float]]:
    """The name that a Liberty file gives itself, and the area of each cell that has one."""
    head, *cells = _CELL.split(re.sub(r"(?s)/\*.*?\*/", "", text))
    name = _LIBRARY.search(head)
    found = zip(cells[::2], map(_AREA.search, cells[1::2]), strict=True)
    return name[1] if name else None, {cell: float(area[1]) for cell, area in found if area}


def _area(cells: Mapping[str, int], areas: Mapping[str, float]) -> float:
    """Yosys would count a cell with no area as free, and prefer it."""
    for cell in cells:
        if not areas.get(cell):
            raise InputError(f"its cell {cell} has no area, so the gate equivalents would be too few")
    return sum(count * areas[cell] for cell, count in cells.items())


def _mapped(top: str, work: Path, abc: str, progress: bool) -> dict[str, int]:
    """How many of each of the library's cells it takes."""
    script = _SCRIPT.format(top=top, abc=abc)
    flow.run_tool([flow.YOSYS, "-q", "-p", script], work, f"{top}.log", progress=progress)
    design = json.loads((work / f"{top}.json").read_text())["design"]
    counts = {kind: count for kind, count in design["num_cells_by_type"].items() if kind != "$scopeinfo"}
    if unmapped := [kind for kind in counts if kind.startswith("$")]:
        raise InputError(f"this library has no cell for {unmapped[0]}")
    return counts

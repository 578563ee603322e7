"""`report --liberty`: a core's area in a library of standard cells, in gate equivalents."""

import json
import os
import shutil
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
# A chip has no block RAM and no initial values, and nothing need be kept apart for the sake of a LUT.
_PLAIN = "setattr -mod -unset keep_hierarchy; setattr -unset ram_style"
_SCRIPT = (
    "read_liberty -lib cells.lib; design -reset; read_verilog {top}.v; {plain}; synth -flatten -top {top}; "
    "setattr -unset init; dfflibmap -liberty cells.lib; abc -liberty cells.lib {abc}; opt_clean; "
    "tee -q -o {top}.json stat -json -liberty cells.lib"
)


def in_gates(core: Core, liberty: PathLike, *, folder: PathLike | None = None, progress: bool = False) -> Report:
    """A gate equivalent is the area of the library's smallest two-input NAND. `cells` counts its cells."""
    tools.find(flow.YOSYS)
    with tools.workspace(folder and os.path.join(folder, core.name)) as work, within(liberty):
        with open(liberty, "rb") as source, open(work / "cells.lib", "wb") as copy:
            shutil.copyfileobj(source, copy)
        (work / "nand2.v").write_text(_NAND)
        try:
            nand_cells, nand_area = _mapped("nand2", work, "-script +strash;amap", progress)
        except ToolError as error:
            cause = str(error).partition(" (its log")[0]
            raise InputError(f"Yosys cannot use this as a Liberty file: {cause}") from None
        if nand_cells != 1 or not nand_area:
            raise InputError("this library has no two-input NAND with an area, so it has no gate equivalent")
        (work / f"{core.name}.v").write_text(to_verilog(core, progress=progress))
        note(progress, f"mapping {core.name} to {Path(liberty).name}")
        cells, area = _mapped(core.name, work, "", progress)
    figures: dict[str, Any] = {"cells": cells, "ram_blocks": 0, "gate_equivalents": round(area / nand_area)}
    return replace(unmeasured(core), device=Path(liberty).stem, fits=True, area_only=True, **figures)


def _mapped(top: str, work: Path, abc: str, progress: bool) -> tuple[int, float]:
    """The number of cells, and their area."""
    script = _SCRIPT.format(top=top, plain=_PLAIN, abc=abc)
    flow.run_tool([flow.YOSYS, "-q", "-p", script], work, f"{top}.log", progress=progress)
    design = json.loads((work / f"{top}.json").read_text())["design"]
    counts = {kind: count for kind, count in design["num_cells_by_type"].items() if kind != "$scopeinfo"}
    if unmapped := [kind for kind in counts if kind.startswith("$")]:
        raise InputError(f"this library has no cell for {unmapped[0]}")
    return sum(counts.values()), design.get("area", 0.0)

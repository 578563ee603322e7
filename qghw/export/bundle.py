"""`emit`: both cores and everything that goes with them."""

import json
from pathlib import Path
from typing import Any

from ..design import Design
from ..files import PathLike, write_folder
from ..hw import Decryptor, Encryptor
from .datasheet import datasheet
from .handoff import fusesoc_core, waivers
from .metadata import metadata
from .testbench import testbench
from .verilog import to_verilog


def emit(design: Design, folder: PathLike | None = None, **options: Any) -> list[Path]:
    """Write the Verilog, its JSON, a bench, lint waivers, a FuseSoC core file and a datasheet.

    The folder is build/NAME by default, and other files in it are left alone. `options` are those of `Encryptor`.
    """
    cores, name = [kind(design, **options) for kind in (Encryptor, Decryptor)], design.name
    facts, texts = [metadata(core) for core in cores], {}
    for core, about in zip(cores, facts, strict=True):
        texts[f"{core.name}.v"] = to_verilog(core)
        texts[f"{core.name}.json"] = json.dumps(about, indent=2) + "\n"
        texts[f"{core.name}.vlt"] = waivers(core.name)
    texts[f"{name}_tb.v"] = testbench(cores)
    texts[f"{name}.core"] = fusesoc_core(name)
    texts[f"{name}_datasheet.md"] = datasheet(design, facts)
    return write_folder(Path("build", name) if folder is None else folder, texts)

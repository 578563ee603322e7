"""`emit`: both cores and everything that goes with them."""

import dataclasses
from pathlib import Path
from typing import Any

from ..compiler.advice import advice
from ..compiler.options import Options
from ..design import Design, DesignLike, as_design
from ..errors import InputError
from ..hw.core import cores_of
from ..support.files import PathLike, write_folder
from ..support.progress import note
from . import provenance
from .c import c_files
from .handoff import fusesoc_core, waivers
from .metadata import json_text, metadata
from .testbench import testbench
from .verilog import written
from .wording import what_load_leaves_out


def emit(
    design: DesignLike,
    folder: PathLike | None = None,
    *,
    name: str | None = None,
    c: bool = False,
    verilog: bool = True,
    progress: bool = False,
    **options: Any,
) -> list[Path]:
    """Write the Verilog, its JSON, a bench, lint waivers, a FuseSoC core file and a datasheet with its pictures.

    The folder is build/NAME by default, and other files in it are left alone. A hash has no decryptor.

    name     of the modules and files, in place of the design's
    c        also write the cipher as NAME.h and NAME.c, and with `load` NAME_c.json for `qghw key`
    verilog  False leaves out the cores and all that goes with them
    options  the keyword arguments of `Encryptor`

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [path.name for path in emit("z257", folder, c=True, verilog=False)]
    ['z257.h', 'z257.c']
    """
    design = as_design(design)
    if name is not None:
        design = dataclasses.replace(design, name=name)
    if not (verilog or c):
        raise InputError("with neither Verilog nor C there is nothing to emit")
    texts = _hardware_files(design, options, progress) if verilog else {}
    chosen = Options(**options)
    for sentence in what_load_leaves_out(design, chosen):
        note(progress, sentence)
    if c:
        texts |= c_files(design, max_length=chosen.max_length, load=chosen.load)
    return write_folder(Path("build", design.name) if folder is None else folder, texts)


def _hardware_files(design: Design, options: dict[str, Any], progress: bool) -> dict[str, str]:
    # Its pictures bring in schemdraw, which takes a while.
    from .datasheet import datasheet_files

    cores, name, texts = cores_of(design, **options), design.name, {}
    made_by = provenance.sentence(design, cores[0].compiled.options)
    for core in cores:
        for line in advice(core.compiled) if progress else ():
            note(progress, line)
        texts[f"{core.name}.v"], modules = written(core, progress=progress)
        texts[f"{core.name}.json"] = json_text(metadata(core.compiled))
        texts[f"{core.name}.vlt"] = waivers(modules, made_by)
    compiled = [core.compiled for core in cores]
    texts[f"{name}_tb.v"] = testbench(compiled)
    texts[f"{name}.core"] = fusesoc_core(name, [core.name for core in cores], made_by)
    return texts | datasheet_files(compiled)

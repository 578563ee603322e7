"""The benchmark's parts for the emitted C: its speed beside loops written by hand, and its size on a Cortex-M0."""

import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from bench_page import table

import qghw

NAMES = ("table16", "isotope256", "z257", "rounds16", "edon80", "gage", "ingage")
_CORTEX = [
    "arm-none-eabi-gcc",
    "-mcpu=cortex-m0",
    "-mthumb",
    "-Os",
    "-ffreestanding",
    "-ffunction-sections",
    "-fdata-sections",
]


def output(command: list[str], folder: str) -> str:
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def keys_header() -> str:
    """The built-in keys, for the loops in by_hand.c."""
    designs: dict[str, Any] = {name: qghw.load(name) for name in NAMES}
    second = designs["z257"].ops["f23"]
    constant = second(0, 0)
    arrays = {
        "table16_table": designs["table16"].ops["g"].table,
        "isotope256_maps": designs["isotope256"].ops["g"].maps,
        "z257_second": [(second(1, 0) - constant) % 257, (second(0, 1) - constant) % 257, constant],
        "rounds16_table": designs["rounds16"].ops["g"].table,
        "edon80_table": designs["edon80"].ops["Q"].table,
        "gage_table": designs["gage"].ops["g"].table,
        "gage_leaders": designs["gage"].strings["leaders"],
    }
    for name in ("table16", "isotope256", "rounds16"):
        arrays[f"{name}_leaders"] = [stage.leaders[0][0] for stage in designs[name].stages]
    lines = []
    for name, values in arrays.items():
        array = np.array(values)
        shape = "".join(f"[{size}]" for size in array.shape)
        entries = str(array.tolist()).replace("[", "{").replace("]", "}")
        lines.append(f"static const uint{8 if array.max() < 256 else 16}_t {name}{shape} = {entries};\n")
    return "".join(lines)


def speed() -> str:
    with tempfile.TemporaryDirectory() as folder:
        for name in NAMES:
            qghw.emit(qghw.load(name), folder, c=True, verilog=False)
        Path(folder, "keys.h").write_text(keys_header())
        sources = [str(Path(__file__).with_name("by_hand.c")), *(f"{name}.c" for name in NAMES)]
        output(["gcc", "-std=c99", "-O2", "-I.", *sources, "-o", "bench"], folder)
        lines = output(["./bench"], folder).splitlines()
        version = output(["gcc", "-dumpfullversion"], folder).strip()
    rows = []
    for name, *times in map(str.split, lines):
        generated, by_hand = map(float, times)
        rows.append((name, f"{generated:.2f}", f"{by_hand:.2f}", f"{generated / by_hand:.2f}x"))
    return f"{table(('Design', 'qghw, ns a symbol', 'By hand', 'Ratio'), rows)}\n\nGCC {version} with `-O2`."


def size() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in ("markovski4", *NAMES):
            qghw.emit(qghw.load(name), folder, c=True, verilog=False)
            output([*_CORTEX, "-fstack-usage", "-c", f"{name}.c"], folder)
            roots = [f"-Wl,-e,{name}_enc_update", f"-Wl,-u,{name}_enc_init", "-Wl,--gc-sections"]
            roots += [f"-Wl,-u,{name}_enc_final"] * bool(qghw.load(name).sponge)
            output([*_CORTEX, "-nostdlib", *roots, f"{name}.o", "-lgcc", "-o", "linked"], folder)
            flash = output(["arm-none-eabi-size", "linked"], folder).splitlines()[1].split()[0]
            Path(folder, "state.c").write_text(f'#include "{name}.h"\n{name}_enc_state state = {{0}};\n')
            output([*_CORTEX, "-c", "state.c"], folder)
            state = output(["arm-none-eabi-size", "state.o"], folder).splitlines()[1].split()[3]
            # The frames of all that was linked, added up: no function calls itself.
            kept = output(["arm-none-eabi-nm", "linked"], folder).split()
            frames = re.findall(r"(?m):([\w.]+)\t(\d+)\t", Path(folder, f"{name}.su").read_text())
            stack = sum(int(size) for function, size in frames if any(s.startswith(function) for s in kept))
            rows.append((name, flash, state, stack))
        version = output([_CORTEX[0], "-dumpfullversion"], folder).strip()
    return f"{table(('Encryptor', 'Flash', 'State', 'Stack, at most'), rows)}\n\nArm GCC {version} with `-Os`."

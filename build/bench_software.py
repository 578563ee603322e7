"""The benchmark's part for the model, the generator and the simulators."""

import dataclasses
import os
import platform
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bench_icarus
import numpy as np
from bench_page import table

import qghw
from qghw.vectors.beats import stimulus
from qghw.vectors.messages import Messages
from qghw.verify.crosscheck import simulator_for


def seconds(work: Callable[..., object], *args: Any, repeats: int = 5, **options: Any) -> float:
    """The best of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work(*args, **options)
        times.append(time.perf_counter() - start)
    return min(times)


def bare_loop(rows: list[list[int]], symbols: list[int]) -> list[int]:
    y, result = 0, []
    for x in symbols:
        y = rows[y][x]
        result.append(y)
    return result


def clocks_a_second(sim: str, beats: int) -> float:
    core, rng = qghw.Encryptor(qghw.load("markovski4")), np.random.default_rng(0)
    given = stimulus(core.compiled, [Messages(core.compiled, rng).good(beats)], rng)
    with simulator_for(core, sim) as simulator:
        return len(simulator.run(given)["aresetn"]) / seconds(simulator.run, given, repeats=3)


def engines(name: str, folder: str) -> str:
    design, source, speeds = qghw.load(name), Path(folder, "plain"), []
    for engine, size in (("c", 8 << 20), ("model", 32 << 10)):
        source.write_bytes(np.random.default_rng(0).bytes(size))
        speeds.append(size / seconds(qghw.encrypt_file, design, source, Path(folder, "out"), engine=engine, repeats=2))
    return f"{speeds[0] / speeds[1]:.0f}x ({speeds[0] / 1e6:.1f} MB/s)"


def overheads() -> str:
    """Figures that show whether a change has slowed qghw down."""
    rows = []
    for name in ("markovski4", "table16", "isotope256"):
        design = qghw.load(name)
        array = np.random.default_rng(0).integers(0, design.order, 2_000_000)
        symbols = array.tolist()
        loop = seconds(bare_loop, design.ops["g"].table.tolist(), symbols)
        slower, faster = seconds(qghw.encrypt, design, symbols) / loop, loop / seconds(qghw.decrypt, design, array)
        rows.append((f"{name}: the model's time to encrypt a list, against a bare table loop", f"{slower:.1f}x"))
        rows.append((f"{name}: its speed decrypting an array, against that loop", f"{faster:.1f}x"))
    with tempfile.TemporaryDirectory() as folder:
        rounds = qghw.load("rounds16")
        longer = dataclasses.replace(rounds, stages=list(rounds.stages) * 10)
        times = [seconds(qghw.emit, design, folder, repeats=2) for design in (rounds, longer)]
        rows.append(("the time to emit 160 stages, against 16", f"{times[1] / times[0]:.1f}x"))
        times = [seconds(qghw.emit, qghw.load("markovski4"), folder, lanes=lanes, repeats=2) for lanes in (25, 250)]
        rows.append(("the time to emit markovski4 with 250 lanes, against 25", f"{times[1] / times[0]:.1f}x"))
    return table(("Measure", "Ratio"), rows)


def software() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in ("rounds16", "z257", "slide"):
            rows.append((f"{name}: the speed of encrypting a file through C, against the model", engines(name, folder)))
    ratio = clocks_a_second("verilator", 2_000_000) / clocks_a_second("amaranth", 10_000)
    rows.append(("markovski4: Verilator's clocks a second, against Amaranth's simulator", f"{ratio:.0f}x"))
    rows.append(("edon80: Icarus's time for a clock, against `build/by_hand.v`", f"{bench_icarus.ratio():.1f}x"))
    machine = f"Python {platform.python_version()} on {os.cpu_count()} {platform.machine()} cores."
    return f"{table(('Measure', 'Ratio'), rows)}\n\n{machine}"

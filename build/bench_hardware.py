"""The benchmark's parts that synthesise, place and route."""

import dataclasses
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from bench_page import PAGE, ROOT, table
from matplotlib.figure import Figure

import qghw
from qghw.fpga.gates import in_gates
from qghw.fpga.liberty import read_library
from qghw.fpga.measure import measure
from qghw.fpga.report_tables import inputs_outside
from qghw.fpga.results import Report
from qghw.support.pictures import label_points
from qghw.support.progress import bar

#: An isotope of Z_4. The built-in table is one of the Klein group, whose maps are cheaper to compose.
CYCLIC_KEY = [[1, 3, 0, 2], [2, 0, 1, 3], [0, 2, 3, 1], [3, 1, 2, 0]]
LIBRARY = "/usr/share/qflow/tech/osu018/osu018_stdcells.lib"
#: The built-in designs that are made of stages alone. `bench_sponges` has the others.
PIPELINES = [name for name in qghw.builtin_designs() if not qghw.load(name).iterates]


class Job(NamedTuple):
    design: qghw.Design
    options: dict[str, Any]
    decrypt: bool = False
    #: The device to measure on, if not the one that the core is tuned for.
    device: str | None = None
    routed: bool = True


def run(job: Job) -> Report:
    core = (qghw.Decryptor if job.decrypt else qghw.Encryptor)(job.design, **job.options)
    if core.compiled.options.fabric.is_asic:
        return in_gates(core, read_library(LIBRARY))
    return measure(core, device=job.device, route=lambda _: job.routed)


def run_rows(rows: Sequence[Sequence[Job]]) -> list[list[Report]]:
    jobs, reports = [job for row in rows for job in row], []
    with ProcessPoolExecutor() as pool, bar(True, "place and route", len(jobs), "core") as progress:
        for report in pool.map(run, jobs):
            reports.append(report)
            progress.update()
    return [[reports.pop(0) for _ in row] for row in rows]


def load(name: str) -> qghw.Design:
    return qghw.load(name if name in qghw.builtin_designs() else ROOT / "tests" / "designs" / f"{name}.toml")


def flags(options: dict[str, Any]) -> str:
    return " ".join(f"--{name} {value}" for name, value in options.items())


def brief(report: Report) -> str:
    if not report.fits:
        return "does not fit"
    if report.mbit_per_s is None:
        return f"{report.cells} / {report.ram_blocks}"
    return f"{report.cells} / {report.ram_blocks} / {report.mbit_per_s:,.{0 if report.mbit_per_s >= 10 else 1}f}"


def timing(report: Report) -> list[object]:
    return [f"{report.mhz:.0f}" if report.mhz else "", report.latency, report.response_clocks, report.clocks_per_beat]


def with_caveat(text: str, results: Sequence[Sequence[Report]]) -> str:
    """A table of areas, and what they leave out."""
    return f"{text}\n\n{inputs_outside([report for row in results for report in row])}".strip()


TIMING = ("MHz", "Latency", "Offer to result", "Clocks a beat")


def unrolled() -> str:
    markovski4 = load("markovski4")
    cyclic = dataclasses.replace(markovski4, ops={"g": CYCLIC_KEY})
    cases: dict[str, tuple[qghw.Design, dict[str, Any]]] = {
        **{name: (load(name), {}) for name in PIPELINES if name != "edon80_2005"},
        "ternary256": (load("ternary256"), {}),
        "markovski4, 32 lanes": (markovski4, {"lanes": 32}),
        "markovski4, 32 lanes, Z_4 key": (cyclic, {"lanes": 32}),
        "z257, 4 lanes": (load("z257"), {"lanes": 4}),
        **{f"{name}, loadable": (load(name), {"load": "all"}) for name in ("table16", "isotope256")},
    }

    results = run_rows([[Job(*case, decrypt) for decrypt in (False, True)] for case in cases.values()])
    draw(list(cases), [(encryptor.cells or 0, encryptor.mbit_per_s or 0) for encryptor, _ in results])
    rows = (
        [label, f"**{brief(encryptor)}**", *timing(encryptor), brief(decryptor)]
        for label, (encryptor, decryptor) in zip(cases, results, strict=True)
    )
    return with_caveat(table(("Design", "Encryptor", *TIMING, "Decryptor"), rows), results)


def draw(labels: list[str], points: list[tuple[float, float]]) -> None:
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    axes = figure.subplots()
    axes.plot(*np.array(points).T, "o")
    axes.set(xscale="log", yscale="log", xlabel="logic cells (RAM blocks not counted)", ylabel="Mbit/s")
    axes.set_title("Encryptors on iCE40 HX8K")
    axes.margins(x=0.12, y=0.08)
    label_points(axes, points, labels)
    figure.savefig(PAGE.with_name("throughput.png"), dpi=100)


def sharing() -> str:
    named: list[tuple[str, dict[str, Any]]] = [
        *(("rounds16x16", {"clocks": clocks}) for clocks in (16, 4)),
        *(("rounds16x256", {"clocks": clocks}) for clocks in (16, 4)),
        ("sandwich16", {"clocks": 3}),
        ("table16", {"lanes": 4, "clocks": 4}),
        ("edon80", {"clocks": 160}),
        ("z257", {"clocks": 64}),
        *((name, {"channels": 16}) for name in ("z257", "pairs256", "powers16", "pairs")),
    ]
    cases = [(f"{name} {flags(options)}", load(name), options) for name, options in named]
    cases.insert(5, ("320 rounds of order 4, --clocks 320", qghw.new(1, 4, rounds=320, seed=1), {"clocks": 320}))

    def jobs(design: qghw.Design, options: dict[str, Any]) -> list[Job]:
        unshared = {"lanes": options.get("lanes", 1)}
        return [Job(design, options), Job(design, unshared, decrypt="channels" in options)]

    def row(label: str, shared: Report, unshared: Report) -> list[object]:
        beside = brief(unshared) + (" (decryptor)" if shared.channels > 1 else "")
        return [label, f"**{brief(shared)}**", *timing(shared), shared.channels_needed, beside]

    results = run_rows([jobs(design, options) for _, design, options in cases])
    rows = [row(label, *reports) for (label, *_), reports in zip(cases, results, strict=True)]
    return with_caveat(table(("Design", "Encryptor", *TIMING, "Channels needed", "Unshared"), rows), results)


def blanking() -> str:
    """What it costs, over both cores of each design. One core's clock would say more of its placement than of this."""
    designs = [load(name) for name in (*PIPELINES, "damm", "gage", "ingage") if name != "edon80_2005"]
    cores = [(design, decrypt) for design in designs for decrypt in design.directions]
    results = run_rows([[Job(design, more, decrypt) for more in ({}, {"blank": False})] for design, decrypt in cores])
    cells, bits, clocks = [], [], []
    for (design, decrypt), (blanked, bare) in zip(cores, results, strict=True):
        assert blanked.cells and bare.cells and blanked.mhz and bare.mhz
        compiled = (qghw.Decryptor if decrypt else qghw.Encryptor)(design).compiled
        bits.append(compiled.layout.output.symbols * (design.order - 1).bit_length() + compiled.hides_flag)
        cells.append(blanked.cells - bare.cells)
        clocks.append(blanked.mhz / bare.mhz)
    for_each_bit = np.array(cells) / bits
    rows = [
        ("Cells for each bit that is blanked", *(f"{f(for_each_bit):.1f}" for f in (np.mean, np.min, np.max))),
        ("The clock", *(f"{f(clocks) - 1:+.1%}" for f in (np.mean, np.min, np.max))),
    ]
    return table((f"Change, over {len(cores)} cores", "Mean", "Least", "Most"), rows)


def fresh_keys() -> str:
    algorithms, orders = range(1, 12), (16, 256)
    designs = [[qghw.new(number, order, seed=1, screen=True) for order in orders] for number in algorithms]
    results = run_rows([[Job(design, {}, decrypt) for design in row for decrypt in (False, True)] for row in designs])
    header = ("Algorithm", *(f"{core}, order {order}" for order in orders for core in ("Encryptor", "Decryptor")))
    return table(header, ([number, *map(brief, row)] for number, row in zip(algorithms, results, strict=True)))


def devices() -> str:
    names = ("ecp5-25k", "gowin-gw1nr9", "xilinx-7series")
    cases: list[tuple[str, dict[str, Any], bool]] = [
        ("table16", {}, False),
        ("markovski4", {"load": "all"}, False),
        ("markovski4", {"lanes": 32}, True),
        ("ternary", {"channels": 16}, False),
        ("rounds16x16", {"clocks": 16}, False),
    ]
    rows = [
        [Job(load(name), options | tuning, decrypt, device) for device in names for tuning in ({"device": device}, {})]
        for name, options, decrypt in cases
    ]
    labels = [f"{name} {flags(options)}{', decryptor' * decrypt}".strip() for name, options, decrypt in cases]
    header = ("Design", *(title for device in names for title in (device, "untuned")))
    return table(header, ([label, *map(brief, row)] for label, row in zip(labels, run_rows(rows), strict=True)))

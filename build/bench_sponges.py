"""The benchmark's part on sponges, block ciphers and cores on a bus."""

from typing import Any

from bench_hardware import Job, brief, flags, load, run_rows, with_caveat
from bench_page import table
from bench_small import ASIC

from qghw.fpga.results import Report

CASES: list[tuple[str, dict[str, Any]]] = [
    *(("gage", options) for options in ({"clocks": 16}, {}, {"clocks": 1200})),
    *(("ingage", options) for options in ({}, {"clocks": 600})),
    ("damm", {}),
    ("sealed", {}),
    *(("both_ways", options) for options in ({}, {"clocks": 300})),
]
#: Designs whose passes are in RAM or in a row, and the clocks that they are allowed.
BLOCKS = {"both_ways": (400, 80, 16), "sealed": (120,), "round_keys": (500, 16), "strided": (400, 80)}
#: Cores on a bus: a link, a small one, a keystream, and streams that are narrower than the bus and as wide.
ON_A_BUS: list[tuple[str, dict[str, Any]]] = [
    ("ingage", {"bus": 32, "head": "nonce,ad=8", "hold": 256}),
    ("sealed", {"clocks": 120, "bus": 32, "head": "nonce", "hold": 256}),
    ("edon80", {"clocks": 160, "bus": 32, "head": "iv"}),
    ("table16", {"bus": 32}),
    ("markovski4", {"lanes": 32, "bus": 64}),
]


def sponges() -> str:
    def jobs(name: str, options: dict[str, Any]) -> list[Job]:
        design = load(name)
        return [Job(design, options | ASIC), *(Job(design, options, decrypt) for decrypt in design.directions)]

    def row(label: str, chip: Report, encryptor: Report, decryptor: Report | None = None) -> list[object]:
        speed = [f"{encryptor.mhz:.0f}" if encryptor.mhz else "", encryptor.clocks_per_beat]
        other = brief(decryptor) if decryptor else ""
        return [label, f"**{brief(encryptor)}**", *speed, other, f"{chip.gate_equivalents:,}"]

    labels = (f"{name} {flags(options)}".strip() for name, options in CASES)
    results = run_rows([jobs(*case) for case in CASES])
    rows = (row(label, *reports) for label, reports in zip(labels, results, strict=True))
    header = ("Design", "Encryptor", "MHz", "Clocks a beat", "Decryptor", "Encryptor on asic, GE")
    return with_caveat(table(header, rows), results)


def blocks() -> str:
    cases = [(name, clocks) for name, allowed in BLOCKS.items() for clocks in allowed]

    def jobs(name: str, clocks: int) -> list[Job]:
        return [Job(load(name), {"clocks": clocks, "blank": False}, decrypt) for decrypt in (False, True)]

    def row(name: str, clocks: int, encryptor: Report, decryptor: Report) -> list[object]:
        speed = [f"{encryptor.mhz:.0f}", encryptor.clocks_per_beat]
        return [f"{name} --clocks {clocks}", f"**{brief(encryptor)}**", *speed, brief(decryptor)]

    results = run_rows([jobs(*case) for case in cases])
    rows = (row(*case, *reports) for case, reports in zip(cases, results, strict=True))
    return with_caveat(table(("Design", "Encryptor", "MHz", "Clocks a beat", "Decryptor"), rows), results)


def on_a_bus() -> str:
    def jobs(name: str, options: dict[str, Any]) -> list[Job]:
        return [Job(load(name), options | more, decrypt) for more in ({}, ASIC) for decrypt in (False, True)]

    def row(label: str, encryptor: Report, decryptor: Report, *on_asic: Report) -> list[object]:
        on_the_fpga = [f"**{brief(encryptor)}**", f"{encryptor.mhz:.0f}", brief(decryptor), f"{decryptor.mhz:.0f}"]
        return [label, *on_the_fpga, *(f"{report.gate_equivalents:,}" for report in on_asic)]

    results = run_rows([jobs(*case) for case in ON_A_BUS])
    rows = (
        row(f"{name} {flags(options)}", *reports) for (name, options), reports in zip(ON_A_BUS, results, strict=True)
    )
    return table(("Design", "Encryptor", "MHz", "Decryptor", "MHz", "Encryptor on asic, GE", "Decryptor, GE"), rows)

"""The benchmark's parts on the smallest cores: gate equivalents, and what more clocks buy."""

import dataclasses
import itertools
import random
from typing import Any

from bench_hardware import Job, brief, flags, load, run_rows, with_caveat
from bench_page import table

import qghw
from qghw.algebra import random_latin_square
from qghw.compiler.driver import architect_for
from qghw.compiler.estimate import size
from qghw.compiler.options import Options
from qghw.fpga.results import Report

ASIC = {"device": "asic"}
#: Every value of --clocks up to this is swept.
MOST_CLOCKS = 160


def edon80_variant(key: int, iv: int) -> qghw.Design:
    """Four other quasigroups, and other lengths that still make 80 symbols."""
    rng, design = random.Random(key), load("edon80")
    squares = [random_latin_square(4, rng).table.tolist() for _ in range(4)]
    padding = [rng.randrange(4) for _ in range(80 - key - iv)]
    strings = {"key": qghw.Input(key), "iv": qghw.Input(iv), "s": qghw.Joined(["key", "iv", padding])}
    return dataclasses.replace(design, ops={**design.ops, "Q": squares}, strings={**design.strings, **strings})


def gates() -> str:
    named: list[tuple[str, dict[str, Any]]] = [
        *((name, {}) for name in ("markovski4", "table16", "isotope256", "rounds16x16")),
        ("rounds16x16", {"clocks": 16}),
        *(("z257", options) for options in ({}, {"clocks": 64})),
        *(("edon80", options) for options in ({}, {"clocks": 32}, {"clocks": 160})),
    ]
    results = run_rows([[Job(load(name), options | ASIC, back) for back in (False, True)] for name, options in named])
    rows = (
        [
            f"{name} {flags(options)}".strip(),
            f"**{one.gate_equivalents:,}**",
            f"{two.gate_equivalents:,}",
            one.clocks_per_beat,
        ]
        for (name, options), (one, two) in zip(named, results, strict=True)
    )
    return with_caveat(table(("Design", "Encryptor, GE", "Decryptor, GE", "Clocks a beat"), rows), results)


def variants() -> str:
    designs = {"edon80_2005": load("edon80_2005")}
    designs |= {f"other tables, key {k} and iv {n}": edon80_variant(k, n) for k, n in ((40, 32), (32, 32), (37, 33))}
    results = run_rows([[Job(design, {"clocks": 160} | more) for more in (ASIC, {})] for design in designs.values()])
    rows = (
        [label, f"{chip.gate_equivalents:,}", brief(fpga), f"{fpga.mhz:.0f}", chip.input_bits]
        for label, (chip, fpga) in zip(designs, results, strict=True)
    )
    return table(("Variant, with --clocks 160", "GE", "HX8K", "MHz", "Bits of key and iv, held outside"), rows)


def different_cores(design: qghw.Design, options: dict[str, Any]) -> list[Job]:
    """One for each --clocks at which the encryptor changes. It stops the benchmark if any is larger by estimate."""
    architect = architect_for(design, Options(**options), decrypt=False)
    cores = list(map(architect.within, range(1, MOST_CLOCKS + 1)))
    changes = [1]
    for before, core in itertools.pairwise(cores):
        if size(core) > size(before):
            raise SystemExit(f"{design.name} {flags(options)} grows at --clocks {core.options.clocks}")
        if core.arrangement.style != before.arrangement.style:
            changes.append(core.options.clocks)
    return [Job(design, options | {"clocks": clocks}, routed=False) for clocks in changes]


def clocks() -> str:
    def cell(jobs: list[Job], reports: list[Report]) -> str:
        areas = (f"{r.gate_equivalents:,}" if r.gate_equivalents else brief(r) for r in reports)
        return "<br>".join(f"{job.options['clocks']}: {area}" for job, area in zip(jobs, areas, strict=True))

    algorithms = range(1, 12)
    columns: list[tuple[int, dict[str, Any]]] = [(16, {}), (256, {}), (256, ASIC)]
    sweeps = [
        different_cores(qghw.new(number, order, seed=1, screen=True), options)
        for number in algorithms
        for order, options in columns
    ]
    cells = itertools.starmap(cell, zip(sweeps, run_rows(sweeps), strict=True))
    rows = [[number, *itertools.islice(cells, len(columns))] for number in algorithms]
    return table(("Algorithm", "Order 16, HX8K", "Order 256, HX8K", "Order 256, GE"), rows)

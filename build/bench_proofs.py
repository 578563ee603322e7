"""The benchmark's part on `prove`: what it shows of each design, and how soon."""

import tempfile
import time
from typing import Any

from bench_hardware import PIPELINES, flags, load
from bench_page import table

from qghw.errors import ToolError
from qghw.verify.formal import NotShown, Proof, proofs_of

#: As the command has it.
TIMEOUT = 120
#: These follow the built-in designs with no passes or sponge.
WITH_OPTIONS: list[tuple[str, dict[str, Any]]] = [
    ("table16", {"load": "all"}),
    ("pairs", {"channels": 4}),
    ("rounds16x16", {"clocks": 4}),
    ("z257", {"clocks": 64}),
    ("edon80", {"clocks": 160}),
    ("damm", {}),
    ("gage", {}),
    ("ingage", {}),
    ("sealed", {}),
    ("sealed", {"clocks": 120}),
    *(("both_ways", {"clocks": clocks}) for clocks in (400, 80, 16)),
    ("ingage", {"bus": 32, "head": "nonce,ad=8", "hold": 256}),
]


def proofs() -> str:
    cases = [*((name, {}) for name in PIPELINES), *WITH_OPTIONS]
    return table(
        ("Design", "Control", "Round trip", "Computes it", "Tables and text", "Seconds"),
        [_row(*case) for case in cases],
    )


def _row(name: str, options: dict[str, Any]) -> list[object]:
    found: list[Proof | NotShown] = []
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        try:
            for each in proofs_of(load(name), folder=folder, timeout=TIMEOUT, progress=False, **options):
                found.append(each)  # Those before an open claim still count.
        except ToolError as error:
            if "no useful bound" not in str(error):
                raise
    seconds = round(time.perf_counter() - began)
    shown = [each for each in found if isinstance(each, Proof)]

    def about(words: str) -> list[Proof]:
        return [proof for proof in shown if words in proof.claim]

    round_trip = about("returns the message") or about("undoes that of")
    design = (
        ("in part" if len(shown) < len(found) else "induction") if about("as the golden model does") else "not shown"
    )
    cores = len(load(name).directions)
    text = _verdict(about("the tables and sums") + about("as emit writes it"), 2 * cores)
    # A sponge's cores are each held to the model, which undoes itself.
    undone = _verdict(about("of every length"), 2) if load(name).sponge else _verdict(round_trip, 1)
    verdicts = _verdict(about("the stream rules"), cores), undone if cores > 1 else "-", design, text
    return [f"{name} {flags(options)}".strip(), *verdicts, seconds]


def _verdict(shown: list[Proof], claims: int) -> str:
    """The weakest result. A claim about both cores in a row stands for both."""
    if sum(2 if "returns the message" in proof.claim else 1 for proof in shown) < claims:
        return "no result"
    bounds = [(proof.bound, proof.unit) for proof in shown if proof.bound is not None]
    return "to {} {}".format(*min(bounds)) if bounds else "induction"

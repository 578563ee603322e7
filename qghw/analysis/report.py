"""`analyze`: the facts about a design."""

from collections.abc import Callable, Sequence
from typing import Any, overload

import numpy as np

from ..design import Design, DesignLike, Passes, as_design
from ..design.reader import as_designs
from ..support import display
from .attacks import foreseen
from .behaviour import Probe
from .comparison import Comparison
from .diffusion import composite_facts
from .modes import mode_flaws
from .rounds import avalanche, periods
from .sboxes import translation_facts
from .sponges import sponge_facts
from .starts import starts
from .structure import operation_facts, permutation_facts
from .text import format_analysis, verdict
from .uses import uses
from .variety import all_stage_facts, schedule_facts
from .verdict import warnings
from .window import sponge_window, window
from .wrong_key import wrong_key_facts

DISCLAIMER = "Passing this analysis is no evidence of security. These are research ciphers, and some are broken."


class Analysis(dict[str, Any]):
    """The facts. At the prompt and in a notebook it shows as its verdict, and `print` gives the whole report."""

    def __repr__(self) -> str:
        return f"{verdict(self)}\n{DISCLAIMER}"

    def __str__(self) -> str:
        return format_analysis(self)

    def _repr_html_(self) -> str:
        title, *findings = verdict(self).split("\n  - ")
        return display.paragraph(title) + display.bullets(findings) + display.paragraph(DISCLAIMER)


@overload
def analyze(design: DesignLike, *, seed: int = 0) -> Analysis: ...


@overload
def analyze(design: list[DesignLike], *, seed: int = 0) -> Comparison: ...


def analyze(design: DesignLike | list[DesignLike], *, seed: int = 0) -> Analysis | Comparison:
    """A design's algebra and its weaknesses, as a dictionary of JSON's types. `docs/analysis.md` explains each key.

    A list of designs gives a list of those, made on equal samples, which shows as a table.

    >>> facts = analyze("markovski4")
    >>> facts["ops"]["g"]["quasigroup"], facts["stages"][0]["distinct_permutations"]
    (True, 4)
    """
    if not isinstance(design, list | tuple):
        return _analysis(as_design(design), seed, ())
    designs = as_designs(design)
    return Comparison(_analysis(each, seed, designs) for each in designs)


def _analysis(design: Design, seed: int, compared: Sequence[Design]) -> Analysis:
    rng = np.random.default_rng(seed)
    probe = Probe(design, rng, compared)

    def sampled(measure: Callable[[], Any]) -> Any:
        """Each design of a comparison starts each measure from the seed, so those of one order get equal messages."""
        if compared:
            probe.rng = np.random.default_rng(seed)
        return measure()

    def permutation(name: str, written: Any) -> dict[str, Any]:
        return (
            composite_facts(probe.context(), name, rng) if isinstance(written, Passes) else permutation_facts(written)
        )

    def of_stages(measure: Callable[[], Any]) -> Any:
        return None if design.sponge else measure()

    group, reach = probe.affine_group(), window(design)
    facts: dict[str, Any] = {
        "design": design.name,
        "order": design.order,
        "block": design.block,
        "ops": {name: operation_facts(op) for name, op in design.ops.items()},
        "translations": {name: translation_facts(op) for name, op in design.ops.items()},
        "uses": uses(probe.context()),
        "permutations": {name: permutation(name, f) for name, f in design.permutations.items()},
        "schedules": {name: schedule_facts(schedule) for name, schedule in design.schedules.items()},
        "stages": all_stage_facts(probe.context(), rng),
        "affine": group is not None,
        "affine_group": group and list(group.moduli),
        "spread": of_stages(lambda: sampled(probe.spread)),
        "uniformity": of_stages(lambda: sampled(probe.uniformity)),
        "detection": sampled(probe.detection),
        "avalanche": of_stages(lambda: avalanche(probe)),
        "periods": periods(probe),
        "starts": of_stages(lambda: starts(probe)),
        "window": sponge_window(design) if design.sponge else reach and reach.width,
        "dictionary": reach and {"entries": reach.entries, "period": reach.period, "chained": not reach.is_unchained},
        "wrong_key": wrong_key_facts(probe),
    }
    if design.sponge:
        facts["sponge"] = sponge_facts(design) | {"flaws": [flaw.text for flaw in mode_flaws(probe)]}
    facts["attack"] = foreseen(design, reach, affine=facts["affine"], stages=facts["stages"])
    facts["warnings"] = [{"kind": kind, "text": text} for kind, text in warnings(design, facts)]
    return Analysis(facts, disclaimer=DISCLAIMER)

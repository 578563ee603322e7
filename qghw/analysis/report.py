"""`analyze`: the facts about a design."""

from typing import Any

import numpy as np

from ..design import Design
from .attacks import foreseen
from .behaviour import Probe
from .rounds import avalanche, periods
from .starts import starts
from .structure import SKIPPED, operation_facts, permutation_facts
from .uses import uses
from .variety import all_stage_facts, schedule_facts
from .verdict import warnings

DISCLAIMER = "Passing this analysis is no evidence of security. These are research ciphers, and some are broken."


def analyze(design: Design, *, seed: int = 0) -> dict[str, Any]:
    """A design's algebra and its weaknesses, in JSON's types. `docs/analysis.md` explains each key.

    >>> import qghw
    >>> facts = analyze(qghw.load("markovski4"))
    >>> facts["ops"]["g"]["quasigroup"], facts["stages"][0]["distinct_permutations"]
    (True, 4)
    """
    rng = np.random.default_rng(seed)
    probe = Probe(design, rng)
    group = probe.affine_group()
    facts: dict[str, Any] = {
        "design": design.name,
        "order": design.order,
        "block": design.block,
        "ops": {name: operation_facts(op) for name, op in design.ops.items()},
        "uses": uses(probe.context()),
        "permutations": {name: permutation_facts(f) for name, f in design.permutations.items()},
        "schedules": {name: schedule_facts(schedule) for name, schedule in design.schedules.items()},
        "stages": all_stage_facts(design, rng),
        "affine": group is not None,
        "affine_group": group and list(group.moduli),
        "spread": probe.spread(),
        "uniformity": probe.uniformity(),
        "detection": probe.detection(),
        "avalanche": avalanche(probe),
        "periods": periods(probe),
        "starts": starts(probe),
    }
    steps = [None if stage["period"] == SKIPPED else stage["period"] for stage in facts["stages"]]
    facts["attack"] = foreseen(design, affine=facts["affine"], periods=steps)
    return facts | {
        "warnings": [{"kind": kind, "text": text} for kind, text in warnings(design, facts)],
        "disclaimer": DISCLAIMER,
    }

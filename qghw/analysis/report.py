"""`analyze`: the facts about a design, and the same in words."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..design import Design
from .behaviour import ERRORS, Probe
from .structure import SKIPPED, operation_facts, permutation_facts
from .variety import schedule_facts, stage_facts

DISCLAIMER = "Passing this analysis is no evidence of security. These are research ciphers, and some are broken."
#: A stage that repeats itself within this many steps is warned about.
_SHORT_PERIOD = 1000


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
        "permutations": {name: permutation_facts(f) for name, f in design.permutations.items()},
        "schedules": {name: schedule_facts(schedule) for name, schedule in design.schedules.items()},
        "stages": [stage_facts(design, plan, rng) for plan in design.plans],
        "affine": group is not None,
        "affine_group": group and list(group.moduli),
        "spread": probe.spread(),
        "uniformity": probe.uniformity(),
        "detection": probe.detection(),
    }
    return facts | {
        "warnings": [{"kind": kind, "text": text} for kind, text in _warnings(design, facts)],
        "disclaimer": DISCLAIMER,
    }


def _warnings(design: Design, facts: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if facts["affine"]:
        group = " x ".join(f"Z_{m}" for m in facts["affine_group"])
        fate = "so it falls to linear algebra from known plaintext"
        yield "affine", f"The whole cipher is affine over {group} (on sampled messages), {fate}."
    for number, stage in enumerate(facts["stages"], 1):
        for name, exponents in stage["identity_exponents"].items():
            listed = ", ".join(map(str, exponents[:8])) + (", ..." if len(exponents) > 8 else "")
            yield (
                "identity",
                f"In stage {number}, {name} to the power {listed} is the identity, so that call changes nothing.",
            )
    short = [
        (n, s["period"])
        for n, s in enumerate(facts["stages"], 1)
        if s["period"] != SKIPPED and s["period"] <= _SHORT_PERIOD
    ]
    if short:
        listed = ", ".join(f"stage {number} every {period}" for number, period in short[:8]) + (
            ", ..." if len(short) > 8 else ""
        )
        yield "short_period", f"Short period: the same maps come round again, in steps: {listed}."
    unless = " unless the external values differ" if design.externals else ""
    yield "no_nonce", f"There is no nonce: equal messages encrypt equally{unless}."


def _word(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int) and value >= 10**15:
        return f"about {str(value)[0]}.{str(value)[1:3]}e{len(str(value)) - 1}"
    return (", ".join(value) or "none") if isinstance(value, list) else str(value)


def _lines(facts: Mapping[str, Any]) -> Iterator[str]:
    yield f"{facts['design']}: order {facts['order']}, {len(facts['stages'])} stage(s), block {facts['block']}"
    yield "\nWarnings"
    yield from (f"  - {warning['text']}" for warning in facts["warnings"])
    for name, op in facts["ops"].items():
        yield f"\nOperation {name}"
        yield from (
            f"  {key.replace('_', ' ') + ':':31}{_word(value)}" for key, value in op.items() if value is not None
        )
    for name, f in facts["permutations"].items():
        lengths = (
            f["cycle_type"]
            if f["cycle_type"] == SKIPPED
            else ", ".join(f"{n} of length {k}" for k, n in f["cycle_type"].items())
        )
        yield f"\nPermutation {name} of {f['points']} points"
        yield f"  order {_word(f['order'])}; fixed points {f['fixed_points']}; cycles: {lengths}"
    yield "\nPermutations applied, and periods"
    yield from (
        f"  schedule {name}: period {s['period'] or 'none (external)'}" for name, s in facts["schedules"].items()
    )
    for number, s in enumerate(facts["stages"], 1):
        count = f"at least {s['distinct_permutations']} (sampled)" if s["sampled"] else s["distinct_permutations"]
        yield f"  stage {number}: {count}; the paper's bound is {s['paper_bound']}; period in steps: {s['period']}"
    yield f"\nOne changed symbol in mid-message (sampled, {facts['spread']['sampled']} messages)"
    for direction in ("encrypt", "decrypt"):
        s = facts["spread"][direction]
        reach = f"as far as {s['furthest_before']} before it and {s['furthest_after']} after"
        yield f"  {direction}ing changes {s['mean_changed']} of {s['of_symbols']} symbols on average, {reach}"
    sample = f"sampled, {facts['uniformity']['sampled']} symbols"
    yield f"\nCoincidences in the ciphertext, as a multiple of chance (1 is uniform; {sample})"
    for kind in ("constant", "biased"):
        yield f"  {kind} input: " + ", ".join(f"{name} {value}" for name, value in facts["uniformity"][kind].items())
    yield "\nErrors in the ciphertext that the checks catch"
    if facts["detection"] is None:
        yield "  none: the design has no checks"
    for key, title in (
        (("first_block", "all in a one-block message"), ("sampled", "sampled in longer messages"))
        if facts["detection"]
        else ()
    ):
        tally = facts["detection"][key]
        yield f"  {title}: " + (
            tally if tally == SKIPPED else ", ".join(f"{k} {tally[k]['caught']} of {tally[k]['of']}" for k in ERRORS)
        )
    yield f"\n{facts['disclaimer']}"


def format_analysis(facts: Mapping[str, Any]) -> str:
    """What `analyze` returned, as a report to read."""
    return "\n".join(_lines(facts))

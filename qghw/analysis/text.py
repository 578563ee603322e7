"""What `analyze` found, as a report to read."""

import statistics
from collections.abc import Iterator, Mapping
from typing import Any

from .behaviour import ERRORS
from .structure import SKIPPED
from .verdict import by_stage

#: The most rounds that a line shows.
_SHOWN_ROUNDS = 10


def format_analysis(facts: Mapping[str, Any]) -> str:
    """What `analyze` returned, as a report to read. It opens with the verdict, the worst finding first."""
    title = f"{facts['design']}: order {facts['order']}, {len(facts['stages'])} stage(s), block {facts['block']}"
    verdict = [title, *(f"  - {warning['text']}" for warning in facts["warnings"])]
    parts = (_definitions, _stages, _periods, _avalanche, _behaviour, _detection)
    return "\n".join([*verdict, *(line for part in parts for line in part(facts)), f"\n{facts['disclaimer']}"])


def _word(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int) and value >= 10**15:
        return f"about {str(value)[0]}.{str(value)[1:3]}e{len(str(value)) - 1}"
    return (", ".join(value) or "none") if isinstance(value, list) else str(value)


def _definitions(facts: Mapping[str, Any]) -> Iterator[str]:
    for name, op in facts["ops"].items():
        yield f"\nOperation {name}"
        shown = {key.replace("_", " ") + ":": value for key, value in op.items() if value is not None}
        yield from (f"  {label:31}{_word(value)}" for label, value in shown.items())
    for name, f in facts["permutations"].items():
        cycles = f["cycle_type"]
        lengths = cycles if cycles == SKIPPED else ", ".join(f"{n} of length {k}" for k, n in cycles.items())
        yield f"\nPermutation {name} of {f['points']} points"
        yield f"  order {_word(f['order'])}; fixed points {f['fixed_points']}; cycles: {lengths}"


def _stages(facts: Mapping[str, Any]) -> Iterator[str]:
    def line(s: Mapping[str, Any]) -> str:
        count = f"at least {s['distinct_permutations']} (sampled)" if s["sampled"] else s["distinct_permutations"]
        return f"{count}; the paper's bound is {s['paper_bound']}; period in steps: {s['period']}"

    yield "\nPermutations applied, and periods"
    for name, schedule in facts["schedules"].items():
        yield f"  schedule {name}: period {schedule['period'] or 'none (external)'}"
    yield from (f"  {stages}: {text}" for text, stages in by_stage(list(map(line, facts["stages"]))).items())


def _periods(facts: Mapping[str, Any]) -> Iterator[str]:
    if rounds := facts["periods"]["rounds"]:
        yield "\nPeriod of the output for a periodic input: the input's, then after each round"
    for name, periods in rounds.items():
        texts = [f"over {facts['periods']['horizon']}" if period == SKIPPED else str(period) for period in periods]
        if len(texts) > 2 * _SHOWN_ROUNDS:
            texts[2 * _SHOWN_ROUNDS - 1 : -1] = ["..."]
        yield f"  {name}: {', '.join(texts)}"


def _avalanche(facts: Mapping[str, Any]) -> Iterator[str]:
    found = facts["avalanche"]
    if found in (None, SKIPPED):
        yield from ["\nAvalanche: skipped"] if found else []
        return
    about = f"ideally {found['ideal']}; {found['sampled']} sample(s)"
    yield f"\nAvalanche: the share of {' and '.join(found['of'])} that changes with one symbol of an input ({about})"
    for name, symbols in found["inputs"].items():
        rounds = list(zip(*symbols, strict=True))
        shown = sorted({*(1 << i for i in range((len(rounds) - 1).bit_length())), len(rounds)})[-_SHOWN_ROUNDS:]
        yield f"  {name}, after round: " + "".join(f"{number:6}" for number in shown)
        for label, summary in (("mean", statistics.mean), ("least", min)):
            yield f"  {label:>{len(name) + 13}}: " + "".join(f"{summary(rounds[n - 1]):6.2f}" for n in shown)


def _behaviour(facts: Mapping[str, Any]) -> Iterator[str]:
    yield f"\nOne changed symbol in mid-message (sampled, {facts['spread']['sampled']} messages)"
    for direction in ("encrypt", "decrypt"):
        s = facts["spread"][direction]
        reach = f"as far as {s['furthest_before']} before it and {s['furthest_after']} after"
        yield f"  {direction}ing changes {s['mean_changed']} of {s['of_symbols']} symbols on average, {reach}"
    sample = f"sampled, {facts['uniformity']['sampled']} symbols"
    yield f"\nCoincidences in the ciphertext, as a multiple of chance (1 is uniform; {sample})"
    for kind in ("constant", "biased"):
        yield f"  {kind} input: " + ", ".join(f"{name} {value}" for name, value in facts["uniformity"][kind].items())


def _detection(facts: Mapping[str, Any]) -> Iterator[str]:
    yield "\nErrors in the ciphertext that the checks catch"
    if facts["detection"] is None:
        yield "  none: the design has no checks"
        return
    for key, title in (("first_block", "all in a one-block message"), ("sampled", "sampled in longer messages")):
        tally = facts["detection"][key]
        counts = (
            tally if tally == SKIPPED else ", ".join(f"{k} {tally[k]['caught']} of {tally[k]['of']}" for k in ERRORS)
        )
        yield f"  {title}: {counts}"

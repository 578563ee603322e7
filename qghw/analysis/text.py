"""What `analyze` found, as a report to read."""

import statistics
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..support.display import counted
from .behaviour import ERRORS
from .structure import SKIPPED
from .verdict import by_stage, reach

#: The most rounds that a line shows, and the most quasigroups that stand side by side.
_SHOWN_ROUNDS, _COLUMNS = 10, 4
#: A permutation's avalanche is listed for so many rounds, with so many on a line.
_LISTED_ROUNDS, _ROUNDS_A_LINE = 64, 16
MARGINS = "Margins (+-) and ranges of sampled figures hold about 19 times in 20."


def format_analysis(facts: Mapping[str, Any]) -> str:
    """What `analyze` returned, as a report to read. It opens with the verdict, the worst finding first."""
    parts = (
        _operations,
        _permutations,
        _window,
        _wrong_key,
        _stages,
        _starts,
        _periods,
        _avalanche,
        _behaviour,
        _detection,
    )
    body = [line for part in parts for line in part(facts)]
    return "\n".join([verdict(facts), *body, "", MARGINS, facts["disclaimer"]])


def verdict(facts: Mapping[str, Any]) -> str:
    title = (
        f"{facts['design']}: order {facts['order']}, {counted(len(facts['stages']), 'stage')}, block {facts['block']}"
    )
    if sponge := facts.get("sponge"):
        state = counted(sponge["size"], "symbol")
        sizes = f"a sponge of {state} with a rate of {sponge['rate']} and a tag of {sponge['tag']}"
        title = f"{facts['design']}: order {facts['order']}, {sizes}"
    return "\n".join([title, *(f"  - {warning['text']}" for warning in facts["warnings"])])


def _word(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int) and value >= 10**15:
        return f"about {str(value)[0]}.{str(value)[1:3]}e{len(str(value)) - 1}"
    return (", ".join(value) or "none") if isinstance(value, list) else str(value)


def _operations(facts: Mapping[str, Any]) -> Iterator[str]:
    for name, op in facts["ops"].items():
        use = facts["uses"].get(name)
        if use is None or use["whole"]:
            yield f"\nOperation {name}"
            yield from _side_by_side([op])
        elif not use["picked"]:
            job = "adds data to the sponge" if "sponge" in facts else "adds a keystream"
            yield f"\nOperation {name} only {job}, so the criteria for a quasigroup do not bear on it"
        if use and use["picked"]:
            yield from _picked(name, use["picked"])
        if use is None or use["whole"] or use["picked"]:
            yield from _translations(name, facts["translations"][name])


def _translations(name: str, kinds: Mapping[str, Any] | str | None) -> Iterator[str]:
    if not isinstance(kinds, Mapping):
        yield from [f"\nTranslations of {name}, as S-boxes: skipped"] if kinds else []
        return

    def tally(values: Sequence[int]) -> str:
        return ", ".join(f"{value} ({count})" for value, count in sorted(Counter(values).items()))

    yield f"\nTranslations of {name}, as S-boxes: each value (and how many have it); --tables {name} has more"
    for kind, figures in kinds.items():
        yield f"  {kind}"
        yield from (f"    {key.replace('_', ' ') + ':':29}{tally(values)}" for key, values in figures.items())


def _picked(name: str, picked: Mapping[str, Any]) -> Iterator[str]:
    if picked["quasigroups"] == SKIPPED:
        yield f"\nThe quasigroups that are picked from {name}: skipped"
        return
    columns = [{"": label, **op} for label, op in picked["quasigroups"].items()]
    for first in range(0, len(columns), _COLUMNS):
        yield f"\nQuasigroups that are picked from {name}" + ("" if picked["all"] else f" (the first {len(columns)})")
        yield from _side_by_side(columns[first : first + _COLUMNS])


def _side_by_side(ops: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """A row for each fact that applies to any of them."""
    keys = [key for key in ops[0] if any(op[key] is not None for op in ops)]
    columns = [["-" if op[key] is None else _word(op[key]) for key in keys] for op in ops]
    widths = [max(map(len, column)) for column in columns]
    for key, *cells in zip(keys, *columns, strict=True):
        label = key and key.replace("_", " ") + ":"
        yield f"  {label:31}{'  '.join(map(str.ljust, cells, widths))}".rstrip()


def _permutations(facts: Mapping[str, Any]) -> Iterator[str]:
    for name, f in facts["permutations"].items():
        cycles = f["cycle_type"]
        lengths = cycles if cycles == SKIPPED else ", ".join(f"{n} of length {k}" for k, n in cycles.items())
        points = f["points"] if f["points"] < 10**15 else f"{facts['order']}^{f['arity']}"
        yield f"\nPermutation {name} of {points} points"
        yield f"  order {_word(f['order'])}; fixed points {f['fixed_points']}; cycles: {lengths}"
        if f.get("algebraic_degree") is not None:
            keys = "algebraic_degree", "differential_uniformity", "linearity"
            yield "  " + "; ".join(f"{key.replace('_', ' ')} {f[key]}" for key in keys)
        if f.get("avalanche", SKIPPED) != SKIPPED:
            yield from _diffusion(f["avalanche"], "forwards", f["arity"])
            yield from _diffusion(f["inverse_avalanche"], "backwards", f["arity"])
        if bits := f.get("strict_avalanche"):
            yield f"  strict avalanche: {bits if bits == SKIPPED else _by_bits(bits)}"


def _by_bits(found: Mapping[str, Any]) -> str:
    shares = f"an output bit flips with an input bit {found['least']} to {found['most']} of the time"
    if not found["sampled"]:
        return f"{shares} (mean {found['mean']}; ideally 0.5)"
    sample = f"{found['input_bits']} input bits, {found['sampled']} samples each"
    return f"{shares}\n    (mean {found['mean']}; ideally all within 0.5 +- {found['margin']}; {sample})"


def _window(facts: Mapping[str, Any]) -> Iterator[str]:
    if not facts.get("sponge", {}).get("hash"):
        yield f"\nCiphertext symbols in a row that decide one plaintext symbol: {facts['window'] or 'no bound'}"


def _wrong_key(facts: Mapping[str, Any]) -> Iterator[str]:
    if facts["wrong_key"]:
        yield "\nThe share of the plaintext that comes out right with a wrong input"
    for name, found in (facts["wrong_key"] or {}).items():
        sample = f"{found['sampled']} messages of {found['of_symbols']} symbols"
        yield f"  {name}: {found['share']} (chance gives {found['chance']}; {sample})"


def _diffusion(found: Mapping[str, Any], way: str, size: int) -> Iterator[str]:
    about = f"ideally {found['ideal']}; {found['sampled']} samples at each of {len(found['places'])} places"
    yield f"  avalanche {way}: the share of the state that changes with one symbol ({about})"
    rounds = len(found["mean"])
    for first in range(0, min(rounds, _LISTED_ROUNDS), _ROUNDS_A_LINE):
        shown = range(first, min(first + _ROUNDS_A_LINE, rounds))
        yield "    after round:" + "".join(f"{number + 1:6}" for number in shown)
        for label, key in (("mean", "mean"), ("+-", "margins"), ("least", "least")):
            yield f"    {label:>11}:" + "".join(f"{found[key][number]:6.2f}" for number in shown)
    if rounds > _LISTED_ROUNDS:
        yield f"    after the last, round {rounds}: mean {found['mean'][-1]:.2f}, least {found['least'][-1]:.2f}"
    if found["spread_after"]:
        yield f"    a change at any place reaches nine tenths of the ideal after round {found['spread_after']}"
    else:
        yield "    a change at some place never reaches nine tenths of the ideal"
    if (reached := min(found["reached"])) == size:
        yield f"    in the end, a change at any place can reach all {size} symbols"
    else:
        yield f"    in the end, a change at some place can reach only {reached} of the {size} symbols"


def _stages(facts: Mapping[str, Any]) -> Iterator[str]:
    def line(s: Mapping[str, Any]) -> str:
        count = f"at least {s['distinct_permutations']} (sampled)" if s["sampled"] else s["distinct_permutations"]
        return f"{count}; the paper's bound is {s['paper_bound']}; period in steps: {s['period']}"

    if facts["stages"] or facts["schedules"]:
        yield "\nPermutations applied, and periods"
    for name, schedule in facts["schedules"].items():
        yield f"  schedule {name}: period {schedule['period'] or 'none (external)'}"
    yield from (f"  {stages}: {text}" for text, stages in by_stage(list(map(line, facts["stages"]))).items())


def _starts(facts: Mapping[str, Any]) -> Iterator[str]:
    if (found := facts["starts"]) is None:
        return
    alike = f"up to {found['messages']} messages of {found['message_symbols']} symbols"
    yield f"\nDifferent starts that the inputs reach (two count as one if they encrypt {alike} alike)"
    for name, count in found["inputs"].items():
        line = f"  {name}: {reach(count, facts['order'])} of {facts['order']}^{count['symbols']}"
        if count["tried"] != SKIPPED and count["sampled"]:
            line += f"; {count['tried']} sampled values gave {count['distinct']}"
        yield line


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
    about = f"ideally {found['ideal']}; {found['sampled']} samples"
    yield f"\nAvalanche: the share of {' and '.join(found['of'])} that changes with one symbol of an input ({about})"
    for name, symbols in found["inputs"].items():
        rounds = list(zip(*symbols, strict=True))
        shown = sorted({*(1 << i for i in range((len(rounds) - 1).bit_length())), len(rounds)})[-_SHOWN_ROUNDS:]
        yield f"  {name}, after round: " + "".join(f"{number:6}" for number in shown)
        for label, summary in (("mean", statistics.mean), ("least", min)):
            yield f"  {label:>{len(name) + 13}}: " + "".join(f"{summary(rounds[n - 1]):6.2f}" for n in shown)
        yield f"  {'+-':>{len(name) + 13}}: " + "".join(f"{found['margins'][name][n - 1]:6.2f}" for n in shown)


def _behaviour(facts: Mapping[str, Any]) -> Iterator[str]:
    if facts["spread"] is None:
        return
    yield f"\nOne changed symbol in mid-message (sampled, {facts['spread']['sampled']} messages)"
    for direction in ("encrypt", "decrypt"):
        s = facts["spread"][direction]
        span = f"as far as {s['furthest_before']} before it and {s['furthest_after']} after"
        mean = f"{s['mean_changed']} +- {s['margin']}"
        yield f"  {direction}ing changes {mean} of {s['of_symbols']} symbols on average, {span}"
    sample = f"sampled, {facts['uniformity']['sampled']} symbols"
    yield f"\nCoincidences in the ciphertext, as a multiple of chance (1 is uniform; {sample})"
    for key, title in (("constant", "constant input"), ("biased", "biased input"), ("margins", "uniform is 1 +-")):
        yield f"  {title}: " + ", ".join(f"{name} {value}" for name, value in facts["uniformity"][key].items())


def _detection(facts: Mapping[str, Any]) -> Iterator[str]:
    if facts.get("sponge", {}).get("hash"):
        return
    yield "\nErrors in the ciphertext that the checks catch"
    if facts["detection"] is None:
        yield "  none: the design has no checks"
        return
    for key, title in (("first_block", "all in a one-block message"), ("sampled", "sampled in longer messages")):
        tally = facts["detection"][key]
        counts = tally if tally == SKIPPED else ", ".join(f"{kind} {_caught(tally[kind])}" for kind in ERRORS)
        yield f"  {title}: {counts}"


def _caught(tally: Mapping[str, Any]) -> str:
    share = " ({:.0%} to {:.0%})".format(*tally["between"]) if "between" in tally and tally["of"] else ""
    return f"{tally['caught']} of {tally['of']}{share}"

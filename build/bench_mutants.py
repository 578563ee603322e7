"""The benchmark's part on the verdicts: how many faults that a machine plants `check` and `prove` catch."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from bench_page import table
from mutants import BY_ARGUMENT, CORES, EQUIVALENT, MISSED, OUTCOMES, Subject

#: Each core gets up to so many mutants with each kind of fault.
EACH = 3
_PROVED = {False: "refuted", None: "undecided", True: "proved"}


def mutants() -> str:
    with ProcessPoolExecutor() as pool:
        tallies = dict(zip(CORES, pool.map(_tally, CORES), strict=True))
    tallies["**All**"] = sum(tallies.values(), Counter[str]())
    header = ("Core", "Mutants", *(outcome[0].upper() + outcome[1:] for outcome in OUTCOMES), "`prove`")
    return table(header, [_row(*each) for each in tallies.items()])


def _tally(kind: str) -> Counter[str]:
    subject, tally = Subject(kind), Counter[str]()
    for mutant in subject.mutants(EACH):
        outcome = subject.outcome(mutant)
        tally[outcome] += 1
        if outcome not in (EQUIVALENT, BY_ARGUMENT):
            tally[_PROVED[subject.is_proved(mutant.verilog)]] += 1
        if outcome == MISSED:
            print(f"check missed: {mutant.about}", flush=True)
    return tally


def _row(kind: str, tally: Counter[str]) -> list[object]:
    counts = [tally[outcome] for outcome in OUTCOMES]
    proved = " / ".join(str(tally[verdict]) for verdict in _PROVED.values())
    return [kind, sum(counts), *counts, proved]

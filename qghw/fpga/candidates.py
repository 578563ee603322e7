"""The cores that `explore` considers, and which of them are worth the tools' time."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .. import limits
from ..compiler.architecture.choice import Architect
from ..compiler.driver import architect_for, compile_given
from ..compiler.estimate import Estimate, estimate
from ..compiler.options import Options
from ..design import Design
from ..errors import InputError

_LANES = (1, 2, 4, 8, 16, 32, 64)
#: An estimate of cells may be this many times too high.
_SLACK = 1.5
#: A core is passed over if another is estimated to be no worse, and better by more than this share in something.
_NOISE = 0.1


@dataclass(frozen=True)
class Candidate:
    options: Mapping[str, Any]
    estimate: Estimate


def _clock_counts(design: Design) -> list[int]:
    """Those at which the hardware halves, or nearly, down to a single step; and some for slow loops to spread over."""
    rounds = max([len(design.plans), *(len(part.plans) for part in design.setup.cascades)])
    every = max([1, *(design.schedules[name].every for name in design.setup.generators)])
    abreast = {1, 2, 3, 4, 6, *(1 << i for i in range(rounds.bit_length()))}
    turns = {-(-rounds // count) for count in abreast if count <= rounds}
    pieces = {size // plan.block_in for plan, size in zip(design.plans, design.lengths.sizes, strict=False)}
    return sorted({1, 2, 3, 4, 8, *(count * n * every for count in turns for n in {1, *pieces})})


def _settings(fixed: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Each keeps what the user has fixed, but for `channels`, which is the most to try."""
    most = fixed.get("channels", 1)
    for channels in sorted({*(1 << i for i in range(most.bit_length())), most}):
        for tables in [fixed["tables"]] if "tables" in fixed else ("auto", "logic", "ram"):
            yield {**fixed, "channels": channels, "tables": tables}


def _by_lanes(design: Design, settings: dict[str, Any], cells: int, ram_blocks: int) -> Iterator[Candidate]:
    """The lanes go up until a core is well past the budget."""
    # Lanes that take turns are a wider port round the same datapath, so the two are not tried together.
    for lanes in [settings["lanes"]] if "lanes" in settings else _LANES if settings.get("clocks", 1) == 1 else (1,):
        options = {**settings, "lanes": lanes}
        size = estimate(compile_given(design, options, decrypt=False))
        yield Candidate(options, size)
        if size.cells > _SLACK * cells or size.ram_blocks > ram_blocks:
            return


def _by_engines(architect: Architect, settings: dict[str, Any], cells: int) -> Iterator[Candidate]:
    """All that take a pass's symbols in turn, and then more and more rounds, until a core is well past the budget."""
    for core in architect.serial_cores():
        yield Candidate({**settings, "clocks": core.bounded_clocks}, estimate(core))
    for core in architect.round_based_cores():
        size, clocks = estimate(core), core.bounded_clocks
        yield Candidate({**settings, "clocks": clocks}, size)
        if size.cells > _SLACK * cells:
            return


def _by_clocks(design: Design, settings: dict[str, Any], cells: int) -> Iterator[Candidate]:
    """Those of `_clock_counts`; and above them, from the smallest core down, each that takes fewer than the last."""
    architect, counts = architect_for(design, Options(**settings), decrypt=False), _clock_counts(design)
    if architect.has_engines:
        yield from _by_engines(architect, settings, cells)
        return
    allowed, highest = limits.CLOCKS.most, counts[-1]
    while highest < (taken := architect.within(allowed).clocks_per_beat) <= allowed:
        counts.append(taken)
        allowed = taken - 1
    for clocks in sorted(counts)[1:]:
        with contextlib.suppress(InputError):
            yield Candidate({**settings, "clocks": clocks}, estimate(architect.within(clocks)))


def candidates(design: Design, fixed: Mapping[str, Any], cells: int, ram_blocks: int) -> list[Candidate]:
    """All that compile, each different core once."""
    found: dict[Estimate, Candidate] = {}
    for settings in _settings(fixed):
        searches = [_by_lanes(design, settings, cells, ram_blocks)]
        if "clocks" not in fixed:
            searches.append(_by_clocks(design, settings, cells))
        for some in searches:
            with contextlib.suppress(InputError):
                for candidate in some:
                    found.setdefault(candidate.estimate, candidate)
    if not found:
        # That raises the reason.
        compile_given(design, fixed, decrypt=False)
    return list(found.values())


def _clearly_beats(a: Estimate, b: Estimate) -> bool:
    no_worse = a.cells <= b.cells and a.ram_blocks <= b.ram_blocks and a.mbit_per_s >= b.mbit_per_s
    margin = (
        a.cells < (1 - _NOISE) * b.cells or a.ram_blocks < b.ram_blocks or b.mbit_per_s < (1 - _NOISE) * a.mbit_per_s
    )
    return no_worse and margin


def promising(found: Sequence[Candidate], cells: int, ram_blocks: int, most: int) -> list[Candidate]:
    """Up to `most` of those that may fit and may be on the front, spread as widely over it as can be."""
    fitting = [c for c in found if c.estimate.cells <= _SLACK * cells and c.estimate.ram_blocks <= ram_blocks]
    # One that may not fit cannot be trusted to beat another.
    sure = [c.estimate for c in fitting if _SLACK * c.estimate.cells <= cells]
    front = [c for c in fitting if not any(_clearly_beats(other, c.estimate) for other in sure)]
    if len(front) <= most:
        return front

    def place(c: Candidate) -> list[float]:
        return [
            math.log(1 + c.estimate.cells),
            math.log(1 + c.estimate.ram_blocks),
            2 * math.log(c.estimate.mbit_per_s),
        ]

    likely = [c for c in front if c.estimate.cells <= cells] or front
    chosen = [max(likely, key=lambda c: c.estimate.mbit_per_s), min(front, key=lambda c: c.estimate.cells)]
    while len(chosen) < most:
        chosen.append(max(front, key=lambda c: min(math.dist(place(c), place(other)) for other in chosen)))
    return [c for c in front if c in chosen]

"""What a user should hear of a core, by estimate: that other flags would beat it, or that it is slow or too large."""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import replace

from ..errors import InputError
from ..support.display import counted, roughly
from .architecture.choice import Architect
from .core import CompiledCore
from .costs import FEWEST_LEVELS
from .devices import device_named
from .driver import build
from .estimate import estimate, levels, megahertz, period, size

#: With no engine, no more clocks than this are tried, which bounds the time that it takes; and for a large core, fewer.
_MOST_CLOCKS, _MOST_IF_LARGE = 16, 4
#: With engines, so many that hold whole rounds are tried. Those that hold more have slower clocks.
_MOST_ROUND_BASED = 2
#: A core counts as smaller if its estimate is below this share of the other's.
_MARGIN = 0.9
#: A clock that is slower than so many MHz holds up whatever else shares it.
_SLOW_CLOCK = 50


def advice(core: CompiledCore) -> list[str]:
    """A line for each thing that is worth saying. An ASIC's speed is not estimated, so it gets none."""
    if core.options.fabric.is_asic:
        return []
    core = core.bare
    others, lines = list(_others(core)), list[str]()
    better = [other for other in others if _beats(other, core)]
    if best := max(better, key=lambda other: (_fits(other), estimate(other).mbit_per_s), default=None):
        figures = f": {_figures(best)}, against {_figures(core)}" * core.design.iterates
        lines.append(f"with {_flags(best, core)}, {core.name} would be both smaller and faster, by estimate{figures}")
    if megahertz(core) < _SLOW_CLOCK:
        quick = [other for other in others if megahertz(other) >= _SLOW_CLOCK]
        way_out = "qghw found no --clocks that would mend that"
        if other := max(quick, key=_worth, default=None):
            way_out = f"with {_flags(other, core)} it would be about {megahertz(other):.0f} MHz"
        lines.append(f"the clock of {core.name} would be only about {megahertz(core):.0f} MHz, by estimate; {way_out}")
    if core.design.iterates and not _has_the_ram(core):
        fitting = max(filter(_fits, others), key=_worth, default=None)
        way_out = f"; with {_flags(fitting, core)} it would take {_figures(fitting)}" if fitting else ""
        lines.append(
            f"{core.name} takes {estimate(core).ram_blocks:,} RAM blocks, more than {core.options.device} has{way_out}"
        )
    return lines


def _others(core: CompiledCore) -> Iterator[CompiledCore]:
    """Those of other `--clocks`; and for an engine whose tables must be in logic, those that may have them in RAM."""
    program, options = core.arrangement.program, core.options
    architect = Architect(program, options, build)
    architect.knows(core)
    if architect.has_engines:
        yield from architect.serial_cores()
        if options.clocks < architect.usual_clocks:
            yield from itertools.islice(architect.round_based_cores(), _MOST_ROUND_BASED)
        if options.tables == "logic":
            yield from Architect(program, replace(options, tables="auto"), build).serial_cores()
        return
    # With more than so many, even the fastest clock could not make up for them.
    most = int(core.clocks_per_beat * period(levels(core)) / period(FEWEST_LEVELS))
    for clocks in range(options.clocks + 1, min(most, _MOST_IF_LARGE if architect.is_costly else _MOST_CLOCKS) + 1):
        with contextlib.suppress(InputError):
            yield architect.within(clocks)


def _beats(one: CompiledCore, other: CompiledCore) -> bool:
    """An engine's tables are far smaller in RAM, so there a block counts as so many cells."""
    ours, theirs = estimate(one), estimate(other)
    is_smaller = size(one) < _MARGIN * size(other) if one.engines else ours.ram_blocks <= theirs.ram_blocks
    return is_smaller and ours.cells < _MARGIN * theirs.cells and ours.mbit_per_s >= theirs.mbit_per_s


def _has_the_ram(core: CompiledCore) -> bool:
    return estimate(core).ram_blocks <= device_named(core.options.device).ram_blocks


def _fits(core: CompiledCore) -> bool:
    return _has_the_ram(core) and estimate(core).cells <= device_named(core.options.device).cells


def _worth(core: CompiledCore) -> tuple[bool, float]:
    """Its speed for its size, if it fits the device."""
    return _fits(core), estimate(core).mbit_per_s / size(core)


def _flags(other: CompiledCore, core: CompiledCore) -> str:
    tables = f" --tables {other.options.tables}" * (other.options.tables != core.options.tables)
    return f"--clocks {other.options.clocks}{tables}"


def _figures(core: CompiledCore) -> str:
    cells, blocks, speed = estimate(core)
    return f"about {roughly(cells)} cells, {counted(blocks, 'RAM block')} and {roughly(speed)} Mbit/s"

"""Whether a few more clocks a beat would give a core that is both smaller and faster."""

from .architecture.choice import Architect
from .core import CompiledCore
from .costs import FEWEST_LEVELS
from .driver import build
from .estimate import Estimate, estimate, levels, period

#: No more clocks than this are tried, which bounds the time that the advice takes; and for a large core, fewer.
_MOST_CLOCKS, _MOST_IF_LARGE = 16, 4
#: A core counts as smaller if its estimate is below this share of the other's.
_MARGIN = 0.9


def advice(core: CompiledCore) -> str:
    """A line if a few more clocks would beat the core on both area and speed; else nothing."""
    if not (better := better_with_clocks(core)):
        return ""
    return f"with --clocks {better}, {core.name} would be both smaller and faster, by estimate"


def better_with_clocks(core: CompiledCore) -> int | None:
    """The best `clocks` for a core that was given none to spend. An ASIC's speed is not estimated."""
    if core.options.clocks > 1 or core.options.fabric.is_asic or core.design.iterates:
        return None
    own, architect = estimate(core), Architect(core.arrangement.program, core.options, build)
    architect.knows(core)
    # With more than so many, even the fastest clock could not make up for them.
    most = int(core.clocks_per_beat * period(levels(core)) / period(FEWEST_LEVELS))
    most = min(most, _MOST_IF_LARGE if architect.is_costly else _MOST_CLOCKS)
    others = {clocks: estimate(architect.within(clocks)) for clocks in range(2, most + 1)}
    better = [clocks for clocks, other in others.items() if _beats(other, own)]
    return max(better, key=lambda clocks: others[clocks].mbit_per_s, default=None)


def _beats(one: Estimate, other: Estimate) -> bool:
    is_smaller = one.cells < _MARGIN * other.cells and one.ram_blocks <= other.ram_blocks
    return is_smaller and one.mbit_per_s >= other.mbit_per_s

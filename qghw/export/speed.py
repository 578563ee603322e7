"""What bounds a core's speed, for `explain` and the block diagram."""

import re

from ..compiler import segments
from ..compiler.core import CompiledCore
from ..compiler.estimate import levels
from ..compiler.graph.nodes import History
from ..compiler.graph.timing import Loop
from ..support.display import counted
from .wording import cut


def bare(name: str) -> str:
    """A name without its stage, so that equal rounds share a line."""
    return re.sub(r"\bs\d+(r\d+)?\.", "", name).replace("..", ".").removesuffix("_kept")


def levels_in_words(levels: float) -> str:
    return f"{round(levels, 1):g} level{'' if levels == 1 else 's'} of logic"


def _remembered(history: History) -> str:
    """The part of the term, such as y1, even if the history holds it in another form."""
    part = history.origins[0].part
    return history.label if part in ("term", "beat") else part


def loop_in_words(loop: Loop) -> str:
    histories = ", ".join(cut(sorted({_remembered(node) for node in loop.nodes if isinstance(node, History)})))
    rams = f" and {counted(loop.rams, 'RAM')}{' in a row' * (loop.rams > 1)}" if loop.rams else ""
    return f"{histories} has {levels_in_words(loop.levels)}{rams}"


def _slowest_levels(core: CompiledCore) -> float:
    return max((pipeline.timing.levels for pipeline in core.timed_graphs), default=0)


def binding_loops(core: CompiledCore) -> dict[segments.TimedGraph, list[Loop]]:
    """The loops that no other logic is slower than, by their pipelines."""
    loops = [(pipeline, loop) for pipeline in core.timed_graphs for loop in pipeline.timing.loops]
    slowest = max([_slowest_levels(core), *(loop.levels for _, loop in loops)])
    found: dict[segments.TimedGraph, list[Loop]] = {}
    for pipeline, loop in loops:
        if loop.levels >= slowest:
            found.setdefault(pipeline, []).append(loop)
    return found


def bound(core: CompiledCore) -> str:
    if core.options.fabric.is_asic:
        clock = "it is tuned for area alone, and its clock is not estimated"
    elif core.sponge or core.engines or any(timed.is_in_place for timed in core.timed_graphs):
        clock = f"there are at most {levels_in_words(levels(core))} between two registers"
    elif loops := [loop for some in binding_loops(core).values() for loop in some]:
        clock = (
            f"feedback limits the clock: the loop through {loop_in_words(max(loops, key=lambda loop: len(loop.nodes)))}"
        )
    else:
        most = levels_in_words(_slowest_levels(core))
        clock = f"no feedback limits the clock; there are at most {most} between two registers"
    if core.clocks_per_beat == 1:
        return clock
    if core.engines:
        return f"{clock}; each beat waits for the permutation"
    if core.options.clocks >= core.clocks_per_beat:
        return f"{clock}; each beat takes several clocks, as --clocks allows"
    feeds = [segment for segment in core.segments if isinstance(segment, segments.Feed) and segment.interval > 1]
    return f"{clock}; each beat waits for " + (f"the generator of {feeds[0].job.name}" if feeds else "the loop's RAMs")

"""The choice among arrangements. Each candidate is compiled, and judged by its estimate."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ...errors import InputError
from ..arrangement import Arrangement, Track, Tree
from ..core import CompiledCore
from ..estimate import estimate, levels
from ..graph.words import bits_for
from ..options import Options
from ..plan.steps import Program
from .tracks import arrange

Build = Callable[[Arrangement], CompiledCore]

#: A ring's control takes some 50 cells, and the smallest round 5. With more rounds, unrolling is not worth trying.
_MOST_UNROLLED_ROUNDS = 64
#: Leaves of two steps make a tree too large, and of five too slow. Past four levels, a tick saves few registers.
_TREES = [Tree(group, levels) for group in (3, 4) for levels in (2.0, 3.0, 4.0)]
#: The cells that a tree may spend on speed, for each bit of each step. For order 4 at 32 lanes, the next faster tree
#: is worth having at 9 (a fifth faster, measured) and not at 15 (a seventh, for 270 cells).
_TREE_CELLS = 13


def architect(program: Program, options: Options, build: Build) -> CompiledCore:
    """The core with the most sharing that keeps within `clocks`, or the unrolled one if that is no worse."""
    core = _within(options.clocks, program, options, build)
    may_unshare = options.uses("unshare") and len(program.design.all_plans) <= _MOST_UNROLLED_ROUNDS
    is_late = core.clocks_per_beat > options.clocks
    if options.clocks > 1 and (may_unshare or is_late):
        # Unrolled, it may be past a limit.
        with suppress(InputError):
            unrolled = _within(1, program, options, build)
            is_sooner = is_late and unrolled.clocks_per_beat < core.clocks_per_beat
            if is_sooner or (may_unshare and _beats(unrolled, core)):
                return unrolled
    return core


def _within(clocks: int, program: Program, options: Options, build: Build) -> CompiledCore:
    """Shares less and less until a beat takes no more than `clocks`.

    A loop through several RAMs may take more whatever is done. Sharing then just must not make that worse.
    """
    halvings = Counter[str]()

    def candidate() -> CompiledCore:
        return _with_best_tree(arrange(program, options, _TREES[0], clocks, halvings), build)

    tried = [candidate()]
    with suppress(InputError):
        while tried[-1].clocks_per_beat > clocks and (late := _late_sharer(tried[-1])):
            halvings[late.name] += 1
            tried.append(candidate())
    return min(tried, key=lambda core: max(core.clocks_per_beat, clocks))


def _late_sharer(core: CompiledCore) -> Track | None:
    """A track that shares hardware and takes more clocks than it has. Those that others wait for come first."""
    paces = {path.track: path.interval * path.track.pieces for path in core.datapaths}
    paces[core.arrangement.main] = core.clocks_per_beat
    return next((track for track, pace in paces.items() if track.shares and pace > track.clocks), None)


def _beats(one: CompiledCore, other: CompiledCore) -> bool:
    """Whether it is better in something, and no worse in anything: cells, RAM, clock or clocks a beat."""

    def costs(core: CompiledCore) -> tuple[float, ...]:
        size = estimate(core)
        return size.cells, size.ram_blocks, levels(core), core.clocks_per_beat

    pairs = list(zip(costs(one), costs(other), strict=True))
    return all(mine <= theirs for mine, theirs in pairs) and any(mine < theirs for mine, theirs in pairs)


def _with_best_tree(arrangement: Arrangement, build: Build) -> CompiledCore:
    """The fastest tree within its allowance of cells, or else the smallest."""
    first = build(arrangement)
    if not any(pipeline.has_tree for pipeline in first.pipelines):
        return first
    steps = sum(section.steps_built for track in arrangement.tracks for section in track.sections)
    allowance = _TREE_CELLS * steps * bits_for(arrangement.program.design.order)
    # Each is judged with the buffer that it needs, whatever was asked for.
    as_needed = replace(arrangement, options=replace(arrangement.options, skid=None))

    def rank(tree: Tree) -> tuple[float, ...]:
        size = estimate(build(replace(as_needed, tree=tree)))
        return max(size.cells, allowance), -size.mbit_per_s, size.cells

    return build(replace(arrangement, tree=min(_TREES, key=rank)))

"""The choice among arrangements. Each candidate is compiled, and judged by its estimate."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache

from ...errors import InputError
from ..arrangement import Arrangement, Track, Tree
from ..core import CompiledCore
from ..estimate import estimate, levels
from ..graph.words import bits_for
from ..options import Options
from ..plan.steps import Program
from .tracks import arrange

Build = Callable[[Arrangement], CompiledCore]

#: In the benchmark, a ring for rounds of order 4 is as large as 15 of them. Well past that, unrolling is not tried.
_MOST_UNROLLED_ROUNDS = 64
#: A leaf is a chain of lookups: longer ones take more ticks, and shorter ones leave more maps to compose.
_GROUPS = (3, 4)
#: The levels of logic in a tree's ticks, the fastest first. Past four, a longer tick saves few registers.
_TREE_LEVELS = (2.0, 3.0, 4.0)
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
        first_tree = Tree(_GROUPS[0], _TREE_LEVELS[0])
        return _with_best_tree(arrange(program, options, first_tree, clocks, halvings), build)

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
    """The fastest tree within its allowance of cells, or else the slowest."""

    @cache
    def built(tree: Tree, skid: bool | None) -> CompiledCore:
        return build(replace(arrangement, tree=tree, options=replace(arrangement.options, skid=skid)))

    first = built(arrangement.tree, arrangement.options.skid)
    if not any(pipeline.has_tree for pipeline in first.pipelines):
        return first
    steps = sum(section.steps_built for track in arrangement.tracks for section in track.sections)
    allowance = _TREE_CELLS * steps * bits_for(arrangement.program.design.order)

    def cells(tree: Tree) -> int:
        """With the buffer that it needs, whatever was asked for."""
        return estimate(built(tree, None)).cells

    for levels_a_tick in _TREE_LEVELS:
        tree = min((Tree(group, levels_a_tick) for group in _GROUPS), key=cells)
        if cells(tree) <= allowance:
            break
    return built(tree, arrangement.options.skid)

"""The form of a look-ahead tree: the fastest that is worth its cells."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from ..arrangement import Arrangement, Tree
from ..core import CompiledCore
from ..estimate import estimate
from ..graph.words import bits_for

Build = Callable[[Arrangement], CompiledCore]

#: A leaf is a chain of lookups: longer ones take more ticks, and shorter ones leave more maps to compose.
_GROUPS = (3, 4)
#: The levels of logic in a tree's ticks, the fastest first. Past four, a longer tick saves few registers.
_TREE_LEVELS = (2.0, 3.0, 4.0)
#: The cells that a tree may spend on speed, for each bit of each step. For order 4 at 32 lanes, the next faster tree
#: is worth having at 9 (a fifth faster, measured) and not at 15 (a seventh, for 270 cells).
_TREE_CELLS = 13
FIRST_TREE = Tree(_GROUPS[0], _TREE_LEVELS[0])


def with_best_tree(arrangement: Arrangement, build: Build) -> CompiledCore:
    """The fastest tree within its allowance of cells, or else the slowest."""

    @cache
    def built(tree: Tree, skid: bool | None) -> CompiledCore:
        return build(replace(arrangement, tree=tree, options=replace(arrangement.options, skid=skid)))

    first = built(arrangement.tree, arrangement.options.skid)
    if not first.has_tree:
        return first
    allowance = _TREE_CELLS * arrangement.steps_built * bits_for(arrangement.program.design.order)

    def cells(tree: Tree) -> int:
        """With the buffer that it needs, whatever was asked for."""
        return estimate(built(tree, None)).cells

    for levels_a_tick in _TREE_LEVELS:
        tree = min((Tree(group, levels_a_tick) for group in _GROUPS), key=cells)
        if cells(tree) <= allowance:
            break
    return built(tree, arrangement.options.skid)

"""`page`: a step that several kinds of pass share becomes one table, with a page for each, if that takes no more RAM.

The RAM's output register then serves every kind, and no choice among their results stands on the loop.
"""

import functools
import operator

import numpy as np

from ...algebra.arrays import Array
from ..costs import prefers_ram, ram_blocks
from ..draft import Logic, Rewrite
from ..graph.builder import Builder
from ..graph.graph import Graph
from ..graph.nodes import Add, Input, Lookup, Mul, Mux, Sub, Xor
from ..graph.words import Node, Word, enumerate_word, joined
from ..keys.contents import Contents
from ..keys.recipes import Recipe

#: A table of more address bits is not worth working out: it would take many blocks of any device's RAM.
_MOST_BITS = 15
_OPERATORS = {Xor: operator.xor, Add: operator.add, Sub: operator.sub, Mul: operator.mul}


def applies(logic: Logic) -> bool:
    graph = logic.graph
    if not (logic.may_page and graph.options.uses("fuse")) or len(graph.beat) > _MOST_BITS:
        return False
    nodes = [node for node in graph.nodes if not isinstance(node, Input)]
    is_fixed = all(
        isinstance(node, (Lookup, Mux, *_OPERATORS)) and not getattr(node, "loadable", False) for node in nodes
    )
    has_ram = is_fixed and len(nodes) > 1 and _blocks(graph) > 0
    return has_ram and 0 < _blocks(_as_one_table(graph)) <= _blocks(graph)


def _blocks(graph: Graph) -> int:
    in_ram = (node for node in graph.nodes if prefers_ram(graph.options, node))
    return sum(ram_blocks(graph.options.fabric, len(node.args[0]), node.width) for node in in_ram)


def _as_one_table(graph: Graph) -> Graph:
    g, lookups = Builder(graph.options), [node for node in graph.in_order if isinstance(node, Lookup)]
    address = joined(g.input(node.label, node.width) for node in graph.inputs)
    names = " and ".join(dict.fromkeys(node.contents.recipe.name for node in lookups))
    values = _entries(graph)
    about = f"the step of each kind of pass, by {names}, as a page of its own"
    recipe = Recipe.given(f"{lookups[0].contents.recipe.name}.pages", values, ["tables"], about)
    g.note("page", "the kinds of pass share one table")
    with g.standing_for(origin for node in graph.in_order for origin in node.origins):
        return g.finish(g.lookup(Contents(values, len(graph.output), recipe), address))


def _entries(graph: Graph) -> Array:
    """The graph's output for every input."""
    values: dict[Node, Array] = {node: enumerate_word(node.word, graph.beat) for node in graph.inputs}

    def value(word: Word) -> Array:
        bits = (bit if isinstance(bit, int) else values[bit[0]] >> bit[1] & 1 for bit in word)
        return np.zeros(1 << len(graph.beat), np.int64) + sum(bit << place for place, bit in enumerate(bits))

    for node in graph.in_order:
        args = list(map(value, node.args))
        if isinstance(node, Lookup):
            values[node] = node.contents.values[args[0]]
        elif isinstance(node, Mux):
            values[node] = np.where(*args)
        elif not isinstance(node, Input):
            values[node] = functools.reduce(_OPERATORS[type(node)], args)
    return value(graph.output)


REWRITE = Rewrite("page", applies, lambda logic: _as_one_table(logic.graph))

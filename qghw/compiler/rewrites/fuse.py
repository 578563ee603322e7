"""`fuse`: a lookup absorbs the lookups that make its address, where the table grows no larger for it."""

from dataclasses import replace

from ..draft import Logic, Rewrite
from ..graph.nodes import Lookup
from ..graph.rewriter import Rewriter
from ..graph.words import Node, Word, enumerate_word, nodes_of, variable_bits
from ..keys import recipes


def applies(logic: Logic) -> bool:
    graph = logic.graph
    lookups = (node for node in graph.nodes if isinstance(node, Lookup))
    pairs = ((inner, outer) for outer in lookups for inner in nodes_of(outer.address))
    return graph.options.uses("fuse") and any(can_absorb(*pair, graph.options.fabric.lut_inputs) for pair in pairs)


def can_absorb(inner: Node, outer: Lookup, lut: int) -> bool:
    if not isinstance(inner, Lookup) or outer.contents.pages:
        return False
    if inner.loadable or outer.loadable:
        # The host composes loadable tables, and can do so only for a plain chain of two.
        is_chain = inner.word == outer.address and len(inner.address) <= inner.width
        return inner.loadable and outer.loadable and is_chain
    # A large table of which other readers need other bits would be built twice.
    used_up = len(inner.address) <= lut or set(inner.word) <= set(outer.address)
    return used_up and len(_support(inner, outer)) <= max(lut, len(variable_bits(outer.address)))


class _Fuser(Rewriter):
    def rewrite(self, node: Node, copy: Node) -> Word:
        if not isinstance(copy, Lookup):
            return self.g.add(copy)
        origins = node.origins
        for inner in nodes_of(copy.address):
            if isinstance(inner, Lookup) and can_absorb(inner, copy, self.g.lut):
                copy, origins = _merged(inner, copy), origins + inner.origins
                if "tables" in copy.contents.recipe.parts:
                    self.g.note("fuse", "chained lookups merged")
        with self.g.standing_for(origins):
            return self.g.add(copy)


def _others(inner: Lookup, outer: Lookup) -> Word:
    return tuple(bit for bit in outer.address if isinstance(bit, int) or bit[0] is not inner)


def _support(inner: Lookup, outer: Lookup) -> Word:
    return variable_bits(inner.address + _others(inner, outer))


def _merged(inner: Lookup, outer: Lookup) -> Lookup:
    if inner.loadable:
        contents = inner.contents.then(outer.contents)
        return replace(outer, args=(inner.address,), label=contents.recipe.name, contents=contents)
    support, others = _support(inner, outer), _others(inner, outer)
    made = inner.contents.values[enumerate_word(inner.address, support)]
    index = enumerate_word(tuple(bit if bit in others else 0 for bit in outer.address), support)
    for place, bit in enumerate(outer.address):
        if not isinstance(bit, int) and bit[0] is inner:
            index |= (made >> bit[1] & 1) << place
    contents = outer.contents.reshaped(outer.contents.values[index], outer.width)
    if inner.word == outer.address and "tables" in inner.contents.recipe.parts & outer.contents.recipe.parts:
        # One of the design's maps after another is named after both.
        contents = replace(contents, recipe=recipes.then(inner.contents.recipe, outer.contents.recipe))
    return replace(outer, args=(support,), label=contents.recipe.name, contents=contents, is_reduced=False)


REWRITE = Rewrite("fuse", applies, lambda logic: _Fuser(logic.graph).run())

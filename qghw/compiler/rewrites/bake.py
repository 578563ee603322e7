"""`bake`: each fixed value of the key becomes a constant, and each loadable one a single node.

Logic that reads nothing but constants goes with them.
"""

from ..draft import Logic, Rewrite
from ..graph.graph import Graph
from ..graph.nodes import Value
from ..graph.rewriter import Rewriter
from ..graph.words import Node, Word
from ..keys.recipes import Recipe


def applies(logic: Logic) -> bool:
    return any(isinstance(node, Value) for node in logic.graph.nodes)


class _Baker(Rewriter):
    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        self._baked: dict[tuple[Recipe, int], Word] = {}

    def rewrite(self, node: Node, copy: Node) -> Word:
        if not isinstance(copy, Value):
            return self.g.add(copy)
        word = self._baked.setdefault((copy.contents.recipe, copy.width), self.g.value(copy.contents))
        return self.g.mark(word, node.origins)


REWRITE = Rewrite("bake", applies, lambda logic: _Baker(logic.graph).run())

"""What a round starts from: constants or key registers if that depends on no input, and else settings."""

from ...design.stages import Start
from ..graph import Graph
from ..keys.recipes import Key, Recipe
from ..words import Contents, Word, bits_for

#: A single value of the key, or a symbol of a string that comes with the message.
Symbol = Contents | Word


def symbol_of(g: Graph, key: Key, start: Start, written: Recipe | None = None) -> Symbol:
    """`written` is the recipe for one that is written out."""
    width = bits_for(key.design.order)
    if isinstance(start, int):
        assert written
        return Contents.of(written, width)
    if start.string in key.design.setup.varying:
        return g.setting(start, width)
    return Contents.of(key.symbol(start.string, start.place + 1), width)

"""A symbol that a round starts from or names: part of the key if it depends on no input, and else a setting."""

from ...design.stages import Start
from ..graph.builder import Builder
from ..graph.nodes import Value
from ..graph.words import Word, bits_for
from ..keys.contents import Contents
from ..keys.recipes import Key, Recipe


def symbol_of(g: Builder, key: Key, start: Start, written: Recipe | None = None) -> Word:
    """A round's starting symbols come with `written`, the recipe for one that is written out.

    Those are nodes even if they are fixed, so that a rewrite can still tell where in the key they are from.
    """
    width = bits_for(key.design.order)
    if not isinstance(start, int) and start.string in key.design.setup.varying:
        return g.setting(start, width)
    recipe = written if isinstance(start, int) else key.symbol(start.string, start.place + 1)
    assert recipe
    contents = Contents.of(recipe, width)
    return g.add(Value(width, label=recipe.name, contents=contents)) if written else g.value(contents)

"""Part of `fuse`: a lookup of a history moves to the far side of the history's register.

There it fuses with the lookup that made the value, which leaves one lookup on the loop where there were two.
"""

from ..graph import Graph
from ..words import Contents, Word, nodes_of, whole_node


def applies(g: Graph, word: Word) -> bool:
    """Whether the word is a history, or a history in whose place a later group of leaders sometimes stands."""
    node = whole_node(word)
    if node is None or not g.options.uses("fuse"):
        return False
    if node.kind == "mux":
        # Register map 1 holds such leaders as they are, and not their images.
        return g.options.key_map > 1 and _is_steady(node.args[1]) and applies(g, node.args[2])
    return node.kind == "history"


def lookup(g: Graph, contents: Contents, word: Word) -> Word:
    """contents[word], moved across a history if that applies."""
    node = whole_node(word)
    if node is None or not applies(g, word):
        return g.lookup(contents, word)
    g.note("fuse", "a map of an isotope moved across a history's register")
    if node.kind == "mux":
        (now,), leader, history = node.args
        return g.mux(now, _image(g, contents, leader), lookup(g, contents, history))
    if node.contents is None:
        return g.mapped_history(node, contents, g.lookup(contents, node.args[1]))
    return g.mapped_history(node, contents, _mapped(contents, node.contents))


def _is_steady(word: Word) -> bool:
    return all(node.steady for node in nodes_of(word))


def _image(g: Graph, contents: Contents, leader: Word) -> Word:
    """The host maps a loadable leader. A constant one under a loadable map is a register of its own."""
    node = whole_node(leader)
    if node is not None and node.contents is not None:
        return g.word_of(_mapped(contents, node.contents))
    if nodes_of(leader):
        return g.lookup(contents, leader)
    value = sum(1 << place for place, bit in enumerate(leader) if bit)
    return g.value(int(contents.values[value]), contents.width, g.fresh("leader").join(contents.source))


def _mapped(contents: Contents, value: Contents) -> Contents:
    return Contents(contents.values[value.values], contents.width, value.source.join(contents.source))

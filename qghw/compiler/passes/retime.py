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
        return _is_steady(node.args[1]) and applies(g, node.args[2])
    return node.kind == "history"


def lookup(g: Graph, contents: Contents, word: Word) -> Word:
    """contents[word], moved across a history if that applies."""
    node = whole_node(word)
    if node is None or not applies(g, word):
        return g.lookup(contents, word)
    g.note("fuse", "a map of an isotope moved across a history's register")
    if node.kind == "mux":
        (now,), leader, history = node.args
        return g.led(now, _image(g, contents, node.contents or leader), lookup(g, contents, history))
    return g.mapped_history(node, contents, _image(g, contents, node.contents or node.args[1]))


def _is_steady(word: Word) -> bool:
    return all(node.steady for node in nodes_of(word))


def _image(g: Graph, contents: Contents, start: Contents | Word) -> Contents | Word:
    """The host maps a value of the key."""
    return start.then(contents) if isinstance(start, Contents) else g.lookup(contents, start)

"""`retime`: an isotope's map that reads a history moves to the far side of the history's register.

There `fuse` merges it with the lookup that made the value, which leaves one lookup on the loop where there were two.
So it is switched off together with `fuse`.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..draft import Logic, Rewrite
from ..graph.graph import Graph
from ..graph.nodes import History, Holder, Lookup, Mux
from ..graph.probes import Probe
from ..graph.rewriter import Rewriter
from ..graph.words import Node, Word, nodes_of, whole_node
from ..keys.recipes import Recipe
from ..timing.loops import Units
from .fuse import can_absorb


def applies(logic: Logic) -> bool:
    return logic.graph.options.uses("fuse") and bool(_maps(logic.graph))


def _history_behind(word: Word) -> History | None:
    """The history that a word is, or is unless a later group of leaders stands in its place."""
    node = whole_node(word)
    if isinstance(node, Mux) and all(leader.steady for leader in nodes_of(node.chosen)):
        return _history_behind(node.otherwise)
    return node if isinstance(node, History) else None


def _maps(graph: Graph) -> dict[Lookup, History]:
    """The isotopes' maps that read a history."""
    maps = (node for node in graph.nodes if isinstance(node, Lookup) and node.contents.recipe.verb == "isotope_map")
    return {table: history for table in maps if (history := _history_behind(table.address))}


def _worth_moving(graph: Graph) -> set[Lookup]:
    """All but those that would lengthen a loop: behind logic that cannot absorb them, and that others read too."""
    maps, lut = _maps(graph), graph.options.fabric.lut_inputs

    def is_absorbed(table: Lookup) -> bool:
        moved = replace(table, args=(maps[table].following,))
        return all(isinstance(node, History) or can_absorb(node, moved, lut) for node in moved.sources)

    moving = set(maps)
    for unit in Units(graph, 1, state_in_ram=True).all:
        held = {node for node in unit.nodes if _history_behind(node.word)}
        others = (node for node in unit.nodes if node not in held and node not in maps)
        if any(held.intersection(node.sources) for node in others):
            moving -= {table for table in maps.keys() & unit.nodes if not is_absorbed(table)}
    return moving


def _inverse(table: Lookup) -> list[int] | None:
    """Of an isotope's map, unless it takes two symbols to one."""
    isotope, _ = table.contents.recipe.args
    images = table.contents.values[: isotope.value.order]
    return np.argsort(images).tolist() if len(np.unique(images)) == len(images) else None


class _Retimer(Rewriter):
    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        self._moving = _worth_moving(graph)
        #: For each history, the histories that hold its images, by the table that makes them.
        self._images: dict[Node, dict[Recipe, tuple[Lookup, Word]]] = {}

    def rewrite(self, node: Node, copy: Node) -> Word:
        if not isinstance(node, Lookup) or node not in self._moving:
            return self.g.add(copy)
        self.g.note("fuse", "a map of an isotope moved to the other side of the leader register")
        return self._moved(node, nodes_of(node.address)[0])

    def _moved(self, table: Lookup, source: Node) -> Word:
        if isinstance(source, Mux):
            (now,), leader = self.word(source.select), self._image(table, source.chosen)
            return self.g.mux(now, leader, self._moved(table, nodes_of(source.otherwise)[0]))
        assert isinstance(source, History)
        images = self._images.setdefault(source, {})
        which = table.contents.recipe
        if which not in images:
            with self.g.standing_for(source.origins + table.origins):
                initial = self._image(table, source.initial)
                images[which] = table, self.g.history(f"mapped_{table.label}", 1 << table.width, initial)
        return images[which][1]

    def _image(self, table: Lookup, leader: Word) -> Word:
        """What the table makes of a leader. Where that has a recipe, it is the host that looks it up."""
        leader = self.word(leader)
        held = whole_node(leader)
        if isinstance(held, Holder) and not held.contents.recipe.is_given:
            contents = held.contents.then(table.contents)
            return self.g.add(replace(held, width=table.width, label=contents.recipe.name, contents=contents))
        return self.g.lookup(table.contents, leader)

    def probes(self) -> Iterator[Probe]:
        """A history that has moved is read from its image, through the map's inverse."""
        yield from super().probes()
        by_address = {table.address: table for table in _maps(self.graph) if table in self._moving}
        for probe in self.graph.probes:
            if (table := by_address.get(probe.word)) and (inverse := _inverse(table)):
                yield from self._carried([probe._replace(word=table.word, meaning=inverse)])

    def close(self, history: History, following: Word) -> None:
        super().close(history, following)
        for table, image in self._images.get(history, {}).values():
            with self.g.standing_for(table.origins):
                self.g.close(image, self.g.lookup(table.contents, following))


REWRITE = Rewrite("retime", applies, lambda logic: _Retimer(logic.graph).run())

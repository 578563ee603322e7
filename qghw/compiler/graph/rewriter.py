"""Copying a graph, with changes. What a change leaves unused or constant is gone from the copy."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from .builder import Builder
from .graph import Graph
from .nodes import History, Input, Lookup
from .probes import Probe
from .words import Node, Origin, Word, nodes_of


class Rewriter:
    """As it stands it changes nothing. A subclass overrides `rewrite`, and `close` if it deals with histories."""

    def __init__(self, graph: Graph, g: Builder | None = None) -> None:
        self.graph, self.g = graph, g or Builder(graph.options)
        #: What each node has become.
        self.words: dict[Node, Word] = {graph.last: self.g.last.word}

    def rewrite(self, node: Node, copy: Node) -> Word:
        """What takes a node's place. `copy` is the same node, reading the new graph, and not yet part of it."""
        return self.g.add(copy)

    def close(self, history: History, following: Word) -> None:
        """Called for each history once all the nodes are rewritten."""
        self.g.close(self.words[history], following)

    def origins(self, node: Node) -> tuple[Origin, ...]:
        return node.origins

    def word(self, word: Word) -> Word:
        return tuple(bit if isinstance(bit, int) else self.words[bit[0]][bit[1]] for bit in word)

    def run(self) -> Graph:
        for node in self.graph.inputs:
            self._copy(node)
        return self.g.finish(self.copy_logic())

    def copy_logic(self) -> Word:
        """All but the inputs. It gives the output."""
        for note in self.graph.notes:
            self.g.note(*note)
        for node in self.graph.in_order:
            if not isinstance(node, Input):
                self._copy(node)
        for node in self.graph.nodes:
            if isinstance(node, History):
                with self.g.standing_for(self.origins(node)):
                    self.close(node, self.word(node.following))
        self.g.probes += self.probes()
        return self.word(self.graph.output)

    def probes(self) -> Iterator[Probe]:
        """Those of the new graph."""
        return self._carried(self.graph.probes)

    def _carried(self, probes: Iterable[Probe]) -> Iterator[Probe]:
        for probe in probes:
            if all(node in self.words for node in nodes_of(probe.word + probe.when)):
                yield probe._replace(word=self.word(probe.word), when=self.word(probe.when))

    def _copy(self, node: Node) -> None:
        args = ((), node.initial) if isinstance(node, History) else node.args
        with self.g.standing_for(self.origins(node)):
            word = self.words[node] = self.rewrite(node, replace(node, args=tuple(map(self.word, args))))
        # What was asked of a node is asked of whatever has taken its place.
        if isinstance(node, Lookup) and node.kept:
            self.g.keep(word)
        for successor in nodes_of(word if node.registered else ()):
            successor.registered = True

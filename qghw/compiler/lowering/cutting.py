"""A graph cut in three round some of its calls, so that those can have several beats at once."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import NamedTuple

from ..graph.builder import Builder
from ..graph.graph import Graph
from ..graph.nodes import History, Input, Iteration, Role
from ..graph.probes import Probe
from ..graph.rewriter import Rewriter
from ..graph.words import Bit, Node, Word, joined, nodes_of, variable_bits


class Cut(NamedTuple):
    before: Graph
    #: It has nothing but the calls, and passes on what else `after` needs.
    calls: Graph
    after: Graph


def _downstream(graph: Graph, sources: Iterable[Node]) -> set[Node]:
    """The nodes that depend on these, in this beat or in a later one."""
    readers = defaultdict[Node, list[Node]](list)
    for node in graph.nodes:
        for source in node.sources:
            readers[source].append(node)
    found, pending = set[Node](), list(sources)
    while pending:
        more = set(readers[pending.pop()]) - found
        found |= more
        pending += more
    return found


def calls_of(graph: Graph) -> list[Iteration]:
    return [node for node in graph.in_order if isinstance(node, Iteration)]


def is_chained(graph: Graph) -> bool:
    """Whether a call needs its own result for an earlier beat."""
    return any(call in _downstream(graph, [call]) for call in calls_of(graph))


def cut_at_first_calls(graph: Graph, kind_of: Callable[[Iteration], Hashable]) -> Cut:
    """Those of one kind that need no other call. The graph must have some, and none may be chained."""
    later = _downstream(graph, calls_of(graph))
    first = [call for call in calls_of(graph) if call not in later]
    calls = [call for call in first if kind_of(call) == kind_of(first[0])]
    after = {*later, *calls_of(graph)}.difference(calls)
    read_after = joined(arg for node in graph.in_order if node in after for arg in node.args)
    # The channel stays lowest, where the segments look for it.
    needed = graph.input(Role.CHANNEL) + graph.output + read_after
    made_after = {*after, *calls, graph.last}
    riding = tuple(bit for bit in variable_bits(needed) if not (_node(bit) in made_after or _node(bit).steady))
    arguments, results = joined(call.args[0] for call in calls), joined(call.word for call in calls)
    entering = variable_bits(riding + arguments)

    def takes(bits: Iterable[Bit], nodes: Iterable[Node]) -> Callable[[Probe], bool]:
        known, whole = set(bits), set(nodes)
        return lambda probe: all(bit in known or _node(bit) in whole for bit in variable_bits(probe.word + probe.when))

    in_calls, in_after = takes(entering, calls), takes(riding, [*after, *calls])
    rest = [probe for probe in graph.probes if not in_calls(probe)]
    before = replace(graph, output=entering, probes=tuple(probe for probe in rest if not in_after(probe)))
    middle = replace(graph, output=riding + results, probes=tuple(filter(in_calls, graph.probes)), notes=())
    end = replace(graph, probes=tuple(filter(in_after, rest)), notes=())
    return Cut(before, _Part(middle, entering, set(calls)).run(), _Part(end, riding + results, after).run())


def _node(bit: Bit) -> Node:
    (node,) = nodes_of([bit])
    return node


class _Part(Rewriter):
    """A copy of a graph's `own` nodes, whose inputs are the `given` bits of the others."""

    def __init__(self, graph: Graph, given: Word, own: set[Node]) -> None:
        super().__init__(graph, Builder(graph.options))
        self._own, inputs = own, dict[Bit, Bit]()
        for node, bits in itertools.groupby(given, _node):
            run = list(bits)
            role = node.role if isinstance(node, Input) else Role.DATA
            inputs |= zip(run, self.g.input(node.label or node.kind, len(run), role), strict=True)
        #: What the other nodes come to. No bit that is left out is read.
        self._given = {node: tuple(inputs.get(bit, 0) for bit in node.word) for node in nodes_of(given)}

    def run(self) -> Graph:
        self.words |= {node: (0,) * node.width for node in self.graph.inputs} | self._given
        return self.g.finish(self.copy_logic())

    def rewrite(self, node: Node, copy: Node) -> Word:
        if node in self._own or (node.steady and node not in self._given):
            return self.g.add(copy)
        return self._given.get(node, (0,) * node.width)

    def close(self, history: History, following: Word) -> None:
        if history in self._own:
            super().close(history, following)

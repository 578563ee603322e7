"""A core as a *machine*: one graph that works a whole beat in one step, with no pipeline, ring, pieces or channels.

The claims about the segments say that a core does just this. Its nodes are copies of the core's own, with the tables
that the core holds. Its histories are plain registers, which only a reset sets.
"""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import assert_never

import numpy as np

from ...compiler import segments
from ...compiler.core import CompiledCore
from ...compiler.graph.builder import Builder
from ...compiler.graph.graph import Graph
from ...compiler.graph.nodes import (
    JOB,
    Arithmetic,
    Fetch,
    FirstPick,
    History,
    Input,
    Iteration,
    Lookup,
    Mux,
    Recall,
    Role,
    SecondPick,
    Setting,
    Store,
    Sum,
    Value,
    Xor,
)
from ...compiler.graph.rewriter import Rewriter
from ...compiler.graph.words import (
    Node,
    Word,
    bits_for,
    constant,
    fields,
    joined,
    nodes_of,
    resized,
    split,
    upstream,
    value_of,
    variable_bits,
)
from ...compiler.plan.steps import Place
from ...design.composites import Composite
from ...design.strings import Pick
from .accumulation import accumulated
from .evaluation import node_value

#: A round, and "x" or "out".
Boundary = tuple[Place, str]
#: A counter that is wider than this is taken to hold anything: its values would take too long to go through.
_COUNTED_BITS = 8


def has_machine(core: CompiledCore) -> bool:
    """A slide or a sponge holds beats back, and a varying number of generated values is no function of one beat."""
    return not (core.design.has_slides or core.design.sponge or core.pace_varies)


class Machines:
    """Builds the machines of one or both cores of a design into the graph `g`. A datapath does its `job`."""

    def __init__(self, core: CompiledCore, job: int = 0) -> None:
        self.job = job
        self.g = Builder(replace(core.options, load=()))
        self.order = core.design.order
        #: The words that may be anything in each beat, each with the number of values that it can take.
        self.free: dict[Word, int] = {self.g.last.word: 2}
        #: Those that both cores are given alike: the symbols of their strings, and their generated values.
        self.given: dict[Hashable, Word] = {}
        (self.first,) = self.register("first", (1,))
        self.g.close((self.first,), self.g.last.word)
        #: For each core that has been added, the symbols at each boundary, as far as its probes know them.
        self.boundaries: list[dict[Boundary, list[Word]]] = []
        #: The registers of schedules and counters that the cores have alike, and so share here.
        self.shared: dict[Hashable, Word] = {}
        #: Whether every accumulator was seen to make what the machine has in its place.
        self.is_exact = True
        #: For each power of a permutation from passes, the arguments that it has had in this beat, and their images.
        self.calls: dict[tuple[Composite, int], list[tuple[Word, Word]]] = defaultdict(list)

    @property
    def wide_counters(self) -> list[History]:
        shared = nodes_of(joined(self.shared.values()))
        return [node for node in shared if isinstance(node, History) and node.width > _COUNTED_BITS]

    def any_of(self, name: str, count: int) -> Word:
        word = self.g.input(name, bits_for(count))
        if word:
            self.free[word] = count
        return word

    def symbol(self, identity: Hashable) -> Word:
        if identity not in self.given:
            self.given[identity] = self.any_of("given", self.order)
        return self.given[identity]

    def permuted(self, composite: Composite, exponent: int, argument: Word) -> Word:
        """What an engine gives. Nothing is known of it, but that it is a function which the opposite power undoes."""
        undone = [(image, given) for given, image in self.calls[composite, -exponent]]
        known = [*self.calls[composite, exponent], *undone]
        image = dict(known).get(argument)
        if image is None:
            image = joined(self.any_of(composite.name, self.order) for _ in range(composite.arity))
            for earlier, its_image in known:
                differs, width = self.g.differ(argument, earlier), bits_for(self.order)
                pairs = zip(split(image, width), split(its_image, width), strict=True)
                image = joined(self.g.mux(differs, *pair) for pair in pairs)
        self.calls[composite, exponent].append((argument, image))
        return image

    def register(self, name: str, initial: Word, bound: int | None = None) -> Word:
        return self.g.history(name, bound or 1 << len(initial), initial, restarted=True)

    def add(self, chain: Sequence[segments.Segment], beat: Word) -> Word:
        """What leaves a chain, given what enters it."""
        self.boundaries.append(defaultdict(list))
        pieces = [beat]
        for segment in chain:
            pieces = self._through(segment, pieces)
        return joined(pieces)

    def from_reset(self, segment: segments.TimedGraph | segments.Wires) -> Iterator[tuple[Word, Hashable]]:
        """Each beat of a graph of counters, and its state after that. It takes nothing but any mark of a first beat."""
        state = _KnownState(self, segment.graph, set(), (), 1)
        for count in itertools.count():
            beat = _Copy(self, state, segment, (int(count == 0),), (0,)).copy_logic()
            yield beat, tuple(state.left.values())

    def _through(self, segment: segments.Segment, pieces: list[Word]) -> list[Word]:
        match segment:
            case segments.Pipeline() | segments.InPlace() | segments.Conveyor() | segments.Wires():
                return self._worked(segment, pieces, ())
            case segments.Ring():
                body, widths = segment.body, segment.widths
                for number in range(segment.turns):
                    circled = self._worked(body, pieces, constant(number, widths.number))
                    pieces = [word[: widths.beat + widths.first] for word in circled]
                return [piece[: widths.beat] for piece in pieces]
            case segments.Starts():
                return [(*piece, 0 if number else self.first) for number, piece in enumerate(pieces)]
            case segments.Narrower():
                return [part for piece in pieces for part in split(piece, segment.width_out)]
            case segments.Widener():
                return [joined(pieces[at : at + segment.pieces]) for at in range(0, len(pieces), segment.pieces)]
            case segments.Feed():
                # Each stage takes a schedule's values in order, so two that take as many in a beat take the same.
                job, each = segment.job, len(segment.job.places)
                values = [self.symbol((job.name, each * len(pieces), number)) for number in range(each * len(pieces))]
                return [piece + joined(values[each * number :][:each]) for number, piece in enumerate(pieces)]
            case segments.Skid() | segments.Hold() | segments.Spacer():
                return pieces
            case segments.Mill() | segments.Sponge() | segments.Tail() | segments.Reverser():
                raise AssertionError(f"no function of one beat stands for {segment}")
            case _:
                assert_never(segment)

    def _worked(
        self, segment: segments.TimedGraph | segments.Wires, pieces: Sequence[Word], number: Word
    ) -> list[Word]:
        """The pieces of a beat go through a graph one after another, in the turn `number` if it is a ring's."""
        owned = segment.timing.owned if isinstance(segment, segments.TimedGraph) else set()
        state, results = _State(self, segment.graph, owned, number, len(pieces)), []
        for place, piece in enumerate(pieces):
            last = self.g.last.word if place == len(pieces) - 1 else (0,)
            copy = _Copy(self, state, segment, piece + number, last)
            results.append(copy.copy_logic())
            self._note_boundaries(copy)
        state.close()
        return results

    def _note_boundaries(self, copy: "_Copy") -> None:
        for probe in sorted(copy.probes(), key=lambda probe: (probe.site.block, probe.site.step, str(probe.quantity))):
            is_at_work = probe.when == constant(probe.equals, len(probe.when))
            if probe.quantity.kind in ("x", "out") and probe.meaning is None and is_at_work:
                self.boundaries[-1][probe.site.place, probe.quantity.kind].append(probe.word)


class _State:
    """What a graph's histories and recalls hold as the pieces of a beat go by, and the registers behind that."""

    def __init__(self, machines: Machines, graph: Graph, owned: set[History], number: Word, pieces: int) -> None:
        self._pieces = pieces
        self._machines, self._g, self._graph, self._owned, self._number = machines, machines.g, graph, owned, number
        self._registers: dict[Node, Word] = {}
        #: What the piece before left.
        self.left: dict[Node, Word] = {}

    def _register(self, node: Node, initial: Word) -> Word:
        """Two cores share a register that depends on no data, if it starts and moves on alike in both."""
        machines, bound = self._machines, getattr(node, "bound", None)
        sources = upstream([node])
        is_schedule = isinstance(node, History) and not any(
            isinstance(each, Input) and each is not self._graph.last for each in sources
        )
        identity = (shape(sources), initial, self._pieces) if is_schedule else node
        if not is_schedule or identity not in machines.shared:
            self._registers[node] = machines.register(node.name, initial, bound)
            if is_schedule:
                machines.shared[identity] = self._registers[node]
        return self._registers.get(node) or machines.shared[identity]

    def history(self, node: History, initial: Word) -> Word:
        if node in self.left:
            return self.left[node]
        if node.restarted and node in self._owned:
            return self._register(node, initial)
        return self._g.mux(self._machines.first, initial, self._register(node, constant(0, node.width)))

    def recalled(self, node: Recall) -> Word:
        """A memory starts with anything in it, and here with 0. So a first beat must not look at it."""
        first = self._graph.input(Role.FIRST)
        for reader in self._graph.nodes:
            is_choice = isinstance(reader, Mux) and reader.select == first and node not in nodes_of(reader.chosen)
            is_its_store = isinstance(reader, Store) and node not in nodes_of(reader.value)
            assert node not in reader.sources or is_choice or is_its_store or node.presets
        if node in self.left:
            return self.left[node]
        register = self._register(node, constant(0, node.width))
        if not node.presets:
            return register
        start = self._machines.symbol(node.presets[value_of(self._number)])
        return self._g.mux(self._machines.first, start, register)

    def close(self) -> None:
        for node, register in self._registers.items():
            self._g.close(register, self.left[node])


class _KnownState(_State):
    """No registers are made: each history is what the beat before left."""

    def history(self, node: History, initial: Word) -> Word:
        return self.left.get(node, initial)


def shape(nodes: Sequence[Node], output: Word = ()) -> Hashable:
    """All that some nodes compute, if they read no others."""
    numbers = {node: number for number, node in enumerate(nodes)}

    def numbered(word: Word) -> Hashable:
        return tuple(bit if isinstance(bit, int) else (numbers[bit[0]], bit[1]) for bit in word)

    def facts(node: Node) -> Hashable:
        contents = node.contents.values.tobytes() if isinstance(node, Lookup | Value) else None
        more = (getattr(node, name, None) for name in ("pick", "restarted", "role"))
        return node.kind, node.width, *map(numbered, node.args), contents, *more, isinstance(node, Fetch) and node.label

    return *map(facts, nodes), numbered(output)


class _Copy(Rewriter):
    """One graph, for one piece of the beat."""

    def __init__(
        self, machines: Machines, state: _State, segment: segments.TimedGraph | segments.Wires, beat: Word, last: Word
    ) -> None:
        graph = segment.graph
        super().__init__(graph, machines.g)
        self._sums = segment.accumulation if isinstance(segment, segments.InPlace) else None
        self._segment = segment
        self._machines, self._state, self._left = machines, state, dict[Node, Word]()
        self.words = dict(fields(graph.inputs, beat))
        self.words[graph.last] = last

    def copy_logic(self) -> Word:
        output = super().copy_logic()
        self._state.left = self._left
        return output

    def rewrite(self, node: Node, copy: Node) -> Word:
        match node:
            case Value():
                return self.g.value(node.contents)
            case Setting() if node.pick == JOB:
                return constant(self._machines.job, node.width)
            case Setting():
                return resized(self._machines.symbol(node.pick), node.width)
            case Fetch():
                place = value_of(copy.args[0])
                return self._machines.symbol(Pick(node.label, place))
            case History():
                return self._state.history(node, copy.args[1])
            case Recall():
                return self._state.recalled(node)
            case Sum() if self._sums:
                return self._accumulated(self._sums, node, copy)
            case Iteration():
                assert isinstance(self._segment, segments.InPlace | segments.Conveyor)
                (power,) = self._segment.engine_of(node).powers
                return self._machines.permuted(power.composite, power.exponent, copy.args[0])
            case Store():
                self._left[node.recall] = copy.args[1]
                return ()
        return _folded(copy) or self.g.add(replace(copy, is_reduced=False) if isinstance(copy, Lookup) else copy)

    def _accumulated(self, sums: segments.Accumulation, node: Sum, copy: Node) -> Word:
        """The operands of other sums may not have settled, so here they are anything."""
        machines, own = self._machines, set(nodes_of(joined(node.args)))
        operands = {
            name: self.word(word) if own.issuperset(nodes_of(word)) else machines.any_of("unsettled", 1 << len(word))
            for name, word in sums.operands.items()
        }
        made = accumulated(self.g, sums, sums.sums.index(node), operands, self.word(joined(node.digits)))
        machines.is_exact &= made is not None
        return made or self.g.add(copy)

    def close(self, history: History, following: Word) -> None:
        self._left[history] = following


def _folded(node: Node) -> Word:
    """What a node is if its constant arguments settle that, where the builder would not see it; else no bits."""
    if isinstance(node, Arithmetic | Xor) and not variable_bits(joined(node.args)):
        return constant(int(node_value(node, [np.array(value_of(arg), object) for arg in node.args])), node.width)
    if isinstance(node, FirstPick) and not variable_bits(node.args[0]):
        index, first, second = node.args
        return (first, second, (0,) * node.width, (1,) * node.width)[value_of(index)]
    if isinstance(node, SecondPick):
        is_later, half, third, fourth = node.args
        if is_later == (0,):
            return half
        if is_later == (1,) and not variable_bits(half):
            return tuple(high if bit else low for bit, low, high in zip(half, third, fourth, strict=True))
    return ()

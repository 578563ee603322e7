"""What all the circuits that work out a graph share: a signal for each node, in a module for each round."""

from collections.abc import Sequence

from amaranth import Module, Signal, Value
from amaranth.lib.memory import Memory

from ..compiler import segments
from ..compiler.graph import nodes
from ..compiler.graph.nodes import JOB, Fetch, FirstPick, Input, Lookup, Recall, SecondPick, Setting, Store
from ..compiler.graph.words import Node, Word, fields
from ..compiler.keys.words import table_in_words
from ..compiler.plan.steps import Place
from . import captions
from .labels import describe, identifier
from .link import Link
from .logic import as_value, kept_luts, logic, table_labels
from .regions import Region, RoundRegion
from .storage import BLOCK_RAM, BLOCK_ROM, KeyStore, Surroundings, labelled, small_memory


class Wires(Link):
    def __init__(self, segment: segments.Wires) -> None:
        self.graph = segment.graph
        super().__init__(segment)

    def elaborate(self, platform: object) -> Module:
        m, graph = Module(), self.graph
        values = dict(fields(graph.inputs, self.i.p.data)) | {graph.last: self.i.p.last}
        m.d.comb += [self.o.p.data.eq(as_value(graph.output, values.__getitem__)), self.o.p.last.eq(self.i.p.last)]
        m.d.comb += [self.o.valid.eq(self.i.valid), self.i.ready.eq(self.o.ready)]
        return m


class GraphCircuit(Link):
    """A subclass adds the handshake, the registers and the state.

    Once it is elaborated, the proofs and the trace read `signals`, which maps (node, tick) to a signal; `steady`, the
    values of the steady nodes; and `stored`, the memory or the registers that a node reads.
    """

    _m: Module
    #: The name and the comment of its module, if it is part of a segment and has a job of its own there.
    purpose: captions.Purpose | None = None

    def __init__(self, segment: segments.TimedGraph, around: Surroundings | None) -> None:
        self.graph, self.timing, self._banks = segment.graph, segment.timing, segment.banks()
        self._around, self._fabric = around or Surroundings(), segment.graph.options.fabric
        self._computed = [node for node in segment.timing.order if not isinstance(node, Input | Store)]
        super().__init__(segment)

    def _divide(self, *, has_ticks: bool) -> None:
        """Give each node a region: that of its round, if there are several."""
        self._store = self._around.store or (self._around.key and KeyStore(self._around.key, self._fabric))
        self.signals: dict[tuple[Node, int], Signal] = {}
        self.steady: dict[Node, Value] = {}
        self.stored: dict[Node, Memory | list[Value]] = {}
        #: The region that makes each signal.
        self._makers: dict[tuple[Node, int], Region] = {}
        by_round: dict[Place, list[Node]] = {}
        for node in self._computed:
            if place := node.origins[0].place:
                by_round.setdefault(place, []).append(node)
        self._own = Region(self._m, 0 if has_ticks else None, several_rounds=len(by_round) > 1)
        self._own.name_inputs(self.graph.inputs)
        self._regions = dict.fromkeys(self._computed, self._own)
        for place, members in by_round.items() if len(by_round) > 1 else ():
            starts = (self.timing.tick[node] - (node in self.timing.ram) for node in members)
            first_tick = min(starts) if has_ticks else None
            inner = self._m.submodules[self._own.fresh(identifier(str(place)))] = Module()
            describe(inner, "round", captions.round_(self._around.program, place), tick=first_tick)
            self._regions |= dict.fromkeys(members, RoundRegion(inner, place, first_tick))
        # A memory that several rounds read belongs to none of them.
        for stores in self._banks:
            recalls = [store.recall for store in stores]
            if len({self._regions[recall] for recall in recalls}) > 1:
                self._regions |= dict.fromkeys(recalls, self._own)
        if self._store and self._store.shares_tables:
            loadable = (node for node in self._computed if isinstance(node, Lookup) and node.loadable)
            self._regions |= {node: self._own for node in loadable if node not in self.timing.ram}

    def _compute(self) -> None:
        """Give each node its signal, and drive all but those that are recalled or summed."""
        graph, ticks = self.graph, self.timing.tick
        for node, value in [*fields(graph.inputs, self.i.p.data), (graph.last, self.i.p.last)]:
            self._m.d.comb += self._define(self._own, node, 0).eq(value)
        for node in self._computed:
            self._define(self._regions[node], node, ticks[node], **self._declared(node))
        for node in self._computed:
            if not isinstance(node, Recall | nodes.Sum):
                self._drive(self._regions[node], node, ticks[node])

    def _declared(self, node: Node) -> dict[str, object]:
        """The keyword arguments of a node's signal."""
        return {"labels": table_labels(node)}

    def _drive(self, region: Region, node: Node, tick: int) -> None:
        region.m.d.comb += self.signals[node, tick].eq(self._value(region, node, tick))

    def _give(self, tick: int) -> None:
        self._m.d.comb += [
            self.o.p.data.eq(self._word(self._own, self.graph.output, tick)),
            self.o.p.last.eq(self._at(self._own, self.graph.last, tick)),
        ]

    def _seen(self, region: Region, what: Node | str, value: Value, tick: int | None = None) -> Value:
        """A value of the circuit's own module, as a region has it."""
        return value if region is self._own else region.copy(what, value, tick, self._m)

    def _define(self, region: Region, node: Node, tick: int, **more: object) -> Signal:
        self.signals[node, tick] = region.signal(node, node.width, tick, **more)
        self._makers[node, tick] = region
        return self.signals[node, tick]

    def _at(self, region: Region, node: Node, tick: int) -> Value:
        """A node's signal for a tick, as a region has it."""
        if node.steady:
            self.steady[node] = self._steady(node)
            return self._seen(region, node, self.steady[node])
        value, maker = self.signals[node, tick], self._makers[node, tick]
        if maker is region:
            return value
        if maker is not self._own:
            value = self._own.copy(node, value, tick, self._m)
        return self._seen(region, node, value, tick)

    def _steady(self, node: Node) -> Value:
        if isinstance(node, nodes.Value):
            assert self._store
            return self._store.read(self._m, node.contents, None)
        assert isinstance(node, Setting)
        if node.pick == JOB:
            return self._around.job
        return self._around.symbols[node.pick.string][node.pick.place][: node.width]

    def _word(self, region: Region, word: Word, tick: int) -> Value:
        return as_value(word, lambda node: self._at(region, node, tick))

    def _value(self, region: Region, node: Node, tick: int) -> Value:
        """That of a node which is plain logic."""
        args = self._arguments(region, node, tick)
        if isinstance(node, Lookup) and node.loadable:
            assert self._store
            entry = self._store.read(region.m, node.contents, *args)
            self.stored[node] = self._store.latest(node.contents)
            return entry
        name, own_tick = self.signals[node, tick].name, region.own_tick(tick)
        is_kept_table = isinstance(node, Lookup) and node.kept and len(node.address) <= self._fabric.lut_inputs
        if is_kept_table or isinstance(node, FirstPick | SecondPick):
            return kept_luts(region.m, node, args, name, own_tick)
        return logic(region.m, node, args, name, own_tick, in_gates=self._fabric.is_asic)

    def _arguments(self, region: Region, node: Node, tick: int) -> list[Value]:
        if region is self._own or not isinstance(node, nodes.Mux) or node.sources:
            return [self._word(region, arg, tick) for arg in node.args]
        # A choice of starting symbols. Whether they are constants or a string's, the round looks the same.
        options = {"if_1": node.chosen, "if_0": node.otherwise}
        given = ((f"{region.stem(node)}_{when}", self._word(self._own, word, tick)) for when, word in options.items())
        return [self._word(region, node.select, tick), *(self._seen(region, name, value) for name, value in given)]

    def _ram(self, region: Region, node: Lookup | Fetch, address: Value, enable: Value) -> Value:
        """The entry at `address`, a clock later."""
        m = region.m
        if isinstance(node, Fetch):
            values, attrs = [], labelled(BLOCK_RAM, f"the string {node.label}, which the set-up writes")
        else:
            values = node.contents.values.tolist()
            attrs = labelled(BLOCK_RAM if node.loadable else BLOCK_ROM, table_in_words(node.contents.recipe))
        memory = Memory(shape=node.width, depth=1 << len(node.address), init=values, attrs=attrs)
        m.submodules[f"{region.stem(node)}_ram"] = memory
        self.stored[node] = memory
        port = memory.read_port()
        m.d.comb += [port.addr.eq(address), port.en.eq(enable)]
        if isinstance(node, Fetch):
            write, given = memory.write_port(), self._around.writes[node.label]
            in_reach = given.place[len(write.addr) :] == 0
            m.d.comb += [write.addr.eq(given.place), write.data.eq(given.symbol), write.en.eq(given.valid & in_reach)]
        elif node.loadable:
            assert self._store
            self._store.attach(m, memory, node.contents)
        return port.data

    def _state_memory(self, region: Region, stores: Sequence[Store]) -> Memory:
        """One whose words hold what some stores write, side by side."""
        first = stores[0]
        name, about = f"{region.stem(first.recall)}_ram", "what each iteration or channel remembers from its last beat"
        width, depth = sum(len(store.value) for store in stores), 1 << len(first.address)
        if first.recall not in self.timing.ram:
            memory = small_memory(region.m, name, self._fabric, width=width, depth=depth, about=about)
        else:
            memory = Memory(shape=width, depth=depth, init=[], attrs=labelled(BLOCK_RAM, about))
            region.m.submodules[name] = memory
        self.stored[first.recall] = memory
        return memory
